"""What is optimised. An objective turns the power and the links' responses into SQP's functions.

Function 0 is minimised, and the others must be at most 0.
"""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from ocr_core.numerics import Array
from ocr_core.rules.base import Rule
from ocr_core.search.link_functions import Derivatives, LinkGroup, Signals
from ocr_core.system.links import BOB, Links
from ocr_core.system.objective import Goal
from ocr_core.system.system import System


class Objective(Protocol):
    """`values` and `jacobian` come in with a row for ln power, one per load and one per link.

    Attributes:
        extras: how many variables of its own it has.
        signs: what those rows are multiplied by, (J,). They are the last of SQP's functions.
    """

    auxiliaries: int
    signs: Array

    def differentiate(self, group: LinkGroup, signals: Signals) -> Derivatives: ...

    def assemble(
        self, values: Array, jacobian: Array, auxiliaries: Array
    ) -> tuple[Array, Array, Array]:
        """SQP's values and Jacobian, and the cost of each point: infinite if it is infeasible."""

    def tight_auxiliaries(self, values: Array) -> Array: ...

    def initial_multipliers(self, values: Array) -> Array: ...


class LeastPower:
    """Minimise ln power, subject to every load and link."""

    auxiliaries = 0

    def __init__(self, links: Links, power_constraints: int) -> None:
        self.signs = np.ones(1 + power_constraints + links.size)
        self._of_bobs = np.append(np.zeros(power_constraints), links.rates_of(BOB))

    def differentiate(self, group: LinkGroup, signals: Signals) -> Derivatives:
        return group.constraints(signals)

    def assemble(
        self, values: Array, jacobian: Array, auxiliaries: Array
    ) -> tuple[Array, Array, Array]:
        return values, jacobian, np.where((values[:, 1:] <= 0).all(1), values[:, 0], np.inf)

    def tight_auxiliaries(self, values: Array) -> Array:
        return values[:, :0]

    def initial_multipliers(self, values: Array) -> Array:
        """With no Eves, ln power rises one for one with the Bobs' ln γ."""
        return np.tile([1, *self._of_bobs / max(self._of_bobs.sum(), 1)], (len(values), 1))


class MostSecrecy:
    """Maximise Σ weight·(R − E) for a power of at most 1.

    R is the least rate of a stream's Bobs, and E the greatest of its Eves. The minimum and the
    maximum are not smooth, so they are written in epigraph form, with an auxiliary variable t for
    each stream and side:

        minimise Σ weight·t    subject to    ln power ≤ 0,    side·rate ≤ t on each link.

    Power constraints and limits on received power stay constraints. Another use of a budget
    overrides `_epigraph`, and may add auxiliary variables after the t.
    """

    added = 0

    def __init__(self, links: Links, power_constraints: int, weights: Array, goal: Goal) -> None:
        rated = np.append(np.zeros(1 + power_constraints, bool), ~links.received)
        keys = (2 * links.stream + (links.side != BOB))[~links.received]
        terms, own = np.unique(keys, return_inverse=True)
        self.auxiliaries, self._goal, self._limits = len(terms) + self.added, goal, ~rated
        self._streams, self._weights = terms // 2, weights[terms // 2]
        self.signs = np.ones(len(rated))
        self.signs[rated] = links.side[~links.received]
        self._bounded_by = np.zeros((len(rated), self.auxiliaries))  # Each function's t.
        self._bounded_by[rated, own] = 1

    def differentiate(self, group: LinkGroup, signals: Signals) -> Derivatives:
        return group.constraints(signals) if group.links.received[0] else group.rates(signals)

    def assemble(
        self, values: Array, jacobian: Array, auxiliaries: Array
    ) -> tuple[Array, Array, Array]:
        count, functions, size = jacobian.shape
        feasible = (values[:, self._limits] <= 0).all(1)
        cost = np.where(feasible, self._epigraph(self.tight_auxiliaries(values))[0][:, 0], np.inf)
        epigraph, slopes = self._epigraph(auxiliaries)
        first = epigraph.shape[1]
        whole = np.zeros((count, first + functions, self.auxiliaries + size))
        whole[:, :first, : self.auxiliaries] = slopes
        whole[:, first:, : self.auxiliaries] = -self._bounded_by
        whole[:, first:, self.auxiliaries :] = self.signs[:, None] * jacobian
        return (
            np.hstack([epigraph, self.signs * values - auxiliaries @ self._bounded_by.T]),
            whole,
            cost,
        )

    def tight_auxiliaries(self, values: Array) -> Array:
        return np.where(self._bounded_by > 0, (self.signs * values)[..., None], -np.inf).max(1)

    def initial_multipliers(self, values: Array) -> Array:
        return np.tile([1, *self._shares()], (len(values), 1))

    def _shares(self) -> Array:
        """The links of one t share its weight, and the power starts at half of the Bobs'."""
        members = self._bounded_by[:, : len(self._weights)]
        shares = members @ (self._weights / members.sum(0))
        shares[0] = shares[self.signs == BOB].sum() / 2
        return shares

    def _epigraph(self, auxiliaries: Array) -> tuple[Array, Array]:
        """The objective and any constraints on the extras alone, (S, H), and their slopes."""
        return (auxiliaries @ self._weights)[:, None], self._weights[None]


class FairSecrecy(MostSecrecy):
    """Maximise the least weight·(R − E): minimise s, subject to weight·Σ t ≤ s for each stream."""

    added = 1

    @cached_property
    def _slopes(self) -> Array:
        wanted = np.unique(self._streams[self._weights > 0])
        rows = np.vstack([0 * self._weights, self._weights * (self._streams == wanted[:, None])])
        return np.column_stack([rows, [1, *-np.ones(len(wanted))]])

    def tight_auxiliaries(self, values: Array) -> Array:
        auxiliaries = super().tight_auxiliaries(values)
        auxiliaries[:, -1] = (auxiliaries[:, :-1] @ self._slopes[1:, :-1].T).max(1)
        return auxiliaries

    def initial_multipliers(self, values: Array) -> Array:
        streams = len(self._slopes) - 1
        shares = np.append(np.ones(streams), self._shares()) / streams
        return np.tile([1, *shares], (len(values), 1))

    def _epigraph(self, auxiliaries: Array) -> tuple[Array, Array]:
        return auxiliaries @ self._slopes.T, self._slopes


class EfficientSecrecy(MostSecrecy):
    """Minimise scale·Σ weight·t/(exp(p) + P_c), subject to ln power ≤ p ≤ 0."""

    added = 1

    def __init__(self, links: Links, power_constraints: int, weights: Array, goal: Goal) -> None:
        super().__init__(links, power_constraints, weights, goal)
        self._bounded_by[0, -1] = 1

    def initial_multipliers(self, values: Array) -> Array:
        return np.tile([1, 0, *self._shares()], (len(values), 1))

    def _epigraph(self, auxiliaries: Array) -> tuple[Array, Array]:
        assert self._goal.circuit is not None
        power = np.exp(auxiliaries[:, -1:])
        drawn = power + self._goal.circuit
        grad_terms = self._goal.scale * self._weights / drawn
        value = np.vecdot(grad_terms, auxiliaries[:, :-1])[:, None]
        slopes = np.zeros((len(auxiliaries), 2, self.auxiliaries))
        slopes[:, 0], slopes[:, 1, -1] = np.hstack([grad_terms, -value * power / drawn]), 1
        return np.hstack([value, auxiliaries[:, -1:]]), slopes


def objective_of(system: System, links: Links, power_constraints: int) -> Objective:
    if system.weights is None:
        return LeastPower(links, power_constraints)
    kind = MostSecrecy if system.goal.circuit is None else EfficientSecrecy
    return (FairSecrecy if system.goal.fair else kind)(
        links, power_constraints, system.weights, system.goal
    )


def least_cost(system: System, gains: Array) -> Array:
    """What known Bobs would allow with no Eves or interference, from their gains (..., B).

    Under a budget that is water-filling: Σ weight·max(ln(weight·gain/ν), 0), where ν is the
    largest Σ weight/(1 + Σ 1/gain) of any number of the strongest streams. Each layer can
    add as much again, and no bound is known here on an efficiency.
    """
    gains = np.maximum(gains, 1e-100)
    if system.weights is None:
        return np.log(system.power_for(gains))
    if system.goal.circuit is not None:
        return np.full(gains.shape[:-1], -np.inf)
    gains = gains if system.streams > 1 else gains.min(-1, keepdims=True)
    order = np.argsort(-system.weights * gains)
    inverse_gains = np.take_along_axis(1 / gains, order, -1).cumsum(-1)
    water_level = (system.weights[order].cumsum(-1) / (1 + inverse_gains)).max(-1, keepdims=True)
    return (
        -system.layers
        * np.log(np.maximum(system.weights * gains / water_level, 1))
        @ system.weights
    )


def may_beat(system: System, rule: Rule, gains: Array, cutoff: float) -> bool:
    """False only if no design can cost less than `cutoff`, given the gains of the Bobs' estimated
    channels.

    A Gaussian error or phase noise can raise a gain above its estimate, so with either the answer
    is always True.
    """
    capped = rule.bounded or system.known_bobs
    return not capped or bool(least_cost(system, gains) < cutoff)
