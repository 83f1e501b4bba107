"""The promise that `joint` never loses to a baseline. It runs each one that might win."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ocr_core.methods.baselines import drawn_phases, may_win_at, random_irs
from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.mrt import best_mrt, takes_mrt
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.task import Task, cheapest
from ocr_core.methods.zero_forcing import zero_forcing_at
from ocr_core.numerics import Array
from ocr_core.search.descent import descend
from ocr_core.search.sqp import minimise
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.system import ScaledTransmission, System


def _outdo_baselines(search: Search) -> ScaledTransmission | None:
    """The incumbent, or what the search makes of a baseline's design that beats it.

    Each baseline starts from the seed, so it runs as it would if asked for. `random-irs` stands for
    `zero-forcing` and `mrt-random-irs` too, since it tries both.
    """
    system, task, rewind, best = search.system, search.task, search.rewind, search.best
    quiet = replace(task.quiet(), start=None)

    def cost() -> float:
        return math.inf if best is None else best.cost - TOLERANCES.tie

    def won(other: ScaledTransmission | None) -> bool:
        nonlocal best
        if other is None or other.cost >= cost():
            return False
        task.report(other.cost)
        best = cheapest(other, _refined(system, task, other))
        return True

    rewind()
    if any(worth_trying(system, quiet, one, cost()) for one in drawn_phases(system, task)):
        rewind()
        won(random_irs(system, quiet).best)
    if takes_mrt(system, task):
        rewind()
        won(best_mrt(system, quiet, cost()))
    while best is not None and won(zero_forcing_at(system, quiet, best.phases, cost())):
        pass
    return best


BASELINES = Stage("baselines", lambda search: not search.easy, _outdo_baselines)


def worth_trying(system: System, task: Task, phases: Array, cutoff: float) -> bool:
    """Whether the best design at these phases might cost less than `cutoff`.

    Random phases usually lose by several dB, which a bound or a short search shows. The paper's
    problem has no poor local optima at fixed phases, so it needs fewer starts.
    """
    if not may_win_at(system, task, phases, cutoff):
        return False
    near = cutoff + TOLERANCES.near_baseline
    if near == math.inf or (system.objective.has_budget and near > 0):  # Silence costs 0.
        return True
    programme = task.programme(system.held_at(phases))
    points = programme.starts(np.empty((2 if system.has_exact_scaling else 6, 0)), task.rng)
    return bool(minimise(programme, points, cutoff=near).cost.min() < near)


def _refined(system: System, task: Task, sent: ScaledTransmission) -> ScaledTransmission | None:
    if system.surface.bits is not None:
        return at_phases(system, task, sent.phases)
    programme = task.programme(system)
    return descend(programme, programme.points_of([sent]), report=task.report).best
