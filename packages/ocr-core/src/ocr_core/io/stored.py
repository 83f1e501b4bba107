"""A variable of numbers, or cells of them, as one array."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import require_room
from ocr_core.io.formats.tree import Cells, Node, Unread, opened
from ocr_core.numerics import Array


class Stored:
    """The numbers that the user's `name` refers to. Cells must have elements of one shape.

    With `pad`, shorter elements are filled with zeros, as receivers with fewer paths may be.

    Attributes:
        array: the elements' axes, and then each axis of the cells that is longer than 1.
        cell_axes: how many of its last axes are the cells'.
        merged: the array to use where --axes is not given. Each level of cells becomes one last
            axis, or no axis if its elements are all equal.
        padded: the axes on which elements were filled.
    """

    def __init__(self, name: str, node: Node, pad: bool = False) -> None:
        self.name, self._pad = name, pad
        self.padded: set[int] = set()
        self.array, self.cell_axes = self._stack(node)
        merges = self.cell_axes and self.array.size and not self.padded
        self.merged = _merge(node) if merges else self.array

    @property
    def element_shape(self) -> tuple[int, ...]:
        return self.array.shape[: self.array.ndim - self.cell_axes]

    def _stack(self, node: Node) -> tuple[Array, int]:
        node = opened(node)
        if not isinstance(node, Cells):
            return numbers(self.name, node), 0
        if not node.items:
            return np.zeros((0, 0)), 0
        parts = [self._stack(item) for item in node.items]
        if self._pad and not any(inner for _, inner in parts):
            parts = [(part, 0) for part in self._filled([part for part, _ in parts])]
        first, inner = parts[0]
        if any(part.shape != first.shape for part, _ in parts):
            raise InputError(
                f"the elements of {self.name} differ in shape; pick one as in MATLAB, "
                "such as S(2).G or A{1}"
            )
        shape = [length for length in node.shape if length != 1]
        stacked = np.stack([part for part, _ in parts], axis=-1)
        return stacked.reshape((*first.shape, *shape), order="F"), inner + len(shape)

    def _filled(self, parts: list[Array]) -> list[Array]:
        """Pad with zeros elements that differ in length on exactly one axis."""
        count = max(part.ndim for part in parts)
        full = [part.reshape(part.shape + (1,) * (count - part.ndim)) for part in parts]
        shapes = np.array([part.shape for part in full], int)
        axes = np.flatnonzero(np.ptp(shapes, axis=0)).tolist()
        if len(axes) != 1:
            return parts
        self.padded.update(axes)
        most = shapes.max(axis=0)
        require_room(16 * len(parts) * int(most.prod()))
        return [np.pad(part, [(0, gap) for gap in most - part.shape]) for part in full]


def _merge(node: Node) -> Array:
    node = opened(node)
    if not isinstance(node, Cells):
        return np.asarray(node)
    parts = [_merge(item) for item in node.items]
    if all(np.array_equal(part, parts[0]) for part in parts[1:]):
        return parts[0]
    if any(part.shape != parts[0].shape for part in parts):  # Some inner cells were all equal.
        parts = [Stored("", item).array for item in node.items]
    return np.stack(parts, axis=-1)


def numbers(name: str, node: Node) -> Array:
    if not isinstance(node, np.ndarray) or node.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers; it is {describe(node)}")
    return node.astype(np.uint8) if node.dtype == bool else node


def elementwise(name: str, function: Callable[..., Array], *nodes: Node) -> Node:
    """`function` of arrays, or of each element where they are cells."""
    nodes = tuple(map(opened, nodes))
    cells = [node for node in nodes if isinstance(node, Cells)]
    if len(cells) == len(nodes) and len({part.shape for part in cells}) == 1:
        rows = zip(*(part.items for part in cells), strict=True)
        return replace(cells[0], items=[elementwise(name, function, *row) for row in rows])
    return function(*(numbers(name, node) for node in nodes))


def concatenate(name: str, axis: int, nodes: list[Node]) -> Node:
    """MATLAB's cat(axis + 1, ...), of arrays or of cell arrays.

    The fields of a struct array are joined within each of its elements.
    """

    def join(*arrays: Array) -> Array:
        # As in MATLAB, a vector is a row, last axes of length 1 are implied, and [] is skipped.
        arrays = tuple(np.atleast_2d(array) for array in arrays if array.size) or arrays[:1]
        count = max(axis + 1, *(array.ndim for array in arrays))
        full = [array.reshape(array.shape + (1,) * (count - array.ndim)) for array in arrays]
        if len({array.shape[:axis] + array.shape[axis + 1 :] for array in full}) > 1:
            shapes = " and ".join(str(array.shape) for array in arrays)
            raise InputError(
                f"{name} joins the shapes {shapes}, which may differ only on axis {axis + 1}. As "
                "in MATLAB, [A,B] joins columns, [A;B] rows, and cat(3,A,B) a third axis"
            )
        return np.concatenate(full, axis)

    nodes = [_without_scalar_structs(node) for node in nodes]
    cells = [node for node in nodes if isinstance(node, Cells) and node.brackets == "{}"]
    if len(cells) < len(nodes):
        return elementwise(name, join, *nodes)
    grids = (np.fromiter(one.items, object).reshape(one.shape, order="F") for one in cells)
    joined = join(*grids)
    return Cells(joined.shape, list(joined.ravel(order="F")))


def _without_scalar_structs(node: Node) -> Node:
    """A field of a 1-by-1 struct is read as a struct array of one element; this is the element."""
    node = opened(node)
    scalar = isinstance(node, Cells) and node.brackets == "()" and len(node.items) == 1
    return _without_scalar_structs(node.items[0]) if isinstance(node, Cells) and scalar else node


def describe(node: Node) -> str:
    node = opened(node)
    if isinstance(node, Unread):
        return node.what
    if isinstance(node, Cells):
        return f"{node.shape} cells"
    if not isinstance(node, np.ndarray):
        return f"a struct of {', '.join(node) or 'nothing'}" if isinstance(node, dict) else ""
    if node.dtype.kind in "US":
        return f"the text {str(node.ravel()[0])[:40]!r}" if node.size else "empty text"
    return f"{node.shape} {node.dtype}"
