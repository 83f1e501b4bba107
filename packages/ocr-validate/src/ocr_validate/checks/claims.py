"""Every figure that a `Result` claims, against the validator's own: a finding per field."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import LinkResult, Result, Transmission
from ocr_core.toolkit import requirements_of, transmission_of
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.design import power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.outage import any_of
from ocr_validate.sampling.excess import Excess
from ocr_validate.sampling.intervals import clopper_pearson
from ocr_validate.sampling.links import Link, bits
from ocr_validate.sampling.listeners import Listener

# A sampled bound may be too low by chance, but not by this factor.
_UNLUCKY = 1.25

Pair = tuple[Any, Any, float]
"""What is claimed, what the validator finds, and by how much they may differ."""


def claim_findings(
    demand: Demand, result: Result, judged: Sequence[Finding], options: Mapping[str, Any]
) -> list[Finding]:
    """`demand` is the problem as it was designed for, `judged` holds the findings of
    `check_design`, and `options` are those that `design` was given."""
    problem = demand.problem
    sent = transmission_of(result, problem)
    if problem.power_dbm is not None:
        demand = replace(demand, claimed=(result.stream_rate, result.stream_cap))
    ours: list[Link | Listener] = [*demand.links(sent), *demand.listeners(sent)]
    ours.sort(key=lambda link: (not link.is_bob, int(_receiver(link).split()[1]), link.stream))
    names = [(_receiver(link), link.stream + 1) for link in ours]
    if [(link.receiver, link.stream) for link in result.links] != names:
        return [Finding("claims", "links", False, f"its links are not {names}")]

    measured = {one.subject: one.values for one in judged if one.check in ("outage", "worst-case")}
    pairs: dict[str, list[Pair]] = {}
    risk = (1 - problem.confidence) / max(sum(not link.is_known for link in ours), 1)
    for link, own in zip(result.links, ours, strict=True):
        values = measured.get(own.name, {})
        figures = _of_link(demand, sent, link, own, values)
        if demand.constraint == "sampled" and not own.is_known:
            figures |= _of_sampled_link(link, own.outage, values, risk)
        for field, pair in figures.items():
            pairs.setdefault(f"links.{field}", []).append(pair)
    whole = _of_design(demand, sent, result, ours) | _of_samples(demand, result)
    whole |= _of_budget(demand, sent, result)
    pairs |= {field: [pair] for field, pair in whole.items()}
    asked = requirements_of(problem) | {k: v for k, v in options.items() if k in result.settings}
    wrong = [name for name, value in asked.items() if result.settings.get(name, ...) != value]
    detail = f"{', '.join(wrong)} not as asked" if wrong else "as asked"
    settings = Finding("claims", "settings", not wrong, detail)
    return [*(_compared(field, some) for field, some in pairs.items()), settings]


def _receiver(link: Link | Listener) -> str:
    return link.name.partition(",")[0]


def _compared(field: str, pairs: list[Pair]) -> Finding:
    for claimed, found, room in pairs:
        same = np.shape(claimed) == np.shape(found)
        if not (same and np.allclose(claimed, found, rtol=0, atol=room, equal_nan=True)):
            return Finding("claims", field, False, f"it claims {claimed}, and we find {found}")
    return Finding("claims", field, True, "as we find it")


def _of_link(
    demand: Demand,
    sent: Transmission,
    link: LinkResult,
    own: Link | Listener,
    measured: Mapping[str, Any],
) -> dict[str, Pair]:
    """An unknown Eve's rate is the median of some of her samples, so it is near ours."""
    if isinstance(own, Listener) and own.is_unknown:
        heard = np.concatenate(list(demand.sampled_sinrs(own, sent.phases)))
        band = np.log2(1 + np.quantile(heard, [0.3, 0.7]))
        rate = (link.rate, np.clip(link.rate, *band), 1e-9)
    else:
        sinr = own.sinrs(own.estimate) if isinstance(own, Link) else own.sinrs(own.estimates)[0]
        rate = (link.rate, bits(float(sinr)), 1e-6)
    worst = measured.get("worst_rate", rate[1]) if demand.bounded else math.nan
    exact = measured.get("exact", 0.0)
    return {
        "limit": (link.limit, bits(own.sinr), 1e-9),
        "rate": rate,
        "worst_rate": (link.worst_rate, worst, 1e-2),
        "outage": (link.outage, exact, 1e-2 * max(exact, 1e-3 * own.outage)),
    }


def _of_sampled_link(
    link: LinkResult, limit: float, measured: Mapping[str, Any], risk: float
) -> dict[str, Pair]:
    """Its count must fit our own samples, and its bound be no less than that count gives."""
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
    demand: Demand, sent: Transmission, result: Result, ours: Sequence[Link | Listener]
) -> dict[str, Pair]:
    """The figures per receiver follow from the links', which are checked themselves."""
    bobs = result.links[: demand.problem.channels.bobs]
    eves: dict[str, list[tuple[LinkResult, Link | Listener]]] = {}
    for link, own in list(zip(result.links, ours, strict=True))[len(bobs) :]:
        eves.setdefault(link.receiver, []).append((link, own))

    def ratio(own: Link | Listener) -> float:
        if not isinstance(own, Link):
            return math.nan
        return own.sinr and 1 + Excess.of(own, sent.phases).bernstein(own.outage) / own.sinr

    outages = [[link.outage for link, _ in heard] for heard in eves.values()]
    ratios = [max(ratio(own) for _, own in heard) for heard in eves.values()]
    power, history = power_dbm(sent), result.history_dbm
    return {
        "power_dbm": (result.power_dbm, power, 1e-6),
        "noise_share": (result.noise_share, sent.noise_power / sent.power, 1e-9),
        "bob_rate": (result.bob_rate, [link.rate for link in bobs], 1e-12),
        "bob_outage": (result.bob_outage, [link.outage for link in bobs], 1e-12),
        "eve_outage": (result.eve_outage, list(map(max, outages)), 1e-12),
        "secrecy_outage": (result.secrecy_outage, any_of([min(sum(p), 1) for p in outages]), 1e-12),
        "bti_ratio": (result.bti_ratio, ratios * (demand.constraint in ("bti", "exact")), 1e-4),
        "history_dbm": (history, [*sorted(np.maximum(history[:-1], power))[::-1], power], 1e-6),
    }


def _of_samples(demand: Demand, result: Result) -> dict[str, Pair]:
    """Fitting and confirming share an unknown Eve's samples, so none can serve for both."""
    problem, counts = demand.problem, [link.samples for link in result.links if link.samples]
    if counts and problem.eve_samples:
        total = result.fitting_samples + counts[-1]
        return {"fitting_samples": (total, len(problem.eve_members), 0)}
    return {"fitting_samples": (result.fitting_samples > 0, bool(counts), 0)}


def _of_budget(demand: Demand, sent: Transmission, result: Result) -> dict[str, Pair]:
    """`check_design` shows that the claimed rates hold. Here they must also be the best that do."""
    rates, caps = result.stream_rate, result.stream_cap
    if demand.problem.power_dbm is None:
        return {"secrecy_rate": ([result.secrecy_rate, *rates, *caps], [math.nan], 0)}
    secrecy = demand.problem.weights @ np.subtract(rates, caps)
    pairs = {"secrecy_rate": (result.secrecy_rate, secrecy, 1e-9)}
    if demand.constraint == "sampled":  # Its rates have a margin that its own samples set.
        return pairs
    best = replace(demand, claimed=None).rates(sent)
    return pairs | {"stream_rate": (rates, best[0], 1e-2), "stream_cap": (caps, best[1], 1e-2)}
