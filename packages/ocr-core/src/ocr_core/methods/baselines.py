"""The schemes that the paper compares itself with."""

from __future__ import annotations

import numpy as np

from ocr_core.errors import InputError
from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.grid import search_grid, snap
from ocr_core.methods.task import Outcome, Task
from ocr_core.model.system import System
from ocr_core.numerics import Array
from ocr_core.search.isotropic import IsotropicLandscape
from ocr_core.search.starts import favour_bob, random_angles


def random_irs(system: System, task: Task) -> Outcome:
    """The best beams and noise at one draw of random phases."""
    return Outcome(at_phases(system, task, _drawn_phases(system, task)))


def no_irs(system: System, task: Task) -> Outcome:
    """The best beams and noise with the direct links alone, which is φ = 0."""
    return Outcome(at_phases(system, task, np.zeros(system.elements, complex)))


def mrt_random_irs(system: System, task: Task) -> Outcome:
    """A maximum-ratio beam and isotropic noise, their powers optimised at random phases."""
    angles = np.tile(np.angle(_drawn_phases(system, task)), (4, 1))
    return Outcome(IsotropicLandscape(system, task.rule).best(angles, task.rng, 0.0, task.report))


def mrt_optimized_irs(system: System, task: Task) -> Outcome:
    """The same scheme, with the phases too optimised for its own power."""
    if task.phases is not None:
        return mrt_random_irs(system, task)
    landscape = IsotropicLandscape(system, task.rule)
    angles = random_angles(task.rng, max(task.starts or 0, 16), system.elements)
    angles[-4:] = favour_bob(system, angles[-4:], 8)
    if task.phase_bits is None:
        return Outcome(landscape.best(angles, task.rng, 1.0, task.report))
    guide = landscape.best(angles, task.rng, 1.0, task.continuous().report)
    if guide is None:
        return Outcome(None)
    snapped = np.tile(np.angle(snap(system, guide.phases, task.phase_bits)), (4, 1))
    rounded = landscape.best(snapped, task.rng, 0.0, task.report)
    return Outcome(search_grid(landscape, task, task.phase_bits, guide, rounded))


def require_mrt(system: System, task: Task) -> None:
    if system.bobs > 1:
        raise InputError(
            f"the maximum-ratio baselines are defined for one Bob, and there are {system.bobs}; "
            "use the method joint, random-irs or no-irs"
        )
    if task.rule.sampled or not system.has_exact_scaling:
        what = "errors on Bob's channel" if system.weights is None else "a power budget"
        what = "the constraint sampled" if task.rule.sampled else what
        raise InputError(
            f"the maximum-ratio baselines (mrt-random-irs, mrt-optimized-irs) cannot take {what}; "
            "use the method joint, random-irs or no-irs"
        )


def _drawn_phases(system: System, task: Task) -> Array:
    if task.phases is not None:
        return task.phases
    phases = system.surface.reflection(random_angles(task.rng, system.elements))
    return snap(system, phases, task.phase_bits)
