"""`--draw all`, `design_all`, and `check` of a design per draw."""

import itertools
import json
import multiprocessing
import os
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy.io import loadmat, savemat

from ocr_core import (
    ChannelFiles,
    InputError,
    Problem,
    Scenario,
    Status,
    batch,
    design,
    design_all,
    load_design,
    save_design,
)
from ocr_core.io.wording import numbered
from ocr_core.workers import in_workers
from ocr_validate.cli import check_all
from support import paper_problem

QUICK = "--samples", 2000, "--workers", 1


@pytest.fixture
def channels(ocr, tmp_path):
    """Six draws. The second is damaged, and in the fifth the Eves have Bob's channel."""
    path = tmp_path / "c.npz"
    ocr("scenario", "--elements", 4, "--draws", 6, "--out", path)
    arrays = dict(np.load(path))
    arrays["h_ab"][0, 0, 1] = np.nan
    for eve, bob in (("h_ae", "h_ab"), ("G_ce", "G_cb")):
        arrays[eve][..., 4] = arrays[bob][..., 4]
    np.savez(path, **arrays)
    return path


def test_draw_n_is_what_draw_n_gives_and_the_others_are_marked(ocr, channels, tmp_path):
    run = ocr("design", channels, "--draw", "all", "--seed", 3, "--out", tmp_path / "all.mat")
    assert (run.status, "for 4 of 6 draws" in run.out) == (0, True)
    assert "Bad input    draw 2" in run.out and "h_ab holds NaN" in run.out
    assert "Infeasible   draw 5" in run.out
    stored = loadmat(tmp_path / "all.mat")
    assert stored["status"].tolist() == [[0, 3, 0, 0, 2, 0]]
    shapes = [stored[name].shape for name in ("w", "Z", "phi", "power_dbm", "eve_outage")]
    assert shapes == [(1, 2, 6), (2, 2, 6), (4, 6), (1, 6), (2, 6)]
    assert all(np.isnan(stored[name][..., [1, 4]]).all() for name in ("w", "Z", "phi", "power_dbm"))
    for draw in (1, 6):
        one = ocr(
            "design", channels, "--draw", draw, "--seed", 3, "--json", "--out", tmp_path / "1.npz"
        )
        assert one.json["power_dbm"] == stored["power_dbm"][0, draw - 1]
        sent = load_design(tmp_path / "all.mat", draw=draw)
        for name, array in vars(load_design(tmp_path / "1.npz")).items():
            assert np.array_equal(getattr(sent, name), array)
    for draw, cause in ((None, "pick one"), (5, "no design"), (7, "none for draw 7")):
        with pytest.raises(InputError, match=cause):
            load_design(tmp_path / "all.mat", draw=draw)


def test_what_would_refuse_every_draw_is_an_error(ocr, channels, tmp_path):
    for words in (["--method", "zero-forcing"], ["--outage", 2], ["--workers", 0]):
        assert (
            ocr("design", channels, "--draw", "all", "--out", tmp_path / "d.npz", *words).status
            == 2
        )
    assert not (tmp_path / "d.npz").exists()
    assert ocr("design", channels, "--draw", 1, "--workers", 2).status == 2
    hopeless = "--cascaded-error", 0.9, "--direct-error", 0.9
    assert ocr("design", channels, "--draw", "all", *hopeless).status == 3


def test_any_number_of_workers_gives_the_same_designs(monkeypatch):
    monkeypatch.setattr(batch, "_ALONE_SECONDS", -1)
    problems = [paper_problem(seed, 4) for seed in range(8)]
    expected = [design(one, constraint="exact", seed=2).transmission.phases for one in problems]
    for workers in (1, 2):
        results = design_all(iter(problems), workers=workers, constraint="exact", seed=2)
        assert np.array_equal([one.transmission.phases for one in results], expected)


def test_only_a_bounded_number_of_problems_is_taken_ahead_of_the_reader(monkeypatch):
    monkeypatch.setattr(batch, "_ALONE_SECONDS", -1)
    problem, taken = paper_problem(elements=2), []
    results = design_all((taken.append(1) or problem for _ in range(3000)), workers=2)
    for read in range(1, 301):
        next(results)
        assert len(taken) <= read + 2 * 64
    before = len(taken)
    time.sleep(0.2)  # The workers finish what they have, and get no more.
    assert len(taken) == before
    results.close()


def test_workers_serve_the_next_call_unless_one_has_died():
    def children():
        return {child.pid for child in multiprocessing.active_children()}

    def workers_used():
        return set(in_workers(lambda _: os.getpid(), range(8), 2))

    workers_used()
    running, used = children(), workers_used()
    assert used <= running
    psutil.Process(killed := used.pop()).kill()
    while killed in children():
        time.sleep(0.01)
    assert killed not in workers_used()


def test_results_before_an_error_in_the_problems_are_given(monkeypatch):
    monkeypatch.setattr(batch, "_ALONE_SECONDS", -1)
    results = []
    with pytest.raises(InputError, match="outage"):
        problems = (replace(paper_problem(), outage=outage) for outage in (0.1, 0.2, 2))
        results.extend(design_all(problems, workers=2))
    assert len(results) == 2


def test_a_refused_problem_is_a_result_and_a_bad_option_an_error():
    problems = [Problem(Scenario(antennas=antennas).draw(0)) for antennas in (2, 3)]
    refused, designed = design_all(problems, method="zero-forcing")
    assert (refused.status, designed.status) == (Status.BAD_INPUT, Status.DESIGNED)
    assert "Nt of at least 3" in refused.message
    for options in (
        {"method": "jiont"},
        {"contraint": "exact"},
        {"seed": np.random.default_rng(0)},
    ):
        with pytest.raises(InputError):
            design_all(problems, **options)


def test_memory_does_not_grow_with_the_problems():
    def peak(count):
        tracemalloc.start()
        for _ in design_all(itertools.repeat(problem, count), workers=1):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    problem = Problem(Scenario(elements=200, eves=0).draw(0))
    peak(2)
    assert peak(60) < peak(6) + 60 * 200 * 16 / 2


def test_ctrl_c_keeps_what_is_finished(ocr, ocr_validate, channels, tmp_path, monkeypatch):
    def interrupted(problem, **options):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return design(problem, **options)

    calls = itertools.count()
    monkeypatch.setattr(batch, "design", interrupted)
    run = ocr("design", channels, "--draw", "all", "--workers", 1, "--out", tmp_path / "d.npz")
    assert (run.status, "first 3 of 6 draws are saved" in run.err) == (130, True)
    assert np.load(tmp_path / "d.npz")["status"].tolist() == [0, 3, 0, 4, 4, 4]
    run = ocr_validate("check", tmp_path / "d.npz", channels, "--draw", "all", *QUICK)
    assert (run.status, "No design   draws 2, 4-6" in run.out) == (0, True)


@pytest.mark.parametrize("ending", ["npz", "mat", "json"])
def test_check_takes_one_draw_or_all_with_their_rates(
    ocr, ocr_validate, channels, tmp_path, ending
):
    path = tmp_path / f"d.{ending}"
    ocr("design", channels, "--draw", "all", "--power-dbm", 30, "--out", path)
    words = "check", path, channels, "--stored-requirements"
    run = ocr_validate(*words, "--draw", "all", "--json", *QUICK)
    assert (run.status, run.json["no_design"], len(run.json["draws"])) == (0, [2, 5], 4)
    assert "stored in the design file" in ocr_validate(*words, "--draw", 3, *QUICK[:2]).out
    assert "has no design" in ocr_validate(*words, "--draw", 5).err
    assert ocr_validate(*words, "--draw", "all", "--outage", 1e-4, *QUICK).status == 1
    if ending == "json":
        assert json.loads(path.read_text(), parse_constant=pytest.fail)["power_dbm"][1] is None


@pytest.mark.parametrize("layout", ["columns", "rows", "matrices"])
def test_check_takes_a_users_design_per_draw(ocr, ocr_validate, tmp_path, layout, monkeypatch):
    """With as many draws as elements, so that φ is a square matrix."""
    path = tmp_path / "c.mat"
    ocr("scenario", "--elements", 4, "--draws", 4, "--out", path)
    sent = [design(Problem(ChannelFiles(path).draw(n))).transmission for n in (1, 2, 3, 4)]
    w, z, phi = (
        np.array(parts) for parts in zip(*(vars(one).values() for one in sent), strict=True)
    )
    w = w[:, 0] * np.array([1, 1, 0.9, 1])[:, None]
    variables = {
        "columns": {"w": w.T, "Z": z.transpose(1, 2, 0), "theta": np.angle(phi).T},
        "rows": {"w": w, "Z": z, "phi": phi},
        "matrices": {
            "W": np.einsum("di,dj->ijd", w, w.conj()),
            "Z": z.transpose(1, 2, 0),
            "Theta": np.einsum("di,ij->ijd", phi, np.eye(4)),
        },
    }
    savemat(tmp_path / "d.mat", variables[layout])
    alarms, real = [], check_all.judge
    monkeypatch.setattr(check_all, "judge", lambda d, s: alarms.append(d.false_alarm) or real(d, s))
    words = "check", tmp_path / "d.mat", path, "--draw"
    run = ocr_validate(*words, "all", *QUICK)
    assert (run.status, "FAIL        draw 3\n" in run.out, alarms) == (1, True, [1e-3 / 4] * 4)
    assert [ocr_validate(*words, draw, *QUICK[:2]).status for draw in (2, 3)] == [0, 1]


def test_designs_and_channels_must_have_the_same_draws(ocr, ocr_validate, channels, tmp_path):
    ocr("design", channels, "--draw", "all", "--out", tmp_path / "all.npz")
    ocr("design", channels, "--draw", 1, "--out", tmp_path / "one.npz")
    ocr("scenario", "--elements", 4, "--draws", 3, "--out", tmp_path / "three.npz")
    run = ocr_validate("check", tmp_path / "all.npz", tmp_path / "three.npz", "--draw", 1)
    assert "designs of 6 draws, and the channels have 3" in run.err
    assert (
        "one per draw" in ocr_validate("check", tmp_path / "one.npz", channels, "--draw", "all").err
    )


def test_many_draws_are_named_in_runs():
    assert numbered([2, 5, 6, 7, 9]) == "draws 2, 5-7, 9"
    assert numbered(list(range(1, 200, 2))).endswith("79 and 60 more")


def test_stored_requirements_restore_the_scenario_or_say_what_to_repeat(
    ocr, ocr_validate, channels, tmp_path
):
    path, words = tmp_path / "d.json", ("--stored-requirements", *QUICK[:2])
    scene = "--antennas", 3, "--seed", 4, "--scenario", "rician_ab=inf", "--direct-blocked"
    ocr("design", *scene, "--outage", 0.1, "--out", path)
    run = ocr_validate("check", path, *words)
    assert (run.status, run.err) == (0, "")
    assert ocr_validate("check", path, *words, "--seed", 0).status == 1

    ocr("design", channels, "--draw", 1, "--out", path)
    assert "made for the channels in ['c.npz']" in ocr_validate("check", path, *words).err
    for problem in (paper_problem(seed=1), paper_problem(elements=4)):
        save_design(path, design(problem))
        assert "stores no scenario; repeat" in ocr_validate("check", path, *words).err


def test_errors_on_an_array_imply_the_sampled_constraint(ocr):
    words = "design", "--eve-antennas", 2, "--eves", 1, "--antennas", 3, "--elements", 2
    assert ocr(*words, "--samples", 2000, "--json").json["settings"]["constraint"] == "sampled"
    assert "use the constraint sampled" in ocr(*words, "--constraint", "bti").err


@pytest.mark.parametrize(
    ("changes", "options", "why"),
    [
        ({}, {"constraint": "worst-case"}, "needs the constraint bti or exact"),
        ({"min_amplitude": 0.5}, {}, "needs ideal elements"),
        ({"bob_direct_error": 0.01}, {}, "Bob's channel to be known"),
        ({"channels": Scenario(elements=30).draw(0)}, {}, "at most 48, and here it is 62"),
        ({}, {"certify_seconds": 0}, "no time"),
    ],
)
def test_a_bob_only_certificate_says_why(changes, options, why):
    proof = design(replace(paper_problem(), **changes), certify=True, **options).certificate
    assert (proof.bound, why in proof.note) == ("bob-only", True)


def test_held_phases_need_nothing_of_the_beams_beside_them(ocr, tmp_path):
    savemat(tmp_path / "p.mat", {"a": {"w": [1, 2]}, "b": {"w": [3, 4]}, "phi": np.ones(15)})
    assert ocr("design", "--phases", tmp_path / "p.mat").status == 0
