"""The user's own source files that a method depends on, so that a change to any recomputes it."""

from __future__ import annotations

import ast
import contextlib
import importlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from importlib.util import cache_from_source, resolve_name
from pathlib import Path

_OURS = ("ocr_core", "ocr_validate", "__main__")
_folders: list[str] = []


def look_in(folder: str) -> None:
    """Put a study's folder on the import path, in place of any earlier study's."""
    if _folders != [folder]:
        sys.path[:] = [entry for entry in sys.path if entry not in _folders]
        _folders[:] = [folder] * (folder not in sys.path)
        sys.path += _folders


def local_imports(name: str, path: Path, loaded: Iterable[str]) -> dict[str, Path]:
    """The modules, outside Python's libraries, that the file imports directly or through others.

    The source is read too, since an import inside a function has not run yet. `loaded` are the
    modules that loading it did import, by whatever means.
    """
    found: dict[str, Path] = {}
    waiting = [*loaded, *_named_in(name, path)]
    while waiting:
        for module, file in _files_of(waiting.pop()):
            if module not in found and file != path:
                found[module] = file
                waiting += _named_in(module, file)
    return dict(sorted(found.items()))


def forget(modules: Iterable[tuple[str, str]]) -> None:
    """Make Python read these modules, each a (name, file), from their source again.

    The cached bytecode goes too: it hides an edit within the same second that keeps the size.
    """
    for name, file in modules:
        sys.modules.pop(name, None)
        parent, _, child = name.rpartition(".")  # A package with no file of its own stays loaded.
        getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
        with contextlib.suppress(OSError):
            Path(cache_from_source(file)).unlink()
    importlib.invalidate_caches()


def _named_in(name: str, path: Path) -> Iterator[str]:
    """Every module that an import statement, or `import_module` with a literal, may mean."""
    try:
        tree = ast.parse(path.read_bytes()) if path.suffix == ".py" else ast.parse("")
    except (OSError, SyntaxError, ValueError):
        return
    package = name if path.stem == "__init__" else name.rpartition(".")[0]
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level) if package or not level:
                with contextlib.suppress(ImportError):
                    parent = resolve_name("." * level + (module or ""), package)
                    yield from (f"{parent}.{alias.name}" for alias in names)
            case ast.Call(function, [ast.Constant(str(module)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield module


def _files_of(name: str) -> Iterator[tuple[str, Path]]:
    """The local files of a module and of the packages above it, without importing any."""
    parts, places = name.split("."), None
    if parts[0] in _OURS or parts[0] in sys.stdlib_module_names:
        return
    for depth in range(1, len(parts) + 1):
        module = ".".join(parts[:depth])
        spec = PathFinder.find_spec(parts[depth - 1], places)
        spec = spec or getattr(sys.modules.get(module), "__spec__", None)
        if spec is None:
            return
        if spec.has_location and spec.origin:
            if _is_installed(file := Path(spec.origin)):
                return
            yield module, file
        if not (places := list(spec.submodule_search_locations or ())):
            return


def _is_installed(file: Path) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return "site-packages" in file.parts or any(map(file.is_relative_to, libraries))
