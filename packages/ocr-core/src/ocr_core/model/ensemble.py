"""Many possible channels of one receiver, who may have several antennas."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocr_core.model.uncertainty import Uncertainty
from ocr_core.numerics import Array, adjoint, eigen


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Sample i has, at antenna a, the channel h = direct + cascade·φ* + C(φ)^½·normals.

    So the samples may differ in their estimates, as those of an unknown Eve do, in their errors,
    or in both. One sample with no error is a known array.

    Attributes:
        direct: (N or 1, A, Nt).
        cascade: (N or 1, A, Nt, M).
        errors: gives C for the A antennas, or one C for all; None where there is no error.
        normals: (N, A, Nt), with `errors`.
    """

    direct: Array
    cascade: Array
    errors: Uncertainty | None = None
    normals: Array | None = None

    @property
    def size(self) -> int:
        return len(self.direct if self.normals is None else self.normals)

    def take(self, samples: slice) -> Ensemble:
        normals = None if self.normals is None else self.normals[samples]
        if len(self.direct) == 1:
            return replace(self, normals=normals)
        return Ensemble(self.direct[samples], self.cascade[samples], self.errors, normals)

    def held_at(self, phases: Array) -> Ensemble:
        channels = self.channels_at(phases[None])[0][0]
        return Ensemble(channels, np.zeros((*channels.shape, 0), complex))

    def channels_at(self, phases: Array) -> tuple[Array, Any]:
        """(S, N, A, Nt) for phases (S, M), and what `gradient` needs of that work."""
        flat = phases.conj() @ self.cascade.reshape(self.direct.size, phases.shape[1]).T
        channels = flat.reshape(len(phases), *self.direct.shape) + self.direct
        if self.errors is None or self.normals is None:
            return channels, None
        spread, work = self.errors.at(phases)
        values, vectors = eigen(spread.covariance)
        deviations = np.sqrt(np.maximum(values, 0))
        roots = (vectors * deviations[..., None, :]) @ adjoint(vectors)
        scattered = (self.normals.swapaxes(0, 1) @ roots.mT).swapaxes(1, 2)
        return channels + scattered, (work, deviations, vectors)

    def gradient(self, work: Any, samples: Array, by_channels: Array) -> Array:
        """In φ, (S, M), from the gradients (S, n, A, Nt) in the channels of `samples` (S, n).

        With C = U·diag(s²)·Uᴴ, the root moves by U·[(UᴴdC·U)_ij/(s_i + s_j)]·Uᴴ.
        """
        if len(self.direct) == 1:
            by_phases = np.einsum("sai,aim->sm", by_channels.sum(1).conj(), self.cascade[0])
        else:
            pairs = zip(by_channels.conj(), samples, strict=True)
            by_phases = np.array([np.tensordot(g, self.cascade[own], 3) for g, own in pairs])
        if self.errors is None or self.normals is None:
            return by_phases
        spread_work, deviations, vectors = work
        by_root = by_channels.transpose(0, 2, 3, 1) @ self.normals[samples].conj().swapaxes(1, 2)
        if vectors.shape[1] == 1:
            by_root = by_root.sum(1, keepdims=True)
        turned = adjoint(vectors) @ (by_root + adjoint(by_root)) @ vectors / 2
        sums = deviations[..., None] + deviations[..., None, :]
        turned = turned / np.where(sums > 1e-6 * sums.max((-1, -2), keepdims=True), sums, np.inf)
        slopes = vectors @ turned @ adjoint(vectors)
        return by_phases + 2 * self.errors.gradient(spread_work, slopes).sum(1)


def combined_sinr(channels: Array, beam: Array, disturbance: Array) -> Array:
    """wᴴHᴴ(I + HNHᴴ)⁻¹Hw, (S, n): what the best combination of the antennas gets.

    The rows of H are the hᴴ of `channels` (S, n, A, Nt); w is (S, Nt) and N (S, Nt, Nt). Gaussian
    elimination, on all the samples at once, takes the antennas one by one.
    """
    count, size, antennas, side = channels.shape
    flat = channels.reshape(count, -1, side)
    signal = (flat @ beam.conj()[..., None]).conj().reshape(count, size, antennas)
    images = (flat @ disturbance.mT).reshape(channels.shape)
    noise = np.vecdot(channels[:, :, :, None], images[:, :, None]) + np.eye(antennas)
    sinr = np.zeros((count, size))
    for _ in range(antennas):
        pivot = np.maximum(noise[..., 0, 0].real, 1)
        sinr += np.abs(signal[..., 0]) ** 2 / pivot
        multiples = noise[..., 1:, 0] / pivot[..., None]
        signal = signal[..., 1:] - multiples * signal[..., :1]
        noise = noise[..., 1:, 1:] - multiples[..., None] * noise[..., :1, 1:]
    return sinr
