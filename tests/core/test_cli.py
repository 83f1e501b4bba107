import os
import subprocess
import sys
import time

import numpy as np
import pytest

from ocr_core import load_channels, load_design
from ocr_core.cli.progress import ticker
from support import same_channels


def test_the_summary_shows_what_a_person_needs(ocr):
    run = ocr("design")
    assert run.status == 0
    for part in ("dBm", "Noise share", "rate 3.0000", "Eve 2", "(limit 0.05)"):
        assert part in run.out


def test_json_is_one_object_with_the_contracts_keys(ocr, tmp_path):
    run = ocr(
        "design",
        "--json",
        "--certify",
        "--elements",
        2,
        "--certify-seconds",
        0,
        "--out",
        tmp_path / "d.npz",
    )
    data = run.json
    assert data["status"] == "designed"
    assert data["bob_rate"] == pytest.approx([3])
    assert len(data["eve_outage"]) == 2
    assert data["lower_bound_dbm"] < data["power_dbm"] == data["history_dbm"][-1]
    assert data["seconds"] > 0
    with np.load(tmp_path / "d.npz") as stored:
        assert (stored["w"].shape, stored["Z"].shape, stored["phi"].shape) == ((1, 2), (2, 2), (2,))
        assert stored["format_version"] == 1
        watts = np.sum(abs(stored["w"]) ** 2) + np.trace(stored["Z"]).real
    assert 10 * np.log10(watts) + 30 == pytest.approx(data["power_dbm"])


def test_phases_are_held(ocr, tmp_path):
    np.savez(tmp_path / "phi.npz", phi=np.exp(1j * np.arange(15)))
    assert ocr("design", "--phases", tmp_path / "phi.npz", "--out", tmp_path / "d.mat").status == 0
    assert load_design(tmp_path / "d.mat").phases == pytest.approx(np.exp(1j * np.arange(15)))


def test_lists_and_negative_numbers(ocr):
    settings = ocr("design", "--noise-dbm", "-85,-80,-90", "--outage", "0.1,0.01", "--json").json[
        "settings"
    ]
    assert (settings["noise_dbm"], settings["outage"]) == ([-85, -80, -90], [0.1, 0.01])


def test_an_exported_scenario_gives_the_same_design(ocr, tmp_path):
    options = ["--seed", 3, "--scenario", "bob_positions=[[3,36,0],[3,48,0]]"]
    assert ocr("scenario", "--out", tmp_path / "s.mat", *options).status == 0
    from_file = ocr("design", tmp_path / "s.mat", "--seed", 3, "--json").json
    assert len(from_file["bob_rate"]) == 2
    assert from_file["power_dbm"] == ocr("design", *options, "--json").json["power_dbm"]


def test_no_design_exits_with_3_says_what_to_relax_and_writes_nothing(ocr, tmp_path):
    run = ocr("design", "--antennas", 1, "--elements", 1, "--json", "--out", tmp_path / "d.npz")
    assert (run.status, run.json["status"], run.json["power_dbm"]) == (3, "none_found", None)
    assert "lower bob_rate" in run.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--outage 1.5", "outage must be"),
        ("--bob-rate three", "--bob-rate"),
        ("--elements 0", "elements must be"),
        ("absent.npz", "absent.npz: No such file"),
        ("absent.npz --eves 3", "--eves applies only without FILE"),
        ("--draw 1", "--draw applies only with FILE"),
        ("--scenario rician=3", "Did you mean 'rician_"),
        ("--scenario rician_ar=high", "expected a number"),
        ("--bob-rat 2", "unknown option --bob-rat. Did you mean --bob-rate?"),
        ("--bob_rate=2", "Did you mean --bob-rate?"),
        ("-elements 2", "Did you mean --elements?"),
        ("--method jiont", "Did you mean joint?"),
        ("--eves 3 --scenario eve_positions=[1,2,3]", "expected (points=3"),
        ("--out design.txt", "must end in"),
        ("--out absent/design.npz", "folder that exists"),
    ],
)
def test_bad_input_exits_with_2(ocr, words, cause):
    run = ocr("design", *words.split())
    assert run.status == 2
    assert cause in run.err
    assert run.err.count("\n") == 1


def test_the_channels_are_not_overwritten(ocr, tmp_path):
    ocr("scenario", "--out", tmp_path / "s.npz")
    assert "overwrite" in ocr("design", tmp_path / "s.npz", "--out", tmp_path / "s.npz").err


def test_a_long_run_shows_progress_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = ""
    with ticker("no feasible design yet") as progress:
        progress("best so far 12.500 dBm")
        for _ in range(100):
            time.sleep(0.1)
            if shown := capsys.readouterr().err:
                break
    assert "best so far 12.500 dBm" in shown


def test_a_mistyped_command_gets_a_suggestion(ocr):
    assert "Did you mean design?" in ocr("desing").err


@pytest.mark.parametrize(
    "words",
    [
        ["surface_position=[1 49.5 1.5]", "--scenario", "bob_positions=[3 36 0; 3 48 0]"],
        ["surface_position=[1", "49.5", "1.5]", "--scenario", "bob_positions=[[3 36 0] [3 48 0]]"],
    ],
)
def test_lists_may_be_written_as_in_matlab(ocr, words):
    usual = "surface_position=[1,49.5,1.5] --scenario bob_positions=[[3,36,0],[3,48,0]]"
    expected = ocr("design", "--json", "--outage", "0.1,0.2", "--scenario", *usual.split())
    run = ocr("design", "--json", "--outage", "[.1 .2]", "--scenario", *words)
    assert run.json["power_dbm"] == expected.json["power_dbm"]


def test_an_infinite_rician_factor_is_the_line_of_sight(ocr, tmp_path):
    for name, factor in (("a.json", "Inf"), ("b.json", "1e30")):
        assert (
            ocr("scenario", "--scenario", f"rician_ar={factor}", "--out", tmp_path / name).status
            == 0
        )
    assert "Infinity" not in (tmp_path / "a.json").read_text()
    assert same_channels(load_channels(tmp_path / "a.json"), load_channels(tmp_path / "b.json"))


def test_eve_positions_set_the_number_of_eves(ocr):
    run = ocr("design", "--scenario", "eve_positions=[2 40 0; 2 44 0; 2 58 0]", "--json")
    assert len(run.json["eve_outage"]) == 3


def test_output_is_readable_in_a_cp1252_console(ocr, tmp_path):
    ocr("design", "--out", tmp_path / "d.npz")
    command = [sys.executable, "-m", "ocr_validate", "check", tmp_path / "d.npz"]
    run = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert b"confirmed <= rho" in run.stdout
    assert b"?" not in run.stdout
