"""A study's figures, as PNG and PDF."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ocr_validate.figures.curves import MEASURES, draw_curves, panel_count
from ocr_validate.figures.labels import wrapped
from ocr_validate.figures.legend import add_legend
from ocr_validate.figures.runs import draw_runs
from ocr_validate.report import style
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import ERROR, FOOTNOTES


def save_plots(study: Study, table: pd.DataFrame, folder: Path) -> None:
    for kind in study.plots:
        figure = draw_plot(study, table, kind)
        for suffix in ("png", "pdf"):
            style.save(figure, folder / f"{kind}.{suffix}", dpi=300 if study.figure.size else 130)


def draw_plot(study: Study, table: pd.DataFrame, kind: str) -> Figure:
    settings, panels = study.figure, panel_count(study) if kind in MEASURES else 1
    size = settings.size or (max(7.4, 2.8 * panels + 2.6), style.HEIGHT)
    with style.figure(*size, compact=settings.size is not None) as figure:
        entries = (draw_curves if kind in MEASURES else draw_runs)(figure, study, table, kind)
        room = Bbox.unit()
        if settings.size is None:
            room = _caption(figure, study, _footnote(study, table, kind))
        room = add_legend(figure, entries, settings, room)
        figure.set_layout_engine("constrained", rect=room.bounds)
    return figure


def _caption(figure: Figure, study: Study, footnote: str) -> Bbox:
    """Add the title and footnote, and return the room left, so that no legend covers them."""
    width, height = figure.get_figwidth(), figure.bbox.height
    title = wrapped(study.figure, study.title, 0.95 * width, 10)
    above = figure.suptitle(title, y=0.99, fontsize=10)
    below = figure.supxlabel(style.wrapped(footnote, width, 7), y=0.01, fontsize=7, color="#444444")
    low, high = below.get_window_extent().y1 / height, above.get_window_extent().y0 / height
    return Bbox.from_extents(0, low + 0.01, 1, high - 0.01)


def _footnote(study: Study, table: pd.DataFrame, kind: str) -> str:
    average = study.figure.average if kind in MEASURES else "median"
    note = FOOTNOTES[average].format(draws=table.draw.nunique())
    if kind == "true-outage":
        note = f"Over those of the {table.draw.nunique()} draws that have a valid design."
    note += " Powers are averaged in watts." * (average == "mean" and kind == "power")
    note += " Bands: 90% confidence." * study.figure.bands
    note = "A missing point has no valid design." if kind == "per-draw" else note
    errors = int((table.status == ERROR).sum())
    return note + f" {errors} rows are errors, and are left out." * bool(errors)
