"""Studies of a user's own problem, and of a file of channels for each point."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

from ocr_core import InputError, Problem, Scenario, design, save_channels
from ocr_validate import plot_study, run_study
from ocr_validate.studies import rows
from ocr_validate.studies.runner import Run
from ocr_validate.studies.spec import load_study
from ocr_validate.studies.tables import with_default_plot

MINE = """
from dataclasses import replace
import numpy as np
import ocr_core as ocr

def plain(rng, size=2, **requirements):
    return ocr.Problem(ocr.Scenario(antennas=2, elements=size, eves=0).draw(rng), **requirements)

def first(sent):
    return abs(sent.beamformers[0, 0]) ** 2

def shared(rng, share=0.01, channels=None):
    limit = ocr.Constraint(lambda sent: first(sent) / sent.power, upper=share, name="share")
    return replace(ocr.Problem(channels) if channels else plain(rng), constraints=[limit])

def costly(rng, cost):
    return plain(rng, objective=ocr.Cost(lambda sent: 1e-6 * (sent.power + cost * first(sent))))

def either(rng, cost):
    return costly(rng, cost) if cost else plain(rng)

def named(rng, errors, power_dbm, eve_region, target):
    return plain(rng, bob_rate=target[1])

def rare(rng, rho):
    channels = ocr.Scenario(antennas=2, elements=2, eves=1).draw(rng)
    return ocr.Problem(channels, outage=rho, eve_rate=2)

def careless(rng):
    return plain(np.random.default_rng())

def broken(rng):
    return 1 / 0

def empty(rng):
    pass

def heedless(problem, rng):
    return ocr.design(replace(problem, constraints=(), objective="sum"))
"""
SHARES = 'problem = "mine:shared"\n[sweep]\nparameter = "share"\nvalues = [0.001, 1]\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Run a study, without its figures. `computed` counts our designs in this process."""
    (tmp_path / "mine.py").write_text(MINE)
    calls = []
    monkeypatch.setattr(rows, "design", lambda *a, **k: calls.append(1) or design(*a, **k))
    monkeypatch.setattr("ocr_validate.api.write_plots", lambda *_: None)

    def run(text, draws=1, workers=1, out=tmp_path, **options):
        calls.clear()
        run.path.write_text(text)
        table = run_study(run.path, out=out, draws=draws, workers=workers, **options)
        run.computed = len(calls)
        return table

    run.path = tmp_path / "s.toml"
    return run


def test_a_function_is_swept_resumed_and_computed_again_when_it_changes(study, tmp_path, capsys):
    text = 'problem = "mine:plain"\n[sweep]\nparameter = "bob_rate"\nvalues = [1, 2]\n'
    table = study(f'{text}[settings]\nconstraint = "exact"\n', draws=2)
    powers = table.pivot(index="draw", columns="bob_rate", values="power_dbm")
    # With no Eve the power is proportional to 2^rate − 1, if the channels are the same.
    assert np.allclose(powers[2] - powers[1], 10 * np.log10(3), atol=1e-3)
    assert abs(powers[1][1] - powers[1][2]) > 0.01
    assert study(study.path.read_text(), draws=2).power_dbm.equals(table.power_dbm)
    assert study.computed == 0
    (tmp_path / "mine.py").write_text(MINE.replace("size=2", "size=3"))
    again = study(study.path.read_text(), draws=2)
    assert "4 because the problem's files have changed" in capsys.readouterr().err
    old = pd.read_csv(tmp_path / "s/superseded.csv")
    assert np.allclose(sorted(old.power_dbm), sorted(table.power_dbm))
    assert not np.allclose(again.power_dbm, table.power_dbm)


def test_constraints_judge_every_method_on_workers_and_on_dask(study, tmp_path):
    from distributed import LocalCluster

    text = f'methods = ["joint", "mine:heedless"]\nkeep_designs = true\n{SHARES}'
    table = study(text).drop(columns="seconds")
    assert table.status.tolist() == ["designed", "designed", "violating", "designed"]
    assert "share" in table.message[2]
    assert table.constraint_share[0] == pytest.approx(0.001, rel=1e-3)
    kept = loadmat(tmp_path / "s/designs/mine.heedless/share=1_draw=1.mat")
    assert json.loads(kept["settings"][0])["constraint_values"] == [table.constraint_share[3]]
    assert study(text, workers=2, out=tmp_path / "two").drop(columns="seconds").equals(table)
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        on_dask = study(text, scheduler=cluster.scheduler_address, out=tmp_path / "dask")
    assert on_dask.drop(columns="seconds").equals(table)


def test_a_cost_is_scored_and_plotted(study, tmp_path):
    text = 'methods = ["joint", "mine:heedless"]\nproblem = "mine:costly"\n'
    table = study(f'{text}[sweep]\nparameter = "cost"\nvalues = [0, 9]\n')
    assert table.swept_cost.tolist() == [0, 9, 0, 9]
    assert table.cost[0] == pytest.approx(1e-9 * 10 ** (table.power_dbm[0] / 10))
    assert table.cost[1] < 0.9 * table.cost[3]
    assert np.allclose(pd.read_csv(tmp_path / "s/summary.csv").cost, table.cost, atol=0)
    axes = plot_study(study.path, "cost", out=tmp_path).axes[0]
    assert np.allclose(axes.lines[0].get_ydata(), table.cost[:2], atol=0)
    assert np.ptp(axes.get_ylim()) < 2 * np.ptp(table.cost)


def test_the_plots_follow_what_the_function_asks(study, tmp_path):
    study('problem = "mine:plain"\n[settings]\npower_dbm = 20\n')
    assert plot_study(study.path, "secrecy-rate", out=tmp_path).axes[0].lines[0].get_ydata() > 0
    text = 'problem = "mine:rare"\nplots = ["outage"]\n[sweep.values]\nrho = [0.1, 0.2]\n'
    study(text, out=tmp_path / "rare")
    limit = plot_study(study.path, "outage", out=tmp_path / "rare").axes[0].lines[-1]
    assert limit.get_ydata().tolist() == [0.1, 0.2]


def test_points_that_optimise_different_things_are_plotted_by_their_power(study):
    table = study('problem = "mine:either"\n[sweep.values]\ncost = [0, 9]\n')
    loaded = load_study(study.path)
    assert with_default_plot(loaded, table).plots == ("power",)
    assert with_default_plot(loaded, table[1:]).plots == ("cost",)


def test_the_functions_names_are_its_own(study):
    given = 'errors = "mine"\npower_dbm = 5\neve_region = 1\ntarget = [0, 0, 0]\n'
    table = study(f'problem = "mine:named"\n[settings]\n{given}[sweep.values]\ntarget.y = [1, 2]')
    assert np.diff(table.power_dbm) == pytest.approx(10 * np.log10(3), abs=1e-3)


def test_exported_problems_name_their_terms_and_designs_are_judged_by_them(study, tmp_path, capsys):
    study.path.write_text(text := f'methods = ["mrt/"]\n{SHARES}')
    assert Run(load_study(str(study.path)), 1).export(tmp_path / "problems") == 2
    assert "only name the constraint 'share'" in capsys.readouterr().err
    (tmp_path / "mrt").mkdir()
    for share in (0.001, 1):
        given = loadmat(tmp_path / f"problems/share={share}_draw=1.mat")
        settings = json.loads(given["settings"][0])
        assert (settings["constraints"], settings["arguments"]) == (["share"], {"share": share})
        assert settings["constraint_bounds"][0][1] == share
        row = given["h_ab"][0].conj() + given["G_cb"][0].sum(0)
        w = np.sqrt(8 * 10 ** (given["noise_dbm"].item() / 10 - 3)) / (row @ row.conj())
        savemat(tmp_path / f"mrt/share={share}_draw=1.mat", {"w": w * row.conj(), "phi": [1, 1]})
    assert study(text).status.tolist() == ["violating", "designed"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('problem = "mine"', "MODULE:FUNCTION"),
        ('problem = "mine:gone"', "the problem mine:gone: mine has no function gone"),
        ('problem = "mine:broken"', "the problem mine:broken raised ZeroDivisionError"),
        ('problem = "mine:empty"', "must return a Problem; got NoneType"),
        ('problem = "mine:careless"', "take all of its randomness from `rng`"),
        ('problem = "mine:costly"', "missing a required argument: 'cost'"),
        ('problem = "mine:shared"\n[settings]\nshar = 1', "Did you mean 'share'"),
        ('problem = "mine:shared"\n[settings]\nshare = 2020-01-01', "cannot hold a date"),
        ('problem = "mine:shared"\nplots = ["cost"]', "objective is a Cost"),
        ('problem = "mine:shared"\nplots = ["objective"]', "needs a power budget"),
        ('problem = "mine:named"\n[sweep.values]\ntarget.x = [1]', r"give target in \[settings"),
        ('problem = "mine:empty"\n[channels]\nfiles = "2.mat"', "needs a parameter `channels`"),
        ("[settings]\nconstraints = 1", "unknown key 'constraints'"),
        ('[sweep.values]\nelements = [3]\nfiles = ["2.mat"]', "whose channels have 2"),
        ('[sweep.values]\nbob_rat = [3]\nfiles = ["2.mat"]', "Did you mean 'bob_rate'"),
        ('[sweep.values]\nfiles = ["gone.mat"]', "gone.mat"),
        ("[sweep.values]\nfiles = [2]", "files must be a file's name"),
        ('[variants.a]\nfiles = "2.mat"\n[variants.b]', "unless each point has them"),
    ],
)
def test_a_mistake_is_refused_before_the_run(study, tmp_path, text, cause):
    save_channels(tmp_path / "2.mat", drawn(2))
    with pytest.raises(InputError, match=cause):
        study(text)
    assert not (tmp_path / "s").exists()


def drawn(elements, seed=0):
    return Scenario(antennas=2, elements=elements, eves=0).draw(seed)


@pytest.mark.parametrize("axis", ["elements", "height"])
def test_each_point_has_its_own_file(study, tmp_path, capsys, axis):
    for elements in (2, 4):
        save_channels(tmp_path / f"{elements}.mat", drawn(elements))
    text = f'[sweep.values]\n{axis} = [2, 4]\nfiles = ["2.mat", "4.mat"]\n'
    table = study(text, draws=None)
    expected = [design(Problem(drawn(elements))).power_dbm for elements in table[axis]]
    assert np.allclose(table.power_dbm, expected, atol=1e-4)
    save_channels(tmp_path / "4.mat", drawn(4, seed=1))
    again = study(text)
    assert "1 because the point's channel files have changed" in capsys.readouterr().err
    assert study.computed == 1
    assert (again.power_dbm == table.power_dbm).tolist() == [True, False]


def test_constraints_are_judged_beside_true_channels_from_files(study, tmp_path):
    scenario = Scenario(antennas=2, elements=2, eves=0)
    for name, channels in zip(
        "et", scenario.draw_pair(0, "least-squares", pilot_dbm=60), strict=True
    ):
        save_channels(tmp_path / f"{name}.mat", channels)
    files = '[channels]\nfiles = "e.mat"\ntruth = "t.mat"\n'
    table = study(f'methods = ["joint", "mine:heedless"]\n{SHARES}{files}')
    assert table.status.tolist() == ["designed", "designed", "violating", "designed"]
    assert table.true_rate_bob_1.dropna().tolist() == pytest.approx([3] * 3, abs=0.2)


def test_a_swept_name_does_not_hide_a_result(study):
    text = "[settings]\nelements = 2\neves = 0\npower_dbm = 20\n"
    table = study(f'{text}[sweep.values]\nobjective = ["sum", "min"]\n')
    assert table.swept_objective.tolist() == ["sum", "min"]
    assert (table.objective > 0).all()
