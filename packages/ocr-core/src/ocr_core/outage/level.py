"""The one interface of both outage constraints.

A rule gives a level that hᴴQh, with h ~ CN(μ, C), exceeds with probability at most ρ. The
constraint is that this level stays below the threshold. Everything broadcasts over leading axes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ocr_core.model.uncertainty import Spread
from ocr_core.numerics import Array


class Level(NamedTuple):
    """d value = tr(by_form·dQ) + Re(by_meanᴴdμ) + tr((Q + Q·bend·Q)·dC).

    `bend` is a function because only phase-dependent covariances need it.
    """

    value: Array
    by_form: Array
    by_mean: Array
    bend: Callable[[], Array]


Rule = Callable[[Array, Array, Spread, Array], Level]
"""Takes Q (..., K, Nt, Nt), μ (..., K, Nt), C and ρ (K,)."""
