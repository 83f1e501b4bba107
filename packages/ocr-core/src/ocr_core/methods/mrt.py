"""The paper's simple scheme: a maximum-ratio beam, and isotropic noise in Bob's null space."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.errors import InputError, first_true
from ocr_core.methods.grid import search_grid
from ocr_core.methods.task import Task
from ocr_core.numerics import Array
from ocr_core.search.descent import best_end
from ocr_core.system.system import ScaledTransmission, System


def takes_mrt(system: System, task: Task) -> bool:
    return system.bobs == 1 and not _obstacle(system, task)


def _obstacle(system: System, task: Task) -> str:
    obstacles = {
        "power limits": system.has_limits,
        "the constraint sampled": task.rule.sampled,
        system.objective.name: not system.objective.minimises_power,
        "errors on Bob's channel": not system.known_bobs,
    }
    return system.unsupported_feature or first_true(obstacles)


def require_mrt(system: System, task: Task) -> None:
    if system.bobs > 1:
        raise InputError(
            f"the maximum-ratio baselines are defined for one Bob, and there are {system.bobs}; "
            "use the method joint, random-irs or no-irs"
        )
    if what := _obstacle(system, task):
        raise InputError(
            f"the maximum-ratio baselines (mrt-random-irs, mrt-optimized-irs) cannot take {what}; "
            "use the method joint, random-irs, zero-forcing or no-irs"
        )


def mrt_at(system: System, task: Task, phases: Array) -> ScaledTransmission | None:
    """The best two powers at these phases. None where the scheme does not apply."""
    if not takes_mrt(system, task):
        return None
    programme = task.isotropic_programme(system.held_at(phases))
    found = best_end(programme, programme.starts(np.empty((4, 0)), task.rng), report=task.report)
    return None if found is None else found._replace(phases=phases)


def best_mrt(system: System, task: Task, cutoff: float = math.inf) -> ScaledTransmission | None:
    """With the phases optimised too. Starts that cannot beat `cutoff` are dropped."""
    programme, bits = task.isotropic_programme(system), system.surface.bits
    angles = system.surface.random(task.rng, max(task.starts or 0, 16))
    angles[-4:] = programme.favour_bob(angles[-4:], 8)[0]
    report = (task if bits is None else task.quiet()).report
    guide = best_end(programme, programme.starts(angles, task.rng), cutoff=cutoff, report=report)
    if bits is None or guide is None:
        return guide
    if guide.cost >= cutoff:
        return None
    rounded = mrt_at(system, task, system.surface.on_grid(guide.phases))
    return search_grid(programme, task, guide, rounded)
