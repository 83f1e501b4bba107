"""The stages of `joint`, and curves that must not turn back."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocr_core import (
    ActiveSurface,
    Efficiency,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    Status,
    design,
)
from ocr_core.conversion.normalise import system_of
from ocr_core.methods.baselines import may_win_at
from ocr_core.methods.task import Task
from ocr_core.rules.registry import RULES
from ocr_validate.gate import curves, sweep
from ocr_validate.gate.varied import varied
from support import leave_out, paper_problem, rayleigh


def names(result):
    return [stage.name for stage in result.stages]


def test_the_log_says_which_stage_made_the_design():
    safe, exact = design(paper_problem()), design(paper_problem(), constraint="exact")
    assert names(exact)[:2] == ["safer rule", "first starts"]
    first, second = (stage.gain for stage in exact.stages[:2])
    assert first == math.inf
    assert 10 * second / math.log(10) == pytest.approx(safe.power_dbm - exact.power_dbm, abs=1e-3)
    assert design(paper_problem(), method="random-irs").stages == ()


def test_a_cheap_proof_ends_the_search():
    """Three Bobs at an SINR of 3 ask for Σ SINR/(1 + SINR) = 2.25, which two antennas lack."""
    channels = rayleigh(0, 2, 16, 3, 0)
    result = design(Problem(channels, streams="interfering", bob_rate=2), raise_on_failure=False)
    assert result.status is Status.PROVED_INFEASIBLE
    assert names(result) == ["first starts", "proof of infeasibility"]
    assert design(Problem(channels, streams="interfering", bob_rate=1.55)).transmission  # 1.975.


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.01, 0.6), st.sampled_from([0.01, 0.3, 0.9]))
def test_the_bound_never_rules_out_a_baseline_that_wins(seed, error, outage):
    errors = {"bob_cascaded_error": error, "bob_direct_error": error, "bob_outage": outage}
    problem = Problem(rayleigh(seed, 2, 4, 1, 0), **errors)
    result = design(problem, method="random-irs", constraint="exact", raise_on_failure=False)
    if result.transmission is not None:
        system, task = system_of(problem), Task(rule=RULES["exact"], solver="", rng=None)
        sent = system.scaled(result.transmission)
        assert may_win_at(system, task, sent.phases, sent.cost)
        assert not may_win_at(system, task, sent.phases, sent.cost - 20)


@pytest.mark.parametrize("streams", ["paired", "multicast"])
def test_less_circuit_power_never_lowers_the_efficiency(streams):
    bobs = ((3, 44, 0), (4, 50, 0))[: 1 + (streams == "multicast")]
    channels = Scenario(bob_positions=bobs).draw(0)
    objectives = [Efficiency(circuit_power_dbm=dbm) for dbm in (-30, -50, -70, -150)]
    problems = [Problem(channels, streams=streams, power_dbm=30, objective=x) for x in objectives]
    values = np.array([design(problem).objective for problem in problems])
    assert (np.diff(values) > -1e-3 * values[0]).all()
    assert values[-1] > values[0]


def test_unusual_starts_find_a_budgets_rare_optimum(monkeypatch):
    def objectives():
        return [design(varied(754).problem, constraint="exact", seed=n).objective for n in range(3)]

    assert objectives() == pytest.approx([2.091] * 3, rel=2e-3)
    leave_out(monkeypatch, "OTHER_OPTIMA")
    assert min(objectives()) < 2


def test_the_continuation_keeps_starts_that_seem_stuck():
    """At this seed all four seem so at the last rise, and no other stage finds a design."""
    problem = replace(varied(1719).problem, outage=0.013)
    assert design(problem, seed=1719).power_dbm < 38


def test_the_continuation_goes_on_while_it_gains():
    """Eight Bobs and an Eve for eight antennas. The first round ends at 54.1 dBm."""
    case = varied(2039)
    assert design(case.problem, **case.options).power_dbm < 52.5


@pytest.mark.parametrize("seed", [138, 205, 246, 700, 799])
def test_problems_with_many_local_optima_do_not_turn_back(seed):
    case = varied(seed)
    assert sweep.turned_back(case, design(case.problem, **case.options)) == ""


def test_phase_errors_are_not_kept():
    """These 40,000 samples of 400 elements would take 128 MB, and the fitting set a tenth."""
    channels = Scenario(elements=400, eves=0).draw(0)
    problem = Problem(channels, surface=PassiveSurface(phase_noise=20), bob_outage=0.25)
    tracemalloc.start()
    design(problem, method="random-irs", samples=40_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


def large_errors(seed, rician, bobs, eves, error, scenario, **requirements):
    factors = {f"rician_{link}": rician for link in ("ar", "ab", "ae", "rb", "re")}
    places = {"bob_positions": [(*p, 0) for p in bobs], "eve_positions": [(*p, 0) for p in eves]}
    channels = Scenario(**places, **factors, **scenario).draw(seed)
    return Problem(channels, cascaded_error=error, direct_error=error, power_dbm=30, **requirements)


@pytest.mark.parametrize("seed", range(3))
def test_where_the_eves_hear_much_less_circuit_power_is_never_less_efficient(seed):
    """The secrecy is so flat in the power that a search can stop at 3% of the best."""
    bobs, eves = [(7.5, 57.6), (2.1, 49.2)], [(1.0, 42.0), (2.7, 46.9)]
    problem = large_errors(
        17, 20, bobs, eves, 0.08, {"antennas": 3, "elements": 8}, streams="multicast"
    )
    curve = [
        design(replace(problem, objective=Efficiency(circuit_power_dbm=dbm)), seed=seed).objective
        for dbm in (20, 10, -10, -60)
    ]
    assert (np.diff(curve) > -0.01 * curve[-1]).all()
    assert curve[-1] > 0.43


def test_an_active_surfaces_gain_lowers_the_most_efficient_power():
    problem = large_errors(
        34, 10, [(5.6, 50.1), (1.4, 50.8)], [(4.8, 42.1), (4.2, 51.6)], 0.05,
        {"antennas": 3, "elements": 12, "direct_blocked": True},
        streams="noma",
        surface=ActiveSurface(power_dbm=10, max_gain_db=40),
        objective=Efficiency(circuit_power_dbm=-60),
    )  # fmt: skip
    assert design(problem).objective > 0.99 * 96_454


def test_secrecy_that_exists_only_at_a_low_power_is_found():
    problem = large_errors(
        98, 5, [(3.5, 53.4), (1.8, 51.4), (7.0, 57.8)], [(2.1, 53.1), (6.4, 48.7)], 0.1,
        {"antennas": 2, "elements": 64},
        streams="multicast",
        surface=ActiveSurface(power_dbm=10, max_gain_db=40),
        objective=Efficiency(circuit_power_dbm=-60),
    )  # fmt: skip
    result = design(problem)
    assert ("low SINR" in names(result), result.objective > 28_000) == (True, True)


def test_jamming_finds_the_optimum_that_aims_the_surface_at_the_eves(monkeypatch):
    problem = curves.curve(52)[2]
    result = design(problem)
    assert result.objective > 0.99 * 4.38
    assert result.noise_share > 0.3
    leave_out(monkeypatch, "JAMMING")
    assert design(problem).objective < 3


def test_jamming_finds_a_design_for_fixed_rates_that_the_other_stages_miss(monkeypatch):
    budget = curves.curve(227)[3]
    errors = {"cascaded_error": 0.1, "direct_error": 0.1, "surface": budget.surface}
    problem = Problem(budget.channels, streams="multicast", bob_rate=6, eve_rate=1, **errors)
    assert design(problem).power_dbm < 30
    leave_out(monkeypatch, "JAMMING")
    assert design(problem, raise_on_failure=False).transmission is None


def test_small_errors_need_no_jamming():
    assert "jamming" not in names(design(Problem(Scenario().draw(0), power_dbm=20)))


@pytest.mark.parametrize("seed", [7, 39, 206, 1264, 1331, 2606])
def test_curves_with_large_errors_do_not_turn_back(seed):
    assert curves.faults(seed) == []


def test_the_check_of_curves_sees_one_turn_back(monkeypatch, capsys):
    leave_out(monkeypatch, "JAMMING")
    assert curves.main(1, 39, workers=1) == 1
    assert "turn: seed 39 falls" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("seed", "bits", "least"), [(1030, None, 0.2), (1176, None, 0.2), (2449, None, 2), (2357, 3, 1)]
)
def test_the_bernstein_bound_holds_at_the_cap_that_the_eves_share(seed, bits, least):
    """At 50 dBm the search ends where one Eve's bound holds only below another's cap."""
    problem = curves.curve(seed)[4]
    result = design(problem, phase_bits=bits)
    assert result.objective > least
    assert sweep.unsafe_links(problem, result) == ""


def test_an_eve_whose_range_of_caps_shrinks_to_a_point_does_not_cost_the_design():
    assert design(replace(curves.curve(2357)[4], surface=StarSurface())).objective > 2
