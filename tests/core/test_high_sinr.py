"""Interfering Bobs at a high SINR, the streams of a budget, and advice with no design."""

from dataclasses import replace

import numpy as np
import pytest

from ocr_core import Problem, Scenario, Status, design
from ocr_validate import check_design
from support import changed, leave_out, rayleigh

KNOWN = {"cascaded_error": 0, "direct_error": 0}
searches = pytest.mark.parametrize("search", ["auto", "numpy"])


def duality_power(channels, phases, rate):
    """Σ λ at the uplink's fixed point, λ_b = 1/((1 + 1/γ)·h_bᴴ(I + Σ λhhᴴ)⁻¹h_b), in watts.

    It is iterated in the equivalent form that leaves Bob b out of the sum, which is quick at any γ.
    """
    bobs = (channels.bob_direct + (phases @ channels.bob_cascaded).conj()) / np.sqrt(10**-11.5)
    uplink = np.zeros(len(bobs))
    for _ in range(500):
        for b, h in enumerate(bobs):
            others = np.delete(bobs * np.sqrt(uplink)[:, None], b, axis=0)
            covariance = np.eye(len(h)) + others.T @ others.conj()
            uplink[b] = (2**rate - 1) / np.vdot(h, np.linalg.solve(covariance, h)).real
    return uplink.sum()


@searches
@pytest.mark.parametrize("rate", [1, 12])
@pytest.mark.parametrize(("antennas", "bobs"), [(4, 4), (10, 4), (2, 2)])
def test_fixed_phases_give_the_duality_fixed_point(antennas, bobs, rate, search):
    channels, phases = rayleigh(rate, antennas, 8, bobs, 0), np.exp(1j * np.arange(8))
    problem = Problem(channels, streams="interfering", bob_rate=rate)
    power = design(problem, phases=phases, search=search).transmission.power
    assert power == pytest.approx(duality_power(channels, phases, rate), rel=2e-4)


@searches
def test_at_a_high_sinr_a_bit_costs_3_db(search):
    problem = Problem(rayleigh(0, 4, 16, 4, 0), streams="interfering")
    results = [design(replace(problem, bob_rate=rate), search=search) for rate in (10, 20)]
    assert results[1].power_dbm - results[0].power_dbm == pytest.approx(30.107, abs=0.02)
    phases = results[1].transmission.phases
    watts = duality_power(problem.channels, phases, 20)
    assert results[1].transmission.power == pytest.approx(watts, rel=2e-4)


@searches
def test_the_surface_nulls_an_eve_for_whom_no_antenna_is_left(search):
    problem = Problem(rayleigh(1, 2, 32, 2, 1), streams="interfering", bob_rate=14, **KNOWN)
    result = design(problem, search=search)
    assert all(finding.passed for finding in check_design(problem, result))


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_sends_the_best_set_of_streams(seed):
    problem = Problem(
        rayleigh(seed, 3, 8, 3, 2), streams="interfering", power_dbm=20, cascaded_error=0.03
    )
    sets = [np.unpackbits(np.uint8(number))[-3:] for number in range(1, 8)]
    best = max(design(replace(problem, weights=weights)).secrecy_rate for weights in sets)
    assert design(problem).secrecy_rate >= 0.995 * best


@pytest.mark.parametrize("seed", range(6))
def test_a_rare_outage_under_a_budget_has_a_design(seed):
    problem = Problem(rayleigh(seed, 4, 32, 1, 1), power_dbm=40, outage=1e-4, cascaded_error=0.04)
    assert design(problem).secrecy_rate > 1


def test_secrecy_is_found_where_every_start_falls_silent(monkeypatch):
    problem = Problem(rayleigh(0, 2, 4, 1, 3), power_dbm=20)
    expected = design(problem).secrecy_rate
    leave_out(monkeypatch, "FIRST_STARTS", "MORE_STARTS", "JAMMING", "BASELINES")
    assert design(problem).secrecy_rate > 0.5 * expected
    leave_out(monkeypatch, "LOW_SINR")
    assert design(problem, raise_on_failure=False).status is Status.NONE_FOUND


def advice(problem, **options):
    return design(problem, raise_on_failure=False, **options).message.partition("What to try")[2]


def test_advice_names_only_what_can_help():
    crowded = Problem(rayleigh(0, 1, 2, 3, 0), streams="interfering")
    assert "lower bob_rate" in advice(crowded)
    for useless in ("CSI errors", "eve_rate", "outage", "exact", "phases", "method"):
        assert useless not in advice(crowded)

    overheard = Problem(Scenario(antennas=1, elements=1).draw(0))
    assert all(word in advice(overheard) for word in ("CSI errors", "eve_rate", "outage", "exact"))
    assert "outage" not in advice(overheard, constraint="worst-case")
    assert not any(
        word in advice(replace(overheard, **KNOWN)) for word in ("CSI", "outage", "exact")
    )

    blocked = Problem(Scenario(direct_blocked=True).draw(0))
    assert advice(blocked, method="no-irs") == ": use the method joint."
    deaf = changed(blocked.channels, bob_cascaded=0 * blocked.channels.bob_cascaded)
    assert advice(Problem(deaf)) == ": check the channels, since nothing reaches a Bob."


def test_a_bound_that_no_irs_beats_is_not_said_of_all_designs():
    drawn = rayleigh(0, 1, 1, 1, 1)
    channels = changed(
        drawn,
        bob_direct=[[1e-4]],
        bob_cascaded=[[[1e-6]]],
        eve_direct=[[1e-6]],
        eve_cascaded=[[[1e-3]]],
    )
    problem = Problem(channels, **KNOWN)
    result = design(problem, constraint="exact", certify=True, raise_on_failure=False)
    assert design(problem, method="no-irs").power_dbm < result.certificate.lower_bound_dbm
    assert result.bound_scope == "designs that use the surface"
    assert "all designs" not in result.message
