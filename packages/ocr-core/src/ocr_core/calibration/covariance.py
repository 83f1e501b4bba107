"""The covariance of what a correction leaves, as a function of the corrected estimate X.

With the error's power s(X) from a `PowerLaw`, and U = X/‖X‖_F:

    Δ/√s = c·diag(u)·U + E,    c ~ CN(0, 1),    E[EᴴE] = S + a·UᴴU + b·diag(UᴴU).

S is the same in every draw, as for the noise of pilots. The term in a is an error on h_r, which
reaches the cascade through G_ar. The term in b is one in proportion to each entry, as from
quantisation. The common factor c turns all the elements together, as a user's movement does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.calibration.power_law import PowerLaw, fit_power_law, power, ratio
from ocr_core.numerics import Array, adjoint, psd_factor

# A common factor slows the design, so it must explain this share of the error beyond chance.
_LEAST_SHARE = 0.1


class Covariance(NamedTuple):
    """The parameters of the model above.

    Attributes:
        size: s.
        fixed: S, (R, Nt, Nt).
        weights: a and b, (R, 2).
        pattern: u, (R, m); 0 for a receiver with no common factor.
    """

    size: PowerLaw
    fixed: Array
    weights: Array
    pattern: Array

    def at(self, corrected: Array) -> tuple[Array, Array]:
        """s·E[EᴴE] (R, Nt, Nt), and √s·diag(u)·U (R, m, Nt)."""
        size, unit = self.size.at(corrected)[..., None, None], _unit(corrected)
        varying = (self.weights[..., None, None] * _terms(unit)).sum(-3)
        return size * (self.fixed + varying), np.sqrt(size) * self.pattern[..., None] * unit


def fit_covariance(corrected: Array, truths: Array, with_factor: bool) -> Covariance:
    """From pairs (D, R, m, Nt)."""
    size, unit = fit_power_law(corrected, truths - corrected), _unit(corrected)
    errors = ratio(truths - corrected, np.sqrt(size.at(corrected))[..., None, None])
    fits = [_fit_receiver(unit[:, r], errors[:, r], with_factor) for r in range(corrected.shape[1])]
    return Covariance(size, *map(np.array, zip(*fits, strict=True)))


def _fit_receiver(unit: Array, errors: Array, with_factor: bool) -> tuple[Array, Array, Array]:
    """S, (a, b) and u. The a and b are by non-negative least squares, about the means."""
    from scipy.optimize import nnls

    pattern = np.zeros(unit.shape[1], complex)
    if with_factor and _has_factor(unit, errors):
        pattern = _pattern(unit, errors)
        factors, errors = _without_factor(pattern, unit, errors)
        pattern *= np.sqrt(np.mean(np.abs(factors) ** 2))
    products, terms = adjoint(errors) @ errors, _terms(unit)
    centred = (terms - terms.mean(0)).swapaxes(0, 1).ravel().view(float).reshape(2, -1)
    # The ridge gives a term that hardly varies between draws the weight 0, and leaves it to S.
    ridge = 1e-3 * np.sqrt(len(unit)) * np.eye(2)
    observed = (products - products.mean(0)).ravel().view(float)
    weights = nnls(np.vstack([centred.T, ridge]), np.append(observed, [0, 0]))[0]
    weights *= min(1.0, power(errors).mean() / (weights.sum() or 1))  # Each term has trace 1.
    root = psd_factor(products.mean(0) - np.tensordot(weights, terms.mean(0), 1))
    return root @ adjoint(root), weights, pattern


def _has_factor(unit: Array, errors: Array) -> bool:
    """Judged on the half of the draws that its pattern is not fitted to."""
    _, left = _without_factor(_pattern(unit[::2], errors[::2]), unit[1::2], errors[1::2])
    chance = 1 / unit.shape[1]
    return bool(power(left).sum() < (1 - chance - _LEAST_SHARE) * power(errors[1::2]).sum())


def _pattern(unit: Array, errors: Array) -> Array:
    """The first principal component, over the draws, of each row's error along that row."""
    return np.linalg.svd(np.vecdot(unit, errors), full_matrices=False)[2][0]


def _without_factor(pattern: Array, unit: Array, errors: Array) -> tuple[Array, Array]:
    """Each draw's c by least squares, and its E."""
    direction = pattern[:, None] * unit
    factors = ratio(np.vecdot(direction, errors).sum(-1), power(direction))
    return factors, errors - factors[:, None, None] * direction


def _terms(unit: Array) -> Array:
    """UᴴU and its diagonal, (..., 2, Nt, Nt)."""
    gram = adjoint(unit) @ unit
    return np.stack([gram, gram * np.eye(gram.shape[-1])], axis=-3)


def _unit(matrices: Array) -> Array:
    return ratio(matrices, np.sqrt(power(matrices))[..., None, None])
