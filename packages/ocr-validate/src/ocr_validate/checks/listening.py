"""Verdicts on arrays and on the unknown Eve. No integral covers them, so samples decide."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocr_core.toolkit import Array
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals
from ocr_validate.sampling.links import bits
from ocr_validate.sampling.listeners import Listener
from ocr_validate.sampling.monte_carlo import generator


def listener_findings(
    listeners: Sequence[Listener], phases: Array, samples: int, seed: int, risk: float
) -> list[Finding]:
    """An outage fails where its interval, which misses with the chance `risk`, lies above ρ."""
    findings = []
    for index, listener in enumerate(listeners):
        batches = listener.sampled_sinrs(phases, samples, generator(seed, 2**61 + index))
        if listener.is_known:
            sinr = float(next(batches)[0])
            detail = (
                f"rate {bits(sinr):.8g} bit/s/Hz with {len(listener.amplitudes)} antennas "
                f"combined, cap {bits(listener.sinr):.6g}"
            )
            passed = sinr <= listener.sinr or listener.outage == 1
            findings.append(Finding("design", listener.name, passed, detail, {"rate": bits(sinr)}))
            continue
        counts = [(np.count_nonzero(~(sinrs <= listener.sinr)), len(sinrs)) for sinrs in batches]
        events, trials = np.array(counts).sum(0).tolist()
        low, high = intervals.clopper_pearson(events, trials, risk)
        verdict = intervals.verdict(low, high, listener.outage)
        detail = (
            f"{verdict}: {events:,} of {trials:,} samples, interval [{low:.3g}, {high:.3g}], "
            f"limit {listener.outage:.4g}"
        )
        values = {
            "verdict": verdict,
            "events": events,
            "samples": trials,
            "sampled": events / trials,
            "low": low,
            "high": high,
            "limit": listener.outage,
        }
        findings.append(
            Finding("outage", listener.name, verdict != intervals.VIOLATED, detail, values)
        )
    return findings
