"""Writing that reports, studies and benchmarks share."""

from __future__ import annotations

import platform
import tempfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import pandas as pd

from ocr_core import InputError
from ocr_core.toolkit import replacing

FORMAT_VERSION = 1
"""Of reports, benchmark results, study stores and their tables."""

_PACKAGES = "ocr-core ocr-validate numpy scipy clarabel scs cvxpy pandas statsmodels"


def versions() -> dict[str, str]:
    installed = {name: metadata.version(name) for name in _PACKAGES.split()}
    return {"python": platform.python_version(), **installed}


def make_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot take these files, before any work is spent on them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write in this folder: {error.strerror}") from None
    for name in names:
        if (folder / name).is_dir():
            raise InputError(
                f"{folder / name} is a folder, and a file of that name is to be written"
            )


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
