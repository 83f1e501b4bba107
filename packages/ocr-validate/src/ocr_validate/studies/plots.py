"""A study's figures, as PNG and PDF."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ocr_core.toolkit import CHOICES
from ocr_validate.report import style
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import ERROR, RULE, median_with_band, summarise

_POWER = "Transmit power (dBm)"
_LABELS = {
    "bob_rate": "Bob's rate log₂γ (bit/s/Hz)",
    "eve_rate": "Eve's cap log₂β (bit/s/Hz)",
    "outage": "Outage limit ρ",
    "noise_dbm": "Noise power (dBm)",
    "cascaded_error": "Cascaded CSI error δ",
    "direct_error": "Direct CSI error δ",
    "cascaded_error_and_direct_error": "Normalised CSI error δ",
    "error_correlation": "Error correlation η",
    "antennas": "Antennas Nt",
    "elements": "Surface elements M",
    "eves": "Eves K",
    "phase_bits": "Phase resolution (bits)",
    "value": "",
}


def write_plots(study: Study, table: pd.DataFrame, folder: Path) -> None:
    for kind in study.plots:
        sweep = kind in ("power", "noise-share")
        panels = table.variant.nunique() if sweep else 1
        with style.figure(max(6.8, 2.9 * panels + 1), 4.6 if sweep else 4.0) as drawn:
            if sweep:
                _sweep(drawn, study, table, kind)
            else:
                (_convergence if kind == "convergence" else _per_draw)(drawn, study, table)
            drawn.suptitle(style.literal(study.title), fontsize=10)
            note = "A missing point has no design." if kind == "per-draw" else RULE
            if errors := (table.status == ERROR).sum():
                note += f" {errors} rows are errors, and are left out."
            drawn.supxlabel(note.format(draws=table.draw.nunique()), fontsize=7, color="#444444")
            for suffix in ("png", "pdf"):
                style.save(drawn, folder / f"{kind}.{suffix}")


def _sweep(drawn: Figure, study: Study, table: pd.DataFrame, kind: str) -> None:
    """A panel per variant and a curve per method, with the rate of failures beneath."""
    measure, factor = ("power_dbm", 1) if kind == "power" else ("noise_share", 100)
    summary = summarise(table, study.column)
    numeric = pd.api.types.is_numeric_dtype(summary[study.column])
    grid = drawn.subplots(
        2, summary.variant.nunique(), sharex=True, sharey="row", squeeze=False, height_ratios=(4, 1)
    )
    handles, bands = {}, []
    for (variant, panel), (top, bottom) in zip(
        summary.groupby("variant", sort=False), grid.T, strict=True
    ):
        for method, curve in panel.groupby("method", sort=False):
            index = list(CHOICES["method"]).index(method)
            look = {"color": style.COLOURS[index], "marker": style.MARKERS[index]}
            curve = curve.sort_values(study.column) if numeric else curve
            x = curve[study.column] if numeric else curve[study.column].map(str).map(style.literal)
            (handles[method],) = top.plot(
                x, factor * curve[measure].replace(np.inf, np.nan), **look
            )
            bottom.plot(x, 100 * curve.no_design_rate, clip_on=False, **look)
            low, high = (factor * curve[f"{measure}_{end}"].to_numpy() for end in ("low", "high"))
            bands.append((top, x, low, high, look["color"]))
        top.set_title(style.literal(variant))
        bottom.set(xlabel=_LABELS.get(study.column, study.column), ylim=(0, 100))
    # The medians set the scale. A band with no upper end runs to the top of its panel.
    grid[0, 0].margins(y=0.15)
    floor, ceiling = grid[0, 0].get_ylim() if kind == "power" else (-2, 102)
    for axes, x, low, high, colour in bands:
        low, high = np.minimum(low, ceiling), np.minimum(high, ceiling)
        axes.fill_between(x, low, high, color=colour, alpha=0.1, linewidth=0)
    grid[0, 0].set(ylabel=_POWER if kind == "power" else "Noise share (%)", ylim=(floor, ceiling))
    grid[1, 0].set_ylabel("No design (%)")
    values = summary[study.column]
    if numeric and values.min() > 0 and values.max() > 50 * values.min():
        grid[0, 0].set_xscale("log")
    elif pd.api.types.is_integer_dtype(values):
        grid[0, 0].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    drawn.legend(handles.values(), handles.keys(), loc="outside right center", fontsize=8)


def _curves(study: Study, table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each point, and its look. Variants that differ after a ";" share a colour."""
    families: list[tuple[str, ...]] = []
    for key, rows in table[table.status != ERROR].groupby(
        ["variant", "method", study.column], sort=False
    ):
        variant, method, value = key
        families.append((variant.split(";")[0], method, value))
        index = list(dict.fromkeys(families)).index(families[-1])
        parts = [variant, method if table.method.nunique() > 1 or not variant else ""]
        parts.append(f"{study.column} = {value}" if study.swept else "")
        yield (
            rows,
            {
                "label": style.literal(", ".join(filter(None, parts))).lstrip("_"),
                "color": style.COLOURS[index % len(style.COLOURS)],
                "linestyle": style.DASHES[(families.count(families[-1]) - 1) % len(style.DASHES)],
            },
        )


def _convergence(drawn: Figure, study: Study, table: pd.DataFrame) -> None:
    axes = drawn.subplots()
    length = max(1, *map(len, table.history_dbm))
    moving = 1
    for rows, look in _curves(study, table):
        held = [
            np.pad(h or [np.nan], (0, length - max(len(h), 1)), "edge") for h in rows.history_dbm
        ]
        bands = np.array([median_with_band(powers) for powers in np.transpose(held)])
        median, low, high = np.where(np.isinf(bands), np.nan, bands).T
        if failed := rows.power_dbm.isna().mean():
            look["label"] += f" ({failed:.0%} no design)"
        moving = max(moving, int(np.sum(median > median[-1] + 0.01)))
        axes.plot(median, **look)
        axes.fill_between(range(length), low, high, color=look["color"], alpha=0.06, linewidth=0)
    axes.set(xlabel="Iteration (a finished run keeps its last power)", ylabel=_POWER)
    axes.set_xlim(0, min(length, 1.3 * moving))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    drawn.legend(loc="outside right center", fontsize=8)


def _per_draw(drawn: Figure, study: Study, table: pd.DataFrame) -> None:
    axes = drawn.subplots()
    for index, (rows, look) in enumerate(_curves(study, table)):
        marker = style.MARKERS[index % len(style.MARKERS)]
        axes.plot(rows.draw, rows.power_dbm, marker=marker, fillstyle="none", linewidth=0.8, **look)
    axes.set(xlabel="Channel draw", ylabel=_POWER)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    drawn.legend(loc="outside right center", fontsize=8)
