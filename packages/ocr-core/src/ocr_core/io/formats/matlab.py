"""MATLAB's .mat: v5 and v7 through SciPy, v7.3 (HDF5) through h5py."""

from __future__ import annotations

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ocr_core.errors import InputError
from ocr_core.io.formats.common import Variables, described, merge_elements, require_room

_COMPRESSED = 15


def read_v5(path: Path) -> Variables:
    from scipy.io import loadmat

    require_room(_unpacked_size(path))
    variables: Variables = {}
    for name, value in loadmat(path, appendmat=False).items():  # mat_dtype would drop Im parts.
        if not name.startswith("__"):
            variables |= _flatten(name, value)
    return variables


def _unpacked_size(path: Path) -> int:
    """From each variable's tag, which a compressed variable holds in its first eight bytes."""
    total, position, end = 0, 128, path.stat().st_size
    with path.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(128)[126:] == b"IM" else ">II")
        while position < end:
            stream.seek(position)
            kind, size = tag.unpack(stream.read(8))
            position += 8 + size
            if position > end:
                raise InputError(f"it is truncated: {position - end:,} bytes or more are missing")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(stream.read(4096), 8))[1]
            total += size
    return total


def _flatten(name: str, value: Any) -> Variables:
    if sparse.issparse(value):
        require_room(math.prod(value.shape) * value.dtype.itemsize)
        return {name: value.toarray()}
    value = np.asarray(value)
    if value.dtype.names:
        return merge_elements(
            [
                {
                    key: array
                    for field in value.dtype.names
                    for key, array in _flatten(f"{name}.{field}", element[field]).items()
                }
                for element in value.ravel(order="F")
            ]
        )
    if value.dtype.hasobject:
        cells = value.ravel(order="F")
        if not all(isinstance(cell, np.ndarray) for cell in cells):
            return {name: described("a MATLAB object")}
        return merge_elements([_flatten(name, cell) for cell in cells])
    return {name: value}


def read_v73(path: Path) -> Variables:
    import h5py

    unpacked = 0

    def visit(name: str, node: Any) -> Variables:
        nonlocal unpacked
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return {name: described("a sparse matrix; save full(x)")}
            return {
                key: array
                for child in node
                if not child.startswith("#")
                and isinstance(node.get(child, getlink=True), h5py.HardLink)
                for key, array in visit(f"{name}.{child}" if name else child, node[child]).items()
            }
        if node.external or node.is_virtual:
            return {name: described("data kept in another file")}
        unpacked += node.nbytes
        require_room(unpacked)
        data = np.asarray(node[()]).T  # HDF5 holds MATLAB's axes in reverse.
        if node.attrs.get("MATLAB_empty"):
            return {name: np.zeros((0, 0))}
        if h5py.check_dtype(ref=data.dtype):
            return merge_elements([visit(name, node.file[ref]) for ref in data.ravel(order="F")])
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return {name: described("text")}
        return {name: data["real"] + 1j * data["imag"] if data.dtype.names else data}

    with h5py.File(path, "r") as root:
        sizes: list[int] = []
        root.visititems(lambda _, node: sizes.append(getattr(node, "nbytes", 0)))
        require_room(sum(sizes))
        return visit("", root)
