"""Design every point of a study on every draw, and write its tables and plots."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ocr_core import ChannelFiles, Channels, InputError, Problem, save_design
from ocr_core.toolkit import (
    UnfinishedError,
    implausible_noise,
    require_choice,
    require_integer,
    require_valid,
    save_problem,
    warn,
)
from ocr_validate.checks.criteria import Criteria
from ocr_validate.parallel import as_finished, require_workers
from ocr_validate.report.output import make_folder
from ocr_validate.studies.outside import Function, digest, is_outside, is_stored
from ocr_validate.studies.rows import MEASURES, Job, Row, only, solve
from ocr_validate.studies.scoring import SCORING, is_scored_as_before
from ocr_validate.studies.spec import Point, Study, load_study, shown
from ocr_validate.studies.store import claimed, open_store
from ocr_validate.studies.stored_designs import StoredDesigns, with_draw
from ocr_validate.studies.summary import ERROR
from ocr_validate.studies.sweep import DESIGN_KEYS
from ocr_validate.studies.tables import write_tables

_DEFAULT_DRAWS = 20
DEFAULT_FOLDER = "reports/studies"


def run_study(
    study: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] = DEFAULT_FOLDER,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    recompute: bool = False,
) -> pd.DataFrame:
    """Run or resume a study, as `ocr-validate study` does, and return its rows.

    Args:
        study: a TOML file, or the name of a shipped study.
        out: the study gets a folder of its name in here, for its store, tables and plots.
        draws: in place of the study's own number.
        workers: processes; by default one per core.
        scheduler: the address of a Dask cluster to run on instead.
        recompute: compute the stored rows again too.

    Returns:
        One row per variant, method, swept value and draw, with the columns of results.csv and
        `seconds`. A row that failed has the status "error", "violating" or "undecided", and a
        `message`.
    """
    loaded = load_study(os.fspath(study))
    run = Run(loaded, loaded.draws if draws is None else draws, recompute)
    return run.finish(Path(out) / loaded.name, workers, scheduler).drop(columns="history_dbm")


class Run:
    """A study, checked and ready. Nothing is written until `finish` is called.

    A draw's channels and seed depend only on its number, so every method sees the same draws,
    and more draws can be added later.

    Attributes:
        reused: after `finish`, how many rows came from the store.
    """

    def __init__(self, study: Study, draws: int | None, recompute: bool = False) -> None:
        self.study, self._recompute, self.reused = study, recompute, 0
        files = self._files = (
            ChannelFiles(study.files, **study.file_options) if study.files else None
        )
        if draws is None:
            draws = files.draws if files else _DEFAULT_DRAWS
        self.draws = require_integer("draws", draws, 1, files.draws if files else None)
        methods = {point.method for point in study.points if is_outside(point.method)}
        self._functions = {m: Function.of(m, study.folder) for m in methods if not is_stored(m)}
        self._stored = StoredDesigns(study.folder)
        sound = (n for n in range(1, draws + 1) if not isinstance(self._drawn(n), InputError))
        first = next(sound, 1)
        problems = [_require_valid(self._job(point, first)) for point in study.points]
        pairs = list(zip(study.points, problems, strict=True))
        self._as_before = [
            point for point, one in pairs if is_scored_as_before(point.settings, one)
        ]
        self._unbounded = [
            point
            for point, one in pairs
            if "constraint" not in point.settings and not Criteria(one).needs_samples
        ]
        if files and any(problem.eve_samples for problem in problems):
            warn("the unknown Eve is judged on the files' samples, which the methods also see")
        if files:
            scales = (warning for problem in problems for warning in implausible_noise(problem))
            for warning in dict.fromkeys([*files.warnings, *scales]):
                warn(warning)

    def finish(
        self, folder: Path, workers: int | None = None, scheduler: str | None = None
    ) -> pd.DataFrame:
        require_workers(workers)
        try:
            with claimed(folder):
                table = self.table(folder, workers, scheduler)
                _write(self.study, table, folder)
        except (KeyboardInterrupt, MemoryError, UnfinishedError) as error:
            error.add_note("Finished rows are kept: run the same command again to resume")
            raise
        return table

    def is_unlike(self, table: pd.DataFrame) -> bool:
        """Whether our methods kept to the Bernstein bound beside users' methods that need not."""
        theirs = [point for point in self._unbounded if is_outside(point.method)]
        budget = any("power_dbm" in point.settings for point in theirs)
        return 0 < len(theirs) < len(self._unbounded) and (budget or bool(table.misses_bti.any()))

    def export(self, folder: Path) -> int:
        """Write each point's channels and requirements for each draw; return how many."""
        make_folder(folder)
        jobs = {
            with_draw(self._stem(p), draw): (p, draw)
            for p in self.study.points
            for draw in range(1, self.draws + 1)
        }
        count = 0
        for stem, (point, draw) in jobs.items():
            job = self._job(point, draw)
            if not isinstance(job.channels, InputError):
                constraint = point.settings.get("constraint")
                save_problem(folder / f"{stem}.mat", job.problem(), constraint)
                count += 1
        return count

    def table(
        self, folder: Path, workers: int | None = None, scheduler: str | None = None
    ) -> pd.DataFrame:
        """One row per point and draw, with every whole draw that `folder` already holds.

        Stored rows are not computed again, but for errors, for users' methods that have changed,
        and for rows that were scored in another way.
        """
        study = self.study
        channels = [list(map(_file_digest, study.files)), study.file_options]
        with open_store(folder / "results.sqlite", study.points, study.seed, channels) as store:
            done, draws = store.rows(), self.draws
            begun = set(store.numbers) & {number for number, _ in done}
            while begun and all((number, draws + 1) in done for number in begun):
                draws += 1
            points = list(zip(store.numbers, study.points, strict=True))
            wanted = {(n, draw): point for draw in range(1, draws + 1) for n, point in points}
            prints = {key: self._fingerprint(point, key[1]) for key, point in wanted.items()}
            missing = [
                key
                for key in wanted
                if not self._is_current(done.get(key), prints[key], folder, wanted[key], key[1])
            ]
            self.reused = len(wanted) - len(missing)
            jobs = (
                self._with_method(self._job(wanted[key], key[1]))._replace(key=key)
                for key in missing
            )
            options: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
            finished = as_finished(solve, jobs, total=len(missing), label=study.name, **options)
            for key, row, result in finished if missing else ():
                if result is not None:
                    path = self._kept_path(folder, wanted[key], key[1])
                    make_folder(path.parent)
                    save_design(path, result)
                store.add(key, row | ({"fingerprint": prints[key]} if prints[key] else {}))
            done = store.rows()
        rows = [
            _labels(study, point, draw) | done[number, draw]
            for number, point in points
            for draw in range(1, draws + 1)
        ]
        table = pd.DataFrame(rows).drop(columns="fingerprint", errors="ignore")
        if "secrecy_rate" in table:  # Rows of earlier releases had no other objective.
            table["objective"] = [row.get("objective", row.get("secrecy_rate")) for row in rows]
            table = table.astype({"objective": float})
        table["misses_bti"] = [row.get("misses_bti", False) for row in rows]
        return table.astype(dict.fromkeys(MEASURES, float))

    def _is_current(
        self, row: Row | None, fingerprint: str, folder: Path, point: Point, draw: int
    ) -> bool:
        if self._recompute or row is None:
            return False
        if row["status"] == ERROR or row.get("fingerprint", "") != fingerprint:
            return False
        unkept = self.study.keep_designs and not self._kept_path(folder, point, draw).exists()
        return not (unkept and row["power_dbm"] is not None)

    def _drawn(self, draw: int) -> Channels | InputError | None:
        try:
            return self._files.draw(draw) if self._files else None
        except InputError as error:
            return error

    def _job(self, point: Point, draw: int) -> Job:
        study = self.study
        seed = study.seed * 2**32 + draw - 1
        return Job(
            (0, draw), point, seed, self._drawn(draw), None, study.tolerance, study.keep_designs
        )

    def _with_method(self, job: Job) -> Job:
        method = job.point.method
        if not is_stored(method):
            return job._replace(outside=self._functions.get(method))
        try:
            found = self._stored.design(method, self._stem(job.point), job.key[1], job.problem())
            return job._replace(outside=found)
        except InputError as error:
            return job._replace(outside=error)

    def _fingerprint(self, point: Point, draw: int) -> str:
        """What a row was computed from and how it was scored, where either can change."""
        scoring = f"{self.study.tolerance} {SCORING}"
        if point.method in self._functions:
            return f"{self._functions[point.method].fingerprint} {scoring}"
        if not is_outside(point.method):
            return "" if point in self._as_before else scoring
        return f"{self._stored.fingerprint(point.method, self._stem(point), draw)} {scoring}"

    def _stem(self, point: Point) -> str:
        """How the names of a point's files begin, such as Exact_bob_rate=3."""
        swept = "" if point.value is None else f"{self.study.column}={point.value}".replace(" ", "")
        return "_".join(filter(None, [_safe(point.variant), _safe(swept)]))

    def _kept_path(self, folder: Path, point: Point, draw: int) -> Path:
        return (
            folder
            / "designs"
            / _safe(point.method.replace(":", ".").rstrip("/"))
            / f"{with_draw(self._stem(point), draw)}.mat"
        )


def _safe(text: str) -> str:
    """For a file's name. Text that had to change gains a tag, so that names stay distinct."""
    plain = re.sub(r"[^\w=.,+-]", "-", text, flags=re.ASCII).strip(".")[:60]
    return plain if plain == text else f"{plain}-{digest(text.encode())[:6]}"


def _labels(study: Study, point: Point, draw: int) -> dict[str, Any]:
    sweep = study.sweep
    step = next(step for step in sweep.steps if step[:1] in ((), (point.value,)))
    others = (
        {} if sweep.together else dict(zip(sweep.columns[1:], map(shown, step[1:]), strict=True))
    )
    labels = {"variant": point.variant, "method": point.method, study.column: shown(point.value)}
    return labels | others | {"draw": draw}


def _require_valid(job: Job) -> Problem:
    """A mistake in the file is an error before the run, not a table of failed rows.

    What only one method refuses becomes its rows, so that the others' are still computed.
    """
    problem, options = job.problem(), only(job.point.settings, DESIGN_KEYS)
    if "start" in options:
        require_choice("start", options.pop("start"), ["exhaustive"])
    require_valid(problem, **options)
    return problem


def _file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _write(study: Study, table: pd.DataFrame, folder: Path) -> None:
    # Matplotlib takes a second to import, which the workers and other commands need not pay.
    from ocr_validate.studies.plots import write_plots

    write_tables(study, table, folder)
    write_plots(study, table, folder)
