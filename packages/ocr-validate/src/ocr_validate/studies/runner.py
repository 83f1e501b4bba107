"""Design every point of a study on every draw."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocr_core import ChannelFiles, Channels, InputError, Problem, Scenario, __version__, design
from ocr_core.toolkit import (
    REQUIREMENTS,
    Options,
    implausible_noise,
    prepare,
    require_choice,
    require_integer,
    warn,
)
from ocr_validate.parallel import as_finished
from ocr_validate.studies.spec import DESIGN_KEYS, SCENARIO_KEYS, Point, Study
from ocr_validate.studies.store import Key, open_store
from ocr_validate.studies.summary import ERROR

_DEFAULT_DRAWS = 20
_MEASURES = ("power_dbm", "noise_share", "worst_outage", "secrecy_outage", "iterations", "seconds")


class _Job(NamedTuple):
    key: Key
    point: Point
    seed: int
    channels: Channels | InputError | None
    """A draw of the files, or what is wrong with it. With None the scenario is drawn."""


class Run:
    """A study, checked and ready. Nothing is written until `table` is called.

    A draw's channels and seed depend only on its number, so every method sees the same draws,
    and more draws can be added later.
    """

    def __init__(self, study: Study, draws: int | None) -> None:
        self.study = study
        files = self._files = (
            ChannelFiles(study.files, **study.file_options) if study.files else None
        )
        if draws is None:
            draws = files.draws if files else _DEFAULT_DRAWS
        self.draws = require_integer("draws", draws, 1, files.draws if files else None)
        sound = (n for n in range(1, draws + 1) if not isinstance(_drawn(files, n), InputError))
        first = next(sound, 1)
        problems = [_require_valid(self._job(index, first)) for index in range(len(study.points))]
        if files:
            scales = (warning for problem in problems for warning in implausible_noise(problem))
            for warning in dict.fromkeys([*files.warnings, *scales]):
                warn(warning)

    def table(
        self, folder: Path, workers: int | None = None, scheduler: str | None = None
    ) -> pd.DataFrame:
        """One row per point and draw, with every whole draw that `folder` already holds.

        Stored rows are not computed again, but for errors. The caller has claimed the folder.
        """
        study = self.study
        identity = {
            "settings": [study.points, study.seed],
            "channels": [list(map(_digest, study.files)), study.file_options],
        }
        points = range(len(study.points))
        with open_store(folder / "results.sqlite", identity) as store:
            done, draws = store.rows(), self.draws
            while all((index, draws + 1) in done for index in points):
                draws += 1
            keys = [(index, draw) for draw in range(1, draws + 1) for index in points]
            missing = [key for key in keys if key not in done or done[key]["status"] == ERROR]
            jobs = (self._job(*key) for key in missing)
            options: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
            finished = as_finished(_solve, jobs, total=len(missing), label=study.name, **options)
            for key, row in finished if missing else ():
                store.add(key, row)
            done = store.rows()
        rows = [_labels(study, *key) | done[key] for key in sorted(keys)]
        return pd.DataFrame(rows).astype(dict.fromkeys(_MEASURES, float))

    def _job(self, index: int, draw: int) -> _Job:
        seed = self.study.seed * 2**32 + draw - 1
        return _Job((index, draw), self.study.points[index], seed, _drawn(self._files, draw))


def _drawn(files: ChannelFiles | None, draw: int) -> Channels | InputError | None:
    try:
        return files.draw(draw) if files else None
    except InputError as error:
        return error


def _labels(study: Study, index: int, draw: int) -> dict[str, Any]:
    variant, method, value, _ = study.points[index]
    shown = value if isinstance(value, int | float) else "" if value is None else str(value)
    return {"variant": variant, "method": method, study.column: shown, "draw": draw}


def _require_valid(job: _Job) -> Problem:
    """A mistake in the file is an error before the run, not a table of failed rows."""
    problem, options = _problem(job), _only(job.point.settings, DESIGN_KEYS)
    start = options.pop("start", None)
    if start is not None:
        require_choice("start", start, ["exhaustive"])
    # What only one method refuses becomes its rows, so that the others' are still computed.
    prepare(problem, Options(**options), np.random.default_rng(job.seed))
    return problem


def _problem(job: _Job) -> Problem:
    if isinstance(job.channels, InputError):
        raise job.channels
    settings = job.point.settings
    channels = job.channels or Scenario(**_only(settings, SCENARIO_KEYS)).draw(job.seed)
    return Problem(channels, **_only(settings, REQUIREMENTS))


def _solve(job: _Job) -> tuple[Key, dict[str, Any]]:
    row: dict[str, Any] = {
        "status": ERROR,
        **dict.fromkeys(_MEASURES),
        "message": "",
        "history_dbm": [],
        "ocr_version": __version__,
    }
    try:
        problem, options = _problem(job), _only(job.point.settings, DESIGN_KEYS)
        result = design(
            problem, method=job.point.method, seed=job.seed, raise_on_failure=False, **options
        )
    except MemoryError:
        return job.key, row | {"message": "out of memory; try fewer --workers or a smaller size"}
    except Exception as error:  # One failed solve is a row, not the end of the run.
        cause = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return job.key, row | {"message": f"{cause}{error}"}
    row |= {"status": str(result.status), "seconds": result.seconds}
    if result.transmission is not None:
        history = [step.power_dbm for step in result.iterations] or list(result.history_dbm)
        row |= {
            "power_dbm": result.power_dbm,
            "noise_share": result.noise_share,
            "worst_outage": max(result.eve_outage, default=0.0),
            "secrecy_outage": result.secrecy_outage,
            "iterations": len(history) - 1,
            "history_dbm": history,
        }
        if problem.bob_cascaded_error.any() or problem.bob_direct_error.any():
            row["bob_outage"] = max(result.bob_outage)
    if problem.power_dbm is not None:
        row["secrecy_rate"] = 0.0 if result.transmission is None else result.secrecy_rate
    return job.key, row


def _only(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
