"""The functions that a landscape joins: the powers, and the links in groups of one kind."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ocr_core.model.links import BOB, EVE
from ocr_core.model.loads import Load
from ocr_core.model.system import System
from ocr_core.numerics import Array, squared_norm, trace_product
from ocr_core.rules.level import Rule, known_level
from ocr_core.search.responses import LinkGroup, Response, RuledLinks, Signals
from ocr_core.search.sampled_links import SampledLinks

# Added to each load, so that its logarithm has no pole where nothing is sent.
_IDLE = 0.01


def link_groups(system: System, rule: Rule, first: int) -> list[LinkGroup]:
    """The links from row `first` on. Those with no error, or with an ensemble, need no rule."""
    links, known = system.links, system.known_links
    left = np.arange(links.size) >= first
    kinds = [(links.side == side) & links.received for side in (BOB, EVE)]
    kinds = [links.rates_of(BOB), links.rates_of(EVE), *kinds]
    sampled: list[LinkGroup] = []
    for (receiver, ensemble), kind in itertools.product(system.ensembles.items(), kinds):
        if (rows := kind & (links.receiver == receiver)).any():
            sampled.append(SampledLinks(links.take(rows), ensemble))
            left &= ~rows
    ruled = [
        RuledLinks(system, np.flatnonzero(rows), level_of)
        for kind in kinds
        for errors, level_of in ((known, known_level), (~known, rule.level))
        if (rows := left & kind & errors).any()
    ]
    return [*ruled, *sampled]


def powers(loads: Sequence[Load], signals: Signals) -> list[Response]:
    """ln(Σ‖w‖² + tr Z), and then the logarithm of each load, which is 0 at its limit."""
    beams, phases = signals.beams, signals.phases
    power = (squared_norm(beams).sum(1) + squared_norm(signals.columns).sum(1))[:, None]
    identity = np.eye(beams.shape[2], dtype=complex)
    responses = [_logarithm(power, identity, np.zeros((len(beams), 1, phases.shape[1])))]
    covariance = beams.mT @ beams.conj() + signals.noise if loads else identity
    for load in loads:
        matrices, offsets = load.at(phases)
        level = trace_product(matrices, covariance[:, None]) + offsets + _IDLE
        parts = level, matrices, load.gradient(phases, covariance)
        responses.append(_logarithm(*(part / (1 + _IDLE) for part in parts)))
    return responses


def _logarithm(level: Array, matrices: Array, by_phases: Array) -> Response:
    """Of level = tr(A·X) + c."""
    by_signal = matrices / level[..., None, None]
    variance = np.einsum("...ii", by_signal).real / by_signal.shape[-1]
    curvatures = np.full((*level.shape, 2), 2.0)
    by_phases = by_phases / level[..., None]
    return Response(np.log(level), by_signal, by_signal, by_phases, by_signal, curvatures, variance)
