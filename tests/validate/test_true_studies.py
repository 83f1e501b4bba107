"""Studies that score on true channels, and that learn their errors at each point."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from ocr_core import Calibration, InputError, Problem, Scenario, design
from ocr_validate import api, plot_study, run_study
from ocr_validate.studies import learning
from ocr_validate.studies.draws import Draws
from ocr_validate.studies.points import Point
from ocr_validate.studies.spec import load_study
from ocr_validate.studies.summary import averaged

SIZES = {"elements": 2, "eves": 1}
PILOTS = '[settings]\nelements = 2\neves = 1\nestimator = "least-squares"\npilot_dbm = 40\n'
CHEAP = "outage = 0.5\nbob_outage = 0.5\nconfidence = 0.8\nbob_rate = 1.5\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "write_plots", lambda *_: None)

    def run(text, draws=3, **options):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return run_study(tmp_path / "s.toml", out=tmp_path, draws=draws, workers=1, **options)

    return run


def pair(seed):
    return Scenario(**SIZES).draw_pair(seed, "least-squares", pilot_dbm=40)


def bobs_rate(truth, sent):
    row = truth.bob_direct[0].conj() + sent.phases @ truth.bob_cascaded[0]
    noise = (row @ sent.noise_covariance @ row.conj()).real + 10**-11.5
    return np.log2(1 + abs(row @ sent.beamformers[0]) ** 2 / noise)


def test_a_design_from_the_estimate_is_scored_on_the_truth(study, tmp_path):
    table = study(f'plots = ["true-outage"]\n{PILOTS}', draws=6)
    rates = [
        bobs_rate(pair(seed)[1], design(Problem(pair(seed)[0]), seed=seed).transmission)
        for seed in range(6)
    ]
    assert table.true_rate_bob_1.tolist() == pytest.approx(rates)
    assert table.true_outage_bob_1.tolist() == [rate < 3 for rate in rates]
    assert (set(table.true_outage_bob_1), set(table.status)) == ({0, 1}, {"designed"})
    worst = max(table.true_outage_bob_1.mean(), table.true_outage_eve_1.mean())
    assert pd.read_csv(tmp_path / "s" / "summary.csv").true_outage[0] == pytest.approx(worst)
    curve, limit = plot_study(tmp_path / "s.toml", "true-outage", out=tmp_path).axes[0].lines
    assert (curve.get_ydata()[0], limit.get_ydata()[0]) == pytest.approx((worst, 0.05))


def test_a_true_outage_is_over_the_designed_draws_and_for_each_receiver():
    rows = pd.DataFrame(
        {"true_outage_bob_1": [1, 0, 0, 0, np.nan], "true_outage_eve_1": [0, 1, 1, 0, np.nan]}
    )
    assert averaged(rows, "true_outage_bob_1", "median")[0] == 0.25
    assert averaged(rows, "true_outage", "mean") == pytest.approx((0.5, 0.0976, 0.9024), abs=1e-4)


def test_a_budget_counts_outages_against_the_claimed_rates(study):
    table = study(f"{PILOTS}power_dbm = 30", draws=4)
    results = [design(Problem(pair(seed)[0], power_dbm=30), seed=seed) for seed in range(4)]
    claimed = np.array([result.stream_rate[0] for result in results])
    assert table.true_outage_bob_1.tolist() == (table.true_rate_bob_1 < claimed).tolist()
    assert table.secrecy_rate.tolist() == pytest.approx([one.secrecy_rate for one in results])


def test_measured_errors_have_the_true_power():
    pairs = [pair(seed) for seed in range(100)]
    learnt = learning.learn(Point("", "joint", None, {"errors": "measured"}), pairs, 0, 1).settings
    for name, part in (("bob_direct_error", "bob_direct"), ("cascaded_error", "eve_cascaded")):
        power = np.mean([np.linalg.norm(getattr(estimate, part)) ** 2 for estimate, _ in pairs])
        assert learnt[name][0] ** 2 * power / (10**-12.5 / 3) == pytest.approx(1, abs=0.2)


def test_conformal_radii_cover_all_of_a_receivers_errors_as_often_as_asked():
    problem = Problem(Scenario(eves=1, eve_antennas=2).draw(0), outage=0.3, bob_outage=0.1)
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        relative = rng.exponential([[1, 2, 3], [0.1, 5, 1]], (78, 2, 3))
        inside = relative[28:] <= learning.conformal_radii(problem, relative[:28])
        covered.append([inside[..., :1].all((1, 2)).mean(), inside[..., 1:].all((1, 2)).mean()])
    assert np.mean(covered, 0) == pytest.approx([0.9, 0.7], abs=0.015)
    with pytest.raises(InputError, match="at least 15 calibration_draws"):
        learning.conformal_radii(problem, relative[:10])


def test_a_resumed_study_keeps_its_calibration(study, tmp_path, monkeypatch, capsys):
    text = f'{PILOTS}{CHEAP}errors = "calibrated"\ncalibration_draws = 45'
    first = study(text, draws=2)
    stored = json.loads((tmp_path / "s" / "calibrations" / "joint.json").read_text())
    again = design(Problem(pair(1)[0]), calibration=Calibration.from_dict(stored))
    assert first.power_dbm[1] == pytest.approx(again.power_dbm)

    monkeypatch.setattr(learning, "calibrate", lambda *_, **__: pytest.fail("calibrated again"))
    assert study(text, draws=3).power_dbm[:2].tolist() == first.power_dbm.tolist()

    # As after a --recompute that was cut short: rows of the old calibration must not stay.
    with closing(sqlite3.connect(tmp_path / "s" / "results.sqlite")) as store, store:
        failed = json.dumps(learning.Learnt({}, failure="no setting passes").to_dict())
        store.execute("INSERT INTO learnt SELECT source, ? FROM learnt", (failed,))
    table = study(text, draws=3)
    assert "3 because the point was calibrated again" in capsys.readouterr().err
    assert (table.power_dbm.isna().all(), set(table.message)) == (True, {"no setting passes"})


def test_the_draws_that_calibrate_are_never_scored(study, ocr, tmp_path):
    words = "--estimator", "least-squares", "--pilot-dbm", 40, "--elements", 2, "--eves", 1
    paths = "--out", tmp_path / "e.npz", "--truth", tmp_path / "t.npz"
    assert ocr("scenario", *words, "--draws", 14, *paths).status == 0
    learns = 'errors = "measured"\ncalibration_draws = 10\n'
    files = f'[settings]\n{learns}[channels]\nfiles = "e.npz"\ntruth = "t.npz"'
    assert study(files, draws=None).draw.tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="from 1 to 4"):
        study(files, draws=5)
    for text, first in ((files, 4), (PILOTS + learns, 2**31)):
        (tmp_path / "s.toml").write_text(text)
        loaded = load_study(str(tmp_path / "s.toml"))
        pairs = Draws(loaded).for_calibration(loaded.points[0].settings)
        expected = [pair(seed)[1].bob_direct for seed in range(first, first + 10)]
        assert np.array_equal([one.truth.bob_direct for one in pairs], expected)


def test_truths_may_be_in_the_estimates_file_and_a_repeat_counts_once(study, tmp_path):
    estimates, truths = zip(*map(pair, (0, 1, 0)), strict=True)
    roles = {"h_ab": "bob_direct", "h_ae": "eve_direct"}
    roles |= {"G_cb": "bob_cascaded", "G_ce": "eve_cascaded"}
    arrays = {
        prefix + role: np.stack([getattr(one, name) for one in draws], -1)
        for prefix, draws in (("", estimates), ("true_", truths))
        for role, name in roles.items()
    }
    np.savez(tmp_path / "both.npz", **arrays)
    names = ", ".join(f'{role} = "true_{role}"' for role in roles)
    with pytest.warns(UserWarning, match="1 of the 3 draws repeat"):
        table = study(f'[channels]\nfiles = "both.npz"\ntruth_map = {{{names}}}')
    assert table.status.tolist() == ["designed", "designed", "error"]
    sent = design(Problem(estimates[1]), seed=1).transmission
    assert table.true_rate_bob_1[1] == pytest.approx(bobs_rate(truths[1], sent))


def test_an_exported_problem_holds_the_estimate_and_the_learnt_radii(ocr_validate, tmp_path):
    settings = PILOTS.replace("40", "60") + CHEAP + 'errors = "conformal"\ncalibration_draws = 9'
    (tmp_path / "s.toml").write_text(f"draws = 1\n{settings}")
    assert ocr_validate("study", tmp_path / "s.toml", "--export", "--out", tmp_path).status == 0
    given = loadmat(tmp_path / "s" / "problems" / "draw=1.mat", squeeze_me=True)
    estimate, _ = Scenario(**SIZES).draw_pair(0, "least-squares", pilot_dbm=60)
    assert np.array_equal(given["h_ab"], estimate.bob_direct[0])
    assert json.loads(given["settings"])["constraint"] == "worst-case"
    assert 0 < given["bob_direct_error"] < given["bob_cascaded_error"] < 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[settings]\nerrors = "calibrated"', "needs true channels"),
        ("[settings]\npilot_dbm = 3", "pilot_dbm applies only with an estimator"),
        ('plots = ["true-outage"]', "needs an estimator"),
        (f'plots = ["outage"]\n{PILOTS}', "plot true-outage"),
        (f"{PILOTS}calibration_draws = 9", "calibration_draws needs errors"),
        (f'{PILOTS}errors = "calibrate"', "Did you mean 'calibrated'"),
        (f'{PILOTS}errors = "measured"\ndirect_error = 0.1', "direct_error does not apply"),
        (f'{PILOTS}errors = "conformal"\nconstraint = "bti"', "need the constraint worst-case"),
        (f'{PILOTS}errors = "calibrated"\ncalibration_draws = 9', "are needed"),
        (f'methods = ["theirs/"]\n{PILOTS}errors = "calibrated"', "only our own methods"),
        ('[settings]\nestimator = "mmse"\n[channels]\nfiles = "a.mat"', "cannot go with"),
    ],
)
def test_no_setting_is_ignored(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)
