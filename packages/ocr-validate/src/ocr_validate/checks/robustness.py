"""How a link's rate is spread by its errors, and how far those can grow before its limit breaks."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ocr_core.toolkit import Array
from ocr_validate.checks.demand import Demand, within_limit
from ocr_validate.sampling.excess import Excess
from ocr_validate.sampling.links import Link, bits
from ocr_validate.sampling.listeners import Listener
from ocr_validate.sampling.monte_carlo import generator

FACTORS = 2 ** (np.arange(-8, 13) / 4)  # From 0.25 to 8, through exactly 1.
_SAMPLES = 20_000
# An array's errors are drawn entry by entry for each point of a curve, so large ones get fewer.
_ENTRIES, _FEWEST = 2**22, 2000


def sampled_rates(demand: Demand, link: Link | Listener, phases: Array) -> Array:
    """Bounded errors are drawn on the edge of their ball."""
    rng = generator(0, 0)
    if isinstance(link, Listener):
        affordable = _ENTRIES // (link.estimates[0].size * len(phases))
        batches = link.sampled_sinrs(phases, min(max(affordable, _FEWEST), _SAMPLES), rng)
        return np.log2(1 + np.concatenate(list(batches)))
    normals = rng.standard_normal((_SAMPLES, 2 * len(link.estimate))).view(complex) * math.sqrt(0.5)
    if demand.bounded:
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    factor = Excess.of(link, phases, demand.bounded).factor
    return np.log2(1 + link.sinrs(link.estimate + normals @ factor))


def figure_at(demand: Demand, link: Link | Listener, phases: Array, factor: float) -> float:
    """The outage, or for bounded errors the worst rate, with errors `factor` times as large."""
    link = link.loosened(demand.tolerance)
    if isinstance(link, Listener):
        kept = link.estimates[:_SAMPLES].shape
        direct, cascaded = (
            [(factor * scale, shape) for scale, shape in part[: kept[0] * kept[1]]]
            for part in link.roots
        )
        grown = replace(link, estimates=link.estimates[:_SAMPLES], roots=(direct, cascaded))
        return float(np.mean(sampled_rates(demand, grown, phases) > bits(link.sinr)))
    (direct_scale, direct_shape), (scale, shape) = link.roots
    link = replace(link, roots=((factor * direct_scale, direct_shape), (factor * scale, shape)))
    return (
        bits(demand.best_sinr(link, phases))
        if demand.bounded
        else Excess.of(link, phases).probability()
    )


def breaking_factor(demand: Demand, link: Link | Listener, phases: Array) -> float:
    """The least such factor that breaks the limit; infinite if none of `FACTORS` does."""

    def holds(factor: float) -> bool:
        figure = figure_at(demand, link, phases, factor)
        if not demand.bounded:
            return within_limit(figure, link.outage)
        return figure >= bits(link.sinr) - 1e-5 if link.is_bob else figure <= bits(link.sinr) + 1e-5

    broken = next((index for index, factor in enumerate(FACTORS) if not holds(factor)), None)
    if broken is None:
        return math.inf
    low, high = float(FACTORS[broken - 1]) if broken else 0.0, float(FACTORS[broken])
    for _ in range(8):
        low, high = ((low + high) / 2, high) if holds((low + high) / 2) else (low, (low + high) / 2)
    return low
