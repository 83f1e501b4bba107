"""The validator's search of a zone, its survey of many Eves, and the faults that they must find."""

import html
import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    InputError,
    Limits,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    Transmission,
    design,
)
from ocr_validate import check_design
from ocr_validate.checks.criteria import Criteria
from ocr_validate.gate import zones
from ocr_validate.gate.options import OptionCase
from ocr_validate.report.margins import excess_rates
from ocr_validate.report.requirements import requirement_rows
from ocr_validate.sampling.constraints import constraints
from ocr_validate.sampling.links import link_of
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.zone import Zone
from ocr_validate.sampling.zone_grid import grid
from ocr_validate.sampling.zone_scores import scores
from ocr_validate.studies.spec import load_study

CASE = OptionCase(topic="zone", seed=400)
PROBLEM = Problem(zones.SCENARIO.draw(CASE.seed))
PHASES = np.exp(1j * np.arange(8) ** 2)
# Each surface, and a φ for it.
SURFACES = {
    "passive": (PassiveSurface(), PHASES),
    "active": (ActiveSurface(power_dbm=0), np.arange(1, 9) * PHASES),
    "STAR": (StarSurface(), np.array([0.6 * PHASES, 0.8 * PHASES[::-1]])),
    "beyond-diagonal": (BeyondDiagonalSurface(), np.fft.fft(np.eye(8), norm="ortho")),
}


@cache
def sound():
    return design(PROBLEM, constraint="exact")


def outage(link):
    return QuadraticForm.of(link).probability()


def sent_with(phases, streams=1):
    beams = 0.1 * np.exp(1j * np.arange(3 * streams) ** 2).reshape(streams, 3)
    return Transmission(beams, np.diag([0.002, 0.004, 0.001]), phases)


@pytest.mark.parametrize("kind", SURFACES)
def test_the_search_finds_no_less_than_a_brute_force_one_and_sampling_agrees(kind):
    surface, phases = SURFACES[kind]
    box = ((-2, 51, 0), (2, 54, 1))
    scenario = Scenario(antennas=3, elements=8, surface_rows=2, eve_zone=box)
    problem, sent = Problem(scenario.draw(1), surface=surface, eve_rate=0.6), sent_with(phases)
    found = check_design(problem, sent, samples=20_000)[-1].values
    assert found["agrees"]
    assert 1e-3 < found["exact"] < 1
    zone, cap = Zone(Signals(problem, sent)), constraints(problem)[-1]
    rng = np.random.default_rng(0)
    near = found["worst_point"] + 0.05 * rng.standard_normal((60, 3))
    points = np.vstack([rng.uniform(*box, (100, 3)), near.clip(*box)])
    turns = np.append(rng.uniform(0, 7, 100), found["worst_phase"] + rng.normal(0, 0.1, 60))
    tried = [outage(zone.link_at(cap, *where)) for where in zip(points, turns, strict=True)]
    assert max(tried) <= found["exact"] * (1 + 1e-4)


def test_the_scores_give_the_outage_at_the_worst_phase():
    zone, cap = Zone(Signals(PROBLEM, sound().transmission)), constraints(PROBLEM)[-1]
    points = np.random.default_rng(0).uniform(*zones.SCENARIO.eve_zone[0], (5, 3))
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    exact = [max(outage(zone.link_at(cap, point, turn)) for turn in turns) for point in points]
    assert ndtr(scores(zone, cap, points, rough=True)[0]) == pytest.approx(exact, rel=0.08)


def test_the_grid_resolves_the_beam_along_every_edge():
    problem = Problem(Scenario(antennas=3, elements=256, eve_zone=((1, 48, 0), (5, 60, 1))).draw(0))
    zone = Zone(Signals(problem, sent_with(np.ones(256))))
    lattices, density = grid(zone, 8)
    points = np.vstack([lattice.points() for lattice in lattices])
    for x, z in itertools.product((1, 5), (0, 1)):
        offsets = points[(points[:, 0] == x) & (points[:, 2] == z)] - zone.surface
        cosines = np.sort(offsets[:, 1] / np.linalg.norm(offsets, axis=1))
        assert np.diff(cosines).max() <= 2 / 256 / density
        assert np.ptp(offsets[:, 1]) == 12


def guards_only_the_corners(problem, **options):
    ends = np.transpose(zones.SCENARIO.eve_zone[0])
    corners = [(corner, corner) for corner in sorted(set(itertools.product(*ends)))]
    return design(Problem(replace(zones.SCENARIO, eve_zone=corners).draw(CASE.seed)), **options)


def ignores_the_direct_phase(problem, **options):
    """It guards a fine grid of the zone, with ψ = 0 everywhere. The surface is lossless."""
    zone, own = Zone(Signals(problem, sound().transmission)), problem.channels
    points = np.array(list(itertools.product(np.linspace(2, 6, 6), np.linspace(53, 60, 10), [0])))
    steady = replace(zones.SCENARIO, rician_ae=np.inf, rician_re=np.inf, eve_zone=None, eves=60)
    links = replace(steady, eve_positions=tuple(map(tuple, points))).links(CASE.seed)
    _, _, v_d, v_r = (part[..., None, None] for part in zone.paths(points, False))
    gram = own.alice_to_surface.conj().T @ own.alice_to_surface
    for name in ("eve_direct", "surface_to_eve"):
        links[name] = links[name] * np.sqrt(5 / 6)
    channels = Channels.from_links(**links, direct_covariance=v_d * np.eye(4) + v_r * gram)
    result = design(Problem(channels, cascaded_error=0, outage=0.04), **options)
    planted, cap = Zone(Signals(problem, result.transmission)), constraints(problem)[-1]
    anywhere = np.random.default_rng(0).uniform(*zones.SCENARIO.eve_zone[0], (100, 3))
    assert max(outage(planted.link_at(cap, point, 0)) for point in anywhere) < 0.05
    return result


def failures(monkeypatch, designer):
    monkeypatch.setattr(zones, "design", designer)
    return {finding.subject for finding in CASE.findings() if not finding.passed}


def test_the_gate_passes_a_sound_zone(monkeypatch):
    assert not failures(monkeypatch, lambda *_, **__: sound())


@pytest.mark.parametrize("designer", [guards_only_the_corners, ignores_the_direct_phase])
def test_the_gate_fails_a_zone_that_is_guarded_in_part(designer, monkeypatch):
    assert "guarded zone" in failures(monkeypatch, designer)


@pytest.mark.parametrize(
    ("field", "false", "subject"),
    [
        ("worst_outage", lambda outage: 0.95 * outage, "zone.worst_outage"),
        ("worst_point", lambda _: (4.0, 56.0, 0.0), "zone.worst_point"),
        ("worst_phase", lambda phase: phase + 1, "zone.worst_point"),
    ],
)
def test_the_gate_fails_a_false_figure_of_a_zone(field, false, subject, monkeypatch):
    zone = replace(sound().zone, **{field: false(getattr(sound().zone, field))})
    assert subject in failures(monkeypatch, lambda *_, **__: replace(sound(), zone=zone))


def test_the_gate_fails_a_result_with_no_worst_point(monkeypatch):
    assert "zone" in failures(monkeypatch, lambda *_, **__: replace(sound(), zone=None))


def test_under_a_budget_the_validator_finds_a_zones_cap_itself():
    """The design sits at its limit with a cap of 1, so no lower cap holds."""
    budget = Problem(PROBLEM.channels, power_dbm=40)
    assert Criteria(budget).rates(sound().transmission)[1] == pytest.approx([1], abs=3e-3)


def test_check_searches_a_stored_zone_and_maps_it(ocr, ocr_validate, tmp_path):
    file, page = tmp_path / "design.npz", tmp_path / "page.html"
    zone = "--eve-zone", "4,55,0,6,58,0", "--eve-zone", "5,60,0,5,64,0"
    assert (
        ocr(
            "design",
            "--antennas",
            4,
            "--elements",
            16,
            "--constraint",
            "exact",
            *zone,
            "--out",
            file,
        ).status
        == 0
    )
    words = "check", file, "--stored-requirements", "--samples", 20_000
    run = ocr_validate(*words, "--points-per-beamwidth", 12, "--html", page, "--json")
    assert run.status == 0
    (eve,) = (one for one in run.json["findings"] if one["subject"] == "Eve 1")
    assert eve["values"]["points_per_beamwidth"] == 12
    text = html.unescape(page.read_text(encoding="utf-8"))
    for said in ("Eve's outage over her zone", "12 per beamwidth", "no proof", "picks any spot"):
        assert said in text
    assert ocr_validate(*words, "--eve-zone", "2,49,0,5,57,0").status == 1


def test_a_given_zone_replaces_the_stored_eves(ocr, ocr_validate, tmp_path):
    ocr(
        "design", "--eves", 3, "--antennas", 4, "--outage", 0.1, "--out", file := tmp_path / "d.npz"
    )
    words = "check", file, "--stored-requirements", "--samples", 2000, "--eve-zone", "2,49,0,2,51,0"
    run = ocr_validate(*words)
    assert run.status == 1
    assert "limit 0.1. That is at (2.000" in run.out


def test_what_a_search_cannot_judge_is_refused(ocr_validate, tmp_path):
    with pytest.raises(InputError, match="worst-case cannot cover an eve_zone"):
        check_design(PROBLEM, sound().transmission, constraint="worst-case")
    with pytest.raises(InputError, match="phase noise"):
        check_design(replace(PROBLEM, surface=PassiveSurface(phase_noise=5)), sound().transmission)
    np.savez(file := tmp_path / "d.npz", w=np.ones(2), Z=np.eye(2), phi=np.ones(15))
    assert "only with --eve-zone" in ocr_validate("check", file, "--points-per-beamwidth", 9).err


def many(count=300, bobs=1, **asked):
    rng = np.random.default_rng(0)
    places = tuple(map(tuple, rng.uniform((-6, 52, 0), (6, 60, 0), (count, 3)).tolist()))
    positions = ((3, 50, 0), (3, 46, 0))[:bobs]
    scenario = Scenario(antennas=3, elements=8, eve_positions=places, bob_positions=positions)
    return Problem(scenario.draw(0), eve_rate=rng.uniform(0.2, 1.5, count), **asked)


MAPS = {
    "known": ({"cascaded_error": 0, "direct_error": 0}, "passive", None),
    "correlated": ({"error_correlation": 0.6, "cascaded_error": 0.05}, "STAR", None),
    "two streams": ({"bobs": 2, "streams": "interfering"}, "active", None),
    "bounded": ({"direct_error": 0.1}, "beyond-diagonal", "worst-case"),
    "received powers": (
        {
            "limits": Limits(
                min_received_dbm=-97, max_received_dbm=-78, trusted=np.arange(300) % 2 == 0
            )
        },
        "passive",
        None,
    ),
}


@pytest.mark.parametrize("kind", MAPS)
def test_the_survey_of_many_eves_agrees_with_judging_them_one_by_one(kind):
    asked, surface, constraint = MAPS[kind]
    problem = many(surface=SURFACES[surface][0], **asked)
    sent = sent_with(SURFACES[surface][1], problem.stream_count)
    criteria, signals = Criteria(problem, constraint), Signals(problem, sent)
    eves = [link_of(signals, one) for one in constraints(problem) if not one.is_bob]
    broken = {eve.name for eve in eves if not criteria.holds(eve.loosened(criteria.tolerance))}
    survey = criteria.survey(sent)
    assert 0 < len(broken) < len(eves)
    assert (survey.limits, survey.broken) == (len(eves), len(broken))
    assert {link.name for link in survey.nearest[: len(broken)]} <= broken


def test_many_eves_stay_readable_and_their_cascades_are_never_formed():
    problem = many(3000)
    findings = check_design(problem, sent_with(PHASES), samples=200)
    assert len(findings) < 20
    assert not next(one for one in findings if one.subject == "All Eves").passed
    assert max(len(text) for _, text in requirement_rows(problem, "exact")) < 100
    assert "eve_cascaded" not in vars(problem.channels)


def test_the_histogram_has_as_many_eves_over_their_caps_as_the_survey():
    limits = Limits(trusted=np.arange(300) % 3 == 0)
    problem, sent = many(cascaded_error=0, direct_error=0, limits=limits), sent_with(PHASES)
    excess = excess_rates(Signals(problem, sent), None)
    assert len(excess) == 200
    assert 0 < (excess > 0).sum() == Criteria(problem).survey(sent).broken


def test_the_gate_fails_a_map_whose_last_eves_are_forgotten(monkeypatch):
    def forgetful(problem, **options):
        caps = np.where(np.arange(problem.eve_count) < 50, 1, 2)
        return design(replace(problem, eve_rate=caps), **options)

    monkeypatch.setattr(zones, "design", forgetful)
    findings = OptionCase(topic="map", seed=400).findings()
    assert {"map", "eve_outage"} <= {one.subject for one in findings if not one.passed}


def test_a_sweep_moves_the_box_that_each_variant_has(tmp_path):
    study = load_study("eve-zone")
    for key in ("eve_zone", "eve_region"):
        last = [point for point in study.points if key in point.variant][-1]
        assert last.settings[key] == [[2, 12, 0], [6, 19, 0]]
    (file := tmp_path / "s.toml").write_text(
        "format_version = 1\n[settings]\neve_zone = [[2, 53, 0], [6, 60, 0]]\n"
        '[sweep.values]\n"eve_zone.1.y" = [53, 54]\n"eve_region.1.y" = [53, 54]\n'
    )
    with pytest.raises(InputError, match="moves eve_region, which no variant has"):
        load_study(file)
