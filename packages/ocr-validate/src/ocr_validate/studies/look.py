"""A study's `[figure]`: how its plots look. Nothing here changes what is computed."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any

from ocr_core import InputError
from ocr_core.toolkit import require_choice

OF_BUDGETS = ("secrecy-rate", "objective")
_SWEPT = ("power", "noise-share", "outage", *OF_BUDGETS, "time")
PLOTS = (*_SWEPT, "convergence", "per-draw")
LOGARITHMIC = ("outage", "time")
DASHES: dict[str, Any] = {
    "solid": "-",
    "dashed": (0, (4, 1.6)),
    "dash-dot": (0, (5, 1.4, 1, 1.4)),
    "dotted": (0, (1, 1.4)),
    "long-dash": (0, (9, 2)),
    "dash-dot-dot": (0, (5, 1.3, 1, 1.3, 1, 1.3)),
    "short-dash": (0, (2.2, 2.2)),
    "long-short": (0, (8, 1.5, 2.5, 1.5)),
    "none": "none",
}
MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "triangle-down": "v",
    "diamond": "D",
    "star": "*",
    "triangle-left": "<",
    "triangle-right": ">",
    "pentagon": "p",
    "plus": "+",
    "cross": "x",
    "none": "none",
}
INSIDE = ("best", "upper left", "upper right", "lower left", "lower right")
_SIZES = {"ieee-column": (3.5, 2.6), "ieee-page": (7.16, 2.8)}
_CHOICES = {
    "average": ("median", "mean"),
    "variants": ("panels", "overlaid"),
    "xscale": ("auto", "linear", "log"),
    "legend_place": ("auto", "above", "below", "right", *INSIDE, "none"),
}
Limits = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Look:
    """The keys of `[figure]`.

    Attributes:
        ylabel, xlim, ylim: by the plot's name. An infinite limit is left to the data.
        legend, colour, dash, marker: by the name of a method or a variant.
        size: in inches. A figure of a set size is for a paper, so has no title or footnote.
    """

    xlabel: str | None = None
    ylabel: dict[str, str] = field(default_factory=dict)
    legend: dict[str, str] = field(default_factory=dict)
    legend_place: str = "auto"
    colour: dict[str, str] = field(default_factory=dict)
    dash: dict[str, str] = field(default_factory=dict)
    marker: dict[str, str] = field(default_factory=dict)
    average: str = "median"
    bands: bool = True
    variants: str = "panels"
    xscale: str = "auto"
    xlim: dict[str, Limits] = field(default_factory=dict)
    ylim: dict[str, Limits] = field(default_factory=dict)
    size: tuple[float, float] | None = None

    @classmethod
    def of(cls, table: dict[str, Any], plots: list[str], names: set[str]) -> Look:
        given = dict(table)
        for key in given:
            require_choice("key in [figure]:", key, [one.name for one in fields(cls)])
        for key in given.keys() & _CHOICES.keys():
            require_choice(key, given[key], _CHOICES[key])
        if isinstance(given.get("ylabel"), str):
            given["ylabel"] = dict.fromkeys(plots, given["ylabel"])
        _require_texts("ylabel", given.get("ylabel", {}), PLOTS)
        for key in ("legend", "colour", "dash", "marker"):
            _require_texts(key, given.get(key, {}), sorted(names))
        for name, colour in given.get("colour", {}).items():
            _require_colour(name, colour)
        for key, choices in (("dash", DASHES), ("marker", MARKERS)):
            for name, text in given.get(key, {}).items():
                require_choice(f"{key} for {name}:", text, choices)
        if not isinstance(given.get("xlabel", ""), str) or not isinstance(
            given.get("bands", True), bool
        ):
            raise InputError("xlabel must be text, and bands true or false")
        swept = _SWEPT if given.get("xscale") == "log" else ()
        for key, logarithmic in (("xlim", swept), ("ylim", LOGARITHMIC)):
            if key in given:
                given[key] = _limits(key, given[key], plots, logarithmic)
        if "size" in given:
            given["size"] = _size(given["size"])
        return cls(**given)


def _require_texts(key: str, texts: Any, names: Collection[str]) -> None:
    if not isinstance(texts, dict) or not all(isinstance(t, str) for t in texts.values()):
        raise InputError(f"{key} must be a table of texts; got {texts!r}")
    for name in texts:
        require_choice(f"name in {key}:", name, names)


def _require_colour(name: str, colour: str) -> None:
    from matplotlib.colors import is_color_like  # Slow to import, and most studies set no colour.

    if not is_color_like(colour):
        raise InputError(
            f'the colour for {name} must be a name such as "navy", or a code such as "#0072B2"; '
            f"got {colour!r}"
        )


def _limits(
    key: str, given: Any, plots: list[str], logarithmic: Collection[str]
) -> dict[str, Limits]:
    limits = {}
    for plot, ends in (given if isinstance(given, dict) else dict.fromkeys(plots, given)).items():
        require_choice(f"name in {key}:", plot, PLOTS)
        if not (
            isinstance(ends, list)
            and len(ends) == 2
            and all(type(end) in (int, float) for end in ends)
            and ends[0] < ends[1]
        ):
            raise InputError(
                f"{key} must be [low, high] with low below high, or a table of these for each "
                f"plot; got {ends!r}"
            )
        if plot in logarithmic and any(-math.inf < end <= 0 for end in ends):
            raise InputError(
                f"{key} must be above 0 for the plot {plot}, whose axis is logarithmic; got {ends}"
            )
        limits[plot] = ends[0], ends[1]
    return limits


def _size(size: Any) -> tuple[float, float]:
    if isinstance(size, str):
        require_choice("size", size, _SIZES)
        return _SIZES[size]
    if (
        not isinstance(size, list)
        or len(size) != 2
        or not all(isinstance(n, int | float) and 1 <= n <= 40 for n in size)
    ):
        raise InputError(
            f"size must be a name, or a width and height of 1 to 40 inches; got {size!r}"
        )
    return size[0], size[1]
