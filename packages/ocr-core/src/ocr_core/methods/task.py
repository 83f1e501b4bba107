"""What a method is given and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ocr_core.model.system import Plan
from ocr_core.numerics import Array
from ocr_core.outage.bernstein import bernstein_level
from ocr_core.outage.exact import exact_level
from ocr_core.outage.level import Rule
from ocr_core.result import Iteration, StopReason

RULES: dict[str, Rule] = {"bti": bernstein_level, "exact": exact_level}


@dataclass(frozen=True, kw_only=True)
class Task:
    """The options of `design`, checked and in normalised units."""

    constraint: str
    solver: str
    rng: np.random.Generator
    phases: Array | None = None
    phase_bits: int | None = None
    start: Plan | None = None
    exhaustive_start: bool = False
    progress: Callable[[float], None] = lambda power: None
    history: list[float] = field(default_factory=list)

    @property
    def rule(self) -> Rule:
        return RULES[self.constraint]

    def continuous(self) -> Task:
        """The task without its phase grid. Its iterates are no designs, so it reports nothing."""
        return replace(self, phase_bits=None, history=[], progress=lambda power: None)

    def report(self, power: float) -> None:
        """Note the power of a feasible iterate."""
        if not self.history or power < self.history[-1]:
            self.history.append(power)
            self.progress(power)


class Outcome(NamedTuple):
    plan: Plan | None
    iterations: tuple[Iteration, ...] = ()
    stop_reason: StopReason | None = None


def cheapest(*plans: Plan | None) -> Plan | None:
    return min((plan for plan in plans if plan is not None), key=lambda p: p.power, default=None)
