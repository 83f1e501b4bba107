"""What a method is given and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ocr_core.model.system import ScaledTransmission, System
from ocr_core.numerics import Array
from ocr_core.result import Iteration, StopReason
from ocr_core.rules.level import Rule
from ocr_core.search.compiled import CompiledLandscape, covers
from ocr_core.search.landscape import Landscape


@dataclass(frozen=True, kw_only=True)
class Task:
    """The options of `design`, checked and in normalised units."""

    rule: Rule
    solver: str
    rng: np.random.Generator
    phases: Array | None = None
    phase_bits: int | None = None
    start: ScaledTransmission | None = None
    exhaustive_start: bool = False
    starts: int | None = None
    compiled: bool = False
    progress: Callable[[float], None] = lambda cost: None
    history: list[float] = field(default_factory=list)

    def landscape(self, system: System) -> Landscape:
        compiled = self.compiled and covers(system, self.rule)
        return (CompiledLandscape if compiled else Landscape)(system, self.rule)

    def continuous(self) -> Task:
        """The task without its phase grid. Its iterates are no designs, so it reports nothing."""
        return replace(self, phase_bits=None, history=[], progress=lambda cost: None)

    def report(self, cost: float) -> None:
        """Note the cost of a feasible iterate."""
        if not self.history or cost < self.history[-1]:
            self.history.append(cost)
            self.progress(cost)


class Outcome(NamedTuple):
    best: ScaledTransmission | None
    iterations: tuple[Iteration, ...] = ()
    stop_reason: StopReason | None = None


def cheapest(*designs: ScaledTransmission | None) -> ScaledTransmission | None:
    return min((one for one in designs if one is not None), key=lambda one: one.cost, default=None)
