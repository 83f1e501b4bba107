"""The validator's signal model, against formulas and simulations that are written out here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import unitary_group

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    Efficiency,
    InputError,
    Limits,
    PassiveSurface,
    Problem,
    StarSurface,
    Transmission,
)
from ocr_validate import check_design
from ocr_validate.checks.budget import achieved
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.verdict import Outcome, verdict_on
from ocr_validate.sampling.constraints import constraints
from ocr_validate.sampling.links import links
from ocr_validate.sampling.monte_carlo import count_outages
from ocr_validate.sampling.quadratic_form import QuadraticForm, error_factor
from ocr_validate.sampling.sampled_links import sampled_links
from ocr_validate.sampling.signals import Signals

RNG = np.random.default_rng(0)


def normal(*shape, rng=RNG):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


G, H_R, H_D, W, V = normal(4, 3), normal(4, 4), normal(4, 3), normal(2, 3), 0.3 * normal(3, 3)
Z, PHASES = V @ V.conj().T, np.exp(1j * np.arange(4))
CHANNELS = Channels.from_links(
    alice_to_surface=G,
    surface_to_bob=H_R[:2],
    surface_to_eve=H_R[2:],
    bob_direct=H_D[:2],
    eve_direct=H_D[2:],
)
KNOWN = {"cascaded_error": 0, "direct_error": 0}


def problem(**asked):
    """Two Bobs and two Eves, with a noise of 1 W."""
    return Problem(CHANNELS, noise_dbm=30, **asked)


def rows(theta):
    return H_D.conj() + H_R.conj() @ theta @ G


def found(asked, phases, **options):
    findings = check_design(asked, Transmission(W, Z, phases), **{"samples": 100} | options)
    return {finding.subject: finding for finding in findings}


def test_the_table_under_noma_with_limits():
    limits = Limits(trusted=(1, 0), min_received_dbm=(0, None), max_received_dbm=(9, None))
    table = constraints(problem(streams="noma", bob_rate=(1, 2), limits=limits))
    assert [(one.name, one.interfering, one.is_floor, round(one.limit)) for one in table] == [
        ("Bob 1, stream 1", (1,), True, 1),
        ("Bob 2, stream 1", (1,), True, 1),
        ("Bob 2, stream 2", (), True, 2),
        ("Eve 2, stream 1", (), False, 1),
        ("Eve 2, stream 2", (), False, 1),
        ("Eve 1 floor", (), True, 0),
        ("Eve 1 ceiling", (), False, 9),
    ]


def test_an_array_on_an_active_surface_gets_the_log_determinant():
    surface, phases = ActiveSurface(power_dbm=60, noise_dbm=27), PHASES * [1, 2, 3, 4]
    asked, sent = problem(surface=surface, bob_groups="1,1", layers=2), Transmission(W, Z, phases)
    h, leak, hiss = rows(np.diag(phases)), H_R.conj() * phases, 10**-0.3
    noise = np.eye(4) + hiss * leak @ leak.conj().T + h @ Z @ h.conj().T
    total = noise + h @ W.T @ W.conj() @ h.conj().T
    (bob,), eves = sampled_links(asked, sent), links(asked, sent)
    assert 1 + bob.nominal_sinr == pytest.approx(
        np.linalg.det(total[:2, :2]) / np.linalg.det(noise[:2, :2])
    )
    assert [1 + eve.nominal_sinr for eve in eves] == pytest.approx(np.diag(total / noise)[2:])

    amplified = np.diag(phases) @ G
    output = np.trace(amplified @ (W.T @ W.conj() + Z) @ amplified.conj().T).real + 30 * hiss
    assert Signals(asked, sent).power_constraints()[0].watts == pytest.approx(output)


def test_a_stars_receivers_and_their_errors_see_their_own_side():
    phases = np.array([[0.6], [0.8j]]) * [PHASES, PHASES**2]
    asked = problem(surface=StarSurface(sides="t,r,r,t"), cascaded_error=0.3, error_correlation=0.8)
    ours = links(asked, Transmission(W, Z, phases))
    counts = count_outages(ours, 20_000, 0).outages / 20_000
    for receiver, side in enumerate([1, 0, 0, 1]):
        plain = replace(asked, surface=PassiveSurface())
        alone = links(plain, Transmission(W, Z, phases[side]))[receiver]
        assert ours[receiver].estimate == pytest.approx(rows(np.diag(phases[side]))[receiver])
        assert counts[receiver] == pytest.approx(QuadraticForm.of(alone).probability(), abs=0.012)


def test_a_full_theta_passes_the_error_by_its_norm():
    theta = normal(4, 4, rng=np.random.default_rng(1))
    asked = problem(surface=BeyondDiagonalSurface(), cascaded_error=0.1, direct_error=0)
    eve = links(asked, Transmission(W, Z, theta))[-1]
    radius = 0.1 * np.linalg.norm(CHANNELS.eve_cascaded[1]) * np.linalg.norm(theta)
    assert eve.estimate == pytest.approx(rows(theta)[3])
    assert pytest.approx([radius] * 3) == np.linalg.svd(error_factor(eve)).S
    assert (
        pytest.approx([radius] * 3) == np.linalg.svd(QuadraticForm.of(eve, bounded=True).factor).S
    )


def test_many_small_errors_cannot_hide_a_gain():
    unitary = unitary_group.rvs(4, random_state=0)
    asked = problem(surface=BeyondDiagonalSurface())
    assert found(asked, unitary @ unitary.T)["unitarity"].passed
    assert not found(asked, np.eye(4) + 0.004, tolerance=0.01)["unitarity"].passed


def test_an_arrays_antennas_share_the_phase_errors():
    asked = problem(surface=PassiveSurface(phase_noise=60), bob_groups="1,1", layers=2)
    rng = np.random.default_rng(1)
    ours = np.concatenate(
        list(sampled_links(asked, Transmission(W, Z, PHASES))[0].sampled_sinrs(20_000, rng))
    )
    turned = PHASES * np.exp(1j * np.pi / 3 * rng.uniform(-1, 1, (20_000, 1, 4)))
    h = H_D[:2].conj() + (H_R[:2].conj() * turned) @ G
    noise = np.eye(2) + h @ Z @ h.conj().mT
    ratios = np.linalg.det(noise + h @ W.T @ W.conj() @ h.conj().mT) / np.linalg.det(noise)
    levels = [0.02, 0.5, 0.98]
    assert np.quantile(1 + ours, levels) == pytest.approx(
        np.quantile(ratios.real, levels), rel=0.02
    )


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case", "sampled"])
@pytest.mark.parametrize("errors", [KNOWN, {}], ids=["known", "uncertain"])
def test_a_received_power_is_judged_under_every_rule(constraint, errors):
    h = rows(np.diag(PHASES))[2:]
    dbm = 30 + 10 * np.log10(np.diag(h @ (W.T @ W.conj() + Z) @ h.conj().T).real)
    for margin, expected in ((1.5, True), (0.01, errors is KNOWN), (-0.01, False)):
        limits = Limits(min_received_dbm=dbm - margin, max_received_dbm=(None, dbm[1] + 2))
        findings = found(problem(limits=limits, **errors), PHASES, constraint=constraint)
        assert findings["Eve 1 floor"].passed == expected
        limits = Limits(max_received_dbm=dbm + margin)
        findings = found(problem(limits=limits, **errors), PHASES, constraint=constraint)
        assert findings["Eve 2 ceiling"].passed == expected


def test_each_antenna_has_its_own_limit():
    dbm = 30 + 10 * np.log10(np.diag(W.T @ W.conj() + Z).real)
    limits = Limits(antenna_power_dbm=(dbm[0] + 1e-4, None, dbm[2] - 1e-4))
    findings = found(problem(limits=limits), PHASES)
    assert {name: one.passed for name, one in findings.items() if "Antenna" in name} == {
        "Antenna 1": True,
        "Antenna 3": False,
    }


@pytest.mark.parametrize(
    ("objective", "weights", "expected"),
    [
        ("sum", (2, 1), 9),
        ("min", (2, 1), 4),
        ("min", (0, 1), 5),
        (Efficiency(circuit_power_dbm=30), 1, 1.75),
    ],
)
def test_the_objectives(objective, weights, expected):
    asked = problem(power_dbm=40, objective=objective, weights=weights)
    sent = Transmission(np.eye(2, 3), np.diag([0, 0, 1]), PHASES)
    assert achieved(asked, sent, ([3, 6], [1, 1]))[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "surface",
    [
        ActiveSurface(power_dbm=-90, noise_dbm=60),
        StarSurface(sides="r,t,r,t", coupled=True),
        BeyondDiagonalSurface(group_size=2),
        PassiveSurface(phase_noise=30),
    ],
)
def test_a_zero_phi_is_no_surface_of_any_kind(surface):
    asked = problem(surface=surface)
    ours, plain = found(asked, np.zeros(asked.phase_shape)), found(problem(), np.zeros(4))
    assert all(one.passed for subject, one in ours.items() if subject not in plain)
    assert all(ours[name].detail == plain[name].detail for name in ("Bob 2", "Eve 2"))


def test_a_sampled_bobs_rate_is_what_his_samples_confirm():
    asked = problem(surface=PassiveSurface(phase_noise=20), power_dbm=50, limits=Limits(trusted=1))
    few, some, many = (found(asked, PHASES, samples=count) for count in (20, 1000, 20_000))
    outcomes = [verdict_on(list(one.values())).outcome for one in (few, some, many)]
    assert outcomes == [Outcome.UNDECIDED, Outcome.PASS, Outcome.PASS]
    assert 0 < some["budget"].values["objective"] < many["budget"].values["objective"]
    assert 0.04 < many["Bob 1"].values["sampled"] < 0.05


def test_only_some_problems_need_samples():
    for asked, expected in (
        ({}, False),
        ({"bob_groups": "1,1", "eve_groups": "1,1", **KNOWN}, False),
        ({"bob_groups": "1,1", "bob_direct_error": 0.01}, True),
        ({"surface": PassiveSurface(phase_noise=1), **KNOWN}, True),
        ({"eve_samples": True, **KNOWN}, True),
    ):
        assert Criteria(problem(**asked)).needs_samples == expected
    with pytest.raises(InputError, match=r"phase noise.*use the constraint sampled"):
        found(problem(surface=PassiveSurface(phase_noise=1)), PHASES, constraint="bti")


def test_a_surface_with_no_model_is_refused_by_name():
    class Mirror(PassiveSurface):
        pass

    with pytest.raises(InputError, match="no model of Mirror"):
        found(problem(surface=Mirror()), PHASES)
