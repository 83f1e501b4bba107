"""Verdicts on arrays, the unknown Eve and phase noise. With no integral, samples decide."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ocr_core import Transmission
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals
from ocr_validate.sampling.intervals import BinomialCount
from ocr_validate.sampling.monte_carlo import Progress
from ocr_validate.sampling.sampled_links import AnyLink, SampledLink, sampled_links


def certain_finding(criteria: Criteria, asked: AnyLink) -> Finding:
    """The finding on a rate or a received power that has no error."""
    sinr, antennas = asked.nominal_sinr, asked.antennas.shape[1]
    what, figure = "rate" if asked.is_rate else "received", float(asked.figure(sinr))
    combined = f" with {antennas} antennas combined" * (antennas > 1)
    detail = (
        f"{what} {figure:.8g} {asked.unit}{combined}, "
        f"{'needs' if asked.is_floor else 'cap'} {asked.limit:g}"
    )
    if asked.is_cap and not asked.beam.any():
        detail = "the stream is not sent"
    passed = not asked.loosened(criteria.tolerance).is_broken_by(sinr) or asked.outage == 1
    values = {"rate" if asked.is_rate else "received_dbm": figure}
    return Finding("design", asked.name, passed, detail, values)


def sampled_findings(
    criteria: Criteria, sent: Transmission, progress: Progress = lambda done: None
) -> Iterator[Finding]:
    """An outage passes only where its interval lies below ρ."""
    for link in criteria.sampled_links(sent):
        if link.is_certain:
            yield certain_finding(criteria, link)
        else:
            yield _sampled_finding(criteria, sent, link, progress)


def _sampled_finding(
    criteria: Criteria, sent: Transmission, link: SampledLink, progress: Progress
) -> Finding:
    """Test after 1, 2, 4, ... batches of samples, and stop at the first test that decides.

    Each test's interval misses the outage with a chance of at most `risk`. By the union bound, the
    interval at which we stop misses it with a chance of at most looks·risk.
    """
    risk, loose = criteria.sampled_risk(link, sent), link.loosened(criteria.tolerance)
    events = trials = 0
    for look in range(criteria.looks_at(link)):
        for batch in range(2**look // 2, 2**look):
            source = link
            if batch and link.is_unknown and criteria.more_eves:
                source = sampled_links(criteria.more_eves(batch), sent)[link.number]
            for sinrs in criteria.sampled_sinrs(source, batch):
                events += int(np.count_nonzero(loose.is_broken_by(sinrs)))
                trials += len(sinrs)
                progress(len(sinrs))
        finding = counted_finding(link.name, events, trials, link.outage, risk)
        if finding.values["verdict"] != intervals.UNDECIDED:
            break
    return finding


def counted_finding(
    name: str, events: int, trials: int, limit: float, risk: float, noun: str = "samples"
) -> Finding:
    """The finding on an outage that occurred `events` times in `trials` independent trials."""
    low, high = intervals.clopper_pearson(events, trials, risk)
    verdict, needed = intervals.verdict(low, high, limit), None
    detail = (
        f"{verdict}: {events:,} of {trials:,} {noun} ({events / trials:.3g}), "
        f"interval [{low:.3g}, {high:.3g}], limit {limit:.4g}"
    )
    if verdict == intervals.UNDECIDED:
        needed = intervals.samples_to_decide(events / trials, limit, risk)
        detail += f", and about {needed:,} {noun} would decide it" if needed else ""
    values = intervals.outage_values(BinomialCount(events, trials), low, high, limit, needed)
    return Finding("outage", name, verdict == intervals.CONFIRMED, detail, values)
