"""Θ = diag(φ), with |φ_m| ≤ the largest gain. Each element amplifies a noise σ_v² of its own.

A receiver gets σ_v²·H_rΘΘᴴH_rᴴ more noise. For G's rows g_m and X = ΣW + Z, the surface puts out

    Σ |φ_m|²·(g_m·X·g_mᴴ + σ_v²) ≤ P_s.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_core.numerics import Array, adjoint, squared_norm
from ocr_core.problem.channels import Channels, of_receivers
from ocr_core.system.amplified import noise_powers
from ocr_core.system.power_constraints import FixedPowerConstraint
from ocr_core.system.surfaces.base import Surface, regularised

# A start gives all elements one gain: the best of these fractions of the largest. It aims to use
# only INITIAL_OUTPUT of the surface's power, since guarding against the Eves will take more. The
# random baselines try the multiples _BASELINE_GAINS of that gain.
_TRIED_GAINS, INITIAL_OUTPUT = 0.98 * np.logspace(0, -5, 51), 0.5
_BASELINE_GAINS = 1.3, 0.8, 0.4, 0.1


class Active(Surface):
    """φ_m = largest·sin(α_m)·exp(jθ_m). The variables are the θ and then the α.

    Args:
        largest: the largest |φ_m|.
        limit, noise: P_s and σ_v², in W.
        bob_noise: at each of the Bobs' antennas, in W.
        sinr: the mean of the Bobs' γ, which guides the starts; 0 under a power budget.
        watts: the system's unit of power.
    """

    def __init__(
        self,
        channels: Channels,
        largest: float,
        limit: float,
        noise: float,
        bob_noise: Array,
        sinr: float,
        watts: float,
    ) -> None:
        super().__init__(channels.elements, 2 * channels.elements)
        assert channels.alice_to_surface is not None
        self.largest, self.noise, self.sinr = largest, noise, sinr
        incident = channels.alice_to_surface * math.sqrt(watts / limit)
        self.output = Output(incident, noise / limit, limit)
        self.power_constraints = (self.output,)
        self.tried = _TRIED_GAINS * min(self.largest, (self.output.noise * self.elements) ** -0.5)
        bobs, roots = np.arange(channels.bobs), bob_noise[:, None] ** -0.5
        self.bob_direct = channels.bob_direct * roots * watts**0.5
        self.bob_cascade = self.paths(channels, bobs) * roots[:, None] * watts**0.5
        self.bob_amplified_noise = np.abs(self.noise_channels(channels, bobs) * roots) ** 2

    def noise_channels(self, channels: Channels, rows: Array) -> Array:
        return self.noise**0.5 * of_receivers(channels, "reflected", rows)

    def reflection(self, angles: Array) -> Array:
        return self._gains(angles) * np.exp(1j * angles[:, : self.elements])

    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        turned = grad_phases * np.exp(-1j * angles[:, None, : self.elements])
        rising = self.largest * np.cos(angles[:, None, self.elements :])
        return np.concatenate([turned.imag * self._gains(angles)[:, None], turned.real * rising], 2)

    def curvature(self, angles: Array, grad_lagrangian: Array) -> Array:
        """For an element of gain a: p·a in θ, and p·(a + (largest² − a²)/a) in α.

        p estimates the gradient of the useful signal in φ_m. The Lagrangian's gradient understates
        it, because the noise amplified towards the Bobs cancels a part, which is added back. At the
        best gain, p is balanced by a term in |φ_m|² of curvature p/a, or by the limit on the gain.
        """
        gains, at_bobs = np.abs(self._gains(angles)), self.bob_amplified_noise
        cancelled = (1 / noise_powers(at_bobs, gains)) @ at_bobs / len(at_bobs)
        slopes = regularised(np.abs(grad_lagrangian) + 2 * gains * cancelled)
        in_gain = slopes * (gains + (self.largest**2 - gains**2) / regularised(gains))
        return np.hstack([regularised(slopes * gains), in_gain])

    def angles_of(self, phases: Array) -> Array:
        shares = np.minimum(np.abs(phases) / self.largest, 1)
        return np.hstack([np.angle(phases), np.arcsin(shares)])

    def best_angles(self, gradient: Array) -> Array:
        return self._with_gain(np.angle(gradient))

    def at_full_gain(self, angles: Array) -> Array:
        phases = angles[:, : self.elements]
        return np.hstack([phases, np.full(phases.shape, np.arcsin(self.tried[0] / self.largest))])

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return self._with_gain(2 * np.pi * rng.random((count, self.elements)))

    def drawn(self, rng: np.random.Generator) -> list[Array]:
        phases = super().drawn(rng)[0]
        shares = np.unique(np.minimum(_BASELINE_GAINS, self.largest / np.abs(phases).max()))
        return [share * phases for share in shares[::-1]]

    def _gains(self, angles: Array) -> Array:
        return self.largest * np.sin(angles[:, self.elements :])

    def _with_gain(self, angles: Array) -> Array:
        """The variables for these θ, with the common gain that is best if there are no Eves.

        That gain minimises the Bobs' mean ln(noise power/‖μ‖²) under maximum-ratio beams, plus a
        penalty on output power above INITIAL_OUTPUT.
        """
        gains = self.tried[:, None]
        reflected = np.einsum("bim,sm->sbi", self.bob_cascade, np.exp(-1j * angles))
        means = self.bob_direct + gains[..., None] * reflected[:, None]
        strengths = squared_norm(means) + 1e-100
        needs = (1 + gains**2 * self.bob_amplified_noise.sum(1)) / strengths
        power = self.sinr * needs.sum(2) if self.sinr else 1.0
        incident = (np.vecdot(means, means @ self.output.gram.T).real / strengths).mean(2)
        output = self.tried**2 * (power * incident + self.output.noise * self.elements)
        cost = np.log(needs).mean(2) + 3 * np.log(np.maximum(output / INITIAL_OUTPUT, 1))
        best = np.arcsin(self.tried[cost.argmin(1)] / self.largest)
        return np.hstack([angles, best[:, None].repeat(self.elements, axis=1)])


class Output:
    """The surface's power over P_s. `incident` holds the g_m, and `noise` σ_v², in those units."""

    names = ("Surface output",)

    def __init__(self, incident: Array, noise: float, watts: float) -> None:
        self.incident, self.noise, self.watts = incident, noise, np.array([watts])
        self.gram = adjoint(incident) @ incident

    def at(self, phases: Array) -> tuple[Array, Array]:
        gains = np.abs(phases[:, None]) ** 2
        matrices = (adjoint(self.incident) * gains) @ self.incident
        return matrices[:, None], self.noise * gains.sum(2)

    def gradient(self, phases: Array, covariance: Array) -> Array:
        arriving = np.vecdot(self.incident, self.incident @ covariance).real + self.noise
        return (2 * arriving * phases)[:, None]

    def held_at(self, phases: Array) -> FixedPowerConstraint:
        matrices, offsets = self.at(phases[None])
        return FixedPowerConstraint(self.names, self.watts, matrices[0], offsets[0])
