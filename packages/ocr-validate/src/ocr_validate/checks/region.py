"""An unknown Eve's region: fresh samples of it, and its worst part, where no limit is promised."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocr_core import Channels, Scenario, Transmission
from ocr_core.toolkit import Array, problem_of, requirements_of
from ocr_validate.checks.demand import Demand
from ocr_validate.sampling.intervals import clopper_pearson

# About this many places are tried, and as many again around the worst of them.
_PLACES, _SAMPLES, _FINAL_SAMPLES = 64, 400, 10_000
_ENTRIES = 2**22
_MOST_FRESH, _FRESH_ENTRIES = 100_000, 2**24


class WorstPlace(NamedTuple):
    """The outage of an Eve who stays at `position`, on her worst stream, and its interval."""

    position: list[float]
    outage: float
    low: float
    high: float

    def __str__(self) -> str:
        return (
            "the outage limit is for an Eve placed uniformly at random in the region. At the worst "
            f"place found, ({', '.join(f'{x:.4g}' for x in self.position)}), her outage is "
            f"{self.outage:.3g}, interval [{self.low:.3g}, {self.high:.3g}]"
        )


def fresh_draw(scenario: Scenario, seed: int, samples: int) -> Channels:
    """The same site with other samples of its unknown Eve: that many, as far as they fit."""
    fitting = _FRESH_ENTRIES // (scenario.elements * scenario.antennas * scenario.eve_antennas)
    count = max(min(samples, _MOST_FRESH, max(fitting, scenario.eves)), 1)
    return replace(scenario, eves=count).draw(seed, eve_seed=1)


def worst_place(demand: Demand, sent: Transmission, scenario: Scenario, seed: int) -> WorstPlace:
    """A coarse grid, then a fine one. The winner is sampled anew, since it won partly by chance.

    Places are ranked by the SINR that ρ of the samples exceed, which tells safe ones apart too.
    """
    assert scenario.eve_region
    draws = itertools.count(2)  # The design has the Eves of 0, and the check those of 1.
    most = max(_ENTRIES // (scenario.elements * scenario.antennas * scenario.eve_antennas), 20)
    settings = requirements_of(demand.problem)

    def excesses(place: Array, count: int) -> Array:
        """Her SINR over her cap, (streams, count)."""
        spot = replace(scenario, eve_region=(place.tolist(),) * 2, eves=min(count, most))
        channels = spot.draw(seed, eve_seed=(draw := next(draws)))
        with warnings.catch_warnings(action="ignore"):  # With no fading, all her samples are one.
            there = replace(demand, problem=problem_of(channels, settings), seed=draw)
        return np.array(
            [
                np.concatenate(list(there.sampled_sinrs(one, sent.phases))) / max(one.sinr, 1e-300)
                for one in there.listeners(sent)
            ]
        )

    def danger(place: Array) -> tuple[float, float]:
        heard = excesses(place, _SAMPLES)
        return (heard > 1).mean(1).max(), np.quantile(heard, 1 - demand.problem.outage[0], 1).max()

    low, high = np.sort(scenario.eve_region, axis=0)
    side = round(_PLACES ** (1 / max(int(np.count_nonzero(high > low)), 1)))
    first, last = low, high
    for _ in range(2):
        grid = itertools.product(*map(np.unique, np.linspace(first, last, side).T))
        worst = max(map(np.array, grid), key=danger)
        step = (last - first) / (side - 1)
        first, last = np.maximum(worst - step, low), np.minimum(worst + step, high)
    heard = excesses(worst, _FINAL_SAMPLES)
    events, trials = int((heard > 1).sum(1).max()), heard.shape[1]
    interval = clopper_pearson(events, trials, demand.false_alarm / len(heard))
    return WorstPlace(worst.tolist(), events / trials, *interval)
