"""The default method: beams, noise and phases optimised together, by a list of stages.

docs/methods.md says what each stage does, and docs/benchmarks.md what it costs and gains.
"""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ocr_core.methods.dominance import BASELINES
from ocr_core.methods.edge import CONTINUATION, PROOF, STRONG_NOISE
from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.grid import search_grid
from ocr_core.methods.jamming import JAMMING
from ocr_core.methods.multistart import FIRST_STARTS, MAXIMUM_RATIO, MORE_STARTS
from ocr_core.methods.optima import OTHER_OPTIMA, OTHER_POWERS
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.streams import LOW_SINR, SETS_OF_STREAMS
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.system.system import ScaledTransmission, System


def joint(system: System, task: Task) -> Outcome:
    search = Search(system, task)
    return Outcome(search.run(_stages(system, task)), stages=tuple(search.log))


def _stages(system: System, task: Task) -> tuple[Stage, ...]:
    if task.phases is not None:
        return WITHOUT_LIMITS, GIVEN_PHASES
    if system.surface.bits is not None:
        return WITHOUT_LIMITS, GRID, BASELINES
    return WITHOUT_LIMITS, *_continuous_stages(), BASELINES


def _continuous_stages() -> tuple[Stage, ...]:
    return (
        SAFER_RULE,
        MAXIMUM_RATIO,
        FIRST_STARTS,
        PROOF,
        MORE_STARTS,
        CONTINUATION,
        STRONG_NOISE,
        SETS_OF_STREAMS,
        LOW_SINR,
        JAMMING,
        OTHER_OPTIMA,
        OTHER_POWERS,
    )


def _without_limits(search: Search) -> ScaledTransmission | None:
    """Limits are left out at first, so that one that does not bind changes nothing.

    They only make a problem harder, so if this finds no design, the search ends too.
    """
    system, task = search.system, search.task
    loose = joint(system.without_limits(), task.quiet()).best
    if loose is None or _keeps_limits(system, task, loose):
        search.finished = True
        return loose
    search.rewind()
    if system.terms and task.start is None:
        search.task = replace(task, start=loose)
    return None


@np.errstate(all="ignore")
def _keeps_limits(system: System, task: Task, sent: ScaledTransmission) -> bool:
    """Whether a design that was made without the power limits happens to keep them.

    Its rates are known to hold, so they are eased a little, so that rounding cannot fail them.
    """
    links = system.links
    eased = links.sinr * (1 + 1e-6 * links.side * ~links.received)
    programme = task.programme(system.with_sinr(eased))
    return bool(programme.evaluate(programme.points_of([sent])).cost[0] < np.inf)


def _under_safer_rule(search: Search) -> ScaledTransmission | None:
    """A safer rule's design is feasible, so it is an incumbent, and a start of the next stage."""
    assert search.task.rule.safer is not None
    safer = replace(search.task, rule=search.task.rule.safer)
    return Search(search.system, safer).run(_continuous_stages())


def _at_given_phases(search: Search) -> ScaledTransmission | None:
    assert search.task.phases is not None
    return at_phases(search.system, search.task, search.task.phases)


def _on_grid(system: System, task: Task) -> ScaledTransmission | None:
    """The design with continuous phases guides a search of the grid."""
    safe = None
    if task.rule.safer is not None:
        safe = _on_grid(system, replace(task, rule=task.rule.safer, rng=deepcopy(task.rng)))
    guide = Search(system, task.quiet()).run(_continuous_stages())
    if guide is None:
        return safe
    near = [system.surface.on_grid(one.phases) for one in (guide, task.start) if one is not None]
    rounded = [at_phases(system, task, phases) for phases in near]
    found = search_grid(task.programme(system), task, guide, cheapest(*rounded, safe))
    return None if found is None else cheapest(found, at_phases(system, task, found.phases))


WITHOUT_LIMITS = Stage(
    "without limits",
    lambda search: search.system.without_limits() is not search.system,
    _without_limits,
)
SAFER_RULE = Stage(
    "safer rule", lambda search: search.task.rule.safer is not None, _under_safer_rule
)
GIVEN_PHASES = Stage("given phases", lambda search: True, _at_given_phases)
GRID = Stage("grid", lambda search: True, lambda search: _on_grid(search.system, search.task))
