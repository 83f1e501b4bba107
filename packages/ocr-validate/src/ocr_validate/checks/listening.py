"""Verdicts on arrays and on the unknown Eve. No integral covers them, so samples decide."""

from __future__ import annotations

import numpy as np

from ocr_core import Transmission
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals
from ocr_validate.sampling.links import bits


def listener_findings(demand: Demand, sent: Transmission) -> list[Finding]:
    """An outage passes only where its interval lies below ρ."""
    findings, risk = [], demand.listener_risk(sent)
    for asked in demand.listeners(sent):
        listener = asked.loosened(demand.tolerance)
        batches = demand.sampled_sinrs(listener, sent.phases)
        if listener.is_known or not listener.beam.any():
            sinr = float(next(batches)[0])
            detail = (
                f"rate {bits(sinr):.8g} bit/s/Hz with {len(listener.amplitudes)} antennas "
                f"combined, cap {bits(listener.sinr):.6g}"
            )
            detail = detail if listener.beam.any() else "the stream is not sent"
            passed = sinr <= listener.sinr or listener.outage == 1
            findings.append(Finding("design", listener.name, passed, detail, {"rate": bits(sinr)}))
            continue
        counts = [(np.count_nonzero(~(sinrs <= listener.sinr)), len(sinrs)) for sinrs in batches]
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
        findings.append(
            Finding("outage", listener.name, verdict == intervals.CONFIRMED, detail, values)
        )
    return findings
