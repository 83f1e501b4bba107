"""The text format that Octave's `save` writes by default.

Every value starts with a "name" and a "type" line, and a container is followed by its members. A
function handle is followed by the variables that it captured, and a string may hold any line, so
values are read strictly in order and strings are skipped by their lengths.
"""

from __future__ import annotations

import math
import re
from functools import partial
from typing import cast

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import require_room
from ocr_core.io.formats.tree import Cells, Deferred, Node, Unread, Variables, struct_array
from ocr_core.numerics import Array

_HEAD = re.compile(r"^[#%] name: *(.*)\n+[#%] type: *(.*)\n", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*$", re.MULTILINE)
_STRING_SIZE = re.compile(r"\s*[#%] (elements|length|ndims): *(\d+)[ \t]*\n")


def is_octave_text(text: str) -> bool:
    return _HEAD.search(text[:4096]) is not None


def read_octave_text(data: bytes, text: str) -> Variables:
    """`data` is the file, and `text` its decoding. Strings' lengths count the original bytes."""
    untouched = re.match(rb"[#%][^\r\0]*?\n", data) is not None
    parser = _Parser((data if untouched else text.encode()).decode("latin-1"))
    if not text.rstrip(" \t").endswith("\n"):
        raise InputError("it is truncated: the last line does not end, and may have lost digits")
    variables = {}
    while _HEAD.search(parser.text, parser.position):
        name, value = parser.value("the file")
        variables[name] = value
    variables.pop("<cell-element>", None)  # The parents of a handle to a subfunction.
    return variables


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0

    def value(self, parent: str) -> tuple[str, Node]:
        head = _HEAD.search(self.text, self.position)
        if head is None:
            raise InputError(f"it is truncated inside {parent}")
        name, kind = head[1].strip(), head[2].strip().removeprefix("global ")
        self.position = head.end()
        if kind.endswith("string"):
            return name, self._string(name)
        following = _HEAD.search(self.text, self.position)
        end = following.start() if following else len(self.text)
        body, self.position = self.text[self.position : end], end
        keys = {key: value.strip() for key, value in _KEY.findall(body)}
        if "name" in keys:
            raise InputError(f"it is truncated inside {keys['name']}")
        if kind in ("struct", "scalar struct", "class", "function handle"):
            count = keys.get("length", 0) if kind == "function handle" else keys["length"]
            fields = dict(self.value(name) for _ in range(int(count)))
            if kind == "struct":
                return name, struct_array(cast(dict[str, Cells], fields))
            return name, fields if kind == "scalar struct" else Unread(f"an Octave {kind}")
        tokens = _COMMENT.sub("", body).split()
        if kind == "cell":
            shape = _shape(keys, tokens)
            return name, Cells(shape, [self.value(name)[1] for _ in range(math.prod(shape))])
        if not kind.endswith(("scalar", "matrix", "bool")) or "permutation" in kind:
            return name, Unread(f"an Octave {kind}")
        if following is None and "diagonal" not in kind:
            _entries(kind, keys, tokens)  # Check now whether the file ends inside its last value.
        what = f"{_shape(keys, tokens)} sparse" if "sparse" in kind else ""
        return name, Deferred(partial(_numeric, kind, keys, tokens), what)

    def _string(self, name: str) -> Array:
        def size() -> tuple[str, int]:
            found = _STRING_SIZE.match(self.text, self.position)
            if found is None:
                raise InputError(f"it is truncated or damaged inside {name}")
            self.position = found.end()
            return found[1], int(found[2])

        def take(length: int) -> str:
            self.position += length
            if self.position > len(self.text):
                raise InputError(f"it is truncated inside {name}")
            return self.text[self.position - length : self.position]

        key, count = size()
        if key == "elements":
            return np.array([take(size()[1]) for _ in range(count)], str)
        if key == "ndims":
            dimensions = take(self.text.index("\n", self.position) + 1 - self.position)
            count = math.prod(map(int, dimensions.split()))
        return np.array(take(count))


def _shape(keys: dict[str, str], tokens: list[str]) -> tuple[int, ...]:
    if "ndims" in keys:
        return tuple(int(token) for token in tokens[: int(keys["ndims"])])
    return int(keys.get("rows", 1)), int(keys.get("columns", 1))


def _entries(kind: str, keys: dict[str, str], tokens: list[str]) -> list[str]:
    shape = _shape(keys, tokens)
    entries = tokens[2::3] if "sparse" in kind else tokens[int(keys.get("ndims", 0)) :]
    expected = min(shape) if "diagonal" in kind else int(keys.get("nnz", math.prod(shape)))
    if len(entries) != expected:
        raise InputError(
            f"it is truncated or damaged: a matrix has {len(entries)} of {expected} values"
        )
    return entries


def _numeric(kind: str, keys: dict[str, str], tokens: list[str]) -> Array:
    shape = _shape(keys, tokens)
    require_room(16 * math.prod(shape))
    numbers = re.sub("[(),]", " ", " ".join(_entries(kind, keys, tokens)))
    values = np.array(re.sub(r"\bNA\b", "NaN", numbers).split(), float)
    values = values.view(complex if "complex" in kind else float)
    if "sparse" in kind or "diagonal" in kind:
        full = np.zeros(shape, values.dtype)
        if "sparse" in kind:
            full[np.array(tokens[::3], int) - 1, np.array(tokens[1::3], int) - 1] = values
        else:
            np.fill_diagonal(full, values)
        return full
    return values.reshape(shape, order="F" if "ndims" in keys else "C")
