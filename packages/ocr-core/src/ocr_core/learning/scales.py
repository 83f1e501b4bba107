"""The scales of the errors to test, safest first. They are chosen from the fitting draws alone.

A design's margin grows about in proportion to the scale s of the errors that it is given. So if the
true errors use more than t(p) of the margin in a share p of the draws, then the scale s·t(p) has an
outage near p. Nothing here is part of the guarantee: a poor choice only costs power, or the test.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocr_core.learning.trials import Outcomes
from ocr_core.methods.samples import most_events
from ocr_core.numerics import Array

# Each setting aims at an outage this many standard errors from the one that would just pass. The
# first is far below it, since nothing passes if the first fails.
_STEPS = np.array([-4.5, -1.9, -1.35, -0.85, -0.35, 0.2, 0.8, 1.5, 2.5])
# Should the second fail, the first would cost much power. So two more lie between them, at these
# shares of the way in ln s.
_BETWEEN = np.array([[0.5], [0.75]])
# The fit ends once a round changes no scale by more than this share.
_ROUNDS, _SETTLED = 5, 0.1
# Larger scales have lost many designs if they keep less than this share of them: in a round of the
# fit, and in the first setting, which needs only enough designs to pass.
_KEPT_DESIGNS, _KEPT_BY_FIRST = 0.85, 0.55
_SAFE_TRIES = 6
# A receiver whose limit never binds keeps the least scale.
_LEAST_SCALE, _LARGEST_SCALE = 0.1, 30.0
# A quantile is read from the data only where this many draws lie beyond it.
_FEWEST_BEYOND = 6


class _Fit(NamedTuple):
    """A round's scales and outcomes, the settings that it suggests, and the first one's aim."""

    scales: Array
    outcomes: Outcomes
    settings: Array
    safe: Array


def settings_to_test(
    run: Callable[[Array], Outcomes], start: float, limits: Array, tests: int, risk: float
) -> Array:
    """The scales of each setting, (settings, receivers); none if no draw gets a design.

    Args:
        run: designs for the fitting draws with these scales.
        start: the scale at which the learnt model, if it were right, would about keep the limits.
        limits: on each receiver's outage.
        tests: the number of test draws.
        risk: 1 − confidence.
    """
    scales, fit = np.full(len(limits), start), None
    largest = np.full(len(limits), _LARGEST_SCALE)
    for _ in range(_ROUNDS):
        outcomes = run(scales)
        used = outcomes.used[outcomes.designed]
        if fit and _only_lost_designs(fit.outcomes, outcomes, raised := scales > fit.scales):
            largest = np.where(raised, np.sqrt(scales * fit.scales), largest)
            scales = np.minimum(scales, largest)
            continue
        if len(used) < _FEWEST_BEYOND:  # Smaller errors ask for less.
            scales = scales / 2
            continue
        expected = max(int(tests * outcomes.designed.mean()), 1)
        allowed = np.array([max(most_events(expected, limit, risk), 0) for limit in limits])
        passing = np.minimum((allowed + 0.5) / expected, 0.9)
        # The relative standard error of the test's count and the fit's together.
        error = np.minimum(np.sqrt(1 / (allowed + 1) + 1 / (passing * len(used) + 1)), 0.8)
        aims = np.minimum(passing * np.exp(np.append(_STEPS, 0)[:, None] * error), 0.95)
        factors = np.array(list(map(_quantiles, used.T, passing, aims.T))).T
        settings = np.maximum(scales * factors[:-1], _LEAST_SCALE)
        # A few fitting draws may all be lucky, so the first setting also leans on the model.
        settings[0] = np.maximum(settings[0], start * (0.5 + 2 * error))
        between = settings[0] * (settings[1] / settings[0]) ** _BETWEEN
        settings = np.insert(settings, 1, between, axis=0)
        fit = _Fit(scales, outcomes, settings, aims[1])
        scales = np.clip(scales * np.clip(factors[-1], 0.25, 4), _LEAST_SCALE, largest)
        if np.abs(np.log(scales / fit.scales)).max() < _SETTLED:
            break
    if fit is None:
        return np.zeros((0, len(limits)))
    return _with_safe_first(run, np.minimum(fit.settings, largest), fit)


def _only_lost_designs(before: Outcomes, after: Outcomes, raised: Array) -> bool:
    """Whether the `raised` scales cost many designs, and one did not lower its receiver's outage.

    No margin covers a gross error, and a test of few designs can prove nothing.
    """
    if not raised.any() or after.designed.sum() >= _KEPT_DESIGNS * before.designed.sum():
        return False
    old, new = ((one.outage.sum(0) + 1) / (one.designed.sum() + 1) for one in (before, after))
    return bool((new[raised] >= old[raised]).any())


def _with_safe_first(run: Callable[[Array], Outcomes], settings: Array, fit: _Fit) -> Array:
    """The first setting is an extrapolation, so it is tried on the fitting draws.

    It is raised if its outages are over its aim. If it loses many of the designs that the fitted
    scales give, all the settings are kept below halfway back to those scales.
    """
    raised, fitted, designs = False, fit.scales, fit.outcomes.designed.sum()
    for _ in range(_SAFE_TRIES):
        outcomes = run(settings[0])
        unsafe = outcomes.outage.sum(0) > fit.safe * outcomes.designed.sum()
        if outcomes.designed.sum() < _KEPT_BY_FIRST * designs:
            if raised:
                return settings[1:]
            settings = np.minimum(settings, np.maximum(np.sqrt(settings[0] * fitted), fitted))
        elif unsafe.any():
            raised, settings = True, np.vstack([settings[0] * np.where(unsafe, 1.3, 1), settings])
        else:
            break
    return settings[np.append(True, np.diff(settings, axis=0).any(1))]  # Each once.


def _quantiles(used: Array, around: float, shares: Array) -> Array:
    """t(p) for each of `shares`, from a straight line a + b·Φ⁻¹(1 − p) on a normal Q–Q plot.

    The line runs through the quantiles `around` one share, and is less noisy than any one of them.
    It is fitted by medians, since rare gross errors, such as a blockage, are outages at any scale.
    Where few draws lie that far out, its slope leans on that of a Gaussian with a mean of 0.
    """
    from scipy.special import ndtri
    from scipy.stats import siegelslopes

    around = min(max(around, _FEWEST_BEYOND / len(used)), 0.25)
    seen = np.geomspace(around / 3, 2 * around, 15)
    x, y = -ndtri(seen), np.quantile(used, 1 - seen)
    gaussian = max(np.quantile(used, 0.9), 0) / ndtri(0.9)
    trust = around * len(used) / (around * len(used) + 10)
    slope = trust * siegelslopes(y, x)[0] + (1 - trust) * gaussian
    return np.median(y - slope * x) - slope * ndtri(shares)
