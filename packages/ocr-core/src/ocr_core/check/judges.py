"""The verdict on each link of a transmission, under each kind of rule. NaN fails."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ocr_core import kernel
from ocr_core.methods.samples import Samples, outage_bound
from ocr_core.numerics import Array, adjoint, eigen, squared_norm
from ocr_core.rules.base import Rule
from ocr_core.rules.bernstein import bernstein_bound
from ocr_core.rules.exact import exceedance
from ocr_core.rules.registry import BTI, EXACT
from ocr_core.rules.sinr import guaranteed_sinr
from ocr_core.rules.worst_case import worst_case_bound
from ocr_core.system.links import EVE
from ocr_core.system.system import ScaledTransmission, System
from ocr_core.system.uncertainty import Gaussian

TOLERANCE = 1e-7
"""The fraction by which a returned design's SINR may miss."""


class Judgement(NamedTuple):
    """The verdict on one link.

    `nominal` is its SINR with no error, and `rounding` is that of `rounding_of`. `counts` holds a
    sampled link's fields of `LinkResult`.
    """

    nominal: float
    rounding: float
    holds: bool
    outage: float
    bti_ratio: float
    worst_sinr: float
    counts: dict[str, Any]


class _Table(NamedTuple):
    """One entry per link, filled in by the rule's judge."""

    holds: Array
    outage: Array
    bti_ratio: Array
    worst_sinr: Array
    counts: dict[int, dict[str, Any]]


def judge(
    system: System, rule: Rule, sent: ScaledTransmission, samples: Samples | None
) -> list[Judgement]:
    links, rounding = system.links, rounding_of(system, sent)
    nominal, slack = nominal_sinr(system, sent, samples), TOLERANCE - rounding
    # Every link is first judged as if it were known, and then by its rule if it is not.
    holds = links.side * (nominal - links.sinr) <= slack * links.sinr
    table = _Table(holds, 1.0 - holds, np.full(links.size, np.nan), np.full(links.size, np.nan), {})
    if rule.bounded:
        _judge_bounded(table, system, sent, nominal, slack)
    elif samples:
        _judge_sampled(table, system, sent, samples)
    else:
        _judge_gaussian(table, system, rule, sent, slack)
    columns = [column.tolist() for column in (nominal, rounding, *table[:-1])]
    counts = [table.counts.get(row, {}) for row in range(links.size)]
    return list(map(Judgement, *columns, counts))


def judge_compiled(system: System, rule: Rule, sent: ScaledTransmission) -> list[Judgement]:
    """`judge` for single antennas, by kernel/check.cpp, which shares no code with the search."""
    module, errors, links = kernel.baseline(), system.errors, system.links
    assert module
    phases, direct, cascade = sent.phases, system.direct, system.cascade
    if isinstance(errors, Gaussian) and not errors.varies:
        covariances = errors.direct, errors.weights
    else:
        covariances = np.asarray(errors.at(phases)[0].covariance, complex), np.zeros(len(direct))
    if system.amplified_noise is not None:  # The kernel gets the normalised channels ready-made.
        direct, cascade, phases = system.channels_at(phases), cascade[..., :0], phases[:0]
    design, channels = (sent.beams, sent.noise, phases), (direct, cascade, *covariances)
    rows = module.check_links(*design, *channels, links.receiver, *links[2:7], rule.bounded)
    known, judgements = errors.known.tolist(), []
    columns = [column.tolist() for column in (links.receiver, links.side, links.sinr, links.outage)]
    for got, receiver, side, sinr, allowed in zip(rows, *columns, strict=True):
        nominal, interference_plus_noise, rounding, outage, bernstein, worst = got
        slack = (TOLERANCE - rounding) * sinr
        if known[receiver]:
            outage = float(not side * (nominal - sinr) <= slack)
        if math.isnan(worst if rule.bounded else outage):  # The kernel did not converge.
            return judge(system, rule, sent, None)
        if rule.bounded:
            holds = side * (worst - sinr) <= slack
            outage, ratio = float(not holds), math.nan
        else:
            within = rule is EXACT or bernstein - side * sinr <= slack * interference_plus_noise
            holds = outage <= allowed and within
            ratio, worst = bernstein / max(sinr, 1e-300), math.nan
        judgements.append(Judgement(nominal, rounding, holds, outage, ratio, worst, {}))
    return judgements


def is_physical(system: System, sent: ScaledTransmission, phases: Array, compiled: bool) -> bool:
    """Whether Z is a covariance, and the user's φ is what the surface can do or is absent."""
    noise = sent.noise
    if compiled and (module := kernel.baseline()):
        least = module.least_noise(noise)
    else:
        least = np.minimum(eigen(noise)[0][0], 0) - np.abs(noise - adjoint(noise)).max()
    miss, size = np.abs(phases - system.surface.nearest(phases)).max(), np.abs(phases).max()
    return bool((size == 0 or miss <= 1e-9 * size) and least >= -1e-12 * sent.power)


def nominal_sinr(system: System, sent: ScaledTransmission, samples: Samples | None) -> Array:
    """Each link's SINR with no error.

    An array combines its antennas, and an Eve known only by samples has their median.
    """
    links, sinr = system.links, system.sinr(sent)
    for row in np.flatnonzero(links.width > 1).tolist():
        heard = links.factors(row, sent.beams, sent.columns)
        sinr[row] = system.ensemble_of(row).sinrs(sent.phases, *heard)[0]
    for row in samples.confirming if samples else ():
        if samples and system.unknown_eve and links.who[row] >= system.bobs:
            sinr[row] = np.median(samples.sinrs(row, sent))
    return sinr


def _judge_gaussian(
    table: _Table, system: System, rule: Rule, sent: ScaledTransmission, slack: Array
) -> None:
    """The exact outage must be within ρ, and any other rule's own bound within its limit."""
    links, uncertain = system.links, ~system.known_links
    signals, disturbances, means, error = system.heard(sent)
    forms, limits = links.forms(signals, disturbances, links.sinr), links.side * links.sinr
    table.outage[uncertain] = exceedance(forms, means, error, limits)[uncertain]
    bernstein = bernstein_bound(forms, means, error, links.outage).value
    table.holds[:] = table.outage <= links.outage
    ratios = bernstein / np.maximum(links.sinr, 1e-300)
    table.bti_ratio[:] = np.where(links.width > 1, np.nan, ratios)
    if rule is not EXACT:
        own = bernstein if rule is BTI else rule.bound(forms, means, error, links.outage).value
        misses = own - limits > slack * links.sinr * _interference_plus_noise(means, disturbances)
        table.holds[misses & ((links.width == 1) | (links.side == EVE))] = False


def _judge_bounded(
    table: _Table, system: System, sent: ScaledTransmission, nominal: Array, slack: Array
) -> None:
    links, bound_of = system.links, partial(worst_case_bound, rounding=1e-12)
    worst = guaranteed_sinr(bound_of, links, *system.heard(sent), tolerance=1e-8).sinr
    table.worst_sinr[:] = np.where(system.known_links, nominal, np.maximum(worst, 0))
    table.holds[:] = links.side * (table.worst_sinr - links.sinr) <= slack * links.sinr
    table.outage[:] = ~table.holds


def _judge_sampled(
    table: _Table, system: System, sent: ScaledTransmission, samples: Samples
) -> None:
    links = system.links
    for row, count in samples.confirming.items():
        events = samples.events(row, sent, links.sinr[row])
        bound = outage_bound(events, count, samples.risk)
        table.counts[row] = {"events": events, "samples": count, "outage_bound": bound}
        table.outage[row], table.holds[row] = events / count, bound <= links.outage[row]


def rounding_of(system: System, sent: ScaledTransmission) -> Array:
    """The relative rounding error of each link's SINR.

    Its hᴴQh sums terms as large as ‖h‖²·(tr W + γ·tr N), and must be right to γ·(1 + hᴴNh).
    """
    links = system.links
    means = system.channels_at(sent.phases)[links.receiver]
    signals, disturbances = links.matrices(sent.beams, sent.noise)
    largest = np.einsum("lii->l", signals).real / np.maximum(links.sinr, 1e-300)
    largest += np.einsum("lii->l", disturbances).real
    error = 2 * np.finfo(float).eps * squared_norm(means) * largest
    return error / _interference_plus_noise(means, disturbances)


def _interference_plus_noise(means: Array, disturbances: Array) -> Array:
    """1 + μᴴNμ."""
    return 1 + np.maximum(np.vecdot(means, np.matvec(disturbances, means)).real, 0)
