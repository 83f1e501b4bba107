"""A study's `[figure]`: how its plots look. Nothing here changes what is computed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from ocr_core import InputError
from ocr_validate.studies.toml_types import require_type

BUDGET_PLOTS = ("secrecy-rate", "objective")
OUTAGE_PLOTS = ("outage", "true-outage")
_SWEPT = ("power", "noise-share", *OUTAGE_PLOTS, *BUDGET_PLOTS, "cost", "time")
PLOTS = (*_SWEPT, "convergence", "per-draw")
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
Limits = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class FigureSettings:
    """The keys of `[figure]`.

    Attributes:
        ylabel, xlim, ylim: by the plot's name. An infinite limit is left to the data.
        legend, colour, dash, marker: by the name of a method or a variant.
        math: whether text between dollar signs is mathematics.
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
    math: bool = False
    variants: str = "panels"
    xscale: str = "auto"
    xlim: dict[str, Limits] = field(default_factory=dict)
    ylim: dict[str, Limits] = field(default_factory=dict)
    size: tuple[float, float] | None = None

    @classmethod
    def of(
        cls, table: dict[str, Any], plots: list[str], names: list[str], title: str
    ) -> FigureSettings:
        """Check the table. `names` are those of the study's methods and variants."""
        given = dict(table)
        for key, one_value in (("ylabel", str), ("xlim", list), ("ylim", list)):
            if isinstance(given.get(key), one_value):  # It then applies to every plot.
                given[key] = dict.fromkeys(plots, given[key])
        types = {
            "xlabel": str,
            "ylabel": dict.fromkeys(PLOTS, str),
            **dict.fromkeys(("legend", "colour"), dict.fromkeys(names, str)),
            "legend_place": ("auto", "above", "below", "right", *INSIDE, "none"),
            "dash": dict.fromkeys(names, tuple(DASHES)),
            "marker": dict.fromkeys(names, tuple(MARKERS)),
            "average": ("median", "mean"),
            **dict.fromkeys(("bands", "math"), bool),
            "variants": ("panels", "overlaid"),
            "xscale": ("auto", "linear", "log"),
            **dict.fromkeys(("xlim", "ylim"), dict.fromkeys(PLOTS, list)),
            "size": tuple(_SIZES) if isinstance(given.get("size"), str) else str | list,
        }
        require_type("figure", given, types)
        for name, colour in given.get("colour", {}).items():
            _require_colour(name, colour)
        swept = _SWEPT if given.get("xscale") == "log" else ()
        for key, logarithmic in (("xlim", swept), ("ylim", OUTAGE_PLOTS)):
            for plot, ends in given.get(key, {}).items():
                _require_limits(key, plot, ends, plot in logarithmic)
        if "size" in given:
            given["size"] = _size(given["size"])
        settings = cls(**given)
        labels = title, settings.xlabel or "", *settings.ylabel.values(), *settings.legend.values()
        unnamed = (name for name in names if name not in settings.legend)
        for text in (*labels, *unnamed) if settings.math else ():
            if error := mathematics_error(text):
                raise InputError(f"with math = true, the label {text!r} cannot be drawn: {error}")
        return settings


def mathematics_error(text: str) -> str:
    """Why Matplotlib cannot set the text's formulas, if it cannot."""
    from matplotlib.mathtext import MathTextParser  # Slow to import.

    if not text.replace("\n", "").isprintable():
        return "it has a control character; in TOML, write a backslash inside 'single quotes'"
    for line in text.split("\n"):
        if (line.count("$") - line.count(r"\$")) % 2:
            return r"a $ is not closed on its line; write \$ for a dollar sign"
        try:
            if "$" in line:
                MathTextParser("path").parse(line)
        except (ValueError, RecursionError) as error:
            return str(error).strip().splitlines()[-1]
    return ""


def _require_colour(name: str, colour: str) -> None:
    from matplotlib.colors import is_color_like  # Slow to import, and most studies set no colour.

    if not is_color_like(colour):
        raise InputError(
            f'the colour for {name} must be a name such as "navy", or a code such as "#0072B2"; '
            f"got {colour!r}"
        )


def _require_limits(key: str, plot: str, ends: list[Any], logarithmic: bool) -> None:
    if not (_is_pair(ends) and ends[0] < ends[1]):
        raise InputError(f"{key} must be [low, high] with low below high; got {ends!r}")
    if logarithmic and any(-math.inf < end <= 0 for end in ends):
        raise InputError(
            f"{key} must be above 0 for the plot {plot}, whose axis is logarithmic; got {ends}"
        )


def _size(size: str | list[Any]) -> tuple[float, float]:
    if isinstance(size, str):
        return _SIZES[size]
    if not (_is_pair(size) and all(1 <= inches <= 40 for inches in size)):
        raise InputError(f"size must be a name, or [width, height] of 1 to 40 inches; got {size}")
    return size[0], size[1]


def _is_pair(numbers: list[Any]) -> bool:
    return len(numbers) == 2 and all(type(number) in (int, float) for number in numbers)
