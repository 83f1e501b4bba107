"""JSON objects whose complex arrays are written {"real": ..., "imag": ...}."""

from __future__ import annotations

import contextlib
import json
import re
from functools import partial
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.tree import Cells, Deferred, Node, Variables

_COMMENT = r"(?://|#|%)[^\n]*\n|/\*.*?\*/"


def is_json(text: str) -> bool:
    return re.match(rf"(?>\s+|{_COMMENT})*+\{{", text, re.DOTALL) is not None


def read_json(text: str) -> Variables:
    try:
        contents = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(_complaint(text, error)) from None
    if "format_version" in contents and "settings" in contents:
        contents["settings"] = json.dumps(contents["settings"])  # As the other formats hold it.
    return _fields(contents)


def _complaint(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos :]
    if re.match(r"//|/\*|#|%", rest):
        return f"line {error.lineno} has a comment, which JSON does not allow; delete it"
    if not re.search(r"[]}]", rest):
        return "it is truncated: the JSON ends before its last bracket"
    return f"it is not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}"


def _fields(contents: dict[str, Any]) -> Variables:
    return {name: Deferred(partial(_node, value)) for name, value in contents.items()}


def _node(value: Any) -> Node:
    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        real, imaginary = np.array(value["real"], float), np.array(value["imag"], float)
        if real.shape != imaginary.shape:
            raise InputError("its real and imaginary parts differ in shape")
        return real + 1j * imaginary
    if isinstance(value, dict):
        return _fields(value)
    with contextlib.suppress(ValueError):  # A ragged list.
        array = np.array(value)
        if not (array.dtype.hasobject and array.ndim):
            return array
        if all(isinstance(item, float | int | None) for item in array.flat):
            return array.astype(float)  # null is how JSON holds NaN.
    return Cells((len(value),), [Deferred(partial(_node, item)) for item in value])
