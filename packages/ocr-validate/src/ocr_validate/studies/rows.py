"""One row of a study: a method on one draw of one point. This is what a worker runs."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ocr_core import (
    Channels,
    InputError,
    Problem,
    Result,
    Scenario,
    Status,
    Transmission,
    __version__,
    design,
)
from ocr_core.toolkit import REQUIREMENTS, requirements_of
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.design import judge, power_dbm
from ocr_validate.studies.outside import Function
from ocr_validate.studies.spec import Point
from ocr_validate.studies.store import Key
from ocr_validate.studies.summary import ERROR, VIOLATING
from ocr_validate.studies.sweep import DESIGN_KEYS, SCENARIO_KEYS

MEASURES = ("power_dbm", "noise_share", "worst_outage", "secrecy_outage", "iterations", "seconds")
# So that a table of thousands of rows marks no sound design as violating.
_FALSE_ALARM = 1e-9

Row = dict[str, Any]


class Job(NamedTuple):
    """All that a worker needs.

    Attributes:
        channels: a draw of the files, or what is wrong with it. With None the scenario is drawn.
        outside: for a user's method, the function, or its design, or why there is none.
        keep: whether the design is wanted back.
    """

    key: Key
    point: Point
    seed: int
    channels: Channels | InputError | None
    outside: Function | Transmission | InputError | None = None
    tolerance: float = 1e-6
    keep: bool = False

    def scenario(self) -> Scenario:
        return Scenario(**only(self.point.settings, SCENARIO_KEYS))

    def problem(self, eve_seed: int = 0) -> Problem:
        if isinstance(self.channels, InputError):
            raise self.channels
        channels = self.channels or self.scenario().draw(self.seed, eve_seed=eve_seed)
        return Problem(channels, **only(self.point.settings, REQUIREMENTS))


def only(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def solve(job: Job) -> tuple[Key, Row, Result | None]:
    row: Row = {
        "status": ERROR,
        **dict.fromkeys(MEASURES),
        "message": "",
        "history_dbm": [],
        "ocr_version": __version__,
    }
    try:
        problem = job.problem()
        figures, result = _ours(job, problem) if job.outside is None else _theirs(job, problem)
    except MemoryError:
        return (
            job.key,
            row | {"message": "out of memory; try fewer --workers or a smaller size"},
            None,
        )
    except (Exception, SystemExit) as error:  # One failed solve is a row, not the end of the run.
        cause = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return job.key, row | {"message": f"{cause}{error}"}, None
    # These columns are there only where the problem has them.
    if problem.power_dbm is not None and figures["status"] != VIOLATING:
        figures.setdefault("secrecy_rate", 0.0)
    return job.key, row | figures, result if job.keep else None


def _ours(job: Job, problem: Problem) -> tuple[Row, Result | None]:
    options = only(job.point.settings, DESIGN_KEYS)
    result = design(
        problem, method=job.point.method, seed=job.seed, raise_on_failure=False, **options
    )
    row: Row = {"status": str(result.status), "seconds": result.seconds}
    if result.transmission is None:
        return row, None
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
        row["worst_bob_outage"] = max(result.bob_outage)
    return row | ({"secrecy_rate": result.secrecy_rate} if result.stream_rate else {}), result


def _theirs(job: Job, problem: Problem) -> tuple[Row, Result | None]:
    """Nothing that the method says of its design is believed. Its figures are the validator's."""
    sent, seconds = job.outside, None
    if isinstance(sent, InputError):
        raise sent
    if isinstance(sent, Function):
        began = time.perf_counter()
        sent = sent(problem, np.random.default_rng(job.seed))
        seconds = time.perf_counter() - began
    sent = sent.transmission if isinstance(sent, Result) else sent
    if sent is None:
        return {"status": str(Status.NONE_FOUND), "seconds": seconds}, None
    if not isinstance(sent, Transmission):
        raise InputError(
            f"{job.point.method} returned a {type(sent).__name__}; expected a Transmission or None"
        )

    # The problem is made again: the method may have changed it, or fitted an unknown Eve's samples.
    asked = job.problem(eve_seed=int(problem.eve_samples))
    bounded = job.point.settings.get("constraint") == "worst-case"
    demand = Demand(asked, "worst-case" if bounded else None, job.tolerance)
    samples = 2000 if asked.eve_groups is None else 100_000  # Only arrays have no integral.
    findings = judge(demand, sent, samples, job.seed, _FALSE_ALARM)
    power = power_dbm(sent)
    kept = Result(
        status=Status.DESIGNED, transmission=sent, seconds=0.0, settings=requirements_of(asked)
    )
    if failed := [f"{one.subject}: {one.detail}" for one in findings if not one.passed]:
        return {
            "status": VIOLATING,
            "seconds": seconds,
            "message": f"at {power:.3f} dBm, {failed[0]}",
        }, kept
    outages = {
        one.subject: one.values.get("exact", one.values["sampled"])
        for one in findings
        if one.check == "outage"
    }
    worst = max((p for who, p in outages.items() if who.startswith("Eve")), default=0.0)
    row: Row = {
        "status": str(Status.DESIGNED),
        "seconds": seconds,
        "power_dbm": power,
        "noise_share": sent.noise_power / sent.power,
        "worst_outage": worst,
        "secrecy_outage": outages.get("any Eve", worst if asked.eve_count < 2 else None),
        "history_dbm": [power],
    }
    if bobs := [p for who, p in outages.items() if who.startswith("Bob")]:
        row["worst_bob_outage"] = max(bobs)
    budget = next((one.values for one in findings if one.subject == "budget"), {})
    return row | only(budget, ["secrecy_rate"]), kept
