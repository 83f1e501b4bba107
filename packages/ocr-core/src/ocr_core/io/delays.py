"""Tell which axis of a variable holds paths, from the delays that are stored beside it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ocr_core.io.axes import Shape
from ocr_core.io.formats.tree import Cells, Node, peeked
from ocr_core.io.stored import Stored
from ocr_core.io.workspace import Workspace
from ocr_core.numerics import Array

_DELAY = re.compile(r"delays?|taus?|toas?")
_FILLERS = ("path", "paths", "s", "sec", "us", "ns")
_COEFFICIENT = re.compile(r"a|alphas?|coeff?s?|coefficients?|gains?|cir")
# Each row: a simulator, how many axes its path coefficients have, which of those holds the paths,
# and which of them its array of delays also has.
_TOOLS = (
    ("QuaDRiGa", 4, 2, (2, 3)),
    ("QuaDRiGa", 4, 2, (0, 1, 2, 3)),
    ("DeepMIMO", 4, 3, (0, 3)),
    ("Sionna RT", 6, 4, (0, 2, 4)),
    ("Sionna RT", 6, 4, (0, 1, 2, 3, 4)),
    ("Sionna PHY", 7, 5, (0, 1, 3, 5)),
    ("Sionna PHY", 7, 5, (0, 1, 2, 3, 4, 5)),
)


class Delays(NamedTuple):
    """The delays of a variable's paths.

    Attributes:
        axes: the variable's axes that may be the paths; none where there is only one path.
        tool: whose layout the two shapes have, or "".
    """

    name: str
    values: Array
    axes: tuple[int, ...]
    tool: str


def is_delay(name: str) -> bool:
    return any(map(_DELAY.fullmatch, _words(name)))


def is_coefficient(name: str) -> bool:
    return any(map(_COEFFICIENT.fullmatch, _words(name)))


def delays_of(workspace: Workspace, stored: Stored) -> Delays | None:
    """The delays that go with a variable: of those whose shape fits, the closest in name."""
    own, coefficient = _words(stored.name), is_coefficient(stored.name)
    own += [word[1:] for word in own if word[0] in "hg"]  # hr goes with tau_r.
    best, most = None, (-1, False)
    for file, variables in workspace.files.items():
        for path, values in _arrays("", variables, stored.name):
            rest = [w for w in _words(path) if not _DELAY.fullmatch(w) and w not in _FILLERS]
            remaining = iter(own)
            shared = (len(rest), f"{file}:" in stored.name)
            if shared <= most or not all(word in remaining for word in rest):
                continue
            # A variable named just tau may be a time fraction or a pilot length. Take it for delays
            # only if it is below a millisecond.
            bare = not (coefficient or set(rest) & set(_words(path.rpartition(".")[2])))
            if bare and not 0 < np.nanmax(values, initial=0) < 1e-3:
                continue
            if found := _path_axes(stored.element_shape, values.shape, coefficient):
                best, most = Delays(path, values, *found), shared
    return best


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def _arrays(path: str, node: Node, beside: str) -> Iterator[tuple[str, Array]]:
    """Real arrays named as delays. Only they, and the structs that `beside` names, are opened."""
    node = peeked(node)
    if isinstance(node, dict):
        for field, child in node.items():
            inner = f"{path}.{field}".removeprefix(".")
            if is_delay(inner) or re.search(rf"(?<!\w){re.escape(field)}[./({{]", beside):
                yield from _arrays(inner, child, beside)
    elif isinstance(node, Cells):
        picked = re.search(rf"{re.escape(path)}[({{](\d+)[)}}]", beside)
        items = node.items[int(picked[1]) - 1 :][:1] if picked else node.items
        found = (one for item in items for one in _arrays(path, item, beside))
        yield from {(name, array.shape): (name, array) for name, array in found}.values()
    elif isinstance(node, np.ndarray) and node.dtype.kind in "iuf" and is_delay(path):
        yield path, node


def _path_axes(shape: Shape, delays: Shape, named: bool) -> tuple[tuple[int, ...], str] | None:
    """The axes that may hold paths, and the simulator whose layout the two shapes match.

    If they match none, any axis qualifies whose length is one of the delays' lengths. `named` says
    that the variable is named like path coefficients.
    """
    lengths = [length for length in delays if length != 1]
    if not lengths or (len(shape) < 3 and not named):
        return None
    for tool, count, axis, kept in _TOOLS:
        full = shape + (1,) * (count - len(shape))  # MATLAB drops trailing axes.
        one_path = len(shape) == axis and (1 in shape or axis == 2)
        fits = [full[i] for i in kept if full[i] != 1] == lengths
        if fits and (one_path or axis < len(shape) <= count):
            first = len(shape) == axis + 1 == 3 and [shape[0]] == lengths  # Or paths come first.
            return (0,) * first + (axis,) * (full[axis] > 1), tool
    if Counter(lengths) <= Counter(shape) and (named or len(shape) < 5):
        return tuple(axis for axis, length in enumerate(shape) if length in lengths), ""
    return None
