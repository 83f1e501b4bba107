import numpy as np
import pytest

from ocr_core import InputError, Problem, Transmission, assess, design
from support import changed, paper_problem, small_problem


@pytest.mark.parametrize("constraint", ["bti", "exact"])
@pytest.mark.parametrize("seed", range(3))
def test_more_freedom_never_costs_power(seed, constraint):
    power = {
        method: design(paper_problem(seed), method=method, constraint=constraint).power_dbm
        for method in ("joint", "random-irs", "mrt-random-irs", "mrt-optimized-irs")
    }
    assert power["joint"] < power["random-irs"] <= power["mrt-random-irs"] + 1e-3
    assert power["joint"] - 1e-3 <= power["mrt-optimized-irs"] < power["mrt-random-irs"]


@pytest.mark.parametrize("method", ["mrt-random-irs", "mrt-optimized-irs"])
def test_mrt_has_the_papers_form_and_the_least_noise_that_is_safe(method):
    problem = small_problem(antennas=3)
    sent = design(problem, method=method).transmission
    bob = (problem.channels.bob_direct + (sent.phases @ problem.channels.bob_cascaded).conj())[0]
    bob /= np.linalg.norm(bob)
    assert abs(np.vdot(bob, sent.beamformers[0])) == pytest.approx(np.linalg.norm(sent.beamformers))
    isotropic = sent.noise_power / 2 * (np.eye(3) - np.outer(bob, bob.conj()))
    assert sent.noise_covariance == pytest.approx(isotropic)
    quieter = Transmission(sent.beamformers, 0.99 * sent.noise_covariance, sent.phases)
    assert max(assess(problem, quieter).bti_ratio) > 1


def test_mrt_says_that_it_needs_one_bob():
    with pytest.raises(InputError, match="defined for one Bob"):
        design(small_problem(bobs=2), method="mrt-random-irs")


def test_no_irs_equals_the_problem_without_cascades():
    channels = paper_problem().channels
    bare = changed(
        channels, bob_cascaded=0 * channels.bob_cascaded, eve_cascaded=0 * channels.eve_cascaded
    )
    result = design(Problem(channels), method="no-irs")
    assert not result.transmission.phases.any()
    assert result.power_dbm == pytest.approx(design(Problem(bare)).power_dbm, abs=0.002)
