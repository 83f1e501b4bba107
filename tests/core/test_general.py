"""The general model, against answers that are known by other means."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh

from ocr_core import InputError, NoDesignError, Problem, Scenario, Status, assess, design
from ocr_core.conversion.normalise import system_of
from ocr_validate import check_design
from ocr_validate.gate import general
from ocr_validate.gate.general import GeneralCase

KINDS = {kind: entry for kind, entry in general.KINDS.items() if "sampled" not in entry[2]}
NOISE = 10**-11.5
PHASES = np.exp(1j * np.arange(8))


def drawn(seed, bobs=1, eves=2, antennas=4, elements=8):
    places = [(3, 50 + 7 * (-1) ** bob * ((bob + 1) // 2), 0) for bob in range(bobs)]
    return Scenario(antennas=antennas, elements=elements, eves=eves, bob_positions=places).draw(
        seed
    )


def columns(direct, cascaded):
    """Each receiver's h at PHASES, over the noise amplitude."""
    return (direct + (PHASES @ cascaded).conj()) / np.sqrt(NOISE)


def passes(problem, result):
    return all(finding.passed for finding in check_design(problem, result, samples=2000))


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case"])
@pytest.mark.parametrize("seed", range(3))
def test_one_known_eve_gives_the_generalised_eigenvalue(seed, constraint):
    channels, watts = drawn(seed, eves=1), 10.0**-seed
    pencil = [
        np.eye(4) + watts * np.outer(h, h.conj())
        for h in (
            *columns(channels.bob_direct, channels.bob_cascaded),
            *columns(channels.eve_direct, channels.eve_cascaded),
        )
    ]
    problem = Problem(channels, power_dbm=30 - 10 * seed, cascaded_error=0, direct_error=0)
    result = design(problem, phases=PHASES, constraint=constraint)
    assert result.secrecy_rate == pytest.approx(np.log2(eigh(*pencil)[0][-1]), abs=2e-4)


@pytest.mark.parametrize(("seed", "bobs"), [(0, 2), (1, 3), (2, 4)])
def test_interfering_bobs_give_the_second_order_cone_programme(seed, bobs):
    channels, rates = drawn(seed, bobs, eves=0), np.linspace(1, 2, bobs)
    heard = columns(channels.bob_direct, channels.bob_cascaded).conj() @ (
        w := cp.Variable((4, bobs), complex=True)
    )
    constraints = [
        np.sqrt(1 + 1 / (2**rate - 1)) * cp.real(heard[b, b])
        >= cp.norm(cp.hstack([heard[b], np.ones(1)]))
        for b, rate in enumerate(rates)
    ]
    least = cp.Problem(cp.Minimize(cp.sum_squares(w)), constraints).solve("CLARABEL")
    result = design(Problem(channels, streams="interfering", bob_rate=rates), phases=PHASES)
    assert result.transmission.power == pytest.approx(least, rel=3e-4)


@pytest.mark.parametrize("bob_error", [0, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_bounded_errors_give_the_s_lemma_sdp(seed, bob_error):
    channels = drawn(seed, antennas=3)
    signal, noise = (cp.Variable((3, 3), hermitian=True) for _ in range(2))
    constraints = [signal >> 0, noise >> 0]
    for direct, cascaded, error, form, limit in (
        (channels.bob_direct, channels.bob_cascaded, bob_error, noise - signal / 7, -1),
        (channels.eve_direct, channels.eve_cascaded, 0.05, signal - noise, 1),
    ):
        for h, h_d, g in zip(columns(direct, cascaded), direct, cascaded, strict=True):
            radius = error * (np.linalg.norm(h_d) + np.sqrt(8) * np.linalg.norm(g)) / np.sqrt(NOISE)
            ball, weight = np.column_stack([radius * np.eye(3), h]), cp.Variable(nonneg=True)
            slack = weight * np.diag([1, 1, 1, -1]) + limit * np.diag([0, 0, 0, 1])
            constraints.append(slack - ball.conj().T @ form @ ball >> 0)
    least = cp.Problem(cp.Minimize(cp.real(cp.trace(signal + noise))), constraints).solve(
        "SCS", eps=1e-8
    )
    errors = dict.fromkeys(("bob_cascaded_error", "bob_direct_error"), bob_error)
    problem = Problem(channels, cascaded_error=0.05, direct_error=0.05, **errors)
    result = design(problem, phases=PHASES, constraint="worst-case")
    assert 0 <= 10 * np.log10(result.transmission.power / least) + 1e-4 < 0.01
    assert result.links[0].worst_rate == pytest.approx(3, abs=0.005)
    assert max(link.worst_rate for link in result.links[1:]) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("kind", "constraint"),
    [
        (kind, rule)
        for kind, (_, _, rules) in KINDS.items()
        if "budget" not in kind and kind != "own terms"  # That one minimises a cost of its own.
        for rule in rules
    ],
)
def test_a_least_power_designs_power_buys_at_least_its_secrecy(kind, constraint):
    problem = GeneralCase(kind=kind, seed=1, samples=0, elements=6).problem()
    least = design(problem, constraint=constraint)
    budget = replace(problem, power_dbm=least.power_dbm, bob_rate=(), eve_rate=())
    most = design(budget, constraint=constraint)
    secrecy = problem.stream_count * (problem.bob_rate[0] - problem.eve_rate[:1].sum())
    assert most.secrecy_rate >= secrecy - 1e-3
    assert most.power_dbm <= least.power_dbm
    assert passes(problem, least)
    assert passes(budget, most)


def test_an_uncertain_bob_sits_at_his_own_limit():
    problem = Problem(drawn(0), bob_cascaded_error=0.02, bob_outage=0.01, error_correlation=0.8)
    assert problem.bob_error_correlation.tolist() == [0.8]
    assert design(problem, constraint="exact").bob_outage[0] == pytest.approx(0.01, rel=0.01)
    assert 0 < design(problem).bob_outage[0] < 0.005


def test_weights_move_the_rates_and_a_stream_of_no_weight_is_not_sent():
    def rates(weights):
        problem = Problem(drawn(0, 2, 1), streams="interfering", power_dbm=25, weights=weights)
        result = design(problem)
        assert result.secrecy_rate == pytest.approx(
            np.dot(weights, np.subtract(result.stream_rate, result.stream_cap))
        )
        assert passes(problem, result)
        return result.stream_rate

    assert rates([3, 1])[0] > rates([1, 1])[0] > rates([0, 1])[0] == 0


def test_multicast_powers_do_not_add_in_the_bound():
    channels = Scenario(eves=0, elements=3, bob_positions=[(3, 50, 0)] * 4, rician_ab=1e3).draw(0)
    result = design(Problem(channels, streams="multicast"), certify=True, certify_seconds=2)
    assert result.transmission.beamformers.shape == (1, 2)
    assert 0 <= result.certificate.gap_db < 0.1


@pytest.mark.parametrize(
    ("kind", "constraint"),
    [(kind, KINDS[kind][2][0]) for kind in KINDS if "budget" not in kind],
)
def test_no_bound_exceeds_a_design_of_any_kind(kind, constraint):
    problem = GeneralCase(kind=kind, seed=2, samples=0, elements=1).problem()
    if "limits" in KINDS[kind][1]:
        problem = replace(problem, cascaded_error=0.001, direct_error=0.001)  # Or there is none.
    asked = {"constraint": constraint, "certify": True, "certify_seconds": 1, "starts": 32}
    if system_of(problem).unsupported_feature:
        with pytest.raises(InputError, match="no bound here covers"):
            design(problem, **asked)
    else:
        assert design(problem, **asked).certificate.gap_db >= 0


@settings(max_examples=40)
@given(
    seed=st.integers(0, 100),
    sizes=st.tuples(st.integers(1, 3), st.integers(0, 2), st.integers(1, 4), st.integers(1, 4)),
    streams=st.sampled_from(["interfering", "multicast"]),
    bob_error=st.sampled_from([0, 0.01]),
    lossy=st.sampled_from([1, 0.2, 0]),
    goal=st.sampled_from([{"bob_rate": 1, "eve_rate": 0.5}, {"power_dbm": 25}]),
    constraint=st.sampled_from(["bti", "bti", "worst-case"]),
    how=st.sampled_from([{}, {"method": "random-irs"}, {"method": "no-irs"}, {"phase_bits": 1}]),
)
def test_any_combination_gets_a_sound_design_or_a_status(
    seed, sizes, streams, bob_error, lossy, goal, constraint, how
):
    problem = Problem(
        drawn(seed, *sizes),
        streams=streams,
        bob_direct_error=bob_error,
        min_amplitude=lossy,
        **goal,
    )
    result = design(problem, constraint=constraint, raise_on_failure=False, **how)
    if result.status is Status.DESIGNED:
        assert passes(problem, result)
        again = assess(problem, result, constraint=constraint)
        assert again.bob_rate == pytest.approx(result.bob_rate)
    else:
        assert "What to try" in result.message


def test_lossy_phases_are_held_with_or_without_their_amplitudes():
    problem = Problem(drawn(0), min_amplitude=0.2)
    held = design(problem, phases=PHASES)
    assert np.abs(held.transmission.phases).min() < 0.3
    assert design(problem, phases=held.transmission.phases).power_dbm == pytest.approx(
        held.power_dbm
    )
    on_grid = design(problem, phase_bits=2).transmission.phases
    assert np.sin(2 * np.angle(on_grid)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("requirements", "options", "cause"),
    [
        ({"streams": "interfering"}, {"method": "ao"}, "ao .* cannot take interfering streams"),
        ({"streams": "multicast"}, {"method": "ao"}, "ao .* cannot take multicast"),
        ({"bob_direct_error": 0.1}, {"method": "ao"}, "errors on Bob's channel"),
        ({"min_amplitude": 0.5}, {"method": "ao"}, "lossy elements"),
        ({"power_dbm": 20}, {"method": "ao"}, "a power budget"),
        ({}, {"method": "ao", "constraint": "worst-case"}, "worst-case"),
        ({"power_dbm": 20}, {"certify": True}, "no bound here covers a power budget"),
        ({"error_correlation": 0.5}, {"constraint": "worst-case"}, "takes no error_correlation"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(requirements, options, cause):
    with pytest.raises(InputError, match=cause):
        design(Problem(drawn(0, 2), **requirements), **options)


def test_mrt_applies_or_refuses():
    lossy = Problem(drawn(0), min_amplitude=0.3)
    assert passes(lossy, design(lossy, method="mrt-optimized-irs", constraint="worst-case"))
    with pytest.raises(InputError, match=r"mrt-random-irs.* cannot take a power budget"):
        design(Problem(drawn(0), power_dbm=20), method="mrt-random-irs")


def test_no_design_points_to_a_budget():
    with pytest.raises(NoDesignError, match="--power-dbm"):
        design(Problem(drawn(0, antennas=1, elements=1)))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "Paired streams do not interfere"),
        ("--streams interfering --antennas 4", "each Bob hears the others as noise"),
        ("--streams multicast --bob-direct-error 0.01", "outage under the model"),
        ("--constraint worst-case --min-amplitude 0.5", "Elements are lossy"),
        ("--power-dbm 25 --weights 1,2", "Secrecy rate"),
    ],
)
def test_the_command_states_its_assumptions_and_check_agrees(
    ocr, ocr_validate, tmp_path, words, said
):
    words = [*words.split(), "--scenario", "bob_positions=[3 40 0; 3 50 0]"]
    assert said in ocr("design", *words, "--out", tmp_path / "d.mat").out
    run = ocr_validate("check", tmp_path / "d.mat", *words, "--samples", 5000)
    assert (run.status, run.err) == (0, "")
