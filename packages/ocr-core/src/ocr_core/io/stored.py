"""A variable of numbers, or cells of them, as one array."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import require_room
from ocr_core.io.formats.tree import Cells, Node, Unread, opened
from ocr_core.numerics import Array


class Stored:
    """What the user's `name` stands for. Cells must have elements of one shape.

    With `pad`, shorter elements are filled with zeros, as receivers with fewer paths may be.

    Attributes:
        array: the elements' axes, and then each axis of the cells that is longer than 1.
        cell_axes: how many of its last axes are the cells'.
        merged: the form that is read where no axes are named. Each level of cells is one last
            axis, or none where its elements are all equal.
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
        """Elements that differ on one axis, at their greatest length. Others are left alone."""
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
    if not isinstance(node, np.ndarray) or node.dtype.kind not in "iufc":
        raise InputError(f"{name} must be an array of numbers; it is {describe(node)}")
    return node


def elementwise(name: str, function: Callable[..., Array], *nodes: Node) -> Node:
    """`function` of arrays, or of each element where they are cells."""
    nodes = tuple(map(opened, nodes))
    cells = [node for node in nodes if isinstance(node, Cells)]
    if len(cells) == len(nodes) and len({part.shape for part in cells}) == 1:
        rows = zip(*(part.items for part in cells), strict=True)
        return Cells(cells[0].shape, [elementwise(name, function, *row) for row in rows])
    arrays = [numbers(name, node) for node in nodes]
    if len({array.shape for array in arrays}) > 1:
        raise InputError(f"the parts of {name} differ in shape")
    return function(*arrays)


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
