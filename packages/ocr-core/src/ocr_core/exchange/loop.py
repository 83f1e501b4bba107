"""The exchange method of semi-infinite programming.

Design for a few of the Eves. Find those whose limit that design breaks most, add them, and design
again from the last design, until no limit is broken.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocr_core.errors import InputError, first_true
from ocr_core.exchange.eves import Eves, Measure
from ocr_core.exchange.listed import ListedEves
from ocr_core.exchange.zone import Zone
from ocr_core.methods.joint import joint
from ocr_core.methods.local import from_start, with_fresh_starts
from ocr_core.methods.task import Outcome, Task
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.transmission import Transmission
from ocr_core.result import Result, Status
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI, EXACT, RULES
from ocr_core.system.system import System

Search = Callable[[System, Task], Outcome]
Solve = Callable[[Problem, Transmission | None, Search], Result]
"""Designs for few Eves, from a start and by a search."""

_ROUNDS, _CHECKS = 60, 5
# Past _KEPT in all, those whose excess stayed below _SLACK go.
_KEPT, _SLACK = 96, -0.05
# With more kept Eves than these, `joint` is too slow, and then so are any fresh starts.
_MOST_FOR_JOINT, _MOST_FOR_STARTS = 64, 256
# Fresh starts are tried this often on a finished design, and must gain this fraction (0.02 dB).
_RESTARTS, _LEAST_GAIN = 4, 0.005
# After this many rounds a zone's margin grows by this factor a round, up to that many times.
_PATIENCE, _GROWTH, _MOST_EASED = 10, 1.25, 25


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


def exchange(eves: Eves, solve: Solve, start: Transmission | None, restarts: bool) -> Result:
    """A design whose figures are those of all the Eves, or a result that names the worst.

    A local search follows one optimum from round to round, and another may have become better. So
    with `restarts`, fresh starts are tried on the kept Eves, and a better design is followed too.
    """
    rounds = _Rounds(eves, solve)
    best = rounds.follow(rounds.design(start, joint))
    for _ in range(_RESTARTS * (restarts and best.transmission is not None)):
        if not rounds.are_few:
            break
        cutoff = _cost(best) - _LEAST_GAIN * abs(_cost(best))
        other = rounds.design(best.transmission, with_fresh_starts)
        if not _cost(other) < cutoff:
            break
        best = min(best, rounds.follow(other, cutoff=cutoff), key=_cost)
    return replace(rounds.checked(best), exchange_rounds=rounds.count)


class _Rounds:
    """The members that are kept from round to round, and the designs for them."""

    def __init__(self, eves: Eves, solve: Solve) -> None:
        self._eves, self._solve, self.count = eves, solve, 0
        self._budget = eves.problem.power_dbm is not None
        self._kept = eves.first()
        self._hardest, self._eased = self._kept[:1], 1.0
        # The highest excess that each has had in a design that was fitted to her.
        self._highest = np.full(len(self._kept), -np.inf)

    @property
    def are_few(self) -> bool:
        return len(self._kept) <= _MOST_FOR_STARTS

    def design(self, start: Transmission | None, search: Search) -> Result:
        self.count += 1
        problem = self._eves.problem_for(self._kept, self._eves.margin * self._eased)
        result = self._solve(problem, start, search)
        if result.transmission is None and search is from_start and self.are_few:
            wider = joint if len(self._kept) <= _MOST_FOR_JOINT else with_fresh_starts
            result = self._solve(problem, start, wider)
        return replace(result, fitted_eves=len(self._kept))

    def follow(self, result: Result, cutoff: float = math.inf) -> Result:
        """Rounds from `result` until the search finds no broken limit. A failure at `cutoff`."""
        eves = self._eves
        for done in range(_ROUNDS):
            sent = result.transmission
            if sent is None or _cost(result) >= cutoff:
                break
            self._eased = min(_GROWTH ** max(done - _PATIENCE, 0), _MOST_EASED)
            members, excess = eves.worst(sent, self._caps(result), self._kept)
            if not (excess > self._budget * eves.margin * self._eased).any():
                return result
            self._add(members[excess > -eves.margin / 2], result)
            result = self.design(sent, from_start)
        return self._failure(result)

    def checked(self, result: Result) -> Result:
        """With the figures of the check on all the Eves. Any who fail it are added."""
        for _ in range(_CHECKS):
            if (sent := result.transmission) is None:
                return result
            got, failing = self._eves.judge(sent)
            if not len(failing) and not got.objective <= 0:
                got = replace(got, constraints=result.constraints, cost=result.cost)
                return replace(result, history_dbm=(got.power_dbm,), **vars(got))
            self._add(failing, result)
            result = self.follow(self.design(sent, from_start))
        return self._failure(result)

    def _caps(self, result: Result) -> Array | None:
        return np.array(result.stream_cap) if self._budget else None

    def _add(self, members: Array, last: Result) -> None:
        """Keep the first of these too. If there are many, those go who never came near their limit;
        and if there are still too many, those who are now furthest from it."""
        assert last.transmission is not None
        most = self._eves.problem._eves_at_once
        new = members[: min(self._eves.added, most // 4)]
        excess = self._eves.excess(self._kept, last.transmission, self._caps(last))
        highest = np.maximum(self._highest, excess)
        binding = highest > _SLACK
        room = min(max(_KEPT - len(new), np.count_nonzero(binding)), most - len(new))
        staying = np.sort(np.lexsort([-excess, ~binding])[:room])
        kept = np.concatenate([self._kept[staying], new])
        distinct = np.sort(np.unique(kept, axis=0, return_index=True)[1])
        self._kept, self._hardest = kept[distinct], new[:1]
        self._highest = np.append(highest[staying], np.full(len(new), -np.inf))[distinct]

    def _failure(self, last: Result) -> Result:
        """`last` is the last round's result: a failure with its advice, or a design for too few."""
        message = last.message or (
            "no design was found before the rounds of exchange ran out, which does not prove that "
            "none exists. What to try: another seed; raise the outage."
        )
        worst = "Eve" if self._eves.problem._is_map else "place in the zone"
        named = "".join(
            f" The worst {worst} is {self._eves.describe(one)}." for one in self._hardest
        )
        return Result(
            status=Status.NONE_FOUND,
            message=message.replace(" What to try:", f"{named} What to try:"),
            seconds=0.0,
            settings={},
            search=last.search,
        )


def _cost(result: Result) -> float:
    """What is minimised; infinite where there is no design."""
    if result.transmission is None:
        return math.inf
    if result.stream_rate:
        return -result.objective
    return result.transmission.power if math.isnan(result.cost) else result.cost
