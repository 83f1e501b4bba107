"""Users' own methods in a study: which names are theirs, and their Python functions."""

from __future__ import annotations

import hashlib
import importlib
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ocr_core import InputError
from ocr_validate.studies.imports import forget, local_imports, look_in

_FUNCTION = re.compile(r"([^\W\d][\w.]*):([^\W\d]\w*)")
ENDINGS = (".mat", ".npz", ".json")


def is_user_method(method: object) -> bool:
    return is_function(method) or (isinstance(method, str) and is_stored(method))


def is_function(name: object) -> bool:
    return isinstance(name, str) and bool(_FUNCTION.fullmatch(name))


def is_stored(method: str) -> bool:
    """Whether it names a folder of designs, or a file of them."""
    return method.lower().endswith(("/", *ENDINGS))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Function(NamedTuple):
    """A user's method or problem. Its file's text is sent along, so workers need no copy of it.

    Attributes:
        helpers: the name and file of each local module that it imports.
        fingerprint: of its file and theirs. Rows from another version are computed again.
    """

    module: str
    name: str
    path: str
    source: bytes | None
    helpers: tuple[tuple[str, str], ...] = ()
    fingerprint: str = ""

    @classmethod
    def of(cls, stated: str, folder: Path, role: str = "method") -> Function:
        """It is loaded once here, so that a mistake is an error before the run."""
        module, name = stated.split(":")
        path = (folder / f"{module.replace('.', '/')}.py").resolve()
        try:
            found = cls(module, name, str(path), path.read_bytes() if path.is_file() else None)
            look_in(str(path.parent))
            # Unload the user's modules, so that every import below is seen, whatever ran before.
            known = found._with_helpers(path, [module] * (found.source is None)).helpers
            forget([*known, *(helper for one, _ in _LOADED.values() for helper in one.helpers)])
            before = set(sys.modules)
            loaded = _load(module, found.path, found.source)
        except (Exception, SystemExit) as error:
            missing = isinstance(error, ModuleNotFoundError) and module.startswith(error.name or "")
            cause = (
                f"there is no {path.name} beside the study file, and no such module is installed"
            )
            raise InputError(
                f"the {role} {stated} cannot be loaded: "
                + (cause if missing else f"{type(error).__name__}: {error}")
            ) from None
        if not callable(getattr(loaded, name, None)):
            raise InputError(f"the {role} {stated}: {module} has no function {name}")
        file = Path(getattr(loaded, "__file__", None) or path)
        found = found._with_helpers(path, sys.modules.keys() - before, file)
        _LOADED[found.path] = found, loaded
        return found

    def loaded(self) -> Callable[..., Any]:
        look_in(str(Path(self.path).parent))
        function: Callable[..., Any] = getattr(self._module(), self.name)
        return function

    def _with_helpers(
        self, path: Path, loaded: Iterable[str], file: Path | None = None
    ) -> Function:
        helpers = local_imports(self.module, path, loaded)
        texts = [
            one.read_bytes() if one.is_file() else b"" for one in (file or path, *helpers.values())
        ]
        return self._replace(
            helpers=tuple((name, str(one)) for name, one in helpers.items()),
            fingerprint=digest(" ".join(map(digest, texts)).encode()),
        )

    def _module(self) -> ModuleType:
        """Loaded once for each version of its files, in every process that runs it."""
        if self.path not in _LOADED or _LOADED[self.path][0].fingerprint != self.fingerprint:
            forget(self.helpers)
            _LOADED[self.path] = self, _load(self.module, self.path, self.source)
        return _LOADED[self.path][1]


_LOADED: dict[str, tuple[Function, ModuleType]] = {}


def _load(name: str, path: str, source: bytes | None) -> ModuleType:
    if source is None:
        return importlib.import_module(name)
    module = ModuleType(name if name not in sys.modules else f"{name}_{digest(source)[:8]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        del sys.modules[module.__name__]
        raise
    return module
