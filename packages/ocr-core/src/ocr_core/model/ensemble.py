"""Many possible channels of one receiver, who may have several antennas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core.model.amplified import through_whitener, whitener
from ocr_core.model.uncertainty import Uncertainty
from ocr_core.numerics import Array, adjoint, eigen, squared_norm


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Sample i has, at antenna a, the channel h = direct + cascade·(turns·φ*) + C(φ)^½·normals.

    So the samples may differ in their estimates, as those of an unknown Eve do, in their errors,
    in the surface's phase errors, or in all. One sample with no error is a known array.

    Attributes:
        direct: (N or 1, A, Nt).
        cascade: (N or 1, A, Nt, coefficients).
        errors: gives C for the A antennas, or one C for all; None where there is no error.
        normals: (N, A, Nt), with `errors`.
        leaks: (N or 1, A, coefficients), where the surface adds noise; h is then whitened.
        turns: exp(jε) of each element, (N, M), under phase noise.
    """

    direct: Array
    cascade: Array
    errors: Uncertainty | None = None
    normals: Array | None = None
    leaks: Array | None = None
    turns: Array | None = None

    @property
    def size(self) -> int:
        return max(
            len(part) for part in (self.direct, self.normals, self.turns) if part is not None
        )

    def take(self, samples: slice | Array) -> Ensemble:
        parts = {n: a for n, a in vars(self).items() if isinstance(a, np.ndarray) and len(a) > 1}
        return Ensemble(**vars(self) | {name: array[samples] for name, array in parts.items()})

    def held_at(self, phases: Array) -> Ensemble:
        channels = self.channels_at(phases[None])[0][0]
        return Ensemble(channels, np.zeros((*channels.shape, 0), complex))

    def channels_at(self, phases: Array) -> tuple[Array, Any]:
        """(S, N, A, Nt) for phases (S, coefficients), and what `gradient` needs of that work."""
        cascade = self.cascade.reshape(self.direct.size, phases.shape[1])
        if self.turns is None:
            flat = phases.conj() @ cascade.T
        else:
            flat = self.turns @ (phases.conj()[..., None] * cascade.T)
        channels = flat.reshape(len(phases), -1, *self.direct.shape[1:]) + self.direct
        scattering = inverse = None
        if self.errors is not None and self.normals is not None:
            spread, work = self.errors.at(phases)
            values, vectors = eigen(spread.covariance)
            deviations = np.sqrt(np.maximum(values, 0))
            roots = (vectors * deviations[..., None, :]) @ adjoint(vectors)
            channels = channels + (self.normals.swapaxes(0, 1) @ roots.mT).swapaxes(1, 2)
            scattering = work, deviations, vectors
        if self.leaks is not None:
            inverse = whitener(self.leaks, phases)
            channels = inverse @ channels
        return channels, (phases, scattering, inverse)

    def gradient(self, work: Any, samples: Array, channels: Array, by_channels: Array) -> Array:
        """In φ, from the `channels` (S, n, A, Nt) of `samples` (S, n) and the gradients in them."""
        phases, scattering, inverse = work
        by_phases: Array = np.zeros_like(phases)
        if self.leaks is not None:
            leaks = self.leaks[None]
            if len(self.leaks) > 1:
                leaks = self.leaks[samples]
                inverse = np.take_along_axis(inverse, samples[..., None, None], 1)
            by_channels, by_phases = through_whitener(inverse, leaks, phases, channels, by_channels)
        if scattering is not None:
            by_phases += self._through_errors(scattering, samples, by_channels)
        flat = by_channels.conj().reshape(*samples.shape, -1)
        cascade = self.cascade.reshape(len(self.cascade), flat.shape[2], phases.shape[1])
        if self.turns is not None:
            return by_phases + (flat.mT @ self.turns[samples] * cascade).sum(1)
        if len(cascade) == 1:
            return by_phases + flat.sum(1) @ cascade[0]
        pairs = zip(flat, samples, strict=True)
        return by_phases + np.array([np.tensordot(g, cascade[own], 2) for g, own in pairs])

    def _through_errors(self, scattering: Any, samples: Array, by_channels: Array) -> Array:
        """With C = U·diag(s²)·Uᴴ, the root moves by U·[(UᴴdC·U)_ij/(s_i + s_j)]·Uᴴ."""
        assert self.errors is not None and self.normals is not None
        spread_work, deviations, vectors = scattering
        by_root = by_channels.transpose(0, 2, 3, 1) @ self.normals[samples].conj().swapaxes(1, 2)
        if vectors.shape[1] == 1:
            by_root = by_root.sum(1, keepdims=True)
        turned = adjoint(vectors) @ (by_root + adjoint(by_root)) @ vectors / 2
        sums = deviations[..., None] + deviations[..., None, :]
        turned = turned / np.where(sums > 1e-6 * sums.max((-1, -2), keepdims=True), sums, np.inf)
        slopes = vectors @ turned @ adjoint(vectors)
        return 2 * self.errors.gradient(spread_work, slopes).sum(1)


def combined_sinr(channels: Array, layers: Array, disturbance: Array) -> Array:
    """det(I + HWHᴴ(I + HNHᴴ)⁻¹) − 1, (S, n): the SINR whose rate is that of the whole array.

    The rows of H are the hᴴ of `channels` (S, n, A, Nt); W = Σ wwᴴ over `layers` (S, l, Nt), and N
    is (S, Nt, Nt). Gaussian elimination, on all the samples at once, whitens the antennas one by
    one. With one layer or one antenna the result is the whitened signal's power.
    """
    count, size, antennas, side = channels.shape
    flat = channels.reshape(count, -1, side)
    signal = (flat @ adjoint(layers)).conj().reshape(count, size, antennas, -1)
    images = (flat @ disturbance.mT).reshape(channels.shape)
    noise = np.vecdot(channels[:, :, :, None], images[:, :, None]) + np.eye(antennas)
    whitened = []
    for _ in range(antennas):
        pivot = np.maximum(noise[..., :1, 0].real, 1)
        whitened.append(signal[:, :, 0] / np.sqrt(pivot))
        multiples = (noise[..., 1:, 0] / pivot)[..., None]
        signal = signal[:, :, 1:] - multiples * signal[:, :, :1]
        noise = noise[..., 1:, 1:] - multiples * noise[..., :1, 1:]
    if antennas == 1 or layers.shape[1] == 1:
        return sum(map(squared_norm, whitened), np.zeros(()))
    rows = np.stack(whitened, axis=2)
    return np.expm1(np.linalg.slogdet(np.eye(rows.shape[3]) + adjoint(rows) @ rows)[1])
