"""One measure against the swept value: a curve per method and variant."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ocr_core.toolkit import CHOICES
from ocr_validate.report import style
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import ERROR, averaged

POWER = "Transmit power (dBm)"
# Each plot's column, the factor that it is drawn with, and its label.
MEASURES = {
    "power": ("power_dbm", 1, POWER),
    "noise-share": ("noise_share", 100, "Noise share (%)"),
    "outage": ("worst_outage", 1, "Worst Eve's outage"),
    "secrecy-rate": ("secrecy_rate", 1, "Secrecy rate (bit/s/Hz)"),
    "time": ("seconds", 1, "Design time (s)"),
}
_LABELS = {
    "bob_rate": "Bob's rate log₂γ (bit/s/Hz)",
    "eve_rate": "Eve's cap log₂β (bit/s/Hz)",
    "outage": "Outage limit ρ",
    "bob_outage": "Bob's outage limit",
    "noise_dbm": "Noise power (dBm)",
    "budget_dbm": "Power budget (dBm)",
    "cascaded_error": "Cascaded CSI error δ",
    "direct_error": "Direct CSI error δ",
    "cascaded_error_and_direct_error": "Normalised CSI error δ",
    "bob_cascaded_error_and_bob_direct_error": "Bob's normalised CSI error δ",
    "error_correlation": "Error correlation η",
    "min_amplitude": "Least amplitude of an element",
    "antennas": "Antennas Nt",
    "elements": "Surface elements M",
    "eves": "Eves K",
    "eve_antennas": "Eve's antennas",
    "phase_bits": "Phase resolution (bits)",
    "value": "",
}


def panel_count(study: Study, table: pd.DataFrame) -> int:
    return int(table.variant.nunique()) if study.look.variants == "panels" else 1


def draw_curves(drawn: Figure, study: Study, table: pd.DataFrame, kind: str) -> None:
    """The share of draws with no sound design is drawn beneath, where there are any."""
    look, (measure, factor, label) = study.look, MEASURES[kind]
    table = table.assign(
        failed=100.0 * table.power_dbm.isna().where(table.status != ERROR).astype(float)
    )
    rows = 1 + bool(table.failed.any())
    grid = drawn.subplots(
        rows,
        panel_count(study, table),
        sharex=True,
        sharey="row",
        squeeze=False,
        height_ratios=(4, 1)[:rows],
    )
    places, handles, bands = _places(study, table), {}, []
    for number, (variant, panel) in enumerate(table.groupby("variant", sort=False)):
        top, *beneath = grid[:, number % grid.shape[1]]
        for method, curve in panel.groupby("method", sort=False):
            points = sorted(
                curve.groupby(study.column, sort=False), key=lambda point: places[point[0]]
            )
            x = [places[value] for value, _ in points]
            middle, low, high = (
                factor * np.array([averaged(own, measure, look.average) for _, own in points]).T
            )
            name, line = _line(study, table, method, variant)
            (handles[name],) = top.plot(x, np.where(np.isfinite(middle), middle, np.nan), **line)
            for axes in beneath:
                axes.plot(x, [own.failed.mean() for _, own in points], clip_on=False, **line)
            bands += [(top, x, low, high, line["color"])] * look.bands
        if look.variants == "panels":
            top.set_title(style.literal(look.legend.get(variant, variant)))
    if kind in ("outage", "time") and (table[measure] > 0).any():
        grid[0, 0].set_yscale("log")
    # The averages set the scale. A band with no end runs to the edge of its panel.
    grid[0, 0].margins(y=0.12)
    floor, ceiling = (-2, 102) if kind == "noise-share" else grid[0, 0].get_ylim()
    floor = max(floor, ceiling * 1e-8) if kind == "outage" else floor
    for axes, x, low, high, colour in bands:
        ends = np.clip([low, high], floor, ceiling)
        axes.fill_between(x, *ends, color=colour, alpha=0.12, linewidth=0)
    grid[0, 0].set(ylabel=style.literal(look.ylabel.get(kind, label)), ylim=(floor, ceiling))
    if rows > 1:
        grid[1, 0].set(ylabel="Failed (%)", ylim=(0, 100))
    for axes in grid[-1]:
        _label_x(axes, study, places)
    style.legend(drawn, handles, compact=look.size is not None)


def _places(study: Study, table: pd.DataFrame) -> dict[Any, float]:
    values, axis = table[study.column].unique().tolist(), study.sweep.axis()
    return dict(zip(values, range(len(values)) if axis is None else axis[0].tolist(), strict=True))


def _label_x(axes: Axes, study: Study, places: dict[Any, float]) -> None:
    look, axis = study.look, study.sweep.axis()
    name, _, coordinate = study.column.partition(".")
    coordinate = coordinate or (axis[1] if axis else "")
    label = _LABELS.get(study.column, name.replace("_", " ").capitalize())
    label += f", {coordinate} (m)" * bool(coordinate)
    axes.set_xlabel(style.literal(label if look.xlabel is None else look.xlabel))
    if axis is None:
        axes.set_xticks(list(places.values()), [style.literal(str(value)) for value in places])
        return
    x = axis[0]
    wide = x.min() > 0 and x.max() > 50 * x.min() and not coordinate
    if look.xscale == "log" or (look.xscale == "auto" and wide):
        axes.set_xscale("log")
    elif x.dtype.kind in "iu":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _line(
    study: Study, table: pd.DataFrame, method: str, variant: str
) -> tuple[str, dict[str, Any]]:
    """A method keeps its colour in every study. Overlaid variants differ in their dashes."""
    legend, variants, methods = (
        study.look.legend,
        list(table.variant.unique()),
        table.method.unique(),
    )
    index = list(dict.fromkeys([*CHOICES["method"], *methods])).index(method)
    names, dashes = [legend.get(method, method)], 0
    if study.look.variants == "overlaid" and len(variants) > 1:
        dashes = variants.index(variant)
        index = index if len(methods) > 1 else dashes
        names = [*names[: len(methods) - 1], legend.get(variant, variant)]
    return ", ".join(names), {
        "color": style.COLOURS[index % len(style.COLOURS)],
        "marker": style.MARKERS[index % len(style.MARKERS)],
        "linestyle": style.DASHES[dashes % len(style.DASHES)],
    }
