"""How a study scores a design, ours or a user's: under the error model, or on true channels."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ocr_core import Channels, Problem, Result, Status, Transmission
from ocr_core.toolkit import transmission_of
from ocr_validate.checks.budget import achieved
from ocr_validate.checks.criteria import Criteria, claimed_rates
from ocr_validate.checks.design import bernstein_findings, judge, power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.outage import any_of
from ocr_validate.checks.terms import term_findings
from ocr_validate.checks.truth import judge_pair
from ocr_validate.checks.verdict import Outcome, outcome_of, verdict_on
from ocr_validate.sampling.constraints import MOST_REPORTED
from ocr_validate.studies.parameters import FILE_KEYS
from ocr_validate.studies.summary import TRUE_OUTAGE, UNDECIDED, VIOLATING

SCORING = "scoring 2"
"""Marks the stored rows that release 0.1.0 would have scored in another way."""

SAMPLES = 200_000
# An outage that can be integrated is judged by the integral, and a few samples cross-check it.
# False alarms must be rare enough that no valid design among thousands is marked as violating.
_INTEGRATED_SAMPLES, _FALSE_ALARM = 2000, 1e-9


def is_scored_as_before(settings: Mapping[str, Any], problem: Problem) -> bool:
    """Whether a row that release 0.1.0 stored for one of our methods can be reused as it is."""
    sampled = problem.eve_samples or settings.get("constraint") == "sampled"
    newer = settings.keys() & {"problem", *FILE_KEYS}
    return problem.power_dbm is None and not sampled and not newer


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
    row |= _term_columns(findings)
    if problem.eve_count > MOST_REPORTED:  # Only the worst Eves' outages are known.
        row["secrecy_outage"] = math.nan
    if bobs := [p for who, p in outages.items() if who.startswith("Bob")]:
        row["worst_bob_outage"] = max(bobs)
    if problem.power_dbm is not None:
        budget = next(one for one in findings if one.subject == "budget")
        return row | {name: budget.values[name] for name in ("secrecy_rate", "objective")}
    if constraint is None and not all(one.passed for one in bernstein_findings(criteria, sent)):
        row["misses_bti"] = True
    return row


def score_on_truth(
    problem: Problem,
    design: Transmission | Result,
    truth: Channels,
    constraint: str | None,
    tolerance: float,
    seed: int,
) -> dict[str, Any]:
    """A row with each receiver's true rate, and 1 or 0 for whether it is in outage.

    One draw's outage is no fault of its design, so only a limit that allows no outage can be
    violated. Under a budget, an outage is counted against the rates that a `Result` claims. A bare
    `Transmission` is taken to claim the rates that it has under the problem's model of the errors.
    """
    sent, budget = transmission_of(design, problem), {}
    criteria = Criteria(problem, constraint, tolerance, seed=seed)
    if problem.power_dbm is not None:
        if isinstance(design, Result):
            rates = claimed_rates(problem, design.stream_rate, design.stream_cap)
        else:
            rates = criteria.rates(sent)
        criteria = replace(criteria, claimed=rates)
        budget["secrecy_rate"], budget["objective"] = achieved(problem, sent, rates)
    judged = judge_pair(criteria, 0, sent, problem.channels, truth)
    terms = term_findings(problem, sent, tolerance)
    for fault in (*judged.faults, *(one for one in terms if not one.passed)):
        message = f"at {judged.power_dbm:.3f} dBm, {fault.subject}: {fault.detail}"
        return {"status": VIOLATING, "message": message}
    row: dict[str, Any] = {"status": str(Status.DESIGNED), "power_dbm": judged.power_dbm, **budget}
    row |= {"noise_share": sent.noise_power / sent.power} | _term_columns(terms)
    for name, reception in judged.receptions.items():
        who = re.sub(r"\W+", "_", name.lower())
        row[f"{TRUE_OUTAGE}_{who}"] = int(reception.in_outage)
        row[f"true_{'dbm' if reception.unit == 'dBm' else 'rate'}_{who}"] = reception.value
    return row


def _term_columns(findings: Sequence[Finding]) -> dict[str, float]:
    """The value of the user's cost, and of each of their constraints that is a single number."""
    return {
        "cost" if one.check == "cost" else f"constraint_{one.subject}": one.values["value"]
        for one in findings
        if one.check in ("cost", "constraint") and isinstance(one.values["value"], float)
    }


def _any_eve(outages: Mapping[str, float]) -> float:
    """1 − Π(1 − p), where an Eve's p is the sum over her streams, and so an upper bound."""
    eves: dict[str, float] = {}
    for who, outage in outages.items():
        if who.startswith("Eve"):
            eves[who.partition(",")[0]] = eves.get(who.partition(",")[0], 0) + outage
    return any_of([min(outage, 1) for outage in eves.values()])
