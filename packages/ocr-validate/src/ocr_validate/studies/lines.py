"""What each curve is called, and how it is drawn. No two differ in colour alone."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from ocr_validate.report import style
from ocr_validate.studies.look import DASHES, MARKERS, Look
from ocr_validate.studies.spec import Study


class Pen(NamedTuple):
    """`dash` and `marker` are names of `[figure]`."""

    colour: str
    dash: str
    marker: str
    filled: bool = False


# Markers are mostly open, so that curves which coincide can all be seen.
OURS = {
    "joint": ("Joint design", Pen("#0072B2", "solid", "circle", filled=True)),
    "ao": ("Alternating optimisation", Pen("#D55E00", "dashed", "square")),
    "random-irs": ("Random phases", Pen("#009E73", "dash-dot", "triangle")),
    "mrt-random-irs": ("MRT, random phases", Pen("#CC79A7", "short-dash", "triangle-down")),
    "mrt-optimized-irs": ("MRT, optimised phases", Pen("#E69F00", "long-dash", "diamond")),
    "no-irs": ("No surface", Pen("#666666", "dotted", "cross")),
    "zero-forcing": ("Zero forcing", Pen("#56B4E9", "dash-dot-dot", "plus")),
}
# Other methods have colours and markers that none of ours has, and never the dots of no-irs.
_OTHER_COLOURS = ("#882255", "#999933", "#332288", "#AA4499", "#8C510A")
_OTHER_DASHES = ("long-short", "short-dash", "long-dash", "dash-dot-dot", "dashed", "dash-dot")
_OTHER_MARKERS = ("star", "triangle-left", "pentagon", "triangle-right")
_DASHES, _MARKERS = ([name for name in names if name != "none"] for names in (DASHES, MARKERS))


def method_pen(study: Study, method: str) -> Pen:
    """One of our methods looks the same in every study."""
    if method in OURS:
        return OURS[method][1]
    index = [one for one in _methods(study) if one not in OURS].index(method)
    colour, dash, marker = (
        _nth(choices, index) for choices in (_OTHER_COLOURS, _OTHER_DASHES, _OTHER_MARKERS)
    )
    return Pen(colour, dash, marker, filled=True)


def numbered_pen(index: int) -> Pen:
    """For curves that are not told apart by their methods."""
    return Pen(_nth(style.COLOURS, index), _nth(_DASHES, index), _nth(_MARKERS, index), not index)


def varied(pen: Pen, index: int) -> Pen:
    """One of a family of curves, which share their colour and the shape of their markers."""
    return pen._replace(dash=_nth(_DASHES, index), filled=index % 2 == 0)


def line_of(look: Look, pen: Pen, method: str, variant: str) -> dict[str, Any]:
    """The arguments of `plot`. The study's choice for a variant overrides that for a method."""

    def chosen(table: dict[str, str], default: str) -> str:
        return table.get(variant, table.get(method, default))

    marker = chosen(look.marker, pen.marker)
    return {
        "color": chosen(look.colour, pen.colour),
        "linestyle": DASHES[chosen(look.dash, pen.dash)],
        "marker": MARKERS[marker],
        "fillstyle": "full" if pen.filled else "none",
        "markersize": (3.8 if look.size else 5) * (1.4 if marker in ("star", "plus") else 1),
    }


def method_name(study: Study, method: str) -> str:
    """A user's method is called after its function or folder, and in full where that is unclear."""
    name = _plain_name(method)
    shared = sum(_plain_name(other) == name for other in {*OURS, *_methods(study)}) > 1
    unclear = shared and method not in OURS
    return study.look.legend.get(method, f"{name} ({method})" if unclear else name)


def _plain_name(method: str) -> str:
    if method in OURS:
        return OURS[method][0]
    last = PurePath(method).name if method.endswith("/") else method.rpartition(":")[2]
    words = last.replace("_", " ").strip() or method
    return words[0].upper() + words[1:]


def _methods(study: Study) -> list[str]:
    return list(dict.fromkeys(point.method for point in study.points))


def _nth(choices: Sequence[str], index: int) -> str:
    return choices[index % len(choices)]
