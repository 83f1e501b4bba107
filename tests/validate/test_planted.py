"""A designer with a planted fault fails the gate, and the sound one passes the same case."""

from dataclasses import replace

import numpy as np
import pytest

from ocr_core import design
from ocr_core.check import samples, verdicts
from ocr_core.model import system
from ocr_core.model.links import Links
from ocr_core.model.reflection import LossySurface, Surface
from ocr_core.model.uncertainty import Bounded, Gaussian
from ocr_validate import check_design
from ocr_validate.checks import gate, worst_case
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.general import GeneralCase
from ocr_validate.checks.matrix import Case
from ocr_validate.checks.probes import Probe


def general(kind):
    samples = 200_000 if kind == "uncertain array" else 20_000  # Only samples can confirm her.
    return GeneralCase(kind=kind, seed=200, samples=samples, elements=5)


def scaled_errors(kind, factor, receivers=slice(None)):
    def plant(patch):
        real = kind.of

        def of(problem, gains):
            gains = gains.copy()
            gains[receivers] *= factor
            return real(problem, gains)

        patch.setattr(kind, "of", of)

    return plant


def changed_links(change):
    def plant(patch):
        real = Links.of
        patch.setattr(Links, "of", lambda problem: change(real(problem)))

    return plant


def lenient_budget(patch):
    real = system.System.of

    def of(problem, bounded=False):
        return real(replace(problem, power_dbm=problem.power_dbm + 0.01), bounded)

    patch.setattr(system.System, "of", of)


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
    "a tenth of the variance": (Case(seed=500), scaled_errors(Gaussian, 0.1), "conservativeness"),
    "15% low at 1e-6": (
        Case(seed=0, elements=3, eves=1, outage=1e-6, samples=20_000),
        scaled_errors(Gaussian, 0.85),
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
        scaled_errors(Gaussian, 0.8, 0),
        "outage",
    ),
    "the radii are understated": (general("bounded"), scaled_errors(Bounded, 0.9), "worst-case"),
    "the budget is overspent": (general("budget"), lenient_budget, "design"),
    "the rates are overstated": (general("budget"), scaled_errors(Gaussian, 0.8), "outage"),
    "an array's antennas are not combined": (
        general("known array"),
        changed_links(lambda links: links._replace(width=links.width**0)),
        "design",
    ),
    "an array's errors are understated": (
        general("uncertain array"),
        scaled_errors(Gaussian, 0.7),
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
        Probe(topic="samples", seed=400),
        lambda patch: patch.setattr(
            samples.Samples,
            "_confirming_batches",
            lambda self, receiver, count: [self.system.ensembles[receiver]],
        ),
        "options",
    ),
    "the grid is ignored": (
        general("phase grid"),
        lambda patch: patch.setattr(system, "surface_of", lambda _: Surface()),
        "design",
    ),
    "every lower bound is 3 dB too high": (
        Probe(topic="certificates", seed=400),
        raised_bounds,
        "options",
    ),
    "the loss is understated": (
        general("lossy"),
        lambda patch: patch.setattr(system, "surface_of", lambda _: LossySurface(0.21)),
        "design",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_gate_fails_a_planted_designer_and_passes_the_sound_one(fault, monkeypatch):
    case, plant, check = FAULTS[fault]

    def failures():
        found = gate.run_gate([case], workers=1)
        return {f.check for f in found if not f.passed}

    assert failures() == set()
    plant(monkeypatch)
    assert check in failures()


@pytest.mark.parametrize("blind", ["attack", "proof"])
def test_the_attack_and_the_proof_each_catch_a_violation_alone(blind, monkeypatch):
    problem = general("bounded").problem()
    sent = design(replace(problem, direct_error=0.045), constraint="worst-case")
    if blind == "attack":
        monkeypatch.setattr(worst_case, "worst_sinr", lambda *_: 0.0)
    else:
        monkeypatch.setattr(Demand, "holds", lambda *_: True)
    assert not all(finding.passed for finding in check_design(problem, sent))


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case"])
def test_the_validator_finds_a_bare_designs_secrecy_rate_itself(constraint):
    problem = general("weighted budget").problem()
    result = design(problem, constraint=constraint)
    findings = check_design(problem, result.transmission, samples=2000, constraint=constraint)
    (budget,) = (finding for finding in findings if finding.subject == "budget")
    assert all(finding.passed for finding in findings)
    assert budget.values["secrecy_rate"] == pytest.approx(result.secrecy_rate, abs=2e-3)
