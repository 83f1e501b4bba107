"""How the power of an error grows with the power of the estimate.

Here and beside this file, a direct or a cascaded channel is a matrix of m rows and Nt columns: the
one row h_dᴴ, or the M rows of G_c. Arrays of them are (..., R, m, Nt), for R receivers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, squared_norm

# Added to a power, as a share of the typical one, so that a draw with no path has a logarithm.
_FLOOR = 1e-4


def power(matrices: Array) -> Array:
    """‖X‖_F² over the last two axes."""
    return squared_norm(matrices).sum(-1)


def typical(powers: Array) -> Array:
    """Each receiver's median over the draws (D, R) in which it is not 0; or 1 if there are none."""
    return np.array([np.median(own[own > 0]) if own.any() else 1.0 for own in powers.T])


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 for 0 / 0."""
    return top / np.where(bottom > 0, bottom, 1)


class PowerLaw(NamedTuple):
    """E‖Δ‖² = level·(‖X̂‖² / reference)^exponent, with one of each for every receiver.

    The exponent is 0 for the noise of pilots and 1 for quantisation. For movement it is near 2,
    since a user who is near the surface has a strong channel and also turns by a wide angle.
    """

    level: Array
    exponent: Array
    reference: Array

    def at(self, estimates: Array) -> Array:
        return self.level * (power(estimates) / self.reference + _FLOOR) ** self.exponent


def fit_power_law(estimates: Array, errors: Array) -> PowerLaw:
    """The exponent is the slope of ln‖Δ‖² on ln‖X̂‖², and the level makes the mean ratio 1."""
    powers, sizes = power(estimates), power(errors)
    reference = typical(powers)
    x, y = np.log(powers / reference + _FLOOR), np.log(sizes / typical(sizes) + _FLOOR)
    x -= x.mean(0)
    exponent = np.clip((x * y).sum(0) / ((x * x).sum(0) + 1e-6), 0, 2)
    unit = PowerLaw(np.ones_like(reference), exponent, reference)
    return unit._replace(level=(sizes / unit.at(estimates)).mean(0))
