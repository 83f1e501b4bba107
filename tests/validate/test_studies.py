import contextlib
import sqlite3
import subprocess
import sys
import time
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import ChannelFiles, InputError, Problem, design
from ocr_core.numerics import complex_normal
from ocr_validate.studies import rows, runner
from ocr_validate.studies.spec import load_study, shipped
from ocr_validate.studies.store import locked
from ocr_validate.studies.summary import median_with_band
from support import DATA

STUDY = """
title = "Costs in $ and $"
methods = ["joint", "random-irs"]
plots = ["power", "noise-share", "convergence", "per-draw"]
draws = 12

[settings]
elements = 4

[sweep]
parameter = "bob_rate"
values = [2, 3.5]
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    return tmp_path / "s.toml"


def table(path, folder, draws=12, workers=None, **options):
    with patch.object(runner, "write_tables"):
        run = runner.Run(load_study(str(path)), draws)
        whole = run.finish(folder, lambda *_: None, workers, **options)
    return whole[whole.draw <= (draws or np.inf)].drop(columns="seconds").reset_index(drop=True)


def stored_rows(folder):
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as store,
    ):
        return store.execute("SELECT COUNT(*) FROM results").fetchone()[0]
    return 0


def test_a_study_writes_its_tables_and_plots(ocr_validate, study, tmp_path):
    assert ocr_validate("study", study, "--out", tmp_path, "--draws", 5, "--workers", 1).status == 0
    results = pd.read_csv(tmp_path / "s" / "results.csv")
    powers = results.pivot(index=["bob_rate", "draw"], columns="method", values="power_dbm")
    assert powers.shape == (10, 2)
    assert (powers["joint"] < powers["random-irs"]).all()
    summary = pd.read_csv(tmp_path / "s" / "summary.csv")
    assert summary.power_dbm[0] == pytest.approx(powers["joint"][2].median())
    assert (tmp_path / "s" / "power.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "s" / "per-draw.pdf").read_bytes().startswith(b"%PDF")


def test_a_killed_study_resumes_to_the_same_table(study, tmp_path):
    command = [sys.executable, "-m", "ocr_validate", "study", study, "--workers", "1"]
    with subprocess.Popen([*command, "--out", tmp_path, "--draws", "400"]) as process:
        while stored_rows(tmp_path / "s") < 5 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    assert 5 <= stored_rows(tmp_path / "s") < 1600
    assert table(study, tmp_path / "s", workers=2).equals(
        table(study, tmp_path / "plain", workers=1)
    )


def test_finished_rows_are_not_computed_again(study, tmp_path, monkeypatch):
    first = table(study, tmp_path, 2, workers=1)
    monkeypatch.setattr(rows, "design", None)
    assert table(study, tmp_path, 2, workers=1).equals(first)


def test_dask_gives_the_same_table(study, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        on_dask = table(study, tmp_path / "dask", 18, scheduler=cluster.scheduler_address)
    assert on_dask.equals(table(study, tmp_path / "plain", 18, workers=1))


def test_results_of_other_settings_are_not_mixed_in(study, tmp_path):
    table(study, tmp_path, 1, workers=1)
    study.write_text(STUDY.replace("elements = 4", "elements = 5"))
    with pytest.raises(InputError, match="other settings"):
        table(study, tmp_path, 1, workers=1)
    assert stored_rows(tmp_path) == 4


def test_a_failed_solve_is_a_row(ocr_validate, study, tmp_path, monkeypatch):
    def flaky(problem, *, method, **options):
        return 1 / 0 if method == "joint" else design(problem, method=method, **options)

    monkeypatch.setattr(rows, "design", flaky)
    run = ocr_validate("study", study, "--out", tmp_path, "--draws", 2, "--workers", 1)
    assert "ZeroDivisionError" in run.out
    summary = pd.read_csv(tmp_path / "s" / "summary.csv")
    assert (run.status, summary.errors.tolist()) == (1, [2, 2, 0, 0])
    assert summary.no_design_rate.isna().tolist() == [True, True, False, False]

    monkeypatch.setattr(rows, "design", design)
    run = ocr_validate("study", study, "--out", tmp_path, "--draws", 1, "--workers", 1)
    assert (run.status, "8 designed" in run.out, "keep all 2 stored draws" in run.out) == (
        0,
        True,
        True,
    )
    assert len(pd.read_csv(tmp_path / "s" / "results.csv")) == 8


def test_a_study_of_nothing_but_errors_fails(ocr_validate, study, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "design", lambda *_, **__: np.empty(2**60, np.uint8))
    run = ocr_validate("study", study, "--out", tmp_path, "--draws", 1, "--workers", 1)
    assert (run.status, "out of memory" in run.out) == (1, True)


def test_a_second_study_in_one_folder_is_refused(ocr_validate, study, tmp_path):
    with locked(tmp_path / "s"):
        run = ocr_validate("study", study, "--out", tmp_path)
    assert (run.status, "another study is running" in run.err) == (2, True)
    assert not (tmp_path / "s" / "results.sqlite").exists()


def test_a_study_runs_over_a_files_draws(tmp_path):
    names = {"G_ar": "G", "h_r": "Hr", "h_d": "Hd"}
    (tmp_path / "c.mat").write_bytes((DATA / "octave-v7.mat").read_bytes())
    (tmp_path / "f.toml").write_text(
        '[channels]\nfiles = ["c.mat"]\nmap = {G_ar = "G", h_r = "Hr", h_d = "Hd"}\n'
        'convention = "hermitian"\nbob_users = [1]\n[settings]\nnoise_dbm = 30\n'
    )
    files = ChannelFiles(tmp_path / "c.mat", names=names, convention="hermitian", bob_users=[1])
    expected = [design(Problem(files.draw(n), noise_dbm=30)).power_dbm for n in (1, 2)]
    got = table(tmp_path / "f.toml", tmp_path / "out", None, workers=1)
    assert got.power_dbm.tolist() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("bad", [1, 3])
def test_a_bad_draw_is_a_row_that_names_it(ocr_validate, tmp_path, bad):
    rng = np.random.default_rng(0)
    g, hr, hd = (1e-3 * complex_normal(rng, 5, *shape) for shape in ((8, 4), (3, 8), (3, 4)))
    hr[bad - 1, 1, 2] = np.nan
    np.savez(tmp_path / "c.npz", G=g, Hr=hr, Hd=1e-3 * hd)
    (tmp_path / "f.toml").write_text(
        '[sweep]\nparameter = "bob_rate"\nvalues = [2, 3]\n[channels]\nfiles = "c.npz"\n'
        'map = {G_ar = "G", h_r = "Hr", h_d = "Hd"}\nconvention = "plain"\nbob_users = [1]\n'
        'axes = {G_ar = "draws,M,Nt", h_r = "draws,users,M", h_d = ["draws", "users", "Nt"]}\n'
    )
    ocr_validate("study", tmp_path / "f.toml", "--out", tmp_path, "--workers", 1)
    found = pd.read_csv(tmp_path / "f" / "results.csv")
    assert found.status.value_counts().to_dict() == {"designed": 8, "error": 2}
    assert found.message.dropna().str.startswith(f"draw {bad}: Hr ").all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_from_windows_reads_the_same(study, encoding):
    clean = load_study(str(study))
    study.write_bytes(("# Étude\n" + STUDY).replace("\n", "\r\n").encode(encoding))
    assert load_study(str(study)) == clean


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (STUDY, "", "it is empty"),
        ("draws", "darws", "Did you mean 'draws'"),
        ("elements", "elemnts", "Did you mean 'elements'"),
        ("values", "value", "Did you mean 'values'"),
        ("bob_rate", "bob-rate", "Did you mean 'bob_rate'"),
        ("random-irs", "random_irs", "Did you mean 'random-irs'"),
        ("draws = 12", "outage = 0.1", "under [settings]"),
        ("draws = 12", 'draws = "12"', "draws must be a whole number"),
        ("elements = 4", "outage = 0,5", "decimals with a point"),
        ("elements = 4", 'constraint = "exakt"', "Did you mean 'exact'"),
        ("[2, 3.5]", "[2, 0.5]", "above bob_rate"),
        ("[2, 3.5]", "[2, 2]", "no repeats"),
    ],
)
def test_mistakes_are_errors_before_any_work(ocr_validate, study, tmp_path, old, new, cause):
    study.write_text(STUDY.replace(old, new))
    run = ocr_validate("study", study, "--out", tmp_path / "out")
    assert run.status == 2
    assert cause in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", shipped())
def test_the_shipped_studies_state_valid_problems(name):
    problems = [rows.Job((0, 1), point, 0, None).problem() for point in load_study(name).points]
    assert all(problem.outage.tolist() == [0.05] * problem.eve_count for problem in problems)


@given(st.lists(st.floats(-50, 50), min_size=5, max_size=30), st.data())
def test_no_curve_gains_by_dropping_a_draw(powers, data):
    dropped = np.array(powers)
    dropped[data.draw(st.integers(0, len(powers) - 1))] = np.nan
    assert np.all(np.array(median_with_band(dropped)) >= median_with_band(powers))


def test_the_band_covers_the_true_median():
    bands = np.array(
        [median_with_band(row) for row in np.random.default_rng(0).normal(size=(500, 20))]
    )
    assert 0.9 <= np.mean((bands[:, 1] <= 0) & (bands[:, 2] >= 0)) < 0.99
