"""The averaging rule: medians over all draws, with a draw that has no design ranked worst.

A mean over the draws that have a design would reward a method for failing on the hard ones.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

ERROR = "error"
"""The status of a row that could not be computed. It says nothing of whether a design exists."""

RULE = (
    "Medians over all {draws} draws; a draw with no design ranks worst. "
    "Bands: 90% confidence, from order statistics."
)


def median_with_band(values: ArrayLike) -> tuple[float, float, float]:
    """The median, and an interval that holds the true one with at least 90% confidence.

    NaN counts as infinite. Fewer than five values allow no such interval.
    """
    ordered = np.asarray(values, float)
    if not ordered.size:
        return np.nan, np.nan, np.nan
    ordered = np.sort(np.where(np.isnan(ordered), np.inf, ordered))
    from scipy.stats import binom  # Slow to import, and workers need only ERROR.

    outside = int(np.sum(binom.cdf(np.arange(len(ordered)), len(ordered), 0.5) <= 0.05))
    low, high = (ordered[outside - 1], ordered[-outside]) if outside else (np.nan, np.nan)
    return float(np.median(ordered)), float(low), float(high)


def summarise(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """One row per point of each curve."""
    rows = []
    for key, every in table.groupby(["variant", "method", column], sort=False):
        row = dict(zip(("variant", "method", column), key, strict=True))
        group = every[every.status != ERROR]
        row |= {"draws": len(group), "no_design_rate": group.power_dbm.isna().mean()}
        for measure in ("power_dbm", "noise_share"):
            names = (measure, f"{measure}_low", f"{measure}_high")
            row |= dict(zip(names, median_with_band(group[measure]), strict=True))
        rows.append(row | {"errors": len(every) - len(group)})
    return pd.DataFrame(rows)
