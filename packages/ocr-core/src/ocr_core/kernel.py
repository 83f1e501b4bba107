"""Finds the compiled kernel, if this install has one, for the best instructions that run here."""

from __future__ import annotations

import contextlib
import os
import warnings
import zlib
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ocr_core.errors import DoubtWarning, InputError

SEARCHES = ("auto", "compiled", "numpy")
_FAILURES: dict[str, str] = {}


@cache
def baseline() -> ModuleType | None:
    """The build for any processor. It alone holds the check, which is not worth building twice."""
    return _optional("ocr_core._kernel")


@cache
def fastest() -> ModuleType | None:
    module = baseline()
    return (
        (_optional("ocr_core._kernel_avx2") or module) if module and module.has_avx2() else module
    )


def chosen_search(search: str, wanted: bool) -> str:
    """`search`, or for "auto" what OCR_SEARCH says; "numpy" where nothing else is installed.

    `wanted` is whether the kernel covers the problem.
    """
    if search == "auto":
        search = os.environ.get("OCR_SEARCH") or search
        if search not in SEARCHES:
            raise InputError(f"OCR_SEARCH must be one of {', '.join(SEARCHES)}; got {search!r}")
    if search == "compiled" and baseline() is None:
        raise InputError(
            "the compiled search is not installed; install ocr-core again where there is a C++ "
            "compiler, or use the search numpy"
        )
    if search == "auto" and baseline() is None:
        if wanted:
            _say_once_that_it_is_slow()
        return "numpy"
    return search


def description() -> str:
    """For `--version`."""
    if baseline() is None:
        return "NumPy search; no compiled kernel"
    if os.environ.get("OCR_SEARCH") == "numpy":
        return "NumPy search, by OCR_SEARCH"
    return "compiled search" + ", AVX2" * (fastest() is not baseline())


@cache
def _say_once_that_it_is_slow() -> None:
    """Once for each install, by a mark in the user's cache; or failing that, for each process."""
    install = f"{__file__} {Path(__file__).stat().st_mtime_ns}".encode(errors="replace")
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ocr")
        mark = folder / f"slow-search-{zlib.crc32(install):08x}"
        if mark.exists():
            return
        folder.mkdir(parents=True, exist_ok=True)
        mark.touch()
    why = _FAILURES.get("ocr_core._kernel") or (
        "the kernel was not built: the install found no C++17 compiler, or the compile failed"
    )
    warnings.warn(
        f"this is the NumPy search, about 15 times slower than the compiled one, because {why}. "
        "Installing ocr-core again with pip's -v shows the build. This is said once",
        DoubtWarning,
        stacklevel=6,
    )


def _optional(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError):
            _FAILURES[name] = f"the kernel does not load ({error})"
        return None
