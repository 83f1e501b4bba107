import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    InputError,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    assess,
    design,
)
from ocr_core.conversion.normalise import system_of
from ocr_core.numerics import complex_normal
from support import rayleigh

NOISE, BUDGET = 10**-11.5, 0.1
SURFACES = {
    "active": ActiveSurface(power_dbm=-10, max_gain_db=20),
    "star": StarSurface(sides="r,t,r"),
    "coupled": StarSurface(sides="r,t,r", coupled=True),
    "groups": BeyondDiagonalSurface(group_size=4),
    "connected": BeyondDiagonalSurface(),
}
surfaces = pytest.mark.parametrize("surface", SURFACES.values(), ids=SURFACES)


def alone(seed, direct=1.0):
    """One antenna, 64 elements and no Eve: h_d, and the moduli of h_r and g."""
    channels = rayleigh(seed, 1, 64, 1, 0)
    channels = replace(channels, bob_direct=direct * channels.bob_direct)
    links = channels.bob_direct[0, 0], channels.surface_to_bob[0], channels.alice_to_surface[:, 0]
    return channels, *map(np.abs, links)


def rate(channels, surface):
    return design(Problem(channels, surface=surface, power_dbm=20)).secrecy_rate


@pytest.mark.parametrize(("surface_dbm", "amplified_dbm"), [(-30, -85), (0, -70), (10, -85)])
def test_an_active_surface_meets_its_closed_form(surface_dbm, amplified_dbm):
    channels, _, h, g = alone(0, direct=0)
    limit, amplified = 10 ** (surface_dbm / 10 - 3), 10 ** (amplified_dbm / 10 - 3)
    snr = np.sum(
        BUDGET * (h * g) ** 2 / (amplified * h**2 + NOISE * (BUDGET * g**2 + amplified) / limit)
    )
    surface = ActiveSurface(power_dbm=surface_dbm, noise_dbm=amplified_dbm, max_gain_db=120)
    assert rate(channels, surface) == pytest.approx(np.log2(1 + snr), abs=0.01)


@pytest.mark.parametrize(("sides", "coupled"), list(itertools.product("rt", (False, True))))
def test_a_star_surface_with_one_side_in_use_is_a_passive_one(sides, coupled):
    channels, direct, h, g = alone(1)
    snr = BUDGET * (direct + h @ g) ** 2 / NOISE
    surface = StarSurface(sides=sides, coupled=coupled)
    assert rate(channels, surface) == pytest.approx(np.log2(1 + snr), abs=0.01)


@pytest.mark.parametrize("size", [1, 2, 4, 8, 64])
def test_a_beyond_diagonal_surface_meets_its_closed_form(size):
    channels, direct, *links = alone(2)
    h, g = (np.linalg.norm(link.reshape(-1, size), axis=1) for link in links)
    snr = BUDGET * (direct + h @ g) ** 2 / NOISE
    surface = BeyondDiagonalSurface(group_size=size)
    assert rate(channels, surface) == pytest.approx(np.log2(1 + snr), abs=0.01)


def power(channels, surface, **options):
    return design(Problem(channels, surface=surface), **options).power_dbm


@pytest.mark.parametrize("seed", range(3))
def test_more_freedom_never_costs_more(seed):
    channels = rayleigh(seed, 3, 16, 1, 2) if seed else Scenario(antennas=3, elements=16).draw(0)
    grouped = [power(channels, BeyondDiagonalSurface(group_size=n)) for n in (1, 2, 4, 8, 16)]
    assert (np.diff(grouped) < 1e-3).all()
    assert grouped[-1] < grouped[0] - 0.1
    assert power(channels, SURFACES["star"]) <= power(channels, SURFACES["coupled"]) + 1e-3


def test_groups_of_one_and_no_phase_noise_give_the_passive_design():
    channels = Scenario().draw(0)
    plain, single, quiet = (
        design(Problem(channels, surface=one)).transmission.phases
        for one in (
            PassiveSurface(),
            BeyondDiagonalSurface(group_size=1),
            PassiveSurface(phase_noise=0),
        )
    )
    assert single == pytest.approx(np.diag(plain))
    assert quiet == pytest.approx(plain)


def test_phase_noise_gives_bob_an_outage_and_costs_power():
    channels = Scenario(eves=0).draw(0)
    result = design(Problem(channels, surface=PassiveSurface(phase_noise=40)), samples=20_000)
    assert result.settings["constraint"] == "sampled"
    assert 0.03 < result.bob_outage[0] < 0.05
    assert result.power_dbm > power(channels, PassiveSurface()) + 0.3


@surfaces
def test_a_design_can_be_held_assessed_and_started_from(surface):
    problem = Problem(Scenario(antennas=3, elements=16).draw(3), surface=surface)
    result = design(problem)
    phases, held = result.transmission.phases, design(problem, phases=result.transmission.phases)
    assert phases.shape == problem.phase_shape
    assert held.transmission.phases == pytest.approx(phases, abs=1e-9)
    assert held.power_dbm == pytest.approx(result.power_dbm, abs=0.01)
    assert assess(problem, result).eve_outage == pytest.approx(result.eve_outage, rel=1e-4)
    assert design(problem, start=result.transmission, seed=1).power_dbm < result.power_dbm + 1e-3
    with pytest.raises(InputError, match="from what this surface can do"):
        design(problem, phases=30 * phases)


@surfaces
def test_with_no_surface_every_kind_costs_the_same(surface):
    channels = Scenario(antennas=3, elements=8).draw(0)
    expected = power(channels, PassiveSurface(), method="no-irs")
    assert power(channels, surface, method="no-irs") == pytest.approx(expected, abs=2e-3)


@given(st.integers(0, 1000), st.sampled_from([2, 4, 8, 16, 32]))
def test_a_small_block_stands_for_a_large_one(seed, size):
    rng, channels = np.random.default_rng(seed), rayleigh(seed, 2, 32, 1, 1)
    system = system_of(Problem(channels, surface=BeyondDiagonalSurface(group_size=size)))
    surface = system.surface
    full = surface.nearest(complex_normal(rng, 32, 32))
    angles = surface.moved(surface.random(rng, 1), rng.standard_normal((1, surface.size)))
    for theta in (full, surface.stated(surface.reflection(angles)[0])):
        assert theta == pytest.approx(theta.T, abs=1e-12)
        assert theta @ theta.conj().T == pytest.approx(np.eye(32), abs=1e-10)
        row = (
            channels.bob_direct.conj()
            + channels.surface_to_bob.conj() @ theta @ channels.alice_to_surface
        )
        got = system.channels_at(surface.coefficients(theta))[:1].conj()
        assert got == pytest.approx(row * np.sqrt(system.watts / NOISE), rel=1e-9)


def test_too_large_a_surface_is_refused_before_it_is_allocated():
    channels = Scenario(elements=4096).draw(0)
    tracemalloc.start()
    with pytest.raises(InputError, match="grows as M²"):
        Problem(channels, surface=BeyondDiagonalSurface())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


@pytest.mark.parametrize(
    ("surface", "said"),
    [
        (SURFACES["active"], "needs the separate links"),
        (SURFACES["connected"], "needs the separate links"),
        (StarSurface(), "needs each receiver's side"),
        (StarSurface(sides="r,t"), r"one per receiver, the Bobs first \(3\); got 2"),
        ("active", "surface must be one of"),
    ],
)
def test_what_a_surface_lacks_is_named(surface, said):
    drawn = Scenario().draw(0)
    names = ("bob_direct", "bob_cascaded", "eve_direct", "eve_cascaded")
    with pytest.raises(InputError, match=said):
        Problem(Channels(**{name: getattr(drawn, name) for name in names}), surface=surface)


def test_links_that_no_longer_make_the_cascades_are_dropped():
    channels = Scenario().draw(0)
    assert replace(channels, eve_samples=True).alice_to_surface is not None
    assert replace(channels, eve_cascaded=2 * channels.eve_cascaded).alice_to_surface is None


@surfaces
def test_no_passive_bound_is_quoted_for_another_surface(surface):
    problem = Problem(Scenario(antennas=1, elements=4).draw(0), surface=surface)
    with pytest.raises(InputError, match="no bound here covers an active, STAR or beyond-diagonal"):
        design(problem, certify=True)
    hopeless = replace(problem, cascaded_error=0.9, direct_error=0.9)
    result = design(hopeless, method="random-irs", raise_on_failure=False)
    assert (result.status, result.bound_scope) == ("none_found", "")
    assert "dBm" not in result.message
