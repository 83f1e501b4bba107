"""One row of a study: a method on one draw of one point. This is what a worker runs."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

import ocr_core
from ocr_core import Channels, InputError, Problem, Result, Scenario, Status, Transmission, design
from ocr_core.toolkit import problem_of, requirements_of
from ocr_validate.checks.region import fresh_draw
from ocr_validate.studies.parameters import DESIGN_KEYS, SCENARIO_KEYS, only
from ocr_validate.studies.scoring import SAMPLES, score
from ocr_validate.studies.spec import Point
from ocr_validate.studies.store import Key
from ocr_validate.studies.summary import ERROR
from ocr_validate.studies.user_methods import Function

MEASURES = ("power_dbm", "noise_share", "worst_outage", "secrecy_outage", "iterations", "seconds")

Row = dict[str, Any]


class Job(NamedTuple):
    """All that a worker needs.

    Attributes:
        channels: a draw of the files, or what is wrong with it. With None the scenario is drawn.
        user_method: for a user's method, the function, or its design, or why there is none.
        keep_design: whether the worker returns the design as well as its row.
    """

    key: Key
    point: Point
    seed: int
    channels: Channels | InputError | None
    user_method: Function | Transmission | Result | InputError | None = None
    tolerance: float = 1e-6
    keep_design: bool = False

    def problem(self, fresh: bool = False) -> Problem:
        """With `fresh`, a scenario's unknown Eve has samples that no method saw."""
        if isinstance(self.channels, InputError):
            raise self.channels
        channels = self.channels
        if channels is None:
            scenario = Scenario(**only(self.point.settings, SCENARIO_KEYS))
            if fresh and "eve_region" in self.point.settings:
                channels = fresh_draw(scenario, self.seed, SAMPLES)
            else:
                channels = scenario.draw(self.seed)
        return problem_of(channels, self.point.settings)


def solve(job: Job) -> tuple[Key, Row, Result | None]:
    row: Row = {
        "status": ERROR,
        **dict.fromkeys(MEASURES),
        "message": "",
        "history_dbm": [],
        "ocr_version": ocr_core.__version__,
    }
    try:
        problem = job.problem()
        run = _run_built_in if job.user_method is None else _run_user_method
        figures, result = run(job, problem)
        if result.transmission is not None:
            # The problem is made again, since a user's method may have changed its own.
            asked, stated = job.problem(fresh=True), job.point.settings.get("constraint")
            figures |= score(asked, result.transmission, stated, job.tolerance, job.seed)
    except MemoryError:
        row["message"] = "out of memory; try fewer --workers or a smaller size"
        return job.key, row, None
    except (Exception, SystemExit) as error:  # One failed solve is a row, not the end of the run.
        cause = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return job.key, row | {"message": f"{cause}{error}"}, None
    figures = {"status": str(result.status)} | figures
    if figures.get("power_dbm") is not None:
        figures.setdefault("history_dbm", [figures["power_dbm"]])
    if problem.power_dbm is not None and result.transmission is None:
        figures |= {"secrecy_rate": 0.0, "objective": 0.0}
    return job.key, row | figures, result if job.keep_design and result.transmission else None


def _run_built_in(job: Job, problem: Problem) -> tuple[Row, Result]:
    options = only(job.point.settings, DESIGN_KEYS)
    result = design(
        problem, method=job.point.method, seed=job.seed, raise_on_failure=False, **options
    )
    history = [step.power_dbm for step in result.iterations] or list(result.history_dbm)
    progress = {"iterations": len(history) - 1, "history_dbm": history} if history else {}
    return {"seconds": result.seconds} | progress, result


def _run_user_method(job: Job, problem: Problem) -> tuple[Row, Result]:
    """Only the transmission is kept. Any figures that the method reports are ignored."""
    sent, seconds, settings = job.user_method, None, requirements_of(problem)
    if isinstance(sent, InputError):
        raise sent
    if isinstance(sent, Function):
        began = time.perf_counter()
        sent = sent(problem, np.random.default_rng(job.seed))
        seconds = time.perf_counter() - began
    sent = sent.transmission if isinstance(sent, Result) else sent
    if not isinstance(sent, Transmission | None):
        raise InputError(
            f"{job.point.method} returned a {type(sent).__name__}; expected a Transmission or None"
        )
    status = Status.NONE_FOUND if sent is None else Status.DESIGNED
    result = Result(status=status, transmission=sent, seconds=0.0, settings=settings)
    return {"seconds": seconds}, result
