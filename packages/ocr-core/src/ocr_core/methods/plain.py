"""The search's functions as plain numbers, for a baseline that gives them to another optimiser."""

from __future__ import annotations

import numpy as np

from ocr_core.conversion.normalise import system_of
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.transmission import Transmission
from ocr_core.rules.registry import RULES
from ocr_core.search.programme import NonlinearProgramme


class PlainFunctions:
    """Function 0 is minimised, and the others must be at most 0. A point is one real vector.

    For a problem with no samples, whose surface is not beyond-diagonal: its variables must be
    unconstrained.
    """

    def __init__(self, problem: Problem, constraint: str) -> None:
        rule = RULES[constraint]
        self._system = system_of(problem, rule.bounded)
        self._programme = NonlinearProgramme(self._system, rule)
        # Another optimiser expects the beams to stay where they are when the phases move.
        self._programme.follows_channels = False

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """As `joint` makes them: half favour the Bobs, and the rest are random."""
        angles = self._system.surface.random(rng, count)
        angles[: count // 2] = self._programme.favour_bob(angles[: count // 2], 8)[0]
        return self._programme.starts(angles, rng)

    @np.errstate(all="ignore")
    def at(self, point: Array) -> tuple[Array, Array, float]:
        """The values, their Jacobian, and the cost, which is infinite at an infeasible point."""
        here = self._programme.evaluate(np.array(point[None]))
        return here.values[0], here.jacobian[0], float(here.cost[0])

    def transmission(self, point: Array) -> Transmission:
        return self._system.to_transmission(self._programme.transmission(point, 0.0))
