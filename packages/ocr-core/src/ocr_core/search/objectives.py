"""Each objective of `system/objective.py`, formulated as the functions that SQP works on.

SQP minimises function 0, and keeps the others at or below 0. A formulation makes them from the
programme's rows: ln power, then one row for each power constraint, then one for each link. A user's
cost takes the place of ln power, and their constraints count as power constraints.
"""

from __future__ import annotations

from functools import singledispatch
from typing import Protocol

import numpy as np

from ocr_core.numerics import Array
from ocr_core.search.link_functions import Derivatives, LinkGroup, Signals
from ocr_core.system.links import BOB, Links
from ocr_core.system.objective import (
    EfficientSecrecy,
    FairSecrecy,
    LeastPower,
    MostSecrecy,
    Objective,
    OwnCost,
)


class Formulation(Protocol):
    """`values` (S, J) and `jacobian` (S, J, ·) are those of the programme's J rows.

    Attributes:
        auxiliaries: how many variables it adds to the search.
        signs: what each row is multiplied by, (J,). The rows are the last of SQP's functions.
    """

    auxiliaries: int
    signs: Array

    def differentiate(self, group: LinkGroup, signals: Signals) -> Derivatives:
        """The rows of a group of links: its constraints, or its rates."""

    def assemble(self, values: Array, jacobian: Array, auxiliaries: Array) -> tuple[Array, ...]:
        """SQP's values and Jacobian, and the cost of each point: infinite if it is infeasible."""

    def tight_auxiliaries(self, values: Array) -> Array:
        """The smallest values of the auxiliary variables that meet their constraints."""

    def initial_multipliers(self) -> Array:
        """A first guess of the Lagrange multiplier of each of SQP's functions."""


@singledispatch
def formulate(objective: Objective, links: Links, power_constraints: int) -> Formulation:
    """Each formulation registers itself for its class of objective."""
    raise NotImplementedError(f"no formulation is registered for {type(objective).__name__}")


@formulate.register(LeastPower)
@formulate.register(OwnCost)
class FixedRates:
    """Minimise row 0, subject to every other row."""

    auxiliaries = 0

    def __init__(self, objective: Objective, links: Links, power_constraints: int) -> None:
        self.signs = np.ones(1 + power_constraints + links.size)
        self._of_bobs = np.append(np.zeros(power_constraints), links.rates_of(BOB))

    def differentiate(self, group: LinkGroup, signals: Signals) -> Derivatives:
        return group.constraints(signals)

    def assemble(self, values: Array, jacobian: Array, auxiliaries: Array) -> tuple[Array, ...]:
        return values, jacobian, np.where((values[:, 1:] <= 0).all(1), values[:, 0], np.inf)

    def tight_auxiliaries(self, values: Array) -> Array:
        return values[:, :0]

    def initial_multipliers(self) -> Array:
        """With no Eves, ln power rises one for one with ln γ, so the Bobs share a total of 1."""
        return np.append(1, self._of_bobs / max(self._of_bobs.sum(), 1))


@formulate.register(MostSecrecy)
class Epigraph:
    """Maximise Σ weight·(R − E) for a power of at most 1.

    R is the least rate of a stream's Bobs, and E the greatest of its Eves. The minimum and the
    maximum are not smooth, so they are written in epigraph form, with an auxiliary variable t for
    each stream and side:

        minimise Σ weight·t    subject to    ln power ≤ 0,    side·rate ≤ t on each link.

    Power constraints and limits on received power stay constraints. A subclass overrides
    `_epigraph`, and may add `added` auxiliary variables after the t.
    """

    added = 0

    def __init__(self, objective: MostSecrecy, links: Links, power_constraints: int) -> None:
        is_rate = np.append(np.zeros(1 + power_constraints, bool), ~links.received)
        keys = (2 * links.stream + (links.side != BOB))[~links.received]
        terms, own = np.unique(keys, return_inverse=True)
        self.auxiliaries, self._limits = len(terms) + self.added, ~is_rate
        self._streams, self._weights = terms // 2, objective.weights[terms // 2]
        self.signs = np.ones(len(is_rate))
        self.signs[is_rate] = links.side[~links.received]
        self._bounded_by = np.zeros((len(is_rate), self.auxiliaries))  # 1 at each row's t.
        self._bounded_by[is_rate, own] = 1

    def differentiate(self, group: LinkGroup, signals: Signals) -> Derivatives:
        return group.constraints(signals) if group.links.received[0] else group.rates(signals)

    def assemble(self, values: Array, jacobian: Array, auxiliaries: Array) -> tuple[Array, ...]:
        count, functions, size = jacobian.shape
        feasible = (values[:, self._limits] <= 0).all(1)
        cost = np.where(feasible, self._epigraph(self.tight_auxiliaries(values))[0][:, 0], np.inf)
        epigraph, slopes = self._epigraph(auxiliaries)
        first = epigraph.shape[1]
        whole = np.zeros((count, first + functions, self.auxiliaries + size))
        whole[:, :first, : self.auxiliaries] = slopes
        whole[:, first:, : self.auxiliaries] = -self._bounded_by
        whole[:, first:, self.auxiliaries :] = self.signs[:, None] * jacobian
        rows = self.signs * values - auxiliaries @ self._bounded_by.T
        return np.hstack([epigraph, rows]), whole, cost

    def tight_auxiliaries(self, values: Array) -> Array:
        return np.where(self._bounded_by > 0, (self.signs * values)[..., None], -np.inf).max(1)

    def initial_multipliers(self) -> Array:
        """The links of one t share its weight. The budget's is half the sum of the Bobs'."""
        members = self._bounded_by[:, : len(self._weights)]
        shares = members @ (self._weights / members.sum(0))
        shares[0] = shares[self.signs == BOB].sum() / 2
        return np.append(1, shares)

    def _epigraph(self, auxiliaries: Array) -> tuple[Array, Array]:
        """The functions of the auxiliary variables alone, the objective first, and their slopes."""
        return (auxiliaries @ self._weights)[:, None], self._weights[None]


@formulate.register(FairSecrecy)
class FairEpigraph(Epigraph):
    """Maximise the least weight·(R − E): minimise s, subject to weight·Σ t ≤ s for each stream."""

    added = 1

    def __init__(self, objective: FairSecrecy, links: Links, power_constraints: int) -> None:
        super().__init__(objective, links, power_constraints)
        wanted = np.unique(self._streams[self._weights > 0])
        rows = np.vstack([0 * self._weights, self._weights * (self._streams == wanted[:, None])])
        self._slopes = np.column_stack([rows, [1, *-np.ones(len(wanted))]])

    def tight_auxiliaries(self, values: Array) -> Array:
        auxiliaries = super().tight_auxiliaries(values)
        auxiliaries[:, -1] = (auxiliaries[:, :-1] @ self._slopes[1:, :-1].T).max(1)
        return auxiliaries

    def initial_multipliers(self) -> Array:
        streams, of_rows = len(self._slopes) - 1, super().initial_multipliers()[1:]
        return np.append(1, np.append(np.ones(streams), of_rows) / streams)

    def _epigraph(self, auxiliaries: Array) -> tuple[Array, Array]:
        return auxiliaries @ self._slopes.T, self._slopes


@formulate.register(EfficientSecrecy)
class EfficientEpigraph(Epigraph):
    """Minimise scale·Σ weight·t/(exp(p) + P_c), subject to ln power ≤ p ≤ 0."""

    added = 1

    def __init__(self, objective: EfficientSecrecy, links: Links, power_constraints: int) -> None:
        super().__init__(objective, links, power_constraints)
        self._objective = objective
        self._bounded_by[0, -1] = 1

    def initial_multipliers(self) -> Array:
        """The constraint p ≤ 0 starts inactive."""
        return np.insert(super().initial_multipliers(), 1, 0)

    def _epigraph(self, auxiliaries: Array) -> tuple[Array, Array]:
        power = np.exp(auxiliaries[:, -1:])
        consumed = power + self._objective.circuit_power
        grad_terms = self._objective.scale * self._weights / consumed
        value = np.vecdot(grad_terms, auxiliaries[:, :-1])[:, None]
        slopes = np.zeros((len(auxiliaries), 2, self.auxiliaries))
        slopes[:, 0], slopes[:, 1, -1] = np.hstack([grad_terms, -value * power / consumed]), 1
        return np.hstack([value, auxiliaries[:, -1:]]), slopes
