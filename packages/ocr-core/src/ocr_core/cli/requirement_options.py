"""A flag for each option of a problem, from its row."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from ocr_core.cli.parsing import COUNT, as_digits, labels, numbers, switches
from ocr_core.errors import InputError
from ocr_core.io.formats.table import read_table
from ocr_core.io.storage import read_text, reading
from ocr_core.problem.option import GROUPS, PAPER, Option, Range, flag_of
from ocr_core.problem.settings import OPTIONS

Parse = Callable[[str], list[Any]]


def _or_file(parse: Parse, parse_file: Parse) -> Parse:
    """Also takes @FILE, a text file of the list: a map's would not fit on a command line."""

    @wraps(parse)
    def parse_either(text: str) -> list[Any]:
        if not text.startswith("@"):
            return parse(text)
        try:
            with reading(text[1:]) as path:
                return parse_file(read_text(path))
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse_either


def _numbers_in_file(text: str) -> list[float]:
    table = read_table(text)
    if min(table.shape) > 1 or table.imag.any():
        rows, columns = table.shape
        raise InputError(
            f"expected one row or column of real numbers; it holds {rows} × {columns}"
            + " complex ones" * bool(table.imag.any())
        )
    return list(table.real.ravel().tolist())


def _switches_in_file(text: str) -> list[float]:
    return _numbers_in_file(as_digits(text))


_LISTS: dict[Any, dict[str, Any]] = {
    "labels": {"type": _or_file(labels, labels), "metavar": "A,B"},
    "switches": {"type": _or_file(switches, _switches_in_file), "metavar": "0,1"},
    "switch": {"action": "store_true", "default": None},
}


def add_requirement_options(parser: argparse.ArgumentParser) -> None:
    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    paper = groups[PAPER]
    paper.description = "Give one number, or one for each receiver: 0.05,0.01, or @FILE of them"
    for name, row in OPTIONS.items():
        shown = type(row.default) in (int, float) and math.isfinite(row.default)
        default = f" (default {row.default:g})" if shown else ""
        groups[row.group].add_argument(flag_of(name), help=row.help + default, **_parsing(row))


def _parsing(row: Option) -> dict[str, Any]:
    if isinstance(row.values, Range):
        return {"type": _or_file(numbers, _numbers_in_file), "metavar": "X"}
    if isinstance(row.values, range):
        return COUNT
    return _LISTS.get(row.values) or {"choices": row.values}
