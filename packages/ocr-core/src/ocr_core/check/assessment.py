"""What a transmission achieves, computed from the problem and not taken from any search."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ocr_core.check.judges import (
    TOLERANCE,
    Judgement,
    judge,
    judge_compiled,
    nominal_sinr,
    rounding_of,
)
from ocr_core.check.samples import Samples
from ocr_core.errors import InputError
from ocr_core.model.links import BOB, EVE
from ocr_core.model.problem import Problem
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.model.transmission import Transmission
from ocr_core.model.validation import require_integer
from ocr_core.numerics import Array, adjoint, psd_factor, squared_norm, to_dbm
from ocr_core.options import Options
from ocr_core.result import Assessment, LinkResult, Result, transmission_of
from ocr_core.rules.level import Rule
from ocr_core.rules.registry import RULES
from ocr_core.rules.sinr import claimed_sinr

_LEAST_RATE = 1e-6


class Measurement(NamedTuple):
    """An assessment, and whether every link holds.

    `rounding` is how far double precision leaves an SINR in doubt, as a fraction. It matters only
    past about 25 bit/s/Hz, and a link holds only if it holds by that much.
    """

    assessment: Assessment
    holds: bool
    rounding: float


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
    transmission = transmission_of(transmission, problem)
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
    """The check that every design passes before it is returned. NaN fails it."""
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
    judged = judge_compiled(system, rule, sent) if compiled else judge(system, rule, sent, samples)
    bobs, eves, power = system.bobs, problem.eve_count, sent.power
    results = _link_results(system, judged)
    outages = [link.outage for link in results]

    def per_eve(values: list[float], reduce: Callable[[list[float]], float]) -> tuple[float, ...]:
        each = (len(values) - bobs) // max(eves, 1)
        return tuple(reduce(values[bobs + eve * each :][:each]) for eve in range(eves))

    safe = sum(math.log1p(-p) if p < 1 else -math.inf for p in per_eve(outages, sum))
    ratios = [one.bti_ratio for one in judged]
    assessment = Assessment(
        power_dbm=to_dbm(power * system.watts),
        noise_share=sum(sent.noise.diagonal().tolist()).real / (power or 1.0),
        bob_rate=tuple(link.rate for link in results[:bobs]),
        eve_outage=per_eve(outages, max),
        secrecy_outage=abs(math.expm1(safe)),
        bti_ratio=() if rule.bounded or samples else per_eve(ratios, max),
        bob_outage=tuple(outages[:bobs]),
        links=results,
        **further,
    )
    holds = all(one.holds or link.limit == 0 for one, link in zip(judged, results, strict=True))
    within_budget = system.weights is None or power <= 1 + 1e-9
    return Measurement(assessment, holds and within_budget, max(one.rounding for one in judged))


def stream_rates(
    system: System, rule: Rule, sent: ScaledTransmission, samples: Samples | None
) -> tuple[Array, Array]:
    """Under a budget, the rate that each stream's Bobs get and the cap that its Eves keep to.

    Both are rounded to the safe side, and are 0 for a stream that sends nothing. A sampled link's
    is the order statistic that leaves just as many outages as its bound allows.
    """
    links = system.links
    sinr = claimed_sinr(rule.level, links, *system.heard(sent), tolerance=1e-8).sinr
    sinr = np.where(links.width > 1, nominal_sinr(system, sent, None), sinr)
    for row, count in samples.confirming.items() if samples else ():
        assert samples
        allowed = min(max(samples.allowed[row], 0), count - 1)
        ordered = np.partition(-links.side[row] * samples.sinrs(row, sent), allowed)
        sinr[row] = -links.side[row] * ordered[allowed]
    margin = 2 * TOLERANCE + 2 * rounding_of(system.asking(np.maximum(sinr, 1e-9)), sent)
    rates = _bits(np.maximum(sinr * (1 + links.side * margin), 0))
    rates = np.where(links.side == EVE, np.maximum(rates, _LEAST_RATE), rates)
    of_bobs, of_eves = (links.own.T * (links.side == side) > 0 for side in (BOB, EVE))
    sending = squared_norm(sent.beams) > 0
    return (
        np.where(sending, np.where(of_bobs, rates, np.inf).min(1), 0),
        np.where(sending, np.where(of_eves, rates, 0).max(1), 0),
    )


def _bits(sinr: Array) -> Array:
    return np.log1p(sinr) / math.log(2)


def _link_results(system: System, judged: list[Judgement]) -> tuple[LinkResult, ...]:
    """A stream that is not sent has γ = 0, and no outage."""
    links, bobs = system.links, system.bobs
    firsts = links.receiver.tolist()
    numbers = {first: number for number, first in enumerate(dict.fromkeys(firsts))}
    return tuple(
        LinkResult(
            receiver=f"Bob {first + 1}" if first < bobs else f"Eve {numbers[first] - bobs + 1}",
            stream=stream + 1,
            limit=math.log1p(sinr) / math.log(2),
            rate=math.log1p(one.nominal) / math.log(2),
            outage=one.outage * (sinr > 0),
            worst_rate=math.nan
            if math.isnan(one.worst_sinr)
            else math.log1p(one.worst_sinr) / math.log(2),
            **one.counts,
        )
        for one, first, stream, sinr in zip(
            judged, firsts, links.stream.tolist(), links.sinr.tolist(), strict=True
        )
    )
