"""The rows of a programme: the transmit powers, and the links in groups that share a formula."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ocr_core.numerics import Array, squared_norm, trace_product
from ocr_core.rules.base import Rule, error_free_bound
from ocr_core.search.link_functions import Derivatives, LinkGroup, Signals, SingleAntennaLinks
from ocr_core.search.sampled_links import SampledLinks
from ocr_core.system.links import BOB, EVE
from ocr_core.system.power_constraints import PowerConstraint
from ocr_core.system.system import System

# Added to each constrained power, so that its logarithm is finite where nothing is sent.
_OFFSET = 0.01


def link_groups(system: System, rule: Rule, first: int) -> list[LinkGroup]:
    """The links from row `first` on. Those with no error, or with an ensemble, need no rule."""
    links, known = system.links, system.known_links
    left = np.arange(links.size) >= first
    kinds = [(links.side == side) & links.received for side in (BOB, EVE)]
    kinds = [links.rates_of(BOB), links.rates_of(EVE), *kinds]
    sampled: list[LinkGroup] = []
    for receiver, kind in itertools.product(sorted(system.ensembles), kinds):
        if (rows := kind & (links.receiver == receiver)).any():
            sampled.append(SampledLinks(links.take(rows), system.ensembles[receiver]))
            left &= ~rows
    ruled = [
        SingleAntennaLinks(system, np.flatnonzero(rows), bound_of)
        for kind in kinds
        for errors, bound_of in ((known, error_free_bound), (~known, rule.bound))
        if (rows := left & kind & errors).any()
    ]
    return [*ruled, *sampled]


def power_rows(power_constraints: Sequence[PowerConstraint], signals: Signals) -> list[Derivatives]:
    """ln(Σ‖w‖² + tr Z), and then ln(power/limit) for each power constraint."""
    beams, phases = signals.beams, signals.phases
    power = (squared_norm(beams).sum(1) + squared_norm(signals.columns).sum(1))[:, None]
    identity = np.eye(beams.shape[2], dtype=complex)
    derivatives = [_logarithm(power, identity, np.zeros((len(beams), 1, phases.shape[1])))]
    covariance = beams.mT @ beams.conj() + signals.noise if power_constraints else identity
    for constraint in power_constraints:
        matrices, offsets = constraint.at(phases)
        value = trace_product(matrices, covariance[:, None]) + offsets + _OFFSET
        parts = value, matrices, constraint.gradient(phases, covariance)
        derivatives.append(_logarithm(*(part / (1 + _OFFSET) for part in parts)))
    return derivatives


def _logarithm(value: Array, matrices: Array, grad_phases: Array) -> Derivatives:
    """The derivatives of ln(value), for value = tr(A·X) + c with A in `matrices`."""
    slope = matrices / value[..., None, None]
    variance = np.einsum("...ii", slope).real / slope.shape[-1]
    curvatures = np.full((*value.shape, 2), 2.0)
    grad_phases = grad_phases / value[..., None]
    return Derivatives(np.log(value), slope, slope, grad_phases, slope, curvatures, variance)
