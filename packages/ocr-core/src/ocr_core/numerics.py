"""Array types, units and the linear algebra that every layer shares.

Functions on vectors and matrices broadcast over leading axes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def to_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts > 0 else -math.inf


def to_watts(dbm: Array) -> Array:
    return 10 ** ((dbm - 30) / 10)


def adjoint(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def outer(left: Array, right: Array) -> Array:
    """left·rightᴴ."""
    return left[..., :, None] * right.conj()[..., None, :]


def squared_norm(vector: Array) -> Array:
    return np.vecdot(vector, vector).real


def trace_product(left: Array, right: Array) -> Array:
    """tr(left·right) of two Hermitian matrices."""
    return np.einsum("...ij,...ji->...", left, right).real


def eigen(matrix: Array) -> tuple[Array, Array]:
    """`eigh`, with NaN for a matrix that is not finite: one diverged start must not end a batch."""
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        finite = np.isfinite(matrix.sum((-1, -2)))[..., None]
        values, vectors = np.linalg.eigh(np.where(finite[..., None], matrix, 0))
        return np.where(finite, values, np.nan), vectors


def solve(matrices: Array, right: Array) -> Array:
    """By a pseudo-inverse where a matrix is singular: one diverged start must not end a batch."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0)) @ right


def psd_factor(matrix: Array) -> Array:
    """An L with LLᴴ = matrix, which may be singular. Negative rounding errors count as zero."""
    values, vectors = eigen(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) entries."""
    parts = rng.standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(complex)[..., 0]
