"""The semidefinite programme (SDP) for beams and noise at fixed phases.

Its size does not depend on M. It is for systems that have `has_exact_scaling`, where W has rank
one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ocr_core.conic.program import Cone, coordinates, hermitian, homogeneous
from ocr_core.conic.solvers import solve
from ocr_core.numerics import Array, adjoint, outer, psd_factor, squared_norm
from ocr_core.rules.bernstein import bernstein_bound
from ocr_core.system.system import ScaledTransmission, System


class Relaxed(NamedTuple):
    """The solver's raw W (B, Nt, Nt) and Z (Nt, Nt), in normalised units."""

    signals: Array
    noise: Array

    @property
    def power(self) -> float:
        return float(np.einsum("bii->", self.signals).real + np.trace(self.noise).real)

    @property
    def rank_ratio(self) -> float:
        """The largest λ₂/λ₁ among the W; zero for rank one."""
        values = np.linalg.eigvalsh(self.signals)
        return float(np.abs(values[:, -2:-1] / values[:, -1:]).max(initial=0))


def bernstein_ratios(system: System, sent: ScaledTransmission) -> Array:
    """Each Eve's Bernstein bound divided by her SINR threshold. Her link holds at 1 or less."""
    links = system.links
    signals, disturbances, means, error = system.heard(sent)
    forms = links.forms(signals, disturbances, links.sinr)
    return (bernstein_bound(forms, means, error, links.outage).value / links.sinr)[system.bobs :]


def best_beams(
    system: System, phases: Array, solver: str
) -> tuple[ScaledTransmission, Relaxed] | None:
    """The least-power design at these phases under the BTI, checked; None if there is none.

    The threshold is tightened slightly so that the solver's residual falls on the safe side. If
    the recovered design still misses, the SDP is solved again with a better scale or margin.
    """
    held = system.held_at(phases)
    unit = float(held.bob_only_power(np.empty(0)))
    if unit > 1e20:
        return None
    margin = 1e-7
    for _ in range(6):
        relaxed = relax(held, solver, unit, margin)
        if relaxed is None:
            return None
        sent = recover(system, relaxed, phases)
        with np.errstate(all="ignore"):  # A failed solve can return enormous numbers.
            excess = float(bernstein_ratios(system, sent).max(initial=0)) - 1
        if excess <= 0:
            return sent, relaxed
        if relaxed.power < 4 * unit:
            margin = 2 * (margin + excess)
        unit = relaxed.power
        if not margin < 0.5:
            break
    return None


def relax(held: System, solver: str, unit: float, margin: float) -> Relaxed | None:
    """Solve the SDP of a system whose phases are built in, with W and Z in multiples of `unit`."""
    antennas, bobs = held.antennas, held.bobs
    entries = (bobs + 1) * antennas**2
    variables = np.eye(entries + held.links.size - bobs)
    blocks = variables[:entries].reshape(bobs + 1, antennas**2, -1)
    matrices = hermitian(blocks.mT)
    signals, noise = unit * matrices[:-1], unit * matrices[-1]
    cones = [homogeneous("semidefinite", block) for block in blocks]
    for bob, channel in enumerate(held.direct[:bobs]):
        gain = np.vecdot(channel, (signals[bob] / held.links.sinr[bob] - noise) @ channel).real
        cones.append(Cone("nonnegative", gain[None], -np.ones(1)))
    for row, receiver in list(enumerate(held.links.receiver.tolist()))[bobs:]:
        mean = held.direct[receiver]
        form = signals[held.links.stream[row]] / held.links.sinr[row] - noise
        covariance = held.gaussian.direct[receiver]
        room = -coordinates(form) @ coordinates(covariance + outer(mean, mean))
        outage, peak = held.links.outage[row], variables[entries + row - bobs]
        cones += bernstein_cones(form, form @ mean, covariance, outage, peak, room, 1 - margin)
    solution = solve(np.einsum("bnii->n", matrices).real, cones, solver)
    if solution.infeasible or not np.isfinite(solution.point).all():
        return None
    found = unit * hermitian(solution.point[:entries].reshape(bobs + 1, -1))
    return Relaxed(found[:-1], found[-1])


def bernstein_cones(
    form: Array,
    image: Array,
    covariance: Array,
    outage: float,
    peak: Array,
    room: Array,
    constant: float,
) -> list[Cone]:
    """√(2ℓ)·‖(A, √2·u)‖ + ℓ·max(λ_max(A), 0) ≤ room·x + constant.

    `form` (n, Nt, Nt) and `image` (n, Nt) give Q and Qμ per variable, and `peak` (n,) picks the
    variable that bounds λ_max.
    """
    minus_log_outage = -math.log(outage)
    factor = psd_factor(covariance)
    whitened = adjoint(factor) @ form @ factor
    linear = math.sqrt(2) * image @ factor.conj()
    terms = np.hstack([coordinates(whitened), linear.real, linear.imag])
    rows = np.vstack([room - minus_log_outage * peak, math.sqrt(2 * minus_log_outage) * terms.T])
    headroom = peak[:, None, None] * np.eye(len(factor)) - whitened
    return [
        Cone("second-order", rows, constant * np.eye(len(rows))[0]),
        homogeneous("nonnegative", peak[None]),
        homogeneous("semidefinite", coordinates(headroom).T),
    ]


def recover(system: System, relaxed: Relaxed, phases: Array) -> ScaledTransmission:
    """Rank one by w ∝ W·h_b, which keeps Bob's rate and has wwᴴ ⪯ W."""
    beams = np.matvec(relaxed.signals, system.channels_at(phases)[: system.bobs])
    factor = psd_factor(relaxed.noise)
    with np.errstate(all="ignore"):
        beams /= np.sqrt(squared_norm(beams))[:, None]
        return system.scale_to_rates(ScaledTransmission(beams, factor @ adjoint(factor), phases))
