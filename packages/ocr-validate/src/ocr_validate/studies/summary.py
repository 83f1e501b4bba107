"""The averaging rules. Neither lets a method gain by failing on the hard draws.

In a median, a draw with no design, or a violating or undecided one, ranks worst. A mean exists only
where every draw has a valid design.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ocr_validate.sampling.intervals import clopper_pearson

ERROR = "error"
"""The status of a row that could not be computed. It says nothing of whether a design exists."""

VIOLATING = "violating"
"""The status of a design that misses a requirement."""

UNDECIDED = "undecided"
"""The status of a design that only samples can judge, and that they cannot confirm."""

TRUE_OUTAGE = "true_outage"
"""How the column begins that holds 1 where a receiver is in outage on the true channels."""

_GAINS = ("secrecy_rate", "objective")
"""Measures where more is better, so that a failed draw ranks lowest."""

FOOTNOTES = {
    "median": "Medians over all {draws} draws; a draw with no valid design ranks worst.",
    "mean": "Means over all {draws} draws, where each has a valid design.",
}
Band = tuple[float, float, float]
"""An average, and the ends of its 90% confidence interval."""


def median_with_band(values: ArrayLike) -> Band:
    """From order statistics. NaN counts as infinite. An interval needs five values."""
    from scipy.stats import quantile_test  # Slow to import, and workers need only the statuses.

    array = np.asarray(values, float)
    if not array.size:
        return np.nan, np.nan, np.nan
    array = np.where(np.isnan(array), np.inf, array)
    low, high = quantile_test(array).confidence_interval(0.9)
    return float(np.median(array)), float(low), float(high)


def mean_with_band(values: ArrayLike) -> Band:
    """With Student's interval."""
    from scipy.special import stdtrit

    array = np.asarray(values, float)
    if len(array) < 2:
        return float(array[0]) if len(array) else np.nan, np.nan, np.nan
    mean, error = float(array.mean()), float(array.std(ddof=1)) / len(array) ** 0.5
    half_width = error * float(stdtrit(len(array) - 1, 0.95))
    return mean, mean - half_width, mean + half_width


def true_outage(rows: pd.DataFrame, measure: str) -> Band:
    """The share of the designed draws that are in outage, with its Clopper–Pearson interval.

    `measure` is one receiver's column, or `TRUE_OUTAGE` for the largest share of any receiver.
    """
    events = rows.filter(like=measure) if measure == TRUE_OUTAGE else rows[[measure]]
    counted = events.dropna(axis=1, how="all")
    if counted.empty:
        return np.nan, np.nan, np.nan
    worst = counted[counted.mean().idxmax()].dropna()
    return float(worst.mean()), *clopper_pearson(int(worst.sum()), len(worst), 0.1)


def averaged(rows: pd.DataFrame, measure: str, average: str) -> Band:
    """Rows that are errors are left out. A mean power is that of the watts, given in dBm."""
    if measure.startswith(TRUE_OUTAGE):
        return true_outage(rows, measure)
    rows = rows[rows.status != ERROR]
    valid = ~rows.status.isin([VIOLATING, UNDECIDED])
    values = rows.get(measure, rows.seconds * np.nan).where(valid).to_numpy(float)
    if average == "mean" and measure == "power_dbm":
        with np.errstate(divide="ignore"):
            mean, low, high = 10 * np.log10(np.maximum(mean_with_band(10 ** (values / 10)), 0))
        return mean, low, high
    if average == "mean":
        return mean_with_band(values)
    if measure in _GAINS:
        median, high, low = median_with_band(-values)
        return -median, -low, -high
    return median_with_band(values)


def summarise(table: pd.DataFrame, column: str, average: str, timed: bool) -> pd.DataFrame:
    """One row per point of each curve, with the averages that the plots show."""

    receivers = list(table.filter(like=TRUE_OUTAGE))
    true_outages = [TRUE_OUTAGE, *receivers] if receivers else []
    rows, labels = [], ["variant", "method", column]
    for key, every in table.groupby(labels, sort=False):
        row = dict(zip(labels, key, strict=True))
        group = every[every.status != ERROR]
        violating, undecided = group.status == VIOLATING, group.status == UNDECIDED
        none = group.power_dbm.isna() & ~violating & ~undecided
        row |= {"draws": len(group), "no_design_rate": none.mean()}
        for measure in (
            "power_dbm",
            "noise_share",
            *(one for one in (*_GAINS, "cost") if one in table),
        ):
            row |= _band_columns(group, measure, average)
        row |= {"errors": len(every) - len(group), "violating_rate": violating.mean()}
        row |= {"undecided_rate": undecided.mean(), "misses_bti_rate": group.misses_bti.mean()}
        for measure in ("worst_outage", *["seconds"] * timed, *true_outages):
            row |= _band_columns(group, measure, average)
        rows.append(row | {"average": average})
    return pd.DataFrame(rows)


def _band_columns(rows: pd.DataFrame, measure: str, average: str) -> dict[str, float]:
    middle, low, high = averaged(rows, measure, average)
    return {measure: middle, f"{measure}_low": low, f"{measure}_high": high}
