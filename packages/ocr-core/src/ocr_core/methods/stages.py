"""A search as an ordered list of stages, which share one incumbent: the best design so far."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from ocr_core.methods.shared_caps import at_shared_caps
from ocr_core.methods.task import Task
from ocr_core.numerics import Array
from ocr_core.result import StageResult
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.system import ScaledTransmission, System


class Stage(NamedTuple):
    """`run` is called if the stage `applies`. Its design becomes the incumbent if it is better."""

    name: str
    applies: Callable[[Search], bool]
    run: Callable[[Search], ScaledTransmission | None]


class Search:
    """What the stages share.

    Attributes:
        best: the incumbent.
        finished: set by a stage after which no other can help.
        agreed: set where so many starts reached the incumbent that more are unlikely to beat it.
        easy: set where, besides, the problem is of the paper's kind, Bob's gain has one peak, and
            the incumbent is optimal for its phases. No baseline is then expected to win.
        rewind: takes `task.rng` back to where it was when the search began.
        log: what each stage that ran cost and gained.
    """

    def __init__(self, system: System, task: Task, best: ScaledTransmission | None = None) -> None:
        self.system, self.task, self.best = system, task, best
        self.finished = self.agreed = self.easy = False
        self.rewind = task.bookmark()
        self.log: list[StageResult] = []

    def run(self, stages: Iterable[Stage]) -> ScaledTransmission | None:
        for name, applies, run in stages:
            if self.finished:
                break
            if applies(self):
                began, before = time.perf_counter(), self.cost
                found = run(self)
                if found is not None and found.cost < before:
                    found = at_shared_caps(self.system, self.task, found)
                gain = 0.0 if found is None else max(before - found.cost, 0.0)
                self.best = found if gain else self.best
                self.log.append(StageResult(name, time.perf_counter() - began, gain))
        return self.best

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def cutoff(self) -> float:
        """The cost that a further design must beat to be worth finding."""
        return self.cost - TOLERANCES.improvement

    @cached_property
    def programme(self) -> NonlinearProgramme:
        return self.task.programme(self.system)

    @cached_property
    def favoured(self) -> tuple[Array, Array]:
        """Eight local maxima of the Bobs' gain, and the power that the Bobs alone need at each.

        The best comes first.
        """
        angles, powers = self.programme.favour_bob(self.system.surface.random(self.task.rng, 8), 8)
        order = powers.argsort()
        return angles[order], powers[order]
