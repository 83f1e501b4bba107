"""Design files in a study: their names, and those made elsewhere that stand for a method."""

from __future__ import annotations

import hashlib
import re
from functools import cache
from pathlib import Path

from ocr_core import InputError, Problem, Result, Status, Transmission
from ocr_core.toolkit import DesignFile
from ocr_validate.studies.points import Point
from ocr_validate.studies.spec import Study
from ocr_validate.studies.sweep import SWEPT
from ocr_validate.studies.user_methods import ENDINGS, digest


class StoredDesigns:
    """Finds the design for a point and a draw. `stem` is how the point's file names begin.

    A folder has a file for each point and draw, or else one per point with all of its draws.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Each file is read once, however many draws it holds.
        self._digest = cache(file_digest)
        self._opened: dict[tuple[Path, str], DesignFile] = {}

    def fingerprint(self, method: str, stem: str, draw: int) -> str | None:
        path = self._path(method, stem, draw)
        return self._digest(path) if path else None

    def design(self, method: str, stem: str, draw: int, problem: Problem) -> Transmission | Result:
        """A draw that the file marks with NaN gives a result with no design."""
        path = self._path(method, stem, draw)
        if path is None and not method.endswith("/"):
            raise InputError(f"there is no file {method} beside the study file")
        if path is None:
            raise InputError(f"{method} has no design {with_draw(stem, draw)}.mat, .npz or .json")
        if method.endswith("/") and path.stem == with_draw(stem, draw):
            return DesignFile(path, None, problem).exact_transmission()
        if (path, stem) not in self._opened:
            self._opened[path, stem] = DesignFile(path, None, problem)
        file = self._opened[path, stem].at(draw)
        if file.is_missing():
            return Result(status=Status.NONE_FOUND, seconds=0.0, settings={})
        return file.exact_transmission()

    def _path(self, method: str, stem: str, draw: int) -> Path | None:
        paths = [self._folder / method]
        if method.endswith("/"):
            names = [with_draw(stem, draw), *[stem] * bool(stem)]
            paths = [paths[0] / f"{name}{ending}" for name in names for ending in ENDINGS]
        return next(filter(Path.is_file, paths), None)


def stem_of(study: Study, point: Point) -> str:
    """How the names of a point's files begin, such as Exact_bob_rate=3."""
    name = study.column.removeprefix(SWEPT)
    swept = "" if point.value is None else f"{name}={point.value}".replace(" ", "")
    return "_".join(filter(None, [_safe(point.variant), _safe(swept)]))


def with_draw(stem: str, draw: int) -> str:
    """The name of one draw's file, such as Exact_bob_rate=3_draw=2."""
    return f"{stem}{'_' * bool(stem)}draw={draw}"


def designs_folder(folder: Path, method: str) -> Path:
    return folder / "designs" / _safe(method.replace(":", ".").rstrip("/"))


def kept_file(study: Study, folder: Path, point: Point, draw: int) -> Path:
    """Where `keep_designs` writes a row's design."""
    return designs_folder(folder, point.method) / f"{with_draw(stem_of(study, point), draw)}.mat"


def learnt_file(study: Study, folder: Path, point: Point) -> Path:
    """Where a point's calibration is written, or the δ that it has learnt."""
    name = "_".join(filter(None, [stem_of(study, point), _safe(point.method)]))
    return folder / "calibrations" / f"{name}.json"


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _safe(text: str) -> str:
    """Text for a file's name. Text that had to change gains a hash, so that names stay distinct."""
    plain = re.sub(r"[^\w=.,+-]", "-", text, flags=re.ASCII).strip(".")[:60]
    return plain if plain == text else f"{plain}-{digest(text.encode())[:6]}"
