"""What `check` says where samples are few, repeated or seen, and of grids, regions and rates."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import (
    InputError,
    PassiveSurface,
    Problem,
    Scenario,
    design,
    save_channels,
    save_design,
)
from ocr_core.problem.settings import OPTIONS
from ocr_core.toolkit import flag_of
from ocr_validate import check_design
from ocr_validate.sampling import intervals
from support import ROOT, changed, paper_problem

KNOWN = {"cascaded_error": 0, "direct_error": 0}
KNOWN_WORDS = ("--cascaded-error", 0, "--direct-error", 0)


def yard(samples, eve_seed=0, **sizes):
    sizes = {"antennas": 4, "elements": 4} | sizes
    return Scenario(eves=samples, eve_region=((6, 45, 0), (10, 55, 0)), **sizes).draw(
        0, eve_seed=eve_seed
    )


def with_eves(channels, rows):
    return changed(
        channels, eve_direct=channels.eve_direct[rows], eve_cascaded=channels.eve_cascaded[rows]
    )


@pytest.fixture(scope="module")
def at_a_tenth():
    return design(Problem(yard(20_000), outage=0.1, **KNOWN))


def outage_of(findings):
    return next(finding for finding in findings if finding.check == "outage")


def test_forty_samples_do_not_pass_a_design_that_is_eight_times_over(
    at_a_tenth, ocr_validate, tmp_path
):
    save_design(tmp_path / "d.npz", at_a_tenth)
    save_channels(tmp_path / "forty.npz", yard(40, 1))
    words = "check", tmp_path / "d.npz", tmp_path / "forty.npz", *KNOWN_WORDS, "--outage", 0.01
    run = ocr_validate(*words, "--json", "--html", tmp_path / "page.html")
    assert (run.status, run.json["passed"]) == (5, False)
    assert re.match(r"UNDECIDED.* About [\d,]+ would decide it", run.json["verdict"])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert 'class="verdict undecided">Not shown to be safe' in page

    needed = run.json["findings"][-1]["values"]["samples_needed"]
    save_channels(tmp_path / "forty.npz", yard(max(needed, 400), 1))
    assert ocr_validate(*words).status == 1


@pytest.mark.parametrize("must_confirm", [False, True])
def test_an_array_passes_only_once_the_samples_confirm_it(must_confirm):
    problem = Problem(Scenario(antennas=3, elements=2, eves=1, eve_antennas=2).draw(0))
    result = design(problem, constraint="sampled")
    few = outage_of(check_design(problem, result, samples=500, must_confirm=must_confirm))
    assert (few.passed, few.values["verdict"]) == (False, intervals.UNDECIDED)
    assert outage_of(check_design(problem, result, must_confirm=must_confirm)).passed


@given(st.floats(1e-4, 0.3), st.sampled_from([0, 0.3, 0.9, 1.1, 3]))
def test_the_samples_that_are_said_to_decide_do(limit, factor):
    samples = intervals.samples_to_decide(factor * limit, limit, 1e-3)
    interval = intervals.clopper_pearson(round(factor * limit * samples), samples, 1e-3)
    expected = intervals.CONFIRMED if factor < 1 else intervals.VIOLATED
    assert intervals.verdict(*interval, limit) == expected


def test_repeats_count_once_and_are_named(ocr, ocr_validate, at_a_tenth, tmp_path):
    save_channels(tmp_path / "c.npz", with_eves(yard(100), np.tile(np.arange(100), 20)))
    run = ocr("design", tmp_path / "c.npz", *KNOWN_WORDS)
    assert run.status == 2
    assert "there are 100 (1,900 of Eve's 2,000 samples are repeats" in run.err

    run = ocr("design", tmp_path / "c.npz", *KNOWN_WORDS, "--outage", 0.2, "--json")
    assert run.json["fitting_samples"] + run.json["links"][1]["samples"] == 100
    assert run.err.count("warning: 1,900 of Eve's 2,000 samples are repeats") == 1

    save_design(tmp_path / "d.npz", at_a_tenth)
    run = ocr_validate("check", tmp_path / "d.npz", tmp_path / "c.npz", "--outage", 0.1, "--json")
    assert (run.json["findings"][-1]["values"]["samples"], "repeats" in run.err) == (100, True)


@given(st.integers(0, 1000), st.integers(1, 2))
def test_shuffled_and_turned_copies_are_repeats(seed, antennas):
    rng, channels = np.random.default_rng(seed), yard(30, eve_antennas=antennas)
    picks = rng.integers(30, size=90)
    rows = (antennas * picks[:, None] + np.arange(antennas)).ravel()
    turns = np.exp(2j * np.pi * rng.random(90)).repeat(antennas)[:, None]
    copies = changed(
        channels,
        eve_direct=channels.eve_direct[rows] * turns.conj(),
        eve_cascaded=channels.eve_cascaded[rows] * turns[..., None],
        eve_groups=np.arange(90).repeat(antennas),
    )
    with pytest.warns(UserWarning, match="repeats"):
        assert len(Problem(copies).eve_members) == len(set(picks))


def test_samples_with_no_path_are_no_repeats():
    channels, heard = yard(50), np.arange(50) % 2
    direct, cascaded = channels.eve_direct.T * heard, channels.eve_cascaded.T * heard
    problem = Problem(changed(channels, eve_direct=direct.T, eve_cascaded=cascaded.T))
    assert len(problem.eve_members) == 50


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -7)])
def test_fresh_eves_must_be_fresh(at_a_tenth, ocr_validate, tmp_path, rows):
    own, other = yard(300), yard(300, 1)
    parts = {
        name: np.concatenate([getattr(other, name), getattr(own, name)[rows]])
        for name in ("eve_direct", "eve_cascaded")
    }
    save_design(tmp_path / "d.npz", at_a_tenth)
    save_channels(tmp_path / "own.npz", own)
    save_channels(tmp_path / "new.npz", changed(own, **parts))
    run = ocr_validate(
        "check", *(tmp_path / n for n in ("d.npz", "own.npz")), "--fresh-eves", tmp_path / "new.npz"
    )
    assert run.status == 2
    assert f"{len(own.eve_direct[rows])} of the" in run.err
    assert "the design has seen" in run.err


def test_a_rate_that_rests_on_samples_has_its_confidence_bound(ocr_validate, tmp_path):
    def secrecy(samples):
        findings = check_design(Problem(yard(samples, 1), power_dbm=25, **KNOWN), sent)
        budget = next(finding for finding in findings if finding.subject == "budget")
        return all(finding.passed for finding in findings), budget.values["secrecy_rate"]

    result = design(Problem(yard(4000), power_dbm=25, **KNOWN))
    sent = result.transmission
    (few_pass, few), (many_pass, many) = secrecy(400), secrecy(50_000)
    assert few_pass and many_pass and 0 < few < many
    assert secrecy(40) == (False, 0)

    np.savez(tmp_path / "d.npz", w=sent.beamformers, Z=sent.noise_covariance, phi=sent.phases)
    save_channels(tmp_path / "c.npz", yard(40, 1))
    words = tmp_path / "d.npz", tmp_path / "c.npz", "--power-dbm", 25, "--html", tmp_path / "p.html"
    assert ocr_validate("check", *words).status == 5


def test_check_reports_the_worst_part_of_a_region(ocr, ocr_validate, tmp_path):
    scene = "--antennas", 4, "--elements", 4, "--eve-region"
    run = ocr("design", *scene, "6,45,0,10,55,0", "--out", tmp_path / "d.npz")
    assert "in some places it is higher" in run.out
    run = ocr_validate("check", tmp_path / "d.npz", *scene, "6,45,0,10,55,0", "--json")
    worst = run.json["worst_place"]
    assert (run.status, worst["low"] > 0.1) == (0, True)
    spot = ",".join(map(str, 2 * worst["position"]))
    there = ocr_validate("check", tmp_path / "d.npz", *scene, spot, "--json", "--samples", 20_000)
    assert there.json["findings"][-1]["values"]["sampled"] == pytest.approx(
        worst["outage"], abs=0.03
    )


def test_check_holds_a_design_to_a_grid(ocr, ocr_validate, tmp_path):
    ocr("design", "--phase-bits", 2, "--out", tmp_path / "d.npz")
    words = "check", tmp_path / "d.npz", "--samples", 2000
    assert [ocr_validate(*words, "--phase-bits", bits).status for bits in (1, 2, 3)] == [1, 0, 0]
    assert "pass  phase grid" in ocr_validate(*words, "--stored-requirements").out
    assert "--phase-bits 2 (here None)" in ocr_validate(*words).err


def test_the_surface_is_an_object_of_the_problem():
    surface = PassiveSurface(min_amplitude=0.4, phase_bits=1)
    problem = paper_problem(elements=5, surface=surface)
    released = design(paper_problem(elements=5, min_amplitude=0.4), phase_bits=1)
    assert design(problem).settings == design(problem, phase_bits=1).settings == released.settings
    assert design(problem).power_dbm == released.power_dbm
    assert replace(problem, surface=PassiveSurface()).min_amplitude == 1
    assert replace(problem, min_amplitude=0.5).surface == replace(surface, min_amplitude=0.5)
    for build, cause in (
        (lambda: design(problem, phase_bits=2), "give it once"),
        (lambda: PassiveSurface(phase_bits=1.5), "phase_bits"),
        (lambda: PassiveSurface(min_amplitude=np.nan), "min_amplitude"),
        (lambda: paper_problem(surface="passive"), "must be one of PassiveSurface"),
    ):
        with pytest.raises(InputError, match=cause):
            build()


@pytest.mark.parametrize("name", ["stream_rate", "stream_cap"])
@pytest.mark.parametrize(
    "value", [[np.nan], [np.inf], [-1], [1e9], ["1"], [None], [[1]], [], 1, None]
)
def test_damaged_rates_in_a_design_file_are_named(ocr_validate, tmp_path, name, value):
    path = tmp_path / "d.json"
    save_design(path, design(paper_problem(elements=2, power_dbm=30)))
    stored = json.loads(path.read_text())
    stored["settings"][name] = value
    path.write_text(json.dumps(stored))
    run = ocr_validate("check", path, "--elements", 2, "--stored-requirements")
    assert (run.status, f"the design's {name} must be" in run.err) == (2, True)


def test_the_interval_of_any_eve_is_that_of_its_count():
    problem = paper_problem()
    findings = check_design(problem, design(problem, constraint="exact"), samples=4000)
    values = next(finding for finding in findings if finding.subject == "any Eve").values
    interval = intervals.clopper_pearson(values["events"], values["samples"], 1e-3 / 3)
    assert (values["low"], values["high"]) == pytest.approx(interval, rel=1e-3)


def test_the_manuals_ranges_are_the_commands():
    rows = (ROOT / "docs" / "model.md").read_text(encoding="utf-8").splitlines()
    checked = 0
    for name, number in OPTIONS.items():
        row = next(
            (row for row in rows if row.startswith("| `--") and f"`{flag_of(name)}`" in row), ""
        )
        if ends := re.search(r"([(\[])0, 1([)\]])", row):
            assert number.values.holds(np.array([0, 1])).tolist() == [
                ends[1] == "[",
                ends[2] == "]",
            ]
            checked += 1
    assert checked == 8
