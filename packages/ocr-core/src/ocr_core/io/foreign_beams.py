"""Beams and artificial noise as other tools hold them: rows, columns or covariances."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.stored import Stored
from ocr_core.model.problem import Problem
from ocr_core.model.validation import complex_array
from ocr_core.numerics import Array, adjoint

LOW_RANK = 1e-4
"""An eigenvalue of W of at most this times the largest is zero, as far as a solver can tell."""


class Beams:
    """One design's w and Z. `ours` says that we wrote the file.

    Attributes:
        rows: w, with a row for each layer, stream by stream.
        noise: Z.
        rank_ratio: where matrices W stood for w, the largest eigenvalue that the layers leave out,
            over λ₁; otherwise 0.
        notes: how they were read, where that is not plain.
    """

    def __init__(
        self, stored: Stored, noise: Stored | None, problem: Problem | None, ours: bool
    ) -> None:
        self._problem, self._ours, self._layers = problem, ours, problem.layers if problem else 1
        self.notes: list[str] = []
        self.rank_ratio = 0.0
        self.rows = self._rows(stored, self._antennas(noise))
        self.noise = self._noise(noise, self.rows.shape[-1])

    def _antennas(self, noise: Stored | None) -> int:
        """Nt, or 0 where nothing shows it."""
        if self._problem is not None and not self._ours:
            return self._problem.channels.antennas
        return math.isqrt(noise.array.size) if noise and (self._ours or noise.array.any()) else 0

    def _rows(self, stored: Stored, antennas: int) -> Array:
        array, field = complex_array(stored.name, stored.array), stored.name.rpartition(".")[2]
        capital = "W" in field
        if antennas == 1:
            powers = capital and not array.imag.any() and (array.real >= 0).all()
            return self._principal(array.reshape(-1, 1, 1)) if powers else array.reshape(-1, 1)
        array = array if self._ours else array.squeeze()
        if array.ndim == 3 or (array.ndim == 2 and self._is_one_matrix(array, capital)):
            return self._of_matrices(stored.name, array, antennas)
        if array.ndim == 2 and array.shape[1] == 1:
            return array.T
        precoder = capital or (self._layers > 1 and field != "w")
        each = "layer" if self._layers > 1 else "stream"
        if array.ndim == 2 and (
            stored.cell_axes
            or (array.shape[0] == antennas != array.shape[1])
            or (precoder and antennas in (0, len(array)))
        ):
            self.notes.append(f"each column of {stored.name} is read as one {each}'s beam")
            return array.T
        if self._layers > 1 and array.shape == (antennas, antennas) and not self._ours:
            self.notes.append(
                f"each row of {stored.name} is read as one layer's beam; for columns, name it W"
            )
        return np.atleast_1d(array)

    def _is_one_matrix(self, array: Array, capital: bool) -> bool:
        problem = self._problem
        no_beams = problem is not None and problem.stream_count * self._layers != len(array)
        return (no_beams or capital) and not self._ours and _is_hermitian(array[None])

    def _of_matrices(self, name: str, array: Array, antennas: int) -> Array:
        """A covariance or a precoder for each stream, on the last axis or the first."""
        stacks = [array[None]] if array.ndim == 2 else [np.moveaxis(array, -1, 0), array]
        for matrices in filter(_is_hermitian, stacks):
            return self._principal(matrices)
        streams = self._problem.stream_count if self._problem else 0
        for precoders in stacks:
            if precoders.shape == (streams, antennas, self._layers):
                self.notes.append(f"{name} is read as a precoder per stream, a column per layer")
                return precoders.swapaxes(1, 2).reshape(-1, antennas)
        or_precoders = f", or ({antennas}, {self._layers}) precoders" * (self._layers > 1)
        raise InputError(
            f"{name} has shape {array.shape}; expected Hermitian matrices{or_precoders}"
        )

    def _principal(self, matrices: Array) -> Array:
        """w = √λ·u for the largest eigenvalues of each W."""
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrices))
        layers = self._layers
        kept = np.maximum(values[:, :layers], 1e-300)
        lost = np.append(values[:, layers:], np.minimum(values[:, 1:layers], 0), axis=1)
        self.rank_ratio = float((np.abs(lost) / kept[:, :1]).max(initial=0))
        parts = "component" if layers == 1 else f"{layers} components"
        self.notes.append(
            f"w is the principal {parts} of the matrix W, which "
            + rank_in_words(self.rank_ratio, layers)
        )
        beams = vectors[:, :, :layers].swapaxes(1, 2) * np.sqrt(kept)[:, :, None]
        return beams.reshape(-1, matrices.shape[-1])

    def _noise(self, stored: Stored | None, antennas: int) -> Array:
        if stored is not None and stored.array.size == antennas**2:
            return stored.array.reshape(1, 1) if antennas == 1 else stored.array
        if stored is not None and (stored.array.size > 1 or stored.array.any()):
            return stored.array
        self.notes.append(
            "Z is zero, so there is no artificial noise"
            if stored is not None
            else "there is no Z, so no artificial noise; --design-map Z=NAME names yours"
        )
        return np.zeros((antennas, antennas))


def rank_in_words(ratio: float, layers: int) -> str:
    low = ratio <= LOW_RANK
    if layers == 1:
        return f"{'has' if low else 'is not'} rank one (λ₂/λ₁ = {ratio:.1e})"
    bound = "of at most" if low else "above"
    return f"has a rank {bound} its {layers} layers (the next λ/λ₁ = {ratio:.1e})"


def _is_hermitian(matrices: Array) -> bool:
    square = matrices.shape[-1] == matrices.shape[-2]
    return square and np.abs(matrices - adjoint(matrices)).max() <= 1e-6 * np.abs(matrices).max()
