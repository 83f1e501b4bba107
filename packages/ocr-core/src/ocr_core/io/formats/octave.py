"""The text format that Octave's `save` writes by default."""

from __future__ import annotations

import math
import re

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import Variables, described, merge_elements, require_room
from ocr_core.numerics import Array

_NAME = re.compile(r"^[#%] name: *(.*)\n", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*$", re.MULTILINE)


def is_octave_text(text: str) -> bool:
    return re.search(r"^[#%] name: .*\n+[#%] type: ", text[:4096], re.MULTILINE) is not None


def read_octave_text(text: str) -> Variables:
    # Every value, nested or not, starts at a "name" line; a container is followed by its members.
    parts = _NAME.split(text)[1:]
    sections = list(zip(parts[::2], parts[1::2], strict=True))[::-1]
    if not text.rstrip(" \t").endswith("\n"):
        raise InputError("it is truncated: the last line does not end, and may have lost digits")
    variables: Variables = {}
    while sections:
        variables |= _value("", sections)
    return variables


def _value(parent: str, sections: list[tuple[str, str]]) -> Variables:
    if not sections:
        raise InputError(f"it is truncated inside {parent}")
    own, body = sections.pop()
    own = own.strip()
    name = parent if own == "<cell-element>" else f"{parent}.{own}" if parent else own
    keys = {key: value.strip() for key, value in _KEY.findall(body)}
    if "type" not in keys:
        raise InputError(f"it is truncated inside {name}")
    kind = keys["type"].removeprefix("global ")
    if kind in ("struct", "scalar struct"):
        fields = [_value(name, sections) for _ in range(int(keys["length"]))]
        return {key: array for field in fields for key, array in field.items()}
    tokens = _COMMENT.sub("", body).split()
    if kind == "cell":
        return merge_elements(
            [_value(name, sections) for _ in range(math.prod(_shape(keys, tokens)))]
        )
    if not kind.endswith(("scalar", "matrix", "bool")) or "permutation" in kind:
        return {name: described("text" if "string" in kind else f"an Octave {kind}")}
    return {name: _numeric(name, kind, keys, tokens)}


def _shape(keys: dict[str, str], tokens: list[str]) -> tuple[int, ...]:
    if "ndims" in keys:
        return tuple(int(token) for token in tokens[: int(keys["ndims"])])
    return int(keys.get("rows", 1)), int(keys.get("columns", 1))


def _numeric(name: str, kind: str, keys: dict[str, str], tokens: list[str]) -> Array:
    shape = _shape(keys, tokens)
    require_room(16 * math.prod(shape))
    tokens = tokens[int(keys.get("ndims", 0)) :]
    if "sparse" in kind:
        rows, columns, tokens = tokens[::3], tokens[1::3], tokens[2::3]
    expected = min(shape) if "diagonal" in kind else int(keys.get("nnz", math.prod(shape)))
    if len(tokens) != expected:
        raise InputError(
            f"it is truncated or damaged: {name} has {len(tokens)} of {expected} values"
        )
    parts = re.sub(r"\bNA\b", "NaN", re.sub("[(),]", " ", " ".join(tokens))).split()
    values = np.array(parts, float).view(complex if "complex" in kind else float)
    if "sparse" in kind or "diagonal" in kind:
        full = np.zeros(shape, values.dtype)
        if "sparse" in kind:
            full[np.array(rows, int) - 1, np.array(columns, int) - 1] = values
        else:
            np.fill_diagonal(full, values)
        return full
    return values.reshape(shape, order="F" if "ndims" in keys else "C")
