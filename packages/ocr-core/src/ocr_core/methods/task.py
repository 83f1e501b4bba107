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
from ocr_core.search.compiled import CompiledIsotropic, CompiledLandscape, CompiledPowers
from ocr_core.search.described import covers
from ocr_core.search.isotropic import IsotropicLandscape
from ocr_core.search.landscape import Landscape
from ocr_core.search.powers import PowerLandscape


@dataclass(frozen=True, kw_only=True)
class Task:
    """The options of `design`, checked and in normalised units."""

    rule: Rule
    solver: str
    rng: np.random.Generator
    phases: Array | None = None
    start: ScaledTransmission | None = None
    exhaustive_start: bool = False
    starts: int | None = None
    compiled: bool = False
    progress: Callable[[float], None] = lambda cost: None
    history: list[float] = field(default_factory=list)

    def landscape(self, system: System) -> Landscape:
        return (CompiledLandscape if self._in_kernel(system) else Landscape)(system, self.rule)

    def isotropic_landscape(self, system: System) -> Landscape:
        kind = CompiledIsotropic if self._in_kernel(system) else IsotropicLandscape
        return kind(system, self.rule)

    def power_landscape(self, system: System, beams: Array, columns: Array) -> Landscape:
        kind = CompiledPowers if self._in_kernel(system) else PowerLandscape
        return kind(system, self.rule, beams, columns)

    def _in_kernel(self, system: System) -> bool:
        return self.compiled and covers(system, self.rule)

    def quiet(self) -> Task:
        """For a search whose iterates are no designs of this problem, so that it reports none."""
        return replace(self, history=[], progress=lambda cost: None)

    def bookmark(self) -> Callable[[], None]:
        """A function that takes `rng` back to where it is now."""
        bits, state = self.rng.bit_generator, self.rng.bit_generator.state
        return lambda: setattr(bits, "state", state)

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
    found = [one for one in designs if one is not None]
    return found[0] if len(found) == 1 else min(found, key=lambda one: one.cost, default=None)
