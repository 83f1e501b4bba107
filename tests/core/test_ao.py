import numpy as np
import pytest

from ocr_core import InputError, Problem, Scenario, Step, StopReason, Transmission, design
from ocr_core.conic.beamforming import bernstein_ratios
from ocr_core.conversion.normalise import system_of
from ocr_core.methods.ao import alternation, ccp
from ocr_core.methods.ao.convexify import EveBound, bob_shortfall
from ocr_core.search import sqp
from ocr_validate.gate.convergence import check_convergence
from ocr_validate.reference.full_size import Eve
from ocr_validate.reference.plain_cvxpy import algorithm_one
from support import KINDS, paper_problem, random_phases, random_transmission, small_problem


@pytest.mark.parametrize("kind", KINDS)
def test_each_convexified_constraint_equals_or_bounds_the_true_one(kind):
    rng = np.random.default_rng(0)
    problem = small_problem(kind, error=0.2)
    system, sent = system_of(problem), random_transmission(problem, rng)
    plan, last = system.scaled(sent), system.bobs - 1
    bob, eve = bob_shortfall(system, plan, last), EveBound(system, plan, 1)
    form = np.outer(sent.beamformers[last], sent.beamformers[last].conj()) - sent.noise_covariance
    full_size = Eve.of(problem, 1, (1e-3 * 10**-8.5) ** -0.5)
    for phases in random_phases(rng, 20, 4):
        moved = plan._replace(phases=phases)
        a, u, c = full_size.terms(form, phases, np)
        heard = system.channels_at(phases)[last]
        floor = 1 + np.vdot(heard, plan.noise @ heard).real
        assert bob.at(phases) == pytest.approx(floor * (1 - system.sinr(moved)[last] / 7))  # Step 4
        assert eve.mean.at(phases) == pytest.approx(np.trace(a).real + c)  # Step 1
        assert eve.deviation(phases) ** 2 >= np.sum(abs(a) ** 2) + 2 * np.sum(abs(u) ** 2)  # Step 2
        assert eve.peak(phases).at(phases) >= np.linalg.eigvalsh(a)[-1]  # Step 3
        assert eve.peak(phases).at(phases) >= eve.peak(plan.phases).at(phases) * (1 - 1e-12)
        assert eve.at(phases) >= bernstein_ratios(system, moved)[1]
    for quadratic in (bob, eve.mean, eve.peak(plan.phases)):
        values = np.linalg.eigvalsh(quadratic.matrix)
        assert values[0] >= -1e-9 * values[-1]


@pytest.mark.parametrize("kind", KINDS)
def test_ao_descends_through_feasible_points_without_the_joint_search(kind, monkeypatch):
    problem = small_problem(kind, elements=6)
    best = design(problem).power_dbm
    monkeypatch.setattr(sqp, "propose", None)
    result = design(problem, method="ao")
    assert check_convergence(problem, result.iterations).passed
    assert best - 0.01 <= result.power_dbm < result.iterations[0].power_dbm - 0.1
    assert result.stop_reason in (StopReason.CONVERGED, StopReason.NO_DESCENT)
    for iteration in result.iterations[1:]:
        assert 1 <= iteration.ccp_steps <= 25
        assert iteration.ccp_slack < 1e-3
        assert iteration.rank_ratio < 1e-4


def test_a_bad_proposal_is_rejected(monkeypatch):
    problem = small_problem()
    turn = np.exp(1j * np.arange(4))
    monkeypatch.setattr(
        ccp.PhaseProblem, "improve", lambda _, p: ccp.Proposal(p.phases * turn, 1, 0)
    )
    start = design(problem)
    result = design(problem, method="ao", start=start.transmission)
    assert result.iterations[0].power_dbm == pytest.approx(start.power_dbm, abs=1e-9)
    assert [iteration.step for iteration in result.iterations] == [Step.START, Step.REJECTED]
    assert result.stop_reason is StopReason.NO_DESCENT


def test_an_infeasible_start_lends_its_phases():
    problem, phases = small_problem(), np.exp(1j * np.arange(4))
    result = design(problem, method="ao", start=Transmission([1, 0], np.zeros((2, 2)), phases))
    assert result.iterations[0].power_dbm == pytest.approx(design(problem, phases=phases).power_dbm)


def test_other_phases_are_tried_where_the_first_are_infeasible(monkeypatch):
    real, calls = alternation.best_beams, []

    def third_time(*arguments):
        calls.append(arguments[1])
        return real(*arguments) if len(calls) > 2 else None

    monkeypatch.setattr(alternation, "best_beams", third_time)
    first = design(small_problem(), method="ao").iterations[0]
    assert first.transmission.phases == pytest.approx(calls[2])
    assert not np.allclose(calls[0], calls[2])


def test_the_exhaustive_start_is_feasible_and_above_the_sdps():
    problem = paper_problem(1, elements=5)
    optimised, sampled = (design(problem, method="ao", start=s) for s in (None, "exhaustive"))
    first, other = optimised.iterations[0], sampled.iterations[0]
    assert other.transmission.phases == pytest.approx(first.transmission.phases)
    assert first.power_dbm < other.power_dbm < first.power_dbm + 3
    assert check_convergence(problem, sampled.iterations).passed


def test_the_benchmarks_baseline_is_the_same_algorithm():
    problem = paper_problem(2, elements=3)
    expected = design(problem, method="ao").transmission.power
    assert algorithm_one(problem, seed=0).power == pytest.approx(expected, rel=0.01)


def test_ao_refuses_a_size_that_it_would_not_finish():
    with pytest.raises(InputError, match="at most Nt=16 and M=256"):
        design(Problem(Scenario(elements=300).draw(0)), method="ao")
