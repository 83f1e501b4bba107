import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import InputError, Problem, Scenario
from ocr_core.system.error_models import Exponential
from support import changed

CHANNELS = Scenario().draw(0)


@given(st.integers(1, 4), st.integers(1, 7), st.floats(0.01, 0.999999))
def test_the_exponential_model_is_the_papers_matrix(antennas, elements, correlation):
    index = np.arange(antennas * elements)
    square = np.linalg.matrix_power(correlation ** abs(index - index[:, None]), 2)
    expected = square * np.sqrt(len(index)) / np.linalg.norm(square)
    model = Exponential(antennas, elements, correlation)
    operators = model.apply(np.eye(elements, dtype=complex)).transpose(1, 2, 0)
    assert sum(map(np.kron, model.basis, operators)) == pytest.approx(expected, abs=1e-9)


def test_the_scenario_has_the_papers_path_loss_and_rician_factor():
    draws = np.array(
        [Scenario(elements=1, eves=0).draw(seed).bob_direct[0] for seed in range(1500)]
    )
    gain = 1e-4 * np.linalg.norm([2, 50, 20]) ** -3.5
    assert np.mean(abs(draws) ** 2) == pytest.approx(gain, rel=0.03)
    sight = np.exp(-1j * np.pi * np.arange(2) * 2 / np.linalg.norm([2, 50, 20]))
    assert draws.mean(0) / np.sqrt(gain) == pytest.approx(np.sqrt(5 / 6) * sight, abs=0.03)


def test_the_cascade_has_the_product_of_both_losses_and_a_planar_surface_steers_in_z():
    scenario = Scenario(elements=6, surface_rows=2, rician_ar=1e12, rician_rb=1e12)
    cascade = scenario.draw(0).bob_cascaded[0, :, 0]
    to_alice, to_bob = np.linalg.norm([5, 50, 18]), np.linalg.norm([3, 0, 2])
    assert abs(cascade) ** 2 == pytest.approx(1e-8 * to_alice**-2.2 * to_bob**-2, rel=1e-4, abs=0)
    expected = np.exp(1j * np.pi * (18 / to_alice + 2 / to_bob))
    assert cascade[3] / cascade[0] == pytest.approx(expected, abs=1e-4)


def test_a_larger_scenario_extends_a_smaller_one():
    larger = Scenario(antennas=3, elements=20, eves=4).draw(0)
    assert np.array_equal(larger.eve_cascaded[:2, :15, :2], CHANNELS.eve_cascaded)


def test_bobs_antennas_are_a_line_along_y_and_his_first_is_as_before():
    places = [(3, 50, 0), (3, 46, 0)]
    single, array = (Scenario(bob_positions=places, bob_antennas=n).draw(0) for n in (1, 3))
    assert np.array_equal(array.bob_cascaded[::3], single.bob_cascaded)
    assert np.array_equal(array.eve_cascaded, single.eve_cascaded)
    assert (single.bob_groups, array.bob_groups.tolist()) == (None, [0, 0, 0, 1, 1, 1])
    fading = Scenario(bob_antennas=2, rician_rb=0).draw(0).surface_to_bob
    assert not np.allclose(*abs(fading), rtol=0.1, atol=0)
    sight = Scenario(bob_positions=places[1:], bob_antennas=2, rician_rb=np.inf).draw(0)
    turn = np.exp(1j * np.pi * 4 / np.linalg.norm([3, 4, 2]))
    assert sight.surface_to_bob[1] / sight.surface_to_bob[0] == pytest.approx(turn)


@pytest.mark.parametrize(("alice", "sides"), [(5, "rrttrt"), (-5, "ttrrrr")])
def test_a_receiver_is_behind_where_the_surface_parts_it_from_alice(alice, sides):
    scenario = Scenario(
        alice_position=(alice, 0, 20),
        surface_position=(1, 50, 2),
        bob_positions=[(3, 50, 0), (0.5, 50, 0)],
        bob_antennas=2,
        eve_positions=[(1, 45, 0), (-2, 45, 0)],
    )
    assert "".join("rt"[side] for side in scenario.draw(0).sides) == sides


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Problem(CHANNELS, outage=0), r"outage must be a probability in \(0, 1\]"),
        (lambda: Problem(CHANNELS, outage=[0.1] * 3), r"one per Eve \(2\); got 3"),
        (lambda: Problem(CHANNELS, eve_rate=4), "4 is above bob_rate 3"),
        (lambda: Problem(CHANNELS, bob_rate=np.nan), "bob_rate .* NaN"),
        (lambda: Problem(CHANNELS, bob_rate="3"), "must hold numbers"),
        (lambda: Problem(CHANNELS, error_correlation=1), r"in \[0, 1\)"),
        (lambda: changed(CHANNELS, eve_direct=np.ones((2, 3))), r"h_ae.*expected \(K=2, Nt=2\)"),
        (lambda: changed(CHANNELS, direct_covariance=[[1, 2], [2, 1]]), "Sigma_he is not positive"),
        (lambda: changed(CHANNELS, direct_covariance=[[1, 1j], [1j, 1]]), "not Hermitian"),
        (lambda: changed(CHANNELS, cascaded_covariance=np.eye(2)), r"expected \(30, 30\)"),
        (
            lambda: Problem(Scenario(bob_positions=[(1, 2, 3)] * 3).draw(0)),
            "3 Bobs and h_ae 2 Eves",
        ),
        (
            lambda: Problem(CHANNELS, power_dbm=20, bob_rate=3),
            "rates are chosen; leave out bob_rate",
        ),
        (lambda: Problem(CHANNELS, weights=2), "only with a power budget"),
        (lambda: Problem(CHANNELS, power_dbm=20, weights=[1, 2]), r"one per stream \(1\)"),
        (lambda: Problem(CHANNELS, power_dbm=20, weights=0), "all zero"),
        (lambda: Problem(CHANNELS, streams="interfere"), "Did you mean 'interfering'"),
        (lambda: Problem(CHANNELS, min_amplitude=1.1), "from 0 to 1"),
        (lambda: Problem(CHANNELS, bob_outage=1), r"in \(0, 1\)"),
        (lambda: Problem(CHANNELS, bob_direct_error=0.1, error_correlation=[0, 0.5]), "give Bob's"),
        (lambda: Scenario(elements=10**9), "262,144"),
        (lambda: Scenario(antennas=200, elements=200_000), "past the limit"),
        (lambda: Scenario(antennas=256, eves=200), "Nt² is .* past the limit"),
        (lambda: Scenario(surface_rows=2), "must divide"),
        (lambda: Scenario(bob_positions=[(0, 50, 2)]).draw(0), "same position"),
    ],
)
def test_bad_input_names_the_variable_and_what_was_expected(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
