"""Designs that were made elsewhere, as a method of a study: a folder of files, or one file."""

from __future__ import annotations

from pathlib import Path

from ocr_core import InputError, Problem, Result, Status, Transmission
from ocr_core.toolkit import DesignFile
from ocr_validate.studies.outside import ENDINGS, digest


class StoredDesigns:
    """Finds the design of a point, which its `stem` names, and a draw.

    A folder has a file for each point and draw, or else one per point with all of its draws.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._digests: dict[Path, str] = {}
        self._many: dict[tuple[Path, str], DesignFile] = {}

    def fingerprint(self, method: str, stem: str, draw: int) -> str | None:
        path = self._path(method, stem, draw)
        if path is not None and path not in self._digests:
            self._digests[path] = digest(path.read_bytes())
        return self._digests.get(path) if path else None

    def design(self, method: str, stem: str, draw: int, problem: Problem) -> Transmission | Result:
        """A draw that the file marks with NaN gives a result with no design."""
        path = self._path(method, stem, draw)
        if path is None and not method.endswith("/"):
            raise InputError(f"there is no file {method} beside the study file")
        if path is None:
            raise InputError(f"{method} has no design {with_draw(stem, draw)}.mat, .npz or .json")
        if method.endswith("/") and path.stem == with_draw(stem, draw):
            return DesignFile(path, None, problem).exact_transmission()
        if (path, stem) not in self._many:
            self._many[path, stem] = DesignFile(path, None, problem)
        file = self._many[path, stem].at(draw)
        if file.is_missing():
            return Result(status=Status.NONE_FOUND, seconds=0.0, settings={})
        return file.exact_transmission()

    def _path(self, method: str, stem: str, draw: int) -> Path | None:
        paths = [self._folder / method]
        if method.endswith("/"):
            names = [with_draw(stem, draw), *[stem] * bool(stem)]
            paths = [paths[0] / f"{name}{ending}" for name in names for ending in ENDINGS]
        return next(filter(Path.is_file, paths), None)


def with_draw(stem: str, draw: int) -> str:
    """The name of a point's files, such as Exact_bob_rate=3_draw=2."""
    return f"{stem}{'_' * bool(stem)}draw={draw}"
