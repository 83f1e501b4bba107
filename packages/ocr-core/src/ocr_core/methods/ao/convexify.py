"""The paper's Steps 1–4: each constraint as a convex function of ψ = φ*, at fixed w and Z.

Constraints are divided by their thresholds, so the paper's Ξ_e is −(β − 1)·Q with
Q = W/(β − 1) − Z. Steps 1 and 4 are exact at unit modulus; Steps 2 and 3 are upper bounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ocr_core.conic.beamforming import bernstein_ratios
from ocr_core.numerics import Array, adjoint, outer, psd_factor, squared_norm, trace_product
from ocr_core.system.system import ScaledTransmission, System


class Quadratic(NamedTuple):
    """ψᴴ·matrix·ψ + 2Re(vectorᴴψ) + constant."""

    matrix: Array
    vector: Array
    constant: float

    def at(self, phases: Array) -> float:
        psi = phases.conj()
        return float(np.vdot(psi, self.matrix @ psi + 2 * self.vector).real) + self.constant

    def plus(self, other: Quadratic, weight: float = 1.0) -> Quadratic:
        return Quadratic(
            self.matrix + weight * other.matrix,
            self.vector + weight * other.vector,
            self.constant + weight * other.constant,
        )

    def convexified(self, curvature: float) -> Quadratic:
        """Plus curvature·(‖ψ‖² − M), which is zero at unit modulus."""
        size = len(self.vector)
        return self.plus(Quadratic(np.eye(size), np.zeros(size), -size), curvature)


def bob_shortfall(system: System, sent: ScaledTransmission, bob: int) -> Quadratic:
    """Step 4: 1 + h_bᴴ(Z − W/(γ − 1))h_b, which is at most 0 where Bob gets his rate."""
    form = sent.noise - outer(sent.beams[bob], sent.beams[bob]) / system.links.sinr[bob]
    heard = _heard(system, bob, form)
    curvature = -np.linalg.eigvalsh(heard.matrix)[0]
    return heard._replace(constant=heard.constant + 1).convexified(curvature)


class EveBound:
    """Steps 1–3: mean + √(2ℓ)·deviation + ℓ·peak, an upper bound on an Eve's Bernstein ratio."""

    def __init__(self, system: System, sent: ScaledTransmission, eve: int) -> None:
        self._system = system
        self.receiver = system.bobs + eve
        self.minus_log_outage = -math.log(system.links.outage[self.receiver])
        self.deviation_weight = math.sqrt(2 * self.minus_log_outage)
        beam = sent.beams[system.links.stream[self.receiver]]
        form = outer(beam, beam) / system.links.sinr[self.receiver] - sent.noise
        identity = np.eye(system.antennas)

        # Step 1: μᴴQμ + tr A, each made convex by the curvature that Z alone could take away.
        estimate = _heard(system, self.receiver, form)
        estimate = estimate.convexified(_top(_heard(system, self.receiver, sent.noise).matrix))
        error = self._scattered(form).convexified(_top(self._scattered(sent.noise).matrix))
        self.mean = estimate.plus(error)

        # Step 2: ‖A‖_F² + 2‖u‖² ≤ error_norm² + gain²·‖μ‖², by spectral norms.
        self.error_norm = self._largest_variance(identity) * float(np.linalg.norm(form))
        self.gain = math.sqrt(2 * self._largest_variance(form))

        # Step 3: λ_max(A) ≤ λ_max(VᴴC(φ)V), with VVᴴ = Q + λ_max(Z)·I ⪰ 0.
        self._lifted = psd_factor(form + _top(sent.noise) * identity)

    def deviation(self, phases: Array) -> float:
        mean = self._system.channels_at(phases)[self.receiver]
        return math.sqrt(self.error_norm**2 + self.gain**2 * squared_norm(mean))

    def peak(self, phases: Array) -> Quadratic:
        """Step 3's spectral norm is a maximum of convex quadratics: the largest at `phases`."""
        covariance = self._system.gaussian.at(phases)[0].covariance[self.receiver]
        top = np.linalg.eigh(adjoint(self._lifted) @ covariance @ self._lifted)[1][:, -1]
        return self._scattered(outer(self._lifted @ top, self._lifted @ top))

    def at(self, phases: Array) -> float:
        margin = self.deviation_weight * self.deviation(phases)
        return self.mean.at(phases) + margin + self.minus_log_outage * self.peak(phases).at(phases)

    def _scattered(self, form: Array) -> Quadratic:
        """tr(form·C(φ))."""
        uncertainty, elements = self._system.gaussian, self._system.elements
        matrix = uncertainty.quadratic(self.receiver, form, elements).conj()
        direct = float(trace_product(form, uncertainty.direct[self.receiver]))
        return Quadratic(matrix, np.zeros(elements), direct)

    def _largest_variance(self, weighting: Array) -> float:
        """‖Σ_he^½·weighting‖² + M·‖Σ_ge^½ᵀ(weighting ⊗ I)‖²."""
        uncertainty, elements = self._system.gaussian, self._system.elements
        direct = _top(weighting @ uncertainty.direct[self.receiver] @ weighting)
        cascaded = uncertainty.cascaded_norm(self.receiver, weighting, elements)
        return max(direct + elements * cascaded, 0)


def eve_bounds(system: System, sent: ScaledTransmission) -> list[tuple[EveBound, float]]:
    """Each Eve's bound, and the limit that it must keep to.

    The paper's limit is 1. But the bound exceeds the true Bernstein ratio, so the current phases
    would be infeasible. The limit is raised by that excess, which leaves her true slack.
    """
    ratios = bernstein_ratios(system, sent)
    bounds = [EveBound(system, sent, eve) for eve in range(system.eves)]
    return [(one, 1 + one.at(sent.phases) - ratios[eve]) for eve, one in enumerate(bounds)]


def _heard(system: System, receiver: int, form: Array) -> Quadratic:
    """hᴴ·form·h for a receiver's estimated channel."""
    direct, cascade = system.direct[receiver], system.cascade[receiver]
    weighted = adjoint(cascade) @ form
    return Quadratic(weighted @ cascade, weighted @ direct, np.vdot(direct, form @ direct).real)


def _top(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[-1])
