"""Square roots of the error covariances, at full dimension, straight from their definitions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ocr_core import Problem
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import has_only_links


@dataclass(frozen=True, eq=False)
class RootShape:
    """A Hermitian matrix root: `matrix` if given, else the matrix η^|m−n|."""

    correlation: float = 0.0
    matrix: Array | None = None

    @property
    def is_identity(self) -> bool:
        return self.matrix is None and self.correlation == 0

    def apply(self, rows: Array) -> Array:
        """The root times each row."""
        if self.matrix is not None:
            return rows @ self.matrix.T
        if self.correlation == 0:
            return rows
        from scipy.signal import lfilter

        rows, poles = _off_zero(rows), [1, -self.correlation]
        return lfilter([1], poles, rows) + lfilter([1], poles, rows[:, ::-1])[:, ::-1] - rows


def _off_zero(rows: Array) -> Array:
    """The rows, with a constant far below rounding error added where they hold zeros.

    Along zeros the filter would decay to subnormal numbers, on which some processors take a
    hundred times as long.
    """
    if rows.all():
        return rows
    floor = 1e-40 * np.abs(rows).max(1, keepdims=True)
    return rows + floor * (1 + 1j if np.iscomplexobj(rows) else 1)


Root = tuple[float, RootShape]
"""Σ^½ as a scale and a shape. Receivers with the same shape share the `RootShape`."""


def error_roots(problem: Problem, who: str) -> tuple[list[Root], list[Root]]:
    """Σ^½ of the direct error, and of the cascaded one, for each "bob" or "eve" of the channels."""
    return _roots(problem, who, "direct"), _roots(problem, who, "cascaded")


def as_matrix(root: Root, side: int) -> Array:
    return root[0] * root[1].apply(np.eye(side)).T


def _roots(problem: Problem, who: str, part: str) -> list[Root]:
    """From a given Σ, or else Σ^½ = δ·‖estimate‖·S, where S is the normalised matrix η^|m−n|."""
    channels, prefix = problem.channels, "bob_" if who == "bob" else ""
    count = channels.bobs if who == "bob" else channels.eves
    if who == "eve" and (given := getattr(channels, f"{part}_covariance")) is not None:
        shapes = []
        for covariance in given:
            values, vectors = np.linalg.eigh(covariance)
            shapes.append(RootShape(matrix=(vectors * np.sqrt(values.clip(0))) @ vectors.conj().T))
        return [(problem.error_scale, shapes[eve % len(shapes)]) for eve in range(count)]
    side = channels.antennas * (channels.elements if part == "cascaded" else 1)
    if (who, part) == ("eve", "cascaded") and has_only_links(problem):
        # ‖diag(h_rᴴ)·G‖² = Σ|h_r[m]|²·‖row m of G‖².
        h_r, incident = np.asarray(channels.surface_to_eve), np.asarray(channels.alice_to_surface)
        norms = np.sqrt(np.abs(h_r) ** 2 @ np.linalg.norm(incident, axis=1) ** 2)
    else:
        norms = np.linalg.norm(getattr(channels, f"{who}_{part}").reshape(count, side), axis=1)
    scales = problem.error_scale * getattr(problem, f"{prefix}{part}_error") * norms
    etas = np.broadcast_to(getattr(problem, f"{prefix}error_correlation"), count)
    return [
        (scale * _normaliser(side, eta), _exponential(eta))
        for scale, eta in zip(scales.tolist(), etas.tolist(), strict=True)
    ]


@cache
def _exponential(correlation: float) -> RootShape:
    return RootShape(correlation)


@cache
def _normaliser(side: int, correlation: float) -> float:
    """√(‖I‖_F/‖S²‖_F), from the eigenvalues of S = η^|m−n|, in O(side).

    They are (1 − η²)/|1 − η·exp(jθ_k)|², where (side + 1)·θ_k − 2·arg(1 − η·exp(jθ_k)) = kπ.
    """
    if correlation == 0 or side == 1:
        return 1.0
    k = np.arange(1, side + 1)
    low, width = (k - 1) * np.pi / (side + 1), np.pi / (side + 1)
    for _ in range(52):  # Bisection.
        width /= 2
        middle = low + width
        phase = (side + 1) * middle - 2 * np.angle(1 - correlation * np.exp(1j * middle))
        low = np.where(phase < k * np.pi, middle, low)
    values = (1 - correlation**2) / np.abs(1 - correlation * np.exp(1j * low)) ** 2
    return float((side / np.sum(values**4)) ** 0.25)
