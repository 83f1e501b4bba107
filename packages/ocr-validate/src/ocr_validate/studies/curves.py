"""One measure against the swept value: a curve per method and variant."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocr_core import Problem
from ocr_validate.arrays import Array
from ocr_validate.report import style
from ocr_validate.studies import scales
from ocr_validate.studies.legend import Entry
from ocr_validate.studies.lines import line_of, method_name, method_pen, numbered_pen, varied
from ocr_validate.studies.look import LOGARITHMIC, Limits
from ocr_validate.studies.spec import Study, shown
from ocr_validate.studies.summary import ERROR, averaged

POWER = "Transmit power (dBm)"
# Each plot's column, the factor that it is drawn with, and its label.
MEASURES = {
    "power": ("power_dbm", 1, POWER),
    "noise-share": ("noise_share", 100, "Noise share (%)"),
    "outage": ("worst_outage", 1, "Worst Eve's outage"),
    "secrecy-rate": ("secrecy_rate", 1, "Secrecy rate (bit/s/Hz)"),
    "objective": ("objective", 1, "Objective"),
    "time": ("seconds", 1, "Design time (s)"),
}
_OBJECTIVES = {
    "sum": MEASURES["secrecy-rate"][2],
    "min": "Least secrecy rate (bit/s/Hz)",
    "efficiency": "Secrecy rate per watt (bit/s/Hz/W)",
}
_NEGLIGIBLE = 1e-6  # An outage, or a time in seconds, that a logarithmic axis need not reach.
_DEFAULT_OUTAGE = inspect.signature(Problem).parameters["outage"].default


class _Curve(NamedTuple):
    """Each array has an entry for every swept value, which is NaN where there are no rows."""

    variant: str
    method: str
    middle: Array
    band: Array
    failed: Array


def panel_count(study: Study) -> int:
    return len(_variants(study)) if study.look.variants == "panels" else 1


def draw_curves(drawn: Figure, study: Study, table: pd.DataFrame, kind: str) -> list[Entry]:
    """The share of draws with no sound design is drawn beneath, where there are any."""
    look, variants, panels = study.look, _variants(study), panel_count(study)
    places = dict(sorted(scales.places_of(study).items(), key=lambda place: place[1]))
    x, curves = np.array(list(places.values())), list(_curves(study, table, kind, list(places)))
    rhos = _outage_limits(study, list(places)) if kind == "outage" else {}
    rows = 1 + any((curve.failed > 0).any() for curve in curves)
    grid = drawn.subplots(
        rows, panels, sharex=True, sharey="row", squeeze=False, height_ratios=(4, 1)[:rows]
    )
    columns = {variant: grid[:, number % panels] for number, variant in enumerate(variants)}
    # The averages set the scale. A band with no end runs to the edge of its panel.
    middles = np.ravel([curve.middle for curve in curves])
    log = kind in LOGARITHMIC
    natural = _range(kind, middles, np.ravel(list(rhos.values())))
    limits = scales.limited(look.ylim.get(kind), natural, log)
    floor = limits[0] if log else -np.inf
    shade = min(0.1, 0.3 * panels / len(curves))  # Many bands together must stay pale.
    entries: dict[tuple[str, str], Entry] = {}
    for curve in curves:
        top, *beneath = columns[curve.variant]
        name, line = _line(study, curve.method, curve.variant)
        # Markers on the edge of a panel are drawn whole, unless limits were set to cut curves off.
        cut = kind in look.xlim
        y = np.maximum(curve.middle, floor)
        (handle,) = top.plot(x, y, label=name, clip_on=cut or kind in look.ylim, zorder=3, **line)
        entries.setdefault((curve.method, name + str(line)), (name, handle))
        for axes in beneath:
            axes.plot(x, curve.failed, clip_on=cut, zorder=3, **line)
        if look.bands:
            _draw_band(top, x, np.clip(curve.band, *limits), line["color"], shade)
    for variant, rho in rhos.items():
        entries["", ""] = "Limit ρ", _draw_limit(columns[variant][0], x, rho)
    if log:
        floored = bool((middles < floor).any())
        scales.set_log_axis(grid[0, 0], limits, floored)
        if floored:  # Lift those points clear of the x axis.
            limits = floor * (floor / limits[1]) ** 0.05, limits[1]
    scales.set_y_axis(grid[0, 0], look, kind, _label(study, kind), limits)
    scales.mark_if_empty(grid[0, 0], middles)
    if rows > 1:
        grid[1, 0].set(ylabel="Failed\n(%)" if look.size else "Failed (%)", ylim=(0, 100))
    inches = (drawn.get_figwidth() - (0.6 if look.size else 2.7)) / panels
    for axes in grid[-1]:
        scales.set_sweep_axis(axes, study, kind, inches)
    for variant in variants if look.variants == "panels" else ():
        columns[variant][0].set_title(style.wrapped(look.legend.get(variant, variant), inches))
    for line in (line for axes in grid.flat for line in axes.lines):
        line.set_in_layout(False)
    return list(entries.values())


def _label(study: Study, kind: str) -> str:
    first, *others = {point.settings.get("objective", "sum") for point in study.points}
    return _OBJECTIVES[first] if kind == "objective" and not others else MEASURES[kind][2]


def _variants(study: Study) -> list[str]:
    return list(dict.fromkeys(point.variant for point in study.points))


def _curves(study: Study, table: pd.DataFrame, kind: str, values: list[Any]) -> Iterator[_Curve]:
    measure, factor, _ = MEASURES[kind]
    table = table[table.status != ERROR]
    for variant, method in dict.fromkeys(point[:2] for point in study.points):
        rows = table[(table.variant == variant) & (table.method == method)]
        points = [rows[rows[study.column] == value] for value in values]
        bands = factor * np.array([averaged(own, measure, study.look.average) for own in points]).T
        failed = 100 * np.array([own.power_dbm.isna().mean() for own in points], float)
        middle = np.where(np.isfinite(bands[0]), bands[0], np.nan)
        yield _Curve(variant, method, middle, np.where(np.isnan(middle), np.nan, bands[1:]), failed)


def _outage_limits(study: Study, values: list[Any]) -> dict[str, Array]:
    """For each variant, the largest ρ of any Eve at each value. Bounded errors have none."""
    limits: dict[str, Array] = {}
    for point in study.points:
        if point.settings.get("constraint") != "worst-case":
            own = limits.setdefault(point.variant, np.full(len(values), np.nan))
            rho = point.settings.get("outage", _DEFAULT_OUTAGE)
            own[values.index(shown(point.value))] = np.max(rho)
    return limits


def _range(kind: str, middles: Array, rhos: Array) -> Limits:
    if kind == "noise-share":
        return -2, 102
    if kind not in LOGARITHMIC:
        return scales.linear_range(middles)
    least = np.nanmin([_NEGLIGIBLE, *rhos / 100])
    low, high = scales.log_range(np.append(middles, rhos), least)
    return (low, 1) if kind == "outage" else (low, high)


def _draw_band(axes: Axes, x: Array, ends: Array, colour: str, shade: float) -> None:
    if len(x) == 1:
        axes.vlines(x, ends[0], ends[1], color=colour, alpha=2 * shade, linewidth=5)
    else:
        axes.fill_between(x, ends[0], ends[1], color=colour, alpha=shade, linewidth=0)


def _draw_limit(axes: Axes, x: Array, rho: Array) -> Any:
    line: dict[str, Any] = {"color": "black", "linewidth": 0.7, "label": "Limit ρ"}
    return axes.axhline(rho[0], **line) if np.ptp(rho) == 0 else axes.plot(x, rho, **line)[0]


def _line(study: Study, method: str, variant: str) -> tuple[str, dict[str, Any]]:
    """Overlaid variants of one method share its colour, unless it is the only method."""
    look, variants = study.look, _variants(study)
    names, pen = [method_name(study, method)], method_pen(study, method)
    if look.variants == "overlaid" and len(variants) > 1:
        alone, index = len({point.method for point in study.points}) == 1, variants.index(variant)
        pen = numbered_pen(index) if alone else varied(pen, index)
        names = [*names * (not alone), look.legend.get(variant, variant)]
    return ", ".join(names), line_of(look, pen, method, variant)
