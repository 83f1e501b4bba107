"""Finds the compiled kernel, if this install has one, in the fastest build that runs here."""

from __future__ import annotations

import contextlib
import os
import warnings
import zlib
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ocr_core.errors import InputError, OcrWarning

SEARCHES = ("auto", "compiled", "numpy")
_BASELINE = "ocr_core._kernel"
_LOAD_ERRORS: dict[str, str] = {}


@cache
def baseline() -> ModuleType | None:
    """The build for any processor. It alone holds the check, which is not worth building twice."""
    return _optional(_BASELINE)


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
        raise InputError(f"{_why_missing()}; or use the search numpy")
    if search == "auto" and baseline() is None:
        if wanted:
            _say_once_that_it_is_slow()
        return "numpy"
    return search


def description() -> str:
    """For `--version`."""
    if baseline() is None:
        missing = _why_missing() if _BASELINE in _LOAD_ERRORS else "no compiled kernel"
        return f"NumPy search; {missing}"
    if os.environ.get("OCR_SEARCH") == "numpy":
        return "NumPy search, by OCR_SEARCH"
    return "compiled search" + ", AVX2" * (fastest() is not baseline())


def _why_missing() -> str:
    """Why there is no kernel, and what to do about it."""
    error = _LOAD_ERRORS.get(_BASELINE)
    if error is None:
        return (
            "the compiled search is not installed: the install found no C++17 compiler, or the "
            "compile failed. Install ocr-core again with pip's -v, which shows the build"
        )
    if "GLIBCXX_" in error or "CXXABI_" in error:
        advice = (
            "That C++ library is older than the compiler that built it. Take the library's folder "
            "out of LD_LIBRARY_PATH, where MATLAB puts its own, or update the library"
        )
    else:
        advice = "Provide what that message names, or install ocr-core again on this machine"
    return f"the compiled search is installed but does not load ({error}). {advice}"


@cache
def _say_once_that_it_is_slow() -> None:
    """Once per install and cause, by a file in the user's cache; failing that, once per process."""
    why = _why_missing()
    install = f"{__file__} {Path(__file__).stat().st_mtime_ns} {why}".encode(errors="replace")
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ocr")
        mark = folder / f"slow-search-{zlib.crc32(install):08x}"
        if mark.exists():
            return
        folder.mkdir(parents=True, exist_ok=True)
        mark.touch()
    warnings.warn(
        f"this is the NumPy search, which is about 15 times slower, because {why}. "
        "This warning is shown only once",
        OcrWarning,
        stacklevel=6,
    )


def _optional(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError):
            _LOAD_ERRORS[name] = str(error)
        return None
