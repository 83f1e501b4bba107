"""Starts for a search under a budget, from rough designs of least power for fixed rates.

That search cannot silence a stream. And it can move from a point at which an Eve has no finite cap
under the Bernstein-type inequality, which a search for the most secrecy cannot.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocr_core.methods.task import Task
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.system.links import BOB
from ocr_core.system.objective import LeastPower, MostSecrecy
from ocr_core.system.system import System

# For `nulling_starts`: the Eves' SINR is capped at _CAP, and the Bobs' is _AMBITION times what the
# cost to beat implies.
_ITERATIONS, _CAP, _AMBITION = 40, 0.3, 3


def at_fixed_rates(system: System, bob_sinr: float, eve_sinr: float) -> System:
    links = system.links
    wanted = np.where(links.received, links.sinr, np.where(links.side == BOB, bob_sinr, eve_sinr))
    return replace(system, objective=LeastPower()).with_sinr(wanted)


@np.errstate(all="ignore")
def nulling_starts(programme: NonlinearProgramme, task: Task, angles: Array, cost: float) -> Array:
    """For rates that would beat `cost`, and for low caps, which make the surface null the Eves."""
    system = programme.system
    assert isinstance(system.objective, MostSecrecy)
    each = system.objective.cost(np.ones(system.streams), system.objective.typical_power)
    fixed = task.programme(at_fixed_rates(system, _AMBITION * np.exp(cost / each), _CAP))
    angles, vectors = rough_designs(fixed, fixed.starts(angles, task.rng), _ITERATIONS)
    scales = system.objective.initial_scale(squared_norm(vectors).sum(1))
    return programme.pack(angles, vectors * np.sqrt(scales)[:, None, None])


def rough_designs(
    fixed: NonlinearProgramme, points: Array, iterations: int, patient: bool = False
) -> tuple[Array, Array]:
    """The angles and the vectors of each start after so many iterations, feasible or not."""
    last = minimise(fixed, points, iterations=iterations, cutoff=None, patient=patient).last
    vectors = fixed.vectors(last)
    if fixed.system.has_exact_scaling:  # Its points hold the beams before they are scaled.
        vectors[:, : fixed.system.beams] = [fixed.transmission(point, 0).beams for point in last]
    return last[:, fixed.angles], vectors
