"""Verdicts on outages, from the validator's own samples and its own integral."""

from __future__ import annotations

import math

import numpy as np

from ocr_core import Transmission
from ocr_validate.checks.criteria import OUTAGE_TOLERANCE, Criteria, within_limit
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.many_eves import at_its_point
from ocr_validate.sampling import intervals
from ocr_validate.sampling.constraints import is_searched
from ocr_validate.sampling.importance import tilted_count
from ocr_validate.sampling.intervals import BinomialCount, outage_values
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.monte_carlo import Counts, Progress, count_outages, generator
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.zone import Zone, ZoneLink

# Importance sampling is used where plain sampling expects fewer outages than this at the limit.
_ENOUGH_EVENTS = 1000
# With fewer samples than this, importance sampling would only return the Chernoff bound.
_FEWEST_TILTED = 100
# The share of the false-alarm rate that goes to testing the integral against the samples.
_AGREEMENT_SHARE = 1e-3


def outage_findings(
    criteria: Criteria, sent: Transmission, must_confirm: bool, threads: int, progress: Progress
) -> list[Finding]:
    """One finding per link, and one for any Eve. Each is tested once, so their risks add."""
    links = [one.loosened(criteria.tolerance) for one in criteria.links(sent) if one.has_outage]
    samples, seed, false_alarm = criteria.samples, criteria.seed, criteria.risk(sent) * len(links)
    plain = _counted(criteria, sent, links, threads, progress)
    eves = [link.owner for link in links if link.is_cap]
    any_eve = 1 < len(set(eves)) == len(eves)  # Needs one link each, to be independent.
    any_eve &= not is_searched(criteria.problem)
    risk = (1 - _AGREEMENT_SHARE) * false_alarm / (len(links) + any_eve)
    agreement_risk = _AGREEMENT_SHARE * false_alarm / (2 * len(links) + 1)
    findings, risks = [], (risk, agreement_risk)
    for index, (link, events) in enumerate(zip(links, plain.outages.tolist(), strict=True)):
        form = QuadraticForm.of(link)
        counts = [BinomialCount(events, samples)]
        if _FEWEST_TILTED <= samples < _ENOUGH_EVENTS / link.outage:
            counts.append(tilted_count(link, form, samples, generator(seed, 2**62 + index)))
        exact = form.probability()
        if not link.has_errors:
            counts = [BinomialCount(events, samples, exact, certain=True)]
        finding = _finding(link.name, link.outage, exact, counts, risks, must_confirm)
        findings.append(at_its_point(finding, link) if isinstance(link, ZoneLink) else finding)
    if any_eve:
        of_eves = [one.values for link, one in zip(links, findings, strict=True) if link.is_cap]
        limit, exact = (any_of([values[key] for values in of_eves]) for key in ("limit", "exact"))
        joint = BinomialCount(plain.joint_outages, plain.joint_trials)
        if not any(link.has_errors for link in links if link.is_cap):
            joint = joint._replace(scale=exact, certain=True)
        findings.append(_finding("any Eve", limit, exact, [joint], risks, False))
    return findings


def _counted(
    criteria: Criteria, sent: Transmission, links: list[Link], threads: int, progress: Progress
) -> Counts:
    """A zone's links come last, and are counted on the scenario's own draws of the fading."""
    samples, seed = criteria.samples, criteria.seed
    in_zone = [link for link in links if isinstance(link, ZoneLink)]
    if not in_zone:
        return count_outages(links, samples, seed, threads, progress)
    bobs, zone = links[: -len(in_zone)], Zone(Signals(criteria.problem, sent))
    events = count_outages(bobs, samples, seed, threads, progress).outages.tolist() if bobs else []
    for number, link in enumerate(in_zone):
        events.append(zone.count_outages(link, samples, generator(seed, 2**58 + number), progress))
    return Counts(np.array(events), 0, 0)


def any_of(probabilities: list[float]) -> float:
    """1 − Π(1 − p), as the Eves' errors are independent."""
    with np.errstate(divide="ignore"):
        return abs(math.expm1(np.log1p(-np.array(probabilities)).sum()))


def _finding(
    who: str,
    limit: float,
    exact: float,
    counts: list[BinomialCount],
    risks: tuple[float, float],
    must_confirm: bool,
) -> Finding:
    """`counts` holds the plain count, then any by importance sampling, whose interval is used.

    `risks` are the chances of a miss for that interval, and for the test against the exact outage.
    """
    risk, agreement_risk = risks
    low, high = counts[-1].interval(risk)
    plain, tilted = counts[0], len(counts) > 1
    verdict = intervals.verdict(low, high, limit)
    slack = OUTAGE_TOLERANCE * (exact + limit)
    bands = (count.interval(agreement_risk) for count in counts)
    agrees = all(least - slack <= exact <= most + slack for least, most in bands)
    within = within_limit(exact, limit)
    detail = (
        f"{verdict}: {plain.events:,} of {plain.trials:,} samples, interval [{low:.3g}, {high:.3g}]"
        f"{' by importance sampling' * tilted}, exact {exact:.4g}, limit {limit:.4g}"
    )
    if plain.certain:
        detail = f"{verdict}: with no error to draw, the outage is {exact:g}, limit {limit:.4g}"
    needed = None
    if verdict == intervals.UNDECIDED and within:
        scale = counts[-1].scale
        needed = intervals.samples_to_decide(exact / scale, limit / scale, risk)
        detail += f", and about {needed:,} samples would confirm it" if needed else ""
    if verdict == intervals.UNDECIDED or (verdict == intervals.CONFIRMED and not within):
        detail += f"; the exact outage is {'within' if within else 'above'} the limit"
    if not agrees:
        detail += "; the samples disagree with the exact outage"
    accepted = verdict == intervals.CONFIRMED if must_confirm else verdict != intervals.VIOLATED
    values = outage_values(plain, low, high, limit, needed) | {
        "sampled": counts[-1].estimate,
        "exact": exact,
        "within": within,
        "agrees": agrees,
        "importance_sampled": tilted,
    }
    return Finding("outage", who, agrees and within and accepted, detail, values)
