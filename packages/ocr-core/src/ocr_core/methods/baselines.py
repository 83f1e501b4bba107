"""The schemes that papers compare themselves with."""

from __future__ import annotations

import numpy as np

from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.mrt import best_mrt, mrt_at
from ocr_core.methods.task import Outcome, Task
from ocr_core.methods.zero_forcing import forced_at
from ocr_core.model.system import System
from ocr_core.numerics import Array
from ocr_core.search.starts import random_angles


def random_irs(system: System, task: Task) -> Outcome:
    """The best beams and noise at one draw of random phases."""
    return Outcome(at_phases(system, task, drawn_phases(system, task)))


def no_irs(system: System, task: Task) -> Outcome:
    """The best beams and noise with the direct links alone, which is φ = 0."""
    return Outcome(at_phases(system, task, np.zeros(system.elements, complex)))


def zero_forcing(system: System, task: Task) -> Outcome:
    """Nulling beams and isotropic noise, their powers optimised at random phases."""
    return Outcome(forced_at(system, task, drawn_phases(system, task)))


def mrt_random_irs(system: System, task: Task) -> Outcome:
    """A maximum-ratio beam and isotropic noise, their powers optimised at random phases."""
    return Outcome(mrt_at(system, task, drawn_phases(system, task)))


def mrt_optimized_irs(system: System, task: Task) -> Outcome:
    """The same scheme, with the phases too optimised for its own power."""
    if task.phases is not None:
        return mrt_random_irs(system, task)
    return Outcome(best_mrt(system, task))


def drawn_phases(system: System, task: Task) -> Array:
    """The first draw from the seed, so that all the baselines share it; or the phases given."""
    if task.phases is not None:
        return task.phases
    return system.surface.nearest(np.exp(1j * random_angles(task.rng, system.elements)))
