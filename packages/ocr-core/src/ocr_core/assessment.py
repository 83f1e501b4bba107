"""What a transmission achieves, computed from the problem and not taken from any search."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.links import BOB, EVE
from ocr_core.model.problem import Problem
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.model.transmission import Transmission, require_fit
from ocr_core.model.validation import require_choice
from ocr_core.numerics import Array, adjoint, psd_factor, squared_norm, to_dbm, trace_product
from ocr_core.result import Assessment, LinkResult, Result, transmission_of
from ocr_core.rules.bernstein import bernstein_level
from ocr_core.rules.exact import exceedance
from ocr_core.rules.level import Rule
from ocr_core.rules.registry import BTI, EXACT, RULES
from ocr_core.rules.sinr import claimed_sinr
from ocr_core.rules.worst_case import worst_level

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


def assess(
    problem: Problem, transmission: Transmission | Result, *, constraint: str = "bti"
) -> Assessment:
    """Power, rates and exact outages for any w, Z and φ, feasible or not.

    Args:
        constraint: "worst-case" reads the errors as bounded. Under a power budget the rates are
            the best that this constraint allows.
    """
    require_choice("constraint", constraint, RULES)
    transmission = transmission_of(transmission)
    require_fit(transmission, problem)
    noise, slack = transmission.noise_covariance, 1e-6 * abs(transmission.power)
    if np.abs(noise - adjoint(noise)).max() > slack or np.linalg.eigvalsh(noise)[0] < -slack:
        raise InputError("Z (noise_covariance) must be Hermitian and positive semidefinite")
    rule = RULES[constraint]
    system = System.of(problem, rule.bounded)
    sent = system.scaled(transmission)
    factor = psd_factor(sent.noise)  # What little is negative must not cancel a receiver's noise.
    return measure(problem, system, rule, sent._replace(noise=factor @ adjoint(factor))).assessment


def measure(problem: Problem, system: System, rule: Rule, sent: ScaledTransmission) -> Measurement:
    """The check that every design passes before it is returned. NaN fails it."""
    budget = {}
    if system.weights is not None:
        rates, caps = stream_rates(system, rule, sent)
        per_link = np.where(
            system.links.side == BOB, *(r[system.links.stream] for r in (rates, caps))
        )
        system = system.asking(np.expm1(per_link * math.log(2)))
        budget = {
            "secrecy_rate": float(problem.weights @ (rates - caps)),
            "stream_rate": tuple(rates.tolist()),
            "stream_cap": tuple(caps.tolist()),
        }
    links, bobs = system.links, system.bobs
    signals, disturbances, means, spread = heard = system.heard(sent)
    forms, limits = links.forms(signals, disturbances, links.sinr), links.side * links.sinr
    known, served = system.uncertainty.known[links.receiver], links.sinr > 0
    nominal, worst, rounding = (
        system.sinr(sent),
        np.full(links.size, np.nan),
        _rounding(system, sent),
    )
    slack = TOLERANCE - rounding

    bernstein = None
    if rule.bounded:
        exact = partial(worst_level, rounding=1e-12)
        worst = np.maximum(claimed_sinr(exact, links, *heard, tolerance=1e-8).sinr, 0)
        holds = links.side * (worst - links.sinr) <= slack * links.sinr
        outage = 1.0 - (holds | ~served)
    else:
        holds = links.side * (nominal - links.sinr) <= slack * links.sinr
        outage = np.where(known, ~holds, exceedance(forms, means, spread, limits)) * served
        bernstein = bernstein_level(forms, means, spread, links.outage).value
        holds = np.where(known, holds | (links.outage == 1), outage <= links.outage)
        if rule is not EXACT:
            own = bernstein if rule is BTI else rule.level(forms, means, spread, links.outage).value
            masking = 1 + np.maximum(np.vecdot(means, np.matvec(disturbances, means)).real, 0)
            holds &= own - limits <= slack * links.sinr * masking
    within_budget = system.weights is None or sent.power <= 1 + 1e-9

    def per_eve(values: Array, reduce: np.ufunc = np.maximum) -> Array:
        return reduce.reduce(values[bobs:].reshape(system.eves, -1 if system.eves else 1), axis=1)

    with np.errstate(divide="ignore", invalid="ignore"):
        secrecy_outage = abs(math.expm1(np.log1p(-per_eve(outage, np.add).clip(max=1)).sum()))
        ratios = (
            ()
            if bernstein is None
            else per_eve(np.where(served, bernstein / links.sinr, 0)).tolist()
        )
    assessment = Assessment(
        power_dbm=to_dbm(sent.power * system.watts),
        noise_share=float(np.trace(sent.noise).real) / (sent.power or 1.0),
        bob_rate=tuple(_bits(nominal[:bobs]).tolist()),
        eve_outage=tuple(per_eve(outage).tolist()),
        secrecy_outage=secrecy_outage,
        bti_ratio=tuple(ratios),
        bob_outage=tuple(outage[:bobs].tolist()),
        links=_link_results(system, nominal, outage, worst),
        **budget,  # type: ignore[arg-type]
    )
    return Measurement(
        assessment, bool((holds | ~served).all() and within_budget), float(rounding.max())
    )


def stream_rates(system: System, rule: Rule, sent: ScaledTransmission) -> tuple[Array, Array]:
    """Under a budget, the rate that each stream's Bobs get and the cap that its Eves keep to.

    Both are rounded to the safe side, and are 0 for a stream that sends nothing.
    """
    links = system.links
    sinr = claimed_sinr(rule.level, links, *system.heard(sent), tolerance=1e-8).sinr
    margin = 2 * TOLERANCE + 2 * _rounding(system.asking(np.maximum(sinr, 1e-9)), sent)
    rates = _bits(np.maximum(sinr * (1 + links.side * margin), 0))
    rates = np.where(links.side == EVE, np.maximum(rates, _LEAST_RATE), rates)
    of_bobs, of_eves = (links.own.T * (links.side == side) > 0 for side in (BOB, EVE))
    sending = squared_norm(sent.beams) > 0
    return (
        np.where(sending, np.where(of_bobs, rates, np.inf).min(1), 0),
        np.where(sending, np.where(of_eves, rates, 0).max(1), 0),
    )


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
    system: System, nominal: Array, outage: Array, worst: Array
) -> tuple[LinkResult, ...]:
    links, bobs = system.links, system.bobs
    columns = (
        links.receiver,
        links.stream,
        _bits(links.sinr),
        _bits(nominal),
        outage,
        _bits(worst),
    )
    return tuple(
        LinkResult(
            receiver=f"Bob {receiver + 1}" if receiver < bobs else f"Eve {receiver - bobs + 1}",
            stream=stream + 1,
            limit=limit,
            rate=rate,
            outage=chance,
            worst_rate=math.nan if math.isnan(lowest) else lowest,
        )
        for receiver, stream, limit, rate, chance, lowest in zip(
            *(c.tolist() for c in columns), strict=True
        )
    )
