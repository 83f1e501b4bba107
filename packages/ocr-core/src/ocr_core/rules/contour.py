"""Tail and quantile of X = Σ a_i|v_i|² + 2Re(b_i*·v_i), v ~ CN(0, I), by a contour integral.

With K(s) = Σ −ln(1 − s·a_i) + s²|b_i|²/(1 − s·a_i), the tail is

    P(X > t) = (1/2πj) ∫ exp(K(s) − s·t)/s ds

along any path that crosses the real axis between 0 and 1/max(a). Ours crosses at the saddle
point and follows the steepest descent in straight pieces, so the integrand neither oscillates
nor cancels, and tiny tails keep their relative accuracy. No fixed bend would do: the descent
turns left or right depending on which terms dominate at each scale.

Rows of `a` and `b2` = |b|² are separate forms, scaled to a variance of 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_GRID = np.linspace(0, 1, 10)[1:-1]
_MAX_PIECES = 60
# A path that leans further would meet the growth of exp(s²|b|²), which starts at 45°.
_MAX_LEAN = math.radians(35)


class Contour(NamedTuple):
    """Nodes s, 1/(1 − s·a), and weights w: ∫ f(s)·exp(K − s·t) ds/2πj = exp(scale)·Re Σ w·f(s)."""

    nodes: Array
    resolvent: Array
    weights: Array
    scale: Array

    def log_tail(self) -> Array:
        mass = (self.weights / self.nodes).sum(-1).real
        return self.scale + np.log(np.maximum(mass, 1e-300))

    def hazard(self) -> Array:
        """Density over tail."""
        return self.weights.sum(-1).real / (self.weights / self.nodes).sum(-1).real


def tail(a: Array, b2: Array, threshold: Array) -> Array:
    """P(X > threshold), one per row."""
    saddle = _saddle(a, b2, threshold)
    chernoff = _cumulant(a, b2, saddle[:, None])[0][:, 0] - saddle * threshold
    # Past the end of the support, or below the smallest float, there is no saddle to find.
    live = (chernoff > -700) & (saddle < 1e14)
    certain = threshold < -1e3
    live &= ~certain
    result = certain.astype(float)
    if live.any():
        path = _trace(a[live], b2[live], threshold[live], saddle[live])
        result[live] = np.exp(np.minimum(path.log_tail(), 0))
    return result


def quantile(a: Array, b2: Array, probability: Array) -> tuple[Array, Contour]:
    """The threshold t with P(X > t) = probability, and the contour for that threshold."""
    target = np.log(probability)

    def shortfall(s: Array) -> Array:
        cumulant, resolvent = _cumulant(a, b2, s)
        terms = resolvent**2 * (a[:, None] ** 2 + 2 * b2[:, None] * resolvent)
        log_width = np.log(s * np.sqrt(2 * np.pi * (1 / s**2 + terms.sum(-1))))
        estimate = cumulant - s * _saddle_threshold(a, b2, s) - log_width
        return target[:, None] - estimate

    saddle = _solve(a, shortfall)
    threshold = _saddle_threshold(a, b2, saddle[:, None])[:, 0]
    for _ in range(25):
        path = _trace(a, b2, threshold, saddle)
        room = 2 / np.abs(path.nodes.real - saddle[:, None]).max(-1).clip(saddle / 4)
        moved = np.zeros_like(threshold)
        for _ in range(8):
            miss = path.log_tail() - target
            step = miss / np.maximum(path.hazard(), 1e-12)
            moved += step
            if np.abs(miss).max() < 1e-9:
                return threshold, path
            threshold = threshold + np.clip(step, -2 / saddle, 2 / saddle)
            # The nodes serve for a nearby threshold too, while the weights at the far end stay
            # small.
            if (np.abs(moved) > room).any():
                break
            path = path._replace(weights=path.weights * np.exp(-path.nodes * step[:, None]))
        saddle = _saddle(a, b2, threshold)
    return threshold, path


def _cumulant(a: Array, b2: Array, s: Array) -> tuple[Array, Array]:
    """K(s) and 1/(1 − s·a), for s (rows, points)."""
    gap = 1 - s[..., None] * a[:, None]
    resolvent = 1 / gap
    if np.iscomplexobj(gap):  # Several times faster than NumPy's complex logarithm.
        logs = np.log(np.abs(gap)).sum(-1) + 1j * np.arctan2(gap.imag, gap.real).sum(-1)
    else:
        logs = np.log(gap).sum(-1)
    return s * s * (resolvent * b2[:, None]).sum(-1) - logs, resolvent


def _saddle_threshold(a: Array, b2: Array, s: Array) -> Array:
    """K′(s) − 1/s: the threshold whose saddle point is s."""
    resolvent = 1 / (1 - s[..., None] * a[:, None])
    terms = a[:, None] + s[..., None] * b2[:, None] * (1 + resolvent)
    return (resolvent * terms).sum(-1) - 1 / s


def _saddle(a: Array, b2: Array, threshold: Array) -> Array:
    return _solve(a, lambda s: _saddle_threshold(a, b2, s) - threshold[:, None])


def _solve(a: Array, rising: Callable[[Array], Array]) -> Array:
    """The root in (0, 1/max(a)) of an increasing function, closely enough for a saddle point."""
    top = np.maximum(a.max(-1, keepdims=True), 0)
    low = np.full_like(top, -12.0)
    width = np.minimum(35, 20 - np.log(top + 1e-300)) - low
    for _ in range(4):
        below = rising(1 / (top + np.exp(-low - width * _GRID))) < 0
        width = width / (len(_GRID) + 1)
        low = low + width * np.logical_and.accumulate(below, axis=1).sum(1, keepdims=True)
    return 1 / (top + np.exp(-low - width / 2))[:, 0]


def _trace(a: Array, b2: Array, threshold: Array, saddle: Array) -> Contour:
    """Gauss–Legendre nodes on the upper half of the path; the lower half is its mirror image."""
    point = saddle + 0j
    corners = [point]
    scale = _cumulant(a, b2, saddle[:, None])[0][:, 0] - saddle * threshold
    fallen = np.zeros_like(saddle)
    for piece in range(_MAX_PIECES):
        resolvent = 1 / (1 - point[:, None] * a)
        poles, shifts = resolvent * a, resolvent * b2
        slope = (poles + point[:, None] * shifts * (1 + resolvent)).sum(-1) - 1 / point - threshold
        curvature = np.abs(poles**2 + 2 * shifts * resolvent**2).sum(-1) + np.abs(point) ** -2
        lean = np.arctan2(-slope.real, slope.imag).clip(-_MAX_LEAN, _MAX_LEAN) if piece else 0
        length = (2.5 if piece else 1.0) / np.sqrt(curvature + np.abs(slope) ** 2 / 9)
        step = 1j * np.exp(-1j * lean) * length * (fallen > -25)
        if not step.any():
            break
        point = point + step
        corners.append(point)
        height = _cumulant(a, b2, point[:, None])[0][:, 0].real - point.real * threshold
        fallen = height - scale
    ends = np.stack(corners, axis=1)[..., None]
    half = np.diff(ends, axis=1) / 2
    nodes = (ends[:, :-1] + half * (1 + _NODES)).reshape(len(a), -1)
    cumulant, resolvent = _cumulant(a, b2, nodes)
    widths = (half * _WEIGHTS).reshape(len(a), -1) / (1j * np.pi)
    weights = widths * np.exp(cumulant - nodes * threshold[:, None] - scale[:, None])
    return Contour(nodes, resolvent, weights, scale)
