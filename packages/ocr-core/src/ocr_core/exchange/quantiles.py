"""Quantiles of hᴴQh, to rank Eves by. All but the exact one are quick enough for a whole grid.

The verdict on the points that rank highest is the usual check's, by the exact outage.
"""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from ocr_core.numerics import Array
from ocr_core.rules import contour

Quantile = Callable[[Array, Array, Array], Array]
"""For X = Σ a_i|v_i|² + 2Re(b_i*·v_i) and v ~ CN(0, I): from a and |b|², (Nt, ...), and ρ, the
number that X exceeds with probability ρ."""

_BISECTIONS, _REACH = 11, 18.0


def bernstein_quantile(a: Array, b2: Array, outage: Array) -> Array:
    """Σa + √(2ℓ)·√(Σa² + 2Σ|b|²) + ℓ·max(a, 0), for ℓ = −ln ρ: see rules/bernstein.py."""
    minus_log = -np.log(outage)
    variance = (a * a + 2 * b2).sum(0)
    return a.sum(0) + np.sqrt(2 * minus_log * variance) + minus_log * a.max(0).clip(0)


def exact_quantile(a: Array, b2: Array, outage: Array) -> Array:
    """By the contour integral, for one ρ."""
    deviation = np.sqrt((a * a + 2 * b2).sum(0))
    random, quantile = deviation > 0, np.zeros(deviation.shape)
    if random.any():
        scale = deviation[random]
        a, b2 = np.broadcast_to(a, b2.shape)[:, random] / scale, b2[:, random] / scale**2
        level = np.full(len(scale), np.minimum(outage, 1 - 1e-9))
        quantile[random] = scale * contour.quantile(a.T, b2.T, level)[0]
    return quantile


@np.errstate(all="ignore")
def saddlepoint_quantile(a: Array, b2: Array, outage: Array) -> Array:
    """By Barndorff-Nielsen's saddlepoint approximation, with the K(s) of rules/contour.py:

        P(X > K′(s)) ≈ 1 − Φ(w + ln(u/w)/w),    w = ±√(2(sK′ − K)),    u = s√K″.

    s lies between the poles 1/min(a) and 1/max(a), and is found by bisection.
    """
    deviation = np.sqrt((a * a + 2 * b2).sum(0))
    a, b2 = a / deviation, b2 / deviation**2
    top, bottom = a.max(0).clip(0), (-a).max(0).clip(0)
    levels, which = np.unique(np.clip(outage, 1e-300, 1 - 1e-9), return_inverse=True)
    wanted = -np.array([NormalDist().inv_cdf(level) for level in levels.tolist()])[which]

    def at(x: Array) -> tuple[Array, Array]:
        """K′(s), and Φ's argument. s runs from one pole to the other as x runs over the reals."""
        s = 1 / (top + np.exp(-x)) - 1 / (bottom + np.exp(x))
        s = np.where(np.abs(s) < 1e-4, 1e-4, s)  # At 0, ln(u/w)/w is 0/0.
        resolvent = 1 / (1 - s * a)
        poles, shifts = a * resolvent, b2 * resolvent * resolvent
        pole, shift = poles.sum(0), shifts.sum(0)
        w = np.sign(s) * np.sqrt(2 * (s * pole - np.log(resolvent).sum(0) + s * s * shift))
        u = s * np.sqrt((poles * poles + 2 * shifts * resolvent).sum(0))
        return pole + s * (shift + (b2 * resolvent).sum(0)), w + np.log(u / w) / w

    low, width = np.full(deviation.shape, -_REACH), 2 * _REACH
    for _ in range(_BISECTIONS):
        width /= 2
        low += width * (at(low + width)[1] < wanted)
    (first, below), (last, above) = at(low), at(low + width)
    share = np.nan_to_num((wanted - below) / (above - below)).clip(0, 1)
    return np.where(deviation > 0, deviation * (first + share * (last - first)), 0)
