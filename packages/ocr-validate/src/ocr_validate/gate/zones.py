"""Designs for a zone and for many listed Eves, and the figures that they claim."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    PassiveSurface,
    Problem,
    Result,
    Scenario,
    StarSurface,
    design,
)
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import judge
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.verdict import verdict_on
from ocr_validate.sampling.constraints import constraints
from ocr_validate.sampling.links import link_of
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.zone import Zone

Answers = Iterator[tuple[str, bool, str]]

SCENARIO = Scenario(antennas=4, elements=16, eve_zone=((2, 53, 0), (6, 60, 0)))
_SAMPLES, _FALSE_ALARM = 20_000, 1e-6
# The changes to the scenario, the requirements, and the constraint.
_KINDS: dict[str, tuple[dict[str, Any], dict[str, Any], str]] = {
    "planar, solid": ({"surface_rows": 4, "eve_zone": ((3, 54, 0), (6, 58, 1.5))}, {}, "bti"),
    "lossy": ({}, {"surface": PassiveSurface(min_amplitude=0.5)}, "bti"),
    "active": ({}, {"surface": ActiveSurface(power_dbm=-30, max_gain_db=10)}, "exact"),
    "STAR": ({"eve_zone": ((-3, 54, 0), (3, 58, 0))}, {"surface": StarSurface()}, "exact"),
    "beyond-diagonal": ({"elements": 8}, {"surface": BeyondDiagonalSurface(group_size=2)}, "bti"),
    "two Bobs": (
        {"bob_positions": ((3, 44, 0), (3, 50, 0))},
        {"streams": "interfering", "bob_rate": 1.5},
        "exact",
    ),
    "budget": ({}, {"power_dbm": 30}, "exact"),
}


def zone_answers(seed: int) -> Answers:
    yield from _of_zone("passive", Problem(SCENARIO.draw(seed)), "exact")


def other_zone_answers(seed: int) -> Answers:
    for kind, (changes, asked, constraint) in _KINDS.items():
        problem = Problem(replace(SCENARIO, **changes).draw(seed), **asked)
        yield from _of_zone(kind, problem, constraint)


def map_answers(seed: int) -> Answers:
    """Here the validator also integrates every Eve's outage, one by one."""
    places = np.random.default_rng(seed).uniform((10, 60, 0), (16, 70, 0), (400, 3))
    scenario = Scenario(antennas=4, elements=8, eve_positions=tuple(map(tuple, places.tolist())))
    problem = Problem(scenario.draw(seed), bob_rate=2)
    result = design(problem, constraint="exact")
    assert result.transmission is not None
    findings = _judged(Criteria(problem, "exact"), result)
    yield "map", all(one.passed for one in findings), verdict_on(findings).line
    signals = Signals(problem, result.transmission)
    eves = (link_of(signals, one) for one in constraints(problem) if one.is_cap)
    outages = np.array([QuadraticForm.of(eve).probability() for eve in eves])
    same = np.allclose(result.eve_outage, outages, rtol=1e-2, atol=1e-6)
    yield "eve_outage", same, "each Eve's is the validator's"
    reported = [one.values["exact"] for one in findings if one.check == "outage"]
    same = np.allclose(reported, np.sort(outages)[::-1][: len(reported)], rtol=1e-3)
    yield "map", same, "the check reports the highest outages"


def _judged(criteria: Criteria, result: Result) -> list[Finding]:
    assert result.transmission is not None
    claimed = (result.stream_rate, result.stream_cap) if result.stream_rate else None
    criteria = replace(criteria, claimed=claimed, samples=_SAMPLES, false_alarm=_FALSE_ALARM)
    return judge(criteria, result.transmission)


def _of_zone(kind: str, problem: Problem, constraint: str) -> Answers:
    result, criteria = design(problem, constraint=constraint), Criteria(problem, constraint)
    findings, sent, claimed = _judged(criteria, result), result.transmission, result.zone
    failed = "".join(f"; {one.subject}: {one.detail}" for one in findings if not one.passed)
    yield "guarded zone", not failed, f"no point of it breaks a limit ({kind}){failed}"
    yield "zone", claimed is not None, f"the result has its worst point ({kind})"
    if claimed is None or sent is None:
        return
    worst = max(
        one.values["exact"]
        for one in findings
        if "worst_point" in one.values and one.check == "outage"
    )
    for name, outage in (
        ("zone.worst_outage", claimed.worst_outage),
        ("eve_outage", result.eve_outage[0]),
    ):
        yield name, abs(outage - worst) <= 0.02 * worst, f"it is about {worst:.4g} ({kind})"

    zone, point = Zone(Signals(problem, sent)), np.array(claimed.worst_point)
    caps = [one for one in constraints(problem) if one.is_cap]
    if problem.power_dbm is not None:
        caps = [one.held_to(result.stream_rate, result.stream_cap) for one in caps]
        best = criteria.rates(sent)[1]
        same = np.allclose(result.stream_cap, best, rtol=0, atol=1e-2)
        yield "stream_cap", same, f"it is the lowest that holds, {np.round(best, 3).tolist()}"
    there = max(
        QuadraticForm.of(zone.link_at(cap, point, claimed.worst_phase)).probability()
        for cap in caps
    )
    inside = any((point.clip(*box) == point).all() for box in np.array(zone.scenario.eve_zone))
    same = inside and abs(there - claimed.worst_outage) <= 1e-3 * there
    yield "zone.worst_point", same, f"it is in the zone, and has the claimed outage ({kind})"
