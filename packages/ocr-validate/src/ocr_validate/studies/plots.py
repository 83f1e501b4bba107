"""A study's figures, as PNG and PDF."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ocr_validate.report import style
from ocr_validate.studies.curves import MEASURES, POWER, draw_curves, panel_count
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import ERROR, RULES, median_with_band


def write_plots(study: Study, table: pd.DataFrame, folder: Path) -> None:
    look = study.look
    for kind in study.plots:
        panels = panel_count(study, table) if kind in MEASURES else 1
        size = look.size or (max(6.8, 2.9 * panels + 1), 4.0)
        with style.figure(*size, compact=look.size is not None) as drawn:
            if kind in MEASURES:
                draw_curves(drawn, study, table, kind)
            else:
                axes = drawn.subplots()
                (_convergence if kind == "convergence" else _per_draw)(axes, study, table)
                axes.set_ylabel(style.literal(look.ylabel.get(kind, POWER)))
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
                handles = {line.get_gid() or "": line for line in axes.lines}
                style.legend(drawn, handles, compact=look.size is not None)
            if look.size is None:
                drawn.suptitle(style.literal(study.title), fontsize=10)
                drawn.supxlabel(_footnote(study, table, kind), fontsize=7, color="#444444")
            for suffix in ("png", "pdf"):
                style.save(drawn, folder / f"{kind}.{suffix}", dpi=300 if look.size else 130)


def _footnote(study: Study, table: pd.DataFrame, kind: str) -> str:
    rule = RULES[study.look.average if kind in MEASURES else "median"]
    note = rule.format(draws=table.draw.nunique()) + " Bands: 90% confidence." * study.look.bands
    note = "A missing point has no sound design." if kind == "per-draw" else note
    errors = int((table.status == ERROR).sum())
    return note + f" {errors} rows are errors, and are left out." * bool(errors)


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
        parts = [study.look.legend.get(part, part) for part in parts]
        parts.append(f"{study.column} = {value}" if study.sweep.parameters else "")
        yield (
            rows,
            {
                "gid": ", ".join(filter(None, parts)),
                "color": style.COLOURS[index % len(style.COLOURS)],
                "linestyle": style.DASHES[(families.count(families[-1]) - 1) % len(style.DASHES)],
            },
        )


def _convergence(axes: Axes, study: Study, table: pd.DataFrame) -> None:
    length = max(1, *map(len, table.history_dbm))
    moving = 1
    for rows, line in _curves(study, table):
        held = [
            np.pad(h or [np.nan], (0, length - max(len(h), 1)), "edge") for h in rows.history_dbm
        ]
        bands = np.array([median_with_band(powers) for powers in np.transpose(held)])
        median, low, high = np.where(np.isinf(bands), np.nan, bands).T
        if failed := rows.power_dbm.isna().mean():
            line["gid"] += f" ({failed:.0%} failed)"
        moving = max(moving, int(np.sum(median > median[-1] + 0.01)))
        axes.plot(median, **line)
        if study.look.bands:
            axes.fill_between(
                range(length), low, high, color=line["color"], alpha=0.06, linewidth=0
            )
    axes.set_xlabel(
        style.literal(study.look.xlabel or "Iteration (a finished run keeps its last power)")
    )
    axes.set_xlim(0, min(length, 1.3 * moving))


def _per_draw(axes: Axes, study: Study, table: pd.DataFrame) -> None:
    for index, (rows, line) in enumerate(_curves(study, table)):
        marker = style.MARKERS[index % len(style.MARKERS)]
        axes.plot(rows.draw, rows.power_dbm, marker=marker, fillstyle="none", linewidth=0.8, **line)
    axes.set_xlabel("Channel draw")
