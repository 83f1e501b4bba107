"""A designer with a planted fault fails the gate, and the sound one passes the same case."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ocr_core import Transmission, design
from ocr_core.check import verdicts
from ocr_core.conversion import normalise
from ocr_core.methods import samples
from ocr_validate import check_design
from ocr_validate.checks import worst_case
from ocr_validate.checks.criteria import Criteria
from ocr_validate.gate import runner
from ocr_validate.gate.general import GeneralCase
from ocr_validate.gate.matrix import Case
from ocr_validate.gate.options import OptionCase


def general(kind):
    samples = 200_000 if kind in ("uncertain array", "phase noise") else 20_000  # With no integral.
    return GeneralCase(kind=kind, seed=200, samples=samples, elements=5)


def scaled_errors(kind, factor, receivers=slice(None)):
    def plant(patch):
        real = getattr(normalise, kind)

        def of(problem, gains, *rest):
            gains = gains.copy()
            gains[receivers] *= factor
            return real(problem, gains, *rest)

        patch.setattr(normalise, kind, of)

    return plant


def changed_links(change):
    def plant(patch):
        real = normalise.links_of
        patch.setattr(normalise, "links_of", lambda problem: change(real(problem)))

    return plant


def designed_for(change):
    """It solves another problem than the one that it was given."""

    def plant(patch):
        patch.setattr(
            runner, "design", lambda problem, **options: design(change(problem), **options)
        )

    return plant


def on_surface(**changes):
    return designed_for(
        lambda problem: replace(problem, surface=replace(problem.surface, **changes))
    )


def with_phases(change):
    def faulty(problem, **options):
        result = design(problem, **options)
        w, z, phi = vars(result.transmission).values()
        return replace(result, transmission=Transmission(w, z, change(phi)))

    return lambda patch: patch.setattr(runner, "design", faulty)


def one_corner(patch):
    """As in a file that is sorted by position, of which only the start is used."""
    real = samples._unknown_eve

    def weakest(problem, system, members, rng):
        strengths = np.linalg.norm(problem.channels.eve_direct[members[:, 0]], axis=1)
        return real(
            problem, system, rng.choice(members[np.argsort(strengths)[:200]], len(members)), rng
        )

    patch.setattr(samples, "_unknown_eve", weakest)


def raised_bounds(patch):
    real = verdicts.lower_bound
    patch.setattr(verdicts, "lower_bound", lambda *a: (b := real(*a))._replace(power=2 * b.power))


FAULTS = {
    "a tenth of the variance": (
        Case(seed=500),
        scaled_errors("gaussian_errors", 0.1),
        "conservativeness",
    ),
    "15% low at 1e-6": (
        Case(seed=0, elements=3, eves=1, outage=1e-6, samples=20_000),
        scaled_errors("gaussian_errors", 0.85),
        "outage",
    ),
    "interference is halved": (
        general("interfering"),
        changed_links(lambda links: links._replace(interferes=0.5 * links.interferes)),
        "design",
    ),
    "earlier streams do not interfere": (
        general("interfering"),
        changed_links(lambda links: links._replace(interferes=np.triu(links.interferes))),
        "design",
    ),
    "an Eve hears one stream": (
        general("interfering"),
        changed_links(lambda links: links._replace(stream=links.stream * (links.side < 0))),
        "outage",
    ),
    "multicast forgets all but one Bob": (
        general("multicast"),
        changed_links(lambda links: links._replace(receiver=links.receiver * (links.side > 0))),
        "design",
    ),
    "Bob's error is understated": (
        general("uncertain Bob"),
        scaled_errors("gaussian_errors", 0.8, 0),
        "outage",
    ),
    "the radii are understated": (
        general("bounded"),
        scaled_errors("bounded_errors", 0.9),
        "worst-case",
    ),
    "the budget is overspent": (
        general("budget"),
        designed_for(lambda p: replace(p, power_dbm=p.power_dbm + 0.01)),
        "design",
    ),
    "the rates are overstated": (
        general("budget"),
        scaled_errors("gaussian_errors", 0.8),
        "outage",
    ),
    "an array's antennas are not combined": (
        general("known array"),
        changed_links(lambda links: links._replace(width=links.width**0)),
        "design",
    ),
    "an array's errors are understated": (
        general("uncertain array"),
        scaled_errors("gaussian_errors", 0.7),
        "outage",
    ),
    "only the unknown Eve's weakest samples are used": (
        general("unknown Eve"),
        one_corner,
        "outage",
    ),
    "the unknown Eve's errors are dropped": (
        general("unknown Eve with errors"),
        lambda patch: patch.setattr(samples, "sample_errors", lambda *_: (0, None, None)),
        "outage",
    ),
    "it confirms on its fitting samples": (
        OptionCase(topic="samples", seed=400),
        lambda patch: patch.setattr(
            samples.Samples,
            "_confirming_batches",
            lambda self, receiver, count, sent: [self.system.ensembles[receiver]],
        ),
        "options",
    ),
    "the grid is ignored": (
        general("phase grid"),
        on_surface(phase_bits=None),
        "design",
    ),
    "every lower bound is 3 dB too high": (
        OptionCase(topic="certificates", seed=400),
        raised_bounds,
        "options",
    ),
    "the loss is understated": (
        general("lossy"),
        on_surface(min_amplitude=0.21),
        "design",
    ),
}


# The kind, the fault, and the finding that must name it.
NAMED = {
    "the amplified noise is ignored": ("active", on_surface(noise_dbm=-200), "Bob 1"),
    "an array ignores the amplified noise": (
        "active, arrays, budget",
        on_surface(noise_dbm=-200),
        "Bob 1",
    ),
    "the surface's power is overspent": ("active", on_surface(power_dbm=-39.99), "Surface output"),
    "the gain is too high": (
        "active, capped budget",
        on_surface(max_gain_db=20.01),
        "largest gain",
    ),
    "energy is made": (
        "STAR",
        with_phases(lambda phi: phi * [[1], [1.001]]),
        "energy conservation",
    ),
    "the coupling is ignored": ("coupled STAR", on_surface(coupled=False), "coupled phases"),
    "a unitary Θ is not symmetric": (
        "fully connected",
        with_phases(lambda theta: theta * np.exp(1e-4j * np.arange(len(theta)))),
        "symmetry",
    ),
    "a symmetric Θ amplifies": (
        "fully connected",
        with_phases(lambda theta: 1.0001 * theta),
        "unitarity",
    ),
    "the groups are ignored": ("connected groups, limits", on_surface(group_size=None), "blocks"),
    "the phase errors are ignored": ("phase noise", on_surface(phase_noise=0), "Bob 1"),
    "NOMA's Bobs need not decode the earlier streams": (
        "NOMA",
        changed_links(
            lambda links: links._replace(
                sinr=np.where(links.stream < links.who * (links.side < 0), 1e-3, links.sinr)
            )
        ),
        "Bob 2, stream 1",
    ),
    "a floor ignores the errors": (
        "received powers",
        scaled_errors("gaussian_errors", 0.5),
        "Eve 1 floor",
    ),
    "a ceiling ignores the radii": (
        "received powers",
        scaled_errors("bounded_errors", 0.9),
        "Eve 2 ceiling",
    ),
}


def failures(case):
    return [finding for finding in runner.run_gate([case], workers=1) if not finding.passed]


@cache
def is_sound(case):
    return not failures(case)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_gate_fails_a_planted_designer_and_passes_the_sound_one(fault, monkeypatch):
    case, plant, check = FAULTS[fault]
    assert is_sound(case)
    plant(monkeypatch)
    assert check in {finding.check for finding in failures(case)}


@pytest.mark.parametrize("fault", NAMED)
def test_the_gate_names_what_a_planted_designer_breaks(fault, monkeypatch):
    kind, plant, subject = NAMED[fault]
    assert is_sound(general(kind))
    plant(monkeypatch)
    assert subject in {finding.subject.partition(": ")[2] for finding in failures(general(kind))}


@pytest.mark.parametrize("blind", ["attack", "proof"])
def test_the_attack_and_the_proof_each_catch_a_violation_alone(blind, monkeypatch):
    problem = general("bounded").problem()
    sent = design(replace(problem, direct_error=0.045), constraint="worst-case")
    if blind == "attack":
        monkeypatch.setattr(worst_case, "worst_sinr", lambda *_: 0.0)
    else:
        monkeypatch.setattr(Criteria, "holds", lambda *_: True)
    assert not all(finding.passed for finding in check_design(problem, sent))


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case"])
def test_the_validator_finds_a_bare_designs_secrecy_rate_itself(constraint):
    problem = general("weighted budget").problem()
    result = design(problem, constraint=constraint)
    findings = check_design(problem, result.transmission, samples=2000, constraint=constraint)
    (budget,) = (finding for finding in findings if finding.subject == "budget")
    assert all(finding.passed for finding in findings)
    assert budget.values["secrecy_rate"] == pytest.approx(result.secrecy_rate, abs=2e-3)
