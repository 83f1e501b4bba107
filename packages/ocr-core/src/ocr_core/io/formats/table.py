"""One matrix as CSV, with complex numbers as MATLAB (1+2i) or NumPy ((1+2j)) writes them."""

from __future__ import annotations

import csv
import re

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}[ij]")
_ONE_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?", re.IGNORECASE)
# A spreadsheet's error values, such as #DIV/0!, are damaged data and not comments.
_COMMENT = re.compile(r'[ "]*(%|sep=|#(?!N/A|[A-Z/0]+[!?]|##+[,;\t]))')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_table(text: str) -> Array:
    """Skip titles above the numbers, comments and blank rows; refuse whatever else is no number."""
    declared = re.match(r'\s*"?sep=(.)"?\n', text)
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("−", "-").split("\n"), 1)
        if line.strip(' \t\xa0,;|"') and not _COMMENT.match(line)
    ]
    while lines and _is_title(lines[0][1]):
        del lines[0]
    if not lines:
        raise InputError("it holds no numbers")
    separator = declared[1] if declared else _separator([line for _, line in lines])
    rows = [_cells(line, separator) for _, line in lines]
    width = max(index + 1 for row in rows for index, cell in enumerate(row) if cell)
    first = min(index for row in rows for index, cell in enumerate(row) if cell)
    rows = [[*row, *[""] * width][first:width] for row in rows]
    cells = [cell for row in rows for cell in row]
    with_commas = [cell for cell in cells if "," in cell]
    if with_commas and (
        any("." in cell for cell in cells)
        or (separator != ";" and all(_GROUPED.fullmatch(cell) for cell in with_commas))
    ):
        raise InputError(
            f"the comma in {with_commas[0]!r} may mark decimals or thousands; "
            "use one decimal mark and no thousands separator"
        )
    counting = [[str(i + base) for i in range(width - first)] for base in (0, 1)]
    if (
        rows[0] in counting
        and len(rows[0]) > 1
        and not all(cell.lstrip("-").isdigit() for cell in cells)
    ):
        raise InputError(
            f"line {lines[0][0]} looks like column numbers; "
            "delete it, or write 1.0 for 1 if it is data"
        )
    return np.array(
        [
            [_number(cell, number, column) for column, cell in enumerate(row, first + 1)]
            for (number, _), row in zip(lines, rows, strict=True)
        ]
    )


def _is_title(line: str) -> bool:
    """Words, with no cell that is a number. A damaged first row must not pass for a title."""
    cells = [cell for cell in map(_plain, re.split(r"[;,\t|]", line)) if cell] or [""]
    wordy = cells[0][:1].isalpha() or not re.search(r"\d", line)
    return wordy and not any(_NUMBER.fullmatch(cell) for cell in [*cells, _plain(line.split()[0])])


def _separator(lines: list[str]) -> str:
    for mark in ";\t|":
        if any(mark in line.strip() for line in lines):
            return mark
    if not any("," in line for line in lines):
        return " "
    if all(_ONE_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines):
        raise InputError(
            f"{next(line for line in lines if ',' in line)!r} may be two columns or one number "
            "with a decimal comma; add a first line 'sep=,' for two columns or 'sep=;' for one"
        )
    if all(_NUMBER.fullmatch(_plain(line).replace(",", ".")) for line in lines) and not all(
        _NUMBER.fullmatch(_plain(cell)) for line in lines for cell in line.split(",")
    ):
        return ";"  # One column of complex numbers with decimal commas.
    return ","


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"\s+([+-])\s+", r"\1", line).split()
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]


def _plain(cell: str) -> str:
    """Brackets go only from a complex number: around a real one they may mean a minus."""
    cell = re.sub(r"^\(\s*(.*[ijIJ])\s*\)$", r"\1", cell.strip().strip("\"'"))
    cell = re.sub(r"\s*([+-])\s*", r"\1", cell)
    return cell.lower().replace("+-", "-")


def _number(cell: str, line: int, column: int) -> complex:
    plain = _plain(cell).replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        found = repr(cell[:40]) if cell else "nothing"
        raise InputError(
            f"line {line}, column {column} holds {found}; expected a number such as 1.5-2i"
        )
    return complex(re.sub("i$", "j", plain))
