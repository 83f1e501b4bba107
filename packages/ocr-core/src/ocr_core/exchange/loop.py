"""The exchange method of semi-infinite programming.

Design for a few of the Eves. Find those whose limit that design breaks most, add them, and design
again from the last design, until no limit is broken.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocr_core.errors import InputError, first_true
from ocr_core.exchange.eves import Eves, Measure
from ocr_core.exchange.listed import ListedEves
from ocr_core.exchange.zone import Zone
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.transmission import Transmission
from ocr_core.result import Result, Status
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI, EXACT, RULES

Solve = Callable[[Problem, Transmission | None, bool], Result]
"""Designs for few Eves, from a start. With True it is a local search from that start alone."""

_ROUNDS = 60
# A round adds at most this many Eves. Past _KEPT in all, those with an excess below _SLACK go.
_ADDED, _KEPT, _SLACK = 32, 96, -0.1
# The first rounds search from fresh starts too, since their new Eves move the optimum far.
_GLOBAL_ROUNDS = 3
# Fresh starts are tried this often on a finished design, and must gain this fraction (0.02 dB).
_RESTARTS, _LEAST_GAIN = 2, 0.005
# After this many rounds the margin grows by this factor a round, up to _MOST_MARGIN.
_PATIENCE, _GROWTH, _MOST_MARGIN = 12, 1.25, 0.05
# Under a budget, the last Eves may raise 1 + γ of a cap by this fraction: 0.003 bit/s/Hz.
_CAP_TOLERANCE = 2e-3


def needs_exchange(problem: Problem) -> bool:
    return problem._is_map or zone_of(problem.channels) is not None


def eves_of(problem: Problem, rule: Rule, measure: Measure) -> Eves:
    """The problem's zone or map. Refuses a constraint that it cannot be searched under."""
    scenario = zone_of(problem.channels)
    if scenario is None and not rule.sampled:
        return ListedEves(problem, rule, measure)
    if scenario is not None and rule in (BTI, EXACT):
        return Zone(problem, scenario, rule, measure)
    causes = {
        "phase noise (--phase-noise)": getattr(problem.surface, "phase_noise", 0) > 0,
        "errors on a Bob's several antennas": any(
            len(rows) > 1 and problem._uncertain[rows].any() for rows in problem.bob_members
        ),
    }
    constraint = next(name for name, one in RULES.items() if one is rule)
    cause = first_true(causes) or f"the constraint {constraint}"
    usable = "bti or exact" if scenario else "bti, exact or worst-case"
    raise InputError(f"{_name(problem)} cannot take {cause}; it needs the constraint {usable}")


def require_supported(problem: Problem, method: str, certify: bool) -> None:
    refusals = {
        f"the method {method}; use joint, random-irs, no-irs or a maximum-ratio baseline": (
            method in ("ao", "zero-forcing")
        ),
        "certify (--certify), whose bounds are for a short list of Eves": certify,
    }
    if feature := first_true(refusals):
        raise InputError(f"{_name(problem)} cannot take {feature}")


def _name(problem: Problem) -> str:
    if problem._is_map:
        return f"a map of more than {problem._eves_at_once} listed Eves"
    return "an eve_zone (--eve-zone)"


class _Finished(NamedTuple):
    """A design for all the Eves or a failure, and the members that it was last fitted to."""

    result: Result
    kept: Array
    margin: float


def exchange(eves: Eves, solve: Solve, start: Transmission | None, restarts: bool) -> Result:
    """A design whose figures are those of all the Eves, or a result that names the worst.

    A local search follows one optimum from round to round, and another may have become better. So
    with `restarts` fresh starts are tried on the last Eves, and a better design is followed too.
    """
    rounds = 0

    def counted(problem: Problem, start: Transmission | None, local: bool) -> Result:
        nonlocal rounds
        rounds += 1
        return solve(problem, start, local)

    kept = eves.first()
    first = counted(eves.problem_for(kept, eves.margin), start, False)
    best = _follow(eves, counted, first, kept, _GLOBAL_ROUNDS, math.inf)
    for _ in range(_RESTARTS * (restarts and best.result.transmission is not None)):
        cutoff = _cost(best.result) - _LEAST_GAIN * abs(_cost(best.result))
        other = counted(eves.problem_for(best.kept, best.margin), None, False)
        found = _follow(eves, counted, other, best.kept, 0, cutoff)
        if not _cost(found.result) < cutoff:
            break
        best = found
    return replace(best.result, exchange_rounds=rounds, fitted_eves=len(best.kept))


def _follow(
    eves: Eves, solve: Solve, result: Result, kept: Array, global_rounds: int, cutoff: float
) -> _Finished:
    """Rounds from `result`, the design for `kept`, while its cost is below `cutoff`."""
    budget, margin = eves.problem.power_dbm is not None, eves.margin
    hardest = kept[:1]
    for done in range(_ROUNDS):
        sent = result.transmission
        if sent is None or _cost(result) >= cutoff:
            break
        caps = np.array(result.stream_cap) if budget else None
        members, excess = eves.worst(sent, caps, kept)
        eased = min(_GROWTH ** max(done - _PATIENCE, 0), _MOST_MARGIN / _CAP_TOLERANCE)
        new = members[excess > -margin / 2][:_ADDED]
        if not (excess > (_CAP_TOLERANCE * eased if budget and margin else 0)).any():
            assessment, failing = eves.judge(sent)
            if not len(failing) and not (budget and assessment.objective <= 0):
                assessment = replace(assessment, constraints=result.constraints, cost=result.cost)
                result = replace(result, history_dbm=(assessment.power_dbm,), **vars(assessment))
                return _Finished(result, kept, margin)
            new = np.concatenate([failing[:_ADDED], new])[:_ADDED]
        hardest, margin = new[:1], eves.margin * eased
        kept = _exchanged(eves, kept, new, sent, caps)
        problem, local = eves.problem_for(kept, margin), done >= global_rounds
        result = solve(problem, sent, local)
        if result.transmission is None and local:
            result = solve(problem, sent, False)
    return _Finished(_failure(eves, result, hardest), kept, margin)


def _exchanged(
    eves: Eves, kept: Array, new: Array, sent: Transmission, caps: Array | None
) -> Array:
    """`kept` and `new`, without the members that are furthest within their limits, if too many."""
    most = eves.problem._eves_at_once
    new = new[: most // 4]
    if len(kept) + len(new) > min(_KEPT, most):
        excess = eves.excess(kept, sent, caps)
        room = min(max(_KEPT - len(new), np.count_nonzero(excess > _SLACK)), most - len(new))
        kept = kept[np.sort(np.argsort(-excess)[:room])]
    joined = np.concatenate([kept, new])
    return joined[np.sort(np.unique(joined, axis=0, return_index=True)[1])]


def _cost(result: Result) -> float:
    """What is minimised; infinite where there is no design."""
    if result.transmission is None:
        return math.inf
    if result.stream_rate:
        return -result.objective
    return result.transmission.power if math.isnan(result.cost) else result.cost


def _failure(eves: Eves, last: Result, hardest: Array) -> Result:
    """`last` is the last round's result: a failure with its advice, or a design for too few."""
    message = last.message or (
        f"no design was found in {_ROUNDS} rounds of exchange, which does not prove that none "
        "exists. What to try: another seed; raise eve_rate or the outage."
    )
    for member in hardest:
        worst = "Eve" if eves.problem._is_map else "place in the zone"
        message = message.replace(
            " What to try:", f" The worst {worst} is {eves.describe(member)}. What to try:"
        )
    return Result(
        status=Status.NONE_FOUND, message=message, seconds=0.0, settings={}, search=last.search
    )
