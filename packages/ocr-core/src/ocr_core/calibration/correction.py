"""A correction of the estimates, by ridge regression of the true channels on them.

For each receiver, in three steps:

    X ← diag(1 + g)·X̂          a gain for each row, such as an element's phase offset
    X ← X + [X, P(X)]·A        a filter across Alice's antennas
    X ← X + B                  an offset, such as a fixed line of sight

Every receiver's row m of G_c is a multiple of the same row of G_ar. P projects each row on the
direction that the receivers' rows share, which removes much of the noise of separate estimates.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ocr_core.calibration.power_law import fit_power_law, power, ratio
from ocr_core.numerics import Array, adjoint, squared_norm

# Each is as much weight for "no correction" as so many samples have.
_RIDGES = 1e3, 1e2, 10.0, 1.0, 1e-3
# A correction with more parameters is taken only if it leaves less than this share of the error.
_WORTHWHILE = 0.99


class Correction(NamedTuple):
    """A step that is None is left out.

    Attributes:
        gain: g, (R, m).
        matrix: A, (R, Nt, Nt), or (R, 2·Nt, Nt) with P.
        precision: for P, the weight of each receiver's rows, (R,).
        offset: B, (R, m, Nt).
    """

    gain: Array | None = None
    matrix: Array | None = None
    precision: Array | None = None
    offset: Array | None = None

    def apply(self, estimates: Array) -> Array:
        x = estimates if self.gain is None else estimates * (1 + self.gain[..., None])
        if self.matrix is not None:
            x = x + _regressors(x, self.precision) @ self.matrix
        return x if self.offset is None else x + self.offset


def fit_correction(estimates: Array, truths: Array, gain_only: bool) -> Correction:
    """From pairs (D, R, m, Nt). The ridge and the offset are chosen on a held-out half of them.

    With `gain_only`, a cascade stays of the form diag(h_rᴴ)·G_ar.
    """
    errors = truths - estimates
    expected = fit_power_law(estimates, errors).at(estimates)
    if not expected.any():
        return Correction()
    # Weighted least squares: each draw counts by the inverse of its error's power.
    weights = ratio(np.ones(()), expected)
    weights = np.where(expected > 0, ratio(weights, weights.mean(0)), 1)[..., None, None]
    _, receivers, rows, antennas = estimates.shape
    shared = min(receivers, rows, antennas) > 1
    precision = 1 / (ratio(power(errors).sum(0), power(truths).sum(0)) + 1e-6) if shared else None

    def fitted(draws: slice, ridge: float, offset: bool) -> Correction:
        pairs = estimates[draws], truths[draws], weights[draws]
        return _fit(*pairs, ridge, offset, precision, gain_only)

    def held_out_error(correction: Correction) -> float:
        """Over that of no correction, as a geometric mean over the receivers."""
        left = truths[1::2] - correction.apply(estimates[1::2])
        shares = ratio(power(left), expected[1::2]).mean(0)
        return float(np.exp(np.log(shares[expected.any(0)] + 1e-12).mean()))

    best, least = None, held_out_error(Correction())
    for offset, ridge in itertools.product((False,) if gain_only else (False, True), _RIDGES):
        error = held_out_error(fitted(slice(0, None, 2), ridge, offset))
        if error < _WORTHWHILE * least:
            best, least = (ridge, offset), error
    return Correction() if best is None else fitted(slice(None), *best)


def _fit(
    x: Array,
    y: Array,
    weights: Array,
    ridge: float,
    offset: bool,
    precision: Array | None,
    gain_only: bool,
) -> Correction:
    def mean(values: Array) -> Array:
        return (weights * values).sum(0) / weights.sum(0)

    def samples(values: Array) -> Array:
        """Weighted, (R, m, D, ·). With an offset, the other steps are fitted about the means."""
        return np.moveaxis(np.sqrt(weights) * (values - mean(values) if offset else values), 0, 2)

    receivers, rows = x.shape[1:3]
    inputs, targets = (samples(values).reshape(receivers, rows, -1, 1) for values in (x, y - x))
    found = Correction(gain=_ridge_regression(inputs, targets, ridge)[..., 0, 0])
    if gain_only:
        return found
    scaled = found.apply(x)
    pairs = samples(_regressors(scaled, precision)), samples(y - scaled)
    pooled = [values.reshape(receivers, -1, values.shape[-1]) for values in pairs]
    found = found._replace(
        matrix=_ridge_regression(pooled[0], pooled[1], ridge), precision=precision
    )
    return found._replace(offset=mean(y - found.apply(x))) if offset else found


def _ridge_regression(x: Array, y: Array, ridge: float) -> Array:
    """(XᴴX + ridge·p·I)⁻¹XᴴY, where p is the mean power of an entry of X (..., samples, ·)."""
    level = (power(x) / (x.shape[-2] * x.shape[-1]))[..., None, None]
    prior = ridge * np.where(level > 0, level, 1) * np.eye(x.shape[-1])
    return np.linalg.solve(adjoint(x) @ x + prior, adjoint(x) @ y)


def _regressors(x: Array, precision: Array | None) -> Array:
    """[X, P(X)]. The shared direction of the rows m is their first right singular vector."""
    if precision is None:
        return x
    rows = (x * np.sqrt(ratio(precision, power(x)))[..., None, None]).swapaxes(-3, -2)
    strongest = squared_norm(rows).argmax(-1)[..., None, None]
    direction = np.take_along_axis(rows, strongest, -2)[..., 0, :]
    for _ in range(3):  # Power iteration.
        direction = np.vecmat(np.vecdot(rows, direction[..., None, :]).conj(), rows)
        direction = ratio(direction, np.sqrt(squared_norm(direction))[..., None])
    direction = direction[..., None, :, :]
    return np.concatenate([x, np.vecdot(direction, x)[..., None] * direction], axis=-1)
