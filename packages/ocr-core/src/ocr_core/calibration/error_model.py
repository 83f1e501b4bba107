"""From estimates to corrected channels with Gaussian errors: both parts, for all the receivers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ocr_core.calibration.correction import Correction, fit_correction
from ocr_core.calibration.covariance import Covariance, fit_covariance
from ocr_core.calibration.power_law import power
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
# A common phase is removed if that leaves less than this share of the error. By chance alone it can
# leave a half, for one antenna.
_LEFT_BY_PHASE = 0.4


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
    for part, x, y in paired_matrices(estimates, truths):
        correction = fit_correction(x, y, gain_only=part == "cascaded" and _needs_links(problem))
        covariance = fit_covariance(correction.apply(x), y, factor and part == "cascaded")
        parts.append(PartModel(correction, covariance))
    return ErrorModel(*parts)


def paired_matrices(
    estimates: Sequence[Channels], truths: Sequence[Channels]
) -> Iterator[tuple[str, Array, Array]]:
    """Each part's name, estimates and truths (D, R, m, Nt), for as many draws as fit in memory.

    A phase that is common to both parts of a receiver's channel changes no rate. Where it is most
    of his error, as with an oscillator's drift or a codebook, his truths are turned to remove it.
    """
    turns = _common_phases(estimates, truths)
    for part in PARTS:
        count = max(_MOST_ENTRIES // matrices_of(estimates[0], part).size, _FEWEST_DRAWS)
        x = np.array([matrices_of(one, part) for one in estimates[:count]])
        y = np.array([matrices_of(one, part) for one in truths[:count]])
        yield part, x, y * turns[:count, :, None, None]


def _common_phases(estimates: Sequence[Channels], truths: Sequence[Channels]) -> Array:
    """The c (D, R) of modulus 1 that minimises ‖cY − X‖² = ‖X‖² + ‖Y‖² − 2·Re(c·tr XᴴY), summed
    over the parts; or 1, for a receiver to whom that makes little difference."""

    def terms(x: Array, y: Array) -> tuple[Array, Array]:
        return power(x) + power(y), np.vecdot(x, y).sum(-1)

    pairs = zip(estimates, truths, strict=True)
    both = [[terms(matrices_of(e, part), matrices_of(t, part)) for part in PARTS] for e, t in pairs]
    powers, products = np.moveaxis(np.array(both), (2, 1), (0, 1))
    turns = np.exp(-1j * np.angle(products.sum(0)))
    before, after = ((powers - 2 * c * products).real.sum(1) for c in (1, turns))
    helps = (after.sum(0) < _LEFT_BY_PHASE * before.sum(0)) & (after <= before).all(0)
    return np.where(helps, turns, 1)


def _needs_links(problem: Problem) -> bool:
    return isinstance(problem.surface, ActiveSurface | BeyondDiagonalSurface)
