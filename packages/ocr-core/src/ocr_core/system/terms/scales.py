"""Put a user's function on the scale of the search's own, which change by about 1 between designs.

Its values may be 1e-12 or 1e9, in watts or in decibels, so the scale comes from its values at a few
random transmissions. Every scale is monotone, and so changes no optimum and no feasible set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array

# A function of one sign is read logarithmically down to this share of its least known size. A
# cost has no bound to show how small it will get.
_KNEE, _COST_KNEE = 1e-2, 1e-5
_HUGE = 1e150  # Stands for an infinite value.


class Rows(NamedTuple):
    """row = slope·(asinh((f[entry] − centre)/unit) − offset), each field (rows,).

    The inverse hyperbolic sine is a logarithm far from the centre, and linear near it.
    """

    entry: Array
    centre: Array
    unit: Array
    offset: Array
    slope: Array

    def at(self, values: Array) -> tuple[Array, Array]:
        """From f (S, J): the rows and their derivatives in f, each (S, rows)."""
        ratio = ((values[:, self.entry] - self.centre) / self.unit).clip(-_HUGE, _HUGE)
        derivative = self.slope / (self.unit * np.hypot(1, ratio))
        return self.slope * (np.arcsinh(ratio) - self.offset), derivative


def constraint_rows(samples: Array, lower: Array, upper: Array) -> tuple[Rows, Array]:
    """A row for each finite bound, which is at most 0 where it holds; and how far below 0 it is at
    the entry's other bound. `samples` are values of f, (S, J)."""
    bounds, others = np.append(lower, upper), np.append(upper, lower)
    finite = np.flatnonzero(np.isfinite(bounds))
    entry, sides = finite % len(lower), np.where(finite < len(lower), -1, 1)
    rows = _rows(samples[:, entry], bounds[finite], sides, _KNEE)
    return rows._replace(entry=entry), -rows.at(others[None, finite])[0][0]


def cost_row(samples: Array) -> Rows:
    """It is 0 at the largest finite sample."""
    finite = samples[np.isfinite(samples)]
    return _rows(samples, np.array([finite.max() if finite.size else 1.0]), np.ones(1), _COST_KNEE)


def _rows(samples: Array, zeros: Array, sides: Array, share: float) -> Rows:
    """Rows that are 0 at f = `zeros`, and rise with f where `sides` is 1.

    If f and its bound have one sign, as powers do, the row is about ln(f/bound). It is stretched
    where that hardly changes, as for a level in dBm. Any other f is measured from its bound, in
    units of its distance from it.
    """
    samples = np.where(np.isfinite(samples), samples, zeros)
    one_sign = (samples * np.sign(zeros) > 0).all(0)
    knee = share * np.minimum(np.abs(samples).min(0), np.abs(zeros))
    distance = np.abs(samples - zeros).mean(0)
    unit = np.where(one_sign, knee, np.where(distance > 0, distance, 1))
    centre = np.where(one_sign, 0, zeros)
    offset = np.arcsinh((zeros - centre) / unit)
    reach = np.abs(np.arcsinh((samples - centre) / unit) - offset).max(0)
    stretch = np.where(reach > 1e-8, np.minimum(reach, 1), 1)  # Less is only rounding.
    return Rows(np.arange(len(zeros)), centre, unit, offset, sides / stretch)
