"""Judge designs on the true channels of their draws. No model of the errors is used.

Each draw has one design and one set of true channels, so each receiver is in outage or is not.
Over independent draws that count is binomial, and has a Clopper–Pearson interval.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocr_core import ActiveSurface, Channels, InputError, Problem, Result, Transmission
from ocr_core.toolkit import distinct_pairs, numbered, transmission_of, zone_of
from ocr_validate.checks.budget import achieved
from ocr_validate.checks.criteria import TOLERANCE, Criteria, claimed_rates
from ocr_validate.checks.design import hardware_findings, power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.sampled import counted_finding
from ocr_validate.sampling.constraints import Constraint, Rates, constraints
from ocr_validate.sampling.monte_carlo import generator
from ocr_validate.sampling.signals import Signals, sinrs_of
from ocr_validate.sampling.surfaces import surface_model, to_dbm, to_watts


class Reception(NamedTuple):
    """What one receiver gets in one draw: a rate, or a power where that is what is limited.

    Attributes:
        value, threshold: in `unit`. Of a Bob's several decodings, that with the least margin.
        is_floor: whether the value must reach the threshold, rather than stay under it.
        limit: the largest allowed probability of an outage.
        owner: such as "Eve 2", who may have several receptions.
    """

    value: float
    threshold: float
    unit: str
    is_floor: bool
    in_outage: bool
    limit: float
    owner: str


class JudgedDraw(NamedTuple):
    """One design on its true channels.

    Attributes:
        receptions: by name, such as "Bob 1", "Eve 2, stream 1" or "Eve 1 floor".
        faults: the findings that failed on Z, the surface or a limit on the power that is sent.
        secrecy_rate: the one that a design under a budget claims; otherwise NaN.
        overloads_surface: whether an active surface exceeds its output power on the true G_ar.
    """

    receptions: Mapping[str, Reception]
    faults: Sequence[Finding]
    power_dbm: float = math.nan
    secrecy_rate: float = math.nan
    overloads_surface: bool = False


def check_on_truths(
    problem: Problem,
    designs: Sequence[Transmission | Result | None],
    estimates: Sequence[Channels],
    truths: Sequence[Channels],
    *,
    seed: int = 0,
    tolerance: float = TOLERANCE,
) -> list[Finding]:
    """Count each receiver's outages on the true channels. The designs pass if all findings do.

    An outage is an average over the draws that have a design, and passes where its interval lies
    within its limit. The intervals hold together with the problem's `confidence`. A repeated draw
    counts once, and truths that do not belong to the estimates raise `InputError`.

    Args:
        problem: the requirements. Its own channels and its errors are not used.
        designs: one for each draw, or None where there is none. Under a budget each must be
            a `Result`, whose claimed rates and caps are the thresholds.
        estimates: the channels that each design was made from.
        truths: the true channels of each draw.
        seed: of the phase errors, where the surface has phase noise.
        tolerance: the fraction by which an SINR, a power or a modulus may miss.
    """
    criteria = Criteria(problem, tolerance=tolerance, seed=seed)
    if len(designs) != len(estimates):
        raise InputError(f"there are {len(designs):,} designs for {len(estimates):,} estimates")
    judged: dict[int, JudgedDraw | None] = {}
    for index in distinct_pairs(estimates, truths, one_channel=True):
        design, judged[index + 1] = designs[index], None
        if design is not None and getattr(design, "transmission", design) is not None:
            judged[index + 1] = judge_pair(criteria, index, design, estimates[index], truths[index])
    calibrated = any(isinstance(one, Result) and one.settings.get("calibration") for one in designs)
    return truth_findings(judged, problem.confidence, calibrated)


def true_rates(
    problem: Problem, transmission: Transmission | Result, rng: np.random.Generator | None = None
) -> dict[str, float]:
    """Each link's rate in bit/s/Hz, or received power in dBm, with the problem's channels as true.

    The keys are the links' names, such as "Bob 1" or "Eve 2, stream 1". A surface with phase noise
    needs `rng`, from which one error of each phase is drawn.
    """
    sinrs = _true_sinrs(Signals(problem, transmission_of(transmission, problem)), rng)
    return {link.name: float(link.figure(sinr)) for link, sinr in sinrs}


def judge_draw(
    problem: Problem,
    transmission: Transmission | Result,
    *,
    claimed: Rates | None = None,
    estimated: Channels | None = None,
    tolerance: float = TOLERANCE,
    rng: np.random.Generator | None = None,
) -> JudgedDraw:
    """Who is in outage on the problem's channels, which are the true ones.

    Args:
        claimed: each stream's rate and cap under a budget. A `Result` brings its own.
        estimated: the channels that the design was made from. An active surface's output power
            has no outage limit, so it is held to its limit on those.
        rng: as for `true_rates`.
    """
    sent = transmission_of(transmission, problem)
    signals, rates = Signals(problem, sent), _thresholds(problem, transmission, claimed)
    receptions: dict[str, Reception] = {}
    for link, sinr in _true_sinrs(signals, rng):
        link = link.held_to(*rates) if rates else link
        broken = bool(link.loosened(tolerance).is_broken_by(sinr))
        value = float(link.figure(sinr))
        one = Reception(
            value, link.limit, link.unit, link.is_floor, broken, link.outage, link.owner
        )
        # Under NOMA a Bob decodes several streams, and is in outage if any of them fails.
        name = link.owner if link.is_bob else link.name
        receptions[name] = min(receptions.get(name, one), one, key=_worst_first)
    findings = hardware_findings(signals, tolerance)
    overloads = any(one.subject == "Surface output" and not one.passed for one in findings)
    if estimated is not None and isinstance(problem.surface, ActiveSurface):
        findings = hardware_findings(Signals(replace(problem, channels=estimated), sent), tolerance)
    power, secrecy = power_dbm(sent), math.nan
    if rates and problem.power_dbm is not None:
        within = to_watts(power) <= to_watts(problem.power_dbm) * (1 + tolerance)
        detail = f"{power:.4f} of {problem.power_dbm:g} dBm"
        findings.append(Finding("design", "budget", within, detail))
        secrecy = achieved(problem, sent, rates)[0]
    faults = [one for one in findings if not one.passed]
    return JudgedDraw(receptions, faults, power, secrecy, overloads)


def judge_pair(
    criteria: Criteria,
    index: int,
    design: Transmission | Result,
    estimate: Channels,
    truth: Channels,
) -> JudgedDraw:
    """`judge_draw` for draw `index` of many. The estimate says who is whose antenna, and where."""
    marks = {name: getattr(estimate, name) for name in ("bob_groups", "eve_groups", "sides")}
    try:
        if given := {name: mark for name, mark in marks.items() if mark is not None}:
            truth = replace(truth, **given)
        problem = replace(criteria.problem, channels=truth)
    except InputError as error:
        raise InputError(f"the true channels: {error}") from None
    return judge_draw(
        problem,
        design,
        claimed=criteria.claimed,
        estimated=estimate,
        tolerance=criteria.tolerance,
        rng=generator(criteria.seed, index),
    )


def truth_findings(
    draws: Mapping[int, JudgedDraw | None], confidence: float, calibrated: bool = False
) -> list[Finding]:
    """A finding on the designs themselves, one for each kind of fault, and one for each outage.

    `draws` maps each draw's number, from 1, to its verdict, or to None where it has no design.
    A calibration also limits how often any of an Eve's several requirements fails.
    """
    designed = {number: draw for number, draw in draws.items() if draw is not None}
    judged = [draw for draw in designed.values() if draw.receptions]
    if not judged:
        raise InputError("no draw has a design")
    owners = {name: one.owner for name, one in judged[0].receptions.items()}
    groups = {name: [name] for name in owners}
    for owner in dict.fromkeys(owners.values()) if calibrated else ():
        if len(own := [name for name in owners if owners[name] == owner]) > 1:
            groups[f"{owner}, any"] = own
    # By the union bound, all the intervals hold together with the given confidence.
    risk, outages = (1 - confidence) / len(groups), []
    for name, members in groups.items():
        events = sum(any(draw.receptions[one].in_outage for one in members) for draw in judged)
        limit = judged[0].receptions[members[0]].limit
        outages.append(counted_finding(name, events, len(judged), limit, risk, "draws"))
    return [_summary(draws, judged), *_faults(designed), *outages]


def _summary(draws: Mapping[int, JudgedDraw | None], judged: list[JudgedDraw]) -> Finding:
    missing = [number for number, draw in draws.items() if draw is None]
    powers = np.array([draw.power_dbm for draw in judged])
    values = {
        "draws": len(draws),
        "no_design": missing,
        "no_design_share": len(missing) / len(draws),
        "median_power_dbm": float(np.median(powers)),
        "mean_power_dbm": to_dbm(float(to_watts(powers).mean())),
        "mean_secrecy_rate": float(np.mean([draw.secrecy_rate for draw in judged])),
        "surface_overloads": sum(draw.overloads_surface for draw in judged),
    }
    detail = (
        f"{len(missing):,} of {len(draws):,} draws ({values['no_design_share']:.1%}) have no "
        f"design. The designs' power has a median of {values['median_power_dbm']:.3f} dBm and a "
        f"mean of {values['mean_power_dbm']:.3f} dBm"
    )
    return Finding("design", "designs", True, detail, values)


def _faults(designed: Mapping[int, JudgedDraw]) -> Iterator[Finding]:
    """A fault in any one draw fails the check, since these limits allow no outage."""
    by_subject: dict[str, dict[int, str]] = {}
    for number, draw in designed.items():
        for fault in draw.faults:
            by_subject.setdefault(fault.subject, {})[number] = fault.detail
    for subject, details in by_subject.items():
        first = min(details)
        detail = f"fails in {numbered(list(details))}. In draw {first}: {details[first]}"
        yield Finding("design", subject, False, detail, {"draws": list(details)})
    if not by_subject:
        detail = (
            "every design has Z ⪰ 0, a φ that its surface allows, and powers within their limits"
        )
        yield Finding("design", "hardware", True, detail)


def _true_sinrs(
    signals: Signals, rng: np.random.Generator | None
) -> list[tuple[Constraint, float]]:
    problem, surface = signals.problem, signals.surface
    if problem.eve_samples:
        raise InputError(
            "true channels do not go with eve_samples (--eve-samples): each draw needs the Eves "
            "that were there. Samples of an unknown Eve are checked with --fresh-eves"
        )
    if zone_of(problem.channels):
        raise InputError("the Eve of an eve_zone has no true channel; judge a zone by check_design")
    if spread := surface.phase_noise:
        if rng is None:
            raise InputError("a surface with phase noise needs rng, to draw its phase errors")
        # The surface sets φ_m·exp(jε_m), with each ε_m uniform within ± the phase noise.
        errors = rng.uniform(-spread, spread, surface.phases.shape)
        surface = surface_model(problem, surface.phases * np.exp(1j * errors))
    rows = surface.estimates()
    return [
        (link, sinrs_of(rows[link.antennas], *signals.columns(link), signals.noise(link)).item())
        for link in constraints(problem)
    ]


def _thresholds(
    problem: Problem, design: Transmission | Result, claimed: Rates | None
) -> Rates | None:
    """The rates and caps that a design claims under a budget; None with no budget."""
    if problem.power_dbm is None:
        return None
    if claimed is None and isinstance(design, Result):
        return claimed_rates(problem, design.stream_rate, design.stream_cap)
    if claimed is None:
        raise InputError(
            "under a power budget an outage is counted against the rates that each design claims. "
            "Give them as stream_rate and stream_cap, in the design file or a Result; or state "
            "--bob-rate and --eve-rate in place of --power-dbm"
        )
    return claimed


def _worst_first(reception: Reception) -> tuple[bool, float]:
    return not reception.in_outage, reception.value - reception.threshold
