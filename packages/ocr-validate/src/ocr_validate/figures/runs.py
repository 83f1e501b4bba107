"""The plots that follow single runs: the power at each iteration, and on each draw."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ocr_validate.figures import scales
from ocr_validate.figures.curves import POWER
from ocr_validate.figures.labels import wrapped
from ocr_validate.figures.lines import (
    draw_band,
    method_name,
    method_style,
    numbered_style,
    plot_arguments,
    variant_style,
)
from ocr_validate.studies.figure_settings import Limits
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import ERROR, median_with_band
from ocr_validate.studies.sweep import table_value


def draw_runs(figure: Figure, study: Study, table: pd.DataFrame, kind: str) -> list[Line2D]:
    axes, settings = figure.subplots(), study.figure
    span = (_convergence if kind == "convergence" else _per_draw)(axes, study, table)
    powers = np.concatenate([[], *(np.asarray(line.get_ydata(), float) for line in axes.lines)])
    drawn = np.append(powers, axes.dataLim.intervaly)  # With the bands.
    limits = scales.limited(settings.ylim.get(kind), scales.linear_range(drawn))
    scales.set_y_axis(axes, study, kind, POWER, limits, powers)
    axes.set_xlim(scales.limited(settings.xlim.get(kind), span))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return list(axes.lines)


def _curves(study: Study, table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each point, and its line. Variants named alike up to a ";" share a colour."""
    settings, table = study.figure, table[table.status != ERROR]
    keys = [(point.variant, point.method, table_value(point.value)) for point in study.points]
    families = [(variant.split(";")[0], method, value) for variant, method, value in keys]
    distinct, methods = list(dict.fromkeys(families)), study.methods
    for number, (variant, method, value) in enumerate(keys):
        family, by_method = families[number], len(distinct) == len(methods)
        line_style = (
            method_style(study, method) if by_method else numbered_style(distinct.index(family))
        )
        if len(distinct) < len(families):
            line_style = variant_style(line_style, families[:number].count(family))
        parts = [settings.legend.get(variant, variant)]
        parts += [method_name(study, method)] * (len(methods) > 1 or not variant)
        if study.sweep.parameters:
            name, _, unit = scales.swept_name(study).removesuffix(")").partition(" (")
            parts.append(f"{name} = {value} {unit}".strip())
        own = (table.variant == variant) & (table.method == method) & (table[study.column] == value)
        if own.any():
            label = ", ".join(filter(None, parts))
            yield (
                table[own],
                plot_arguments(settings, line_style, method, variant) | {"label": label},
            )


def _convergence(axes: Axes, study: Study, table: pd.DataFrame) -> Limits:
    length, settled_at = max([1, *map(len, table.history_dbm)]), 1
    for rows, line in _curves(study, table):
        valid = rows.power_dbm.notna()
        runs = [
            run if ok and run else [np.nan] for run, ok in zip(rows.history_dbm, valid, strict=True)
        ]
        padded = [np.pad(run, (0, length - len(run)), "edge") for run in runs]
        bands = np.array([median_with_band(powers) for powers in np.transpose(padded)])
        median, low, high = np.where(np.isinf(bands), np.nan, bands).T
        if not valid.all():
            line["label"] += f" ({1 - valid.mean():.0%} failed)"
        settled_at = max(settled_at, int(np.sum(median > median[-1] + 0.01)))
        axes.plot(median, **line)
        if study.figure.bands:
            draw_band(axes, np.arange(length), np.array([low, high]), line, len(study.points))
    last = min(length, 1.3 * settled_at)
    for curve in axes.lines:
        curve.set_markevery(1 + int(last // 10))
    swept = set(study.plots) - {"convergence", "per-draw"}  # An xlabel is then for their axis.
    label = (not swept and study.figure.xlabel) or "Iteration (a finished run keeps its last power)"
    axes.set_xlabel(wrapped(study.figure, label, 0.8 * axes.figure.bbox.width / axes.figure.dpi))
    return -0.03 * last, last


def _per_draw(axes: Axes, study: Study, table: pd.DataFrame) -> Limits:
    draws = np.arange(1, max([1, *table.draw]) + 1)
    for rows, line in _curves(study, table):
        powers = rows.set_index("draw").power_dbm.reindex(draws)
        axes.plot(draws, powers.to_numpy(float), linewidth=0.8, **line)
    axes.set_xlabel("Channel draw")
    return 0.5, len(draws) + 0.5
