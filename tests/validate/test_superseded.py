"""A stored row that is computed again is kept, and the run says how many and why."""

import shutil

import numpy as np
import pandas as pd
import pytest

from ocr_core import __version__, load_design
from ocr_validate import run_study
from ocr_validate.studies import rows
from support import DATA

METHOD = """
import ocr_core as ocr

def solve(problem, rng):
    return ocr.design(ocr.Problem(problem.channels, bob_rate={rate})).transmission
"""
STUDY = 'methods = ["kept_method:solve"]\nplots = []\ndraws = 2\n{top}\n[settings]\nelements = 4\n'


def read(path):
    return pd.read_csv(path)


@pytest.fixture
def study(ocr_validate, tmp_path):
    def run(*words):
        return ocr_validate("study", tmp_path / "s.toml", "--out", tmp_path, "--workers", 1, *words)

    (tmp_path / "s").mkdir()
    return run


def stored_by(release, folder):
    shutil.copy(DATA / "release-study.toml", folder / "s.toml")
    shutil.copy(DATA / f"release-{release}-study.sqlite", folder / "s" / "results.sqlite")
    return read(DATA / f"release-{release}-study.csv")


@pytest.mark.parametrize(("release", "rescored"), [("97ab86e", 0), ("d0d00c7", 4), ("e688556", 0)])
def test_a_store_of_each_release_resumes_with_every_old_number(study, tmp_path, release, rescored):
    old = stored_by(release, tmp_path)

    def every_old_row_is_found():
        files = [tmp_path / "s" / "results.csv", *tmp_path.glob("s/superseded.csv")]
        found = pd.concat(map(read, files))[old.columns]
        return set(old.to_csv(index=False).splitlines()) <= set(
            found.to_csv(index=False).splitlines()
        )

    run = study()
    assert (run.status, every_old_row_is_found()) == (0, True)
    assert (tmp_path / "s" / "superseded.csv").exists() == bool(rescored)
    assert (f"{rescored} because an earlier release scored" in run.out) == bool(rescored)
    assert "superseded" not in study().out.replace(str(tmp_path), "")

    assert "8 because --recompute was given" in study("--recompute").out
    results, superseded = (read(tmp_path / "s" / f"{n}.csv") for n in ("results", "superseded"))
    assert (set(results.ocr_version), len(superseded)) == ({__version__}, rescored + 8)
    assert list(superseded.columns) == list(results.columns)
    assert every_old_row_is_found()


def test_rows_replaced_by_an_interrupted_run_are_reported_by_the_next(study, tmp_path, monkeypatch):
    old, real, calls = stored_by("d0d00c7", tmp_path), rows.design, iter(range(9))

    def interrupted(*arguments, **options):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return real(*arguments, **options)

    monkeypatch.setattr(rows, "design", interrupted)
    assert study().status == 130
    assert "4 because an earlier release" in study().out
    superseded = read(tmp_path / "s" / "superseded.csv")
    assert sorted(superseded.secrecy_rate) == sorted(old.secrecy_rate.dropna())


def test_each_reason_is_named_and_old_designs_are_kept(study, tmp_path, capsys):
    def rerun(rate, top):
        (tmp_path / "kept_method.py").write_text(METHOD.format(rate=rate))
        (tmp_path / "s.toml").write_text(STUDY.format(top=top))
        return study().out

    rerun(3, "")
    assert "2 because the study's tolerance has changed" in rerun(3, "tolerance = 1e-5")
    keeping = "tolerance = 1e-5\nkeep_designs = true"
    assert "2 because keep_designs is set" in rerun(3, keeping)
    assert "2 because the method's files have changed" in rerun(3.1, keeping)
    designs = tmp_path / "s" / "designs" / "kept_method.solve"
    for table, row, file in (
        ("superseded", 5, "superseded/draw=2_row=6"),
        ("results", 1, "draw=2"),
    ):
        dbm = 10 * np.log10(load_design(designs / f"{file}.mat").power) + 30
        assert dbm == pytest.approx(read(tmp_path / "s" / f"{table}.csv").power_dbm[row])

    run_study(tmp_path / "s.toml", out=tmp_path, workers=1, recompute=True)
    assert "2 because --recompute" in capsys.readouterr().err


def test_rows_survive_a_rerun_in_which_every_row_is_an_error(study, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY.format(top=""))
    (tmp_path / "kept_method.py").write_text(METHOD.format(rate=3))
    study()
    powers = read(tmp_path / "s" / "results.csv").power_dbm.tolist()
    (tmp_path / "kept_method.py").write_text(METHOD.format(rate="1 / 0"))
    assert [study().status for _ in range(2)] == [1, 1]
    assert read(tmp_path / "s" / "superseded.csv").power_dbm.tolist() == powers
    (tmp_path / "s.toml").write_text(STUDY.format(top="seed = 1"))
    assert "holds results with other settings" in study().err
