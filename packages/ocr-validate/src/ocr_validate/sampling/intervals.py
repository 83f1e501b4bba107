"""Exact confidence intervals for an outage, and what they let one say about its limit."""

from __future__ import annotations

import math
from typing import NamedTuple

CONFIRMED = "confirmed ≤ ρ"
VIOLATED = "violated"
UNDECIDED = "undecided at this sample size"


class Tally(NamedTuple):
    """A binomial count whose chance is the outage over `scale`. Plain sampling has a scale of 1."""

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


def samples_to_confirm(outage: float, limit: float, risk: float) -> int | None:
    """About how many samples confirm a true `outage`; None where it is too near the limit."""
    if not outage < 0.999 * limit:
        return None
    samples = 10.0
    while samples < 1e15:
        expected = outage * samples
        unlucky = min(math.floor(expected + 2 * math.sqrt(expected) + 0.5), int(samples))
        if clopper_pearson(unlucky, int(samples), risk)[1] <= limit:
            return int(samples)
        samples = float(f"{1.2 * samples:.2g}")
    return None
