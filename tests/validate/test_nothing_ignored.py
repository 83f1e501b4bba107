"""No option is ignored in silence, and `check` gives a verdict that can be acted on."""

import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import (
    InputError,
    Problem,
    Scenario,
    Transmission,
    assess,
    design,
    save_channels,
    save_design,
)
from ocr_validate import check_design
from ocr_validate.checks import sampled
from ocr_validate.checks.criteria import Criteria
from ocr_validate.cli import check
from ocr_validate.sampling import intervals, monte_carlo
from ocr_validate.sampling.links import links
from support import changed, paper_problem

FEW = "--samples", 2000
PROBLEM = paper_problem(elements=4)
RESULT = design(PROBLEM)
COVARIANCES = {"cascaded_covariance": 1e-16 * np.eye(8), "direct_covariance": 1e-14 * np.eye(2)}


def with_covariances(*links):
    names = [f"{link}_covariance" for link in links]
    return changed(PROBLEM.channels, **{name: COVARIANCES[name] for name in names})


@pytest.mark.parametrize(
    ("links", "words", "unused"),
    [
        (["cascaded"], "--cascaded-error 0.3 --direct-error 0.02", ["--cascaded-error"]),
        (["direct"], "--cascaded-error 0.02 --direct-error 0.01", ["--direct-error"]),
        (["cascaded", "direct"], "--error-correlation 0.5", ["--error-correlation"]),
        (["cascaded"], "--error-correlation 0.5 --direct-error 0", ["--error-correlation"]),
        (["cascaded"], "--error-correlation 0.5", []),
        (["cascaded", "direct"], "--error-correlation 0.5 --bob-direct-error 0.01", []),
        (["cascaded", "direct"], "", []),
    ],
)
def test_an_error_option_that_a_covariance_overrides_is_named(
    ocr, ocr_validate, tmp_path, links, words, unused
):
    channels, path = tmp_path / "c.npz", tmp_path / "d.npz"
    save_channels(channels, with_covariances(*links))
    designed = ocr("design", channels, *words.split(), "--out", path)
    checked = ocr_validate("check", path, channels, *words.split(), *FEW, "--json")
    for said in (designed.err, checked.err, "\n".join(checked.json["notes"])):
        assert re.findall(r"\((--[\w-]+)\) is not used.*--error-scale", said) == unused
    assert (designed.status, checked.status, "differ" in checked.err) == (0, 0, False)


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        ("--direct-blocked --direct-error 0.9", ["--direct-error"]),
        ("--direct-blocked --bob-direct-error 0.1 --cascaded-error 0.02", ["--bob-direct-error"]),
        (
            "--bob-outage 0.3 --bob-error-correlation 0.5",
            ["--bob-error-correlation", "--bob-outage"],
        ),
        ("--bob-outage 0.3 --bob-direct-error 0.01 --error-scale 2 --outage 0.1", []),
        ("--constraint worst-case --outage 0.3", ["--outage"]),
        ("--cascaded-error 0 --direct-error 0 --error-scale 3", ["--error-scale"]),
        ("--antennas 4 --eve-zone 8,60,0,9,61,0 --error-scale 9 --outage 0.1", ["--error-scale"]),
        ("--scenario elements=5", ["--elements"]),
    ],
)
def test_an_option_without_effect_is_named(ocr, ocr_validate, tmp_path, words, unused):
    words, path = ("--elements", 6, "--bob-rate", 2, *words.split()), tmp_path / "d.npz"
    designed = ocr("design", *words, "--out", path)
    checked = ocr_validate("check", path, *words, *FEW)
    for run in (designed, checked):
        assert (run.status, re.findall(r"\((--[\w-]+)\) is not used", run.err)) == (0, unused)
    assert "--direct-blocked" not in words or "in the direct channel" not in designed.out


@pytest.mark.parametrize("words", ["--certify-seconds 3", "--confidence 0.5", "--design-map w=f"])
def test_an_option_of_the_search_without_effect_is_named(ocr, words):
    assert f"({words.split()[0]}) is not used" in ocr("design", *words.split()).err


def test_a_zone_is_not_given_in_two_ways(ocr):
    run = ocr("design", "--eve-zone", "2,45,0,6,49,0", "--scenario", "eve_zone=[4,55,0,6,58,0]")
    assert (run.status, "give all the boxes by --eve-zone" in run.err) == (2, True)


def test_the_error_scale_multiplies_a_covariance_by_its_square():
    larger = changed(PROBLEM.channels, **{name: 9 * one for name, one in COVARIANCES.items()})
    plain = Problem(with_covariances("cascaded", "direct"))
    scaled, stated = replace(plain, error_scale=3), Problem(larger)
    result = design(plain)
    assert design(scaled).power_dbm == pytest.approx(design(stated).power_dbm, abs=1e-6)
    assert design(scaled).power_dbm > result.power_dbm + 0.01
    one, other = (check_design(problem, result, samples=2000) for problem in (scaled, stated))
    assert [f.detail for f in one] == [f.detail for f in other]
    assert not all(f.passed for f in one)


def test_python_warns_of_an_overridden_error():
    channels = with_covariances("cascaded")
    with warnings.catch_warnings(action="error"):
        result = design(Problem(channels))
    for call in (design, lambda p: assess(p, result), lambda p: check_design(p, result, samples=9)):
        with pytest.warns(UserWarning, match="cascaded_error .* not used.*Sigma_ge"):
            call(Problem(channels, cascaded_error=0.3))


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case"])
def test_assess_reads_a_result_by_its_own_constraint(constraint):
    problem = paper_problem(elements=4, power_dbm=30, cascaded_error=0.03)
    result = design(problem, constraint=constraint)
    again = assess(problem, result)
    assert again.secrecy_rate == pytest.approx(result.secrecy_rate, abs=1e-6)
    assert again.eve_outage == pytest.approx(result.eve_outage, abs=1e-6)
    as_bti = assess(problem, result, constraint="bti")
    assert as_bti.stream_cap == assess(problem, result.transmission).stream_cap


def test_a_result_is_a_start():
    result = design(PROBLEM, start=RESULT)
    assert result.power_dbm == design(PROBLEM, start=RESULT.transmission).power_dbm
    assert result.settings["start"] == "given"


@pytest.mark.parametrize("value", ["5", [1, 2], 2j])
def test_an_argument_of_the_wrong_type_is_named(value):
    for name in ("certify_seconds", "certify", "raise_on_failure", "progress", "starts", "seed"):
        with pytest.raises(InputError, match=name):
            design(PROBLEM, **{name: value})
    for name in ("tolerance", "false_alarm", "progress", "samples", "threads", "constraint"):
        with pytest.raises(InputError, match=name):
            check_design(PROBLEM, RESULT, **{name: value})
    for function in (assess, check_design):
        with pytest.raises(InputError, match="expected a Problem"):
            function(value, RESULT)


@pytest.mark.parametrize("name", ["w", "Z", "phi"])
def test_a_design_that_would_overflow_is_refused(ocr_validate, tmp_path, name):
    arrays = dict(zip(("w", "Z", "phi"), vars(RESULT.transmission).values(), strict=True))
    words = "check", tmp_path / "d.npz", "--elements", 4, *FEW
    for size, status in ((1e200, 2), (1e110, 2), (1e40, 1)):
        np.savez(tmp_path / "d.npz", **arrays | {name: size * (1 + arrays[name])})
        run = ocr_validate(*words, *["--html", tmp_path / "p.html"] * (status == 2))
        assert (run.status, "too large to compute with" in run.err) == (status, status == 2)
    with pytest.raises(InputError, match="too large"):
        assess(PROBLEM, Transmission(*(arrays | {name: 1e200 * (1 + arrays[name])}).values()))


def test_no_outage_is_printed_below_the_precision_of_the_integral(ocr):
    errors = "--cascaded-error", 1e-3, "--direct-error", 1e-3, "--bob-direct-error", 1e-3
    run = ocr("design", *errors, "--outage", 1e-30, "--bob-outage", 1e-30)
    assert run.out.count("below 1e-12") == 4


@pytest.fixture
def workspace(tmp_path):
    """Three draws under a user's own names, and the options that read them."""
    rng = np.random.default_rng(0)
    shapes = {"G": (1e-3, 6, 4), "Hr": (1e-2, 3, 6), "Hd": (1e-5, 3, 4)}
    arrays = {
        name: size * rng.standard_normal((*shape, 3, 2)) @ [1, 1j]
        for name, (size, *shape) in shapes.items()
    }
    savemat(tmp_path / "c.mat", arrays)
    reading = "--map G_ar=G,h_r=Hr --map h_d=Hd --users rows --bob-users 2 --convention plain"
    return tmp_path / "c.mat", *reading.split()


@pytest.mark.parametrize("more", ["--draw 2", "--draw all", "--draw 3 --direct-blocked --no-eves"])
def test_stored_requirements_restore_how_the_files_were_read(ocr, ocr_validate, workspace, more):
    path = workspace[0].with_name("d.mat")
    assert ocr("design", *workspace, *more.split(), "--out", path).status == 0
    repeated = ocr_validate("check", path, *workspace, *more.split(), "--constraint", "bti", *FEW)
    restored = ocr_validate("check", path, workspace[0], "--stored-requirements", *FEW)
    assert (restored.status, restored.out, restored.err) == (0, repeated.out, repeated.err)


def test_a_given_reading_option_replaces_the_stored_one(ocr, ocr_validate, workspace, tmp_path):
    path, words = tmp_path / "d.json", ("--stored-requirements", *FEW)
    ocr("design", *workspace, "--draw", 2, "--out", path)
    run = ocr_validate("check", path, workspace[0], *words, "--draw", 1)
    assert "--draw 2 (here 1)" in run.err
    assert run.out.splitlines()[-1] == "FAIL, against the requirements stored in the design"

    ocr("scenario", "--antennas", 4, "--elements", 6, "--out", tmp_path / "other.npz")
    assert ocr_validate("check", path, tmp_path / "other.npz", *words, "--draw", 1).status == 1

    stored = json.loads(path.read_text())
    for damaged in ({"draw": [1]}, {"users": 3}, {"colour": "red"}, "rows"):
        path.write_text(
            json.dumps(stored | {"settings": stored["settings"] | {"reading": damaged}})
        )
        run = ocr_validate("check", path, workspace[0], *words)
        assert (run.status, "reading options stored in the design" in run.err) == (2, True)


def test_a_renamed_file_is_read_as_stored(ocr, ocr_validate, workspace, tmp_path):
    ocr("design", *workspace, "--draw", 2, "--direct-blocked", "--out", tmp_path / "d.npz")
    renamed = workspace[0].rename(tmp_path / "renamed.mat")
    words = "check", tmp_path / "d.npz", renamed, "--stored-requirements", *FEW
    assert ocr_validate(*words).status == 0
    assert ocr_validate(*words, *workspace[1:], "--draw", 2).status == 0
    assert "missing" not in ocr_validate(*words, "--draw", "all", "--workers", 1).err
    assert "without the stored --draw" in ocr_validate(*words, *workspace[1:]).err


def test_stored_requirements_restore_the_split_of_a_flattened_axis(ocr, ocr_validate, tmp_path):
    flat = np.random.default_rng(0).standard_normal((2, 21, 2)) @ [1, 1j]
    np.savez(channels := tmp_path / "c.npz", F=flat)
    reading = "--map", "G_c=F", "--axes", "G_c=users,Nt*(1+M)", "--bob-users", 1, "--elements", 6
    ocr("design", channels, *reading, "--noise-dbm", 30, "--out", tmp_path / "d.npz")
    run = ocr_validate("check", tmp_path / "d.npz", channels, "--stored-requirements", *FEW)
    assert run.status == 0, run.err


@pytest.mark.parametrize(
    ("made", "changed"),
    [
        ("", "--eves 1"),
        ("", "--eves 0"),
        ("", "--power-dbm 40"),
        (
            "--antennas 4 --eve-zone 8,60,0,9,61,0",
            "--eve-region 8,60,0,9,61,0 --eves 4000 --constraint sampled",
        ),
    ],
)
def test_a_given_option_replaces_the_stored_ones_that_it_conflicts_with(
    ocr, ocr_validate, tmp_path, made, changed
):
    ocr("design", "--elements", 6, *made.split(), "--out", tmp_path / "d.npz")
    run = ocr_validate("check", tmp_path / "d.npz", "--stored-requirements", *changed.split(), *FEW)
    assert (run.status != 2, "uses the stored ones" in run.err) == (True, False), run.err


def test_check_says_when_the_design_is_for_other_channels(ocr, ocr_validate, tmp_path):
    scene = "--elements", 4, "--scenario", "rician_ar=inf"
    ocr("design", *scene, "--seed", 5, "--out", tmp_path / "d.npz")
    words = "check", tmp_path / "d.npz", *FEW
    assert "another seed: --seed 5 (here 0)" in ocr_validate(*words, *scene).err
    assert ocr_validate(*words, *scene, "--seed", 5, "--antennas", 2).err == ""
    assert "rician_ar inf (here 5)" in ocr_validate(*words, *scene[:2], "--seed", 5).err


@pytest.mark.parametrize(
    ("name", "draw", "ours"),
    [("phi", 1, True), ("phi", 3, True), ("w", 2, True), ("Z", 1, True), ("phi", 2, False)],
)
def test_a_damaged_draw_fails_and_is_not_skipped(ocr, ocr_validate, workspace, name, draw, ours):
    path = workspace[0].with_name("d.npz")
    ocr("design", *workspace, "--draw", "all", "--out", path)
    arrays = {key: one for key, one in np.load(path).items() if ours or key in ("w", "Z", "phi")}
    arrays[name][..., draw - 1] = np.nan
    np.savez(path, **arrays)
    run = ocr_validate("check", path, *workspace, "--draw", "all", "--workers", 1, *FEW)
    assert (run.status, f"FAIL        draw {draw}\n" in run.out) == (1, True)
    assert "holds NaN" in run.out


@pytest.mark.parametrize(
    "scene",
    ["--eve-antennas 2 --eves 1 --samples 20000", "--eve-region 6,45,0,10,55,0 --eves 4000"],
)
def test_check_draws_more_until_it_can_decide(ocr, ocr_validate, tmp_path, monkeypatch, scene):
    monkeypatch.setattr(check, "SAMPLES", 1000)
    monkeypatch.setattr(check, "worst_place", lambda *_: None)
    ocr("design", "--antennas", 3, "--elements", 2, *scene.split(), "--out", tmp_path / "d.npz")
    words = "check", tmp_path / "d.npz", "--stored-requirements", "--json"
    runs = ocr_validate(*words, "--samples", 1000), ocr_validate(*words)
    fixed, free = (run.json["findings"][-1]["values"] for run in runs)
    assert [run.status for run in runs] == [5, 0]
    assert fixed["samples"] == 1000 and free["samples"] in 1000 * 2 ** np.arange(1, 7)
    assert free["events"] * 1000 != fixed["events"] * free["samples"]  # The batches differ.


def test_the_confidence_holds_over_all_the_looks():
    """At an outage of exactly ρ, any decision is an interval that missed."""
    problem = Problem(Scenario(antennas=2, elements=1, eves=1, eve_antennas=2).draw(0))
    sent = Transmission([1, 0], np.zeros((2, 2)), [1])

    class AtTheLimit(Criteria):
        def sampled_sinrs(self, link, batch=0):
            in_outage = np.random.default_rng([self.seed, batch]).random(self.samples) < link.outage
            yield 2 * link.sinr * in_outage

    criteria = AtTheLimit(problem, samples=300, false_alarm=0.2, looks=7)
    found = [
        next(sampled.sampled_findings(replace(criteria, seed=seed), sent)).values
        for seed in range(100)
    ]
    undecided = [one["samples"] for one in found if one["verdict"] == intervals.UNDECIDED]
    assert len(undecided) >= 80 and set(undecided) == {300 * 64}


@pytest.mark.parametrize(
    ("errors", "drawn"), [((0, 0), 0), ((0.01, 0), 2), ((0, 0.01), 8), ((0.01, 0.01), 10)]
)
def test_none_of_an_error_that_is_zero_is_drawn(monkeypatch, errors, drawn):
    counted = []

    class Counting:
        def standard_normal(self, shape):
            counted.append(np.prod(shape) // 2)
            return np.zeros(shape)

    monkeypatch.setattr(monte_carlo, "generator", lambda *_: Counting())
    problem = paper_problem(elements=4, direct_error=errors[0], cascaded_error=errors[1])
    monte_carlo.count_outages(links(problem, RESULT.transmission)[1:], 1000, 0)
    assert sum(counted) == 1000 * drawn


def test_known_eves_are_not_said_to_be_sampled(ocr_validate, tmp_path):
    save_design(tmp_path / "d.npz", RESULT)
    words = "check", tmp_path / "d.npz", "--elements", 4, "--cascaded-error", 0, "--direct-error", 0
    run = ocr_validate(*words)
    assert (run.status, run.out.count("no error to draw, the outage is 0")) == (0, 3)
    run = ocr_validate(*words, "--eve-rate", 0.01)
    assert (run.status, run.out.count("no error to draw, the outage is 1")) == (1, 3)
