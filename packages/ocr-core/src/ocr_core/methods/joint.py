"""The default method: beams, noise and phases optimised together, from many starts."""

from __future__ import annotations

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ocr_core.conic.beamforming import best_beams
from ocr_core.methods.grid import search_grid, snap
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.model.system import Plan, System
from ocr_core.numerics import Array
from ocr_core.search.descent import Descent, descend
from ocr_core.search.isotropic import IsotropicLandscape
from ocr_core.search.landscape import Landscape
from ocr_core.search.starts import favour_bob, random_phases

# Past this many antennas the SDP costs seconds, and the optimality conditions stand in for it.
_SDP_ANTENNAS = {"clarabel": 8, "scs": 16, "mosek": 16}
_ROUNDS = 4


def joint(system: System, task: Task) -> Outcome:
    if task.phases is not None:
        return Outcome(at_phases(system, task, task.phases))
    if task.phase_bits is not None:
        return Outcome(_discrete(system, task, task.phase_bits))
    warm = [] if task.start is None else [task.start]
    safe = None
    if task.constraint == "exact":
        # A BTI design is feasible, so it caps the power; but the best basin may be another one.
        safe = _multistart(system, replace(task, constraint="bti"), warm)
        warm += [] if safe is None else [safe]
    return Outcome(cheapest(safe, _multistart(system, task, warm)))


def at_phases(system: System, task: Task, phases: Array) -> Plan | None:
    """The best beams and noise for given phases."""
    safe = None
    if task.constraint == "exact":
        safe = at_phases(system, replace(task, constraint="bti"), phases)
    elif system.antennas <= _SDP_ANTENNAS[task.solver]:
        solved = best_beams(system, phases, task.solver)
        if solved is not None:
            return solved[0]
    landscape = Landscape(system.held_at(phases), task.rule)
    points = landscape.starts(np.empty((4, 0)), task.rng)
    if safe is not None:
        points = landscape.join(points, [safe._replace(phases=np.empty(0))])
    found = descend(landscape, points, report=task.report).plan
    return cheapest(safe, None if found is None else found._replace(phases=phases))


def _discrete(system: System, task: Task, bits: int) -> Plan | None:
    safe = None
    if task.constraint == "exact":
        safe = _discrete(system, replace(task, constraint="bti", rng=deepcopy(task.rng)), bits)
    guide = joint(system, task.continuous()).plan
    if guide is None:
        return safe
    rounded = at_phases(system, task, snap(guide.phases, bits))
    found = search_grid(Landscape(system, task.rule), task, bits, guide, cheapest(rounded, safe))
    return None if found is None else cheapest(found, at_phases(system, task, found.phases))


def _multistart(system: System, task: Task, warm: list[Plan]) -> Plan | None:
    landscape = Landscape(system, task.rule)
    favoured = favour_bob(system, random_phases(task.rng, 8, system.elements), 8)
    favoured = favoured[np.argsort(system.bob_only_power(favoured))]

    # Where maximum-ratio transmission at Bob's best phases is safe, nothing can cost less.
    plain = landscape.pack(
        np.angle(favoured), system.channels_at(favoured)[:, : system.bobs] + 1e-30
    )
    with np.errstate(all="ignore"):
        unopposed = (landscape.evaluate(plain[:1]).values[:, 1:] < -0.01).all()
    if unopposed:
        return descend(landscape, landscape.join(plain, warm), report=task.report).plan

    # Further rounds of starts follow while the last one found nothing, or found a new best that
    # few starts reached: where one basin is small, a better one may have been missed.
    best = Descent(None, optimal=False, agreement=0.0)
    small = system.elements < 64
    quorum = 0.3 if small else 1.0
    for attempt in range(_ROUNDS):
        count = 16 if attempt and small else 8  # Further starts are nearly free only when small.
        phases = random_phases(task.rng, count, system.elements)
        phases[:4] = favoured[:4] if attempt == 0 else favour_bob(system, phases[:4], 1)
        points = landscape.join(landscape.starts(phases, task.rng), [] if attempt else warm)
        rival = math.inf if best.plan is None else math.log(best.plan.power) - 1e-3
        found = descend(landscape, points, rival=rival, report=task.report)
        improved = found.plan is not None and math.log(found.plan.power) < rival
        if improved:
            best = found
        if best.plan is not None and (not improved or found.agreement >= quorum):
            break
    if not best.optimal and system.bobs == 1 and system.antennas > 1:
        # Near the edge of feasibility the noise has full rank, which this far smaller search
        # reaches more surely.
        spread = IsotropicLandscape(system, task.rule).best(phases, task.rng, 1.0, task.report)
        if spread is not None and cheapest(best.plan, spread) is spread:
            best = _resume(landscape, task, spread)
    return _settle(landscape, task, best)


def _resume(landscape: Landscape, task: Task, plan: Plan) -> Descent:
    again = descend(landscape, landscape.points_of([plan]), report=task.report)
    return again._replace(plan=cheapest(plan, again.plan))


def _settle(landscape: Landscape, task: Task, found: Descent) -> Plan | None:
    """Where the optimality conditions do not hold, alternate with the SDP until it cannot help."""
    system = landscape.system
    if task.constraint == "exact" or system.antennas > _SDP_ANTENNAS[task.solver]:
        return found.plan
    for _ in range(5):
        if found.plan is None or found.optimal:
            break
        solved = best_beams(system, found.plan.phases, task.solver)
        if solved is None or solved[0].power > found.plan.power * (1 - 1e-4):
            break
        found = _resume(landscape, task, solved[0])
    return found.plan
