"""Finds the compiled kernel, if this install has one, for the best instructions that run here."""

from __future__ import annotations

import os
from functools import cache
from importlib import import_module
from types import ModuleType

from ocr_core.errors import InputError

SEARCHES = ("auto", "compiled", "numpy")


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


def chosen_search(search: str) -> str:
    """`search`, or for "auto" what OCR_SEARCH says; "numpy" where nothing else is installed."""
    if search == "auto":
        search = os.environ.get("OCR_SEARCH") or search
        if search not in SEARCHES:
            raise InputError(f"OCR_SEARCH must be one of {', '.join(SEARCHES)}; got {search!r}")
    if search == "compiled" and baseline() is None:
        raise InputError(
            "the compiled search is not installed; install ocr-core again where there is a C++ "
            "compiler, or use the search numpy"
        )
    return search if baseline() else "numpy"


def description() -> str:
    """For `--version`."""
    if baseline() is None:
        return "NumPy search; no compiled kernel"
    if os.environ.get("OCR_SEARCH") == "numpy":
        return "NumPy search, by OCR_SEARCH"
    return "compiled search" + ", AVX2" * (fastest() is not baseline())


def _optional(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError:
        return None
