"""Verdicts on arrays, the unknown Eve and phase noise. With no integral, samples decide."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ocr_core import Transmission
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.listeners import Listener


def certain_finding(demand: Demand, asked: Link | Listener) -> Finding:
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
    passed = not asked.loosened(demand.tolerance).is_broken_by(sinr) or asked.outage == 1
    values = {"rate" if asked.is_rate else "received_dbm": figure}
    return Finding("design", asked.name, passed, detail, values)


def listener_findings(demand: Demand, sent: Transmission) -> Iterator[Finding]:
    """An outage passes only where its interval lies below ρ."""
    risk = demand.listener_risk(sent)
    for asked in demand.listeners(sent):
        if asked.is_certain:
            yield certain_finding(demand, asked)
            continue
        listener = asked.loosened(demand.tolerance)
        broken = map(listener.is_broken_by, demand.sampled_sinrs(listener))
        counts = [(np.count_nonzero(batch), len(batch)) for batch in broken]
        events, trials = np.array(counts).sum(0).tolist()
        low, high = intervals.clopper_pearson(events, trials, risk)
        verdict, needed = intervals.verdict(low, high, listener.outage), None
        detail = (
            f"{verdict}: {events:,} of {trials:,} samples, interval [{low:.3g}, {high:.3g}], "
            f"limit {listener.outage:.4g}"
        )
        if verdict == intervals.UNDECIDED:
            needed = intervals.samples_to_decide(events / trials, listener.outage, risk)
            detail += f", and about {needed:,} samples would decide it" if needed else ""
        values = {
            "verdict": verdict,
            "events": events,
            "samples": trials,
            "sampled": events / trials,
            "low": low,
            "high": high,
            "limit": listener.outage,
            "samples_needed": needed,
        }
        yield Finding("outage", listener.name, verdict == intervals.CONFIRMED, detail, values)
