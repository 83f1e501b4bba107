"""NumPy's .npy and .npz, without pickles."""

from __future__ import annotations

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import require_room
from ocr_core.io.formats.tree import Deferred, Node, Unread, Variables

PICKLE = "a pickle, which could run code; save plain numeric arrays with numpy.savez"
PYTORCH = (
    "a PyTorch file, which holds a pickle that could run code. Export its tensors where you trust "
    "it: numpy.savez('channels.npz', "
    "**{k: v.numpy(force=True) for k, v in torch.load(FILE).items()})"
)


def read_npy(path: Path) -> Variables:
    def read() -> Node:
        with path.open("rb") as stream:
            return _array(stream, path.stat().st_size)

    return {path.stem: Deferred(read)}


def read_npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    arrays = [member for member in members if member.endswith(".npy")]
    if members and not arrays:
        if any(member.endswith("data.pkl") for member in members):
            raise InputError(f"it is {PYTORCH}")
        raise InputError(f"it is a zip archive holding {members[0]!r}, not an .npz")
    return {name.removesuffix(".npy"): Deferred(partial(_member, path, name)) for name in arrays}


def _member(path: Path, name: str) -> Node:
    with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
        return _array(stream, archive.getinfo(name).file_size)


def _array(stream: IO[bytes], stored: int) -> Node:
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return Unread(PICKLE)
    size = math.prod(shape) * dtype.itemsize
    require_room(size)
    if stream.tell() + size > stored:
        raise InputError(f"it is truncated, and should take {size:,} bytes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
