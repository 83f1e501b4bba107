"""The penalty convex-concave procedure (CCP) for the phases, at fixed w and Z."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.conic.program import Cone, homogeneous
from ocr_core.conic.solvers import solve
from ocr_core.methods.ao.convexify import EveBound, Quadratic, bob_shortfall, eve_bounds
from ocr_core.numerics import Array, adjoint, psd_factor
from ocr_core.system.system import ScaledTransmission, System

PENALTIES = tuple(min(0.1 * 2**step, 1e3) for step in range(25))


class Proposal(NamedTuple):
    """Unit-modulus phases, the number of convex programmes solved, and the last one's Σb."""

    phases: Array
    steps: int
    slack: float


class PhaseProblem:
    """The paper's subproblem in ψ = φ*: maximise Σδ − penalty·Σb.

    The variables are Re ψ, Im ψ, the 2M slacks b, one δ per receiver and one x per Eve. They and
    the unit-modulus cones are laid out once per run; a step changes only numbers.
    """

    def __init__(self, system: System, solver: str) -> None:
        self._system, self._solver = system, solver
        elements, receivers = system.elements, system.bobs + system.eves
        variables = np.eye(4 * elements + receivers + system.eves)
        real, imaginary, self._inner, outer, self._room, self._deviation = np.split(
            variables, np.cumsum([elements] * 4 + [receivers])
        )
        self._psi = real + 1j * imaginary
        self._slack = (self._inner + outer).sum(0)
        # The paper adds the δ in units of the noise power; Bob's threshold sets the common scale.
        thresholds = system.links.sinr
        self._reward = thresholds / thresholds[: system.bobs].mean() @ self._room
        self._fixed = [homogeneous("nonnegative", np.vstack([self._inner, outer, self._room]))]
        self._fixed += [_below(self._psi[m : m + 1], outer[m], 1.0) for m in range(elements)]

    def improve(self, sent: ScaledTransmission) -> Proposal:
        system = self._system
        cones = list(self._fixed)
        for bob in range(system.bobs):
            cones.append(self._at_most(bob_shortfall(system, sent, bob), -self._room[bob], 0.0))
        bounds = eve_bounds(system, sent)
        cones += [self._deviation_cone(eve, bound) for eve, (bound, _) in enumerate(bounds)]
        cuts: list[list[Quadratic]] = [[] for _ in bounds]

        phases, slack, steps = sent.phases, 0.0, 0
        for penalty in PENALTIES:
            for eve, (bound, limit) in enumerate(bounds):
                # A cutting plane for Step 3's spectral norm, wherever the earlier ones fall short.
                peak = bound.peak(phases)
                if all(peak.at(phases) > 1.001 * cut.at(phases) + 1e-12 for cut in cuts[eve]):
                    cuts[eve].append(peak)
                    margin = bound.deviation_weight * self._deviation[eve]
                    quadratic = bound.mean.plus(peak, bound.minus_log_outage)
                    used = self._room[bound.receiver] + margin
                    cones.append(self._at_most(quadratic, -used, limit))
            tangent = self._inner + 2 * (phases[:, None] * self._psi).real
            linearised = Cone("nonnegative", tangent, -1 - np.abs(phases) ** 2)
            cost = penalty * self._slack - self._reward
            solution = solve(cost, [*cones, linearised], self._solver, tolerance=1e-6)
            steps += 1
            if solution.infeasible or not np.isfinite(solution.point).all():
                break
            previous, phases = phases, (self._psi @ solution.point).conj()
            slack = max(float(self._slack @ solution.point), 0.0)
            if has_settled(slack, phases, previous):
                break
        return Proposal(np.exp(1j * np.angle(phases)), steps, slack)

    def _at_most(self, quadratic: Quadratic, row: Array, constant: float) -> Cone:
        """quadratic(ψ) ≤ row·x + constant."""
        # The triangular factor has half the entries, which makes the solver's factorisation faster.
        factor = np.linalg.qr(adjoint(psd_factor(quadratic.matrix)), mode="r")
        row = row - 2 * (quadratic.vector.conj() @ self._psi).real
        return _below(factor @ self._psi, row, constant - quadratic.constant)

    def _deviation_cone(self, eve: int, bound: EveBound) -> Cone:
        direct = bound.gain * self._system.direct[bound.receiver]
        cascade = bound.gain * self._system.cascade[bound.receiver] @ self._psi
        head = self._deviation[eve]
        rows = np.vstack([head, 0 * head, cascade.real, cascade.imag])
        offset = np.concatenate([[0, bound.error_norm], direct.real, direct.imag])
        return Cone("second-order", rows, offset)


def has_settled(slack: float, phases: Array, previous: Array) -> bool:
    return bool(slack < 1e-4 and np.abs(phases - previous).max() < 1e-3)


def _below(vector: Array, row: Array, constant: float) -> Cone:
    """‖vector·x‖² ≤ row·x + constant, as a second-order cone."""
    rows = np.vstack([row, row, 2 * vector.real, 2 * vector.imag])
    offset = np.zeros(len(rows))
    offset[:2] = constant + 1, constant - 1
    return Cone("second-order", rows, offset)
