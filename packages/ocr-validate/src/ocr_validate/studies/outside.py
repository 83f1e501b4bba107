"""Users' own methods in a study: a Python function, or a folder of designs made elsewhere."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ocr_core import InputError, Problem, Transmission, load_design

_FUNCTION = re.compile(r"([^\W\d][\w.]*):([^\W\d]\w*)")
_ENDINGS = (".mat", ".npz", ".json")


def is_outside(method: object) -> bool:
    return isinstance(method, str) and (method.endswith("/") or bool(_FUNCTION.fullmatch(method)))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Function(NamedTuple):
    """`solve(problem, rng)`. A file beside the study travels as text, so workers need no copy.

    Attributes:
        fingerprint: of its module's file. Rows from another version are computed again.
    """

    module: str
    name: str
    path: str
    source: bytes | None
    fingerprint: str

    @classmethod
    def of(cls, method: str, folder: Path) -> Function:
        """It is loaded once here, so that a mistake is an error before the run."""
        module, name = method.split(":")
        path = (folder / f"{module.replace('.', '/')}.py").resolve()
        try:
            source = path.read_bytes() if path.is_file() else None
            loaded = _module(module, str(path), source)
        except (Exception, SystemExit) as error:
            missing = isinstance(error, ModuleNotFoundError) and module.startswith(error.name or "")
            cause = (
                f"there is no {path.name} beside the study file, and no such module is installed"
            )
            raise InputError(
                f"the method {method} cannot be loaded: "
                + (cause if missing else f"{type(error).__name__}: {error}")
            ) from None
        if not callable(getattr(loaded, name, None)):
            raise InputError(f"the method {method}: {module} has no function {name}")
        file = Path(getattr(loaded, "__file__", None) or path)
        return cls(
            module, name, str(path), source, digest(file.read_bytes() if file.is_file() else b"")
        )

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Any:
        solve: Callable[..., Any] = getattr(_module(self.module, self.path, self.source), self.name)
        return solve(problem, rng)


@cache
def _module(name: str, path: str, source: bytes | None) -> ModuleType:
    if source is None:
        return importlib.import_module(name)
    if (folder := str(Path(path).parent)) not in sys.path:  # For the helpers that it imports.
        sys.path.append(folder)
    module = ModuleType(name if name not in sys.modules else f"{name}_{digest(source)[:8]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        del sys.modules[module.__name__]
        raise
    return module


def design_path(folder: Path, stem: str) -> Path | None:
    return next((path for end in _ENDINGS if (path := folder / f"{stem}{end}").is_file()), None)


def stored_design(folder: Path, stem: str, problem: Problem) -> Transmission:
    path = design_path(folder, stem)
    if path is None:
        raise InputError(f"{folder.name}/ has no design {stem}.mat, .npz or .json")
    return load_design(path, problem=problem)
