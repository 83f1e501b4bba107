"""A flag for each option of a problem, from its row."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ocr_core.cli.parsing import COUNT, labels, numbers, switches
from ocr_core.problem.option import GROUPS, PAPER, Option, Range, flag_of
from ocr_core.problem.settings import OPTIONS

_LISTS: dict[Any, dict[str, Any]] = {
    "labels": {"type": labels, "metavar": "A,B"},
    "switches": {"type": switches, "metavar": "0,1"},
    "switch": {"action": "store_true", "default": None},
}


def add_requirement_options(parser: argparse.ArgumentParser) -> None:
    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    groups[PAPER].description = "Give one number, or one for each receiver: 0.05,0.01"
    for name, row in OPTIONS.items():
        shown = type(row.default) in (int, float) and math.isfinite(row.default)
        default = f" (default {row.default:g})" if shown else ""
        groups[row.group].add_argument(flag_of(name), help=row.help + default, **_parsing(row))


def _parsing(row: Option) -> dict[str, Any]:
    if isinstance(row.values, Range):
        return {"type": numbers, "metavar": "X"}
    if isinstance(row.values, range):
        return COUNT
    return _LISTS.get(row.values) or {"choices": row.values}
