"""Bobs with antennas, NOMA, limits on power, and the objectives of a budget."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from ocr_core import Channels, Efficiency, InputError, Limits, Problem, Scenario, design
from ocr_core.numerics import complex_normal
from ocr_core.system.ensemble import combined_sinr
from support import paper_problem, random_phases, rayleigh

KNOWN = {"cascaded_error": 0, "direct_error": 0}
TWO_BOBS = Scenario(antennas=4, elements=8, eves=1, bob_positions=((3, 44, 0), (4, 56, 0)))


def direct_only(bobs, eves):
    bobs, eves = np.array(bobs), np.reshape(eves, (-1, len(bobs[0])))
    return Channels(
        bob_direct=bobs,
        bob_cascaded=np.zeros((len(bobs), 1, bobs.shape[1])),
        eve_direct=eves,
        eve_cascaded=np.zeros((len(eves), 1, bobs.shape[1])),
    )


def test_the_secrecy_capacity_of_a_known_wiretap_channel_is_reached():
    channels = direct_only([[0.77, -0.3], [-0.32, -0.64]], [[0.54, -0.11], [-0.93, -1.71]])
    groups = {"bob_groups": "1,1", "eve_groups": "1,1", "layers": 2}
    result = design(Problem(channels, noise_dbm=30, power_dbm=40, **groups, **KNOWN))
    assert result.secrecy_rate * np.log(2) == pytest.approx(0.7178, abs=2e-4)


def test_the_mean_rate_of_a_rayleigh_link_is_the_published_one():
    """4 × 4 with 256 elements: 32.22 nats at github.com/snowztail/channel-shaping."""
    rng, rates = np.random.default_rng(0), []
    for _ in range(40):
        channels = Channels.from_links(
            bob_direct=10 ** (-65 / 20) * complex_normal(rng, 4, 4),
            alice_to_surface=10 ** (-54 / 20) * complex_normal(rng, 256, 4),
            surface_to_bob=10 ** (-46 / 20) * complex_normal(rng, 4, 256),
            surface_to_eve=np.zeros((0, 256)),
            eve_direct=np.zeros((0, 4)),
        )
        problem = Problem(channels, bob_groups=[1] * 4, layers=4, power_dbm=50, noise_dbm=-45)
        rates.append(design(problem).secrecy_rate * np.log(2))
    assert np.mean(rates) == pytest.approx(32.22, abs=0.25)


@pytest.mark.parametrize(("dbm", "layers"), [(-10, 3), (0, 3), (30, 3), (30, 2), (30, 4)])
def test_one_known_array_at_fixed_phases_gets_the_water_filling_capacity(dbm, layers):
    channels, phases = rayleigh(0, 4, 8, 3, 0), random_phases(np.random.default_rng(0), 8)
    rows = channels.bob_direct.conj() + phases @ channels.bob_cascaded
    gains = (np.linalg.svdvals(rows) ** 2 * 10 ** ((dbm - 20 + 85) / 10))[:layers]
    level = optimize.brentq(
        lambda x: np.maximum(x - 1 / gains, 0).sum() - 1, 0, 1 + 1 / gains[0] + 1
    )
    capacity = np.log2(np.maximum(level * gains, 1)).sum()
    array = {"bob_groups": "1,1,1", "layers": layers}
    best = design(Problem(channels, power_dbm=dbm - 20, **array), phases=phases)
    assert best.secrecy_rate == pytest.approx(capacity, abs=1e-3)
    least = design(Problem(channels, bob_rate=capacity, **array), phases=phases)
    assert least.power_dbm == pytest.approx(dbm - 20, abs=5e-3)


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 3), st.integers(0, 3))
def test_the_combined_sinr_is_that_of_the_determinant(seed, antennas, layers, jammers):
    rng = np.random.default_rng(seed)
    signal, jamming = (3 * complex_normal(rng, 1, antennas, n, 1) for n in (layers, jammers))
    f, j = signal[0, ..., 0], jamming[0, ..., 0]
    noise = np.eye(antennas) + j @ j.conj().T
    expected = np.linalg.det(noise + f @ f.conj().T) / np.linalg.det(noise) - 1
    assert combined_sinr(signal, jamming)[0, 0] == pytest.approx(expected.real)


def test_noma_on_one_antenna_meets_the_superposition_formula():
    """From the strongest down, each stream overcomes the later ones and its weakest listener."""
    gains, sinrs, total = np.array([1.0, 4, 16]), 2.0 ** np.array([1, 2, 3]) - 1, 0.0
    for gain, sinr in zip(gains[::-1], sinrs[::-1], strict=True):
        total += sinr * (total + 1 / gain)
    channels = direct_only(np.sqrt(gains)[:, None], [])
    result = design(Problem(channels, streams="noma", bob_rate=[1, 2, 3], noise_dbm=30))
    assert result.transmission.power == pytest.approx(total, rel=1e-3)
    assert [(link.receiver[-1], link.stream) for link in result.links] == [
        (str(bob), stream) for bob in (1, 2, 3) for stream in range(1, bob + 1)
    ]


@pytest.mark.parametrize("budget", [{}, {"power_dbm": 25}])
@pytest.mark.parametrize(
    "limits",
    [Limits(min_received_dbm=-130), Limits(max_received_dbm=-40), Limits(antenna_power_dbm=40)],
)
def test_a_limit_that_does_not_bind_changes_nothing(limits, budget):
    problem = paper_problem(1, **budget)
    free, limited = (
        design(one, search="numpy") for one in (problem, replace(problem, limits=limits))
    )
    assert limited.transmission.beamformers == pytest.approx(
        free.transmission.beamformers, rel=1e-4
    )
    assert limited.transmission.phases == pytest.approx(free.transmission.phases, abs=1e-4)
    assert len(limited.limits) == 2


def test_equal_gain_transmission_is_the_best_under_antenna_limits():
    channels = direct_only([[1, 0.5j, -0.1]], [])
    problem = Problem(channels, noise_dbm=30, power_dbm=50, limits=Limits(antenna_power_dbm=40))
    result = design(problem)
    assert result.secrecy_rate == pytest.approx(np.log2(1 + 10 * 1.6**2), abs=1e-3)
    assert [one.power_dbm for one in result.limits] == pytest.approx([40] * 3, abs=0.01)


def test_a_floor_on_an_orthogonal_receiver_costs_exactly_its_power():
    limits = Limits(min_received_dbm=40, trusted=True)
    problem = Problem(direct_only([[1, 0]], [[0, 0.5]]), noise_dbm=30, limits=limits, **KNOWN)
    assert design(problem).transmission.power == pytest.approx(7 + 10 / 0.25, rel=1e-3)


def test_a_trusted_eve_is_as_good_as_absent():
    channels = Scenario(antennas=3).draw(0)
    result = design(Problem(channels, limits=Limits(trusted=[0, 1])))
    alone = design(Problem(Scenario(antennas=3, eves=1).draw(0)))
    assert result.power_dbm == pytest.approx(alone.power_dbm, abs=2e-3)
    assert (len(result.links), result.eve_outage[1]) == (2, 0)


def test_fairness_levels_the_weighted_secrecy_rates():
    problem = Problem(TWO_BOBS.draw(0), streams="interfering", power_dbm=30, weights=(1, 2))
    fair, greedy = design(replace(problem, objective="min")), design(problem)
    terms = [(1, 2) * np.subtract(one.stream_rate, one.stream_cap) for one in (fair, greedy)]
    assert terms[0] == pytest.approx([fair.objective] * 2, abs=2e-3)
    assert fair.objective > terms[1].min() + 0.1
    assert fair.secrecy_rate < greedy.secrecy_rate == greedy.objective


@pytest.mark.parametrize(
    ("budget", "circuit"), [(60, 30), (90, 30), (20, 30), (60, -10), (90, 70), (30, 60)]
)
def test_the_most_efficient_power_is_found_wherever_it_lies(budget, circuit):
    def efficiency(dbm):
        return np.log2(1 + 10 ** (dbm / 10 - 3)) / (10 ** (dbm / 10 - 3) + 10 ** (circuit / 10 - 3))

    objective = Efficiency(circuit_power_dbm=circuit)
    problem = Problem(direct_only([[0.6, 0.8]], []), noise_dbm=30, power_dbm=budget)
    best = efficiency(np.linspace(-30, budget, 20_000)).max()
    assert design(replace(problem, objective=objective)).objective == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"objective": "min"}, "only with a power budget"),
        ({"objective": "efficiency", "power_dbm": 20}, "needs the circuit power"),
        ({"layers": 3}, "layers must be a whole number from 1 to 2"),
        ({"bob_groups": "1,1"}, r"one label per Bob \(1\); got 2"),
        ({"limits": Limits(trusted=2)}, "0 or 1"),
        ({"limits": Limits(min_received_dbm=np.inf)}, "must be finite, or -inf"),
        ({"limits": Limits(max_received_dbm=np.nan)}, "must be finite, or inf"),
        ({"limits": Limits(min_received_dbm=-60, max_received_dbm=-70)}, "must be below"),
        ({"limits": Limits(antenna_power_dbm=[1, 2, 3])}, r"one per antenna \(2\)"),
        ({"limits": {"trusted": 1}}, "must be a Limits"),
    ],
)
def test_bad_requirements_are_named(asked, said):
    with pytest.raises(InputError, match=said):
        paper_problem(**asked)
