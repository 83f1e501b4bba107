"""The correction and the covariance find what was planted, and the search takes them rightly."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocr_core import Channels, Problem, Scenario, StarSurface, design
from ocr_core.calibration.correction import fit_correction
from ocr_core.calibration.covariance import fit_covariance
from ocr_core.calibration.error_model import fit_error_model
from ocr_core.calibration.power_law import fit_power_law, power
from ocr_core.conversion.normalise import system_of
from ocr_core.numerics import adjoint, complex_normal
from ocr_core.problem.corrected import CorrectedChannels, LearntErrors

seeds = st.integers(0, 1000)
few = settings(max_examples=5)


def nmse(estimates, truths):
    return power(estimates - truths).sum() / power(truths).sum()


@few
@given(seeds, st.sampled_from([0, 1, 2]))
def test_the_power_law(seed, exponent):
    rng = np.random.default_rng(seed)
    x = complex_normal(rng, 400, 2, 8, 3) * 10 ** rng.uniform(-7, -6, (400, 2, 1, 1))
    sizes = 1e-14 * (power(x) / 1e-12) ** exponent
    law = fit_power_law(x, np.sqrt(sizes / 24)[..., None, None] * complex_normal(rng, *x.shape))
    assert law.at(x) == pytest.approx(sizes, rel=0.15, abs=0)


@few
@given(seeds, st.sampled_from(["gain", "matrix", "offset"]))
def test_a_systematic_error_is_removed(seed, kind):
    rng = np.random.default_rng(seed)
    truths = 1e-6 * complex_normal(rng, 200, 2, 5, 3)
    estimates = {
        "gain": truths * np.exp(1j * rng.uniform(-1, 1, (5, 1))),
        "matrix": truths @ (np.eye(3) + 0.2 * complex_normal(rng, 3, 3)),
        "offset": truths + 5e-7 * complex_normal(rng, 5, 3),
    }[kind]
    correction = fit_correction(estimates[:100], truths[:100], gain_only=False)
    assert nmse(correction.apply(estimates[100:]), truths[100:]) < 0.05 * nmse(estimates, truths)


def test_least_squares_estimates_gain_from_the_shared_link_and_mmse_ones_are_left_alone():
    rng = np.random.default_rng(0)
    truths = complex_normal(rng, 400, 3, 8, 1) * complex_normal(rng, 400, 1, 8, 4)
    noisy = truths + 0.2 * complex_normal(rng, *truths.shape)
    corrected = fit_correction(noisy[:200], truths[:200], gain_only=False).apply(noisy[200:])
    assert nmse(corrected, truths[200:]) < 0.65 * nmse(noisy, truths)  # 6 of 12 numbers are free.
    assert all(step is None for step in fit_correction(truths, noisy, gain_only=False))


@pytest.mark.parametrize("kind", ["noise", "link", "entry", "factor"])
def test_the_covariance_of_each_draw_is_found(kind):
    rng = np.random.default_rng(0)
    x = complex_normal(rng, 1500, 1, 6, 3) * rng.uniform(0.2, 1, (1500, 1, 1, 3))
    phases = np.exp(2j * np.pi * rng.random(6))

    def errors(x):
        return (
            0.1
            * {
                "noise": complex_normal(rng, *x.shape) * [1, 2, 3],
                "link": complex_normal(rng, *x.shape[:-1], 1) * x,
                "entry": complex_normal(rng, *x.shape) * x,
                "factor": complex_normal(rng, len(x), 1, 1, 1)
                * np.exp(1j * np.arange(6))[:, None]
                * x,
            }[kind]
        )

    rows, factor = fit_covariance(x, x + errors(x), with_factor=True).at(x[0])
    assert factor.any() == (kind == "factor")
    seen, common = phases @ errors(np.tile(x[0], (20_000, 1, 1, 1)))[:, 0], phases @ factor[0]
    wanted = adjoint(seen) @ seen / len(seen)
    found = rows[0] + np.outer(common.conj(), common)
    assert np.linalg.norm(found - wanted) < 0.2 * np.linalg.norm(wanted)


def with_errors(problem, rng, factor):
    channels = problem.channels
    direct = np.concatenate([channels.bob_direct, channels.eve_direct])
    cascaded = np.concatenate([channels.bob_cascaded, channels.eve_cascaded])
    roots = 0.03 * complex_normal(rng, 2, 3, 3, 3)
    errors = LearntErrors(
        np.abs(direct).mean() ** 2 * roots[0] @ adjoint(roots[0]),
        np.abs(cascaded).mean() ** 2 * roots[1] @ adjoint(roots[1]),
        factor * cascaded * complex_normal(rng, 3, 6, 1),
    )
    return replace(problem, channels=CorrectedChannels(channels, direct, cascaded, None, errors))


@pytest.mark.parametrize("factor", [0, 0.2])
def test_the_system_has_the_stated_covariance(factor):
    rng = np.random.default_rng(0)
    problem = with_errors(Problem(Scenario(antennas=3, elements=6).draw(0)), rng, factor)
    system, errors, phases = system_of(problem), problem.channels.errors, complex_normal(rng, 6)
    common = (phases @ errors.factor)[:, None]
    wanted = errors.direct + np.vdot(phases, phases) * errors.element + adjoint(common) @ common
    found = system.uncertainty.at(phases)[0].covariance * 10**-11.5 / system.watts
    assert found == pytest.approx(wanted, rel=1e-9, abs=0)


@pytest.mark.parametrize("factor", [0, 0.2])
@pytest.mark.parametrize("asked", [{}, {"surface": StarSurface(sides=["r", "t", "r"])}])
def test_both_searches_agree(factor, asked):
    pytest.importorskip("ocr_core._kernel")
    problem = Problem(Scenario(antennas=3, elements=6).draw(0), **asked)
    problem = with_errors(problem, np.random.default_rng(0), factor)
    powers = [design(problem, search=search).power_dbm for search in ("numpy", "compiled")]
    assert powers[0] == pytest.approx(powers[1], abs=2e-3)


def test_a_phase_that_is_common_to_both_parts_is_no_error():
    scenario, rng = Scenario(antennas=4, elements=8, eves=1), np.random.default_rng(0)
    pairs = [scenario.draw_pair(seed, "least-squares", pilot_dbm=55) for seed in range(60)]
    estimates, truths = zip(*pairs, strict=True)

    def turned(one, direct, cascaded):
        return Channels(
            bob_direct=one.bob_direct * direct.conjugate(),
            bob_cascaded=one.bob_cascaded * cascaded,
            eve_direct=one.eve_direct,
            eve_cascaded=one.eve_cascaded,
        )

    def bobs_error(true):
        model = fit_error_model(Problem(estimates[0]), estimates, true)
        return model.cascaded.covariance.size.level[0]

    turns = np.exp(2j * np.pi * rng.random(60))
    plain = bobs_error(truths)
    assert bobs_error(list(map(turned, truths, turns, turns))) == pytest.approx(plain, rel=0.1)
    assert bobs_error(list(map(turned, truths, turns**0, turns))) > 10 * plain
