"""The largest hᴴQh over bounded errors: a trust-region problem."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, outer
from ocr_core.rules.base import QuantileBound, diagonalise
from ocr_core.system.uncertainty import ErrorCovariance

_NEWTON_STEPS = 40


def worst_case_bound(
    form: Array, mean: Array, error: ErrorCovariance, outage: Array, rounding: float
) -> QuantileBound:
    """The maximum over h = μ + L·v with ‖v‖ ≤ 1, which by the S-lemma is

        min over λ ≥ max(a_max, 0) of  μᴴQμ + λ + Σ |b_i|²/(λ − a_i),

    where a is the spectrum of LᴴQL and b is LᴴQμ in its eigenvectors. It has a kink where the top
    b vanishes, as where a beam nulls Eve's estimate, and optima sit there. So (rounding·a_max)² is
    added to that |b|², which raises the bound by at most 2·rounding·a_max.
    """
    values, linear, axes, centre, _ = diagonalise(form, mean, error)
    top = np.maximum(values[..., -1], 0)
    strengths = np.abs(linear) ** 2
    strengths[..., -1] += (rounding * top) ** 2
    gaps = top[..., None] - values
    shift = _shift(gaps, strengths)
    resolvent = 1 / np.maximum(shift[..., None] + gaps, 1e-150)
    multiplier = top + shift
    value = centre + multiplier + np.vecdot(strengths, resolvent)

    # The worst channel gives the gradients, and the smoothing of the kink adds a term in a_max.
    worst = mean + np.matvec(axes, linear * resolvent)
    ratio = rounding * top * resolvent[..., -1]
    peak = axes[..., -1] * np.sqrt(ratio * (ratio + 2 * rounding))[..., None]
    image = np.matvec(form, worst)

    def grad_covariance() -> Array:
        turned = np.matvec(form, peak) / np.sqrt(np.maximum(top, 1e-150))[..., None]
        inverse = np.where(multiplier > 0, 1 / np.maximum(multiplier, 1e-150), 0)
        return outer(image, image) * inverse[..., None, None] + outer(turned, turned)

    return QuantileBound(value, outer(worst, worst) + outer(peak, peak), 2 * image, grad_covariance)


def _shift(gaps: Array, strengths: Array) -> Array:
    """The s = λ − max(a_max, 0) ≥ 0 with ‖v‖² = Σ strengths/(s + gaps)² = 1, or 0 if ‖v‖ is less.

    1/‖v‖ is concave in s, so Newton's method climbs to it from below. Every s gives a valid bound.
    """
    shift = np.maximum((np.sqrt(strengths) - gaps).max(-1), 0)
    for _ in range(_NEWTON_STEPS):
        resolvent = 1 / np.maximum(shift[..., None] + gaps, 1e-150)
        terms = strengths * resolvent**2
        length = terms.sum(-1)
        if not (length > 1 + 1e-9).any():
            break
        slope = np.maximum(np.vecdot(terms, resolvent), 1e-300)
        shift = shift + np.maximum(np.sqrt(length) - 1, 0) * length / slope
    return shift
