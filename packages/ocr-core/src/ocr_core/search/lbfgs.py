"""Limited-memory BFGS in compact form, for a batch of independent searches."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocr_core.numerics import Array


class Lbfgs:
    """The latest steps s and gradient changes y of each search, in a ring buffer.

    `_inverse` is the inverse of the triangular matrix of s_iᵀy_j with i no later than j. Dropping
    the oldest pair deletes its row, and a new pair adds a column, so nothing is ever factorised.
    """

    def __init__(self, searches: int, size: int, length: int) -> None:
        self._steps = np.zeros((searches, length, size))
        self._changes = np.zeros((searches, length, size))
        self._curvatures = np.zeros((searches, 1, length))
        self._inverse = np.zeros((searches, length, length))
        self._stored = 0

    def solve(self, rows: Array, initial_inverse: Callable[[Array], Array]) -> Array:
        """The inverse Hessian, updated from `initial_inverse`, times each of `rows` (S, J, n)."""
        used = self._stored
        steps, changes = self._steps[:, :used], self._changes[:, :used]
        inverse = self._inverse[:, :used, :used]
        first = rows @ steps.mT @ inverse.mT
        result = initial_inverse(rows - first @ changes)
        second = (first * self._curvatures[..., :used] - result @ changes.mT) @ inverse
        return result + second @ steps

    def add(self, step: Array, change: Array, curvature: Array) -> None:
        """Store one pair per search; an infinite `curvature` sᵀy leaves that search's out."""
        slot = self._stored % self._steps.shape[1]
        self._stored += 1
        used = self._stored
        self._steps[:, slot], self._changes[:, slot] = step, change
        self._curvatures[:, 0, slot] = np.where(curvature < np.inf, curvature, 0)
        self._inverse[:, slot] = 0
        column = np.matvec(self._inverse[:, :used, :used], np.matvec(self._steps[:, :used], change))
        column[:, slot] = -1
        self._inverse[:, :used, slot] = column / -curvature[:, None]

    @property
    def pairs(self) -> tuple[Array, Array]:
        """Views of the steps and the changes, (S, stored, n)."""
        return self._steps[:, : self._stored], self._changes[:, : self._stored]

    def keep(self, searches: Array) -> None:
        self._steps, self._changes = self._steps[searches], self._changes[searches]
        self._curvatures, self._inverse = self._curvatures[searches], self._inverse[searches]
