"""What is optimised: the least power for given rates, or the most secrecy for a power budget.

Every objective is stated as a cost to minimise. A new one is a subclass of `Objective`, with a
formulation for the search registered in `search/objectives.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ocr_core.numerics import Array
from ocr_core.system.links import Links


class Objective:
    """The defaults suit any cost that is minimised at given rates.

    Attributes:
        name: how a message calls it, where a method or a bound cannot take it.
        minimises_power: whether the cost is ln power. Only then do the paper's algorithm, the lower
            bounds and the exact scaling of beams apply.
        has_budget: whether the power is limited to 1, and the rates are chosen by the search.
    """

    name: str
    minimises_power = False
    has_budget = False

    def least_cost(self, links: Links, gains: Array) -> Array:
        """A lower bound on the cost, from known Bobs' channel gains (..., B). −∞ if none is known.

        It lets a method skip phases, or sets of streams, that cannot beat its best design.
        """
        return np.full(gains.shape[:-1], -np.inf)

    def initial_powers(self, needed: Array) -> Array:
        """The beams' powers at a start, given those that would meet the rates, (..., beams)."""
        return needed

    def initial_scale(self, power: Array) -> Array:
        """What a start's total power is multiplied by."""
        return np.ones_like(power)


class LeastPower(Objective):
    """The paper's objective: the cost is ln(Σ‖w‖² + tr Z)."""

    name = "the least power"
    minimises_power = True

    def least_cost(self, links: Links, gains: Array) -> Array:
        return np.log(links.least_power(gains))


@dataclass(frozen=True, eq=False)
class OwnCost(Objective):
    """A user's `Cost`, on the scale of `terms/scales.py`. `System.terms` computes it."""

    name: str


@dataclass(frozen=True, eq=False)
class MostSecrecy(Objective):
    """The cost is −Σ weight·secrecy rate, in nats. The budget is the unit of power.

    Attributes:
        weights: one for each stream, the largest being 1.
        typical_power: roughly what the best design will send. Starts send that much.
    """

    weights: Array
    typical_power: float = 1.0
    name = "a power budget (--power-dbm)"
    has_budget = True

    def cost(self, secrecy: Array, power: float) -> float:
        """From each stream's secrecy rate, and the power that is sent."""
        return -float(self.weights @ secrecy)

    def rescaled(self, power: float) -> tuple[Self, float]:
        """The same objective on a scale that suits designs of this power, and the cost's factor."""
        return self, 1.0

    def with_streams(self, streams: list[int]) -> Self:
        return replace(self, weights=self.weights[streams])

    def least_cost(self, links: Links, gains: Array) -> Array:
        """Water-filling with no Eves or interference: −Σ weight·max(ln(weight·gain/ν), 0).

        ν is the largest Σ weight/(1 + Σ 1/gain) over any number of the strongest streams. Each
        further layer can at best add the same rate again. A multicast has its weakest Bob's gain.
        """
        weights, gains = self.weights, np.maximum(gains, 1e-100)
        gains = gains if len(weights) > 1 else gains.min(-1, keepdims=True)
        order = np.argsort(-weights * gains)
        inverse_gains = np.take_along_axis(1 / gains, order, -1).cumsum(-1)
        water_level = (weights[order].cumsum(-1) / (1 + inverse_gains)).max(-1, keepdims=True)
        return -links.layers * np.log(np.maximum(weights * gains / water_level, 1)) @ weights

    def initial_powers(self, needed: Array) -> Array:
        layers = needed.shape[-1] // len(self.weights)
        return np.broadcast_to(self.weights.repeat(layers) + 1e-6, needed.shape)

    def initial_scale(self, power: Array) -> Array:
        return 0.99 * self.typical_power / power


class FairSecrecy(MostSecrecy):
    """Max-min fairness: the cost is minus the least weighted secrecy rate of any stream."""

    def cost(self, secrecy: Array, power: float) -> float:
        return -float((self.weights * secrecy)[self.weights > 0].min())


@dataclass(frozen=True, eq=False, kw_only=True)
class EfficientSecrecy(MostSecrecy):
    """The cost is −scale·Σ weight·secrecy rate/(power + P_c), for the circuit power P_c.

    `scale` makes the cost about as large as a rate, so that the same tolerances serve.
    `stated_circuit_power` is the user's, where the search needs a larger: methods/efficiency.py.
    """

    circuit_power: float
    scale: float
    stated_circuit_power: float | None = None

    def cost(self, secrecy: Array, power: float) -> float:
        return super().cost(secrecy, power) * (self.scale / (power + self.circuit_power))

    def rescaled(self, power: float) -> tuple[Self, float]:
        """Large errors can put the best power far above the typical, and so make the cost tiny."""
        scale = max(self.scale, power + self.circuit_power)
        return replace(self, scale=scale), scale / self.scale

    least_cost = Objective.least_cost
