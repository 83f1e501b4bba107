"""HDF5: plain, and MATLAB's v7.3, which holds its axes in reverse."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import require_room
from ocr_core.io.formats.tree import Cells, Deferred, Node, Unread, Variables, guarded, struct_array

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))


def read_hdf5(path: Path, matlab: bool) -> Variables:
    with h5py.File(path, "r") as root:
        if any("OCTAVE_NEW_FORMAT" in root[name].attrs for name in _members(root)):
            raise InputError("it is Octave's own HDF5 layout; write it again with save -v7")
        return _Reader(path, matlab).group(root)


def _members(group: Any) -> list[str]:
    """Links are not followed, since they may lead to other files."""
    links = {name: group.get(name, getlink=True) for name in group if not name.startswith("#")}
    return [name for name, link in links.items() if isinstance(link, h5py.HardLink)]


class _Reader:
    """Reads one variable, and counts its bytes over all of its cells."""

    def __init__(self, path: Path, matlab: bool) -> None:
        self._path, self._matlab, self._unpacked = path, matlab, 0

    def group(self, group: Any) -> Variables:
        if "#refs#" in (group.name or "#refs#"):  # Inside a cell, so the file is open anyway.
            return {name: guarded(partial(self._node, group[name])) for name in _members(group)}
        return {name: Deferred(partial(self._reopen, group[name].name)) for name in _members(group)}

    def _reopen(self, name: str) -> Node:
        with h5py.File(self._path, "r") as root:
            return _Reader(self._path, self._matlab)._node(root[name])

    def _node(self, node: Any) -> Node:
        matlab_class = node.attrs.get("MATLAB_class")
        if "MATLAB_object_decode" in node.attrs or matlab_class == b"function_handle":
            return Unread("a function handle or a MATLAB object")
        if "MATLAB_sparse" in node.attrs:
            return Unread("a sparse matrix; save full(x)")
        if not isinstance(node, h5py.Group):
            return self._dataset(node)
        fields = {name: node[name] for name in _members(node)}
        if self._matlab and fields and all(map(_is_struct_field, fields.values())):
            return struct_array({name: self._cells(field) for name, field in fields.items()})
        return self.group(node)

    def _dataset(self, node: Any) -> Node:
        if node.external or node.is_virtual:
            return Unread("data kept in another file")
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if h5py.check_dtype(ref=node.dtype):
            return self._cells(node)
        data = self._data(node)
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array("".join(map(chr, data.ravel().tolist())))
        if data.dtype.names in _PART_NAMES:
            return data[data.dtype.names[0]] + 1j * data[data.dtype.names[1]]
        return data

    def _cells(self, node: Any) -> Cells:
        references = self._data(node)
        targets = (node.file[reference] for reference in references.ravel(order="F"))
        return Cells(references.shape, [guarded(partial(self._node, item)) for item in targets])

    def _data(self, node: Any) -> Any:
        require_room(self._unpacked + node.nbytes)
        self._unpacked += node.nbytes
        data = np.asarray(node[()])
        return data.T if self._matlab else data


def _is_struct_field(node: Any) -> bool:
    """A struct array's field is an array of references that, unlike a cell array, has no class."""
    referring = isinstance(node, h5py.Dataset) and h5py.check_dtype(ref=node.dtype)
    return bool(referring) and "MATLAB_class" not in node.attrs
