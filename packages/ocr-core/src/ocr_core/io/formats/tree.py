"""What a file holds, as a tree whose values are read only when they are asked for.

So a variable that nobody uses cannot refuse a file, however large, odd or damaged it is.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from ocr_core.errors import InputError
from ocr_core.numerics import Array


@dataclass(frozen=True)
class Unread:
    """Something that is no array of numbers, such as "a function handle"."""

    what: str


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell array or a struct array. `items` are in MATLAB's order, the first axis fastest."""

    shape: tuple[int, ...]
    items: list[Node]
    brackets: str = "{}"


class Deferred:
    """A value that is read on first use. `what` describes a sparse one, which is listed unread."""

    def __init__(self, read: Callable[[], Node], what: str = "") -> None:
        self._read, self.what = read, what

    @cached_property
    def value(self) -> Node:
        return guarded(self._read)


Node: TypeAlias = "Array | Unread | Cells | Deferred | dict[str, Node]"
Variables: TypeAlias = "dict[str, Node]"


def guarded(read: Callable[[], Node]) -> Node:
    """The value, or an `Unread` that says why it could not be read."""
    try:
        return read()
    except InputError as error:
        return Unread(f"unreadable: {error}")
    except MemoryError:
        raise
    except Exception as error:  # Parsers raise a dozen kinds of exception on damaged input.
        return Unread(f"unreadable: it is truncated or damaged ({error})")


def opened(node: Node) -> Node:
    while isinstance(node, Deferred):
        node = node.value
    return node


def peeked(node: Node) -> Node:
    """As `opened`, but a sparse matrix stays unread, since it may be huge when it is made full."""
    return peeked(node.value) if isinstance(node, Deferred) and not node.what else node


def struct_array(fields: Mapping[str, Cells]) -> Node:
    """A struct array that was stored field by field."""
    if not fields:
        return {}
    shape = next(iter(fields.values())).shape
    rows = zip(*(cells.items for cells in fields.values()), strict=True)
    return Cells(shape, [dict(zip(fields, row, strict=True)) for row in rows], "()")
