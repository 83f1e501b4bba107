import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import InputError, Problem, Transmission, assess, design
from ocr_core.methods import joint
from ocr_validate import check_design
from support import changed, paper_problem, rayleigh, small_problem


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


def heard_rows(problem, phases):
    channels = problem.channels
    direct = np.vstack([channels.bob_direct, channels.eve_direct])
    cascaded = np.vstack([channels.bob_cascaded, channels.eve_cascaded])
    return (direct.conj() + phases @ cascaded) / np.sqrt(10**-11.5)


@given(st.integers(0, 1000), st.integers(1, 3), st.integers(0, 2), st.sampled_from([1, 14]))
def test_zero_forcing_on_known_channels_has_the_textbooks_power(seed, bobs, eves, rate):
    problem = Problem(
        rayleigh(seed, 5, 4, bobs, eves),
        streams="interfering",
        bob_rate=rate,
        eve_rate=0.5,
        cascaded_error=0,
        direct_error=0,
    )
    sent = design(problem, method="zero-forcing", seed=seed).transmission
    rows = heard_rows(problem, sent.phases)
    watts = (2**rate - 1) * np.linalg.inv(rows @ rows.conj().T).diagonal()[:bobs].sum().real
    assert sent.power == pytest.approx(watts, rel=3e-4)


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case", "sampled"])
@pytest.mark.parametrize("goal", [{"bob_rate": 12}, {"power_dbm": 45}])
def test_zero_forcing_nulls_everyone_and_jams_evenly_where_no_bob_hears(goal, constraint):
    problem = Problem(rayleigh(0, 5, 4, 2, 2), streams="interfering", cascaded_error=0.05, **goal)
    phases, samples = np.exp(1j * np.arange(4)), 4000 if constraint == "sampled" else None
    result = design(
        problem, method="zero-forcing", phases=phases, constraint=constraint, samples=samples
    )
    sent, rows = result.transmission, heard_rows(problem, phases)
    heard = np.abs(rows @ sent.beamformers.T)
    assert heard * (1 - np.eye(4, 2)) == pytest.approx(0, abs=1e-9 * heard.max())
    spared = np.eye(5) - np.linalg.pinv(rows[:2]) @ rows[:2]
    assert result.noise_share > 1e-3
    assert sent.noise_covariance == pytest.approx(sent.noise_power / 3 * spared, abs=1e-9)
    assert all(finding.passed for finding in check_design(problem, result, samples=2000))


def test_zero_forcing_under_a_budget_fills_water():
    problem = Problem(rayleigh(0, 4, 4, 4, 0), streams="interfering", power_dbm=-5)
    result = design(problem, method="zero-forcing")
    rows = heard_rows(problem, result.transmission.phases)
    floors = np.sort(np.linalg.inv(rows @ rows.conj().T).diagonal().real)
    level = min((10**-3.5 + floors[:n].sum()) / n for n in range(1, 5))
    assert level < floors[-1]
    assert result.secrecy_rate == pytest.approx(np.log2(level / floors).clip(0).sum(), abs=1e-3)


def test_zero_forcing_says_how_many_antennas_it_needs():
    with pytest.raises(
        InputError, match=r"zero-forcing needs .* Nt of at least 3, and there are 2"
    ):
        design(paper_problem(), method="zero-forcing")


@pytest.mark.parametrize("goal", [{"bob_rate": 6}, {"power_dbm": 25}])
@pytest.mark.parametrize("bobs", [1, 2])
def test_joint_loses_to_no_baseline_even_where_its_own_starts_fail(monkeypatch, bobs, goal):
    def cost(**options):
        result = design(problem, seed=3, **options)
        return result.power_dbm if problem.power_dbm is None else -result.secrecy_rate

    problem = Problem(rayleigh(0, 4, 8, bobs, 2), streams="interfering", **goal)
    methods = ["random-irs", "zero-forcing"]
    methods += ["mrt-random-irs", "mrt-optimized-irs"] * (bobs == 1 and "bob_rate" in goal)
    monkeypatch.setattr(joint, "_continuous_stages", tuple)
    assert cost() <= min(cost(method=method) for method in methods) + 1e-3
    phases = design(problem, seed=3).transmission.phases
    assert cost() <= cost(method="zero-forcing", phases=phases) + 1e-3
