"""The one interface of every rule.

A rule gives a quantile bound: a number that hᴴQh exceeds with probability at most ρ if
h ~ CN(μ, C), or never if the errors are bounded. A link holds where its bound is at most side·γ.
Everything broadcasts over leading axes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, eigen, outer, squared_norm
from ocr_core.system.uncertainty import ErrorCovariance


class QuantileBound(NamedTuple):
    """d value = tr(grad_form·dQ) + Re(grad_meanᴴdμ) + tr(grad_covariance()·dC).

    The last is a function because only a C that depends on φ needs it.
    """

    value: Array
    grad_form: Array
    grad_mean: Array
    grad_covariance: Callable[[], Array]


BoundFunction = Callable[[Array, Array, ErrorCovariance, Array], QuantileBound]
"""Takes Q (..., L, Nt, Nt), μ (..., L, Nt), C and ρ (L,). It must scale in proportion to Q."""


@dataclass(frozen=True)
class Rule:
    """What `--constraint` names.

    Attributes:
        meaning: what it guarantees, for the summary.
        bounded: whether each δ is a radius, and not a standard deviation.
        sampled: whether uncertain links are judged on samples, and not by `bound`.
        safer: a stricter rule that is easier to search under. Its design is a start and fallback.
    """

    bound: BoundFunction
    meaning: str
    bounded: bool = False
    sampled: bool = False
    safer: Rule | None = None


class DiagonalForm(NamedTuple):
    """hᴴQh = centre + Σ values·|v|² + 2Re(linearᴴv), with h = μ + axes·v.

    The values ascend. They are the spectrum of the paper's A, and `linear` is its u, rotated.
    `deviation` is the standard deviation of hᴴQh for v ~ CN(0, I).
    """

    values: Array
    linear: Array
    axes: Array
    centre: Array
    deviation: Array


def diagonalise(form: Array, mean: Array, error: ErrorCovariance) -> DiagonalForm:
    values, vectors = eigen(error.whiten(form))
    axes = error.colour(vectors)
    image = np.matvec(form, mean)
    linear = np.vecmat(image, axes).conj()
    deviation = np.sqrt(squared_norm(values) + 2 * squared_norm(linear))
    return DiagonalForm(values, linear, axes, np.vecdot(mean, image).real, deviation)


def error_free_bound(
    form: Array, mean: Array, error: ErrorCovariance, outage: Array
) -> QuantileBound:
    """μᴴQμ, which is every rule's bound where there is no error."""
    image = np.matvec(form, mean)
    return QuantileBound(np.vecdot(mean, image).real, outer(mean, mean), 2 * image, lambda: form)
