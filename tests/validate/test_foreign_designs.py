"""Designs as CVX users hold them."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import InputError, Problem, Scenario, assess, design, load_design, save_design
from ocr_validate import check_design
from support import cells, paper_problem

RESULT = design(paper_problem())
W, Z, PHI = vars(RESULT.transmission).values()
GOOD = {"w": W.T, "Z": Z, "phi": PHI}
POWER = f"Power {RESULT.power_dbm:.3f} dBm"


def without(name, **others):
    return {key: value for key, value in GOOD.items() if key != name} | others


@pytest.fixture
def check(ocr_validate, tmp_path):
    def run(variables, *words):
        savemat(tmp_path / "d.mat", variables)
        return ocr_validate("check", tmp_path / "d.mat", "--samples", 5000, *words)

    return run


@pytest.mark.parametrize(
    ("variables", "words", "said"),
    [
        (without("w", W=W.T @ W.conj()), "", "W, which has rank one"),
        (without("phi", Theta=np.diag(PHI)), "", "diagonal of Theta"),
        (without("phi", phi=np.append(PHI, 1)), "", "trailing 1"),
        (without("phi", phi=np.angle(PHI)), "", "as angles"),
        (without("phi", theta=np.angle(PHI), Theta=np.diag(PHI)), "", "as angles"),
        ({"sol": GOOD, "seed": 1}, "", "from sol.w"),
        ({"a": without("Z"), "b": GOOD}, "--design-map w=b.w", "from b.Z"),
        ({"f": W.T, "Q": Z, "v": PHI.conj()}, "--design-map w=f,Z=Q,phi=conj(v)", "conj(v)"),
    ],
)
def test_each_form_passes_and_starts_a_search(check, ocr, tmp_path, variables, words, said):
    run = check(variables, *words.split())
    assert (run.status, said in run.out, POWER in run.out) == (0, True, True), run.out + run.err
    for flag in ("--start", "--phases"):
        again = ocr("design", flag, tmp_path / "d.mat", *words.split(), "--json")
        assert again.json["power_dbm"] == pytest.approx(RESULT.power_dbm, abs=1e-3)


@pytest.mark.parametrize("noise", [{}, {"Z": 0}, {"Z": np.zeros((0, 0))}])
def test_no_noise_is_zero_noise(check, noise):
    sent = design(Problem(Scenario(eves=0).draw(0))).transmission
    run = check({"w": sent.beamformers, "phi": sent.phases, **noise}, "--eves", 0)
    assert (run.status, "no artificial noise" in run.out) == (0, True)


def test_several_streams_as_columns_cells_or_matrices(check):
    where = [[3, 36, 0], [3, 48, 0]]
    sent = design(Problem(Scenario(antennas=3, bob_positions=where).draw(0))).transmission
    beams = sent.beamformers
    matrices = beams[:, :, None] * beams[:, None].conj()
    for form in (beams.T, cells(beams[:, :, None]), cells(matrices), np.moveaxis(matrices, 0, -1)):
        variables = {"W": form, "Z": sent.noise_covariance, "phi": sent.phases}
        assert check(variables, "--antennas", 3, "--scenario", f"bob_positions={where}").status == 0


@pytest.mark.parametrize(
    ("changes", "hint"),
    [
        ({"phi": PHI.conj()}, "would pass with the phases conjugated"),
        ({"w": np.sqrt(1e3) * W, "Z": 1e3 * Z}, "would pass if its powers are in milliwatts"),
        ({"phi": np.angle(PHI, deg=True)}, "would pass if its angles are in degrees"),
        ({"phi": PHI.conj(), "w": 0.9999 * W}, "phases conjugated and with --tolerance"),
    ],
)
def test_a_slip_fails_and_is_named(check, changes, hint):
    run = check(GOOD | changes)
    assert (run.status, hint in run.out, " dBm\n" in run.out) == (1, True, True)


def test_a_solvers_residual_names_the_tolerance_that_passes(check):
    residual = GOOD | {"w": (1 - 1e-5) * W, "Z": Z - 2e-6 * np.trace(Z) * np.eye(2)}
    tolerance = float(re.search(r"would pass with --tolerance (\S+)", check(residual).out)[1])
    assert check(residual, "--tolerance", tolerance).status == 0
    assert check(residual, "--tolerance", tolerance / 4).status == 1


def test_a_bad_design_gets_no_hint(check):
    run = check(GOOD | {"Z": 0.5 * Z})
    assert (run.status, "would pass" in run.out) == (1, False)


def test_a_matrix_of_higher_rank_fails(check, tmp_path):
    run = check(without("w", W=W.T @ W.conj() + 1e-2 * Z))
    assert (run.status, "FAIL  rank of W    W is not rank one" in run.out) == (1, True)
    with pytest.raises(InputError, match="not rank one"):
        load_design(tmp_path / "d.mat")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": GOOD, "b": GOOD}, "a.w and b.w; choose one"),
        (without("w", f=W), "--design-map w=NAME"),
        (without("phi", theta=PHI.conj(), Theta=np.diag(PHI)), "different phases"),
        (without("phi", Theta=np.outer(PHI, PHI.conj())), "not diagonal"),
        (without("phi", phi=np.append(PHI, 1j)), "divide it by its last entry"),
        (GOOD | {"Z": 0.1}, "Z (noise_covariance) has shape"),
    ],
)
def test_what_would_need_a_guess_is_refused(check, variables, cause):
    run = check(variables)
    assert (run.status, cause in run.err) == (2, True), run.err


def test_stored_requirements_are_compared_and_can_be_used(ocr_validate, check, tmp_path):
    save_design(tmp_path / "ours.npz", design(paper_problem(bob_rate=2, outage=0.01)))
    words = "check", tmp_path / "ours.npz", "--samples", 5000
    run = ocr_validate(*words)
    assert (run.status, "--bob-rate 2 (here 3), --outage 0.01 (here 0.05)" in run.err) == (1, True)
    run = ocr_validate(*words, "--stored-requirements")
    assert (run.status, run.err) == (0, "")
    assert ocr_validate(*words, "--stored-requirements", "--bob-rate", 2.5).status == 1
    assert "stores no requirements" in check(GOOD, "--stored-requirements").err


def test_a_result_serves_as_its_transmission():
    problem = paper_problem()
    assert assess(problem, RESULT) == assess(problem, RESULT.transmission)
    assert check_design(problem, RESULT, samples=500) == check_design(
        problem, RESULT.transmission, samples=500
    )
    none = design(Problem(Scenario(antennas=1, elements=1).draw(0)), raise_on_failure=False)
    with pytest.raises(InputError, match="holds no design"):
        check_design(problem, none)
