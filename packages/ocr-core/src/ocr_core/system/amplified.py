"""The noise that an active surface amplifies, which reaches every receiver.

A receiver's own noise power is 1, and the surface raises it by an amount that depends on φ.
Dividing the receiver's channel by the square root of the total makes the noise 1 again, so no rule
or objective needs to know of it. This file has that normalisation, and its gradients.

Below, l_m is the channel from element m's noise to a receiver, and `amplified_noise` holds the
|l_m|² of R receivers, (R, M).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core.numerics import Array, adjoint, outer, trace_product
from ocr_core.system.uncertainty import ErrorCovariance, Uncertainty


def noise_powers(amplified_noise: Array, phases: Array) -> Array:
    """n = 1 + Σ |l_m|²·|φ_m|², (..., R)."""
    return 1 + np.abs(phases) ** 2 @ amplified_noise.T


def backprop_noise_powers(powers: Array, channels: Array, gradient: Array) -> tuple[Array, Array]:
    """From the `gradient` in a normalised channel μ/√n, the gradient in μ, and a number c.

    Since n depends on φ, the gradient in φ_m also gains c·|l_m|²·φ_m.
    """
    return gradient / np.sqrt(powers)[..., None], -np.vecdot(gradient, channels).real / powers


@dataclass(frozen=True, eq=False)
class Amplified:
    """The errors of normalised channels: C/n, for the covariance C of `inner`."""

    inner: Uncertainty
    amplified_noise: Array
    varies = True

    @property
    def known(self) -> Array:
        return self.inner.known

    def at(self, phases: Array) -> tuple[ErrorCovariance, Any]:
        error, work = self.inner.at(phases)
        powers = noise_powers(self.amplified_noise, phases)[..., None, None]
        covariance = error.covariance / powers
        return type(error)(covariance), (work, phases, powers, covariance)

    def gradient(self, work: Any, slopes: Array) -> Array:
        """d(C/n) = dC/n − (C/n)·dn/n."""
        inner_work, phases, powers, covariance = work
        slopes = slopes / powers
        through_noise = trace_product(slopes, covariance)[..., None] * self.amplified_noise
        return self.inner.gradient(inner_work, slopes) - through_noise * phases[..., None, :]

    def take(self, receivers: Array) -> Amplified:
        return Amplified(self.inner.take(receivers), self.amplified_noise[receivers])

    def fixed_at(self, error: ErrorCovariance) -> Uncertainty:
        return self.inner.fixed_at(error)


def whitener(noise_channels: Array, phases: Array) -> Array:
    """For a receiver with A antennas, the noise has the covariance K = I + Σ |φ_m|²·l_m·l_mᴴ.

    This is L⁻¹ (S, N, A, A) for K = LLᴴ, from N samples of the l, (N, A, M).
    """
    antennas = noise_channels.shape[1]
    pairs = outer(noise_channels.mT, noise_channels.mT).swapaxes(0, 1)
    covariance = np.tensordot(np.nan_to_num(np.abs(phases) ** 2), pairs, 1) + np.eye(antennas)
    return covariance.real**-0.5 if antennas == 1 else np.linalg.inv(np.linalg.cholesky(covariance))


def backprop_whitener(
    inverse: Array, noise_channels: Array, phases: Array, channels: Array, grad_channels: Array
) -> tuple[Array, Array]:
    """The gradients in the channels H before whitening, (S, n, A, Nt), and in φ through K.

    A rate does not change when the whitened antennas H̃ are rotated, so we may take
    dH̃ = L⁻¹dH − L⁻¹·dK·L⁻ᴴH̃/2. `noise_channels` is (S or 1, n or 1, A, M).
    """
    grad_plain = adjoint(inverse) @ grad_channels
    grad_covariance = adjoint(inverse) @ channels @ adjoint(grad_plain)
    if noise_channels.shape[1] == 1:
        grad_covariance = grad_covariance.sum(1, keepdims=True)
    per_element = (noise_channels.conj() * (grad_covariance @ noise_channels)).real.sum((1, 2))
    return grad_plain, -phases * per_element
