"""A flag for each option of a problem, from its row."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from ocr_core.cli.parsing import COUNT, labels, numbers, switches
from ocr_core.errors import InputError
from ocr_core.io.storage import read_text, reading
from ocr_core.problem.option import GROUPS, PAPER, Option, Range, flag_of
from ocr_core.problem.settings import OPTIONS


def _or_file(parse: Callable[[str], list[Any]]) -> Callable[[str], list[Any]]:
    """Also takes @FILE, a text file of the list: a map's would not fit on a command line."""

    @wraps(parse)
    def parse_either(text: str) -> list[Any]:
        if not text.startswith("@"):
            return parse(text)
        try:
            with reading(text[1:]) as path:
                listed = read_text(path)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return parse(listed)

    return parse_either


_LISTS: dict[Any, dict[str, Any]] = {
    "labels": {"type": _or_file(labels), "metavar": "A,B"},
    "switches": {"type": _or_file(switches), "metavar": "0,1"},
    "switch": {"action": "store_true", "default": None},
}


def add_requirement_options(parser: argparse.ArgumentParser) -> None:
    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    groups[
        PAPER
    ].description = "Give one number, or one for each receiver: 0.05,0.01, or @FILE of them"
    for name, row in OPTIONS.items():
        shown = type(row.default) in (int, float) and math.isfinite(row.default)
        default = f" (default {row.default:g})" if shown else ""
        groups[row.group].add_argument(flag_of(name), help=row.help + default, **_parsing(row))


def _parsing(row: Option) -> dict[str, Any]:
    if isinstance(row.values, Range):
        return {"type": _or_file(numbers), "metavar": "X"}
    if isinstance(row.values, range):
        return COUNT
    return _LISTS.get(row.values) or {"choices": row.values}
