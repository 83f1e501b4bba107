"""What a design is held to, and the validator's own verdict on one link without sampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ocr_core import InputError, Problem, Transmission
from ocr_core.toolkit import CHOICES, Array, require_choice
from ocr_validate.sampling.excess import Excess
from ocr_validate.sampling.links import Link, bits, links
from ocr_validate.sampling.listeners import Listener, listeners
from ocr_validate.sampling.monte_carlo import generator

TOLERANCE = 1e-6
# The integral's own error, and what a design that meets its threshold to 1e-6 can exceed ρ by.
OUTAGE_TOLERANCE = 1e-4

Either = TypeVar("Either", Link, Listener)
Rates = tuple[Sequence[float], Sequence[float]]
"""Each stream's rate and cap, in bit/s/Hz."""


def within_limit(outage: float, limit: float) -> bool:
    return outage <= limit * (1 + OUTAGE_TOLERANCE)


@dataclass(frozen=True)
class Demand:
    """A problem, and how it is to be judged.

    Attributes:
        constraint: "worst-case" for bounded errors. With "bti" that bound must hold too.
        tolerance: the fraction by which an SINR or a modulus may miss.
        claimed: under a power budget, the rates that the designer claims, if any.
    """

    problem: Problem
    constraint: str | None = None
    tolerance: float = TOLERANCE
    claimed: Rates | None = None

    def __post_init__(self) -> None:
        if self.constraint is not None:
            require_choice("constraint", self.constraint, CHOICES["constraint"])
        if not 0 <= self.tolerance <= 0.1:
            raise InputError(f"tolerance must be from 0 to 0.1; got {self.tolerance}")
        problem, channels = self.problem, self.problem.channels
        given = channels.direct_covariance is not None or channels.cascaded_covariance is not None
        correlated = problem.error_correlation.any() or problem.bob_error_correlation.any()
        if self.bounded and (given or correlated):
            raise InputError("the constraint worst-case takes no error_correlation or covariance")
        if self.claimed and {len(part) for part in self.claimed} != {problem.stream_count}:
            raise InputError("the design must claim a rate and a cap for each of its streams")

    @property
    def bounded(self) -> bool:
        return self.constraint == "worst-case"

    def links(self, sent: Transmission) -> list[Link]:
        """The links with what each must reach, not yet loosened."""
        return self._asked(links(self.problem, sent), sent)

    def listeners(self, sent: Transmission) -> list[Listener]:
        found = self._asked(listeners(self.problem, sent), sent)
        if self.constraint not in (None, "sampled") and not all(one.is_known for one in found):
            raise InputError(
                f"the constraint {self.constraint} cannot cover an unknown Eve, or errors on "
                "several antennas; use the constraint sampled"
            )
        return found

    def _asked(self, found: list[Either], sent: Transmission) -> list[Either]:
        if self.problem.power_dbm is None:
            return found
        rates, caps = self.rates(sent)
        wanted = [(rates if link.is_bob else caps)[link.stream] for link in found]
        return [
            replace(link, sinr=math.expm1(rate * math.log(2)))
            for link, rate in zip(found, wanted, strict=True)
        ]

    def rates(self, sent: Transmission) -> Rates:
        """Under a budget: those claimed, or else the best that the links allow."""
        if self.claimed:
            return self.claimed
        rates, caps = [math.inf] * self.problem.stream_count, [0.0] * self.problem.stream_count
        for link in links(self.problem, sent):
            best = bits(self.best_sinr(link, sent.phases))
            if link.is_bob:
                rates[link.stream] = min(rates[link.stream], best)
            else:
                caps[link.stream] = max(caps[link.stream], best)
        for one in listeners(self.problem, sent):
            sinrs = np.concatenate(
                list(one.sampled_sinrs(sent.phases, 100_000, generator(0, 2**60)))
            )
            quantile = float(np.quantile(sinrs, 1 - one.outage, method="higher"))
            caps[one.stream] = max(caps[one.stream], bits(quantile))
        return rates, caps

    def holds(self, link: Link, phases: Array) -> bool:
        if link.is_known:
            return not link.fails(link.estimate) or (
                link.outage == 1 and self.constraint in (None, "exact")
            )
        excess = Excess.of(link, phases, self.bounded)
        if self.bounded:
            return excess.largest() <= 0
        if self.constraint == "bti" and excess.bernstein(link.outage) > 0:
            return False
        return within_limit(excess.probability(), link.outage)

    def best_sinr(self, link: Link, phases: Array) -> float:
        """The most that Bob can be promised, or the least cap that Eve keeps to, by bisection."""
        if link.is_known or not link.beam.any():
            return float(link.sinrs(link.estimate))
        safe, unsafe = (-40.0, 40.0) if link.is_bob else (40.0, -40.0)
        strict = replace(link, outage=link.outage * (1 - OUTAGE_TOLERANCE))
        for _ in range(32):
            middle = (safe + unsafe) / 2
            holds = self.holds(replace(strict, sinr=math.exp(middle)), phases)
            safe, unsafe = (middle, unsafe) if holds else (safe, middle)
        return 0.0 if safe == -40 else math.exp(safe)
