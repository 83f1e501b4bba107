"""Over many calibrations, the promise fails no more often than its confidence allows.

The problem is the cheapest there is: one Bob, no Eve and no reflected path. Its design has a closed
form, which stands in for the search here. All else is `calibrate` itself. The estimates are mixed
across the antennas, so the correction has many parameters and fits its own draws too well.
"""

import itertools

import numpy as np
import pytest
from scipy.stats import binom

from ocr_core import Channels, NoCalibrationError, Problem, calibrate
from ocr_core.learning import procedure
from ocr_core.learning.trials import Outcomes, Trials
from ocr_core.numerics import complex_normal, squared_norm

ANTENNAS, PAIRS, LIMIT, CONFIDENCE = 8, 60, 0.25, 0.8
MIXING = np.eye(ANTENNAS) + 0.2 * complex_normal(np.random.default_rng(0), ANTENNAS, ANTENNAS)


def draw(rng, count):
    """The estimated and the true h_dᴴ."""
    truths = complex_normal(rng, count, ANTENNAS)
    return (truths + 0.1 * complex_normal(rng, count, ANTENNAS)) @ MIXING, truths


def outcomes(estimates, truths, model, scales):
    """A maximum-ratio beam, with the power for an amplitude one standard deviation low."""
    rows = model.direct.correction.apply(estimates[:, None, None])
    covariances = model.direct.covariance.at(rows)[0][:, 0]
    nominal = np.sqrt(squared_norm(rows[:, 0, 0]))
    beams = rows[:, 0, 0].conj() / nominal[:, None]
    margin = scales * np.sqrt(np.vecdot(beams, np.matvec(covariances, beams)).real / 2)
    used = ((nominal - np.abs((truths * beams).sum(1))) / margin)[:, None]
    return Outcomes(margin < nominal, nominal, used > 1, used)


def closed_form(trials, _stage, draws, scales):
    parts = []
    for _, group in itertools.groupby(draws, lambda n: id(draws[n])):
        some = list(group)
        if (model := draws[some[0]]) is None:
            return Outcomes(np.ones(len(draws), bool), np.zeros(len(draws)), None, None)
        pairs = (
            np.array([channels[n].bob_direct[0].conj() for n in some])
            for channels in (trials.estimates, trials.truths)
        )
        parts.append(outcomes(*pairs, model, scales))
    return Outcomes(*map(np.concatenate, zip(*parts, strict=True)))


def as_channels(rows):
    rest = {"eve_direct": np.zeros((0, ANTENNAS)), "eve_cascaded": np.zeros((0, 1, ANTENNAS))}
    return [Channels(bob_direct=h.conj(), bob_cascaded=0 * h[None], **rest) for h in rows]


def true_outage(seed):
    """Of one calibration, on fresh draws; 0 where it promises nothing."""
    rng = np.random.default_rng([1, seed])
    estimates, truths = map(as_channels, draw(rng, PAIRS))
    problem = Problem(estimates[0], bob_outage=LIMIT, confidence=CONFIDENCE)
    try:
        made = calibrate([problem, *estimates[1:]], truths, seed=seed)
    except NoCalibrationError:
        return 0.0
    fresh = outcomes(*draw(rng, 3000), made._model, made.receivers[0].scale)
    return fresh.outage[fresh.designed].mean()


def keeps_its_promise(outages):
    return binom.sf(np.sum(outages > LIMIT) - 1, len(outages), 1 - CONFIDENCE) > 0.01


@pytest.fixture(autouse=True)
def stand_in(monkeypatch):
    monkeypatch.setattr(Trials, "run", closed_form)


def test_the_promise_holds_as_often_as_its_confidence_says():
    outages = np.array([true_outage(seed) for seed in range(60)])
    assert keeps_its_promise(outages)
    assert np.median(outages) > 0.4 * LIMIT  # It is not kept by waste or by refusing.


def test_a_calibration_that_tests_on_its_fitting_draws_breaks_it(monkeypatch):
    honest = procedure.split
    monkeypatch.setattr(procedure, "split", lambda *given: [honest(*given)[0]] * 2)
    outages = np.array([true_outage(seed) for seed in range(30)])
    assert not keeps_its_promise(outages)
