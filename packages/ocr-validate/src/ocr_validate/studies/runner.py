"""Design every point of a study on every draw, and write its tables."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ocr_core import Cost, InputError, Problem, save_design
from ocr_core.toolkit import (
    UnfinishedError,
    implausible_noise,
    require_choice,
    require_integer,
    require_valid,
    requirements_of,
    save_problem,
    terms_named,
    warn,
)
from ocr_validate.checks.criteria import Criteria
from ocr_validate.parallel import as_finished, require_workers
from ocr_validate.report.output import make_folder, require_folder
from ocr_validate.studies import stored_designs
from ocr_validate.studies.draws import Draws, identity
from ocr_validate.studies.learning import Learnt, learn
from ocr_validate.studies.parameters import DESIGN_KEYS, FILE_KEYS, SIZE_KEYS, learns_errors, only
from ocr_validate.studies.points import Point
from ocr_validate.studies.rows import MEASURES, Job, Row, solve
from ocr_validate.studies.scoring import SCORING, is_scored_as_before
from ocr_validate.studies.spec import Study, require_measured
from ocr_validate.studies.store import Key, Store, Superseded, locked, open_store
from ocr_validate.studies.stored_designs import StoredDesigns, kept_file, stem_of, with_draw
from ocr_validate.studies.summary import ERROR
from ocr_validate.studies.tables import TABLE_FILES, with_default_plot, write_tables
from ocr_validate.studies.user_methods import Function, digest, is_stored, is_user_method
from ocr_validate.studies.user_problems import require_repeatable

_DEFAULT_DRAWS = 20
# What a point's rows may depend on beside its method, and what is said when that changes.
_INPUTS = {
    "files": "the point's channel files have changed",
    "problem": "the problem's files have changed",
    "learnt": "the point was calibrated again",
}
WritePlots = Callable[[Study, pd.DataFrame, Path], None]


def require_study_folder(study: Study, folder: Path) -> None:
    """Refuse a folder that cannot take all that the study writes."""
    plots = [f"{plot}.{ending}" for plot in study.plots for ending in ("png", "pdf")]
    require_folder(folder, ["results.sqlite", *TABLE_FILES, *plots])
    for method in study.methods if study.keep_designs else ():
        require_folder(stored_designs.designs_folder(folder, method))
    if any(learns_errors(point.settings) for point in study.points):
        require_folder(folder / "calibrations")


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
        sharing = {study.files_of(point): point for point in study.points}
        self._sources = {files: Draws(study, point) for files, point in sharing.items()}
        self._identities = {files: identity(study, point) for files, point in sharing.items()}
        files = [one.files for one in self._sources.values() if one.files]
        self._most = min(one.scorable for one in self._sources.values())
        if draws is None:
            draws = self._most if files else _DEFAULT_DRAWS
            if len({one.draws for one in files}) > 1:
                warn(f"the files differ in their numbers of draws; each point scores {draws:,}")
        self.draws = require_integer("draws", draws, 1, self._most if files else None)
        makers = dict.fromkeys(p.settings["problem"] for p in study.points if _has_function(p))
        self._makers = {name: Function.of(name, study.folder, "problem") for name in makers}
        methods = filter(is_user_method, study.methods)
        self._functions = {m: Function.of(m, study.folder) for m in methods if not is_stored(m)}
        self._stored = StoredDesigns(study.folder)
        problems = self._checked_problems()
        under_model = [
            (p, one)
            for p, one in zip(study.points, problems, strict=True)
            if not study.has_truths(p)
        ]
        self._scored_as_before = [
            point for point, one in under_model if is_scored_as_before(point.settings, one)
        ]
        self._without_constraint = [
            (point.method, one.power_dbm is not None)
            for point, one in under_model
            if "constraint" not in point.settings and not Criteria(one).needs_samples
        ]
        has_cost = any(isinstance(one.objective, Cost) for one in problems)
        require_measured(study.plots, any(one.power_dbm is not None for one in problems), has_cost)
        for warning in dict.fromkeys(self._warnings(problems)):
            warn(warning)

    def _checked_problems(self) -> list[Problem]:
        """Each point's problem on its first draw. The methods of a variant share it."""
        jobs = {
            stem_of(self.study, point): self._job(
                point, next(self._draws(point).readable(self.draws), 1)
            )
            for point in self.study.points
        }
        problems = {stem: _checked_problem(job) for stem, job in jobs.items()}
        for stem, job in jobs.items():
            if problems[stem].eve_samples and self.study.files_of(job.point)[1]:
                raise InputError("eve_samples cannot go with truth: a sample is no estimate")
        return [problems[stem_of(self.study, point)] for point in self.study.points]

    def _warnings(self, problems: list[Problem]) -> Iterator[str]:
        """On channels that are the user's: from files, or from their function."""
        for point, problem in zip(self.study.points, problems, strict=True):
            files = self._draws(point).files
            if not (files or _has_function(point)):
                continue
            if problem.eve_samples:
                whose = "the problem's" if _has_function(point) else "the files'"
                yield f"the unknown Eve is judged on {whose} samples, which the methods also see"
            yield from files.warnings if files else ()
            yield from implausible_noise(problem)

    def _draws(self, point: Point) -> Draws:
        return self._sources[self.study.files_of(point)]

    def finish(
        self, folder: Path, plot: WritePlots, workers: int | None, scheduler: str | None = None
    ) -> pd.DataFrame:
        """Compute the missing rows, write the tables and plots, and return all the rows."""
        study, path = self.study, folder / "results.sqlite"
        require_workers(workers)
        require_study_folder(study, folder)
        channels = self._identities.get(study.files_of(None)) or identity(study)
        try:
            with locked(folder), open_store(path, study.points, study.seed, channels) as store:
                learnt = self._learn(store, folder, workers)
                table = _as_table(self._rows(store, learnt, folder, workers, scheduler))
                write_tables(study, table, _as_table(store.superseded_rows()), folder)
                plot(with_default_plot(study, table), table, folder)
                self.superseded_note = _superseded_note(store.take_unreported(), folder)
        except (KeyboardInterrupt, MemoryError, UnfinishedError) as error:
            error.add_note("Finished rows are kept: run the same command again to resume")
            raise
        return table

    def compares_unequally(self, table: pd.DataFrame) -> bool:
        """Whether our methods were held to the Bernstein bound, and a user's method was not."""
        theirs = [budget for method, budget in self._without_constraint if is_user_method(method)]
        return 0 < len(theirs) < len(self._without_constraint) and (
            any(theirs) or bool(table.misses_bti.any())
        )

    def export(self, folder: Path) -> int:
        """Write each point's channels and requirements for each draw; return how many."""
        make_folder(folder)
        # Only our own methods can be calibrated, so such points have no problem for other tools.
        wanted = (one for one in self.study.points if one.settings.get("errors") != "calibrated")
        count, terms = 0, dict[str, None]()
        for stem, point in {stem_of(self.study, one): one for one in wanted}.items():
            learnt = self._learn_anew(point, 1) if learns_errors(point.settings) else Learnt({})
            for draw in () if learnt.failure else self._draws(point).readable(self.draws):
                problem = self._job(point, draw, learnt=learnt).problem()
                path = folder / f"{with_draw(stem, draw)}.mat"
                save_problem(path, problem, *map(point.settings.get, ("constraint", "arguments")))
                terms |= dict.fromkeys(terms_named(requirements_of(problem)))
                count += 1
        if terms:
            warn(
                f"a file holds no functions, so the exported problems only name {', '.join(terms)}"
                "; state them in your own tool, since the study judges its designs by them"
            )
        return count

    def _learn(self, store: Store, folder: Path, workers: int | None) -> dict[int, Learnt]:
        """By the store's number, what each point that learns its errors has learnt.

        Each result is stored at once, so a resumed run scores its other draws with the same one.
        """
        study, learnt = self.study, {}
        points = zip(store.numbers, study.points, strict=True)
        learning = {number: point for number, point in points if learns_errors(point.settings)}
        for number, point in tqdm(learning.items(), "calibrating", disable=None, leave=False):
            channels = self._identities[study.files_of(point)]
            source = json.dumps(
                [point.method, point.settings, study.seed, channels], sort_keys=True
            )
            stored = None if self._recompute else store.learnt(source)
            if stored is None:
                stored = self._learn_anew(point, workers).to_dict()
                store.add_learnt(source, stored)
            learnt[number] = Learnt.from_dict(stored)
            learnt[number].save(stored_designs.learnt_file(study, folder, point))
        return learnt

    def _learn_anew(self, point: Point, workers: int | None) -> Learnt:
        pairs = self._draws(point).for_calibration(point.settings)
        return learn(point, pairs, self.study.seed, workers)

    def _rows(
        self,
        store: Store,
        learnt: dict[int, Learnt],
        folder: Path,
        workers: int | None,
        scheduler: str | None,
    ) -> list[Row]:
        """One labelled row per point and draw, and for any further draws that are stored."""
        study, stored, draws = self.study, store.rows(), self.draws
        begun = set(store.numbers) & {number for number, _ in stored}
        most = self._most
        while begun and draws < most and all((number, draws + 1) in stored for number in begun):
            draws += 1
        points = list(zip(store.numbers, study.points, strict=True))
        wanted = {(n, draw): point for draw in range(1, draws + 1) for n, point in points}
        inputs = {n: self._inputs(point, learnt.get(n)) for n, point in points}
        fingerprints = {
            (n, draw): inputs[n] + self._fingerprint(point, draw)
            for (n, draw), point in wanted.items()
        }
        # The rows to compute, each with the stored row that it replaces. An error is no result.
        missing: dict[Key, Superseded | None] = {}
        for key, point in wanted.items():
            old, design_file = stored.get(key), kept_file(study, folder, point, key[1])
            if old is None or old["status"] == ERROR:
                missing[key] = None
            elif reason := self._why_recompute(old, fingerprints[key], design_file):
                missing[key] = Superseded(_labels(study, point, key[1]) | old, reason)
        self.reused = len(wanted) - len(missing)
        jobs = (
            self._with_method(self._job(wanted[n, draw], draw, n, learnt.get(n)))
            for n, draw in missing
        )
        finished = as_finished(
            solve, jobs, total=len(missing), label=study.name, workers=workers, scheduler=scheduler
        )
        with closing(finished):
            for key, row, result in finished if missing else ():
                path = kept_file(study, folder, wanted[key], key[1])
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
            changed = {
                word.partition(":")[0] for word in {*fingerprint.split()} - {*stored.split()}
            }
            for reason in (_INPUTS[name] for name in _INPUTS if name in changed):
                return reason
            return "the method's files have changed"
        if self.study.keep_designs and row["power_dbm"] is not None and not design_file.exists():
            return "keep_designs is set, and the design had no file"
        return None

    def _job(self, point: Point, draw: int, number: int = 0, learnt: Learnt | None = None) -> Job:
        return Job(
            key=(number, draw),
            point=point,
            seed=self._draws(point).seed(draw),
            channels=self._draws(point).from_files(draw),
            tolerance=self.study.tolerance,
            keep_design=self.study.keep_designs,
            learnt=learnt or Learnt({}),
            user_problem=self._makers.get(point.settings.get("problem")),
        )

    def _with_method(self, job: Job) -> Job:
        method = job.point.method
        if not is_stored(method):
            return job._replace(user_method=self._functions.get(method))
        try:
            found = self._stored.design(
                method, stem_of(self.study, job.point), job.key[1], job.problem()
            )
            return job._replace(user_method=found)
        except InputError as error:
            return job._replace(user_method=error)

    def _inputs(self, point: Point, learnt: Learnt | None) -> str:
        """A digest of each of the `_INPUTS` that the point has. It begins a row's fingerprint."""
        inputs: dict[str, Any] = {}
        if only(point.settings, FILE_KEYS):
            inputs["files"] = self._identities[self.study.files_of(point)]
        if _has_function(point):
            inputs["problem"] = self._makers[point.settings["problem"]].fingerprint
        if learnt:
            inputs["learnt"] = learnt.to_dict()
        return "".join(f"{k}:{digest(json.dumps(v).encode())[:16]} " for k, v in inputs.items())

    def _fingerprint(self, point: Point, draw: int) -> str:
        """What a row was computed from and how it was scored, where either can change."""
        scoring = f"{self.study.tolerance} {SCORING}"
        if point.method in self._functions:
            return f"{self._functions[point.method].fingerprint} {scoring}"
        if not is_user_method(point.method):
            return "" if point in self._scored_as_before else scoring
        return (
            f"{self._stored.fingerprint(point.method, stem_of(self.study, point), draw)} {scoring}"
        )


def _has_function(point: Point) -> bool:
    return "problem" in point.settings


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
    return table.astype(dict.fromkeys(table.columns.intersection([*MEASURES, "cost"]), float))


def _labels(study: Study, point: Point, draw: int) -> dict[str, Any]:
    """The first columns of a row, which say what it is the result of."""
    swept = study.sweep.labels(point.value)
    return {"variant": point.variant, "method": point.method, **swept, "draw": draw}


def _checked_problem(job: Job) -> Problem:
    """A mistake in the file is an error before the run, not a table of failed rows.

    What only one method refuses becomes its rows, so that the others' are still computed.
    """
    problem, options = job.problem(), only(job.point.settings, DESIGN_KEYS)
    if job.user_problem:
        require_repeatable(job.point.settings["problem"], problem, job.problem())
    for key, stated in only(job.point.settings, SIZE_KEYS).items():
        if "files" in job.point.settings and stated != (held := getattr(problem.channels, key)):
            files = ", ".join(job.point.settings["files"])
            raise InputError(f"{key} is {stated!r} for {files}, whose channels have {held}")
    if "start" in options:
        require_choice("start", options.pop("start"), ["exhaustive"])
    require_valid(problem, **options)
    return problem
