"""The exact distribution of hᴴQh for h ~ CN(μ, C)."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, adjoint, outer
from ocr_core.rules import contour
from ocr_core.rules.base import DiagonalForm, QuantileBound, diagonalise
from ocr_core.system.uncertainty import ErrorCovariance


def exceedance(form: Array, mean: Array, error: ErrorCovariance, threshold: Array | float) -> Array:
    """P(hᴴQh > threshold), (..., K)."""
    diagonal = diagonalise(form, mean, error)
    centre, deviation = diagonal.centre, diagonal.deviation
    a, b = _standard_rows(diagonal)
    threshold = ((threshold - centre) / np.maximum(deviation, 1e-100)).ravel()
    result = contour.tail(a, np.abs(b) ** 2, threshold).reshape(centre.shape)
    return np.where(deviation > 0, result, centre > threshold)


def exact_quantile(
    form: Array, mean: Array, error: ErrorCovariance, outage: Array
) -> QuantileBound:
    """The quantile of hᴴQh that is exceeded with probability ρ; −∞ where ρ = 1.

    Its gradient in Q is E[hhᴴ] given that hᴴQh equals the quantile. If the density of h is weighted
    by exp(s·hᴴQh), which is called exponential tilting, h is still Gaussian. So that conditional
    mean is an average of such Gaussians' moments over the contour.
    """
    diagonal = diagonalise(form, mean, error)
    _, _, axes, centre, deviation = diagonal
    if not centre.size:
        return QuantileBound(centre, form, mean, lambda: form)
    a, b = _standard_rows(diagonal)
    binding = np.broadcast_to(outage < 1, centre.shape)
    probability = np.where(binding, outage, 0.5).ravel()
    threshold, path = contour.quantile(a, np.abs(b) ** 2, probability)
    density = path.weights / path.weights.sum(-1, keepdims=True).real
    drift = path.nodes[..., None] * path.resolvent

    def moments(weights: Array) -> tuple[Array, Array]:
        """Averages of h and of hhᴴ."""
        weighted = weights[..., None] * drift
        inner = (weighted.mT @ drift).real * outer(b, b)
        inner += (weights[:, None] @ path.resolvent).real * np.eye(a.shape[1])
        shift = np.matvec(axes, (weighted.sum(1).real * b).reshape(*centre.shape, -1))
        first = weights.sum(-1).real.reshape(*centre.shape, 1) * mean + shift
        second = axes @ inner.reshape(form.shape) @ adjoint(axes)
        return first, second + outer(first, mean) + outer(mean, shift)

    def grad_covariance() -> Array:
        scale = np.where(deviation > 0, deviation, np.inf)[..., None, None]
        return form + form @ (moments(density * path.nodes)[1] / scale) @ form

    first, second = moments(density)
    random = deviation > 0
    first = np.where(random[..., None], first, mean)
    return QuantileBound(
        np.where(binding, centre + deviation * threshold.reshape(centre.shape), -np.inf),
        np.where(random[..., None, None], second, outer(mean, mean)),
        2 * np.matvec(form, first),
        grad_covariance,
    )


def _standard_rows(diagonal: DiagonalForm) -> tuple[Array, Array]:
    """The a and b of `contour`: one form per row, at unit variance.

    A constant has no contour. It gets a harmless form, which its zero deviation then cancels.
    """
    random = ((diagonal.deviation > 0) & (diagonal.deviation < np.inf))[..., None]
    scale = np.where(random, diagonal.deviation[..., None], 1)
    side = diagonal.values.shape[-1]
    a = np.where(random, diagonal.values / scale, 0)
    b = np.where(random, diagonal.linear / scale, (2 * side) ** -0.5)
    return a.reshape(-1, side), b.reshape(-1, side)
