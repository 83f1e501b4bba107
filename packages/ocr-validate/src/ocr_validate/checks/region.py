"""An unknown Eve's region: fresh samples of her, and the place where her outage is highest."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocr_core import Channels, Problem, Scenario, StarSurface, Transmission
from ocr_core.toolkit import listener_links, problem_of, requirements_of
from ocr_validate.arrays import Array
from ocr_validate.checks.criteria import Criteria
from ocr_validate.sampling.intervals import clopper_pearson
from ocr_validate.sampling.monte_carlo import generator
from ocr_validate.sampling.sampled_links import sampled_links

# How many places each round tries, and on how many samples each. Large surfaces get fewer places.
_ROUNDS = ((4096, 6), (256, 64), (16, 1000))
_FINAL_SAMPLES, _FULL_SIZE = 10_000, 256
_ENTRIES = 2**22
_MOST_FRESH, _FRESH_ENTRIES = 100_000, 2**24


Site = tuple[Scenario, dict[str, Any]]
"""A scenario, and its links as drawn, of which those to the Bobs and the surface are kept."""


class WorstPlace(NamedTuple):
    """The outage of an Eve who stays at `position`, on her worst limit, and its interval."""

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


def fresh_draw(scenario: Scenario, seed: int, samples: int, batch: int = 0) -> Channels:
    """The same site with other samples of its unknown Eve: `samples`, or as many as fit in memory.

    Each `batch` has samples of its own.
    """
    fitting = _FRESH_ENTRIES // (scenario.elements * scenario.antennas * scenario.eve_antennas)
    count = max(min(samples, _MOST_FRESH, max(fitting, scenario.eves)), 1)
    return replace(scenario, eves=count).draw(seed, eve_seed=1 + batch)


def against(problem: Problem, channels: Channels) -> Problem:
    """The same requirements, on channels that hold other samples of the unknown Eve.

    Under a STAR surface she keeps her side, unless those channels are what gives the sides.
    """
    asked = requirements_of(problem)
    if isinstance(problem.surface, StarSurface) and (asked["sides"] or channels.sides is None):
        asked["sides"] = problem.sides[: channels.bobs + 1].tolist()
    rebuilt = problem_of(channels, asked | {"cost": None, "constraints": None})
    return replace(rebuilt, objective=problem.objective, constraints=problem.constraints)


def worst_place(
    criteria: Criteria, sent: Transmission, scenario: Scenario, seed: int
) -> WorstPlace | None:
    """Search in rounds, each with fewer places and more samples of the fading at each.

    The place that wins has had some luck, so its outage is measured on new samples.

    The first places are random, or lie on the lines through a Bob from the surface and from Alice,
    where the beams' narrow main lobes are. None where she has no cap or limit.
    """
    assert scenario.eve_region
    asked = [one for one in criteria.sampled_links(sent) if one.is_unknown]
    if not asked:
        return None
    rng, (low, high) = generator(seed, 2**59), np.sort(scenario.eve_region, axis=0)
    site = scenario, scenario.links(seed)

    def excesses(places: Array, samples: int) -> Array:
        """Her SINR over each ceiling, and each floor over her SINR, (links, places, samples)."""
        heard = _sinrs_at(criteria.problem, sent, site, places.repeat(samples, axis=0), rng)
        ratios = [
            one.sinr / np.maximum(sinrs, 1e-300) if one.is_floor else sinrs / max(one.sinr, 1e-300)
            for one, sinrs in zip(asked, heard, strict=True)
        ]
        return np.reshape(ratios, (-1, len(places), samples))

    share = min(_FULL_SIZE / (scenario.elements * scenario.antennas * scenario.eve_antennas), 1)
    sources = np.array([scenario.surface_position, scenario.alice_position], float)[:, None, None]
    farthest = np.linalg.norm(np.abs(sources - low) + high - low, axis=-1, keepdims=True)
    reach = np.linspace(0.05, 1, 40)[:, None] * farthest
    towards = np.reshape(scenario.bob_positions, (-1, 1, 3)) - sources
    lines = sources + reach * towards / np.linalg.norm(towards, axis=-1, keepdims=True)
    count = max(int(share * _ROUNDS[0][0]), 64)
    scattered = low + (high - low) * rng.uniform(-0.05, 1.05, (count, 3))
    places = np.unique(np.vstack([scattered, lines.reshape(-1, 3)]).clip(low, high), axis=0)
    for number, (count, samples) in enumerate(_ROUNDS):
        if number:  # Half are the worst places so far, and half their neighbours.
            best = places[: max(int(share * count) // 2, 4)]
            near = best + 0.01 / number * (high - low) * rng.standard_normal(best.shape)
            places = np.vstack([best, near.clip(low, high)])
        heard = excesses(places, samples)
        # The second term tells apart places where no sample is in outage.
        score = ((heard > 1) + np.minimum(heard, 1) / samples**0.5).mean(-1).max(0)
        places = places[np.argsort(-score)]
    heard = excesses(places[:1], max(int(share * _FINAL_SAMPLES), 1000))[:, 0]
    events, trials = int((heard > 1).sum(1).max()), heard.shape[1]
    interval = clopper_pearson(events, trials, criteria.false_alarm / len(heard))
    return WorstPlace(places[0].tolist(), events / trials, *interval)


def _sinrs_at(
    problem: Problem, sent: Transmission, site: Site, places: Array, rng: np.random.Generator
) -> Array:
    """Each of the unknown Eve's SINRs for one draw of her fading at each place, (links, places)."""
    scenario, fixed_links = site
    antennas, parts = scenario.eve_antennas, []
    size = scenario.elements * scenario.antennas * antennas
    for some in np.array_split(places, min(1 + len(places) * size // _ENTRIES, len(places))):
        drawn = [listener_links(scenario, some, rng, antenna) for antenna in range(antennas)]
        h_r, h_d = (
            np.hstack(rows).reshape(len(some) * antennas, -1) for rows in zip(*drawn, strict=True)
        )
        groups = np.arange(len(some)).repeat(antennas) if antennas > 1 else None
        eves: dict[str, Any] = {"surface_to_eve": h_r, "eve_direct": h_d, "eve_groups": groups}
        eves["sides"] = None
        with warnings.catch_warnings(action="ignore"):  # With no fading, a place's samples repeat.
            there = against(problem, Channels.from_links(**fixed_links | eves))
        hers = (one for one in sampled_links(there, sent, every=True) if one.is_unknown)
        parts.append([np.concatenate(list(one.sampled_sinrs(1, rng))) for one in hers])
    return np.hstack(parts)
