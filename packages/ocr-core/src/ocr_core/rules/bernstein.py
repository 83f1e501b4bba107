"""The Bernstein-type inequality (BTI), in Nt dimensions whatever M is."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, adjoint, outer
from ocr_core.rules.base import QuantileBound, diagonalise
from ocr_core.system.uncertainty import ErrorCovariance


def bernstein_bound(
    form: Array, mean: Array, error: ErrorCovariance, outage: Array
) -> QuantileBound:
    """tr A + μᴴQμ + √(2ℓ)·√(‖A‖_F² + 2‖u‖²) + ℓ·max(λ_max(A), 0).

    Here C = LLᴴ, A = LᴴQL, u = LᴴQμ and ℓ = −ln ρ.
    """
    minus_log_outage = -np.log(outage)
    values, linear, axes, centre, deviation = diagonalise(form, mean, error)
    top = values[..., -1]
    top_weight = minus_log_outage * (top > 0)
    deviation_weight = np.sqrt(2 * minus_log_outage)
    value = values.sum(-1) + centre + deviation_weight * deviation + top_weight * top

    slope = (deviation_weight / (deviation + 1e-100))[..., None]
    shift = slope * np.matvec(axes, linear)
    tilted = mean + shift
    weights = 1 + slope * values
    weights[..., -1] += top_weight
    grad_form = (axes * weights[..., None, :]) @ adjoint(axes)
    grad_form += outer(tilted, mean) + outer(mean, shift)

    def grad_covariance() -> Array:
        """Q + Q·(√(2ℓ)/deviation·(C + μμᴴ) + ℓ·ppᴴ/λ_max)·Q, for the top axis p."""
        peak = axes[..., -1] * np.sqrt(top_weight / np.maximum(top, 1e-100))[..., None]
        inner = slope[..., None] * (error.covariance + outer(mean, mean)) + outer(peak, peak)
        return form + form @ inner @ form

    return QuantileBound(value, grad_form, 2 * np.matvec(form, tilted), grad_covariance)
