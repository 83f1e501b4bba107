"""The default method: beams, noise and phases optimised together.

It searches from many starts, under a budget over the sets of streams too, and last makes sure that
no baseline does better. Limits on power are left out at first, so one that does not bind changes
nothing.
"""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ocr_core.methods.dominance import outdo_baselines
from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.grid import search_grid
from ocr_core.methods.multistart import Searched, multistart
from ocr_core.methods.streams import best_streams
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.system.system import ScaledTransmission, System


def joint(system: System, task: Task) -> Outcome:
    rewind = task.bookmark()
    if (unlimited := system.without_limits()) is not system:
        loose = joint(unlimited, task.quiet()).best
        if loose is not None and _keeps_limits(system, task, loose):
            return Outcome(loose)
        rewind()
        if loose is None and task.phases is None:  # Limits only make it harder.
            return Outcome(outdo_baselines(system, task, rewind, None))
        if system.terms and task.start is None:
            task = replace(task, start=loose)
    if task.phases is not None:
        return Outcome(at_phases(system, task, task.phases))
    if system.surface.bits is None:
        best, easy = _continuous(system, task)
    else:
        best, easy = _discrete(system, task), False
    return Outcome(best if easy else outdo_baselines(system, task, rewind, best))


@np.errstate(all="ignore")
def _keeps_limits(system: System, task: Task, sent: ScaledTransmission) -> bool:
    """Whether a design that was made without the power limits happens to keep them.

    Its rates are known to hold, so they are eased a little, so that rounding cannot fail them.
    """
    links = system.links
    eased = links.sinr * (1 + 1e-6 * links.side * ~links.received)
    programme = task.programme(system.with_sinr(eased))
    return bool(programme.evaluate(programme.points_of([sent])).cost[0] < np.inf)


def _continuous(system: System, task: Task) -> Searched:
    """A safer rule's design is feasible, so it is a start and a fallback."""
    safe = None
    if task.rule.safer is not None:
        safe = _continuous(system, replace(task, rule=task.rule.safer)).best
    found = multistart(system, task, [sent for sent in (task.start, safe) if sent is not None])
    return found._replace(best=best_streams(system, task, cheapest(safe, found.best)))


def _discrete(system: System, task: Task) -> ScaledTransmission | None:
    safe = None
    if task.rule.safer is not None:
        safe = _discrete(system, replace(task, rule=task.rule.safer, rng=deepcopy(task.rng)))
    guide = _continuous(system, task.quiet()).best
    if guide is None:
        return safe
    rounded = at_phases(system, task, system.surface.on_grid(guide.phases))
    found = search_grid(task.programme(system), task, guide, cheapest(rounded, safe))
    return None if found is None else cheapest(found, at_phases(system, task, found.phases))
