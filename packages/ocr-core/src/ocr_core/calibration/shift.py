"""Whether new estimates are like the calibrated ones. The guarantee holds only if they are.

Each receiver's direct and cascaded estimate X is described by two numbers in dB: its power ‖X‖_F²,
and tr(UᴴU·K⁻¹)/Nt. There U = X/‖X‖_F, and K is the mean of UᴴU in the calibration. The second
grows where power arrives from unusual directions, as with noisier pilots or another geometry.
No such test can see every change: the errors may grow while the estimates look the same.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocr_core.calibration.error_model import PARTS, matrices_of
from ocr_core.calibration.power_law import power, ratio
from ocr_core.errors import OcrWarning
from ocr_core.numerics import Array, adjoint
from ocr_core.problem.channels import Channels

_LEVELS = np.linspace(0, 1, 21)
# The chance of a warning about many estimates that are like the calibrated ones.
_FALSE_ALARM = 1e-3
# A single estimate must lie outside the calibrated range by this share of its width.
_MARGIN = 0.25
# A smaller difference, in dB, is rounding.
_RESOLUTION = 1e-3
_NO_PATH_DB = -2900  # `describe` gives a zero channel −3,000 dB.


class ShiftWarning(OcrWarning):
    """New estimates are unlike the calibrated ones."""


class Population(NamedTuple):
    """Of the calibrated estimates.

    Attributes:
        draws, bobs: how many of each.
        inverses: K⁻¹, (parts, R, Nt, Nt).
        quantiles: of the two numbers, at `_LEVELS`, (levels, parts, R, 2).
    """

    draws: int
    bobs: int
    inverses: Array
    quantiles: Array

    def describe(self, estimates: Channels) -> Array:
        """The two numbers, (parts, R, 2)."""
        powers, grams = _powers_and_grams(estimates)
        spread = np.einsum("...ij,...ji", grams, self.inverses).real / estimates.antennas
        return 10 * np.log10(np.stack([powers, spread], axis=-1) + 1e-300)

    def warn_if_unlike(self, described: Array) -> None:
        """For `describe` of each of n new estimates, (n, parts, R, 2)."""
        count, low, high = len(described), self.quantiles[0], self.quantiles[-1]
        margin = _MARGIN * (high - low) + _RESOLUTION
        outside = ((described < low - margin) | (described > high + margin)).mean(0)
        # The two-sample Kolmogorov–Smirnov distance, at the stored quantiles.
        levels, gaps = _LEVELS[:, None, None, None], described[:, None] - self.quantiles
        below, above = (gaps < -_RESOLUTION).mean(0), (gaps > _RESOLUTION).mean(0)
        distance = np.maximum(below - levels, above - (1 - levels)).max(0)
        tests = 2 * distance.size / _FALSE_ALARM
        critical = math.sqrt(math.log(tests) / 2 * (1 / count + 1 / self.draws))
        # About 2 in `draws` like estimates fall outside the range, so a few of many mean nothing.
        unlike = (distance > critical) | (outside > 0.05 + 2 / self.draws)
        if not unlike.any():
            return
        where = np.unravel_index(np.argmax(unlike * (1 + outside + distance)), unlike.shape)
        part, row, number = map(int, where)
        who = f"Bob {row + 1}" if row < self.bobs else f"Eve {row - self.bobs + 1}"
        how = "has its power in other directions from Alice's antennas"
        if number == 0 and high[where] < _NO_PATH_DB:
            how = "has power, while in the calibration it was always zero"
        elif number == 0 and np.median(described, 0)[where] < _NO_PATH_DB:
            how = "is zero, as for a blocked link"
        elif number == 0:
            middle = self.quantiles[len(_LEVELS) // 2]
            how = (
                f"has a{' median' * (count > 1)} power of {np.median(described, 0)[where]:.1f} dB, "
                f"against a median of {middle[where]:.1f} dB and a range of {low[where]:.1f} to "
                f"{high[where]:.1f} dB there"
            )
        warnings.warn(
            f"these estimates are unlike the calibrated ones, so the guarantee may not hold: the "
            f"{PARTS[part]} channel of {who} {how}. Check the units, or calibrate on draws like "
            "these",
            ShiftWarning,
            stacklevel=3,
        )


def population_of(estimates: Sequence[Channels]) -> Population:
    mean = sum(_powers_and_grams(one)[1] for one in estimates) / np.array(len(estimates))
    antennas = estimates[0].antennas
    inverses = np.linalg.inv(mean + 1e-3 / antennas * np.eye(antennas))
    population = Population(len(estimates), estimates[0].bobs, inverses, np.zeros(0))
    described = [population.describe(one) for one in estimates]
    return population._replace(quantiles=np.quantile(described, _LEVELS, axis=0))


def _powers_and_grams(estimates: Channels) -> tuple[Array, Array]:
    parts = [matrices_of(estimates, part) for part in PARTS]
    powers = np.array([power(x) for x in parts])
    return powers, ratio(np.array([adjoint(x) @ x for x in parts]), powers[..., None, None])
