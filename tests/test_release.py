"""What each release offered and stored still works."""

import json
import runpy
import shutil
from importlib import metadata

import pandas as pd
import pytest

from interface import interface
from ocr_core import Problem, Scenario, __version__, load_channels
from ocr_validate.studies import rows
from support import DATA

releases = pytest.mark.parametrize("release", ["97ab86e", "d0d00c7", "e688556"])


def losses(old, new, path=""):
    """Everything in `old` that is missing or different in `new`, and each new required argument."""
    if not isinstance(old, dict) or not isinstance(new, dict):
        return [] if str(old) == str(new) or old is True else [f"{path}: {old!r} became {new!r}"]
    added = [key for key in new.keys() - old.keys() if isinstance(new[key], dict)]
    added = [key for key in added if not new[key].get("variadic")]  # No caller must give **options.
    return [
        *(f"{path}/{key} is gone" for key in old if key not in new),
        *(f"{path}/{key} is required" for key in added if new[key].get("default") == "required"),
        *(
            loss
            for key in old
            if key in new
            for loss in losses(old[key], new[key], f"{path}/{key}")
        ),
    ]


@releases
def test_names_arguments_flags_and_json_keys_are_kept(release):
    released = json.loads((DATA / f"release-{release}-interface.json").read_text(encoding="utf-8"))
    assert losses(released, json.loads(json.dumps(interface()))) == []


@pytest.mark.parametrize(
    "new", [{}, {"a": {"default": 2}}, {"a": {"default": 1}, "b": {"default": "required"}}]
)
def test_a_break_would_be_seen(new):
    assert losses({"a": {"default": 1}}, new)


@releases
def test_a_program_of_that_release_runs(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(DATA / f"release-{release}-program.py")["result"].status == "designed"


def test_both_packages_have_the_one_version_and_it_is_new_to_pip():
    assert metadata.version("ocr-core") == metadata.version("ocr-validate") == __version__
    assert f"ocr-core=={__version__}" in metadata.requires("ocr-validate")
    assert __version__ not in ("0.1.0", "0.2.0")  # Those of the releases.


def test_files_with_groups_samples_and_rates_open(ocr_validate):
    samples, groups = (load_channels(DATA / f"format-2-{n}") for n in ("samples.mat", "groups.npz"))
    assert (len(Problem(samples).eve_members), groups.eve_groups.tolist()) == (200, [0, 0])
    words = DATA / "format-2-design.mat", DATA / "format-2-groups.npz", "--stored-requirements"
    run = ocr_validate("check", *words, "--json")
    assert (run.status, run.err) == (0, "")
    assert {"phase grid", "amplitudes", "budget"} <= {f["subject"] for f in run.json["findings"]}


def test_a_seed_draws_the_same_channels():
    drawn = Scenario(antennas=3, elements=6, eves=2, surface_rows=2).draw(7)
    entries = (
        drawn.bob_direct[0, 2],
        drawn.eve_direct[1, 0],
        drawn.bob_cascaded[0, 5, 1],
        drawn.eve_cascaded[1, 4, 2],
    )
    expected = (
        1.0457073236606456e-05 - 7.037623142764723e-08j,
        8.762599883063305e-06 - 2.7679874643002555e-07j,
        -3.790259608064225e-07 - 9.372895944954204e-08j,
        -2.8608809422659493e-07 + 2.4266512946994563e-07j,
    )
    assert entries == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.fixture
def resume(ocr_validate, tmp_path, monkeypatch):
    """Run a stored study, and count the designs that it computes."""

    def run(name, draws):
        for file in (f"{name}.toml", "format-1-channels.npz", "format_2_method.py"):
            shutil.copy(DATA / file, tmp_path)
        (tmp_path / name).mkdir()
        shutil.copy(DATA / f"{name}.sqlite", tmp_path / name / "results.sqlite")
        calls, real = [], rows.design
        monkeypatch.setattr(rows, "design", lambda *a, **k: calls.append(1) or real(*a, **k))
        words = "--out", tmp_path, "--draws", draws, "--workers", 1
        assert ocr_validate("study", tmp_path / f"{name}.toml", *words).status == 0
        return len(calls), pd.read_csv(tmp_path / name / "results.csv")

    return run


def test_a_stored_study_resumes(resume):
    computed, table = resume("format-1-study", 3)
    stored = pd.read_csv(DATA / "format-1-study.csv")
    assert (computed, len(table)) == (8, 24)
    assert table[table.draw < 3][stored.columns].reset_index(drop=True).equals(stored)


def test_a_stored_study_of_files_resumes(resume):
    computed, table = resume("format-1-file-study", 1)
    assert (computed, table.status.tolist()) == (0, ["designed"])


def test_a_stored_study_keeps_the_rows_that_score_the_same_and_redoes_the_rest(resume):
    computed, table = resume("format-2-study", 2)
    grid, budget = (table[table.variant == name] for name in ("Grid", "Budget"))
    assert computed == 2  # Our rows under the budget.
    assert grid.ocr_version.tolist() == ["0.1.0"] * 2 + [__version__] * 2
    assert grid.status.tolist() == ["designed"] * 2 + ["violating"] * 2
    assert budget.secrecy_rate[:2].tolist() == pytest.approx(budget.secrecy_rate[2:], abs=1e-3)
