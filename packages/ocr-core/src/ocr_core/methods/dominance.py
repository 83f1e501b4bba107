"""The promise that `joint` never loses to a baseline. It runs each one that might win."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocr_core.methods.baselines import drawn_phases, random_irs
from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.mrt import best_mrt, takes_mrt
from ocr_core.methods.task import Task, cheapest
from ocr_core.methods.zero_forcing import zero_forcing_at
from ocr_core.numerics import Array
from ocr_core.search.descent import descend
from ocr_core.search.sqp import minimise
from ocr_core.system.objective import LeastPower
from ocr_core.system.system import ScaledTransmission, System

# Costs within _TIE (0.0004 dB) count as equal. A baseline is run in full if a short search at its
# phases comes within _NEAR (1 dB) of the best cost.
_TIE, _NEAR = 1e-4, 0.23


def outdo_baselines(
    system: System, task: Task, rewind: Callable[[], None], best: ScaledTransmission | None
) -> ScaledTransmission | None:
    """`best`, or what the search makes of a baseline's design that beats it.

    `rewind` takes `task.rng` back to its seed, so each baseline runs as it would if asked for.
    `random-irs` stands for `zero-forcing` and `mrt-random-irs` too, since it tries both.
    """
    quiet = replace(task.quiet(), start=None)

    def cost() -> float:
        return math.inf if best is None else best.cost - _TIE

    def won(other: ScaledTransmission | None) -> bool:
        nonlocal best
        if other is None or other.cost >= cost():
            return False
        task.report(other.cost)
        best = cheapest(other, _refined(system, task, other))
        return True

    rewind()
    if any(_worth_trying(system, quiet, one, cost()) for one in drawn_phases(system, task)):
        rewind()
        won(random_irs(system, quiet).best)
    if takes_mrt(system, task):
        rewind()
        won(best_mrt(system, quiet, cost()))
    while best is not None and won(zero_forcing_at(system, quiet, best.phases, cost())):
        pass
    return best


def _worth_trying(system: System, task: Task, phases: Array, cutoff: float) -> bool:
    """Whether the best design at these phases might cost less than `cutoff`.

    The paper's problem has no poor local optima at fixed phases, so a short search tells. With a
    user's terms it may have some, and gets more starts.
    """
    gains = system.bob_gains(system.channels_at(phases))
    if not task.may_beat(system, gains, cutoff):
        return False
    plain = (
        replace(system, terms=None, objective=LeastPower())
        if system.terms and not system.objective.has_budget
        else system
    )
    if cutoff == math.inf or not plain.has_exact_scaling:
        return True
    programme, near = task.programme(system), cutoff + _NEAR
    points = programme.starts(
        system.surface.angles_of(np.tile(phases, (4 if system.terms else 2, 1))), task.rng
    )
    return bool(minimise(programme, points, free=0.0, cutoff=near).cost.min() < near)


def _refined(system: System, task: Task, sent: ScaledTransmission) -> ScaledTransmission | None:
    if system.surface.bits is not None:
        return at_phases(system, task, sent.phases)
    programme = task.programme(system)
    return descend(programme, programme.points_of([sent]), report=task.report).best
