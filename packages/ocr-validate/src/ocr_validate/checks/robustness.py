"""The distribution of a link's SINR, and how far its errors can grow before its limit breaks."""

from __future__ import annotations

import math

import numpy as np

from ocr_validate.arrays import Array
from ocr_validate.checks.criteria import Criteria, within_limit
from ocr_validate.sampling.monte_carlo import generator
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.sampled_links import AnyLink, SampledLink

FACTORS = 2 ** (np.arange(-8, 13) / 4)  # From 0.25 to 8, through exactly 1.
_SAMPLES = 20_000
# An array's errors are drawn entry by entry for each point of a curve, so large ones get fewer.
_ENTRIES, _FEWEST = 2**22, 2000


def spread_sinrs(criteria: Criteria, link: AnyLink) -> Array:
    """Samples of the link's SINR. Bounded errors are drawn on the surface of their ball."""
    rng = generator(0, 0)
    if isinstance(link, SampledLink):
        affordable = _ENTRIES // (link.estimates.shape[2] * link.phases.size)
        batches = link.sampled_sinrs(min(max(affordable, _FEWEST), _SAMPLES), rng)
        return np.concatenate(list(batches))
    normals = rng.standard_normal((_SAMPLES, 2 * len(link.estimate))).view(complex) * math.sqrt(0.5)
    if criteria.bounded:
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return link.sinrs(link.estimate + normals @ QuadraticForm.of(link, criteria.bounded).factor)


def figure_at(criteria: Criteria, link: AnyLink, factor: float) -> float:
    """The outage with errors `factor` times as large. For bounded ones, the worst rate or power."""
    link = link.loosened(criteria.tolerance)
    if isinstance(link, SampledLink):
        sinrs = spread_sinrs(criteria, link.scaled(factor, _SAMPLES))
        return float(link.is_broken_by(sinrs).mean())
    if criteria.bounded:
        return float(link.figure(criteria.best_sinr(link.scaled(factor))))
    return QuadraticForm.of(link.scaled(factor)).probability()


def breaking_factor(criteria: Criteria, link: AnyLink) -> float:
    """The factor on the errors at which the limit breaks; infinite if none of `FACTORS` does."""

    def holds(factor: float) -> bool:
        figure = figure_at(criteria, link, factor)
        if not criteria.bounded:
            return within_limit(figure, link.outage)
        return figure >= link.limit - 1e-5 if link.is_floor else figure <= link.limit + 1e-5

    broken = next((index for index, factor in enumerate(FACTORS) if not holds(factor)), None)
    if broken is None:
        return math.inf
    low, high = float(FACTORS[broken - 1]) if broken else 0.0, float(FACTORS[broken])
    for _ in range(8):
        low, high = ((low + high) / 2, high) if holds((low + high) / 2) else (low, (low + high) / 2)
    return low
