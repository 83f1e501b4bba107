"""Verdicts on arrays, the unknown Eve and phase noise. With no integral, samples decide."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ocr_core import Transmission
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals
from ocr_validate.sampling.sampled_links import AnyLink


def certain_finding(criteria: Criteria, asked: AnyLink) -> Finding:
    """Of a rate or a received power that no error can move."""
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


def sampled_findings(criteria: Criteria, sent: Transmission) -> Iterator[Finding]:
    """An outage passes only where its interval lies below ρ."""
    risk = criteria.sampled_risk(sent)
    for asked in criteria.sampled_links(sent):
        if asked.is_certain:
            yield certain_finding(criteria, asked)
            continue
        link = asked.loosened(criteria.tolerance)
        broken = map(link.is_broken_by, criteria.sampled_sinrs(link))
        counts = [(np.count_nonzero(batch), len(batch)) for batch in broken]
        events, trials = np.array(counts).sum(0).tolist()
        low, high = intervals.clopper_pearson(events, trials, risk)
        verdict, needed = intervals.verdict(low, high, link.outage), None
        detail = (
            f"{verdict}: {events:,} of {trials:,} samples, interval [{low:.3g}, {high:.3g}], "
            f"limit {link.outage:.4g}"
        )
        if verdict == intervals.UNDECIDED:
            needed = intervals.samples_to_decide(events / trials, link.outage, risk)
            detail += f", and about {needed:,} samples would decide it" if needed else ""
        values = {
            "verdict": verdict,
            "events": events,
            "samples": trials,
            "sampled": events / trials,
            "low": low,
            "high": high,
            "limit": link.outage,
            "samples_needed": needed,
        }
        yield Finding("outage", link.name, verdict == intervals.CONFIRMED, detail, values)
