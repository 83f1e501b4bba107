"""Noise that the surface adds. It raises a receiver's own, of 1, to a floor that depends on φ.

Dividing the receiver's channel by the root of that floor makes the noise 1 again, so no rule and no
objective needs to know of it. Here are that division, and the gradients back through it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core.numerics import Array, adjoint, outer, trace_product
from ocr_core.system.uncertainty import ErrorCovariance, Uncertainty


def noise_powers(amplified_noise: Array, phases: Array) -> Array:
    """1 + Σ hiss_m·|φ_m|², (..., R), for the squared leaks `amplified_noise` (R, M)."""
    return 1 + np.abs(phases) ** 2 @ amplified_noise.T


def backprop_noise_powers(
    noise_power: Array, channels: Array, grad_channels: Array
) -> tuple[Array, Array]:
    """With μ̃ = μ/√floor: the gradient in μ, and the multiple of hiss·φ that the floor adds."""
    return grad_channels / np.sqrt(noise_power)[..., None], -np.vecdot(
        grad_channels, channels
    ).real / noise_power


@dataclass(frozen=True, eq=False)
class Amplified:
    """The errors of single antennas: C/floor."""

    inner: Uncertainty
    amplified_noise: Array
    varies = True

    @property
    def known(self) -> Array:
        return self.inner.known

    def at(self, phases: Array) -> tuple[ErrorCovariance, Any]:
        (error, work), noise_power = (
            self.inner.at(phases),
            noise_powers(self.amplified_noise, phases)[..., None, None],
        )
        covariance = error.covariance / noise_power
        return type(error)(covariance), (work, phases, noise_power, covariance)

    def gradient(self, work: Any, slopes: Array) -> Array:
        inner_work, phases, noise_power, covariance = work
        grad_noise_power = (
            trace_product(slopes / noise_power, covariance)[..., None] * self.amplified_noise
        )
        return (
            self.inner.gradient(inner_work, slopes / noise_power)
            - grad_noise_power * phases[..., None, :]
        )

    def take(self, receivers: Array) -> Amplified:
        return Amplified(self.inner.take(receivers), self.amplified_noise[receivers])

    def scaled(self, factor: float) -> Amplified:
        return Amplified(self.inner.scaled(factor), self.amplified_noise)

    def fixed_at(self, error: ErrorCovariance) -> Uncertainty:
        return self.inner.fixed_at(error)


def whitener(noise_channels: Array, phases: Array) -> Array:
    """For an array, L⁻¹ (S, N, A, A) with LLᴴ = K = I + Σ |φ_m|²·l_m·l_mᴴ, from l (N, A, M)."""
    pairs = outer(noise_channels.mT, noise_channels.mT).swapaxes(0, 1)
    noise_power = np.tensordot(np.nan_to_num(np.abs(phases) ** 2), pairs, 1) + np.eye(
        noise_channels.shape[1]
    )
    return (
        noise_power.real**-0.5
        if noise_channels.shape[1] == 1
        else np.linalg.inv(np.linalg.cholesky(noise_power))
    )


def backprop_whitener(
    inverse: Array, noise_channels: Array, phases: Array, channels: Array, grad_channels: Array
) -> tuple[Array, Array]:
    """The gradients in the plain channels (S, n, A, Nt), and in φ through K.

    A rate does not change when the whitened antennas H̃ are rotated, so we may take
    dH̃ = L⁻¹dH − L⁻¹·dK·L⁻ᴴH̃/2. `noise_channels` is (S or 1, n or 1, A, M).
    """
    grad_plain = adjoint(inverse) @ grad_channels
    grad_noise_power = adjoint(inverse) @ channels @ adjoint(grad_plain)
    if noise_channels.shape[1] == 1:
        grad_noise_power = grad_noise_power.sum(1, keepdims=True)
    return grad_plain, -phases * (
        noise_channels.conj() * (grad_noise_power @ noise_channels)
    ).real.sum((1, 2))
