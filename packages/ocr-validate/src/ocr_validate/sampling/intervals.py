"""Exact confidence intervals for an outage, and what they let one say about its limit."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import Any, NamedTuple

CONFIRMED = "confirmed ≤ ρ"
VIOLATED = "violated"
UNDECIDED = "undecided at this sample size"


class BinomialCount(NamedTuple):
    """A binomial count whose probability is the outage divided by `scale`.

    Plain sampling has a scale of 1. Where the outcome is `certain`, the outage is `scale` itself.
    """

    events: int
    trials: int
    scale: float = 1.0
    certain: bool = False

    def interval(self, risk: float) -> tuple[float, float]:
        low, high = (1, 1) if self.certain else clopper_pearson(self.events, self.trials, risk)
        return self.scale * low, self.scale * high

    @property
    def estimate(self) -> float:
        return self.scale * self.events / self.trials if self.trials else math.nan


def clopper_pearson(events: int, trials: int, risk: float) -> tuple[float, float]:
    """An interval that misses the true probability with a chance of at most `risk`."""
    from statsmodels.stats.proportion import proportion_confint  # Seconds to import.

    if not trials:
        return 0.0, 1.0
    low, high = proportion_confint(events, trials, alpha=risk, method="beta")
    return float(low), float(high)


def verdict(low: float, high: float, limit: float) -> str:
    return CONFIRMED if high <= limit else VIOLATED if low > limit else UNDECIDED


def outage_values(
    count: BinomialCount, low: float, high: float, limit: float, needed: int | None
) -> dict[str, Any]:
    """The numbers of a finding on an outage. `needed` is how many samples would decide it."""
    return {
        "verdict": verdict(low, high, limit),
        "events": count.events,
        "samples": count.trials,
        "sampled": count.estimate,
        "low": low,
        "high": high,
        "limit": limit,
        "samples_needed": needed,
    }


def most_events(trials: int, limit: float, risk: float) -> int:
    """The most events whose interval is within `limit`; −1 where even none would not do."""
    counts = range(trials + 1)
    return bisect_right(counts, limit, key=lambda n: clopper_pearson(n, trials, risk)[1]) - 1


def samples_to_decide(outage: float, limit: float, risk: float) -> int | None:
    """About how many samples confirm, or refute, this `outage`; None if it is at the limit."""
    if abs(outage - limit) <= 1e-3 * limit:
        return None
    samples, towards = 10.0, math.copysign(2, limit - outage)
    while samples < 1e15:
        expected = outage * samples
        unlucky = min(max(round(expected + towards * math.sqrt(expected)), 0), int(samples))
        low, high = clopper_pearson(unlucky, int(samples), risk)
        if high <= limit if outage < limit else low > limit:
            return int(samples)
        samples = float(f"{1.2 * samples:.2g}")
    return None
