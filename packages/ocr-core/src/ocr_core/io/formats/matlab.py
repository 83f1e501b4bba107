"""MATLAB's .mat files up to v7, one variable at a time through SciPy."""

from __future__ import annotations

import io
import math
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ocr_core.errors import InputError
from ocr_core.io.formats.common import require_room
from ocr_core.io.formats.tree import Cells, Deferred, Node, Unread, Variables

_HEADER = 128
_COMPRESSED = 15
_FUNCTION, _OPAQUE = 16, 17


def read_v5(path: Path) -> Variables:
    """Walk the variables' tags, which give their names and sizes without unpacking them."""
    variables: Variables = {}
    position, end = _HEADER, path.stat().st_size
    with path.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(_HEADER)[-2:] == b"IM" else ">II")
        while position < end:
            stream.seek(position)
            head = stream.read(4096)
            kind, size = tag.unpack_from(head)
            start, position = position, position + 8 + size
            if position > end:
                raise InputError(f"it is truncated: {position - end:,} bytes or more are missing")
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[8:], 1024)
            name, matlab_class = _name_and_class(tag, head)
            if matlab_class in (_FUNCTION, _OPAQUE):
                what = "a function handle" if matlab_class == _FUNCTION else "a MATLAB object"
                variables[name] = Unread(what)
            elif name:
                unpacked = tag.unpack_from(head)[1]
                variables[name] = Deferred(partial(_load, path, name, start, 8 + size, unpacked))
    return variables


def _name_and_class(tag: struct.Struct, head: bytes) -> tuple[str, int]:
    """A variable starts with a tag, its flags, its dimensions (unless opaque) and its name."""

    def element(at: int) -> tuple[bytes, int]:
        kind, size = tag.unpack_from(head, at)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            return head[at + 4 : at + 4 + (kind >> 16)], at + 8
        return head[at + 8 : at + 8 + size], at + 8 + size + -size % 8

    flags, at = element(8)
    matlab_class = tag.unpack(flags)[0] & 0xFF
    if matlab_class != _OPAQUE:
        at = element(at)[1]
    return element(at)[0].decode("latin-1"), matlab_class


def _load(path: Path, name: str, start: int, size: int, unpacked: int) -> Node:
    from scipy.io import loadmat

    require_room(unpacked)
    with path.open("rb") as stream:
        header = stream.read(_HEADER)
        stream.seek(start)
        alone = io.BytesIO(header + stream.read(size))
    return _node(loadmat(alone)[name])  # mat_dtype would drop imaginary parts.


def _node(value: Any) -> Node:
    if sparse.issparse(value):
        return Deferred(partial(_dense, value), f"{value.shape} sparse")
    if type(value).__name__ in ("MatlabFunction", "MatlabOpaque") or value is None:
        return Unread("a function handle or a MATLAB object")
    value = np.asarray(value)
    if value.dtype.names:
        structs: list[Node] = [
            {field: _node(element[field]) for field in value.dtype.names}
            for element in value.ravel(order="F")
        ]
        return Cells(value.shape, structs, "()")
    if value.dtype.hasobject:
        return Cells(value.shape, [_node(cell) for cell in value.ravel(order="F")])
    return value


def _dense(matrix: Any) -> Node:
    require_room(math.prod(matrix.shape) * matrix.dtype.itemsize)
    return matrix.toarray()
