"""The one way in which a study scores a design, ours or a user's. No designer's figure is used."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ocr_core import Problem, Status, Transmission
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import bernstein_findings, judge, power_dbm
from ocr_validate.checks.outage import any_of
from ocr_validate.checks.verdict import Outcome, outcome_of, verdict_on
from ocr_validate.studies.summary import UNDECIDED, VIOLATING

SCORING = "scoring 2"
"""Marks the stored rows that release 0.1.0 would have scored in another way."""

SAMPLES = 200_000
# An outage that can be integrated is judged by the integral, and a few samples cross-check it.
# False alarms must be rare enough that no valid design among thousands is marked as violating.
_INTEGRATED_SAMPLES, _FALSE_ALARM = 2000, 1e-9


def is_scored_as_before(settings: Mapping[str, Any], problem: Problem) -> bool:
    """Whether a row that release 0.1.0 stored for one of our methods can be reused as it is."""
    sampled = problem.eve_samples or settings.get("constraint") == "sampled"
    return problem.power_dbm is None and not sampled


def score(
    problem: Problem, sent: Transmission, constraint: str | None, tolerance: float, seed: int
) -> dict[str, Any]:
    """A row's status and figures. `constraint` is the one that the study states, if any.

    What only samples can judge must be confirmed with the problem's `confidence`.
    """
    criteria = Criteria(
        problem,
        constraint,
        tolerance,
        samples=SAMPLES if Criteria(problem).needs_samples else _INTEGRATED_SAMPLES,
        seed=seed,
        false_alarm=_FALSE_ALARM,
        sampled_false_alarm=min(2 * (1 - problem.confidence), 1),  # Its intervals have two sides.
    )
    findings, power = judge(criteria, sent), power_dbm(sent)
    outcome = verdict_on(findings).outcome
    if outcome is not Outcome.PASS:
        first = next(one for one in findings if outcome_of(one) is outcome)
        return {
            "status": VIOLATING if outcome is Outcome.FAIL else UNDECIDED,
            "message": f"at {power:.3f} dBm, {first.subject}: {first.detail}",
        }
    outages = {
        one.subject: one.values.get("exact", one.values["sampled"])
        for one in findings
        if one.check == "outage" and not one.subject.endswith(("floor", "ceiling"))
    }
    worst = max((p for who, p in outages.items() if who.startswith("Eve")), default=0.0)
    row: dict[str, Any] = {
        "status": str(Status.DESIGNED),
        "power_dbm": power,
        "noise_share": sent.noise_power / sent.power,
        "worst_outage": worst,
        "secrecy_outage": _any_eve(outages),
    }
    if bobs := [p for who, p in outages.items() if who.startswith("Bob")]:
        row["worst_bob_outage"] = max(bobs)
    if problem.power_dbm is not None:
        budget = next(one for one in findings if one.subject == "budget")
        return row | {name: budget.values[name] for name in ("secrecy_rate", "objective")}
    if constraint is None and not all(one.passed for one in bernstein_findings(criteria, sent)):
        row["misses_bti"] = True
    return row


def _any_eve(outages: Mapping[str, float]) -> float:
    """1 − Π(1 − p), where an Eve's p is the sum over her streams, and so an upper bound."""
    eves: dict[str, float] = {}
    for who, outage in outages.items():
        if who.startswith("Eve"):
            eves[who.partition(",")[0]] = eves.get(who.partition(",")[0], 0) + outage
    return any_of([min(outage, 1) for outage in eves.values()])
