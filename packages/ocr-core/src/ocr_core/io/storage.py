"""Read any supported file by its content, and write files whole or not at all."""

from __future__ import annotations

import json
import math
import os
import stat
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats import common, json_files, matlab, numpy_files, octave, table
from ocr_core.io.formats.tree import Node, Variables, opened
from ocr_core.numerics import Array

FORMAT_VERSION = 1
"""A file gets the lowest version that is safe, so that old releases read what they can.
Version 1 is for plain designs and channels, and 2 for channels with `eve_groups` or `eve_samples`.
"""
MANY_VERSION = 3
"""For channels with `bob_groups`, designs of many draws, and a φ that is a matrix."""
LATEST_VERSION = 4
"""The latest that this release reads. An option's row says which version its values need."""

FilePath = str | os.PathLike[str]
_WRITABLE = (".npz", ".mat", ".json")
_PYTORCH_MAGIC = (0x1950A86A20F9469CFC6C).to_bytes(10, "little")


@contextmanager
def reading(path: FilePath) -> Iterator[Path]:
    """Turn whatever goes wrong with a file into an `InputError` that names it."""
    try:
        yield Path(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except MemoryError:
        raise
    except Exception as error:  # Parsers raise a dozen kinds of exception on damaged input.
        raise InputError(f"{path}: it is truncated or damaged ({error})") from error


def read_text(path: Path) -> str:
    common.require_room(path.stat().st_size, common.MAX_TEXT_BYTES)
    return common.decode(path.read_bytes())


def read_variables(path: FilePath) -> Variables:
    with reading(path) as file:
        variables = _read(file)
        if "format_version" in variables:
            _require_version(opened(variables["format_version"]))
        return variables


def _require_version(stored: Node) -> None:
    version = stored.item() if isinstance(stored, np.ndarray) and stored.size == 1 else None
    if isinstance(version, str):
        raise InputError(
            f"its format_version is the text {version!r}; write it as a number, with no quotes"
        )
    if not isinstance(version, int | float) or version < 1 or version % 1:
        raise InputError(f"its format_version must be a whole number, such as {FORMAT_VERSION}")
    if version > LATEST_VERSION:
        raise InputError(
            f"it has format version {version:g}, and this release reads up to {LATEST_VERSION}; "
            "upgrade ocr-core"
        )


def _read(path: Path) -> Variables:
    with path.open("rb") as stream:
        head = stream.read(520)
    if not head:
        raise InputError("it is empty")
    if head.startswith(b"PK"):
        return numpy_files.read_npz(path)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    is_v73 = head.startswith(b"MATLAB 7.3") or head[512:516] == b"\x89HDF"
    if is_v73 or head.startswith(b"\x89HDF"):
        from ocr_core.io.formats import hdf5  # h5py is slow to import, and seldom needed.

        return hdf5.read_hdf5(path, matlab=is_v73)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return matlab.read_v5(path)
    if head[0] == 0x80 and (_PYTORCH_MAGIC in head[:32] or b"torch" in head):
        raise InputError(f"it is {numpy_files.PYTORCH}")
    if head[0] == 0x80 or path.suffix.lower() in (".pkl", ".pickle"):
        raise InputError(f"it is {numpy_files.PICKLE}")
    if head.startswith((b"Octave-1-", b"\x1f\x8b")):
        raise InputError("it is Octave binary or gzip; write it again with save -v7")
    text = read_text(path)
    if octave.is_octave_text(text):
        return octave.read_octave_text(path.read_bytes(), text)
    if json_files.is_json(text):
        return json_files.read_json(text)
    if path.suffix.lower() == ".json":
        raise InputError(
            'it is no JSON object; expected {"name": value, ...} and nothing before it'
        )
    if path.suffix.lower() in (".npz", ".npy", ".mat", ".h5", ".hdf5") or "\0" in text:
        raise InputError(
            "it is truncated, or in none of the formats .npz, .npy, .mat (v5, v7, v7.3), "
            "HDF5, Octave text, CSV and JSON"
        )
    return {path.stem: table.read_table(text)}


def require_writable(path: FilePath) -> None:
    """Refuse an output path before any work is spent on it."""
    file = Path(path)
    if file.suffix.lower() not in _WRITABLE:
        raise InputError(f"{path}: the name must end in one of {', '.join(_WRITABLE)}")
    require_replaceable(file)


def require_replaceable(file: Path) -> None:
    """Refuse a path that `replacing` could not write. Nothing is left behind."""
    try:
        if file.is_dir() or not file.parent.is_dir():
            raise InputError(f"{file}: expected a file name in a folder that exists")
        tempfile.TemporaryFile(dir=file.parent).close()
        # In a shared folder such as /tmp, only root and the owners may replace a file.
        folder = file.parent.stat()
        shared = folder.st_mode & stat.S_ISVTX and file.exists()
        if shared and os.geteuid() not in (0, folder.st_uid, file.lstat().st_uid):
            raise InputError(f"{file}: cannot write it: it belongs to another user")
    except OSError as error:
        raise InputError(f"{file}: cannot write it: {error.strerror}") from None


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is complete."""
    file = Path(path)
    temporary = file.with_name(f".{uuid.uuid4().hex[:12]}{file.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        temporary.replace(file)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        if temporary.exists():
            temporary.unlink()


def write_variables(
    path: FilePath,
    arrays: Mapping[str, Array],
    settings: Mapping[str, Any],
    version: int = FORMAT_VERSION,
) -> None:
    require_writable(path)
    suffix = Path(path).suffix.lower()
    with reading(path):  # Nothing is written that could not be read back.
        for array in arrays.values():
            common.require_room(array.nbytes + 2**10)
    with replacing(path) as temporary, temporary.open("wb") as stream:
        contents: dict[str, Any] = {"format_version": version, **arrays}
        # JSON has no infinity, which a Rician factor may be.
        settings = _with_inf_as_text(settings)
        contents["settings"] = json.dumps(settings)
        if suffix == ".npz":
            np.savez(stream, **contents)
        elif suffix == ".mat":
            from scipy.io import savemat

            # A file with `status` holds many draws, on the last axis. So its vectors are rows.
            savemat(stream, contents, oned_as="row" if "status" in arrays else "column")
        else:
            for name, array in arrays.items():
                real, imag = map(_with_nan_as_null, (array.real, array.imag))
                contents[name] = {"real": real, "imag": imag} if np.iscomplexobj(array) else real
            stream.write(json.dumps(contents | {"settings": settings}).encode() + b"\n")
            if stream.tell() > common.MAX_TEXT_BYTES:
                raise InputError(
                    f"{path}: as JSON it takes {stream.tell() / 2**20:,.0f} MiB, more than can be "
                    "read back; write .npz or .mat"
                )


def _with_inf_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_inf_as_text(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_with_inf_as_text, value))
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _with_nan_as_null(array: Array) -> Any:
    """JSON has no NaN either, so a draw with no design holds null."""
    finite = np.isfinite(array)
    return (array if finite.all() else np.where(finite, array, np.array(None))).tolist()
