"""Samples of the channel of one receiver, who may have several antennas.

Shapes use S starts, N samples and A antennas. Where all samples are processed, they are the last
axis, because NumPy is fastest along it.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ocr_core.numerics import Array, adjoint, eigen
from ocr_core.system.amplified import backprop_whitener, whitener
from ocr_core.system.uncertainty import Uncertainty

# Samples are processed in chunks of this many numbers, which fit in the processor's cache.
_CHUNK = 2**16
_SAMPLES_FIRST = "direct", "cascade", "noise_channels", "phase_errors"


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Sample i has, at antenna a, the channel h = direct + cascade·(e∘φ*) + C(φ)^½·normals.

    So the samples may differ in their estimates, as those of an unknown Eve do, in their errors,
    in the surface's phase errors, or in all. One sample with no error is a known array.

    Attributes:
        direct: (N or 1, A, Nt).
        cascade: (N or 1, A, Nt, coefficients).
        errors: gives C for the A antennas, or one C for all; None where there is no error.
        normals: draws of CN(0, 1), (A, Nt, N); given whenever `errors` is used.
        noise_channels: from each element's noise, (N or 1, A, coefficients), if the surface is
            active. h is then whitened.
        phase_errors: e − 1 for each element, with e = exp(jε), (N, M), under phase noise. Single
            precision is ample for this small part of the channel, and halves the time and memory.
    """

    direct: Array
    cascade: Array
    errors: Uncertainty | None = None
    normals: Array | None = None
    noise_channels: Array | None = None
    phase_errors: Array | None = None

    @property
    def size(self) -> int:
        drawn = self.direct if self.phase_errors is None else self.phase_errors
        return len(drawn) if self.normals is None else self.normals.shape[2]

    def take(self, samples: slice | Array) -> Ensemble:
        """Those samples. What all samples share, on an axis of length 1, is kept as it is."""
        arrays = {name: getattr(self, name) for name in _SAMPLES_FIRST}
        parts = {name: a[samples] for name, a in arrays.items() if a is not None and len(a) > 1}
        normals = None if self.normals is None else self.normals[..., samples]
        return replace(self, normals=normals, **parts)

    def held_at(self, phases: Array) -> Ensemble:
        channels = EnsembleAtPhases(self, phases[None]).channels(np.arange(self.size)[None])[0]
        return Ensemble(channels, np.zeros((*channels.shape, 0), complex))

    def sinrs(self, phases: Array, layers: Array, others: Array) -> Array:
        """`EnsembleAtPhases.sinrs` of one design, (N,)."""
        return EnsembleAtPhases(self, phases[None]).sinrs(layers[None], others[None])[0]


class EnsembleAtPhases:
    """An ensemble at the phases (S, coefficients)."""

    def __init__(self, ensemble: Ensemble, phases: Array) -> None:
        self._ensemble, self._phases, direct = ensemble, phases, ensemble.direct
        shape = ensemble.cascade.shape[:3]
        cascade = ensemble.cascade.reshape(math.prod(shape), phases.shape[1])
        means = (phases.conj() @ cascade.T).reshape(-1, *shape) + direct
        self._means = means.transpose(0, 2, 3, 1)
        if ensemble.phase_errors is not None:
            weighted = (phases.conj()[:, None] * cascade).reshape(-1, phases.shape[1])
            changes = weighted.astype(ensemble.phase_errors.dtype) @ ensemble.phase_errors.T
            self._means = self._means + changes.reshape(*self._means.shape[:3], -1)
        if ensemble.errors is not None and ensemble.normals is not None:
            error, self._work = ensemble.errors.at(phases)
            values, self._axes = eigen(error.covariance)
            self._deviations = np.sqrt(np.maximum(values, 0))
            self._roots = (self._axes * self._deviations[..., None, :]) @ adjoint(self._axes)
        noise_channels = ensemble.noise_channels
        self._whitener = None if noise_channels is None else whitener(noise_channels, phases)

    def sinrs(self, layers: Array, others: Array) -> Array:
        """The SINR of every sample, (S, N).

        The signal is sent along the vectors `layers` (S, l, Nt), and the interference and
        artificial noise along `others`.
        """
        vectors, normals = np.hstack([layers, others]).conj()[:, None], self._ensemble.normals
        coloured = None if normals is None else vectors @ self._roots
        size, parts = self._ensemble.size, []
        step = max(_CHUNK // (len(vectors) * vectors.shape[2] * self._means.shape[1]), 512)
        for first in range(0, size, step):
            some = slice(first, first + step)
            heard = vectors @ (self._means if self._means.shape[3] == 1 else self._means[..., some])
            if normals is not None:
                scattered = coloured @ normals[..., some]
                heard = np.add(scattered, heard, out=scattered)
            if (inverse := self._whitener) is not None:
                inverse = inverse if inverse.shape[1] == 1 else inverse[:, some]
                heard = (np.moveaxis(inverse, 1, 3)[:, :, :, None] * heard[:, None]).sum(2)
            parts.append(
                combined_sinr(heard[:, :, : layers.shape[1]], heard[:, :, layers.shape[1] :])
            )
        return np.concatenate(parts, axis=1)

    def channels(self, samples: Array) -> Array:
        """The channels of the chosen `samples` (S, n), as (S, n, A, Nt)."""
        channels = _picked(self._means.transpose(0, 3, 1, 2), samples)
        if self._ensemble.normals is not None:
            channels = channels + (self._roots @ self._normals(samples)).transpose(0, 3, 1, 2)
        if self._whitener is not None:
            channels = _picked(self._whitener, samples) @ channels
        return np.broadcast_to(channels, (*samples.shape, *channels.shape[2:]))

    def gradient(self, samples: Array, channels: Array, grad_channels: Array) -> Array:
        """The gradient in φ, from the `channels` of `samples` and the gradients in them."""
        ensemble, phases = self._ensemble, self._phases
        grad_phases: Array = np.zeros(phases.shape, complex)
        if not phases.size:
            return grad_phases
        if ensemble.noise_channels is not None and self._whitener is not None:
            inverse = _picked(self._whitener, samples)
            noise_channels = _picked(ensemble.noise_channels[None], samples)
            grad_channels, grad_phases = backprop_whitener(
                inverse, noise_channels, phases, channels, grad_channels
            )
        if ensemble.errors is not None and ensemble.normals is not None:
            slopes = self._backprop_roots(samples, grad_channels)
            grad_phases += 2 * ensemble.errors.gradient(self._work, slopes).sum(1)
        flat = grad_channels.conj().reshape(*samples.shape, -1)
        cascade = ensemble.cascade.reshape(len(ensemble.cascade), flat.shape[2], phases.shape[1])
        if ensemble.phase_errors is not None:
            changes = flat.mT.astype(ensemble.phase_errors.dtype) @ ensemble.phase_errors[samples]
            grad_phases += (changes * cascade).sum(1)
        if len(cascade) == 1:
            return grad_phases + flat.sum(1) @ cascade[0]
        for own, gradient, total in zip(samples, flat, grad_phases, strict=True):
            total += gradient.ravel() @ cascade[own].reshape(gradient.size, -1)
        return grad_phases

    def _normals(self, samples: Array) -> Array:
        assert self._ensemble.normals is not None
        return self._ensemble.normals[..., samples].transpose(2, 0, 1, 3)

    def _backprop_roots(self, samples: Array, grad_channels: Array) -> Array:
        """The gradient in C = U·diag(s²)·Uᴴ.

        Its square root changes by U·[(UᴴdC·U)_ij/(s_i + s_j)]·Uᴴ.
        """
        axes, deviations = self._axes, self._deviations
        grad_root = grad_channels.transpose(0, 2, 3, 1) @ adjoint(self._normals(samples))
        if axes.shape[1] == 1:
            grad_root = grad_root.sum(1, keepdims=True)
        turned = adjoint(axes) @ (grad_root + adjoint(grad_root)) @ axes / 2
        sums = deviations[..., None] + deviations[..., None, :]
        turned = turned / np.where(sums > 1e-6 * sums.max((-1, -2), keepdims=True), sums, np.inf)
        return axes @ turned @ adjoint(axes)


def _picked(array: Array, samples: Array) -> Array:
    """Each start's samples of an array (S or 1, N or 1, ...).

    What all the samples share is left as it is.
    """
    return array if array.shape[1] == 1 else array[np.arange(len(array))[:, None], samples]


def combined_sinr(signal: Array, jamming: Array) -> Array:
    """det(I + FᴴK⁻¹F) − 1 with K = I + JJᴴ, (S, N): the SINR whose rate is the whole array's.

    F (S, A, l, N) is what each antenna hears of each layer, and J (S, A, ·, N) of all else. With
    one layer or one antenna, that is the power of the whitened F.
    """
    whitened, pivots = _eliminated(jamming, signal)
    if signal.shape[1] == 1 or signal.shape[2] == 1:
        powers = (_power(row) / pivot for row, pivot in zip(whitened, pivots, strict=True))
        return sum(powers, np.zeros(()))
    rows = np.stack(whitened, axis=1) / np.sqrt(np.stack(pivots, axis=1))[:, :, None]
    return np.prod(_eliminated(rows, rows[:, :, :0])[1], axis=0) - 1


def _eliminated(factor: Array, right: Array) -> tuple[list[Array], list[Array]]:
    """The rows of L⁻¹·right, and D, where I + factor·factorᴴ = LDLᴴ and L has a unit diagonal."""
    antennas = range(factor.shape[1])
    rows, pivots = [right[:, a] for a in antennas], [1 + _power(factor[:, a]) for a in antennas]
    pairs = itertools.combinations(antennas, 2)
    below = {(a, b): (factor[:, b] * factor[:, a].conj()).sum(1) for a, b in pairs}
    for a, b in below:
        multiple = below[a, b] * (1 / pivots[a])
        rows[b] = rows[b] - multiple[:, None] * rows[a]
        pivots[b] = np.maximum(pivots[b] - (multiple * below[a, b].conj()).real, 1)
        for between in range(a + 1, b):
            below[between, b] -= multiple * below[a, between].conj()
    return rows, pivots


def _power(heard: Array) -> Array:
    """Σ|·|² over the middle axis of (S, ·, N)."""
    parts = heard.view(float)
    squares = np.einsum("svn,svn->sn", parts, parts)
    return squares[:, ::2] + squares[:, 1::2]
