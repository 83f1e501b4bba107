"""From pairs to a calibration, and from a calibration to designs."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Calibration,
    Efficiency,
    InputError,
    Limits,
    NoCalibrationError,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    assess,
    calibrate,
    design,
    design_all,
    load_calibration,
    save_calibration,
)
from ocr_core.calibration.calibration import with_model
from ocr_core.calibration.error_model import fit_error_model
from ocr_core.errors import OcrWarning
from ocr_core.learning.trials import Trials
from ocr_validate import check_on_truths
from ocr_validate.checks.truth import judge_draw
from support import DATA, changed, noisy_pairs

ASKED = {"bob_rate": 2, "outage": 0.3, "bob_outage": 0.3, "confidence": 0.9}
FLAGS = [word for name, value in ASKED.items() for word in (f"--{name.replace('_', '-')}", value)]
SMALL = Scenario(antennas=3, elements=4, eves=1)


def pairs(first, count, scenario=SMALL, size=0.1):
    return noisy_pairs(scenario, range(first, first + count), size)


@pytest.fixture(scope="module")
def calibration():
    estimates, truths = pairs(0, 60)
    return calibrate([Problem(one, **ASKED) for one in estimates], truths, workers=1)


@pytest.fixture
def new():
    return pairs(1000, 1)[0][0]


def worst_outage(*arguments):
    return max(one.values.get("sampled", 0) for one in check_on_truths(*arguments))


def test_the_outages_hold_on_fresh_draws_where_the_default_model_fails(calibration):
    estimates, truths = pairs(1000, 80)
    with warnings.catch_warnings(action="error"):
        results = list(design_all(map(Problem, estimates), calibration=calibration, workers=1))
    problem = Problem(estimates[0], **ASKED)
    assert worst_outage(problem, results, estimates, truths) < 0.3
    usual = [design(Problem(one, **ASKED)) for one in estimates[:40]]
    assert worst_outage(problem, usual, estimates[:40], truths[:40]) > 0.3


def test_it_reports_the_errors_and_the_cost(calibration):
    assert (calibration.fitted, calibration.tested, calibration.confidence) == (20, 40, 0.9)
    for receiver in calibration.receivers:
        assert receiver.nmse_db == pytest.approx((-20, -20), abs=1.5)
        assert receiver.outages < 0.3 * calibration.designed
    assert 0.2 < calibration.median - calibration.perfect_median < 6


def test_a_stored_calibration_gives_the_same_design(calibration, new, tmp_path):
    save_calibration(tmp_path / "c.json", calibration)
    assert (tmp_path / "c.json").stat().st_size < 20_000
    wanted = design(Problem(new), calibration=calibration)
    for copy in (load_calibration(tmp_path / "c.json"), pickle.loads(pickle.dumps(calibration))):
        assert design(Problem(new, **ASKED), calibration=copy).power_dbm == wanted.power_dbm
    assert (wanted.settings["bob_rate"], wanted.settings["cascaded_error"]) == ((2,), None)
    with pytest.warns(OcrWarning, match="made with a calibration"):
        assess(Problem(new), wanted)


@pytest.mark.filterwarnings("ignore:.*tested the designs of ocr")
def test_a_calibration_of_format_4_opens(new):
    stored = load_calibration(DATA / "format-4-calibration.json")
    assert design(Problem(new), calibration=stored).power_dbm == pytest.approx(17.304, abs=1e-3)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"tested": 6000}, "edited or damaged"),
        ({"format_version": 99}, "upgrade ocr-core"),
        ({"kind": "design"}, "no calibration"),
    ],
)
def test_an_edited_calibration_is_refused(calibration, edit, message):
    with pytest.raises(InputError, match=message):
        Calibration.from_dict(calibration.to_dict() | edit)


@pytest.mark.parametrize(
    ("requirements", "options", "message"),
    [
        ({"bob_rate": 3}, {}, r"bob_rate \(--bob-rate\) is 3, and the calibration was made with 2"),
        ({"surface": PassiveSurface(phase_bits=2)}, {}, "phase_bits"),
        ({}, {"phase_bits": 2}, "phase_bits"),
        ({"cascaded_error": 0.01}, {}, "cascaded_error.*does not apply"),
        ({"error_scale": 2}, {}, "error_scale.*does not apply"),
        ({}, {"constraint": "exact"}, "constraint"),
        ({}, {"method": "ao"}, "method"),
        ({}, {"starts": 20}, "starts"),
        ({}, {"seed": 1}, "seed"),
        ({}, {"phases": np.ones(4)}, "no phases or start"),
    ],
)
def test_what_was_not_tested_is_refused(calibration, new, requirements, options, message):
    with pytest.raises(InputError, match=message):
        design(Problem(new, **requirements), calibration=calibration, **options)


def test_channels_of_other_sizes_are_refused(calibration):
    with pytest.raises(
        InputError, match="for channels of Nt=3, M=4, B=1, K=1, and these have Nt=2"
    ):
        design(Problem(Scenario().draw(0)), calibration=calibration)


def test_unlike_estimates_get_one_warning(calibration, new):
    with pytest.warns(OcrWarning, match="unlike.*direct channel of Eve 1 has a power"):
        design(Problem(changed(new, eve_direct=1e-3 * new.eve_direct)), calibration=calibration)
    # 3 dB is within the range of single draws, and shows only in many.
    weaker = [changed(one, eve_direct=0.7 * one.eve_direct) for one in pairs(1000, 40)[0]]
    with pytest.warns(OcrWarning, match="Eve 1 has a median power") as caught:
        list(design_all(map(Problem, weaker), calibration=calibration, workers=1))
    assert len(caught) == 1


def test_too_few_pairs_and_repeats():
    estimates, truths = pairs(0, 60)
    with (
        pytest.warns(OcrWarning, match="180 of the 240 draws repeat"),
        pytest.raises(InputError, match="60 distinct pairs, and at least 162 are needed"),
    ):
        calibrate(4 * estimates, 4 * truths)


@pytest.mark.parametrize(
    ("requirements", "options", "message"),
    [
        ({"eve_samples": True}, {}, "unknown Eve"),
        ({"surface": PassiveSurface(phase_noise=5)}, {}, "phase noise"),
        ({}, {"constraint": "worst-case"}, "worst-case"),
        ({"direct_error": 0.1}, {}, "direct_error"),
        ({}, {"certify": True}, "option"),
    ],
)
def test_what_it_cannot_cover_is_refused_by_name(requirements, options, message):
    estimates, truths = pairs(0, 3)
    with pytest.raises(InputError, match=message):
        calibrate([Problem(one, **requirements) for one in estimates], truths, **options)


def test_problems_and_truths_must_belong_together():
    estimates, truths = pairs(0, 40)
    with pytest.raises(InputError, match="differ in bob_rate"):
        calibrate([Problem(one, bob_rate=2 + n) for n, one in enumerate(estimates[:2])], truths[:2])
    with pytest.raises(InputError, match="do not belong"):
        calibrate(estimates, truths[1:] + truths[:1])


def test_exact_estimates_cost_nothing():
    _, truths = pairs(0, 30)
    with pytest.warns(OcrWarning, match="no error is tested"):
        exact = calibrate([Problem(one, **ASKED) for one in truths], truths, workers=1)
    assert exact.median == pytest.approx(exact.perfect_median, abs=1e-3)
    assert [(r.outages, r.nmse_db) for r in exact.receivers] == [(0, (None, None))] * 2


def test_no_setting_passes_where_nothing_can_be_designed():
    estimates, truths = pairs(0, 30, Scenario(antennas=1, elements=1, eves=1))
    problems = [Problem(one, **ASKED | {"bob_rate": 20, "eve_rate": 1e-3}) for one in estimates]
    with pytest.raises(NoCalibrationError, match="almost none of the fitting draws gets a design"):
        calibrate(problems, truths, workers=1, method="no-irs")


TWO = {"bob_positions": [[3, 46, 0], [3, 52, 0]], "antennas": 4}
KINDS = {
    "interfering": (TWO, {"streams": "interfering", "bob_rate": 1, "eve_rate": 0.5}),
    "multicast": (TWO, {"streams": "multicast"}),
    "noma": (TWO, {"streams": "noma", "bob_rate": 0.5, "eve_rate": 0.3}),
    "budget": ({}, {"power_dbm": 25}),
    "fair": (TWO, {"power_dbm": 25, "objective": "min", "streams": "interfering"}),
    "efficient": ({}, {"power_dbm": 30, "objective": Efficiency(circuit_power_dbm=20)}),
    "bits": ({}, {"surface": PassiveSurface(phase_bits=2, min_amplitude=0.5)}),
    "active": ({}, {"surface": ActiveSurface(power_dbm=0)}),
    "star": ({}, {"surface": StarSurface(sides=["r", "t"])}),
    "beyond-diagonal": ({}, {"surface": BeyondDiagonalSurface(group_size=2)}),
    "limits": ({}, {"limits": Limits(min_received_dbm=-75, antenna_power_dbm=40)}),
    "array": ({"eve_antennas": 2, "antennas": 4}, {"outage": 0.2, "bob_outage": 0.2}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_in_outage_when_the_validator_says_so(kind):
    """At a small scale, so that outages are common."""
    sizes, asked = KINDS[kind]
    estimates, truths = pairs(0, 20, replace(SMALL, **sizes), 0.05)
    problem = Problem(estimates[0], **asked)
    model = fit_error_model(problem, estimates, truths)
    scales = np.full(problem.bob_count + problem.eve_count, 0.1)
    options = {"samples": 400} if kind == "array" else {}
    draws = range(2 if kind in ("array", "beyond-diagonal") else 4)
    outcomes = Trials(problem, estimates, truths, options, 1, None).run(
        "", dict.fromkeys(draws, model), scales
    )
    assert outcomes.designed.all()
    assert outcomes.outage.any()
    assert ((outcomes.used > 1) == outcomes.outage).all()
    for draw in draws:
        result = design(
            with_model(replace(problem, channels=estimates[draw]), model, scales), **options
        )
        judged = judge_draw(replace(problem, channels=truths[draw]), result).receptions
        failed = {
            " ".join(name.replace(",", "").split()[:2]) for name, r in judged.items() if r.in_outage
        }
        names = [f"Bob {b + 1}" for b in range(problem.bob_count)] + ["Eve 1"]
        assert failed == {names[r] for r in np.flatnonzero(outcomes.outage[draw])}


def test_the_commands(ocr, ocr_validate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = "--antennas", 3, "--elements", 4, "--eves", 1, "--estimator", "mmse", "--pilot-dbm", 30
    assert ocr("scenario", *sizes, "--draws", 36, "--out", "e.mat", "--truth", "t.mat").status == 0
    words = "calibrate", "e.mat", "--truth", "t.mat", "--workers", 1
    few = ocr(*words, "--out", "c.json")
    assert (few.status, "at least 162" in few.err) == (2, True)
    assert ocr(*words, *FLAGS, "--out", "c.mat").status == 2
    assert not list(tmp_path.glob("c.*"))

    made = ocr(*words, *FLAGS, "--method", "no-irs", "--out", "c.json", "--json")
    assert (made.status, made.json["tested"]) == (0, 24)
    one = "design", "e.mat", "--calibration", "c.json", "--draw"
    assert "Guarantee    At 90% confidence" in ocr(*one, 3).out
    data = ocr(*one, 3, "--json", "--out", "one.json").json
    assert (data["settings"]["method"], data["calibration"]["tested"]) == ("no-irs", 24)
    assert json.loads((tmp_path / "one.json").read_text())["format_version"] == 4
    for conflict in (("--method", "joint"), ("--bob-rate", 3), ("--out", "c.json")):
        assert ocr(*one, "all", *conflict).status == 2
    assert ocr(*one, "all", "--workers", 1, "--out", "d.npz").status == 0
    assert np.load("d.npz")["format_version"] == 4
    checked = ocr_validate("check", "d.npz", "e.mat", "--truth", "t.mat", "--stored-requirements")
    assert checked.status in (0, 5)


def test_the_command_says_when_no_setting_passes(ocr, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = "--antennas", 1, "--elements", 1, "--estimator", "quantised", "--feedback-bits", 4
    ocr("scenario", *sizes, "--draws", 30, "--out", "e.mat", "--truth", "t.mat")
    hopeless = "--bob-rate", 20, "--eve-rate", 0.001, "--method", "no-irs", "--workers", 1
    run = ocr("calibrate", "e.mat", "--truth", "t.mat", *FLAGS, *hopeless, "--out", "c.json")
    assert (run.status, (tmp_path / "c.json").exists()) == (3, False)
