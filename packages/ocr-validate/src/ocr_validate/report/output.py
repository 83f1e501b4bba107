"""Writing that reports, studies and benchmarks share."""

from __future__ import annotations

import platform
import tempfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import pandas as pd

from ocr_core import InputError
from ocr_core.toolkit import replacing, require_replaceable

FORMAT_VERSION = 1
"""Of reports, benchmark results, study stores and their tables."""

_PACKAGES = "ocr-core ocr-validate numpy scipy clarabel scs cvxpy pandas statsmodels"


def versions() -> dict[str, str]:
    installed = {name: metadata.version(name) for name in _PACKAGES.split()}
    return {"python": platform.python_version(), **installed}


def require_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder that could not be made or take these files. Nothing is made yet."""
    try:
        nearest = next(one for one in (folder, *folder.parents) if one.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write in this folder: {error.strerror}") from None
    for file in (folder / name for name in names if nearest == folder):
        if file.is_dir():
            raise InputError(f"{file} is a folder, and a file of that name is to be written")
        require_replaceable(file)


def make_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Make a folder for these files, or refuse it before any work is spent on them."""
    require_folder(folder, names)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write in this folder: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """CSV in which text that a spreadsheet would run as a formula stays text.

    Excel reads UTF-8 only after a byte-order mark, so a table that is not ASCII gets one.
    """

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{cell}" if risky else cell

    safe = table.astype(object).map(inert).rename(columns=inert)
    text = safe.assign(format_version=FORMAT_VERSION).to_csv(index=False)
    write_text(path, text if text.isascii() else f"\ufeff{text}")
