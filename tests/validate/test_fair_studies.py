"""A study holds every method to one problem, and scores them all in one way."""

import pandas as pd
import pytest

from ocr_core import Scenario, save_channels
from ocr_validate import run_study

MINE = """
import helper
import ocr_core as ocr


def copy(problem, rng):
    sent = ocr.design(problem).transmission
    return ocr.Transmission(helper.SCALE * sent.beamformers, sent.noise_covariance, sent.phases)


def off_the_grid(problem, rng):
    return ocr.design(ocr.Problem(problem.channels)).transmission


def on_the_grid(problem, rng):
    assert problem.surface.phase_bits == 1
    return ocr.design(problem, method="random-irs")


def exact(problem, rng):
    return ocr.design(problem, constraint="exact").transmission


def late(problem, rng):
    from kit.inner import quieter

    return quieter(copy(problem, rng))
"""


@pytest.fixture
def study(ocr_validate, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "helper.py").write_text("SCALE = 1.0\n")

    def run(methods, settings, *words):
        text = f"methods = {methods}\ndraws = 2\n[settings]\nelements = 6\n{settings}"
        (tmp_path / "s.toml").write_text(text)
        done = ocr_validate("study", tmp_path / "s.toml", "--out", tmp_path, "--workers", 1, *words)
        assert done.status == 0, done.out
        table = pd.read_csv(tmp_path / "s" / "results.csv")
        return done.out, *(table[table.method == method] for method in methods)

    return run


def test_continuous_phases_violate_a_grid_that_the_method_can_read(study):
    _, ours, off, on = study(["joint", "mine:off_the_grid", "mine:on_the_grid"], "phase_bits = 1")
    assert {*ours.status, *on.status} == {"designed"}
    assert set(off.status) == {"violating"}
    assert off.power_dbm.isna().all()
    assert off.message.str.contains("phase grid").all()


def test_an_exact_design_violates_a_stated_bernstein_bound(study):
    out, ours, theirs = study(["joint", "mine:exact"], 'constraint = "bti"\ndirect_error = 0.05')
    assert (set(ours.status), set(theirs.status)) == ({"designed"}, {"violating"})
    assert theirs.message.str.contains("BTI").all()
    assert "fair comparison" not in out


def test_with_no_stated_constraint_it_stays_and_is_marked(study, tmp_path):
    out, ours, theirs = study(["joint", "mine:exact"], "direct_error = 0.05")
    assert (theirs.power_dbm.to_numpy() < ours.power_dbm.to_numpy()).all()
    assert (ours.misses_bti.any(), theirs.misses_bti.all()) == (False, True)
    assert pd.read_csv(tmp_path / "s" / "summary.csv").misses_bti_rate.tolist() == [0, 1]
    assert 'for a fair comparison, set constraint = "exact"' in out


@pytest.mark.parametrize("constraint", ["", 'constraint = "bti"'])
def test_one_design_has_one_score(study, constraint):
    _, ours, theirs = study(["joint", "mine:copy"], f"power_dbm = 35\n{constraint}")
    for column in ("secrecy_rate", "power_dbm", "worst_outage", "secrecy_outage"):
        assert ours[column].tolist() == pytest.approx(theirs[column].tolist(), abs=2e-3)


def test_a_change_to_a_helper_recomputes_its_rows_and_the_run_counts_the_rest(study, tmp_path):
    asked = ["joint", "mine:copy"], "power_dbm = 35"
    out, _, before = study(*asked)
    assert "reused" not in out
    assert "reused 4 of 4 rows" in study(*asked)[0]
    (tmp_path / "helper.py").write_text("SCALE = 0.5\n")
    out, _, after = study(*asked)
    assert "reused 2 of 4 rows" in out
    assert (after.power_dbm < before.power_dbm - 0.1).all()
    assert "reused" not in study(*asked, "--recompute")[0]


@pytest.mark.parametrize("workers", [1, 2])
def test_so_does_one_that_a_package_imports_inside_a_function(study, tmp_path, workers):
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit" / "inner.py").write_text(
        "import ocr_core as ocr\nfrom . import level\n\n"
        "def quieter(sent):\n"
        "    w, z, phi = vars(sent).values()\n"
        "    return ocr.Transmission(level.A * w, z, phi)"
    )
    statuses = []
    for amplitude in ("1.0", "0.5"):
        (tmp_path / "kit" / "level.py").write_text(f"A = {amplitude}\n")
        (tmp_path / "s.toml").write_text('methods = ["mine:late"]\ndraws = 2\nplots = []')
        statuses.append(set(run_study(tmp_path / "s.toml", out=tmp_path, workers=workers).status))
    assert statuses == [{"designed"}, {"violating"}]


def test_a_design_that_the_samples_cannot_confirm_is_no_point(ocr_validate, tmp_path):
    yard = Scenario(antennas=4, elements=2, eves=40, eve_region=((6, 45, 0), (10, 55, 0)))
    save_channels(tmp_path / "forty.npz", yard.draw(0))
    (tmp_path / "loud.py").write_text(
        "import ocr_core as ocr\n\ndef solve(problem, rng):\n"
        "    return ocr.design(ocr.Problem(problem.channels, eve_samples=False))"
    )
    (tmp_path / "s.toml").write_text('methods = ["loud:solve"]\n[channels]\nfiles = "forty.npz"')
    run = ocr_validate("study", tmp_path / "s.toml", "--out", tmp_path, "--workers", 1)
    assert ("1 undecided" in run.out, "which the methods also see" in run.err) == (True, True)
    summary = pd.read_csv(tmp_path / "s" / "summary.csv").iloc[0]
    assert (summary.undecided_rate, summary.no_design_rate, summary.power_dbm > 1e9) == (1, 0, True)


@pytest.mark.parametrize(("method", "path"), [("d.mat", "d.mat"), ("net/", "net/bob_rate=3.npz")])
def test_a_file_with_a_design_per_draw_is_a_method(ocr, ocr_validate, tmp_path, method, path):
    def rows(*words):
        ocr("design", tmp_path / "c.npz", "--draw", "all", "--out", tmp_path / path, *words)
        ocr_validate("study", tmp_path / "s.toml", "--out", tmp_path, "--workers", 1)
        table = pd.read_csv(tmp_path / "s" / "results.csv")
        return table[table.method == "joint"], table[table.method == method]

    (tmp_path / "net").mkdir()
    ocr("scenario", "--elements", 4, "--draws", 3, "--out", tmp_path / "c.npz")
    (tmp_path / "s.toml").write_text(
        f'methods = ["joint", "{method}"]\nplots = []\n[channels]\nfiles = "c.npz"\n'
        '[sweep]\nparameter = "bob_rate"\nvalues = [3]'
    )
    ours, theirs = rows()
    assert theirs.power_dbm.tolist() == pytest.approx(ours.power_dbm.tolist(), abs=0.01)
    assert set(rows("--bob-rate", 2)[1].status) == {"violating"}
    assert set(rows("--cascaded-error", 0.9, "--direct-error", 0.9)[1].status) == {"none_found"}
