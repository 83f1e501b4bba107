"""Maps of more listed Eves than one search holds."""

import json
import tracemalloc

import numpy as np
import pytest

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    InputError,
    Limits,
    Problem,
    Scenario,
    StarSurface,
    assess,
    calibrate,
    design,
    save_channels,
)
from ocr_core.check.assessment import measure_given
from ocr_core.exchange.listed import ListedEves
from ocr_core.problem import problem as problem_module
from ocr_core.rules.registry import RULES

YARD = (-3, 54, 0), (8, 60, 0)
COUNT = 40
EACH = np.random.default_rng(0).random((4, COUNT))
TWO_BOBS = {"bob_positions": [[3, 50, 0], [3, 46, 0]]}
KINDS = {
    "own requirements": (
        {},
        {
            "eve_rate": 0.5 + EACH[0],
            "outage": 0.01 + 0.1 * EACH[1],
            "cascaded_error": 0.02 * EACH[2],
        },
        "exact",
    ),
    "correlated": ({}, {"error_correlation": 0.5 * (EACH[0] > 0.5), "error_scale": 2}, "bti"),
    "bounded": ({}, {"noise_dbm": -85 + np.append(0, 6 * EACH[3])}, "worst-case"),
    "budget": (TWO_BOBS, {"power_dbm": 25, "streams": "interfering"}, "bti"),
    "limits": (
        {},
        {
            "limits": Limits(
                trusted=EACH[0] > 0.8, min_received_dbm=np.where(EACH[1] > 0.9, -84, -np.inf)
            )
        },
        "bti",
    ),
    "active": ({}, {"surface": ActiveSurface(power_dbm=-10), "eve_rate": 0.05 + EACH[0]}, "bti"),
    "STAR": ({}, {"surface": StarSurface()}, "bti"),
    "beyond-diagonal": ({}, {"surface": BeyondDiagonalSurface(group_size=2)}, "bti"),
}


def yard(eves, **changes):
    site = Scenario(**{"antennas": 4, "elements": 6, "eve_region": YARD, "eves": eves} | changes)
    return Channels.from_links(**site.links(0) | {"eve_samples": None})


@pytest.mark.parametrize("kind", KINDS)
def test_a_map_is_ranked_and_judged_as_a_short_list_is(kind, monkeypatch):
    """With room for 16 Eves at once, 40 are a map. Without that limit they are the reference."""
    site, requirements, constraint = KINDS[kind]
    problem = Problem(yard(COUNT, **site), **requirements)
    per_eve = ("eve_rate", "outage", "cascaded_error", "error_correlation", "noise_dbm", "limits")
    shared = {name: value for name, value in requirements.items() if name not in per_eve}
    sent = design(Problem(yard(2, **site), **shared), constraint=constraint).transmission
    whole = assess(problem, sent, constraint=constraint)
    rule, caps = RULES[constraint], np.array(whole.stream_cap) if whole.stream_cap else None
    holds = measure_given(problem, sent, None, rule).holds

    monkeypatch.setattr(problem_module, "MAX_RECEIVERS", 16)
    got = assess(problem, sent, constraint=constraint)
    assert got.eve_outage == pytest.approx(whole.eve_outage, rel=1e-4, abs=1e-12)
    assert got.stream_cap == pytest.approx(whole.stream_cap)
    worst = max(got.links[problem.bob_count :], key=lambda link: link.outage)
    assert worst.outage == pytest.approx(whole.eve_outage[int(worst.receiver[4:]) - 1], rel=1e-4)
    excess = ListedEves(problem, rule, None).excess(np.arange(COUNT), sent, caps)
    assert np.array_equal(excess <= 0, holds)
    assert caps is not None or 0 < holds.sum() < COUNT


@pytest.mark.parametrize("kind", ["own requirements", "budget", "limits"])
def test_the_exchange_reaches_the_design_for_all_at_once(kind, monkeypatch):
    site, requirements, constraint = KINDS[kind]
    problem = Problem(yard(COUNT, **site), **requirements)
    whole = design(problem, constraint=constraint)
    with monkeypatch.context() as patched:
        patched.setattr(problem_module, "MAX_RECEIVERS", 24)
        result = design(problem, constraint=constraint)
    assert (whole.exchange_rounds, result.exchange_rounds > 1) == (0, True)
    assert result.power_dbm <= whole.power_dbm + 0.05
    assert not result.secrecy_rate < whole.secrecy_rate - 0.02
    assert measure_given(problem, result.transmission, None, RULES[constraint]).holds.all()


def test_the_check_catches_an_eve_whom_the_ranking_misses(monkeypatch):
    problem = Problem(yard(300), bob_rate=2)
    monkeypatch.setattr(ListedEves, "_excess", lambda self, eves, *_: np.full(len(eves), -1.0))
    monkeypatch.setattr("ocr_core.exchange.loop._CHECKS", 30)
    assert max(design(problem).bti_ratio) <= 1 + 1e-6


def test_links_are_never_turned_into_every_eves_cascade():
    antennas, elements, eves = 16, 64, 3000
    links = Scenario(antennas=antennas, elements=elements, eve_region=YARD, eves=eves).links(0)
    sent = design(Problem(yard(1, antennas=antennas, elements=elements))).transmission
    tracemalloc.start()
    channels = Channels.from_links(**links | {"eve_samples": None})
    assert len(assess(Problem(channels, cascaded_error=0, direct_error=0), sent).eve_outage) == eves
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 16 * eves * elements * antennas
    cascade = channels.surface_to_eve[7].conj()[:, None] * channels.alice_to_surface
    assert np.array_equal(channels.eve_cascaded[7], cascade)


def test_the_summary_and_the_file_stay_short(ocr, tmp_path):
    channels, caps, out = (tmp_path / name for name in ("map.npz", "caps.txt", "d.json"))
    save_channels(channels, yard(600), links=True)
    np.savetxt(caps, np.where(np.arange(600) == 500, 0.01, 1))
    run = ocr("design", channels, "--bob-rate", "1", "--eve-rate", f"@{caps}", "--out", out)
    assert len(run.out.splitlines()) < 30
    assert "all 600 were checked" in run.out
    assert "to her cap 0.01" in next(line for line in run.out.splitlines() if "Eve 501" in line)
    settings = json.loads(out.read_text())["settings"]
    assert (len(settings["eve_rate"]), settings["outage"]) == (600, [0.05])
    assert "No such file" in ocr("design", channels, "--eve-rate", "@absent.txt").err


@pytest.mark.parametrize(
    "text", ["cap\r\n1\r\n0.5\r\n", '"1.0","0.5",\n', "1,0;0,5", ",cap\n0,1.0\n1,0.5\n"]
)
def test_a_list_is_read_as_spreadsheets_save_it(ocr, tmp_path, text):
    (caps := tmp_path / "caps.csv").write_text(text)
    assert ocr("design", "--eve-rate", f"@{caps}", "--json").json["settings"]["eve_rate"] == [
        1,
        0.5,
    ]


@pytest.mark.parametrize(
    ("flag", "text", "cause"),
    [
        ("--eve-rate", "1\nhalf\n", "line 2, column 1 holds 'half'"),
        ("--eve-rate", "0.1 0.2\n0.3 0.4\n", "it holds 2 × 2"),
        ("--eve-rate", "1\n1+2i\n", "complex"),
        ("--trusted", "TRUE\nmaybe\n", "line 2, column 1 holds 'maybe'"),
    ],
)
def test_a_fault_in_a_list_is_named(ocr, tmp_path, flag, text, cause):
    (listed := tmp_path / "list.csv").write_text(text)
    run = ocr("design", flag, f"@{listed}")
    assert (run.status, cause in run.err) == (2, True)


def test_an_eve_who_cannot_be_guarded_against_is_named():
    links = vars(yard(300)).copy()
    for bobs, eves in (("bob_direct", "eve_direct"), ("surface_to_bob", "surface_to_eve")):
        links[eves] = np.vstack([links[eves][:299], links[bobs]])
    del links["bob_cascaded"]
    result = design(Problem(Channels.from_links(**links)), raise_on_failure=False)
    assert "The worst Eve is Eve 300" in result.message


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Scenario(eves=100_001), "from 0 to 100,000"),
        (lambda: Problem(yard(300), outage=np.arange(1, 301) / 299), "for Eve 300"),
        (lambda: Problem(yard(200, eve_antennas=2)), "with eve_groups .* at most 256"),
        (lambda: design(Problem(yard(300)), constraint="sampled"), "map .* cannot take the constr"),
        (lambda: design(Problem(yard(300)), method="zero-forcing"), "cannot take the method zero"),
        (lambda: design(Problem(yard(300)), certify=True), "cannot take certify"),
        (
            lambda: calibrate([yard(300)] * 2, [yard(300)] * 2),
            "cannot cover a map of more than 256",
        ),
    ],
)
def test_what_a_map_cannot_take_is_refused_by_name(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
