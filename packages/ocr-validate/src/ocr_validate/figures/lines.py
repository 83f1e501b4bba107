"""What each curve is called, and how it is drawn. No two differ in colour alone."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ocr_validate.arrays import Array
from ocr_validate.report import style
from ocr_validate.studies.figure_settings import DASHES, MARKERS, FigureSettings, Limits
from ocr_validate.studies.spec import Study


class LineStyle(NamedTuple):
    """`dash` and `marker` are names of `[figure]`."""

    colour: str
    dash: str
    marker: str
    filled: bool = False


# Markers are mostly open, so that curves which coincide can all be seen.
BUILT_IN = {
    "joint": ("Joint design", LineStyle("#0072B2", "solid", "circle", filled=True)),
    "ao": ("Alternating optimisation", LineStyle("#D55E00", "dashed", "square")),
    "random-irs": ("Random phases", LineStyle("#009E73", "dash-dot", "triangle")),
    "mrt-random-irs": ("MRT, random phases", LineStyle("#CC79A7", "short-dash", "triangle-down")),
    "mrt-optimized-irs": ("MRT, optimised phases", LineStyle("#E69F00", "long-dash", "diamond")),
    "no-irs": ("No surface", LineStyle("#666666", "dotted", "cross")),
    "zero-forcing": ("Zero forcing, random phases", LineStyle("#56B4E9", "dash-dot-dot", "plus")),
}
# Other methods have colours and markers that none of ours has, and never the dotted line of no-irs.
_OTHER_COLOURS = ("#882255", "#999933", "#332288", "#AA4499", "#8C510A")
_OTHER_DASHES = ("long-short", "short-dash", "long-dash", "dash-dot-dot", "dashed", "dash-dot")
_OTHER_MARKERS = ("star", "triangle-left", "pentagon", "triangle-right")
_DASHES, _MARKERS = ([name for name in names if name != "none"] for names in (DASHES, MARKERS))


def method_style(study: Study, method: str) -> LineStyle:
    """One of our methods looks the same in every study."""
    if method in BUILT_IN:
        return BUILT_IN[method][1]
    index = [one for one in study.methods if one not in BUILT_IN].index(method)
    colour, dash, marker = (
        _nth(choices, index) for choices in (_OTHER_COLOURS, _OTHER_DASHES, _OTHER_MARKERS)
    )
    return LineStyle(colour, dash, marker, filled=True)


def numbered_style(index: int) -> LineStyle:
    """For curves that are not told apart by their methods."""
    return LineStyle(
        _nth(style.COLOURS, index), _nth(_DASHES, index), _nth(_MARKERS, index), not index
    )


def variant_style(line_style: LineStyle, index: int) -> LineStyle:
    """One of a family of curves, which share their colour and the shape of their markers."""
    return line_style._replace(dash=_nth(_DASHES, index), filled=index % 2 == 0)


def plot_arguments(
    settings: FigureSettings, line_style: LineStyle, method: str, variant: str
) -> dict[str, Any]:
    """The arguments of `plot`. The study's choice for a variant overrides that for a method."""

    def chosen(table: dict[str, str], default: str) -> str:
        return table.get(variant, table.get(method, default))

    marker = chosen(settings.marker, line_style.marker)
    return {
        "color": chosen(settings.colour, line_style.colour),
        "linestyle": DASHES[chosen(settings.dash, line_style.dash)],
        "marker": MARKERS[marker],
        "fillstyle": "full" if line_style.filled else "none",
        "markersize": (3.8 if settings.size else 5) * (1.4 if marker in ("star", "plus") else 1),
    }


def draw_band(
    axes: Axes,
    x: Array,
    ends: Array,
    line: dict[str, Any],
    curves: float,
    limits: Limits = (-np.inf, np.inf),
) -> None:
    """In grey all fills look alike, so the edges have the dash of the band's own `line`.

    The more `curves` the panel has, the paler the band. An infinite end runs to the `limits`, and
    has no edge.
    """
    colour, opacity = line["color"], min(0.07, 0.18 / curves)
    bounded, ends = np.isfinite(ends), np.clip(ends, *limits)
    if len(x) == 1:
        axes.vlines(x, ends[0], ends[1], color=colour, alpha=3 * opacity, linewidth=5)
        return
    axes.fill_between(x, ends[0], ends[1], color=colour, alpha=opacity, linewidth=0)
    dash = "-" if line["linestyle"] == "none" else line["linestyle"]
    edges = [np.column_stack([x, end]) for end in np.where(bounded, ends, np.nan)]
    axes.add_collection(
        LineCollection(
            edges, colors=colour, linestyles=[dash], linewidths=0.6, alpha=0.2 + 4 * opacity
        )
    )


def method_name(study: Study, method: str) -> str:
    """A user's method is called after its function or folder, and in full where that is unclear."""
    name = _plain_name(method)
    shared = sum(_plain_name(other) == name for other in {*BUILT_IN, *study.methods}) > 1
    unclear = shared and method not in BUILT_IN
    return study.figure.legend.get(method, f"{name} ({method})" if unclear else name)


def _plain_name(method: str) -> str:
    if method in BUILT_IN:
        return BUILT_IN[method][0]
    last = PurePath(method).name if method.endswith("/") else method.rpartition(":")[2]
    words = last.replace("_", " ").strip() or method
    return words[0].upper() + words[1:]


def _nth(choices: Sequence[str], index: int) -> str:
    return choices[index % len(choices)]
