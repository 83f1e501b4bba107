"""A calibration's guarantee and its figures, against the validator's counts on true channels."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import Calibration, Channels, Problem, Result, Scenario, calibrate, design
from ocr_core.toolkit import Options, calibrated, split
from ocr_validate.arrays import Array
from ocr_validate.checks.design import power_dbm
from ocr_validate.checks.truth import check_on_truths, judge_draw
from ocr_validate.sampling.intervals import VIOLATED

Pair = tuple[Channels, Channels]
"""An estimate and its true channels."""

# The paper's model takes Bob's estimate as exact, and these pilots leave it far from that.
_SCENARIO, _PILOT_DBM = Scenario(antennas=4, elements=4, eves=1), 40.0
_PAIRS, _FRESH, _UNCALIBRATED, _OUTAGE = 150, 150, 60, 0.2
_NO_ERRORS: dict[str, Any] = {"cascaded_error": 0, "direct_error": 0}


def calibration_answers(seed: int) -> Iterator[tuple[str, bool, str]]:
    rng = np.random.default_rng(seed)
    pairs, fresh = draw_pairs(_PAIRS, rng), draw_pairs(_FRESH, rng)
    problems, truths = [_problem(estimate) for estimate, _ in pairs], [truth for _, truth in pairs]
    calibration = calibrate(problems, truths, workers=1)
    meaning = "without a calibration, the true channels break a limit"
    yield "calibration", breaks_a_limit(fresh[:_UNCALIBRATED]), meaning
    meaning = "with one, fresh true channels break none"
    yield "calibration", not breaks_a_limit(fresh, calibration=calibration), meaning
    yield from compared(calibration, own_figures(calibration, pairs))


def draw_pairs(count: int, rng: np.random.Generator) -> list[Pair]:
    return [_SCENARIO.draw_pair(rng, "least-squares", pilot_dbm=_PILOT_DBM) for _ in range(count)]


def breaks_a_limit(pairs: Sequence[Pair], **options: Any) -> bool:
    """Whether an outage on the true channels is shown to be over its limit."""
    estimates, truths = zip(*pairs, strict=True)
    designs = [_design(_problem(estimate), **options) for estimate in estimates]
    problem = replace(_problem(estimates[0]), confidence=0.9999)
    findings = check_on_truths(problem, designs, estimates, truths)
    return any(not f.passed and f.values.get("verdict", VIOLATED) == VIOLATED for f in findings)


def own_figures(calibration: Calibration, pairs: Sequence[Pair]) -> dict[str, Any]:
    """What a `Calibration` and its `Receiver`s should claim, by their fields' names.

    From ocr-core come only the designs, the corrected estimates, and which draws were tested.
    """
    fitting, testing = split(range(len(pairs)), np.random.default_rng(0))
    estimates, truths = zip(*(pairs[index] for index in testing), strict=True)
    outages, powers = [], []
    for estimate, truth in zip(estimates, truths, strict=True):
        result = _design(_problem(estimate), calibration=calibration)
        if result.transmission is None:
            continue
        receptions = judge_draw(_problem(truth), result).receptions
        outages.append([one.in_outage for one in receptions.values()])
        perfect = _design(replace(_problem(truth), **_NO_ERRORS)).transmission
        if perfect is not None:
            powers.append((power_dbm(result.transmission), power_dbm(perfect)))
    corrected = [
        calibrated(calibration, _problem(estimate), Options(), 0)[0].channels
        for estimate in estimates
    ]
    median, perfect_median = np.median(powers, axis=0)
    return {
        "fitted": len(fitting),
        "tested": len(testing),
        "designed": len(outages),
        "median": median,
        "perfect_median": perfect_median,
        "limit": [_OUTAGE, _OUTAGE],
        "outages": np.sum(outages, axis=0),
        "nmse_db": _nmse_db(estimates, truths),
        "corrected_nmse_db": _nmse_db(corrected, truths),
    }


def compared(calibration: Calibration, own: dict[str, Any]) -> Iterator[tuple[str, bool, str]]:
    for name, found in own.items():
        if hasattr(calibration, name):
            claimed = getattr(calibration, name)
        else:
            claimed = [getattr(receiver, name) for receiver in calibration.receivers]
        same = np.allclose(np.array(claimed, float), found, rtol=0, atol=1e-4)
        yield f"calibration.{name}", same, f"it is {np.round(found, 3).tolist()}, as we compute"


def _problem(channels: Channels) -> Problem:
    return Problem(channels, outage=_OUTAGE, bob_outage=_OUTAGE)


def _design(problem: Problem, **options: Any) -> Result:
    # Among hundreds of draws, one may by chance lie outside the range of the calibration's.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return design(problem, raise_on_failure=False, **options)


def _nmse_db(estimates: Sequence[Channels], truths: Sequence[Channels]) -> Array:
    """Σ‖estimate − truth‖² / Σ‖truth‖², for Bob and Eve (rows), direct and cascaded (columns)."""

    def of(part: str) -> float:
        x, y = (np.array([getattr(one, part) for one in draws]) for draws in (estimates, truths))
        return float(20 * np.log10(np.linalg.norm(x - y) / np.linalg.norm(y)))

    return np.array([[of(f"{who}_direct"), of(f"{who}_cascaded")] for who in ("bob", "eve")])
