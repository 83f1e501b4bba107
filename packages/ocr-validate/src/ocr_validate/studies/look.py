"""A study's `[figure]`: how its plots look. Nothing here changes what is computed."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from ocr_core import InputError
from ocr_core.toolkit import require_choice

PLOTS = ("power", "noise-share", "outage", "secrecy-rate", "time", "convergence", "per-draw")
_SIZES = {"ieee-column": (3.5, 2.6), "ieee-page": (7.16, 2.8)}
_CHOICES = {
    "average": ("median", "mean"),
    "variants": ("panels", "overlaid"),
    "xscale": ("auto", "linear", "log"),
}


@dataclass(frozen=True, kw_only=True)
class Look:
    """The keys of `[figure]`.

    Attributes:
        ylabel: by the plot's name.
        legend: the name to show for a method or a variant.
        size: in inches. A figure of a set size is for a paper, so has no title or footnote.
    """

    xlabel: str | None = None
    ylabel: dict[str, str] = field(default_factory=dict)
    legend: dict[str, str] = field(default_factory=dict)
    average: str = "median"
    bands: bool = True
    variants: str = "panels"
    xscale: str = "auto"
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
        for key, choices in (("ylabel", PLOTS), ("legend", sorted(names))):
            texts = given.get(key, {})
            if not isinstance(texts, dict) or not all(isinstance(t, str) for t in texts.values()):
                raise InputError(f"{key} must be a table of texts; got {texts!r}")
            for name in texts:
                require_choice(f"name in {key}:", name, choices)
        if not isinstance(given.get("xlabel", ""), str) or not isinstance(
            given.get("bands", True), bool
        ):
            raise InputError("xlabel must be text, and bands true or false")
        if "size" in given:
            given["size"] = _size(given["size"])
        return cls(**given)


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
