"""A search from one given design alone, for a problem that has changed little since."""

from __future__ import annotations

from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.streams import best_streams
from ocr_core.methods.task import Outcome, Task
from ocr_core.search.descent import descend
from ocr_core.system.system import System


def from_start(system: System, task: Task) -> Outcome:
    """The local optimum near `task.start`. Phases that are held, or lie on a grid, stay."""
    assert task.start is not None
    if task.phases is not None or system.surface.bits is not None:
        return Outcome(at_phases(system, task, task.start.phases))
    programme = task.programme(system)
    found = descend(programme, programme.points_of([task.start]), report=task.report)
    return Outcome(best_streams(system, task, found.best))
