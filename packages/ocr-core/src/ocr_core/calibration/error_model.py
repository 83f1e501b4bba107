"""From estimates to corrected channels with Gaussian errors: both parts, for all the receivers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocr_core.calibration.correction import Correction, fit_correction
from ocr_core.calibration.covariance import Covariance, fit_covariance
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels, of_receivers
from ocr_core.problem.corrected import CorrectedChannels, LearntErrors
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import ActiveSurface, BeyondDiagonalSurface

PARTS = "direct", "cascaded"

# The fit holds several copies of its draws, so it takes only this many numbers' worth of them.
_MOST_ENTRIES, _FEWEST_DRAWS = 2**21, 100
# A common factor has Nt² terms in the search.
_MOST_ANTENNAS_WITH_FACTOR = 8


def matrices_of(channels: Channels, part: str) -> Array:
    """Every receiver's h_dᴴ (R, 1, Nt) or G_c (R, M, Nt)."""
    rows = of_receivers(channels, part, np.arange(channels.bobs + channels.eves))
    return rows.conj()[:, None] if part == "direct" else rows


class PartModel(NamedTuple):
    correction: Correction
    covariance: Covariance


class ErrorModel(NamedTuple):
    direct: PartModel
    cascaded: PartModel

    def apply(self, problem: Problem, scales: Array) -> CorrectedChannels:
        """`scales` multiply the standard deviation of each Bob's and each Eve's errors."""
        estimates, scales = problem.channels, scales[problem._owners()][:, None, None]
        direct = self.direct.correction.apply(matrices_of(estimates, "direct"))
        cascaded = self.cascaded.correction.apply(matrices_of(estimates, "cascaded"))
        of_rows, factor = self.cascaded.covariance.at(cascaded)
        errors = LearntErrors(
            direct=scales**2 * self.direct.covariance.at(direct)[0],
            element=scales**2 * of_rows / estimates.elements,
            factor=scales * factor,
        )
        reflected = None
        if _needs_links(problem):
            reflected = of_receivers(estimates, "reflected", np.arange(len(direct)))
            gain = self.cascaded.correction.gain
            reflected = reflected if gain is None else reflected * (1 + gain).conj()
        return CorrectedChannels(estimates, direct[:, 0].conj(), cascaded, reflected, errors)


def fit_error_model(
    problem: Problem, estimates: Sequence[Channels], truths: Sequence[Channels]
) -> ErrorModel:
    """`problem` tells the surface. Beyond-diagonal ones mix the elements, and so take no factor."""
    factor = problem.channels.antennas <= _MOST_ANTENNAS_WITH_FACTOR
    factor = factor and not isinstance(problem.surface, BeyondDiagonalSurface)
    parts = []
    for part in PARTS:
        count = max(_MOST_ENTRIES // matrices_of(estimates[0], part).size, _FEWEST_DRAWS)
        x = np.array([matrices_of(one, part) for one in estimates[:count]])
        y = np.array([matrices_of(one, part) for one in truths[:count]])
        correction = fit_correction(x, y, gain_only=part == "cascaded" and _needs_links(problem))
        covariance = fit_covariance(correction.apply(x), y, factor and part == "cascaded")
        parts.append(PartModel(correction, covariance))
    return ErrorModel(*parts)


def _needs_links(problem: Problem) -> bool:
    return isinstance(problem.surface, ActiveSurface | BeyondDiagonalSurface)
