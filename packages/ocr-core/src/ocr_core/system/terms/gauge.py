"""A constraint that saturates, such as a probability, restated so that it has a slope everywhere.

Far from its bound such a function is flat to rounding, and no gradient leads to the bound. But if
scaling the power by s takes it across the bound once, at s(x), then it holds just where the gauge
(or Minkowski functional)

    γ(x) = 1/s(x)

is on one side of 1. γ is in proportion to the power, and its gradient comes from that of f at the
bound. With x_s = (√s·w, s·Z, φ), differentiating f(x_s) = bound gives

    ∇γ = γ·(√s·∇_w f, s·∇_Z f, ∇_φ f) / (df/d ln s),    all at x_s.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.system.terms.gradients import Differentiable, Points, change_of

# ln s is sought within ±_REACH, to 1e-11.
_REACH, _BISECTIONS = math.log(1e8), 42
# Each entry of f has its own bisection, which calls the whole of f.
_MOST_ENTRIES = 16


class Gauge:
    """γ for each of the J entries of `function`, with its interface.

    `holds_if_faint` (J,) says whether the entry holds at a low power, and so where γ ≤ 1.
    """

    def __init__(
        self, function: Differentiable, lower: Array, upper: Array, holds_if_faint: Array
    ) -> None:
        self._function, self._lower, self._upper = function, lower, upper
        self._holds_if_faint = holds_if_faint

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper ones on γ."""
        return np.where(self._holds_if_faint, -np.inf, 1), np.where(self._holds_if_faint, 1, np.inf)

    def values(self, points: Points) -> Array:
        """(S, J). The first midpoint is s = 1, so γ and f always agree on whether it holds."""
        log_scales, step = np.zeros((len(points.beams), len(self._lower))), _REACH
        for _ in range(_BISECTIONS):
            values = self._own(self._function.values(_scaled(points, np.exp(log_scales))))
            faint = ((self._lower <= values) & (values <= self._upper)) == self._holds_if_faint
            step /= 2
            log_scales += np.where(faint, step, -step)
        return np.exp(-log_scales)

    def gradients(self, points: Points, values: Array, in_phases: bool) -> Points:
        at = self.at_bound(points, values)
        whole = self._function.gradients(at, self._function.values(at), in_phases)
        slope = self._own(change_of(whole.beams, at.beams / 2) + change_of(whole.noise, at.noise))
        crosses = np.abs(np.log(values)) < _REACH - 1e-6
        factors = (crosses * values * of_part / slope for of_part in (values**-0.5, 1 / values, 1))
        return Points(*((self._own(g).T * f.T).T for g, f in zip(whole, factors, strict=True)))

    def at_bound(self, points: Points, values: Array) -> Points:
        """x_s for each point and entry, as S·J points."""
        return _scaled(points, 1 / values)

    def _own(self, array: Array) -> Array:
        """From (S·J, J, ...), each entry at its own point: (S, J, ...)."""
        entries = np.arange(len(self._lower))
        return array.reshape(-1, len(entries), *array.shape[1:])[:, entries, entries]


def gauge_of(function: Differentiable, samples: Points, lower: Array, upper: Array) -> Gauge | None:
    """None, unless every entry crosses its bound once, and the same way, at all the samples."""
    if len(lower) > _MOST_ENTRIES:
        return None
    scales = np.exp(np.linspace(-_REACH, _REACH, 25)) * np.ones((len(samples.beams), 1))
    try:
        values = function.values(_scaled(samples, scales)).reshape(*scales.shape, -1)
    except InputError:  # The search need not come to such powers.
        return None
    holds = (lower <= values) & (values <= upper)
    one_sided = np.isinf(lower) != np.isinf(upper)
    once = (np.diff(holds, axis=1).sum(1) == 1) & (holds[:, 0] == holds[0, 0])
    return Gauge(function, lower, upper, holds[0, 0]) if (one_sided & once).all() else None


def _scaled(points: Points, scales: Array) -> Points:
    """Each of S points at each of its `scales` (S, n) of the power, as S·n points."""
    beams, noise, phases = (part.repeat(scales.shape[1], axis=0) for part in points)
    scales = scales.reshape(-1, 1, 1)
    return Points(beams * np.sqrt(scales), noise * scales, phases)
