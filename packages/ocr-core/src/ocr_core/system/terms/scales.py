"""Put a user's function on the scale of the search's own, which change by about 1 between designs.

Its values may be 1e-12 or 1e9, in watts or in decibels, so the scale comes from its values at a few
random transmissions. Every scale is monotone, and so changes no optimum and no feasible set.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.problem.terms import mean_size

# A function of one sign is read logarithmically down to this share of its least known size. A
# cost has no bound to show how small it will get.
_KNEE, _COST_KNEE = 1e-2, 1e-5
_TIGHT = 0.5  # An upper bound is tight below this share of the mean size.
_HUGE = 1e150  # Stands for an infinite value.


class Rows(NamedTuple):
    """row = slope·(asinh((g − centre)/unit) − offset), each field (rows,).

    The inverse hyperbolic sine is a logarithm far from the centre, and linear near it. g is
    f[entry]; or, where `root` is above 0, f/(f² + root²)^¼, which is √f but smooth through 0.
    """

    entry: Array
    root: Array
    centre: Array
    unit: Array
    offset: Array
    slope: Array

    def at(self, values: Array) -> tuple[Array, Array]:
        """From f (S, J): the rows and their derivatives in f, each (S, rows)."""
        inner, inner_slope = values[:, self.entry], 1.0
        if self.root.any():
            inner, inner_slope = _rooted(inner, self.root)
        ratio = ((inner - self.centre) / self.unit).clip(-_HUGE, _HUGE)
        derivative = inner_slope * self.slope / (self.unit * np.hypot(1, ratio))
        return self.slope * (np.arcsinh(ratio) - self.offset), derivative


def _rooted(values: Array, root: Array) -> tuple[Array, Any]:
    """g and dg/df."""
    finite = values.clip(-_HUGE, _HUGE)
    size = np.hypot(finite, root)
    inner, slope = finite / np.sqrt(size), (1 - (finite / size) ** 2 / 2) / np.sqrt(size)
    return np.where(root > 0, inner, values), np.where(root > 0, slope, 1)


def constraint_rows(
    samples: Array, lower: Array, upper: Array, like_power: Array
) -> tuple[Rows, Array]:
    """A row for each finite bound, which is at most 0 where it holds; and how low it can be.

    A tight upper bound on a power brings the search near a null. There √f is linear in the beams
    and the phases, so a step lands where it should; a step by ln f would overshoot many times.

    Args:
        samples: values of f, (S, J).
        like_power: for each entry, whether it is never negative and does not grow as power falls.
    """
    bounds, others = np.append(lower, upper), np.append(upper, lower)
    finite = np.flatnonzero(np.isfinite(bounds))
    entry, sides = finite % len(lower), np.where(finite < len(lower), -1, 1)
    bounds, others, size = bounds[finite], others[finite], mean_size(samples)
    about_zero = np.isfinite(others) & (np.sign(bounds) == -np.sign(others))
    rows = _rows(samples[:, entry], bounds, sides, _KNEE, about_zero)
    tight = (like_power & (upper > 0) & (upper < _TIGHT * size))[entry]
    root, unit = np.where(tight, _KNEE * upper[entry], 0), np.sqrt(size[entry])
    offset = np.arcsinh(_rooted(bounds, root)[0] / unit)
    of_roots = Rows(rows.entry, root, 0 * root, unit, offset, sides)
    rows = Rows(*np.where(tight, of_roots, rows))._replace(entry=np.arange(len(entry)))
    others = np.where(tight & (sides > 0), np.maximum(others, 0), others)
    return rows._replace(entry=entry), -rows.at(others[None])[0][0]


def cost_row(samples: Array) -> Rows:
    """It is 0 at the largest finite sample."""
    finite = samples[np.isfinite(samples)]
    largest = np.array([finite.max() if finite.size else 1.0])
    return _rows(samples, largest, np.ones(1), _COST_KNEE, np.zeros(1, bool))


def _rows(samples: Array, zeros: Array, sides: Array, share: float, signed: Array) -> Rows:
    """Rows that are 0 at f = `zeros`, and rise with f where `sides` is 1.

    If f and its bound have one sign, as powers do, the row is about ln(f/bound). It is stretched
    where that hardly changes, as for a level in dBm. Any other f, and one that is known to be
    `signed`, is measured from its bound, in units of its distance from it.
    """
    samples = np.where(np.isfinite(samples), samples, zeros)
    one_sign = (samples * np.sign(zeros) > 0).all(0) & ~signed
    knee = share * np.minimum(np.abs(samples).min(0), np.abs(zeros))
    distance = np.abs(samples - zeros).mean(0)
    unit = np.where(one_sign, knee, np.where(distance > 0, distance, 1))
    centre = np.where(one_sign, 0, zeros)
    offset = np.arcsinh((zeros - centre) / unit)
    reach = np.abs(np.arcsinh((samples - centre) / unit) - offset).max(0)
    stretch = np.where(reach > 1e-8, np.minimum(reach, 1), 1)  # Less is only rounding.
    return Rows(np.arange(len(zeros)), np.zeros(len(zeros)), centre, unit, offset, sides / stretch)
