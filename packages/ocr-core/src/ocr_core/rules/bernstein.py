"""The Bernstein-type inequality (BTI), in Nt dimensions whatever M is."""

from __future__ import annotations

import numpy as np

from ocr_core.model.uncertainty import Spread
from ocr_core.numerics import Array, adjoint, outer
from ocr_core.rules.level import Level, diagonalise


def bernstein_level(form: Array, mean: Array, spread: Spread, outage: Array) -> Level:
    """tr A + μᴴQμ + √(2ℓ)·√(‖A‖_F² + 2‖u‖²) + ℓ·max(λ_max(A), 0).

    Here C = LLᴴ, A = LᴴQL, u = LᴴQμ and ℓ = −ln ρ.
    """
    rarity = -np.log(outage)
    values, linear, axes, centre, deviation = diagonalise(form, mean, spread)
    top = values[..., -1]
    top_weight = rarity * (top > 0)
    reach = np.sqrt(2 * rarity)
    value = values.sum(-1) + centre + reach * deviation + top_weight * top

    slope = (reach / (deviation + 1e-100))[..., None]
    shift = slope * np.matvec(axes, linear)
    tilted = mean + shift
    weights = 1 + slope * values
    weights[..., -1] += top_weight
    by_form = (axes * weights[..., None, :]) @ adjoint(axes)
    by_form += outer(tilted, mean) + outer(mean, shift)

    def by_covariance() -> Array:
        """Q + Q·(√(2ℓ)/deviation·(C + μμᴴ) + ℓ·ppᴴ/λ_max)·Q, for the top axis p."""
        peak = axes[..., -1] * np.sqrt(top_weight / np.maximum(top, 1e-100))[..., None]
        inner = slope[..., None] * (spread.covariance + outer(mean, mean)) + outer(peak, peak)
        return form + form @ inner @ form

    return Level(value, by_form, 2 * np.matvec(form, tilted), by_covariance)
