"""NumPy's .npy and .npz, without pickles."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import Variables, require_room
from ocr_core.numerics import Array


def read_npy(path: Path) -> Variables:
    with path.open("rb") as stream:
        return {path.stem: _array(path.stem, stream, path.stat().st_size)}


def read_npz(path: Path) -> Variables:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        require_room(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                raise InputError(f"it is a zip archive holding {member.filename!r}, not an .npz")
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                variables[name] = _array(name, stream, member.file_size)
    return variables


def _array(name: str, stream: IO[bytes], stored: int) -> Array:
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} is an object array, which is a pickle and could run code; "
            "save plain numeric arrays, one per variable"
        )
    size = math.prod(shape) * dtype.itemsize
    require_room(size)
    if stream.tell() + size > stored:
        raise InputError(f"it is truncated: {name} should take {size:,} bytes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
