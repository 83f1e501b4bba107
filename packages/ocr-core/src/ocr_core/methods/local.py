"""Short searches from a given design, for a problem that has changed little since."""

from __future__ import annotations

from ocr_core.methods.edge import strong_noise_starts
from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.joint import joint
from ocr_core.methods.streams import best_streams
from ocr_core.methods.task import Outcome, Task
from ocr_core.search.descent import descend
from ocr_core.system.system import System

_STARTS = 8


def from_start(system: System, task: Task) -> Outcome:
    """The local optimum near `task.start`. Phases that are held, or lie on a grid, stay."""
    assert task.start is not None
    if task.phases is not None or system.surface.bits is not None:
        return Outcome(at_phases(system, task, task.start.phases))
    programme = task.programme(system)
    found = descend(programme, programme.points_of([task.start]), report=task.report)
    return Outcome(best_streams(system, task, found.best))


def with_fresh_starts(system: System, task: Task) -> Outcome:
    """The best of `task.start` and a few fresh starts, which are dropped once they cannot beat it.

    That is far quicker than all of `joint`, which runs only where its own steps are needed.
    """
    assert task.start is not None
    if task.starts or system.surface.bits is not None:
        return joint(system, task)
    programme = task.programme(system)
    angles = system.surface.random(task.rng, _STARTS)
    angles[: _STARTS // 2] = programme.favour_bob(angles[: _STARTS // 2], 1)[0]
    fresh = [programme.starts(angles, task.rng)]
    if system.objective.minimises_power:
        fresh.append(strong_noise_starts(programme, task, _STARTS))
    best = task.start
    for points in fresh:
        best = descend(programme, programme.join(points, [best]), report=task.report).best or best
    return Outcome(best_streams(system, task, best))
