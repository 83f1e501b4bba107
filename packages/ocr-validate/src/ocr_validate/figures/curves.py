"""One measure against the swept value: a curve per method and variant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ocr_core.toolkit import OPTIONS
from ocr_validate.arrays import Array
from ocr_validate.figures import scales
from ocr_validate.figures.labels import wrapped
from ocr_validate.figures.lines import (
    draw_band,
    method_name,
    method_style,
    numbered_style,
    plot_arguments,
    variant_style,
)
from ocr_validate.studies.figure_settings import OUTAGE_PLOTS, Limits
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import ERROR, TRUE_OUTAGE, averaged
from ocr_validate.studies.sweep import table_value

POWER = "Transmit power (dBm)"
# Each plot's column, the factor that it is drawn with, and its label.
MEASURES = {
    "power": ("power_dbm", 1, POWER),
    "noise-share": ("noise_share", 100, "Noise share (%)"),
    "outage": ("worst_outage", 1, "Worst Eve's outage"),
    "true-outage": (TRUE_OUTAGE, 1, "Worst receiver's true outage"),
    "secrecy-rate": ("secrecy_rate", 1, "Secrecy rate (bit/s/Hz)"),
    "objective": ("objective", 1, "Objective"),
    "cost": ("cost", 1, "Cost"),
    "time": ("seconds", 1, "Design time (s)"),
}
_OBJECTIVES = {
    "sum": MEASURES["secrecy-rate"][2],
    "min": "Least secrecy rate (bit/s/Hz)",
    "efficiency": "Secrecy rate per watt (bit/s/Hz/W)",
}
_ANY_UNIT = ("time", "cost")
_NEGLIGIBLE = 1e-6  # An outage that a logarithmic axis need not reach.


class _Curve(NamedTuple):
    """Each array has an entry for every swept value, which is NaN where there are no rows."""

    variant: str
    method: str
    average: Array
    band: Array
    failed: Array


def panel_count(study: Study) -> int:
    return len(study.variants) if study.figure.variants == "panels" else 1


def draw_curves(figure: Figure, study: Study, table: pd.DataFrame, kind: str) -> list[Line2D]:
    """The share of draws with no valid design gets a panel beneath, if any curve has such draws."""
    settings, variants, panels = study.figure, study.variants, panel_count(study)
    values, axis = study.sweep.values, study.sweep.axis()
    x = np.arange(len(values)) if axis is None else axis[0]
    values, x = [values[index] for index in np.argsort(x, kind="stable")], np.sort(x)
    curves = list(_curves(study, table, kind, values))
    rhos = _outage_limits(study, table, kind, values) if kind in OUTAGE_PLOTS else {}
    rows = 1 + any((curve.failed > 0).any() for curve in curves)
    grid = figure.subplots(
        rows, panels, sharex=True, sharey="row", squeeze=False, height_ratios=(4, 1)[:rows]
    )
    columns = {variant: grid[:, number % panels] for number, variant in enumerate(variants)}
    averages = np.ravel([curve.average for curve in curves])
    ends = np.ravel([curve.band for curve in curves if settings.bands])
    asked = settings.ylim.get(kind)
    log = kind in OUTAGE_PLOTS or (kind in _ANY_UNIT and scales.spans_widely(averages, asked))
    natural = _range(kind, averages, ends, np.ravel(list(rhos.values())), log)
    limits = scales.limited(asked, natural, log)
    floor = limits[0] if log else -np.inf
    entries: dict[tuple[str, str], Line2D] = {}
    for curve in curves:
        top, *beneath = columns[curve.variant]
        name, line = _line(study, curve.method, curve.variant)
        # Markers on the edge of a panel are drawn whole, unless limits were set to cut curves off.
        cut = kind in settings.xlim
        y = np.maximum(curve.average, floor)
        (handle,) = top.plot(
            x, y, label=name, clip_on=cut or kind in settings.ylim, zorder=3, **line
        )
        entries.setdefault((curve.method, name + str(line)), handle)
        for axes in beneath:
            axes.plot(x, curve.failed, clip_on=cut, zorder=3, **line)
        if settings.bands:
            draw_band(top, x, curve.band, line, len(curves) / panels, limits)
    for variant, rho in rhos.items():
        entries["", ""] = _draw_limit(columns[variant][0], x, rho)
    if log:
        floored = bool((averages < floor).any())
        scales.set_log_axis(grid[0, 0], limits, floored)
        if floored:  # Lift those points clear of the x axis.
            limits = floor * (floor / limits[1]) ** 0.05, limits[1]
    scales.set_y_axis(grid[0, 0], study, kind, _label(study, kind), limits, averages)
    if rows > 1:
        grid[1, 0].set(ylabel="Failed\n(%)" if settings.size else "Failed (%)", ylim=(0, 100))
    inches = (figure.get_figwidth() - (0.6 if settings.size else 2.7)) / panels
    for axes in grid[-1]:
        scales.set_sweep_axis(axes, study, kind, inches)
    for variant in variants if settings.variants == "panels" else ():
        name = settings.legend.get(variant, variant)
        columns[variant][0].set_title(wrapped(settings, name, inches))
    for line in (line for axes in grid.flat for line in axes.lines):
        line.set_in_layout(False)
    return list(entries.values())


def _label(study: Study, kind: str) -> str:
    first, *others = {point.settings.get("objective", "sum") for point in study.points}
    known = not others and not any("problem" in point.settings for point in study.points)
    return _OBJECTIVES[first] if kind == "objective" and known else MEASURES[kind][2]


def _curves(study: Study, table: pd.DataFrame, kind: str, values: list[Any]) -> Iterator[_Curve]:
    measure, factor, _ = MEASURES[kind]
    table = table[table.status != ERROR]
    for variant, method in dict.fromkeys(point[:2] for point in study.points):
        rows = table[(table.variant == variant) & (table.method == method)]
        points = [rows[rows[study.column] == value] for value in values]
        bands = (
            factor * np.array([averaged(own, measure, study.figure.average) for own in points]).T
        )
        failed = 100 * np.array([own.power_dbm.isna().mean() for own in points], float)
        average = np.where(np.isfinite(bands[0]), bands[0], np.nan)
        yield _Curve(
            variant, method, average, np.where(np.isnan(average), np.nan, bands[1:]), failed
        )


def _outage_limits(
    study: Study, table: pd.DataFrame, kind: str, values: list[Any]
) -> dict[str, Array]:
    """For each variant, the largest limit at each value. A model of bounded errors has none."""
    limits: dict[str, Array] = {}
    names = ("outage", "bob_outage") if kind == "true-outage" else ("outage",)
    for point in study.points:
        if kind == "true-outage" or point.settings.get("constraint") != "worst-case":
            own = limits.setdefault(point.variant, np.full(len(values), np.nan))
            rhos = [np.max(point.settings.get(name, OPTIONS[name].default)) for name in names]
            value = table_value(point.value)
            if "problem" in point.settings:
                rows = table[(table.variant == point.variant) & (table[study.column] == value)]
                rhos = [rows.reindex(columns=["outage_limit"]).outage_limit.max()]
            own[values.index(value)] = max(rhos)
    return limits


def _range(kind: str, averages: Array, ends: Array, rhos: Array, log: bool) -> Limits:
    """It holds the averages and the `ends` of their bands. A band with no end runs to its edge."""
    if kind == "noise-share":
        return -2, 102
    if not log:
        return scales.linear_range(np.append(averages, ends), any_unit=kind in _ANY_UNIT)
    least = np.nanmin([_NEGLIGIBLE, *rhos / 100]) if kind in OUTAGE_PLOTS else 0
    low, high = scales.log_range(np.concatenate([averages, ends[ends > least], rhos]), least)
    return (low, 1) if kind in OUTAGE_PLOTS else (low, high)


def _draw_limit(axes: Axes, x: Array, rho: Array) -> Line2D:
    line: dict[str, Any] = {"color": "black", "linewidth": 0.7, "label": "Limit ρ"}
    return axes.axhline(rho[0], **line) if np.ptp(rho) == 0 else axes.plot(x, rho, **line)[0]


def _line(study: Study, method: str, variant: str) -> tuple[str, dict[str, Any]]:
    """Overlaid variants of one method share its colour, unless it is the only method."""
    settings, variants = study.figure, study.variants
    names, line_style = [method_name(study, method)], method_style(study, method)
    if settings.variants == "overlaid" and len(variants) > 1:
        alone, index = len(study.methods) == 1, variants.index(variant)
        line_style = numbered_style(index) if alone else variant_style(line_style, index)
        names = [*names * (not alone), settings.legend.get(variant, variant)]
    return ", ".join(names), plot_arguments(settings, line_style, method, variant)
