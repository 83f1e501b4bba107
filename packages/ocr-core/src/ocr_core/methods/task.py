"""What a method is given and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.result import Iteration, StageResult, StopReason
from ocr_core.rules.base import Rule
from ocr_core.search.compiled import CompiledIsotropic, CompiledPowers, CompiledProgramme
from ocr_core.search.isotropic import IsotropicProgramme
from ocr_core.search.kernel_input import covers
from ocr_core.search.powers import PowerProgramme
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.system.system import ScaledTransmission, System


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

    def programme(self, system: System) -> NonlinearProgramme:
        kind = CompiledProgramme if self._in_kernel(system) else NonlinearProgramme
        return kind(system, self.rule)

    def isotropic_programme(self, system: System) -> NonlinearProgramme:
        kind = CompiledIsotropic if self._in_kernel(system) else IsotropicProgramme
        return kind(system, self.rule)

    def power_programme(self, system: System, beams: Array, columns: Array) -> NonlinearProgramme:
        kind = CompiledPowers if self._in_kernel(system) else PowerProgramme
        return kind(system, self.rule, beams, columns)

    def _in_kernel(self, system: System) -> bool:
        return self.compiled and covers(system, self.rule)

    def may_beat(self, system: System, phases: Array, gains: Array, cutoff: float) -> bool:
        """False only if no design with these gains of the Bobs' estimates costs less than `cutoff`.

        A Gaussian error can raise a gain. But by Markov's inequality, what Bob gets with the
        probability 1 − ρ is at most (gain + tr C)/(1 − ρ). Samples obey no such bound.
        """
        if not (self.rule.bounded or system.known_bobs):
            if self.rule.sampled:
                return True
            errors = system.errors.take(np.arange(system.bob_antennas)).at(phases)[0]
            variances = np.einsum("rii->r", errors.covariance).real
            gains = gains + np.add.reduceat(variances, system.links.receiver[: system.bobs])
            gains /= np.maximum(1 - system.links.outage[: system.bobs], 1e-100)
        return bool(system.objective.least_cost(system.links, gains) < cutoff)

    def quiet(self) -> Task:
        """A copy that reports no progress, for a search on an auxiliary problem."""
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
    stages: tuple[StageResult, ...] = ()


def cheapest(*designs: ScaledTransmission | None) -> ScaledTransmission | None:
    found = [one for one in designs if one is not None]
    return found[0] if len(found) == 1 else min(found, key=lambda one: one.cost, default=None)
