"""Studies of the further surfaces, limits and objectives."""

import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from ocr_core import InputError, design, load_channels
from ocr_core.problem.settings import problem_of
from ocr_validate import plot_study, run_study
from ocr_validate.studies.spec import load_study


@pytest.fixture
def study(tmp_path):
    def write(settings, rest="", top=""):
        text = f"draws = 1\n{top}\n[settings]\nelements = 4\nantennas = 3\n{settings}\n{rest}"
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return tmp_path / "s.toml"

    return write


def test_an_option_applies_to_the_points_that_take_it(study):
    sweep = '[sweep]\nparameter = "surface"\nvalues = ["passive", "active"]'
    points = load_study(study("surface_power_dbm = 0\nphase_bits = 2", sweep)).points
    own = [point.settings.keys() & {"phase_bits", "surface_power_dbm"} for point in points]
    assert own == [{"phase_bits"}, {"surface_power_dbm"}]
    with pytest.raises(InputError, match="applies only to the surface beyond-diagonal"):
        run_study(study("surface_power_dbm = 0\ngroup_size = 2", sweep))


def test_exported_problems_are_whole_and_their_designs_score_as_ours(ocr_validate, study, tmp_path):
    settings = (
        "bob_positions = [[-3, 50, 0]]\nbob_antennas = 2\nlayers = 2\ntrusted = [false, true]"
    )
    sweep = '[sweep]\nparameter = "surface"\nvalues = ["star", "beyond-diagonal"]'
    path = study(
        f"{settings}\nmin_received_dbm = [-inf, -80]\nconstraint = 'bti'",
        sweep,
        'methods = ["joint", "own/"]',
    )
    assert ocr_validate("study", path, "--export", "--out", tmp_path).status == 0
    (tmp_path / "own").mkdir()
    for file in (tmp_path / "s" / "problems").iterdir():
        given = loadmat(file, squeeze_me=True)
        assert given["sides"].tolist() == [1, 1, 0, 0]
        assert given["min_received_dbm"].tolist() == [-np.inf, -80]
        assert json.loads(given["settings"])["constraint"] == "bti"
        problem = problem_of(load_channels(file), json.loads(given["settings"]))
        w, noise, phi = vars(design(problem).transmission).values()
        savemat(tmp_path / "own" / file.name, {"W": w.T @ w.conj(), "Z": noise, "Theta": phi.T})
    table = run_study(path, out=tmp_path, workers=1)
    assert table.status.tolist() == ["designed"] * 4, table.message.tolist()
    assert table.power_dbm[2:].tolist() == pytest.approx(table.power_dbm[:2].tolist(), abs=1e-3)


def test_the_objective_is_plotted_against_a_limit(study, tmp_path):
    settings = 'power_dbm = 40\nobjective = "efficiency"\ncircuit_power_dbm = 27'
    path = study(settings, '[sweep]\nparameter = "antenna_power_dbm"\nvalues = [15, inf]')
    table = run_study(path, out=tmp_path, workers=1)
    watts = 10 ** (table.power_dbm / 10 - 3) + 10**-0.3
    assert table.objective.tolist() == pytest.approx((table.secrecy_rate / watts).tolist())
    (axes,) = plot_study(path, "objective", out=tmp_path).axes
    assert axes.lines[0].get_ydata().tolist() == pytest.approx(table.objective.tolist())
    assert ("per watt" in axes.get_ylabel(), "per antenna" in axes.get_xlabel()) == (True, True)


def test_the_shipped_surfaces_have_one_total_power():
    for point in load_study("surfaces").points:
        parts = [point.settings.get(name, -np.inf) for name in ("power_dbm", "surface_power_dbm")]
        assert 0.999 < sum(10 ** (dbm / 10 - 3) for dbm in parts) <= 1
