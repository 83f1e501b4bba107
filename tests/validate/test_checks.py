"""Every check passes a sound design and fails a planted fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

import ocr_validate.checks.design as design_check
from ocr_core import Transmission, design, save_design
from ocr_validate import check_design
from ocr_validate.checks.conservativeness import check_conservativeness
from ocr_validate.checks.convergence import check_convergence
from ocr_validate.checks.relaxation import check_agreement, check_rank_one, check_tightness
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


def test_a_wrong_exact_outage_is_caught_by_the_samples(sound, monkeypatch):
    wrong = replace(sound, eve_outage=tuple(2 * outage for outage in sound.eve_outage))
    monkeypatch.setattr(design_check, "assess", lambda *_: wrong)
    assert "disagree" in failed(sound.transmission)["Eve 1"]


def test_a_chance_disagreement_is_retested_and_a_slight_real_one_still_fails(sound, monkeypatch):
    def details():
        runs = (
            check_design(PROBLEM, sound.transmission, samples=20_000, seed=seed, false_alarm=0.3)
            for seed in range(40)
        )
        return [findings[3].detail for findings in runs]

    by_chance = [detail for detail in details() if "retested" in detail]
    assert sum("samples disagree" in detail for detail in by_chance) < len(by_chance) / 2
    wrong = replace(sound, eve_outage=tuple(1.25 * outage for outage in sound.eve_outage))
    monkeypatch.setattr(design_check, "assess", lambda *_: wrong)
    assert all("samples disagree" in detail for detail in details() if "retested" in detail)
    assert sum("retested" in detail for detail in details()) > 25


def test_a_rare_outage_says_how_many_samples_it_needs():
    problem = paper_problem(outage=1e-6)
    findings = check_design(problem, design(problem).transmission, samples=1000)
    assert all(finding.passed for finding in findings)
    assert 8e6 < findings[3].values["samples_needed"] < 3e7
    assert "samples would confirm it" in findings[3].detail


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
    exact = design(PROBLEM, constraint="exact")
    assert check_conservativeness(PROBLEM, sound, exact).values["wasted_db"] > 0.1
    assert not check_conservativeness(PROBLEM, exact, sound).passed
    assert not check_conservativeness(PROBLEM, replace(sound, eve_outage=(0.06, 0)), exact).passed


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
