"""One row of a study: a method on one draw of one point. This is what a worker runs."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import ocr_core
from ocr_core import Cost, InputError, Problem, Result, Status, Transmission, design
from ocr_core.toolkit import problem_of, requirements_of, transmission_of
from ocr_validate.checks.region import fresh_draw
from ocr_validate.checks.terms import value_at
from ocr_validate.studies.draws import Draw, scenario_draw, scenario_of
from ocr_validate.studies.learning import Learnt
from ocr_validate.studies.parameters import DESIGN_KEYS, only
from ocr_validate.studies.points import Point
from ocr_validate.studies.scoring import SAMPLES, score, score_on_truth
from ocr_validate.studies.store import Key
from ocr_validate.studies.summary import ERROR
from ocr_validate.studies.user_methods import Function
from ocr_validate.studies.user_problems import make_problem

MEASURES = ("power_dbm", "noise_share", "worst_outage", "secrecy_outage", "iterations", "seconds")

Row = dict[str, Any]


class Job(NamedTuple):
    """All that a worker needs.

    Attributes:
        channels: a draw of the files, or what is wrong with it. With None the scenario is drawn.
        user_method: for a user's method, the function, or its design, or why there is none.
        keep_design: whether the worker returns the design as well as its row.
        learnt: what the point has learnt of its errors, if it does not state them.
        user_problem: the function that makes the problem. A worker calls it, so the constraints
            and the cost that it returns never have to be sent.
    """

    key: Key
    point: Point
    seed: int
    channels: Draw | InputError | None
    user_method: Function | Transmission | Result | InputError | None = None
    tolerance: float = 1e-6
    keep_design: bool = False
    learnt: Learnt = Learnt({})
    user_problem: Function | None = None

    def draw(self) -> Draw | None:
        """None where a user's problem draws its own channels."""
        if isinstance(self.channels, InputError):
            raise self.channels
        if self.channels or self.user_problem:
            return self.channels
        return scenario_draw(scenario_of(self.point.settings), self.point.settings, self.seed)

    def problem(self, draw: Draw | None = None) -> Problem:
        """The point's requirements on the draw's estimate; by default on the job's own draw."""
        draw, settings = draw or self.draw(), self.point.settings
        if self.user_problem is None:
            assert draw is not None
            return problem_of(draw.estimate, settings | self.learnt.settings)
        problem = make_problem(self.user_problem, settings, self.seed, draw and draw.estimate)
        if draw and draw.truth and problem.channels is not draw.estimate:
            raise InputError(
                f"the problem {settings['problem']} must keep the `channels` that it is given, "
                "since the true channels belong to those"
            )
        return problem


def solve(job: Job) -> tuple[Key, Row, Result | None]:
    row: Row = {
        "status": ERROR,
        **dict.fromkeys(MEASURES),
        "message": "",
        "history_dbm": [],
        "ocr_version": ocr_core.__version__,
    }
    try:
        draw = job.draw()
        problem = job.problem(draw)
        if job.user_problem:
            row |= _asked_by(problem, bool(draw and draw.truth))
        if job.learnt.failure:
            figures: Row = {"message": job.learnt.failure}
            result = Result(status=Status.NONE_FOUND, seconds=0.0, settings={})
        else:
            run = _run_built_in if job.user_method is None else _run_user_method
            figures, result = run(job, problem)
        if result.transmission is not None:
            figures |= _score(job, draw, result)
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


def _asked_by(problem: Problem, on_truths: bool) -> Row:
    """What the plots must know of a user's problem, and cannot read in the study's file."""
    limits = [*problem.outage, *(problem.bob_outage if on_truths else ())]
    cost = {"cost": None} if isinstance(problem.objective, Cost) else {}
    return {"outage_limit": float(max(limits)) if limits else None} | cost


def _score(job: Job, draw: Draw | None, result: Result) -> Row:
    """The problem is made again, since a user's method may have changed its own."""
    settings, sent = job.point.settings, result.transmission
    assert sent is not None
    # An Eve in a region is judged on samples that no method saw.
    fresh = "eve_region" in settings and Draw(fresh_draw(scenario_of(settings), job.seed, SAMPLES))
    problem, constraint = job.problem(fresh or draw), settings.get("constraint")
    if draw is None or draw.truth is None:
        return score(problem, sent, constraint, job.tolerance, job.seed)
    claimant = result if job.user_method is None else sent
    return score_on_truth(problem, claimant, draw.truth, constraint, job.tolerance, job.seed)


def _run_built_in(job: Job, problem: Problem) -> tuple[Row, Result]:
    options = only(job.point.settings, DESIGN_KEYS)
    # A calibration holds only for the seed that it was tested with, and brings that along.
    calibration = job.learnt.calibration
    options |= {"calibration": calibration} if calibration else {"seed": job.seed}
    result = design(problem, method=job.point.method, raise_on_failure=False, **options)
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
        sent = sent.loaded()(problem, np.random.default_rng(job.seed))
        seconds = time.perf_counter() - began
    sent = sent.transmission if isinstance(sent, Result) else sent
    if not isinstance(sent, Transmission | None):
        raise InputError(
            f"{job.point.method} returned a {type(sent).__name__}; expected a Transmission or None"
        )
    status = Status.NONE_FOUND if sent is None else Status.DESIGNED
    result = Result(status=status, transmission=sent, seconds=0.0, settings=settings)
    return {"seconds": seconds}, _with_terms(result, problem) if job.keep_design else result


def _with_terms(result: Result, problem: Problem) -> Result:
    """A design's file holds the values of the user's constraints and cost, whoever made it."""
    if result.transmission is None:
        return result
    sent = transmission_of(result, problem)
    if values := [value_at(one, sent).ravel().squeeze().tolist() for one in problem.constraints]:
        result = replace(result, settings={**result.settings, "constraint_values": values})
    if isinstance(problem.objective, Cost):
        result = replace(result, cost=value_at(problem.objective, sent).item())
    return result
