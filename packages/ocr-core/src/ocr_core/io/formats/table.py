"""One matrix as CSV, with complex numbers as MATLAB (1+2i) or NumPy ((1+2j)) writes them."""

from __future__ import annotations

import contextlib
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
    """Skip titles, comments, blank rows and the labels of rows and columns.

    Refuse whatever else is no number.
    """
    declared = re.match(r'\s*"?sep=(.)"?\n', text)
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("−", "-").split("\n"), 1)
        if line.strip(' \t\xa0,;|"') and not _COMMENT.match(line)
    ]
    title = ""
    while lines and _is_title(lines[0][1]):
        title = lines.pop(0)[1]
    if not lines:
        raise InputError("it holds no numbers")
    separator = declared[1] if declared else _separator([line for _, line in lines])
    rows = [_cells(line, separator) for _, line in lines]
    width = max(index + 1 for row in rows for index, cell in enumerate(row) if cell)
    first = min(index for row in rows for index, cell in enumerate(row) if cell)
    rows = [[*row, *[""] * width][first:width] for row in rows]
    names = _cells(title, separator)[first:width]
    top, left = _labels(rows, names)
    if not left and len(names) == len(rows[0]) and names.count("") == 1 and len(rows) > 2:
        column = names.index("")
        if _counts([row[column] for row in rows]):
            raise InputError(
                f"column {first + column + 1} has no name and looks like row numbers; "
                "delete it, or write 1.0 for 1 if it is data"
            )
    if not (left or rows[0][0]) and len(rows) > 2 and _counts([row[0] for row in rows[1:]]):
        raise InputError(
            f"line {lines[0][0]} looks like a header above an index, but its cells are neither "
            "names nor 0, 1, 2, ...; delete that line and the index"
        )
    lines, rows, first = lines[top:], [row[left:] for row in rows[top:]], first + left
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
    if _counts(rows[0]) and len(rows[0]) > 1 and not _are_whole(cells):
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


def _labels(rows: list[list[str]], title: list[str]) -> tuple[int, int]:
    """How many rows above and columns to the left are labels, as pandas and R write them."""
    if len(rows[0]) > 1:
        for top, head in ((1, rows[0]), (0, title)):
            if len(head) == len(rows[0]) and rows[top:] and _has_index(head, rows[top:]):
                return top, 1
    # Python writes a j in every complex number, so a row or column 0, 1, 2 beside them is labels.
    if _counts(rows[0]) and _end_in_j([cell for row in rows[1:] for cell in row]):
        return 1, 0
    if _counts([row[0] for row in rows]) and _end_in_j([c for row in rows for c in row[1:]]):
        return 0, 1
    return 0, 0


def _has_index(head: list[str], rows: list[list[str]]) -> bool:
    """Whether `head` is a header and the first column an index, as in a pandas DataFrame.

    The top left cell must be empty, or be the name of a column that counts 0, 1, 2 or 1, 2, 3.
    """
    corner, *names = head
    index, body = [row[0] for row in rows], [cell for row in rows for cell in row[1:]]
    if not corner and len(names) > 1:  # A spreadsheet formats the labels as it does the numbers.
        names = list(map(_as_whole, names))
        index = list(map(_as_whole, index)) if _counts(names) else index
    numbered, whole = _counts(names), _are_whole(body)
    if not (numbered or _are_words(names)):
        return False
    if corner:
        complex_only = all(_plain(cell)[-1:] in ("i", "j") for cell in body)
        named = _are_words([corner]) and (numbered or complex_only)
        return named and len(index) > 1 and _counts(index) and not whole
    if _counts(index) or _are_words(index):
        return True
    # Any other index could be data, under a title or below a missing cell.
    return not whole and (_are_whole(index) or (numbered and len(names) > 1) or _end_in_j(body))


def _as_whole(cell: str) -> str:
    """2.00 and 2E+00 as 2."""
    with contextlib.suppress(ValueError):
        return f"{float(cell.replace(',', '.')):.15g}"
    return cell


def _counts(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))


def _are_whole(cells: list[str]) -> bool:
    return all(cell.lstrip("-").isdigit() for cell in cells)


def _are_words(cells: list[str]) -> bool:
    return all(cell[:1].isalpha() and not _NUMBER.fullmatch(_plain(cell)) for cell in cells)


def _end_in_j(cells: list[str]) -> bool:
    """Whether they are complex numbers as Python writes them: (1+2j), or 2j."""
    return any(c.endswith("j)") for c in cells) and all(c.endswith(("j", "j)")) for c in cells)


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
