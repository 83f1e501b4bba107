"""A flag for each option of a problem, from its row."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ocr_core.cli.parsing import labels, numbers, switches
from ocr_core.problem.option import GROUPS, PAPER, Option, Range, flag_of
from ocr_core.problem.settings import OPTIONS

_LISTS: dict[Any, dict[str, Any]] = {
    "labels": {"type": labels, "metavar": "A,B"},
    "switches": {"type": switches, "metavar": "0,1"},
    "switch": {"action": "store_true", "default": None},
}


def add_paper_requirements(parser: argparse.ArgumentParser) -> None:
    text = "The least power that meets these. One number, or one per receiver: 0.05,0.01"
    _add_group(parser, PAPER, text)


def add_further_requirements(parser: argparse.ArgumentParser) -> None:
    for title in GROUPS[1:]:
        _add_group(parser, title)


def _add_group(parser: argparse.ArgumentParser, title: str, text: str | None = None) -> None:
    group = parser.add_argument_group(title, text)
    for name, row in OPTIONS.items():
        if row.group == title:
            shown = type(row.default) in (int, float) and math.isfinite(row.default)
            default = f" (default {row.default:g})" if shown else ""
            group.add_argument(flag_of(name), help=row.help + default, **_parsing(row))


def _parsing(row: Option) -> dict[str, Any]:
    if isinstance(row.values, Range):
        return {"type": numbers, "metavar": "X"}
    if isinstance(row.values, range):
        return {"type": int, "metavar": "N"}
    return _LISTS.get(row.values) or {"choices": row.values}
