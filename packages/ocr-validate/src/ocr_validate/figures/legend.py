"""A figure's legend, wrapped to take as little of the figure as it can."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from ocr_validate.figures.labels import wrapped
from ocr_validate.studies.figure_settings import INSIDE, FigureSettings

_OUTSIDE: dict[str, Any] = {
    "above": "upper center",
    "below": "lower center",
    "right": "center right",
}
_MOST_COLUMNS = 8


def add_legend(
    figure: Figure, handles: Sequence[Artist], settings: FigureSettings, room: Bbox
) -> Bbox:
    """By default beside the plot, or in print above it, where it hides no curve.

    Args:
        room: the part of the figure that the title and the footnote leave, in fractions of it.

    Returns:
        What is left of that for the panels.
    """
    place, size = settings.legend_place, 7 if settings.size else 8
    place = ("above" if settings.size else "right") if place == "auto" else place
    if place == "none" or not handles:
        return room
    options: dict[str, Any] = {"fontsize": size, "handlelength": 3.2, "handletextpad": 0.5}
    options |= {"columnspacing": 1, "labelspacing": 0.2 if settings.size else 0.6}

    def names(inches: float) -> list[str]:
        return [wrapped(settings, str(line.get_label()), inches, size) for line in handles]

    def outside(texts: list[str], columns: int) -> Legend:
        anchor = {"loc": _OUTSIDE[place], "bbox_to_anchor": room, "borderaxespad": 0.3}
        return figure.legend(handles, texts, ncols=columns, borderpad=0, **anchor | options)

    def cost(layout: tuple[list[str], int]) -> tuple[float, int, float]:
        """First fit the width, then cut few names short, and then take little height."""
        trial = outside(*layout)
        box = trial.get_window_extent()
        trial.remove()
        cut = sum(text.endswith("…") for text in layout[0])
        return max(box.width - 0.98 * figure.bbox.width, 0), cut, round(box.height)

    width = figure.get_figwidth()
    if place in INSIDE:
        options |= {"loc": place, "frameon": True, "edgecolor": "none"}
        figure.axes[0].legend(handles, names(0.45 * width), **options).set_in_layout(False)
        return room
    if place == "right":
        legend = outside(names(min(0.25 * width, 1.7)), 1)
    else:
        wrappings = dict.fromkeys(tuple(names(share * width)) for share in (0.85, 0.6, 0.45, 0.33))
        counts = range(1, min(len(handles), _MOST_COLUMNS) + 1)
        legend = outside(*min(((list(texts), n) for texts in wrappings for n in counts), key=cost))
    box = legend.get_window_extent().transformed(figure.transFigure.inverted())
    left, bottom, right, top = room.extents
    return Bbox.from_extents(
        left,
        min(box.y1, 0.5) if place == "below" else bottom,
        max(box.x0 - 0.01, 0.5) if place == "right" else right,
        max(box.y0, 0.5) if place == "above" else top,
    )
