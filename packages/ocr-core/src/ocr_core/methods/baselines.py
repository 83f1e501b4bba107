"""The schemes that papers compare themselves with."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocr_core.methods.fixed_phase import at_phases
from ocr_core.methods.mrt import best_mrt, mrt_at
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.methods.zero_forcing import zero_forcing_at
from ocr_core.numerics import Array
from ocr_core.system.system import ScaledTransmission, System


def random_irs(system: System, task: Task) -> Outcome:
    """The best beams and noise at one draw of random phases."""
    return _at_drawn_phases(at_phases, system, task)


def no_irs(system: System, task: Task) -> Outcome:
    """The best beams and noise with the direct links alone, which is φ = 0."""
    return Outcome(at_phases(system, task, np.zeros(system.cascade.shape[2], complex)))


def zero_forcing(system: System, task: Task) -> Outcome:
    """Nulling beams and isotropic noise, their powers optimised at random phases."""
    return _at_drawn_phases(zero_forcing_at, system, task)


def mrt_random_irs(system: System, task: Task) -> Outcome:
    """A maximum-ratio beam and isotropic noise, their powers optimised at random phases."""
    return _at_drawn_phases(mrt_at, system, task)


def mrt_optimized_irs(system: System, task: Task) -> Outcome:
    """The same scheme, with the phases too optimised for its own power."""
    if task.phases is not None:
        return mrt_random_irs(system, task)
    return Outcome(best_mrt(system, task))


def drawn_phases(system: System, task: Task) -> list[Array]:
    """The first draw from the seed, so that all the baselines share it; or the phases given."""
    return system.surface.drawn(task.rng) if task.phases is None else [task.phases]


def may_win_at(system: System, task: Task, phases: Array, cutoff: float) -> bool:
    """False only if the Bobs' gains at these phases rule out any cost below `cutoff`."""
    return task.may_beat(system, phases, system.bob_gains(system.channels_at(phases)), cutoff)


def _at_drawn_phases(
    scheme: Callable[[System, Task, Array], ScaledTransmission | None], system: System, task: Task
) -> Outcome:
    return Outcome(cheapest(*(scheme(system, task, one) for one in drawn_phases(system, task))))
