"""The best beams and noise for given phases."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ocr_core.conic.beamforming import best_beams
from ocr_core.methods.mrt import mrt_at
from ocr_core.methods.shared_caps import at_shared_caps
from ocr_core.methods.streams import best_streams
from ocr_core.methods.task import Task, cheapest
from ocr_core.methods.zero_forcing import zero_forcing_at
from ocr_core.numerics import Array
from ocr_core.rules.registry import BTI
from ocr_core.search.descent import descend
from ocr_core.system.system import ScaledTransmission, System

# Past this many antennas the SDP costs seconds, and the optimality conditions stand in for it.
_SDP_ANTENNAS = {"clarabel": 8, "scs": 16, "mosek": 16}
# The SDP's coefficients span Bob's SINR over Eve's. Past this ratio, solvers miss the optimum and
# do not say so.
_CONDITION = 1e3


def has_sdp(system: System, task: Task) -> bool:
    """Whether the paper's SDP states this problem at fixed phases, and is quick."""
    small = system.antennas <= _SDP_ANTENNAS[task.solver]
    plain = not (system.ensembles or system.has_limits)
    return system.has_exact_scaling and task.rule is BTI and small and plain


def is_well_conditioned(system: System) -> bool:
    sinr = system.links.sinr
    return bool(sinr.max() <= _CONDITION * min(sinr.min(), 1))


def at_phases(system: System, task: Task, phases: Array) -> ScaledTransmission | None:
    """By the SDP where that can be trusted. Otherwise by SQP, whose factors of W and Z have only
    the square root of the SDP's condition number, with the SDP's design as one start.

    Where SQP's end is not known to be the optimum, zero forcing and maximum ratio are tried too.
    """
    safe = None
    if task.rule.safer is not None:
        safe = at_phases(system, replace(task, rule=task.rule.safer), phases)
    elif has_sdp(system, task) and (solved := best_beams(system, phases, task.solver)):
        safe = solved[0]
        if is_well_conditioned(system):
            return safe
    held, none = system.held_at(phases), np.empty(0)
    safe = None if safe is None else safe._replace(phases=none)
    programme = task.programme(held)
    count = task.starts or (4 if system.has_exact_scaling else 12)
    points = programme.starts(np.empty((count, 0)), task.rng)
    points = programme.join(points, [safe] if safe else [])
    found = descend(programme, points, report=task.report)
    best = best_streams(held, task, cheapest(safe, found.best))
    if not (found.optimal and system.has_exact_scaling):
        cutoff = math.inf if best is None else best.cost
        simple = cheapest(zero_forcing_at(held, task, none, cutoff), mrt_at(held, task, none))
        if simple is not None and simple.cost < cutoff:
            refined = descend(programme, programme.points_of([simple]), report=task.report)
            best = cheapest(best, at_shared_caps(held, task, cheapest(simple, refined.best)))
    return None if best is None else best._replace(phases=phases)
