import dataclasses
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocr_core import InputError, NoDesignError, Problem, Scenario, Status, design
from ocr_core.methods.joint import joint
from ocr_core.methods.registry import METHODS, Method
from ocr_core.methods.task import Outcome
from ocr_validate import check_design
from ocr_validate.reference.full_size import bti_ratios
from ocr_validate.sampling.links import links
from support import KINDS, changed, paper_problem, small_problem


def assert_meets(problem, result):
    rates = [bob.rate for bob in links(problem, result.transmission) if bob.is_bob]
    assert min(rates - problem.bob_rate) >= -1e-6
    assert max(bti_ratios(problem, result.transmission), default=0) <= 1 + 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_joint_meets_the_constraints_and_the_sdp_cannot_improve_it(kind):
    problem = small_problem(kind, elements=8)
    result = design(problem)
    assert_meets(problem, result)
    assert np.abs(result.transmission.phases) == pytest.approx(1)
    held = design(problem, phases=result.transmission.phases)
    assert result.power_dbm == pytest.approx(held.power_dbm, abs=0.002)
    assert list(result.history_dbm) == sorted(result.history_dbm, reverse=True)
    assert result.history_dbm[-1] == result.power_dbm


@pytest.mark.parametrize("kind", KINDS)
def test_exact_sits_at_the_limit_and_costs_less_than_the_bti(kind):
    problem = small_problem(kind)
    exact = design(problem, constraint="exact")
    assert 0.049 < max(exact.eve_outage) <= 0.05
    assert exact.power_dbm < design(problem).power_dbm


def test_exact_finds_a_design_where_the_bti_has_none():
    problem = small_problem(error=0.3, elements=2)
    exact = design(problem, constraint="exact")
    assert max(exact.eve_outage) <= 0.05
    assert design(problem, raise_on_failure=False).status is Status.PROVED_INFEASIBLE


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("options", [{}, {"constraint": "exact"}, {"method": "random-irs"}])
def test_scaling_channels_with_the_noise_leaves_the_power(scale, options):
    channels = Scenario().draw(1)
    scaled = changed(channels, **{k: scale * v for k, v in vars(channels).items() if v is not None})
    problem = Problem(scaled, noise_dbm=-85 + 20 * np.log10(scale))
    expected = design(Problem(channels), **options).power_dbm
    assert design(problem, **options).power_dbm == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_same_seed_gives_the_same_design(method):
    problem = Problem(Scenario(antennas=3, elements=4).draw(0))
    first, second = (design(problem, method=method, seed=7) for _ in range(2))
    for name, array in vars(first.transmission).items():
        assert np.array_equal(array, getattr(second.transmission, name))


@pytest.mark.parametrize("constraint", ["bti", "exact"])
def test_with_no_eves_and_one_antenna_the_power_is_the_closed_form(constraint):
    channels = Scenario(antennas=1, elements=6, eves=0).draw(3)
    gain = (np.abs(channels.bob_direct).sum() + np.abs(channels.bob_cascaded).sum()) ** 2
    result = design(Problem(channels), constraint=constraint)
    assert result.power_dbm == pytest.approx(-85 + 10 * np.log10(7 / gain), abs=1e-6)
    assert result.eve_outage == ()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 100),
    antennas=st.integers(1, 3),
    elements=st.integers(1, 5),
    eves=st.integers(0, 3),
    blocked=st.booleans(),
    error=st.sampled_from([0, 1e-6, 0.02]),
    outage=st.sampled_from([1e-9, 0.05, 1.0]),
    method=st.sampled_from([name for name in METHODS if name != "ao"]),
)
def test_any_problem_gets_a_feasible_design_or_a_status(
    seed, antennas, elements, eves, blocked, error, outage, method
):
    antennas += eves * (method == "zero-forcing")
    scenario = Scenario(antennas=antennas, elements=elements, eves=eves, direct_blocked=blocked)
    problem = Problem(scenario.draw(seed), outage=outage, cascaded_error=error, direct_error=error)
    result = design(problem, method=method, raise_on_failure=False)
    if result.status is Status.DESIGNED:
        assert_meets(problem, result)
    else:
        assert result.transmission is None
        assert "What to try" in result.message


def test_requirements_apply_per_receiver():
    problem = paper_problem(
        outage=[0.2, 0.001],
        eve_rate=[0.5, 0.7],
        noise_dbm=[-85, -88, -90],
        cascaded_error=[0.02, 0.01],
        error_correlation=[0, 0.5],
    )
    assert_meets(problem, design(problem))
    assert design(problem, constraint="exact").eve_outage == pytest.approx([0.2, 0.001], rel=0.01)


def test_an_outage_limit_of_one_frees_the_exact_problem_of_that_eve():
    free = design(paper_problem(outage=1), constraint="exact")
    assert free.power_dbm == pytest.approx(
        design(Problem(Scenario(eves=0).draw(0))).power_dbm, abs=1e-3
    )


def test_many_antennas_at_fixed_phases_reach_the_sdps_optimum():
    problem = Problem(Scenario(antennas=9, elements=3).draw(0), bob_rate=6, eve_rate=0.2)
    searched, solved = (design(problem, phases=np.ones(3), solver=s) for s in ("clarabel", "scs"))
    assert searched.power_dbm == pytest.approx(solved.power_dbm, abs=0.002)


def test_no_design_raises_with_advice_and_survives_pickling():
    with pytest.raises(NoDesignError, match=r"does not prove.*lower bob_rate") as raised:
        design(Problem(Scenario(antennas=1, elements=1).draw(0)))
    assert pickle.loads(pickle.dumps(raised.value)).result.status is Status.NONE_FOUND


def test_a_method_cannot_return_an_infeasible_design(monkeypatch):
    def careless(system, task):
        plan = joint(system, task).best
        return Outcome(plan._replace(noise=0.9 * plan.noise))

    monkeypatch.setitem(METHODS, "joint", Method(careless))
    assert design(paper_problem(), raise_on_failure=False).status is Status.NONE_FOUND


def test_results_are_frozen():
    result = design(paper_problem(1))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.power_dbm = 0
    with pytest.raises(ValueError, match="read-only"):
        result.transmission.phases[0] = 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "jiont"}, "Did you mean 'joint'"),
        ({"seed": -1}, "seed"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"phases": np.ones(3)}, "expected M=15"),
        ({"phases": np.arange(15)}, "modulus"),
        ({"phases": np.exp(1j * np.arange(15)), "phase_bits": 1}, "not on the 1-bit grid"),
        ({"phases": np.ones(15), "method": "no-irs"}, "no surface"),
        ({"method": "ao", "constraint": "exact"}, "cannot take the exact"),
        ({"start": "exhaustive"}, "with the method ao"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        design(paper_problem(), **options)


def test_correlated_errors_form_no_full_size_matrix():
    problem = Problem(Scenario(antennas=4, elements=1000).draw(0), error_correlation=0.9)
    tracemalloc.start()
    design(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 4


def test_the_default_route_imports_nothing_heavy():
    code = (
        "import sys; from ocr_core.cli.main import main; main(['design']);"
        "print({'cvxpy', 'pandas', 'h5py', 'scs', 'ocr_validate'} & set(sys.modules))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout.endswith("set()\n")


@pytest.mark.parametrize("method", ["joint", "random-irs", "no-irs"])
@pytest.mark.parametrize("error", [0, 1e-4])
def test_very_high_rates_cost_3_db_a_bit_and_pass_the_check(method, error):
    channels = Scenario(antennas=4, elements=8, eves=3).draw(2)
    powers = []
    for rate in (16, 24, 30, 40):
        problem = Problem(channels, bob_rate=rate, cascaded_error=error, direct_error=error)
        result = design(problem, method=method)
        assert all(finding.passed for finding in check_design(problem, result, samples=500))
        powers.append(result.power_dbm - rate * 10 * np.log10(2))
    assert np.ptp(powers) < 0.05
