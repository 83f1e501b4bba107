"""The one interface of both outage constraints.

A rule gives a level that hᴴQh, with h ~ CN(μ, C), exceeds with probability at most ρ. The
constraint is that this level stays below the threshold. Everything broadcasts over leading axes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocr_core.model.uncertainty import Spread
from ocr_core.numerics import Array, eigen, squared_norm


class Level(NamedTuple):
    """d value = tr(by_form·dQ) + Re(by_meanᴴdμ) + tr((Q + Q·bend·Q)·dC).

    `bend` is a function because only phase-dependent covariances need it.
    """

    value: Array
    by_form: Array
    by_mean: Array
    bend: Callable[[], Array]


class Diagonal(NamedTuple):
    """hᴴQh = centre + Σ values·|v|² + 2Re(linearᴴv), with h = μ + axes·v and v ~ CN(0, I).

    The values ascend. They are the spectrum of the paper's A, and `linear` is its u, rotated.
    """

    values: Array
    linear: Array
    axes: Array
    centre: Array
    deviation: Array


def diagonalise(form: Array, mean: Array, spread: Spread) -> Diagonal:
    values, vectors = eigen(spread.whiten(form))
    axes = spread.colour(vectors)
    pull = np.matvec(form, mean)
    linear = np.vecmat(pull, axes).conj()
    deviation = np.sqrt(squared_norm(values) + 2 * squared_norm(linear))
    return Diagonal(values, linear, axes, np.vecdot(mean, pull).real, deviation)


Rule = Callable[[Array, Array, Spread, Array], Level]
"""Takes Q (..., K, Nt, Nt), μ (..., K, Nt), C and ρ (K,)."""
