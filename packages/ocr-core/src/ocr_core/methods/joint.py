"""The default method: beams, noise and phases optimised together, from many starts."""

from __future__ import annotations

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ocr_core.conic.beamforming import best_beams
from ocr_core.methods.edge import search_edge
from ocr_core.methods.fixed_phase import at_phases, has_sdp, moderated
from ocr_core.methods.grid import search_grid, snap
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.numerics import Array
from ocr_core.search.descent import Descent, descend
from ocr_core.search.isotropic import IsotropicLandscape
from ocr_core.search.landscape import Landscape
from ocr_core.search.starts import random_angles

_ROUNDS = 4


def joint(system: System, task: Task) -> Outcome:
    if task.phases is not None:
        return Outcome(at_phases(system, task, task.phases))
    if task.phase_bits is not None:
        return Outcome(_discrete(system, task, task.phase_bits))
    warm = [] if task.start is None else [task.start]
    if (easier := moderated(system)) and (guide := joint(easier, task.continuous()).best):
        # The noise must follow Bob's null space so closely that the phases can hardly move.
        held = at_phases(system, task, guide.phases)
        if held is not None:
            landscape = task.landscape(system)
            moved = descend(landscape, landscape.points_of([held, *warm]), report=task.report)
            return Outcome(cheapest(held, moved.best))
    safe = None
    if task.rule.safer is not None:
        # That design is feasible, so it caps the cost; but the best basin may be another one.
        safe = _multistart(system, replace(task, rule=task.rule.safer), warm)
        warm += [] if safe is None else [safe]
    return Outcome(cheapest(safe, _multistart(system, task, warm)))


def _discrete(system: System, task: Task, bits: int) -> ScaledTransmission | None:
    safe = None
    if task.rule.safer is not None:
        safe = _discrete(system, replace(task, rule=task.rule.safer, rng=deepcopy(task.rng)), bits)
    guide = joint(system, task.continuous()).best
    if guide is None:
        return safe
    rounded = at_phases(system, task, snap(system, guide.phases, bits))
    found = search_grid(task.landscape(system), task, bits, guide, cheapest(rounded, safe))
    return None if found is None else cheapest(found, at_phases(system, task, found.phases))


def _multistart(
    system: System, task: Task, warm: list[ScaledTransmission]
) -> ScaledTransmission | None:
    landscape = task.landscape(system)
    favoured, powers = landscape.favouring(random_angles(task.rng, 8, system.elements), 8)
    favoured = favoured[powers.argsort()]
    if system.has_exact_scaling and task.starts is None:
        # Where maximum-ratio transmission at Bob's best phases is safe, nothing can cost less.
        plain = landscape.unopposed(favoured)
        if all(value < -0.01 for value in landscape.values(plain[:1])[0, 1:].tolist()):
            return descend(landscape, landscape.join(plain, warm), report=task.report).best

    # Further rounds of starts follow while the last one found nothing, or found a new best that
    # few starts reached: where one basin is small, a better one may have been missed.
    result = Descent(None, optimal=False, agreement=0.0)
    small = system.elements < 64
    quorum, tried = 0.3 if small else 1.0, 0
    for attempt in range(max(_ROUNDS, (task.starts or 0) // 8 + 1)):
        count = 16 if attempt and small else 8  # Further starts are nearly free only when small.
        angles = _angles(landscape, task, count, None if attempt else favoured)
        points = landscape.join(landscape.starts(angles, task.rng), [] if attempt else warm)
        rival = math.inf if result.best is None else result.best.cost - 1e-3
        found = descend(landscape, points, rival=rival, report=task.report)
        improved = found.best is not None and found.best.cost < rival
        result, tried = found if improved else result, tried + count
        settled = result.best is not None and (not improved or found.agreement >= quorum)
        if settled and tried >= (task.starts or 0):
            break
    result = search_edge(landscape, task, result, powers.min())
    one_bob = system.has_exact_scaling and system.bobs == 1 and system.antennas > 1
    if one_bob and (result.best is None or (landscape.is_smooth and not result.optimal)):
        # Near the edge of feasibility the noise has full rank, which this far smaller search
        # reaches more surely.
        spread = IsotropicLandscape(system, task.rule).best(angles, task.rng, 1.0, task.report)
        if spread is not None and cheapest(result.best, spread) is spread:
            result = _resume(landscape, task, spread)
    return _settle(landscape, task, result)


def _angles(landscape: Landscape, task: Task, count: int, favoured: Array | None) -> Array:
    """Four starts favour the Bobs, and the rest are random.

    Under a budget the best design may serve only some Bobs, so the rest favour random shares.
    """
    system = landscape.system
    angles = random_angles(task.rng, count, system.elements)
    angles[:4] = landscape.favouring(angles[:4], 1)[0] if favoured is None else favoured[:4]
    if system.weights is not None and system.streams > 1:
        shares = system.weights * task.rng.dirichlet(np.full(system.bobs, 0.5), count - 2)
        angles[2:] = landscape.favouring(
            random_angles(task.rng, count - 2, system.elements), 3, shares
        )[0]
    return angles


def _resume(landscape: Landscape, task: Task, sent: ScaledTransmission) -> Descent:
    again = descend(landscape, landscape.points_of([sent]), report=task.report)
    return again._replace(best=cheapest(sent, again.best))


def _settle(landscape: Landscape, task: Task, found: Descent) -> ScaledTransmission | None:
    """Where the optimality conditions do not hold, alternate with the SDP until it cannot help."""
    for _ in range(5 if has_sdp(landscape.system, task) else 0):
        if found.best is None or found.optimal:
            break
        solved = best_beams(landscape.system, found.best.phases, task.solver)
        if solved is None or solved[0].cost > found.best.cost - 1e-4:
            break
        found = _resume(landscape, task, solved[0])
    return found.best
