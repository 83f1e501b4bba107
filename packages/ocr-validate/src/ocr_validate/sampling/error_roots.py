"""Square roots of the error covariances, at full dimension, straight from their definitions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ocr_core import Problem
from ocr_validate.arrays import Array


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
    """Rows with zeros, raised by far less than rounding.

    Along zeros the filter would decay to subnormal numbers, on which some processors take a
    hundred times as long.
    """
    if rows.all():
        return rows
    floor = 1e-40 * np.abs(rows).max(1, keepdims=True)
    return rows + floor * (1 + 1j if np.iscomplexobj(rows) else 1)


Root = tuple[float, RootShape]
"""Σ^½ as a scale and a shape. Receivers with the same shape share the `RootShape`."""


def bob_roots(problem: Problem) -> tuple[list[Root], list[Root]]:
    """Σ^½ of each Bob's direct error, and of his cascaded error."""
    channels, correlation = problem.channels, problem.bob_error_correlation
    return (
        _roots(problem, channels.bob_direct, None, problem.bob_direct_error, correlation),
        _roots(problem, channels.bob_cascaded, None, problem.bob_cascaded_error, correlation),
    )


def eve_roots(problem: Problem) -> tuple[list[Root], list[Root]]:
    """Σ_he^½ and Σ_ge^½ for each Eve of the channels."""
    channels, correlation = problem.channels, problem.error_correlation
    return (
        _roots(
            problem,
            channels.eve_direct,
            channels.direct_covariance,
            problem.direct_error,
            correlation,
        ),
        _roots(
            problem,
            channels.eve_cascaded,
            channels.cascaded_covariance,
            problem.cascaded_error,
            correlation,
        ),
    )


def as_matrix(root: Root, side: int) -> Array:
    return root[0] * root[1].apply(np.eye(side)).T


def _roots(
    problem: Problem, estimates: Array, given: Array | None, errors: Array, correlations: Array
) -> list[Root]:
    if given is not None:
        shapers = []
        for covariance in given:
            values, vectors = np.linalg.eigh(covariance)
            shapers.append(RootShape(matrix=(vectors * np.sqrt(values.clip(0))) @ vectors.conj().T))
        return [(problem.error_scale, shapers[eve % len(shapers)]) for eve in range(len(estimates))]
    side = math.prod(estimates.shape[1:])
    scales = (
        problem.error_scale
        * errors
        * np.linalg.norm(estimates.reshape(len(estimates), side), axis=1)
    )
    etas = np.broadcast_to(correlations, len(estimates)).tolist()
    return [
        (scale * _normaliser(side, eta), _exponential(eta))
        for scale, eta in zip(scales.tolist(), etas, strict=True)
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
