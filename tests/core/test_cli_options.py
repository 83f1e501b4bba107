"""The further surfaces, receivers, limits and objectives, through the commands."""

import re

import numpy as np
import pytest

from ocr_core import load_design
from ocr_core.problem.option import flag_of
from ocr_core.problem.settings import REQUIREMENTS
from support import variable

TWO = "--scenario bob_positions=[[3,47,0],[-3,52,0]]"
SMALL = "--elements", 4, "--antennas", 3


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_short_help_explains_its_words_and_shows_a_dozen_options(ocr, ocr_validate, flag):
    for run in (ocr("design", flag), ocr_validate("check", flag)):
        options = re.findall(r"^  (--[\w-]+)", run.out, re.MULTILINE)
        assert (run.status, options[-1]) == (0, "--help-all")
        assert 12 <= len(options) <= 15
        assert run.out.index("examples:") < run.out.index("\n  --")
        assert "Bernstein-type inequality" in " ".join(run.out.split())
    assert "Hong, Pan" in ocr("design", flag).out


def test_the_examples_in_the_help_run(ocr, ocr_validate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ocr("scenario", "--elements", 4, "--out", "channels.mat")
    pairs = "--estimator", "mmse", "--pilot-dbm", 60, "--draws", 3, "--truth", "truths.mat"
    ocr("scenario", "--elements", 4, *pairs, "--out", "estimates.mat")
    ocr("design", "estimates.mat", "--draw", "all", "--workers", 1, "--out", "designs.mat")
    statuses = []
    for run, command in ((ocr, "design"), (ocr_validate, "check")):
        for example in re.findall(r"^    ocr\S* (.*)", run(command, "--help").out, re.MULTILINE):
            quick = ("--samples", 2000) * (command == "check" and "--truth" not in example)
            statuses.append(run(*example.split(), *quick).status)
    # The design does not survive errors twice as large, and three true draws decide nothing.
    assert statuses == [0, 0, 0, 0, 0, 1, 5]


def test_the_full_help_leads_with_the_papers_problem_and_offers_every_requirement(ocr):
    text = ocr("design", "--help-all").out
    assert [name for name in REQUIREMENTS if f"\n  {flag_of(name)}" not in text] == []
    order = [text.index(f"\n  {flag} ") for flag in ("--bob-rate", "--surface", "--out")]
    assert order == sorted(order)
    assert text.index("\n  --bob-rate") < 1500


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("--surface active --surface-power-dbm -10", ["active, gains up to", "puts out"]),
        (f"--surface star-coupled {TWO}", ["coupled STAR, transmitting"]),
        ("--surface beyond-diagonal --group-size 2", ["in groups of 2"]),
        (f"--streams noma --bob-rate 1 --eve-rate .5 {TWO}", ["Bob 2        stream 1: rate"]),
        ("--bob-antennas 2 --layers 2", ["Layers", "Bob 1        rate 3.0000"]),
        ("--min-received-dbm -inf,-70 --trusted false,true", ["(floor -70)"]),
        ("--max-received-dbm -70 --constraint worst-case", ["-70), and keeps that for every"]),
        ("--power-dbm 30 --antenna-power-dbm 25", ["25.000 dBm (limit 25), the nearest"]),
        ("--power-dbm 40 --objective efficiency --circuit-power-dbm 27", ["bit/s/Hz per W"]),
    ],
)
def test_a_design_is_shown_stored_and_checked(ocr, ocr_validate, tmp_path, words, shown):
    path, words = tmp_path / "d.mat", [*SMALL, *words.split()]
    run = ocr("design", *words, "--out", path)
    assert [text for text in shown if text not in run.out] == [], run.out + run.err
    checked = ocr_validate("check", path, "--stored-requirements", "--samples", 2000)
    assert (checked.status, checked.err) == (0, ""), checked.out
    for flag in ("--phases", "--start"):
        assert ocr("design", *words, flag, path).status == 0


def test_the_json_has_the_objective_and_the_limits(ocr):
    words = f"--power-dbm 30 --objective min --max-received-dbm inf,-75 {TWO} --json".split()
    data = ocr("design", *SMALL, *words).json
    assert data["objective"] == pytest.approx(
        min(np.subtract(data["stream_rate"], data["stream_cap"]))
    )
    assert [(one["name"], one["limit_dbm"]) for one in data["limits"]] == [("Eve 2 ceiling", -75)]
    assert data["settings"]["max_received_dbm"] == [None, -75]


def test_a_stored_design_can_be_judged_as_another_surface(ocr, ocr_validate, tmp_path):
    ocr("design", *SMALL, "--out", tmp_path / "d.npz")
    words = "--stored-requirements", "--surface", "beyond-diagonal", "--samples", 2000
    assert ocr_validate("check", tmp_path / "d.npz", *words).status == 0


@pytest.mark.parametrize(
    ("words", "ending", "shapes"),
    [
        ("--surface star --power-dbm 30", "mat", [(1, 3, 2), (2, 4, 2)]),
        ("--surface beyond-diagonal --layers 2 --power-dbm 30", "json", [(2, 3, 2), (4, 4, 2)]),
    ],
)
def test_all_draws_hold_what_each_does(ocr, ocr_validate, tmp_path, words, ending, shapes):
    channels, many, one = (tmp_path / f"{name}.{ending}" for name in ("c", "many", "one"))
    behind = "--scenario", "bob_positions=[[-3,50,0]]", "--bob-antennas", 2, "--eves", 1
    ocr("scenario", *SMALL, *behind, "--links", "--draws", 2, "--out", channels)
    asked, every = [channels, *words.split()], ("--draw", "all", "--workers", 1)
    assert ocr("design", *asked, *every, "--out", many).status == 0
    second = ocr("design", *asked, "--draw", 2, "--out", one, "--json").json
    assert [variable(many, name).shape for name in ("w", "phi")] == shapes
    assert variable(many, "objective").flat[1] == pytest.approx(second["objective"])
    assert load_design(many, draw=2).phases == pytest.approx(load_design(one).phases)
    assert ocr_validate("check", many, *asked, *every, "--samples", 2000).status == 0


@pytest.mark.parametrize("surface", ["active --surface-power-dbm 0", "star", "beyond-diagonal"])
def test_with_no_surface_the_summary_describes_none(ocr, surface):
    shown = ocr("design", *SMALL, "--method", "no-irs", "--surface", *surface.split()).out
    assert [line.split() for line in shown.splitlines() if line.startswith("  Surface")] == [
        ["Surface", "left", "out"]
    ]
