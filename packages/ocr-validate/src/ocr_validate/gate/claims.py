"""Every figure that a `Result` claims, against the validator's own: a finding per field."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import Cost, LimitResult, LinkResult, Result, Transmission
from ocr_core.toolkit import requirements_of, transmission_of
from ocr_validate.checks.budget import achieved
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.outage import any_of
from ocr_validate.checks.terms import term_findings, value_at
from ocr_validate.sampling.intervals import clopper_pearson
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.sampled_links import AnyLink, SampledLink
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.surfaces import PowerConstraint, to_dbm

# By chance a sampled upper bound may lie below our interval, but not by more than this factor.
_UNLUCKY = 1.25

Pair = tuple[Any, Any, float]
"""What is claimed, what the validator finds, and by how much they may differ."""


def claim_findings(
    criteria: Criteria, result: Result, judged: Sequence[Finding], options: Mapping[str, Any]
) -> list[Finding]:
    """`criteria` is the problem as it was designed for, `judged` holds the findings of
    `check_design`, and `options` are those that `design` was given."""
    problem = criteria.problem
    sent = transmission_of(result, problem)
    if problem.power_dbm is not None:
        criteria = replace(criteria, claimed=(result.stream_rate, result.stream_cap))
    everyone = criteria.all_links(sent)
    everyone.sort(key=lambda one: (not one.is_bob, int(one.owner.split()[1]), one.stream or 0))
    ours = [one for one in everyone if one.is_rate]
    received = [one for one in everyone if not one.is_rate]
    limits = [*Signals(problem, sent).power_constraints(), *received]
    names = [(one.owner, (one.stream or 0) + 1) for one in ours]
    if [(link.receiver, link.stream) for link in result.links] != names:
        return [Finding("claims", "links", False, f"its links are not {names}")]
    if [limit.name for limit in result.limits] != (titles := [one.name for one in limits]):
        return [Finding("claims", "limits", False, f"its limits are not {titles}")]
    if [one.name for one in result.constraints] != (
        stated := [c.name for c in problem.constraints]
    ):
        return [Finding("claims", "constraints", False, f"its constraints are not {stated}")]

    measured = {one.subject: one.values for one in judged if one.check in ("outage", "worst-case")}
    pairs: dict[str, list[Pair]] = {}
    risk = (1 - problem.confidence) / max(sum(not one.is_known for one in everyone), 1)
    for link, own in zip(result.links, ours, strict=True):
        values = measured.get(own.name, {})
        figures = _of_link(criteria, link, own, values)
        if criteria.constraint == "sampled" and not own.is_known:
            figures |= _of_sampled_link(link, own.outage, values, risk)
        for field, pair in figures.items():
            pairs.setdefault(f"links.{field}", []).append(pair)
    for limit, held in zip(result.limits, limits, strict=True):
        for field, pair in _of_limit(criteria, result, limit, held, measured).items():
            pairs.setdefault(f"limits.{field}", []).append(pair)
    whole = _of_design(criteria, sent, result, ours) | _of_samples(criteria, result, everyone)
    whole |= _of_budget(criteria, sent, result)
    pairs |= {field: [pair] for field, pair in whole.items()}
    pairs |= _of_terms(criteria, sent, result)
    asked = requirements_of(problem) | {k: v for k, v in options.items() if k in result.settings}
    wrong = [name for name, value in asked.items() if result.settings.get(name, ...) != value]
    detail = f"{', '.join(wrong)} not as asked" if wrong else "as asked"
    settings = Finding("claims", "settings", not wrong, detail)
    return [*(_compared(field, some) for field, some in pairs.items()), settings]


def _compared(field: str, pairs: list[Pair]) -> Finding:
    for claimed, found, tolerance in pairs:
        same = np.shape(claimed) == np.shape(found)
        if not (same and np.allclose(claimed, found, rtol=0, atol=tolerance, equal_nan=True)):
            return Finding("claims", field, False, f"it claims {claimed}, and we compute {found}")
    return Finding("claims", field, True, "the validator finds the same")


def _nominal(criteria: Criteria, claimed: float, own: AnyLink) -> Pair:
    """An unknown Eve's rate is a median over some of her samples, and need only be near ours."""
    if isinstance(own, SampledLink) and own.is_unknown:
        heard = np.concatenate(list(criteria.sampled_sinrs(own)))
        return claimed, np.clip(claimed, *own.figure(np.quantile(heard, [0.3, 0.7]))), 1e-9
    return claimed, own.figure(own.nominal_sinr), 1e-6


def _exact_outage(claimed: float, own: AnyLink, measured: Mapping[str, Any]) -> Pair:
    exact = measured.get("exact", 0.0)
    return claimed, exact, 1e-2 * max(exact, 1e-3 * own.outage)


def _of_link(
    criteria: Criteria, link: LinkResult, own: AnyLink, measured: Mapping[str, Any]
) -> dict[str, Pair]:
    rate = _nominal(criteria, link.rate, own)
    worst = measured.get("worst_rate", rate[1]) if criteria.bounded else math.nan
    return {
        "limit": (link.limit, own.limit, 1e-9),
        "rate": rate,
        "worst_rate": (link.worst_rate, worst, 1e-2),
        "outage": _exact_outage(link.outage, own, measured),
    }


def _of_limit(
    criteria: Criteria,
    result: Result,
    limit: LimitResult,
    own: PowerConstraint | AnyLink,
    measured: Mapping[str, Mapping[str, Any]],
) -> dict[str, Pair]:
    """A sampled outage must agree with our interval. We assume the fewest samples of any link."""
    pairs = {"limit_dbm": (limit.limit_dbm, own.limit_dbm, 1e-9)}
    if isinstance(own, PowerConstraint):
        power = (limit.power_dbm, to_dbm(own.watts), 1e-6)
        return pairs | {"power_dbm": power, "outage": (limit.outage, 0.0, 0)}
    values = measured.get(own.name, {})
    outage = _exact_outage(limit.outage, own, values)
    if criteria.constraint == "sampled" and not own.is_known:
        counts = (link.samples for link in result.links if link.samples)
        trials = min(counts, default=result.fitting_samples)
        low, high = clopper_pearson(round(limit.outage * trials), trials, 1e-7)
        fits = low <= values.get("high", 0) and values.get("low", 0) <= high
        outage = (limit.outage, limit.outage if fits else values.get("sampled", 0), 0)
    return pairs | {"power_dbm": _nominal(criteria, limit.power_dbm, own), "outage": outage}


def _of_sampled_link(
    link: LinkResult, limit: float, measured: Mapping[str, Any], risk: float
) -> dict[str, Pair]:
    """Its count must agree with our interval, and its bound be at least what that count gives."""
    events, trials = link.events or 0, link.samples or 1
    bound = clopper_pearson(events, trials, 2 * risk)[1]
    low, high = clopper_pearson(events, trials, 1e-7)
    least, most = measured.get("low", 0), measured.get("high", 0)
    lowest = max(bound, least / _UNLUCKY)
    return {
        "outage": (link.outage, events / trials, 1e-12),
        "events": (events / trials, events / trials if low <= most and least <= high else most, 0),
        "outage_bound": (link.outage_bound, np.clip(link.outage_bound, lowest, limit), 1e-9),
    }


def _of_design(
    criteria: Criteria, sent: Transmission, result: Result, ours: Sequence[AnyLink]
) -> dict[str, Pair]:
    """The figures per receiver follow from the links', which are checked themselves."""
    problem = criteria.problem
    heard: dict[str, list[tuple[LinkResult, AnyLink]]] = {}
    for link, own in zip(result.links, ours, strict=True):
        heard.setdefault(link.receiver, []).append((link, own))
    bobs = [heard[f"Bob {bob + 1}"] for bob in range(problem.bob_count)]
    eves = [heard.get(f"Eve {eve + 1}", []) for eve in range(problem.eve_count)]

    def ratio(own: AnyLink) -> float:
        if not isinstance(own, Link):
            return math.nan
        return own.sinr and 1 + QuadraticForm.of(own).bernstein(own.outage) / own.sinr

    bob_outages = [max(link.outage for link, _ in bob) for bob in bobs]
    outages = [[link.outage for link, _ in eve] or [0.0] for eve in eves]
    ratios = [max((ratio(own) for _, own in eve), default=math.nan) for eve in eves]
    power, history = power_dbm(sent), result.history_dbm
    return {
        "power_dbm": (result.power_dbm, power, 1e-6),
        "noise_share": (result.noise_share, sent.noise_power / sent.power, 1e-9),
        "bob_rate": (result.bob_rate, [bob[-1][0].rate for bob in bobs], 1e-12),
        "bob_outage": (result.bob_outage, bob_outages, 1e-12),
        "eve_outage": (result.eve_outage, list(map(max, outages)), 1e-12),
        "secrecy_outage": (result.secrecy_outage, any_of([min(sum(p), 1) for p in outages]), 1e-12),
        "bti_ratio": (result.bti_ratio, ratios * (criteria.constraint in ("bti", "exact")), 1e-4),
        "history_dbm": (history, [*sorted(np.maximum(history[:-1], power))[::-1], power], 1e-6),
    }


def _of_samples(criteria: Criteria, result: Result, everyone: Sequence[AnyLink]) -> dict[str, Pair]:
    """Fitting and confirming share an unknown Eve's samples, and no sample may serve for both."""
    counts = [link.samples for link in result.links if link.receiver.startswith("Eve")]
    if counts and criteria.problem.eve_samples:
        total = result.fitting_samples + (counts[-1] or 0)
        return {"fitting_samples": (total, len(criteria.problem.eve_members), 0)}
    fitted = criteria.constraint == "sampled" and not all(one.is_known for one in everyone)
    return {"fitting_samples": (result.fitting_samples > 0, fitted, 0)}


def _of_terms(criteria: Criteria, sent: Transmission, result: Result) -> dict[str, list[Pair]]:
    """The user's own cost and constraints."""
    problem = criteria.problem
    cost = value_at(problem.objective, sent).item() if isinstance(problem.objective, Cost) else None
    pairs: dict[str, list[Pair]] = {}
    pairs["cost"] = [(result.cost, math.nan if cost is None else cost, 1e-9 * abs(cost or 0))]
    findings = term_findings(problem, sent, criteria.tolerance)
    for claimed, own, found in zip(result.constraints, problem.constraints, findings, strict=False):
        value = np.array(found.values["value"])
        figures = {"value": value, "lower": own.lower, "upper": own.upper}
        for field, figure in figures.items():
            ours = np.broadcast_to(figure, value.shape).ravel()
            pair = np.ravel(getattr(claimed, field)), ours, 1e-9 * np.abs(value).max()
            pairs.setdefault(f"constraints.{field}", []).append(pair)
        pairs.setdefault("constraints.holds", []).append((claimed.holds, found.passed, 0))
    return pairs


def _of_budget(criteria: Criteria, sent: Transmission, result: Result) -> dict[str, Pair]:
    """`check_design` shows that the claimed rates hold. Here they must also be the best that do."""
    rates, caps = result.stream_rate, result.stream_cap
    if criteria.problem.power_dbm is None:
        return {
            "secrecy_rate": ([result.secrecy_rate, *rates, *caps], [math.nan], 0),
            "objective": (result.objective, math.nan, 0),
        }
    secrecy, objective = achieved(criteria.problem, sent, (rates, caps))
    pairs = {
        "secrecy_rate": (result.secrecy_rate, secrecy, 1e-9),
        "objective": (result.objective, objective, 1e-6 * objective),
    }
    if criteria.constraint == "sampled":  # Its rates have a margin that its own samples set.
        return pairs
    best = replace(criteria, claimed=None).rates(sent)
    return pairs | {"stream_rate": (rates, best[0], 1e-2), "stream_cap": (caps, best[1], 1e-2)}
