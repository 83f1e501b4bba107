"""The command line as people type it: MATLAB's lists, negative numbers and mistyped flags."""

from __future__ import annotations

import argparse
import difflib
import re
import tomllib
from collections.abc import Sequence
from typing import Any, NoReturn

from ocr_core.errors import InputError

_NEGATIVE = re.compile(r"-(\.?\d|inf(inity)?\b)", re.IGNORECASE)

# Keywords of `add_argument`, for a whole number and for ROLE=NAME, which may be repeated.
COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
NAMES: dict[str, Any] = {"action": "append", "metavar": "ROLE=NAME"}


class Parser(argparse.ArgumentParser):
    """A mistake gets one line and a suggestion, in place of a page of usage."""

    def error(self, message: str) -> NoReturn:
        message += "" if message.endswith((".", "?")) else "."
        if wrong := re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message):
            message += _suggestion(wrong[1], re.findall(r"[\w-]+", wrong[2]))
        raise InputError(f"{message} See '{self.prog} --help'")

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        flags = list(self._option_string_actions)
        for word in words[: words.index("--") if "--" in words else None]:
            flag = word.partition("=")[0]
            if re.fullmatch(r"(--|[–—−]+|-)[A-Za-z][\w-]*", flag) and flag not in flags:
                usual = "--" + flag.lstrip("-–—−").replace("_", "-").lower()
                self.error(f"unknown option {flag}.{_suggestion(usual, flags)}")
        return self.parse_intermixed_args(words)


def _suggestion(word: str, choices: Sequence[str]) -> str:
    close = [choice for choice in choices if choice.startswith(word)]
    close += difflib.get_close_matches(word, choices, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def rejoined(words: Sequence[str]) -> list[str]:
    """Rejoin a list such as [50 0 1.5] that the shell split, and keep -85,-80 from being a flag."""
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        if re.search(r"(^|=)\[", last) and last.count("[") > last.count("]"):
            joined[-1] += f" {word}"
        elif re.fullmatch(r"--[\w-]+", last) and _NEGATIVE.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def literal(text: str) -> Any:
    """A number, true, false or a list, written as in TOML, Python or MATLAB."""
    plain = text.strip().lower()
    if ";" in plain:
        plain = "[" + re.sub(r";(?!\s*\])", "],[", plain).replace(";", "") + "]"
    plain = re.sub(r"(?<=[\w.\]])\s+(?=[-+\w.\[])", ",", plain)
    plain = re.sub(r"(?<!\d)\.(?=\d)", "0.", re.sub(r"(?<=\d)\.(?!\d)", ".0", plain))
    return tomllib.loads(f"value = {plain}")["value"]


def numbers(text: str) -> list[float]:
    return [float(part) for part in labels(text) or [""]]


def indices(text: str) -> list[int]:
    return [int(part) for part in labels(text) if part]


def switches(text: str) -> list[float]:
    """0 and 1, or false and true."""
    return numbers(as_digits(text))


def as_digits(text: str) -> str:
    return text.lower().replace("true", "1").replace("false", "0")


def labels(text: str) -> list[str]:
    inside = re.sub(r"[][]", " ", text).strip()
    return re.split(r"\s*[,;]\s*|\s+", inside) if inside else []


def pairs(flag: str, texts: Sequence[str] | None) -> dict[str, str]:
    found = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or key in found:
            raise InputError(f"{flag} takes KEY=VALUE, each key once; got {text!r}")
        found[key] = value
    return found
