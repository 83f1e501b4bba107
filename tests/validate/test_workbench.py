"""Users' own methods, studies that grow, and figures for a paper."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from ocr_core import ChannelFiles, Problem, Scenario, design, load_channels, load_design
from ocr_validate import run_study
from ocr_validate.report import style
from ocr_validate.studies import rows
from ocr_validate.studies.spec import load_study
from ocr_validate.studies.summary import averaged
from support import same_channels

MINE = """
import sys
import ocr_core as ocr

def honest(problem, rng):
    return ocr.design(problem, method="no-irs").transmission

def cheat(problem, rng):
    sent = ocr.design(problem).transmission
    return ocr.Transmission(0.9 * sent.beamformers, 0.81 * sent.noise_covariance, sent.phases)

def leak(problem, rng):
    return ocr.design(ocr.Problem(problem.channels, bob_rate=problem.bob_rate, outage=0.9))

def nothing(problem, rng):
    return None

def crash(problem, rng):
    return 1 / 0

def leave(problem, rng):
    sys.exit("enough")

def nonsense(problem, rng):
    return 7
"""
SWEEP = '[settings]\nelements = 3\n[sweep]\nparameter = "bob_rate"\nvalues = [2, 3]\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Run a study in this process, and note its figures and how many designs it took."""
    (tmp_path / "mine.py").write_text(MINE)
    figures, calls, save, real = {}, [], style.save, rows.design

    def keep(drawn, path, **options):
        figures[path.stem] = drawn
        save(drawn, path, **options)

    monkeypatch.setattr(style, "save", keep)
    monkeypatch.setattr(rows, "design", lambda *a, **k: calls.append(1) or real(*a, **k))

    def run(methods, rest=SWEEP, draws=2, workers=1, **options):
        calls.clear()
        (tmp_path / "s.toml").write_text(f"methods = {methods!r}\n{rest}")
        table = run_study(
            tmp_path / "s.toml", out=tmp_path, draws=draws, workers=workers, **options
        )
        run.figures, run.computed = figures, len(calls)
        return table

    return run


def test_a_method_that_cheats_on_bobs_rate_gets_no_point_on_the_curve(study):
    table = study(["joint", "mine:cheat", "mine:honest"])
    cheats = table[table.method == "mine:cheat"]
    assert (cheats.status == "violating").all()
    assert cheats.message.str.contains("Bob 1: rate").all()
    powers, failures = study.figures["power"].axes
    assert [np.isfinite(line.get_ydata()).sum() for line in powers.lines] == [2, 0, 2]
    assert [line.get_ydata()[0] for line in failures.lines] == [0, 100, 0]


def test_every_way_of_failing_is_a_row(study):
    names = "honest", "leak", "nothing", "crash", "leave", "nonsense"
    table = study(["no-irs", *(f"mine:{name}" for name in names)], "", draws=1)
    assert table.status.tolist() == ["designed"] * 2 + ["violating", "none_found"] + ["error"] * 3
    assert table.power_dbm[1] == pytest.approx(table.power_dbm[0], abs=1e-6)
    assert table.worst_outage[1] == pytest.approx(table.worst_outage[0], rel=1e-2)
    assert table.message[4].startswith("ZeroDivisionError")


def test_a_function_runs_on_several_workers_and_on_dask(study, tmp_path):
    from distributed import LocalCluster

    def powers(**options):
        shutil.rmtree(tmp_path / "s", ignore_errors=True)
        return study(["mine:honest"], f"plots = []\n{SWEEP}", **options).power_dbm.tolist()

    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        on_dask = powers(scheduler=cluster.scheduler_address)
    assert np.isfinite(on_dask).all()
    assert on_dask == powers(workers=2) == powers()


def test_an_edited_function_is_run_again(study, tmp_path):
    assert study(["mine:nothing"], "plots = []", 1).status[0] == "none_found"
    (tmp_path / "mine.py").write_text(f"{MINE}\nnothing = honest\n")
    assert study(["mine:nothing"], "plots = []", 1).status[0] == "designed"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('methods = ["absent:solve"]', "no absent.py beside the study file"),
        ('methods = ["math:pi"]', "math has no function pi"),
        ('plots = ["secrecy-rate"]', "needs a power budget"),
        ('[figure]\nsize = "ieee"', "Choose from: ieee-column"),
        ('[figure]\nlegend = {jiont = "Ours"}', "Did you mean 'joint'"),
        ("[sweep.values]\nbob_rate = [2, 3]\neve_rate = [1]", "as long as the others"),
        ('[sweep]\nparameter = "bob_positions.2.x"\nvalues = [1]', "cannot be set"),
    ],
)
def test_mistakes_are_errors_before_any_work(ocr_validate, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    run = ocr_validate("study", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert (run.status, cause in run.err, (tmp_path / "out").exists()) == (2, True, False), run.err


def test_problems_go_out_and_a_folder_of_designs_comes_back(study, ocr_validate, tmp_path):
    ours = study(["joint"], f"plots = []\nkeep_designs = true\n{SWEEP}")
    assert (
        ocr_validate(
            "study", tmp_path / "s.toml", "--export", "--draws", 2, "--out", tmp_path
        ).status
        == 0
    )
    exported = tmp_path / "s" / "problems" / "bob_rate=2_draw=2.mat"
    assert same_channels(load_channels(exported), Scenario(elements=3).draw(1))
    assert (loadmat(exported)["bob_rate"], loadmat(exported)["G_ar"].shape) == (2, (3, 2))

    kept = tmp_path / "s" / "designs" / "joint"
    assert 10 * np.log10(load_design(kept / exported.name).power) + 30 == pytest.approx(
        ours.power_dbm[1]
    )
    shutil.copytree(kept, tmp_path / "theirs")
    shutil.move(tmp_path / "theirs" / exported.name, tmp_path / "theirs" / "bob_rate=3_draw=1.mat")
    theirs = study(["theirs/"], f"plots = []\n{SWEEP}")
    assert theirs.status.tolist() == ["designed", "error", "violating", "designed"]
    shutil.copytree(kept, tmp_path / "theirs", dirs_exist_ok=True)
    assert study(["theirs/"], f"plots = []\n{SWEEP}").power_dbm.tolist() == pytest.approx(
        ours.power_dbm
    )


def test_a_study_that_grows_computes_only_the_new_rows(study, tmp_path):
    text = f"plots = []\n{SWEEP}"
    study(["joint"], text)
    study(["joint"], text := text.replace("[2, 3]", "[2, 2.5, 3]"))
    assert study.computed == 2
    study(["no-irs", "joint"], text)
    assert study.computed == 6
    text += '[variants.Same]\n[variants.Strict]\noutage = 0.01\nmethods = ["no-irs"]\n'
    grown = study(["no-irs", "joint"], text)
    assert study.computed == 6
    shutil.rmtree(tmp_path / "s")
    assert (
        study(["no-irs", "joint"], text)
        .drop(columns="seconds")
        .equals(grown.drop(columns="seconds"))
    )


@pytest.mark.parametrize(
    "sweep",
    [
        'parameter = "surface_position.y"\nvalues = [30, 45, 50]',
        'parameter = "surface_position"\nvalues = [[0, 30, 2], [0, 45, 2], [0, 50, 2]]',
        "[sweep.values]\nsurface_position.y = [30, 45, 50]\nbob_rate = [2, 3, 3]",
    ],
)
def test_a_position_is_swept_along_a_true_axis(study, sweep):
    table = study(["joint"], f"[sweep]\n{sweep}", draws=1)
    moved = Problem(Scenario(surface_position=(0, 45, 2)).draw(0))
    assert table.power_dbm[1] == pytest.approx(design(moved).power_dbm, abs=1e-9)
    (axes,) = study.figures["power"].axes  # Nothing failed, so there is no second panel.
    assert (list(axes.lines[0].get_xdata()), axes.get_xlabel()) == (
        [30, 45, 50],
        "Surface position, y (m)",
    )


def test_the_look_is_set_in_the_file_and_recomputes_nothing(study, tmp_path):
    text = 'plots = ["secrecy-rate", "outage", "time"]\n'
    text += '[sweep]\nparameter = "power_dbm"\nvalues = [20, 30]\n'
    text += "[variants.A]\nelements = 2\n[variants.B]\nelements = 3\n"
    table = study(["joint"], text)
    assert len(study.figures["time"].axes) == 2
    text += (
        '[figure]\nsize = "ieee-column"\naverage = "mean"\nvariants = "overlaid"\nbands = false\n'
    )
    study(["joint"], text + 'xlabel = "$5"\nylabel = {time = "Seconds"}\nlegend = {A = "Two"}\n')
    drawn = study.figures["secrecy-rate"]
    (axes,) = drawn.axes
    assert (study.computed, drawn.get_figwidth(), len(axes.collections)) == (0, 3.5, 0)
    assert [text.get_text() for text in drawn.legends[0].texts] == ["Two", "B"]
    assert axes.lines[0].get_ydata()[0] == pytest.approx(table.secrecy_rate[:2].mean())
    assert study.figures["time"].axes[0].get_ylabel() == "Seconds"
    pdf = (tmp_path / "s" / "secrecy-rate.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)


def test_a_mean_is_of_watts_and_needs_every_draw():
    table = pd.DataFrame({"status": "designed", "power_dbm": [10.0, 20.0], "seconds": 1.0})
    assert averaged(table, "power_dbm", "mean")[0] == pytest.approx(10 * np.log10(55))
    assert np.isnan(averaged(table.assign(power_dbm=[10, np.nan]), "power_dbm", "mean")[0])


def test_the_shipped_region_study_has_a_true_axis():
    assert load_study("eve-region").sweep.axis()[0].tolist() == [1, 5, 10, 20, 40]


@pytest.mark.parametrize("words", [[], ["--links"], ["--links", "--antennas", 1, "--eves", 1]])
def test_a_scenario_writes_many_draws(ocr, tmp_path, words):
    assert (
        ocr("scenario", "--draws", 3, "--seed", 5, "--out", tmp_path / "c.mat", *words).status == 0
    )
    scenario = Scenario(antennas=1, eves=1) if len(words) > 1 else Scenario()
    assert same_channels(ChannelFiles(tmp_path / "c.mat").draw(3), scenario.draw(7))
    assert ("G_ar" in loadmat(tmp_path / "c.mat")) == bool(words)


@pytest.mark.parametrize(
    ("words", "pictures", "said"),
    [
        ("", 4, r"holds up to 1\.\d+ times"),
        (
            "--constraint worst-case --bob-direct-error 0.01 --power-dbm 25",
            4,
            r"holds up to 1(\.0\d)? times",
        ),
        (
            "--eve-region 6,45,0,9,55,0 --eves 900 --cascaded-error 0 --direct-error 0",
            3,
            "taken as known exactly",
        ),
    ],
)
def test_the_page_explains_a_design(ocr, ocr_validate, tmp_path, words, pictures, said):
    words, saved = ["--elements", 4, "--antennas", 3, *words.split()], tmp_path / "<b>.npz"
    ocr("design", *words, "--out", saved)
    run = ocr_validate("check", saved, *words, "--samples", 5000, "--html", tmp_path / "d.html")
    page = (tmp_path / "d.html").read_text(encoding="utf-8")
    assert (run.status, page.count("data:image/png"), "<b>" in page) == (0, pictures, False)
    assert re.search(said, page)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert ocr_validate("check", saved, *words, "--html", saved).status == 2


def test_a_result_has_a_short_repr():
    assert re.fullmatch(
        r"Result\(designed, 21\.93\d dBm, .{,50}\)", repr(design(Problem(Scenario().draw(0))))
    )
