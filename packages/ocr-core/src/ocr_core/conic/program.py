"""A cone programme as plain data, and real coordinates for Hermitian matrices."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from ocr_core.numerics import Array

Kind = Literal["zero", "nonnegative", "second-order", "semidefinite"]


class Cone(NamedTuple):
    """rows·x + offset lies in the cone. `rows` is dense or sparse.

    A second-order cone's first entry bounds the norm of the rest. A semidefinite cone holds the
    `coordinates` of a complex Hermitian matrix.
    """

    kind: Kind
    rows: Any
    offset: Array


class Solution(NamedTuple):
    """A solver's last point and one dual per cone. Neither is to be trusted unchecked.

    Where `infeasible` is claimed, the duals are the solver's certificate.
    """

    point: Array
    duals: list[Array]
    infeasible: bool


def homogeneous(kind: Kind, rows: Any) -> Cone:
    return Cone(kind, rows, np.zeros(rows.shape[0]))


def coordinates(matrix: Array) -> Array:
    """n² real numbers for an n × n Hermitian matrix; their dot product is tr(AB)."""
    return (matrix.real + matrix.imag).reshape(*matrix.shape[:-2], -1)


def hermitian(vector: Array) -> Array:
    """The inverse of `coordinates`."""
    side = math.isqrt(vector.shape[-1])
    square = vector.reshape(*vector.shape[:-1], side, side)
    return ((1 + 1j) * square + (1 - 1j) * square.mT) / 2
