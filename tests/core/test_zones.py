"""A guarded zone: its model against Monte Carlo, its search, and its refusals."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Constraint,
    InputError,
    Limits,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    Status,
    Transmission,
    assess,
    calibrate,
    design,
    save_channels,
)
from ocr_core.exchange.quantiles import exact_quantile, saddlepoint_quantile
from ocr_core.exchange.zone_grid import ZoneGrid
from ocr_core.numerics import complex_normal
from ocr_core.rules import contour
from ocr_core.system.error_models import Scattered

BOX = [[5, 55, 0], [7, 57, 0]]
NOISE = 10**-11.5
TWO_BOBS = {"bob_positions": [[3, 50, 0], [3, 46, 0]]}


def scenario(**changes):
    return Scenario(**{"antennas": 3, "elements": 6, "eve_zone": BOX} | changes)


def zone(**requirements):
    return Problem(scenario().draw(0), **requirements)


def sampled_outage(site, problem, sent, point, phase, cap, count=40_000):
    """From the definition of the two links, on her worst stream."""
    rng, (elements, antennas) = np.random.default_rng(0), problem.channels.alice_to_surface.shape
    row, column = np.divmod(np.arange(elements), elements // site.surface_rows)

    def link(origin, exponent, factor, angles, turn):
        gap = np.subtract(point, origin)
        distance = np.linalg.norm(gap)
        sight = np.exp(1j * (np.pi * angles(gap / distance) + turn))
        fading = factor**0.5 * sight + complex_normal(rng, count, len(sight))
        return (1e-4 * distance**-exponent / (1 + factor)) ** 0.5 * fading

    h_d = link(
        site.alice_position, 3.5, site.rician_ae, lambda u: u[0] * np.arange(antennas), phase
    )
    h_r = link(site.surface_position, 2, site.rician_re, lambda u: u[1] * column + u[2] * row, 0)
    phases = sent.phases[int(point[0] < 0)] if problem.phase_shape == (2, elements) else sent.phases
    theta = phases if phases.ndim == 2 else np.diag(phases)
    rows = h_d.conj() + h_r.conj() @ theta @ problem.channels.alice_to_surface
    jamming = np.vecdot(rows, rows @ sent.noise_covariance).real
    sinr = np.abs(rows @ sent.beamformers.T) ** 2 / (NOISE + jamming)[:, None]
    return (sinr > 2 ** np.array(cap) - 1).mean(0).max()


@pytest.mark.parametrize(
    ("site", "requirements"),
    [
        ({"surface_rows": 2}, {}),
        ({}, {"power_dbm": 25}),
        (TWO_BOBS, {"bob_rate": 1.5, "eve_rate": 0.15}),
        (
            {},
            {
                "surface": PassiveSurface(min_amplitude=0.3),
                "bob_direct_error": 0.01,
                "error_scale": 2,
            },
        ),
        ({}, {"surface": ActiveSurface(power_dbm=-20, max_gain_db=15), "eve_rate": 0.8}),
        ({"eve_zone": [[-2, 56, 0], [2, 57, 0]]}, {"surface": StarSurface()}),
        ({}, {"surface": BeyondDiagonalSurface(group_size=2)}),
    ],
    ids=["planar", "budget", "two Bobs", "lossy", "active", "STAR", "beyond-diagonal"],
)
def test_the_worst_outage_is_that_of_the_model(site, requirements):
    site = scenario(**site)
    problem = Problem(site.draw(0), outage=0.1, **requirements)
    easy = Problem(replace(site, eve_zone=None, eves=0).draw(0), **requirements)
    sent = design(easy).transmission  # It ignores Eve, so some noise is added for her to hear.
    sent = Transmission(sent.beamformers, 0.5 * sent.power * np.eye(3), sent.phases)
    got = assess(problem, sent, constraint="exact")
    worst, cap = got.zone, got.stream_cap or problem.eve_rate
    sampled = sampled_outage(site, problem, sent, worst.worst_point, worst.worst_phase, cap)
    assert 0.02 < sampled == pytest.approx(worst.worst_outage, abs=0.008)
    assert got.eve_outage == (worst.worst_outage,)
    rng = np.random.default_rng(1)
    for point in rng.uniform(*site.eve_zone[0], (12, 3)):
        other = sampled_outage(site, problem, sent, point, rng.uniform(0, 7), cap, 4000)
        assert other < worst.worst_outage + 0.03


@pytest.fixture(scope="module")
def guarded():
    problem = zone(bob_rate=2)
    return problem, design(problem, constraint="exact")


def test_the_limit_holds_at_every_point_and_binds_at_the_worst(guarded):
    problem, result = guarded
    assert 0.048 < result.zone.worst_outage <= 0.05
    assert result.bob_rate[0] >= 2 - 1e-6
    assert assess(problem, result).zone.worst_outage == pytest.approx(result.eve_outage[0], 1e-3)
    outages = [
        sampled_outage(scenario(), problem, result.transmission, (x, y, 0), phase, 1, 4000)
        for x in (5, 6, 7)
        for y in (55, 56, 57)
        for phase in range(6)
    ]
    assert 0.04 < max(outages) < 0.062


def test_a_budget_buys_the_rates_that_it_is_the_least_power_for(guarded):
    result = design(zone(power_dbm=guarded[1].power_dbm), constraint="exact")
    assert result.secrecy_rate > 0.995
    assert 0.049 < result.zone.worst_outage < 0.04995  # A missed peak has some room.


def test_the_bernstein_bound_and_a_users_constraint_hold_too():
    line = scenario(elements=3, eve_zone=[7, 57, 0, 7, 58, 0])
    floor = Constraint(lambda sent: sent.power, lower=1.5)
    result = design(Problem(line.draw(0), bob_rate=1, constraints=[floor]))
    assert result.bti_ratio[0] <= 1 + 1e-6
    assert result.constraints[0].holds
    assert result.transmission.power == pytest.approx(1.5, rel=1e-3)


def test_a_zone_that_cannot_be_guarded_names_the_place():
    site = scenario(antennas=1, eve_zone=[2, 49, 0, 4, 51, 0])
    result = design(Problem(site.draw(0)), raise_on_failure=False)
    assert result.status is Status.NONE_FOUND
    assert "(3.00, 50.00, 0.00) m, 0.00 m from Bob 1; the zone holds Bob 1" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_narrowest_lobe(seed):
    """A beam is aimed at a random point, so the zone's worst outage is at least that point's."""
    rng = np.random.default_rng(seed)
    box = [[2, 53, 0], [6, 58, seed % 2]]
    site = scenario(antennas=2, elements=128, surface_rows=[1, 1, 8, 4][seed], eve_zone=box)
    aim, channels = rng.uniform(*box), site.draw(seed)
    seen = replace(site, eve_zone=None, eve_positions=[aim], rician_re=np.inf).draw(seed)
    phases = np.exp(-1j * np.angle(seen.eve_cascaded[0, :, 0]))
    gain = abs(phases @ seen.eve_cascaded[0, :, 0]) ** 2
    sent = Transmission([(0.8 * NOISE / gain) ** 0.5, 0], np.zeros((2, 2)), phases)
    spot = replace(site, eve_zone=[aim, aim]).draw(seed)
    everywhere, there = (assess(Problem(c), sent, constraint="exact") for c in (channels, spot))
    assert there.zone.grid_points == 1
    assert 1e-4 < there.zone.worst_outage <= everywhere.zone.worst_outage


def test_every_point_has_a_grid_point_within_a_step():
    box = [[1, 47, 0], [5, 56, 3]]
    grid = ZoneGrid(scenario(elements=64, surface_rows=2, eve_zone=box))
    known = grid.coordinates(grid.points)
    for point in grid.coordinates(np.random.default_rng(0).uniform(*box, (50, 3))):
        assert np.abs(known - point).max(1).min() <= 1


@pytest.mark.parametrize("outage", [1e-9, 1e-3, 0.05, 0.5, 0.9])
def test_the_saddlepoint_quantile_is_near_the_exact_one(outage):
    rng = np.random.default_rng(0)
    a = -rng.exponential(size=(200, 4)) * [-1, 1, 1, 1]
    b2 = rng.exponential(size=(200, 4)) * 10 ** rng.uniform(-2, 2, (200, 1))
    scale = np.sqrt((a**2 + 2 * b2).sum(1, keepdims=True))
    a, b2 = a / scale, b2 / scale**2
    tails = contour.tail(a, b2, saddlepoint_quantile(a.T, b2.T, np.array(outage)))
    assert tails == pytest.approx(outage, rel=0.12)


def test_the_exact_quantile_takes_a_batch_of_phases_and_a_constant():
    """For |v|² alone it is −ln ρ."""
    a, b2 = np.array([[[2.0, 0]]]), np.zeros((1, 3, 2))
    assert exact_quantile(a, b2, np.array(0.05)) == pytest.approx(
        np.tile([2 * np.log(20), 0], (3, 1))
    )


def test_the_saddlepoints_error_does_not_prolong_the_rounds():
    """With no line of sight, the nearest point is the worst, and its phase does not matter."""
    site = scenario(rician_ae=0, rician_re=0, eve_zone=[5, 55, 0, 5, 55, 0])
    result = design(Problem(site.draw(0), bob_rate=2.5), constraint="exact")
    assert result.exchange_rounds <= 3
    assert 0.049 < result.zone.worst_outage < 0.05


def test_the_covariance_of_a_fading_link():
    rng = np.random.default_rng(0)
    incident, phases = complex_normal(rng, 5, 3), complex_normal(rng, 5)
    model, through = Scattered(incident), phases[:, None] * incident
    covariance = np.tensordot(np.vecdot(phases, model.apply(phases)), model.basis, 1)
    assert covariance == pytest.approx(through.conj().T @ through)


def test_a_zone_survives_copies_and_keeps_the_seeds_channels():
    channels, plain = scenario().draw(3), scenario(eve_zone=None).draw(3)
    assert np.array_equal(channels.bob_cascaded, plain.bob_cascaded)
    for copy in (pickle.loads(pickle.dumps(channels)), replace(channels, bob_direct=np.ones(3))):
        assert copy.scenario.eve_zone == (((5, 55, 0), (7, 57, 0)),)


def test_the_command_stores_the_boxes(ocr, tmp_path):
    boxes = "--eve-zone", "7,57,0,5,55,0", "--eve-zone", "8,58,0,8,58,0"
    path = tmp_path / "d.npz"
    run = ocr(
        "design", "--antennas", "3", "--elements", "4", "--bob-rate", "1", *boxes, "--out", path
    )
    assert "Worst point" in run.out
    assert "no proof" in run.out
    with np.load(path) as file:
        settings = json.loads(str(file["settings"]))
        assert file["format_version"] == 4
    assert settings["eve_zone"] == [BOX, [[8, 58, 0]] * 2]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: scenario(eve_zone=[1, 2, 3]), "takes a box"),
        (lambda: scenario(eve_zone=[-1, 49, 0, 1, 51, 3]), "within 0.1 m of the surface"),
        (lambda: scenario(eves=2), "leave out eves"),
        (lambda: scenario(eve_antennas=2), "leave out eve_antennas"),
        (lambda: scenario(eve_region=BOX), "leave out eve_region"),
        (lambda: scenario().links(0), "has no links"),
        (lambda: scenario().draw_pair(0, "quantised", feedback_bits=2), "no estimate"),
        (lambda: save_channels("never.npz", scenario().draw(0)), "cannot hold an eve_zone"),
        (lambda: zone(cascaded_error=0.01), "cascaded_error .* does not apply"),
        (lambda: zone(eve_samples=True), "eve_samples .* does not apply"),
        (lambda: zone(limits=Limits(trusted=True)), "trusted apply to listed Eves"),
        (lambda: zone(surface=StarSurface(sides="rr")), "sides .* does not apply"),
        (lambda: design(zone(surface=PassiveSurface(phase_noise=5))), "cannot take phase noise"),
        (lambda: design(zone(), constraint="worst-case"), "cannot take the constraint worst-case"),
        (lambda: design(zone(), constraint="sampled"), "cannot take the constraint sampled"),
        (lambda: design(zone(), method="ao"), "cannot take the method ao"),
        (lambda: design(zone(), certify=True), "cannot take certify"),
        (lambda: calibrate([zone()] * 2, [scenario().draw(0)] * 2), "cannot cover an eve_zone"),
    ],
)
def test_what_a_zone_cannot_take_is_refused_by_name(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_points_over_the_limit_are_spread_out_and_the_rest_are_left():
    grid = ZoneGrid(Scenario(elements=16, eve_zone=((2, 53, 0), (6, 60, 0))))
    heights = grid.points[:, 1] - 56
    top = grid.points[[heights.argmax()]]
    chosen = grid.spread_out(grid.points, heights, top, 1000)
    assert 3 < len(chosen) < np.count_nonzero(heights > 0)
    assert (chosen[:, 1] > 56).all()
    places = grid.coordinates(np.vstack([top, chosen]))
    gaps = np.abs(places[:, None] - places).max(2)
    assert gaps[np.triu_indices(len(places), 1)].min() >= 1
    assert np.array_equal(grid.spread_out(grid.points, heights, top, 3), chosen[:3])
