"""Every check passes a sound design and fails a planted fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import Problem, Scenario, Transmission, assess, design, save_design
from ocr_validate import check_design
from ocr_validate.gate.conservativeness import check_conservativeness
from ocr_validate.gate.convergence import check_convergence
from ocr_validate.gate.relaxation import check_agreement, check_rank_one, check_tightness
from ocr_validate.sampling.quadratic_form import QuadraticForm
from support import paper_problem, small_problem

PROBLEM = paper_problem()


@pytest.fixture(scope="module")
def sound():
    return design(PROBLEM)


@pytest.fixture(scope="module")
def run():
    return design(small_problem(), method="ao").iterations


def failed(sent, problem=PROBLEM, **options):
    findings = check_design(problem, sent, **{"samples": 50_000, **options})
    return {finding.subject: finding.detail for finding in findings if not finding.passed}


def altered(sent, **parts):
    return Transmission(**vars(sent) | parts)


def test_a_bti_design_is_confirmed(sound):
    assert not failed(sound.transmission, must_confirm=True)


def test_an_exact_design_passes_though_samples_cannot_confirm_it():
    sent = design(PROBLEM, constraint="exact").transmission
    assert not failed(sent)
    assert "undecided" in failed(sent, must_confirm=True)["Eve 1"]


@pytest.mark.parametrize("error", [0, 0.005], ids=["ignores the error", "half the error"])
def test_a_design_for_too_small_an_error_is_violated(error):
    sent = design(paper_problem(cascaded_error=error, direct_error=error)).transmission
    assert failed(sent)["Eve 1"].startswith("violated")
    assert "above the limit" in failed(sent, samples=3)["Eve 1"]


@pytest.mark.parametrize(
    ("part", "fault", "subject"),
    [
        ("phases", np.conj, "Bob 1"),
        ("phases", lambda phases: 1.001 * phases, "unit modulus"),
        ("beamformers", lambda beams: 0.9999 * beams, "Bob 1"),
        ("noise_covariance", lambda noise: noise - 1e-3 * np.eye(2), "Z ⪰ 0"),
        ("noise_covariance", np.triu, "Z ⪰ 0"),
        ("noise_covariance", lambda noise: 0.5 * noise, "any Eve"),
    ],
)
def test_a_damaged_design_fails(sound, part, fault, subject):
    sent = sound.transmission
    assert subject in failed(altered(sent, **{part: fault(getattr(sent, part))}))


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_wrong_integral_is_caught_by_the_samples(sound, monkeypatch, factor):
    right = QuadraticForm.probability
    monkeypatch.setattr(QuadraticForm, "probability", lambda excess: factor * right(excess))
    assert "disagree" in failed(sound.transmission, samples=200_000)["Eve 1"]


def test_a_rare_outage_is_confirmed_from_few_samples():
    problem = paper_problem(outage=1e-6)
    assert not failed(design(problem), problem, samples=1000, must_confirm=True)


def test_too_few_samples_say_how_many_are_needed(sound):
    finding = check_design(PROBLEM, sound, samples=20)[3]
    assert 200 < finding.values["samples_needed"] < 1000
    assert "samples would confirm it" in finding.detail


def test_convergence_faults(run):
    def detail(iterations):
        finding = check_convergence(small_problem(), iterations)
        return "" if finding.passed else finding.detail

    weak = altered(run[-1].transmission, beamformers=0.99 * run[-1].transmission.beamformers)
    quiet = altered(
        run[-1].transmission, noise_covariance=0.9 * run[-1].transmission.noise_covariance
    )
    assert not detail(run)
    assert "rises" in detail([run[0], run[2], run[1], *run[2:]])
    assert "never moves" in detail([run[0], run[0]])
    assert "never moves" in detail([])
    assert "recorded power is wrong" in detail([*run[:-1], replace(run[-1], power_dbm=0.0)])
    for sent in (weak, quiet):
        assert "infeasible" in detail([*run[:-1], replace(run[-1], transmission=sent)])


def test_rank_one_faults(sound):
    assert check_tightness(PROBLEM, sound.transmission.phases).passed
    assert not check_rank_one(np.diag([1.0, 0.01])[None], 1.0, 1.0).passed
    assert not check_rank_one(np.diag([1.0, 0.0])[None], 1.0, 1.01).passed


def test_solver_faults():
    findings = check_agreement({"a": 1.0, "b": 1.00001, "c": 1.01, "d": np.nan})
    assert [finding.passed for finding in findings] == [True, False, False]


def test_conservativeness_faults(sound):
    bti, exact = sound.transmission, design(PROBLEM, constraint="exact").transmission
    careless = design(paper_problem(cascaded_error=0.008, direct_error=0.008), constraint="exact")
    assert check_conservativeness(PROBLEM, bti, exact).values["wasted_db"] > 0.1
    for designs, fault in (
        ((exact, exact), "breaks the bound"),
        ((careless.transmission, exact), "BTI design is unsafe"),
        ((bti, careless.transmission), "exact design is unsafe"),
        ((bti, design(paper_problem(outage=0.01)).transmission), "costs more"),
    ):
        finding = check_conservativeness(PROBLEM, *designs)
        assert not finding.passed
        assert fault in finding.detail


def test_the_check_command_and_its_exit_statuses(ocr_validate, sound, tmp_path):
    save_design(tmp_path / "ours.npz", sound)
    sent = sound.transmission
    theirs = {"w": sent.beamformers.T, "Z": sent.noise_covariance, "phi": sent.phases[:, None]}
    savemat(tmp_path / "theirs.mat", theirs)
    for path in tmp_path.iterdir():
        assert ocr_validate("check", path, "--samples", 5000, "--constraint", "bti").status == 0
        assert ocr_validate("check", path, "--samples", 5000, "--outage", 0.001).status == 1
        assert ocr_validate("check", path, "--outage", 0.01, "--constraint", "bti").status == 1
        assert ocr_validate("check", path, "--elements", 9).status == 2
        assert ocr_validate("check", path, "--samples", 0).status == 2


def test_an_all_zero_design_fails_at_the_least_rate():
    nothing = Transmission(np.zeros(2), np.zeros((2, 2)), np.ones(15))
    assert "Bob 1" in failed(nothing, paper_problem(bob_rate=1e-6, eve_rate=1e-6))


def test_a_slightly_indefinite_z_cannot_cancel_bobs_noise():
    problem = Problem(Scenario(eves=0).draw(0), bob_rate=24)
    sent, channels = design(problem).transmission, problem.channels
    bob = (channels.bob_direct + (sent.phases @ channels.bob_cascaded).conj())[0]
    cancelling = -0.9 * 10**-11.5 * np.outer(bob, bob.conj()) / np.linalg.norm(bob) ** 4
    cheat = Transmission(np.sqrt(0.1001) * sent.beamformers, cancelling, sent.phases)
    assert -1e-6 < cheat.noise_power / cheat.power < 0
    assert failed(cheat, problem).keys() == {"Z ⪰ 0", "Bob 1"}
    assert assess(problem, cheat).bob_rate[0] < 21


@pytest.mark.parametrize(
    ("constraint", "samples", "last"),
    [("bti", 1, "UNDECIDED"), ("bti", 50_000, "PASS\n"), ("exact", 50_000, "PASS, at the limit")],
)
def test_only_a_confirmed_design_gets_a_bare_pass(
    ocr_validate, tmp_path, constraint, samples, last
):
    save_design(tmp_path / "d.npz", design(PROBLEM, constraint=constraint))
    run = ocr_validate("check", tmp_path / "d.npz", "--samples", samples)
    assert run.out.splitlines(keepends=True)[-1].startswith(last)


def test_intervals_miss_no_more_often_than_the_false_alarm_rate(sound):
    runs = (check_design(PROBLEM, sound, samples=300, seed=s, false_alarm=0.3) for s in range(150))
    missed = [
        any(not f.values["low"] <= f.values["exact"] <= f.values["high"] for f in findings[3:])
        for findings in runs
    ]
    assert 0.1 < np.mean(missed) <= 0.3
