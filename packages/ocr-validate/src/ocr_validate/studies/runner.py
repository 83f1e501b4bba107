"""Design every point of a study on every draw, and write its tables and plots."""

from __future__ import annotations

import hashlib
import os
import re
from contextlib import closing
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
from ocr_validate.report.output import make_folder, require_folder
from ocr_validate.studies.outside import Function, digest, is_outside, is_stored
from ocr_validate.studies.rows import MEASURES, Job, Row, only, solve
from ocr_validate.studies.scoring import SCORING, is_scored_as_before
from ocr_validate.studies.spec import Point, Study, load_study, shown
from ocr_validate.studies.store import Key, Store, Superseded, claimed, open_store
from ocr_validate.studies.stored_designs import StoredDesigns, with_draw
from ocr_validate.studies.summary import ERROR
from ocr_validate.studies.sweep import DESIGN_KEYS
from ocr_validate.studies.tables import TABLE_FILES, write_tables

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
        recompute: compute the stored rows again too. The old ones go to superseded.csv.

    Returns:
        One row per variant, method, swept value and draw, with the columns of results.csv and
        `seconds`. A row that failed has the status "error", "violating" or "undecided", and a
        `message`.
    """
    loaded = load_study(os.fspath(study))
    run = Run(loaded, loaded.draws if draws is None else draws, recompute)
    table = run.finish(Path(out) / loaded.name, workers, scheduler)
    if run.superseded_note:
        warn(run.superseded_note)
    return table.drop(columns="history_dbm")


def require_study_folder(study: Study, folder: Path) -> None:
    """Refuse a folder that cannot take all that the study writes."""
    plots = [f"{plot}.{ending}" for plot in study.plots for ending in ("png", "pdf")]
    require_folder(folder, ["results.sqlite", *TABLE_FILES, *plots])
    for method in {point.method for point in study.points} if study.keep_designs else ():
        require_folder(_designs_folder(folder, method))


class Run:
    """A study, checked and ready. Nothing is written until `finish` is called.

    A draw's channels and seed depend only on its number, so every method sees the same draws,
    and more draws can be added later.

    Attributes:
        reused: after `finish`, how many rows came from the store.
        superseded_note: after `finish`, how many stored rows were replaced and why, if any were.
    """

    def __init__(self, study: Study, draws: int | None, recompute: bool = False) -> None:
        self.study, self._recompute, self.reused = study, recompute, 0
        self.superseded_note = ""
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
        """Compute the missing rows, write the tables and plots, and return all the rows."""
        study, path = self.study, folder / "results.sqlite"
        require_workers(workers)
        require_study_folder(study, folder)
        channels = [list(map(_file_digest, study.files)), study.file_options]
        try:
            with claimed(folder), open_store(path, study.points, study.seed, channels) as store:
                table = _as_table(self._rows(store, folder, workers, scheduler))
                _write(study, table, _as_table(store.superseded_rows()), folder)
                self.superseded_note = _superseded_note(store.take_unreported(), folder)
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

    def _rows(
        self, store: Store, folder: Path, workers: int | None, scheduler: str | None
    ) -> list[Row]:
        """One labelled row per point and draw, with every whole draw that the store holds."""
        study, stored, draws = self.study, store.rows(), self.draws
        begun = set(store.numbers) & {number for number, _ in stored}
        while begun and all((number, draws + 1) in stored for number in begun):
            draws += 1
        points = list(zip(store.numbers, study.points, strict=True))
        wanted = {(n, draw): point for draw in range(1, draws + 1) for n, point in points}
        fingerprints = {key: self._fingerprint(point, key[1]) for key, point in wanted.items()}
        # The rows to compute, each with the stored row that it replaces. An error is no result.
        missing: dict[Key, Superseded | None] = {}
        for key, point in wanted.items():
            old, design_file = stored.get(key), self._kept_path(folder, point, key[1])
            if old is None or old["status"] == ERROR:
                missing[key] = None
            elif reason := self._why_recompute(old, fingerprints[key], design_file):
                missing[key] = Superseded(_labels(study, point, key[1]) | old, reason)
        self.reused = len(wanted) - len(missing)
        jobs = (
            self._with_method(self._job(wanted[key], key[1]))._replace(key=key) for key in missing
        )
        finished = as_finished(
            solve, jobs, total=len(missing), label=study.name, workers=workers, scheduler=scheduler
        )
        with closing(finished):
            for key, row, result in finished if missing else ():
                path = self._kept_path(folder, wanted[key], key[1])
                if study.keep_designs and missing[key] and path.exists():
                    _set_aside(path, store.superseded_count() + 1)
                if result is not None:
                    make_folder(path.parent)
                    save_design(path, result)
                if fingerprints[key]:
                    row["fingerprint"] = fingerprints[key]
                store.add(key, row, missing[key])
        stored = store.rows()
        return [
            _labels(study, point, draw) | stored[number, draw]
            for number, point in points
            for draw in range(1, draws + 1)
        ]

    def _why_recompute(self, row: Row, fingerprint: str, design_file: Path) -> str | None:
        """Why a stored row must be computed again; None if it can be reused."""
        stored = row.get("fingerprint", "")
        if self._recompute:
            return "--recompute was given"
        if stored != fingerprint:
            if not stored.endswith(SCORING):
                return "an earlier release scored designs in another way"
            if not f" {stored}".endswith(f" {self.study.tolerance} {SCORING}"):
                return "the study's tolerance has changed"
            return "the method's files have changed"
        if self.study.keep_designs and row["power_dbm"] is not None and not design_file.exists():
            return "keep_designs is set, and the design had no file"
        return None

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
        return _designs_folder(folder, point.method) / f"{with_draw(self._stem(point), draw)}.mat"


def _designs_folder(folder: Path, method: str) -> Path:
    return folder / "designs" / _safe(method.replace(":", ".").rstrip("/"))


def _set_aside(design_file: Path, row_number: int) -> None:
    """Keep a superseded row's design, under the number of that row in superseded.csv."""
    folder = design_file.parent / "superseded"
    make_folder(folder)
    kept = folder / f"{design_file.stem}_row={row_number}.mat"
    if not kept.exists():  # Otherwise an interrupted run has moved it, and this is the new design.
        design_file.rename(kept)


def _superseded_note(counts: dict[str, int], folder: Path) -> str:
    reasons = "; ".join(f"{count} because {reason}" for reason, count in counts.items())
    return reasons and (
        f"stored rows that were computed again: {reasons}. The old rows are kept in "
        f"{folder / 'superseded.csv'}"
    )


def _as_table(rows: list[Row]) -> pd.DataFrame:
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows).drop(columns="fingerprint", errors="ignore")
    if "secrecy_rate" in table:  # Rows of earlier releases had no other objective.
        table["objective"] = [row.get("objective", row.get("secrecy_rate")) for row in rows]
        table = table.astype({"objective": float})
    table["misses_bti"] = [row.get("misses_bti", False) for row in rows]
    return table.astype(dict.fromkeys(MEASURES, float))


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


def _write(study: Study, table: pd.DataFrame, superseded: pd.DataFrame, folder: Path) -> None:
    # Matplotlib takes a second to import, which the workers and other commands need not pay.
    from ocr_validate.studies.plots import write_plots

    write_tables(study, table, superseded, folder)
    write_plots(study, table, folder)
