"""What is optimised. An objective turns the power and the links' responses into SQP's functions.

Function 0 is minimised, and the others must be at most 0.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ocr_core.model.links import BOB, Links
from ocr_core.model.system import System
from ocr_core.numerics import Array
from ocr_core.rules.level import Rule
from ocr_core.search.responses import LinkGroup, Response, Signals


class Objective(Protocol):
    """`values` and `jacobian` come in with a row for ln power and then one per link.

    Attributes:
        extras: how many variables of its own it has.
        signs: what those rows are multiplied by, (1 + L,). They are the last of SQP's functions.
    """

    extras: int
    signs: Array

    def respond(self, group: LinkGroup, signals: Signals) -> Response: ...

    def assemble(self, values: Array, jacobian: Array, extras: Array) -> tuple[Array, Array, Array]:
        """SQP's values and Jacobian, and the cost of each point: infinite if it is infeasible."""

    def first_extras(self, values: Array) -> Array: ...

    def first_multipliers(self, values: Array) -> Array: ...


class LeastPower:
    """Minimise ln power, subject to every link."""

    extras = 0

    def __init__(self, links: Links) -> None:
        self.signs = np.ones(1 + links.size)
        self._of_bobs = links.side == BOB

    def respond(self, group: LinkGroup, signals: Signals) -> Response:
        return group.constraints(signals)

    def assemble(self, values: Array, jacobian: Array, extras: Array) -> tuple[Array, Array, Array]:
        return values, jacobian, np.where((values[:, 1:] <= 0).all(1), values[:, 0], np.inf)

    def first_extras(self, values: Array) -> Array:
        return values[:, :0]

    def first_multipliers(self, values: Array) -> Array:
        """With no Eves, ln power rises one for one with the Bobs' ln γ."""
        return np.tile([1, *self._of_bobs / max(self._of_bobs.sum(), 1)], (len(values), 1))


class MostSecrecy:
    """Maximise Σ weight·(R − E) for a power of at most 1.

    A stream's R is its Bobs' least rate and E its Eves' greatest. Each link's rate comes from its
    own level. The minimum and maximum are written with a variable t per stream and side:

        minimise Σ weight·t    subject to    ln power ≤ 0,    side·rate ≤ t on each link.
    """

    def __init__(self, links: Links, weights: Array) -> None:
        terms, self._term = np.unique(2 * links.stream + (links.side != BOB), return_inverse=True)
        self.extras, self._weights = len(terms), weights[terms // 2]
        self._members = np.eye(self.extras, dtype=bool)[:, self._term]
        self.signs = np.append(1, links.side)

    def respond(self, group: LinkGroup, signals: Signals) -> Response:
        return group.rates(signals)

    def assemble(self, values: Array, jacobian: Array, extras: Array) -> tuple[Array, Array, Array]:
        count, functions, size = jacobian.shape
        cost = np.where(values[:, 0] <= 0, self.first_extras(values) @ self._weights, np.inf)
        constraints = self.signs * values
        constraints[:, 1:] -= extras[:, self._term]
        whole = np.zeros((count, 1 + functions, self.extras + size))
        whole[:, 0, : self.extras] = self._weights
        whole[:, 2:, : self.extras] = -1.0 * self._members.T
        whole[:, 1:, self.extras :] = self.signs[:, None] * jacobian
        return np.column_stack([extras @ self._weights, constraints]), whole, cost

    def first_extras(self, values: Array) -> Array:
        return np.where(self._members, (self.signs * values)[:, None, 1:], -np.inf).max(-1)

    def first_multipliers(self, values: Array) -> Array:
        """The links of one t share its weight, and the power starts at half of the Bobs'."""
        shares = (self._weights / self._members.sum(1))[self._term]
        bobs = shares[self.signs[1:] == BOB].sum()
        return np.tile([1, bobs / 2, *shares], (len(values), 1))


def least_cost(system: System, gains: Array) -> Array:
    """What known Bobs would allow with no Eves or interference, from their gains (..., B).

    Under a budget that is water-filling: Σ weight·max(ln(weight·gain/ν), 0), where ν is the
    largest Σ weight/(1 + Σ 1/gain) of any number of the strongest streams.
    """
    gains = np.maximum(gains, 1e-100)
    if system.weights is None:
        return np.log(system.power_for(gains))
    gains = gains if system.streams > 1 else gains.min(-1, keepdims=True)
    order = np.argsort(-system.weights * gains)
    floors = np.take_along_axis(1 / gains, order, -1).cumsum(-1)
    level = (system.weights[order].cumsum(-1) / (1 + floors)).max(-1, keepdims=True)
    return -np.log(np.maximum(system.weights * gains / level, 1)) @ system.weights


def may_beat(system: System, rule: Rule, gains: Array, rival: float) -> bool:
    """False only if no design can cost less than `rival` when the Bobs' estimates have these gains.

    A Gaussian error can add to a gain, so it leaves the question open.
    """
    capped = rule.bounded or system.uncertainty.known[: system.bobs].all()
    return not capped or bool(least_cost(system, gains) < rival)
