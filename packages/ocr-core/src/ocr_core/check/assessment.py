"""What a transmission achieves, computed from the problem and not taken from any search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ocr_core.check.assumptions import warn_if_calibrated, warn_of_unused_errors
from ocr_core.check.judges import (
    TOLERANCE,
    Judgement,
    judge,
    judge_compiled,
    nominal_sinr,
    rounding_of,
)
from ocr_core.check.terms import term_results
from ocr_core.conversion.normalise import system_of
from ocr_core.errors import InputError
from ocr_core.exchange.eves import Checked
from ocr_core.exchange.loop import eves_of, needs_exchange
from ocr_core.kernel import chosen_search
from ocr_core.methods.samples import Samples
from ocr_core.numerics import Array, adjoint, psd_factor, to_dbm, trace_product
from ocr_core.options import Options
from ocr_core.problem.limits import received_dbm
from ocr_core.problem.objective import Efficiency
from ocr_core.problem.problem import Problem
from ocr_core.problem.transmission import Transmission
from ocr_core.problem.validation import require_integer
from ocr_core.result import Assessment, LimitResult, LinkResult, Result, transmission_of
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import RULES
from ocr_core.rules.sinr import guaranteed_sinr
from ocr_core.search.kernel_input import covers
from ocr_core.system.links import BOB, EVE, EVERYTHING
from ocr_core.system.system import ScaledTransmission, System

_LEAST_RATE = 1e-6


class Measurement(NamedTuple):
    """The verdict of the check.

    Attributes:
        holds: whether every link and power constraint holds.
        rounding: the relative rounding error of an SINR in double precision. It matters only past
            about 25 bit/s/Hz, and a link holds only if it holds by that much.
        receivers: the verdict on each.
        assessment: builds all the figures, which take longer than the check itself.
    """

    holds: bool
    rounding: float
    receivers: _Receivers
    assessment: Callable[[], Assessment]


class _Receivers(NamedTuple):
    """For each Bob and then each Eve: the worst over the streams, and whether all links hold."""

    outage: list[float]
    bti_ratio: list[float]
    holds: list[bool]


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
        transmission: w, Z and φ, or a `Result` that holds them.
        constraint: "worst-case" reads the errors as bounded, and "sampled" samples them. Under a
            power budget the rates are the best that this constraint allows. By default a `Result`
            is read by its own constraint, except that samples are drawn only where no exact outage
            can be computed.
        seed: of the samples.
    """
    settings = transmission.settings if isinstance(transmission, Result) else {}
    made_for = settings.get("constraint")
    warn_if_calibrated(settings)
    transmission = transmission_of(transmission, problem)
    warn_of_unused_errors(problem)
    rule = RULES[Options(constraint=constraint).fitted_to(problem).constraint]
    own = RULES.get(str(made_for)) if constraint is Options.constraint else None
    if own and (own.bounded or not (own.sampled or rule.sampled)):
        rule = RULES[Options(constraint=str(made_for)).fitted_to(problem).constraint]
    noise, slack = transmission.noise_covariance, 1e-6 * abs(transmission.power)
    if np.abs(noise - adjoint(noise)).max() > slack or np.linalg.eigvalsh(noise)[0] < -slack:
        raise InputError("Z (noise_covariance) must be Hermitian and positive semidefinite")
    if needs_exchange(problem):
        eves = eves_of(problem, rule, partial(measure_given, rule=rule))
        return replace(eves.judge(transmission).assessment, **term_results(problem, transmission))
    samples = None
    if rule.sampled:
        rng = np.random.default_rng(require_integer("seed", seed, 0))
        samples = Samples(problem, None, rng, fit=False)
    system = samples.system if samples else system_of(problem, rule.bounded)
    got = measure(problem, system, rule, _scaled(system, transmission), samples)
    return replace(got.assessment(), **term_results(problem, transmission))


def measure_given(
    problem: Problem,
    transmission: Transmission,
    rates: tuple[Array, Array] | None,
    rule: Rule,
    search: str = Options.search,
) -> Checked:
    """For some of the Eves of a zone or a map."""
    system = system_of(problem, rule.bounded)
    compiled = covers(system, rule) and chosen_search(search, True) != "numpy"
    got = measure(problem, system, rule, _scaled(system, transmission), None, compiled, rates)
    outage, bti_ratio, holds = (np.array(column)[system.bobs :] for column in got.receivers)
    return Checked(outage, bti_ratio, holds, got.assessment)


def _scaled(system: System, transmission: Transmission) -> ScaledTransmission:
    sent = system.scaled(transmission)
    factor = psd_factor(sent.noise)  # What little is negative must not cancel a receiver's noise.
    return sent._replace(noise=factor @ adjoint(factor))


def measure(
    problem: Problem,
    system: System,
    rule: Rule,
    sent: ScaledTransmission,
    samples: Samples | None,
    compiled: bool = False,
    claimed_rates: tuple[Array, Array] | None = None,
) -> Measurement:
    """The check that every design passes before it is returned. NaN fails it.

    Under a budget it judges by `claimed_rates`, or else by those of `stream_rates`.
    """
    further: dict[str, Any] = {"fitting_samples": samples.fitting} if samples else {}
    if system.objective.has_budget:
        rates, caps = claimed_rates or stream_rates(system, rule, sent, samples)
        links = system.links
        per_link = np.where(links.side == BOB, rates[links.stream], caps[links.stream])
        claimed = np.expm1(per_link * math.log(2))
        system = system.with_sinr(np.where(links.received, links.sinr, claimed))
        further |= _secrecy(problem, rates, caps, sent.power * system.watts)
    compiled = compiled and not system.has_arrays and system.layers == 1
    judged = judge_compiled(system, rule, sent) if compiled else judge(system, rule, sent, samples)
    receivers = _by_receiver(system, judged, system.bobs + problem.eve_count)
    powers = tuple(_power_results(system, sent))
    holds = all(receivers.holds) and not any(constraint.outage for constraint in powers)
    holds = holds and (not system.objective.has_budget or sent.power <= 1 + 1e-9)

    def assessment() -> Assessment:
        bobs, power, results = system.bobs, sent.power, _link_results(system, judged)
        whose, streams = system.links.who.tolist(), system.links.stream.tolist()
        # An Eve is in outage on any stream with at most the sum of her outages.
        summed = [0.0] * len(receivers.outage)
        for row, link in results.items():
            summed[whose[row]] += link.outage
        safe = sum(math.log1p(-p) if p < 1 else -math.inf for p in summed[bobs:])
        return Assessment(
            power_dbm=to_dbm(power * system.watts),
            noise_share=sum(sent.noise.diagonal().tolist()).real / (power or 1.0),
            bob_rate=tuple(results[bob].rate for bob in range(bobs)),
            eve_outage=tuple(receivers.outage[bobs:]),
            secrecy_outage=abs(math.expm1(safe)),
            bti_ratio=() if rule.bounded or samples else tuple(receivers.bti_ratio[bobs:]),
            bob_outage=tuple(receivers.outage[:bobs]),
            links=tuple(results[r] for r in sorted(results, key=lambda r: (whose[r], streams[r]))),
            limits=(*powers, *_received_results(problem, system, judged)),
            **further,
        )

    return Measurement(holds, max(one.rounding for one in judged), receivers, assessment)


def _by_receiver(system: System, judged: list[Judgement], count: int) -> _Receivers:
    """A stream that is not sent has γ = 0, and no outage. An Eve with no cap has no ratio."""
    links = system.links
    outages, ratios, holds = [0.0] * count, [math.nan] * count, [True] * count
    columns = links.who.tolist(), links.stream.tolist(), links.sinr.tolist()
    for one, who, stream, sinr in zip(judged, *columns, strict=True):
        if sinr and not one.holds:
            holds[who] = False
        if stream == EVERYTHING:
            continue
        if sinr and not one.outage <= outages[who]:
            outages[who] = one.outage
        if one.bti_ratio > ratios[who] or math.isnan(ratios[who]):
            ratios[who] = one.bti_ratio
    return _Receivers(outages, ratios, holds)


def stream_rates(
    system: System, rule: Rule, sent: ScaledTransmission, samples: Samples | None
) -> tuple[Array, Array]:
    """Under a budget, the rate that each stream's Bobs get and the cap that its Eves keep to.

    Both are rounded to the safe side, and are 0 for a stream that sends nothing. A sampled link's
    is the order statistic that leaves just as many outages as its bound allows.
    """
    links = system.links
    sinr = guaranteed_sinr(rule.bound, links, *system.heard(sent), tolerance=1e-8).sinr
    sinr = np.where(links.width > 1, nominal_sinr(system, sent, None), sinr)
    for row, count in samples.confirming.items() if samples else ():
        assert samples
        allowed = min(max(samples.allowed[row], 0), count - 1)
        ordered = np.partition(-links.side[row] * samples.sinrs(row, sent), allowed)
        sinr[row] = -links.side[row] * ordered[allowed]
    margin = 2 * TOLERANCE + 2 * rounding_of(system.with_sinr(np.maximum(sinr, 1e-9)), sent)
    rates = _bits(np.maximum(sinr * (1 + links.side * margin), 0))
    rates = np.where(links.side == EVE, np.maximum(rates, _LEAST_RATE), rates)
    own = np.arange(system.streams)[:, None] == links.stream
    of_bobs, of_eves = (own & (links.side == side) for side in (BOB, EVE))
    sending = system.stream_powers(sent.beams) > 0
    return (
        np.where(sending, np.where(of_bobs, rates, np.inf).min(1), 0),
        np.where(sending, np.where(of_eves, rates, 0).max(1), 0),
    )


def _bits(sinr: Array) -> Array:
    return np.log1p(sinr) / math.log(2)


def _secrecy(problem: Problem, rates: Array, caps: Array, watts: float) -> dict[str, Any]:
    terms = problem.weights * np.maximum(rates - caps, 0)
    objective = terms[problem.weights > 0].min() if problem.objective == "min" else terms.sum()
    if isinstance(problem.objective, Efficiency):
        objective /= watts + 10 ** (problem.objective.circuit_power_dbm / 10 - 3)
    return {
        "secrecy_rate": float(terms.sum()),
        "objective": float(objective),
        "stream_rate": tuple(rates.tolist()),
        "stream_cap": tuple(caps.tolist()),
    }


def _link_results(system: System, judged: list[Judgement]) -> dict[int, LinkResult]:
    """The results of the links that are rates, by their row.

    A stream that is not sent has γ = 0, and no outage.
    """
    links, bobs = system.links, system.bobs
    columns = links.who.tolist(), links.stream.tolist(), links.sinr.tolist()
    return {
        row: LinkResult(
            receiver=f"Bob {who + 1}" if who < bobs else f"Eve {who - bobs + 1}",
            stream=stream + 1,
            limit=math.log1p(sinr) / math.log(2),
            rate=math.log1p(one.nominal) / math.log(2),
            outage=one.outage * (sinr > 0),
            worst_rate=_rate_or_nan(one.worst_sinr),
            **one.counts,
        )
        for row, (one, who, stream, sinr) in enumerate(zip(judged, *columns, strict=True))
        if stream != EVERYTHING
    }


def _rate_or_nan(sinr: float) -> float:
    """Results with a NaN compare equal only if it is the same object, so it is `math.nan`."""
    return math.nan if math.isnan(sinr) else math.log1p(sinr) / math.log(2)


def _power_results(system: System, sent: ScaledTransmission) -> Iterator[LimitResult]:
    for limits in system.power_constraints:
        matrices, offsets = limits.at(sent.phases[None])
        shares = trace_product(matrices, sent.beams.T @ sent.beams.conj() + sent.noise) + offsets
        for name, watts, share in zip(limits.names, limits.watts, shares[0].tolist(), strict=True):
            yield LimitResult(
                name=name,
                limit_dbm=to_dbm(watts),
                power_dbm=to_dbm(share * watts),
                outage=float(not share <= 1 + 1e-9),
            )


def _received_results(
    problem: Problem, system: System, judged: list[Judgement]
) -> Iterator[LimitResult]:
    links, limits = system.links, problem.limits
    for row in np.flatnonzero(links.received).tolist() if system.has_limits else ():
        eve, is_minimum = int(links.who[row]) - system.bobs, links.side[row] == BOB
        dbm = received_dbm(limits)[eve][0 if is_minimum else 1]
        yield LimitResult(
            name=f"Eve {eve + 1} {'floor' if is_minimum else 'ceiling'}",
            limit_dbm=dbm,
            power_dbm=dbm + to_dbm(judged[row].nominal / links.sinr[row]) - 30,
            outage=judged[row].outage,
        )
