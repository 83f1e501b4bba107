"""Output that stays readable where the console cannot show the paper's symbols."""

from __future__ import annotations

import codecs
import io
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from ocr_core.errors import OcrWarning
from ocr_core.problem.option import flag_of

_PLAIN = {
    "≤": "<=",
    "≥": ">=",
    "⪰": ">=",
    "−": "-",
    "→": "->",
    "√": "sqrt",
    "‖": "||",
    "∞": "inf",
    "·": "*",
    "×": "x",
    "ᴴ": "^H",
    "ᵀ": "^T",
    "²": "^2",
    "λ": "lambda",
}


def spell_out_symbols() -> None:
    """Where the console's encoding lacks a symbol such as ρ, print rho and do not fail."""
    codecs.register_error("ocr_spell_out", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ocr_spell_out")


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def not_used(name: str, reason: str) -> str:
    """Warn that an option has no effect, and return the warning."""
    warn(message := f"{name} ({flag_of(name)}) is not used, because {reason}")
    return message


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Show each `OcrWarning` once, as a command's other warnings are shown."""
    usual, warn_once = warnings.showwarning, cache(warn)

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, OcrWarning):
            warn_once(str(message))
        else:
            usual(message, category, *where)

    with warnings.catch_warnings(action="always", category=OcrWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _spelt_out(error: Any) -> tuple[str, int]:
    """The handler for a `UnicodeEncodeError`: the replacement, and where to go on."""
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def _plain(symbol: str) -> str:
    if symbol in _PLAIN:
        return _PLAIN[symbol]
    name = unicodedata.name(symbol, "").split()
    if name[:1] == ["GREEK"]:
        return name[-1].capitalize() if "CAPITAL" in name else name[-1].lower()
    bare = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore")
    return (bare or symbol.encode("ascii", "backslashreplace")).decode()
