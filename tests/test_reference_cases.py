"""Reference cases, read from the folder in OCR_CASES."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from ocr_core import Problem, design, load_channels
from ocr_core.rules.exact import exceedance
from ocr_core.system.uncertainty import ErrorCovariance
from ocr_validate import check_design

if "OCR_CASES" not in os.environ:
    pytest.skip("the reference cases are absent; set OCR_CASES", allow_module_level=True)
FOLDER = Path(os.environ["OCR_CASES"])
CASES = json.loads((FOLDER / "cases.json").read_text())
GENERAL = json.loads((FOLDER / "general" / "cases.json").read_text())
EDGE = json.loads((FOLDER / "edge" / "cases.json").read_text())
STRONG = json.loads((FOLDER / "strong" / "cases.json").read_text())
WIDER = json.loads((FOLDER / "wider" / "cases.json").read_text())
NESTED = json.loads((FOLDER / "nested" / "cases.json").read_text())


def problem_of(case, folder=FOLDER):
    options = {name.replace("-", "_"): value for name, value in case["options"].items()}
    return Problem(load_channels(folder / case["file"]), **options)


@pytest.mark.parametrize("constraint", ["bti", "exact"])
@pytest.mark.parametrize("name", CASES)
def test_the_best_known_power_is_reached(name, constraint):
    problem = problem_of(CASES[name])
    result = design(problem, constraint=constraint)
    assert result.power_dbm <= CASES[name].get(f"best_known_{constraint}_dbm", np.inf) + 0.05
    assert all(
        finding.passed for finding in check_design(problem, result.transmission, samples=5000)
    )


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["elements"] <= 256])
def test_both_searches_reach_the_same_power(name):
    ours, reference = (design(problem_of(CASES[name]), search=s) for s in ("auto", "numpy"))
    assert ours.power_dbm == pytest.approx(reference.power_dbm, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", EDGE)
def test_designs_at_the_edge_of_feasibility_are_found(name, seed):
    result = design(problem_of(EDGE[name], FOLDER / "edge"), seed=seed)
    assert result.power_dbm <= EDGE[name]["best_known_bti_dbm"] + 0.1


@pytest.mark.parametrize("search", ["auto", "numpy"])
@pytest.mark.parametrize("name", STRONG)
def test_designs_at_a_high_sinr_reach_the_best_known_value(name, search):
    case = STRONG[name]
    problem = problem_of(case, FOLDER / "strong")
    result = design(problem, search=search)
    if problem.power_dbm is None:
        assert result.power_dbm <= case["best_known_dbm"] + 0.1
    else:
        assert result.secrecy_rate >= 0.995 * case["best_known_objective"]
    assert all(finding.passed for finding in check_design(problem, result, samples=5000))


@pytest.mark.parametrize("name", GENERAL)
def test_general_problems_reach_the_best_known_value(ocr, ocr_validate, tmp_path, name):
    case = GENERAL[name]
    words = [FOLDER / "general" / case["file"]]
    for flag, value in case["options"].items():
        words += [f"--{flag}"] if value is True else [f"--{flag}", value]
    got = ocr("design", *words, "--json", "--out", tmp_path / "d.npz").json
    if "best_known_secrecy_rate" in case:
        assert got["secrecy_rate"] >= case["best_known_secrecy_rate"] - 0.01
    else:
        allowance = {"uncertain-array": 0.2, "unknown-eve": 0.5}.get(name, 0.05)
        assert got["power_dbm"] <= case.get("best_known_dbm", case.get("reference_dbm")) + allowance
    assert ocr_validate("check", tmp_path / "d.npz", *words).status == 0


@pytest.mark.parametrize("name", WIDER)
def test_wider_problems_reach_the_best_known_value(ocr, ocr_validate, tmp_path, name):
    case, out = WIDER[name], tmp_path / "d.npz"
    channels = FOLDER / "wider" / case["file"]
    flags = [word for flag, value in case["options"].items() for word in (f"--{flag}", value)]
    got = ocr("design", channels, *flags, "--json", "--out", out).json
    if "best_known_objective" in case:
        assert got["objective"] >= 0.995 * case["best_known_objective"]
    else:
        assert got["power_dbm"] <= case["best_known_dbm"] + 0.1
    assert ocr_validate("check", out, channels, "--stored-requirements").status == 0


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("name", [name for name in CASES if "fixed_phase_bti_dbm" in CASES[name]])
def test_fixed_phases_give_the_reference_power(name, solver):
    case = CASES[name]
    result = design(
        problem_of(case), phases=np.exp(1j * np.arange(case["elements"])), solver=solver
    )
    assert result.power_dbm == pytest.approx(case["fixed_phase_bti_dbm"], abs=0.002)


@pytest.mark.parametrize("form", json.loads((FOLDER / "quadratic-forms.json").read_text()))
def test_exact_outage_agrees_with_davies_algorithm(form):
    counts = np.array(form["dof"]) // 2
    weights = np.repeat(2.0 * np.array(form["weights"]), counts)
    means = np.repeat(np.sqrt(np.array(form["noncentrality"]) / (2 * counts)), counts)
    tail = exceedance(
        np.diag(weights)[None], means[None], ErrorCovariance(np.eye(len(means))[None]), form["x"]
    )
    assert 1 - tail[0] == pytest.approx(form["cdf"], abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", NESTED)
def test_no_seed_does_worse_than_on_a_harder_problem(ocr, name, seed):
    case = NESTED[name]
    words = [f"--{option}={value}" for option, value in case["options"].items()]
    run = ocr("design", FOLDER / "nested" / case["file"], *words, "--seed", seed, "--json")
    assert json.loads(run.out)["objective"] >= 0.995 * case["best_known_objective"]
