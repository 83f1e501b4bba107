"""Each figure of a result, each requirement and each option has a planted fault that fails the
gate, or a reason to need none. A new one fails `test_nothing_is_left_out` until it has either."""

import inspect
import math
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from ocr_core import (
    Certificate,
    ConstraintResult,
    LimitResult,
    LinkResult,
    Result,
    Status,
    Transmission,
    ZoneResult,
    assess,
    design,
)
from ocr_core.toolkit import REQUIREMENTS, problem_of, requirements_of
from ocr_validate.gate import options as option_cases
from ocr_validate.gate import runner
from ocr_validate.gate.general import GeneralCase
from ocr_validate.gate.matrix import Case, matrix
from ocr_validate.gate.options import OptionCase


def kind(name, samples=20_000):
    return GeneralCase(kind=name, seed=200, samples=samples, elements=5)


def probe(topic):
    return OptionCase(topic=topic, seed=400)


BOB, BUDGET, UNKNOWN = kind("uncertain Bob"), kind("budget"), kind("unknown Eve with errors")
PAPER, PROOFS = Case(seed=0, elements=4, outage=0.2, samples=5000), probe("certificates")
LIMITED, CAPPED = kind("connected groups, limits"), kind("active, capped budget")
OWN = kind("own terms")


def times(factor):
    return lambda old: tuple(factor * x for x in old) if isinstance(old, tuple) else factor * old


def plus(step):
    return lambda old: tuple(x + step for x in old) if isinstance(old, tuple) else old + step


def louder(sent):
    return Transmission(1.1 * sent.beamformers, sent.noise_covariance, sent.phases)


# The case that shows it, and the false value, from the true one.
FIGURES = {
    "power_dbm": (BOB, plus(-0.001)),
    "noise_share": (BOB, plus(0.001)),
    "bob_rate": (BOB, plus(0.001)),
    "eve_outage": (BOB, times(0.9)),
    "secrecy_outage": (BOB, times(0.9)),
    "bti_ratio": (BOB, plus(-0.01)),
    "bob_outage": (BOB, times(0.9)),
    "links": (BOB, lambda links: links[:-1]),
    "secrecy_rate": (BUDGET, times(2)),
    "stream_rate": (BUDGET, plus(0.02)),
    "stream_cap": (BUDGET, plus(-0.02)),
    "objective": (kind("fair budget"), plus(0.001)),
    "limits": (LIMITED, lambda limits: limits[:-1]),
    "constraints": (OWN, lambda constraints: constraints[:-1]),
    "cost": (OWN, times(0.999)),
    "fitting_samples": (UNKNOWN, times(2)),
    "status": (probe("statuses"), lambda _: Status.PROVED_INFEASIBLE),
    "transmission": (BOB, louder),
    "history_dbm": (BOB, lambda history: (history[-1] - 1, *history)),
    "settings": (BOB, lambda settings: settings | {"outage": (0.01, 0.01)}),
    "iterations": (PAPER, lambda iterations: iterations[::-1]),
    "certificate": (PROOFS, lambda _: None),
    "bound_scope": (PROOFS, lambda _: "all designs"),
    "search": (probe("given points"), lambda _: "compiled"),
    "links.receiver": (BOB, lambda _: "Bob 1"),
    "links.stream": (BOB, plus(1)),
    "links.limit": (BOB, plus(0.001)),
    "links.rate": (BOB, plus(0.001)),
    "links.outage": (BOB, times(0.9)),
    "links.worst_rate": (kind("bounded"), plus(-0.02)),
    "links.events": (UNKNOWN, lambda events: events and events // 2),
    "links.samples": (UNKNOWN, lambda samples: samples and 2 * samples),
    "links.outage_bound": (UNKNOWN, times(0.8)),
    "limits.name": (LIMITED, lambda name: name.replace("floor", "ceiling")),
    "limits.limit_dbm": (LIMITED, plus(0.001)),
    "limits.power_dbm": (CAPPED, plus(-0.001)),
    "limits.outage": (LIMITED, times(0.9)),
    "constraints.name": (OWN, str.upper),
    "constraints.value": (OWN, times(0.999)),
    "constraints.lower": (OWN, times(-1)),
    "constraints.upper": (OWN, times(1.001)),
    "constraints.holds": (OWN, lambda holds: not holds),
    "certificate.lower_bound_dbm": (PROOFS, plus(0.01)),
    "certificate.gap_db": (PROOFS, plus(-0.01)),
    "certificate.scope": (PROOFS, lambda _: "all designs"),
}
# The case, and what the designer takes in place of the requirement.
IGNORED = {
    "bob_rate": (BOB, 2.9),
    "eve_rate": (BOB, 1.1),
    "outage": (BOB, 0.06),
    "noise_dbm": (BOB, -85.2),
    "cascaded_error": (BOB, 0.008),
    "direct_error": (BOB, 0),
    "error_correlation": (kind("correlated Bob"), 0),
    "bob_cascaded_error": (BOB, 0),
    "bob_direct_error": (BOB, 0),
    "bob_outage": (BOB, 0.05),
    "bob_error_correlation": (kind("correlated Bob"), 0),
    "error_scale": (kind("scaled errors"), 1),
    "min_amplitude": (kind("lossy"), 1),
    "phase_bits": (kind("phase grid"), None),
    "power_dbm": (BUDGET, 25.01),
    "weights": (probe("weights"), 1),
    "confidence": (UNKNOWN, 0.99),
    "streams": (kind("no Eves"), "paired"),
    "eve_groups": (kind("known array"), "1,2,3,4"),
    "eve_samples": (UNKNOWN, None),
    "bob_groups": (kind("Bob's array"), "1,2"),
    "layers": (probe("layers"), 1),
    "objective": (probe("objectives"), "sum"),
    "circuit_power_dbm": (probe("objectives"), 23),
    "surface": (kind("coupled STAR"), "star"),
    "sides": (kind("STAR"), "r,t,t,r"),
    "group_size": (LIMITED, None),
    "phase_noise": (kind("phase noise", 200_000), 20),
    "surface_power_dbm": (kind("active"), -39.99),
    "max_gain_db": (CAPPED, 20.01),
    "surface_noise_dbm": (CAPPED, -71),
    "min_received_dbm": (LIMITED, (-70.2, None)),
    "max_received_dbm": (LIMITED, (None, -94)),
    "trusted": (LIMITED, (True, True)),
    "antenna_power_dbm": (kind("antenna limits, budget"), 19.51),
}
# What must change with it, for the designer's problem to be one.
ALONG = {
    "eve_groups": {"eve_rate": 0.5, "outage": 0.05, "trusted": None},
    "bob_groups": {"streams": "multicast", "bob_rate": 7, "bob_outage": 0.05},
    "objective": {"circuit_power_dbm": None},
}
# The case, and what the designer takes in place of the option.
OPTIONS = {
    "method": (probe("methods"), "joint"),
    "constraint": (BOB, "exact"),
    "seed": (probe("methods"), 0),
    "phases": (probe("given points"), None),
    "phase_bits": (probe("given points"), None),
    "start": (probe("given points"), None),
    "certify": (PROOFS, False),
    "samples": (probe("samples"), 1000),
    "search": (probe("given points"), "auto"),
}
# Their faults need a slow set-up, which a file of their own shares.
ELSEWHERE = {"option calibration": "test_calibration_gate.py"} | dict.fromkeys(
    ("zone", "zone.worst_point", "zone.worst_phase", "zone.worst_outage"), "test_zones.py"
)
NEEDS_NONE = {
    "message": "words for the reader; its verdict is `status`, and its bound the certificate's",
    "seconds": "a time, which no second run can confirm",
    "stop_reason": "a label on `iterations`, which promises nothing of the design",
    "exchange_rounds": "a count of work",
    "stages": "a log of work",
    "fitted_eves": "a count of work",
    "zone.grid_points": "a count of work; what the search missed is judged",
    "zone.points_per_beamwidth": "a setting of that search",
    "certificate.bound": "the name of an argument; the number that it gave is judged",
    "certificate.note": "words on why the bound is no stronger",
    "certificate.nodes": "a count of work",
    "certificate.seconds": "a time",
    "option solver": "all solvers must give the same design, which the check `solvers` asks",
    "option starts": "more starts promise no better design; the sweep counts what they find",
    "option certify_seconds": "a time; whatever bound it allows is judged",
    "option progress": "it reports `history_dbm` early",
    "option raise_on_failure": "the hopeless case would crash if it were ignored",
}


def test_nothing_is_left_out():
    public = [field.name for field in fields(Result)]
    public += [f"links.{field.name}" for field in fields(LinkResult)]
    public += [f"limits.{field.name}" for field in fields(LimitResult)]
    public += [f"constraints.{field.name}" for field in fields(ConstraintResult)]
    public += [f"zone.{field.name}" for field in fields(ZoneResult)]
    public += [f"certificate.{field.name}" for field in fields(Certificate)]
    public += [f"requirement {name}" for name in REQUIREMENTS]
    public += [f"option {name}" for name in list(inspect.signature(design).parameters)[1:]]
    covered = [*FIGURES, *NEEDS_NONE, *ELSEWHERE, *(f"option {name}" for name in OPTIONS)]
    assert sorted(public) == sorted([*covered, *(f"requirement {name}" for name in IGNORED)])


def test_the_gate_runs_every_case_that_shows_a_fault():
    def topic(case):
        return getattr(case, "kind", getattr(case, "topic", "paper"))

    used = {topic(case) for table in (FIGURES, IGNORED, OPTIONS) for case, _ in table.values()}
    assert used <= {topic(case) for case in matrix(False, 0)}


def failures(case):
    return [f for f in runner.run_gate([case], workers=1) if not f.passed]


@cache
def is_sound(case):
    return not failures(case)


def assert_caught(monkeypatch, case, designer):
    """By a check, and not by a crash or by the settings that it echoes."""
    assert is_sound(case)
    for module in (runner, option_cases):
        monkeypatch.setattr(module, "design", designer)
    assert [f for f in failures(case) if f.subject != "run"]


@pytest.mark.parametrize("name", FIGURES)
def test_a_false_figure_fails_the_gate(name, monkeypatch):
    case, false = FIGURES[name]
    owner, _, field = name.rpartition(".")

    def falsified(thing):
        return replace(thing, **{field: false(getattr(thing, field))})

    def designer(problem, **options):
        result = design(problem, **options)
        if owner in ("links", "limits", "constraints"):
            return replace(result, **{owner: tuple(map(falsified, getattr(result, owner)))})
        if owner == "certificate":
            return replace(result, certificate=result.certificate and falsified(result.certificate))
        return falsified(result)

    assert_caught(monkeypatch, case, designer)


@pytest.mark.parametrize("name", IGNORED)
def test_an_ignored_requirement_fails_the_gate(name, monkeypatch):
    case, value = IGNORED[name]

    def designer(problem, **options):
        asked, channels = requirements_of(problem), problem.channels
        changes = {name: value} | ALONG.get(name, {})
        if name == "circuit_power_dbm" and asked[name] is None:
            changes = {}
        if name == "eve_samples":  # Her first sample is taken for her estimate.
            first = {
                "eve_direct": channels.eve_direct[:1],
                "eve_cascaded": channels.eve_cascaded[:1],
            }
            channels = replace(channels, eve_samples=None, **first)
        result = design(problem_of(channels, asked | changes), **options)
        if name == "layers":  # The other layer is silent.
            w, z, phi = vars(result.transmission).values()
            result = replace(result, transmission=Transmission(np.vstack([w, 0 * w]), z, phi))
        return replace(result, settings=result.settings | asked)

    assert_caught(monkeypatch, case, designer)


def eased(problem, index, factor):
    constraints = list(problem.constraints)
    for one in constraints[index : index + 1]:
        constraints[index] = replace(one, upper=factor * one.upper)
    return replace(problem, constraints=constraints)


@pytest.mark.parametrize(
    ("case", "misread"),
    [
        (OWN, lambda problem: eased(problem, 0, 1.001)),
        (OWN, lambda problem: eased(problem, 1, 1.001)),
        (probe("own terms"), lambda problem: eased(problem, 0, 0.9)),
        (probe("own terms"), lambda problem: replace(problem, objective="sum")),
    ],
    ids=["loose number", "loose array", "too strict", "no cost"],
)
def test_a_misread_term_fails_the_gate(case, misread, monkeypatch):
    """The result is made to agree with the problem, so only the design itself can give it away."""

    def designer(problem, **options):
        result = design(misread(problem), **options)
        true = assess(problem, result)
        held = tuple(replace(one, holds=True) for one in true.constraints)
        settings = result.settings | requirements_of(problem)
        return replace(result, constraints=held, cost=true.cost, settings=settings)

    assert_caught(monkeypatch, case, designer)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_ignored_option_fails_the_gate(name, monkeypatch):
    case, value = OPTIONS[name]

    def designer(problem, **options):
        result = design(problem, **options | {name: value} if name in options else options)
        said = {"search": "compiled"} if name == "search" else {}  # Even with no kernel.
        echoed = {key: options[key] for key in options.keys() & result.settings.keys() - {"start"}}
        return replace(result, settings=result.settings | echoed, **said)

    assert_caught(monkeypatch, case, designer)


@pytest.mark.parametrize("name", ["secrecy_rate", "objective"])
def test_a_figure_that_no_budget_asked_for_fails(name, monkeypatch):
    assert math.isnan(getattr(design(BOB.problem()), name))
    assert_caught(monkeypatch, BOB, lambda *a, **k: replace(design(*a, **k), **{name: 2.0}))


def test_a_sampled_limits_outage_must_fit_the_validators_samples(monkeypatch):
    def designer(problem, **options):
        result = design(problem, **options)
        (floor,) = result.limits
        return replace(result, limits=(replace(floor, outage=floor.outage / 2),))

    assert_caught(monkeypatch, kind("sampled floor"), designer)
