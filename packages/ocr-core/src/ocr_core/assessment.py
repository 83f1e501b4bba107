"""What a transmission achieves, computed from the problem and not taken from any search."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ocr_core import kernel
from ocr_core.errors import InputError
from ocr_core.model.ensemble import combined_sinr
from ocr_core.model.links import BOB, EVE
from ocr_core.model.problem import Problem
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.model.transmission import Transmission, require_fit
from ocr_core.model.validation import require_integer
from ocr_core.numerics import Array, adjoint, psd_factor, squared_norm, to_dbm, trace_product
from ocr_core.options import Options
from ocr_core.result import Assessment, LinkResult, Result, transmission_of
from ocr_core.rules.bernstein import bernstein_level
from ocr_core.rules.exact import exceedance
from ocr_core.rules.level import Rule
from ocr_core.rules.registry import BTI, EXACT, RULES
from ocr_core.rules.sinr import claimed_sinr
from ocr_core.rules.worst_case import worst_level
from ocr_core.samples import Samples, most_events, outage_bound

TOLERANCE = 1e-7
"""The fraction by which a returned design's SINR may miss."""

_LEAST_RATE = 1e-6


class Measurement(NamedTuple):
    """An assessment, and whether every link holds.

    `rounding` is how far double precision leaves an SINR in doubt, as a fraction. It matters only
    past about 25 bit/s/Hz, and a link holds only if it holds by that much.
    """

    assessment: Assessment
    holds: bool
    rounding: float


class _Table(NamedTuple):
    """One entry per link, filled in by the rule's judge."""

    holds: Array
    outage: Array
    bti_ratio: Array
    worst_sinr: Array
    counts: dict[int, dict[str, Any]]


def assess(
    problem: Problem,
    transmission: Transmission | Result,
    *,
    constraint: str = Options.constraint,
    seed: int = 0,
) -> Assessment:
    """Power, rates and outages for any w, Z and φ, feasible or not.

    Args:
        problem: the channels and the requirements.
        transmission: w (streams, Nt), Z (Nt, Nt) and φ (M,), or a `Result` that holds them.
        constraint: "worst-case" reads the errors as bounded, and "sampled" samples them. Under a
            power budget the rates are the best that this constraint allows.
        seed: of the samples.
    """
    rule = RULES[Options(constraint=constraint).fitted_to(problem).constraint]
    transmission = transmission_of(transmission)
    require_fit(transmission, problem)
    noise, slack = transmission.noise_covariance, 1e-6 * abs(transmission.power)
    if np.abs(noise - adjoint(noise)).max() > slack or np.linalg.eigvalsh(noise)[0] < -slack:
        raise InputError("Z (noise_covariance) must be Hermitian and positive semidefinite")
    samples = None
    if rule.sampled:
        samples = Samples(
            problem, None, np.random.default_rng(require_integer("seed", seed, 0)), fit=False
        )
    system = samples.system if samples else System.of(problem, rule.bounded)
    sent = system.scaled(transmission)
    factor = psd_factor(sent.noise)  # What little is negative must not cancel a receiver's noise.
    return measure(
        problem, system, rule, sent._replace(noise=factor @ adjoint(factor)), samples
    ).assessment


def measure(
    problem: Problem,
    system: System,
    rule: Rule,
    sent: ScaledTransmission,
    samples: Samples | None,
    compiled: bool = False,
) -> Measurement:
    """The check that every design passes before it is returned. NaN fails it.

    With `compiled`, Gaussian links are judged by kernel/check.cpp, which shares no code with the
    kernel's search.
    """
    further: dict[str, Any] = {"fitting_samples": samples.fitting} if samples else {}
    if system.weights is not None:
        rates, caps = stream_rates(system, rule, sent, samples)
        links = system.links
        per_link = np.where(links.side == BOB, rates[links.stream], caps[links.stream])
        system = system.asking(np.expm1(per_link * math.log(2)))
        further |= {
            "secrecy_rate": float(problem.weights @ (rates - caps)),
            "stream_rate": tuple(rates.tolist()),
            "stream_cap": tuple(caps.tolist()),
        }
    links, bobs, rounding = system.links, system.bobs, _rounding(system, sent)
    nominal, slack = _nominal_sinr(system, sent, samples), TOLERANCE - rounding
    # Every link is first judged as if it were known, and then by its rule if it is not.
    holds = links.side * (nominal - links.sinr) <= slack * links.sinr
    table = _Table(holds, 1.0 - holds, np.full(links.size, np.nan), np.full(links.size, np.nan), {})
    if rule.bounded:
        _judge_bounded(table, system, sent, nominal, slack)
    elif samples:
        _judge_sampled(table, system, sent, samples)
    else:
        _judge_gaussian(table, system, rule, sent, slack, compiled)
    served = links.sinr > 0
    outage = table.outage * served

    def per_eve(values: Array, reduce: np.ufunc = np.maximum) -> Array:
        eves = problem.eve_count
        return reduce.reduce(values[bobs:].reshape(eves, -1 if eves else 1), axis=1)

    with np.errstate(divide="ignore"):
        secrecy_outage = abs(math.expm1(np.log1p(-per_eve(outage, np.add).clip(max=1)).sum()))
    assessment = Assessment(
        power_dbm=to_dbm(sent.power * system.watts),
        noise_share=float(np.trace(sent.noise).real) / (sent.power or 1.0),
        bob_rate=tuple(_bits(nominal[:bobs]).tolist()),
        eve_outage=tuple(per_eve(outage).tolist()),
        secrecy_outage=secrecy_outage,
        bti_ratio=() if rule.bounded or samples else tuple(per_eve(table.bti_ratio).tolist()),
        bob_outage=tuple(outage[:bobs].tolist()),
        links=_link_results(system, nominal, outage, table),
        **further,
    )
    within_budget = system.weights is None or sent.power <= 1 + 1e-9
    return Measurement(
        assessment, bool(table.holds[served].all() and within_budget), float(rounding.max())
    )


def stream_rates(
    system: System, rule: Rule, sent: ScaledTransmission, samples: Samples | None
) -> tuple[Array, Array]:
    """Under a budget, the rate that each stream's Bobs get and the cap that its Eves keep to.

    Both are rounded to the safe side, and are 0 for a stream that sends nothing. A sampled link's
    is the order statistic that leaves just as many outages as its bound allows.
    """
    links = system.links
    sinr = claimed_sinr(rule.level, links, *system.heard(sent), tolerance=1e-8).sinr
    sinr = np.where(links.width > 1, _nominal_sinr(system, sent, None), sinr)
    for row, count in samples.confirming.items() if samples else ():
        assert samples
        allowed = min(max(most_events(count, links.outage[row], samples.risk), 0), count - 1)
        ordered = np.partition(-links.side[row] * samples.sinrs(row, sent), allowed)
        sinr[row] = -links.side[row] * ordered[allowed]
    margin = 2 * TOLERANCE + 2 * _rounding(system.asking(np.maximum(sinr, 1e-9)), sent)
    rates = _bits(np.maximum(sinr * (1 + links.side * margin), 0))
    rates = np.where(links.side == EVE, np.maximum(rates, _LEAST_RATE), rates)
    of_bobs, of_eves = (links.own.T * (links.side == side) > 0 for side in (BOB, EVE))
    sending = squared_norm(sent.beams) > 0
    return (
        np.where(sending, np.where(of_bobs, rates, np.inf).min(1), 0),
        np.where(sending, np.where(of_eves, rates, 0).max(1), 0),
    )


def _nominal_sinr(system: System, sent: ScaledTransmission, samples: Samples | None) -> Array:
    """With no error. An array combines its antennas, and an unknown Eve gives her median."""
    links, sinr = system.links, system.sinr(sent)
    for row in np.flatnonzero(links.width > 1).tolist():
        channels = system.channels_at(sent.phases)[None, None, system.antennas_of[row]]
        sinr[row] = combined_sinr(channels, sent.beams[None, links.stream[row]], sent.noise[None])[
            0, 0
        ]
    for row in samples.confirming if samples else ():
        if samples and system.known_links[row]:
            sinr[row] = np.median(samples.sinrs(row, sent))
    return sinr


def _judge_gaussian(
    table: _Table,
    system: System,
    rule: Rule,
    sent: ScaledTransmission,
    slack: Array,
    compiled: bool,
) -> None:
    """The exact outage must be within ρ, and any other rule's own level within its limit."""
    links, uncertain = system.links, ~system.known_links
    signals, disturbances, means, spread = system.heard(sent)
    forms, limits = links.forms(signals, disturbances, links.sinr), links.side * links.sinr
    if module := compiled and kernel.baseline():
        outage, bernstein = module.check_links(
            forms, means, spread.covariance, limits, links.outage
        )
        if np.isnan(outage[uncertain]).any():  # Its shorter integral says where it is unsure.
            outage = exceedance(forms, means, spread, limits)
    else:
        outage = exceedance(forms, means, spread, limits)
        bernstein = bernstein_level(forms, means, spread, links.outage).value
    table.outage[uncertain] = outage[uncertain]
    table.holds[:] = table.outage <= links.outage
    table.bti_ratio[:] = np.where(
        links.width > 1, np.nan, bernstein / np.maximum(links.sinr, 1e-300)
    )
    if rule is not EXACT:
        own = bernstein if rule is BTI else rule.level(forms, means, spread, links.outage).value
        masking = 1 + np.maximum(np.vecdot(means, np.matvec(disturbances, means)).real, 0)
        table.holds[own - limits > slack * links.sinr * masking] = False


def _judge_bounded(
    table: _Table, system: System, sent: ScaledTransmission, nominal: Array, slack: Array
) -> None:
    links, level_of = system.links, partial(worst_level, rounding=1e-12)
    worst = claimed_sinr(level_of, links, *system.heard(sent), tolerance=1e-8).sinr
    table.worst_sinr[:] = np.where(system.known_links, nominal, np.maximum(worst, 0))
    table.holds[:] = links.side * (table.worst_sinr - links.sinr) <= slack * links.sinr
    table.outage[:] = ~table.holds


def _judge_sampled(
    table: _Table, system: System, sent: ScaledTransmission, samples: Samples
) -> None:
    links = system.links
    for row, count in samples.confirming.items():
        excess = links.side[row] * (samples.sinrs(row, sent) - links.sinr[row])
        events = int(np.count_nonzero(~(excess <= 0)))
        bound = outage_bound(events, count, samples.risk)
        table.counts[row] = {"events": events, "samples": count, "outage_bound": bound}
        table.outage[row], table.holds[row] = events / count, bound <= links.outage[row]


def _rounding(system: System, sent: ScaledTransmission) -> Array:
    """hᴴQh sums terms as large as ‖h‖²·(tr W + γ·tr N), and must be right to γ·(1 + hᴴNh)."""
    links = system.links
    means, powers = system.channels_at(sent.phases)[links.receiver], squared_norm(sent.beams)
    disturbances = links.disturbances(sent.beams, sent.noise)
    masking = 1 + np.maximum(np.vecdot(means, np.matvec(disturbances, means)).real, 0)
    largest = powers[links.stream] / np.maximum(links.sinr, 1e-300)
    largest += trace_product(disturbances, np.eye(system.antennas))
    return 2 * np.finfo(float).eps * squared_norm(means) * largest / masking


def _bits(sinr: Array) -> Array:
    return np.log1p(sinr) / math.log(2)


def _link_results(
    system: System, nominal: Array, outage: Array, table: _Table
) -> tuple[LinkResult, ...]:
    links, bobs = system.links, system.bobs
    numbers = {first: number for number, first in enumerate(dict.fromkeys(links.receiver.tolist()))}
    limits, rates, worst = (
        _bits(sinr).tolist() for sinr in (links.sinr, nominal, table.worst_sinr)
    )
    return tuple(
        LinkResult(
            receiver=f"Bob {first + 1}" if first < bobs else f"Eve {numbers[first] - bobs + 1}",
            stream=int(links.stream[row]) + 1,
            limit=limits[row],
            rate=rates[row],
            outage=float(outage[row]),
            worst_rate=math.nan if math.isnan(worst[row]) else worst[row],
            **table.counts.get(row, {}),
        )
        for row, first in enumerate(links.receiver.tolist())
    )
