"""Noise that the surface adds. It raises a receiver's own, of 1, to a floor that depends on φ.

Dividing the receiver's channel by the root of that floor makes the noise 1 again, so no rule and no
objective needs to know of it. Here are that division, and the gradients back through it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core.numerics import Array, adjoint, outer, trace_product
from ocr_core.system.uncertainty import Spread, Uncertainty


def floors(hiss: Array, phases: Array) -> Array:
    """1 + Σ hiss_m·|φ_m|², (..., R), for the squared leaks `hiss` (R, M)."""
    return 1 + np.abs(phases) ** 2 @ hiss.T


def through_floors(floor: Array, channels: Array, by_channels: Array) -> tuple[Array, Array]:
    """With μ̃ = μ/√floor: the gradient in μ, and the multiple of hiss·φ that the floor adds."""
    return by_channels / np.sqrt(floor)[..., None], -np.vecdot(by_channels, channels).real / floor


@dataclass(frozen=True, eq=False)
class Amplified:
    """The errors of single antennas: C/floor."""

    inner: Uncertainty
    hiss: Array
    varies = True

    @property
    def known(self) -> Array:
        return self.inner.known

    def at(self, phases: Array) -> tuple[Spread, Any]:
        (spread, work), floor = self.inner.at(phases), floors(self.hiss, phases)[..., None, None]
        covariance = spread.covariance / floor
        return type(spread)(covariance), (work, phases, floor, covariance)

    def gradient(self, work: Any, slopes: Array) -> Array:
        inner_work, phases, floor, covariance = work
        by_floor = trace_product(slopes / floor, covariance)[..., None] * self.hiss
        return self.inner.gradient(inner_work, slopes / floor) - by_floor * phases[..., None, :]

    def take(self, receivers: Array) -> Amplified:
        return Amplified(self.inner.take(receivers), self.hiss[receivers])

    def louder(self, factor: float) -> Amplified:
        return Amplified(self.inner.louder(factor), self.hiss)

    def holding(self, spread: Spread) -> Uncertainty:
        return self.inner.holding(spread)


def whitener(leaks: Array, phases: Array) -> Array:
    """For an array, L⁻¹ (S, N, A, A) with LLᴴ = K = I + Σ |φ_m|²·l_m·l_mᴴ, from l (N, A, M)."""
    pairs = outer(leaks.mT, leaks.mT).swapaxes(0, 1)
    floor = np.tensordot(np.nan_to_num(np.abs(phases) ** 2), pairs, 1) + np.eye(leaks.shape[1])
    return floor.real**-0.5 if leaks.shape[1] == 1 else np.linalg.inv(np.linalg.cholesky(floor))


def through_whitener(
    inverse: Array, leaks: Array, phases: Array, channels: Array, by_channels: Array
) -> tuple[Array, Array]:
    """The gradients in the plain channels (S, n, A, Nt), and in φ through K.

    A rate does not change when the whitened antennas H̃ are rotated, so we may take
    dH̃ = L⁻¹dH − L⁻¹·dK·L⁻ᴴH̃/2. `leaks` is (S or 1, n or 1, A, M).
    """
    by_plain = adjoint(inverse) @ by_channels
    by_floor = adjoint(inverse) @ channels @ adjoint(by_plain)
    if leaks.shape[1] == 1:
        by_floor = by_floor.sum(1, keepdims=True)
    return by_plain, -phases * (leaks.conj() * (by_floor @ leaks)).real.sum((1, 2))
