"""The variables of several files under one set of names."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ocr_core.errors import InputError
from ocr_core.io.storage import FilePath, read_variables
from ocr_core.numerics import Array


class Workspace:
    """A name that occurs in several files is written `FILE:NAME`, the file without its ending."""

    def __init__(self, paths: Sequence[FilePath]) -> None:
        stored = [
            (Path(path).stem, name, array)
            for path in paths
            for name, array in read_variables(path).items()
            if name not in ("format_version", "settings")
        ]
        uses = Counter(name for _, name, _ in stored)
        self.variables: dict[str, Array] = {}
        for stem, name, array in stored:
            key = name if uses[name] == 1 else f"{stem}:{name}"
            if key in self.variables:
                raise InputError(f"two files named {stem} both hold {name}; pass or rename one")
            self.variables[key] = array
        self._repeated = {name for name, count in uses.items() if count > 1}

    def __contains__(self, name: str) -> bool:
        return name in self.variables or name in self._repeated

    def numeric(self, name: str) -> Array:
        """A variable. As in MATLAB, NAME' is its conjugate transpose and NAME.' its transpose."""
        if name.endswith("'"):
            array = self.numeric(name.removesuffix("'").removesuffix("."))
            array = array.swapaxes(0, 1) if array.ndim > 1 else array
            return array if name.endswith(".'") else array.conj()
        if name in self._repeated:
            choices = " or ".join(key for key in self.variables if key.endswith(f":{name}"))
            raise InputError(f"several files hold {name}; choose {choices} with --map")
        if name not in self.variables:
            close = difflib.get_close_matches(name, self.variables, n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise InputError(f"there is no variable {name}.{hint} {self.listing()}")
        array = self.variables[name]
        if array.dtype.kind not in "iufc":
            raise InputError(f"{name} must be an array of numbers; it holds {describe(array)}")
        return array

    def listing(self) -> str:
        return f"The files hold: {', '.join(self.variables) or 'nothing'}."


def describe(array: Array) -> str:
    if array.dtype.kind in "US":
        return repr(str(array.ravel()[0])[:40]) if array.size else "text"
    return f"{array.shape} {array.dtype}"
