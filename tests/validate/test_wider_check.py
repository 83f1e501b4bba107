"""The command `check` with other surfaces, limits and objectives."""

from dataclasses import replace

import numpy as np
import pytest

from ocr_core import (
    Limits,
    Problem,
    Scenario,
    StarSurface,
    Transmission,
    design,
    save_channels,
)
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.region import worst_place

BEHIND = Scenario(antennas=3, elements=4, eves=50, eve_region=((-6, 45, 0), (-3, 55, 0)))
SPLIT = np.array([[0.6], [0.8]]) * np.exp(1j * np.arange(4))


def saved(path, w, phi, z=None):
    np.savez(path, w=w, Z=np.zeros((np.size(w),) * 2) if z is None else z, phi=phi)
    return path


def test_the_json_has_the_objective(ocr, ocr_validate, tmp_path):
    words = "--power-dbm", 40, "--objective", "efficiency", "--circuit-power-dbm", 27, "--json"
    claimed = ocr("design", *words, "--out", tmp_path / "d.npz").json
    run = ocr_validate("check", tmp_path / "d.npz", *words, "--samples", 2000)
    assert run.status == 0
    assert run.json["objective"] == pytest.approx(claimed["objective"])
    assert run.json["objective"] != pytest.approx(run.json["secrecy_rate"], rel=0.01)


def test_a_star_whose_rows_are_swapped_gets_a_hint(ocr_validate, tmp_path):
    sent = design(Problem(Scenario(elements=4).draw(0), surface=StarSurface())).transmission
    path = saved(tmp_path / "d.npz", sent.beamformers, sent.phases[::-1], sent.noise_covariance)
    run = ocr_validate(
        "check", path, "--elements", 4, "--surface", "star", "--samples", 500, "--json"
    )
    assert run.json["hints"] == ["it would pass with reflection and transmission swapped"]


def test_fresh_eves_bring_their_side_unless_the_sides_are_stated(ocr_validate, tmp_path):
    """With no direct link, a surface that only reflects hides everything from those behind it."""
    behind = replace(BEHIND, direct_blocked=True, eves=400, bob_positions=((-3, 50, 0),))
    in_front = replace(behind, eve_region=((2, 49, 0), (3, 51, 0)), eves=300)
    for name, channels in {
        "own": behind.draw(0),
        "behind": replace(behind, eves=300).draw(0, eve_seed=1),
        "front": in_front.draw(0, eve_seed=1),
        "unmarked": replace(in_front.draw(0, eve_seed=1), sides=None),
    }.items():
        save_channels(tmp_path / f"{name}.npz", channels)
    path = saved(tmp_path / "d.npz", [100, 0, 0], np.array([[1j] * 4, [0] * 4]))

    def run(fresh, *words):
        files = tmp_path / "own.npz", "--fresh-eves", tmp_path / f"{fresh}.npz"
        return ocr_validate("check", path, *files, "--surface", "star", *words, "--json")

    def events(*words):
        return run(*words).json["findings"][-1]["values"]["events"]

    assert events("behind") == events("front", "--sides", "t,t") == 0
    assert events("front") > 250
    assert "give the sides with --sides" in run("unmarked").err


def test_fresh_eves_bring_the_links_that_carry_amplified_noise(ocr_validate, tmp_path):
    path = saved(tmp_path / "d.npz", [1, 0, 0], 100j * np.ones(4))
    scene = "--antennas", 3, "--elements", 4, "--eves", 50, "--eve-region", "3,45,0,6,55,0"
    words = "check", path, *scene, "--surface", "active", "--surface-power-dbm", 60, "--json"
    quiet, loud = (
        ocr_validate(*words, "--surface-noise-dbm", dbm, "--samples", 500).json for dbm in (-90, 0)
    )
    assert quiet["findings"][-1]["values"]["sampled"] > 0.9
    assert loud["findings"][-1]["values"]["events"] == loud["worst_place"]["outage"] == 0


def test_the_worst_place_is_for_whatever_is_asked_of_her():
    def place(**limits):
        problem = Problem(BEHIND.draw(0), surface=StarSurface(), limits=Limits(**limits))
        return worst_place(Criteria(problem), Transmission([1, 0, 0], np.eye(3), SPLIT), BEHIND, 0)

    assert place(trusted=True) is None
    assert place(trusted=True, min_received_dbm=-120).outage == 0
    assert place(trusted=True, min_received_dbm=-40).outage == 1


def test_every_draw_is_held_to_its_surface(ocr, ocr_validate, tmp_path):
    draws = [Scenario(elements=4, eves=1).links(seed) for seed in range(3)]
    names = {
        "G_ar": "alice_to_surface",
        "h_rb": "surface_to_bob",
        "h_re": "surface_to_eve",
        "h_ab": "bob_direct",
        "h_ae": "eve_direct",
    }
    arrays = {name: np.stack([one[key] for one in draws], -1) for name, key in names.items()}
    np.savez(tmp_path / "c.npz", **arrays)
    words = tmp_path / "c.npz", "--draw", "all", "--workers", 1, "--surface", "beyond-diagonal"
    assert ocr("design", *words, "--out", tmp_path / "d.npz").status == 0
    checked = "check", tmp_path / "d.npz", *words, "--samples", 500
    assert ocr_validate(*checked).status == 0
    run = ocr_validate(*checked, "--group-size", 2)
    assert (run.status, "draw 3, blocks" in run.out) == (1, True)
