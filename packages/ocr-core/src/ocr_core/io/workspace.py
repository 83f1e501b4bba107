"""The variables of several files, and the names that pick them. Names are written as in MATLAB.

G   s.G   S(2).G   A{1}   A{2,3}     a variable, a field, an element; counted from 1
FILE:G                               where several files hold that name
G'   G.'   conj(G)   deg2rad(x)      as MATLAB reads them
complex(RE,IM)                       real and imaginary parts
{A,B}                                several variables as the cells of one
[A,B]   [A;B]   cat(3,A,B)           several variables joined along an axis
"""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.tree import Cells, Deferred, Node, Unread, opened, peeked
from ocr_core.io.storage import FilePath, read_variables
from ocr_core.io.stored import Stored, concatenate, describe, elementwise
from ocr_core.numerics import Array


def _complex(real: Array, imaginary: Array) -> Array:
    if real.shape != imaginary.shape:
        raise InputError(f"the parts in complex() differ in shape: {real.shape}, {imaginary.shape}")
    return real + 1j * imaginary


_FUNCTIONS: dict[str, tuple[int, Callable[..., Array]]] = {
    "conj": (1, np.conj),
    "deg2rad": (1, lambda degrees: degrees * (np.pi / 180)),
    "complex": (2, _complex),
}
_INDEX = re.compile(r"[({] *(\d+(?: *, *\d+)*) *[)}]")
_DEEPEST = 8


class Leaf(NamedTuple):
    """A value with no fields. A field of a struct array is one leaf, with a cell per element."""

    file: str
    path: str
    node: Node

    def numbers(self) -> Array:
        """Its array, which is empty where it holds anything but numbers."""
        try:
            return Stored(self.path, self.node).array
        except InputError:
            return np.zeros(0)


class Workspace:
    def __init__(self, paths: FilePath | Sequence[FilePath]) -> None:
        given = [Path(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
        stems = [path.stem for path in given]
        self._paths = {p.stem if stems.count(p.stem) == 1 else p.as_posix(): p for p in given}
        self.files = {label: read_variables(path) for label, path in self._paths.items()}

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

    def stored(self, name: str, pad: bool = False) -> Stored:
        return Stored(name, self.find(name), pad)

    def find(self, name: str) -> Node:
        matches = self._matches(name)
        if len(matches) > 1:
            choices = " or ".join(f"{file}:{name}" for file in matches)
            raise InputError(f"several files hold {name}; choose {choices}")
        if matches:
            return next(iter(matches.values()))
        if name.endswith("'"):
            inner = elementwise(name, _transpose, self.find(name[:-1].removesuffix(".")))
            return inner if name.endswith(".'") else elementwise(name, np.conj, inner)
        if listed := re.fullmatch(r"\{(.+)\}", name):
            items = [self.find(part) for part in split_list(listed[1])]
            return Cells((len(items),), items)
        if joined := re.fullmatch(r"\[ *([^ ;].*)\]", name):
            rows = split_list(joined[1], ";")
            if len(rows) > 1:
                return concatenate(name, 0, [self.find(f"[{row}]") for row in rows if row])
            parts = split_list(rows[0])
            parts = parts if len(parts) > 1 else split_list(rows[0], " ")
            return concatenate(name, 1, [self.find(part) for part in filter(None, parts)])
        if joined := re.fullmatch(r"cat\( *([1-9]) *,(.+)\)", name):
            return concatenate(name, int(joined[1]) - 1, [*map(self.find, split_list(joined[2]))])
        if (call := re.fullmatch(r"(\w+)\((.+)\)", name)) and call[1] in _FUNCTIONS:
            count, function = _FUNCTIONS[call[1]]
            if len(arguments := split_list(call[2])) != count:
                raise InputError(f"{call[1]} takes {count} of the files' variables; got {name}")
            return elementwise(name, function, *map(self.find, arguments))
        close = difflib.get_close_matches(name, map(self.name_of, self.leaves()), n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"there is no variable {name}.{hint} {self.listing()}")

    def leaves(self, wanted: Callable[[str], bool] = lambda name: True) -> list[Leaf]:
        """Everything under the variables whose names are `wanted`; those are read."""
        return [
            Leaf(file, *leaf)
            for file, variables in self.files.items()
            for name, node in variables.items()
            if wanted(name) and not ("format_version" in variables and name in _OURS)
            for leaf in walk(name, node)
        ]

    def name_of(self, leaf: Leaf) -> str:
        """The shortest name that picks it."""
        others = (variables for file, variables in self.files.items() if file != leaf.file)
        alone = all(_follow(variables, f".{leaf.path}") is None for variables in others)
        return leaf.path if alone else f"{leaf.file}:{leaf.path}"

    def listing(self) -> str:
        names = [
            self.name_of(leaf) + (f" ({leaf.node.what})" if isinstance(leaf.node, Unread) else "")
            for leaf in self.leaves()
        ]
        shown = ", ".join(names[:40]) + ", ..." * (len(names) > 40)
        return f"The files hold: {shown or 'nothing'}."

    def _matches(self, name: str) -> dict[str, Node]:
        matches: dict[str, Node] = {}
        for file, variables in self.files.items():
            for prefix in ("", f"{file}:", f"{self._paths[file].stem}:"):
                if name.startswith(prefix):
                    node = _follow(variables, f".{name.removeprefix(prefix)}")
                    matches |= {} if node is None else {file: node}
        return matches


_OURS = ("format_version", "settings")


def mentions(names: Iterable[str], variable: str) -> bool:
    """Whether any of the names, such as `[A,conj(s.B)]`, uses the variable or its struct."""
    used = {part.removesuffix(".") for name in names for part in re.split(r"[][,; (){}']", name)}
    return not used.isdisjoint((variable, variable.partition(".")[0]))


def split_list(text: str, separator: str = ",") -> list[str]:
    """Split at the separators that are outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == separator and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def walk(path: str, node: Node, depth: int = 0) -> Iterator[tuple[str, Node]]:
    node = peeked(node)
    fields = _fields(node) if depth < _DEEPEST else []
    for field in fields:
        child = _follow(node, f".{field}")
        yield from walk(f"{path}.{field}", Unread("missing") if child is None else child, depth + 1)
    if not fields:
        yield path, node


def summary(node: Node) -> str:
    """What a leaf holds, for a listing."""
    while isinstance(node, Cells) and len(node.items) == 1:
        node = node.items[0]
    if isinstance(node, Deferred) and node.what:
        return node.what
    if not isinstance(node, Cells) or not node.items:
        return describe(node)
    kinds = list(dict.fromkeys(map(summary, node.items)))
    return f"{node.shape} elements: {'; '.join(kinds[:3])}{'; ...' * (len(kinds) > 3)}"


def _fields(node: Node) -> list[str]:
    node = peeked(node)
    if isinstance(node, Cells):
        return list(dict.fromkeys(field for item in node.items for field in _fields(item)))
    return list(node) if isinstance(node, dict) else []


def _follow(node: Node, path: str) -> Node | None:
    """What `.field`, `(i)` and `{i,j}` lead to from `node`; None where there is no such thing."""
    if not path:
        return node
    node = opened(node)
    if isinstance(node, dict):
        path = path.removeprefix("(1)")
        if not path.startswith((".", "/")):
            return None if path else node
        # A file's own names may hold dots and brackets, so the longest that fits is taken.
        ends = [len(path), *(found.start() for found in re.finditer(r"[./({]", path))]
        for end in sorted(ends, reverse=True):
            if end > 1 and path[1:end] in node:
                return _follow(node[path[1:end]], path[end:])
    elif isinstance(node, Cells) and (index := _INDEX.match(path)):
        subscripts = [int(part) - 1 for part in index[1].split(",")]
        shape = node.shape if len(subscripts) > 1 else (len(node.items),)
        try:
            item = node.items[int(np.ravel_multi_index(subscripts, shape, order="F"))]
        except (ValueError, TypeError):  # Out of range, or the wrong number of subscripts.
            return None
        return _follow(item, path[index.end() :])
    elif isinstance(node, Cells):
        items = [_follow(item, path) for item in node.items]
        if any(item is not None for item in items):
            found = [Unread("missing in an element") if item is None else item for item in items]
            return Cells(node.shape, found, node.brackets)
    return None


def _transpose(array: Array) -> Array:
    return array.swapaxes(0, 1) if array.ndim > 1 else array
