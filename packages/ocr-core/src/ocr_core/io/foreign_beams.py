"""Beams and artificial noise as other tools hold them: rows, columns or covariances."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.foreign_phases import is_diagonal
from ocr_core.io.stored import Stored
from ocr_core.numerics import Array, adjoint
from ocr_core.problem.problem import Problem
from ocr_core.problem.validation import complex_array

LOW_RANK = 1e-4
"""An eigenvalue of W of at most this times the largest is zero, as far as a solver can tell."""


class Beams:
    """One design's w and Z.

    Args:
        ours: whether we wrote the file. If so, w has a beam in each row.
        role: "W" after --design-map W=NAME, which means columns or covariances; "w" after
            --design-map w=w, which means rows; otherwise "".

    Attributes:
        rows: w, with a row for each layer, stream by stream.
        noise: Z, with any beams that carry no stream.
        rank_ratio: if the file holds covariances W in place of beams, λ_{L+1}/λ₁ for L layers,
            which is 0 when L beams give W exactly. Otherwise 0.
        notes: sentences that tell the user how they were read.
    """

    def __init__(
        self, stored: Stored, noise: Stored | None, problem: Problem | None, ours: bool, role: str
    ) -> None:
        self._problem, self._ours, self._layers = problem, ours, problem.layers if problem else 1
        # The number of streams, or None where every beam is to be kept.
        self._streams = problem.stream_count if problem and not ours else None
        self._role, self._name = role, stored.name
        self.notes: list[str] = []
        self.rank_ratio = 0.0
        self._extra_noise: Array | None = None
        antennas = self._antennas(noise)
        self.rows = rows = self._rows(stored, antennas)
        count = (self._streams or len(rows)) * self._layers
        if rows.shape[1:] == (antennas,) and len(rows) > count:
            self.rows, extra = rows[:count], rows[count:]
            self._add_noise("beams", count, extra.T @ extra.conj(), len(rows))  # Σ w·wᴴ
        self.noise = self._noise(noise, self.rows.shape[-1])

    def _add_noise(self, what: str, used: int, covariance: Array, held: int) -> None:
        self._extra_noise = covariance
        self.notes.append(
            f"{self._name} holds {held} {what}, and the streams need {used}. Those after them, as "
            "for sensing or jamming, are added to Z as artificial noise"
        )

    def _antennas(self, noise: Stored | None) -> int:
        """Nt, or 0 where nothing shows it."""
        if self._problem is not None and not self._ours:
            return self._problem.channels.antennas
        return math.isqrt(noise.array.size) if noise and (self._ours or noise.array.any()) else 0

    def _rows(self, stored: Stored, antennas: int) -> Array:
        array, field = complex_array(stored.name, stored.array), stored.name.rpartition(".")[2]
        capital = "W" in field or self._role == "W"
        if antennas == 1:
            powers = capital and not array.imag.any() and (array.real >= 0).all()
            return self._principal(array.reshape(-1, 1, 1)) if powers else array.reshape(-1, 1)
        array = array if self._ours else array.squeeze()
        if array.ndim == 3 or (array.ndim == 2 and self._is_covariance(array, capital)):
            return self._of_matrices(stored.name, array, antennas)
        if array.ndim != 2:
            return np.atleast_1d(array)
        if array.shape[1] == 1:
            return array.T
        name, each = stored.name, "layer" if self._layers > 1 else "stream"
        square = array.shape == (antennas, antennas) and not (self._ours or stored.cell_axes)
        precoder = capital or (self._layers > 1 and field != "w")
        only_columns_fit = array.shape[0] == antennas != array.shape[1]
        if stored.cell_axes or only_columns_fit or (precoder and antennas in (0, len(array))):
            other = f'; for its rows, pass --design-map "W={name}.\'"' * (square and not self._role)
            self.notes.append(f"each column of {name} is read as one {each}'s beam{other}")
            return array.T
        if square and not self._role:
            self.notes.append(
                f"{name} is square, so its rows or its columns could be the beams. Each row is "
                f"read as one {each}'s beam; for columns, as is usual in MATLAB, pass "
                f"--design-map W={name}"
            )
        return array

    def _is_covariance(self, array: Array, capital: bool) -> bool:
        """Whether one matrix is a stream's transmit covariance, rather than a beam per column."""
        if self._ours or not _is_hermitian(array[None]):
            return False
        if self._streams is None:
            return capital
        if self._streams * self._layers != len(array):
            return True
        # It has the shape of the beams too. A diagonal matrix is also a common precoder.
        values = np.linalg.eigvalsh(array)
        semidefinite = values[0] >= -LOW_RANK * values[-1] and not is_diagonal(array)
        return self._streams == 1 and (capital or (semidefinite and self._role != "w"))

    def _of_matrices(self, name: str, array: Array, antennas: int) -> Array:
        """The beams from one covariance or precoder per stream, on the last or the first axis."""
        stacks = [array[None]] if array.ndim == 2 else [np.moveaxis(array, -1, 0), array]
        for matrices in filter(_is_hermitian, stacks):
            return self._principal(matrices)
        for precoders in sorted(stacks, key=len):
            if precoders.shape[1:] == (antennas, self._layers):
                self.notes.append(f"{name} is read as a precoder per stream, a column per layer")
                return precoders.swapaxes(1, 2).reshape(-1, antennas)
        or_precoders = f", or ({antennas}, {self._layers}) precoders" * (self._layers > 1)
        raise InputError(
            f"{name} has shape {array.shape}; expected Hermitian matrices{or_precoders}"
        )

    def _principal(self, matrices: Array) -> Array:
        """w = √λ·u for the largest eigenvalues of each W."""
        if self._streams and len(matrices) > self._streams:
            extra = matrices[self._streams :].sum(axis=0)
            self._add_noise("covariances", self._streams, extra, len(matrices))
            matrices = matrices[: self._streams]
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
        noise, extra = stored.array if stored else np.zeros(0), self._extra_noise
        if noise.size == antennas == 1:
            noise = noise.reshape(1, 1)
        elif noise.size <= 1 and not noise.any():
            absent = "there is no Z, so no artificial noise; --design-map Z=NAME names yours"
            if extra is None:
                self.notes.append(
                    "Z is zero, so there is no artificial noise" if stored else absent
                )
            return np.zeros((antennas, antennas)) if extra is None else extra
        # A Z of the wrong shape is passed on, for `Transmission` to refuse.
        return noise + extra if extra is not None and noise.shape == extra.shape else noise


def rank_in_words(ratio: float, layers: int) -> str:
    low = ratio <= LOW_RANK
    if layers == 1:
        return f"{'has' if low else 'is not'} rank one (λ₂/λ₁ = {ratio:.1e})"
    bound = "of at most" if low else "above"
    return f"has a rank {bound} its {layers} layers (the next λ/λ₁ = {ratio:.1e})"


def _is_hermitian(matrices: Array) -> bool:
    square = matrices.shape[-1] == matrices.shape[-2]
    return square and np.abs(matrices - adjoint(matrices)).max() <= 1e-6 * np.abs(matrices).max()
