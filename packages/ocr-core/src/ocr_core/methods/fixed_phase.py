"""The best beams and noise for given phases."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocr_core.conic.beamforming import best_beams
from ocr_core.methods.task import Task, cheapest
from ocr_core.model.links import BOB
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.numerics import Array, adjoint, psd_factor, squared_norm
from ocr_core.rules.registry import BTI
from ocr_core.search.descent import descend

# Past this many antennas the SDP costs seconds, and the optimality conditions stand in for it.
_SDP_ANTENNAS = {"clarabel": 8, "scs": 16, "mosek": 16}
# The SDP's coefficients span Bob's SINR over Eve's. Past this, solvers stop short in silence.
_CONDITION = 1e3


def has_sdp(system: System, task: Task) -> bool:
    """Whether the paper's SDP states this problem at fixed phases, and is quick."""
    small = system.antennas <= _SDP_ANTENNAS[task.solver]
    return system.has_exact_scaling and task.rule is BTI and small and not system.ensembles


def is_well_conditioned(system: System) -> bool:
    sinr = system.links.sinr
    return bool(sinr.max() <= _CONDITION * min(sinr.min(), 1))


def moderated(system: System) -> System | None:
    """Where the Bobs' rates are very high, the same problem with their SINRs scaled down.

    As they rise, the best design settles into one shape, with the noise orthogonal to the Bobs.
    So the moderate problem's design, through `intensified`, starts a search close to its end.
    """
    links = system.links
    excess = links.sinr[: system.bobs].max() / (
        _CONDITION * max(links.sinr[system.bobs :].max(initial=1), 1)
    )
    if excess <= 1.001 or not (system.has_exact_scaling and system.eves):
        return None
    return system.asking(np.where(links.side == BOB, links.sinr / excess, links.sinr))


def intensified(system: System, sent: ScaledTransmission) -> ScaledTransmission:
    """`sent` at the system's rates, with its noise projected off the Bobs' channels."""
    factor = system.sparing_bobs(sent.phases) @ psd_factor(sent.noise)
    served = system.serve_bobs(sent._replace(noise=0 * sent.noise))
    growth = squared_norm(served.beams).sum() / squared_norm(sent.beams).sum()
    return served._replace(noise=1.01 * growth * factor @ adjoint(factor))


def at_phases(system: System, task: Task, phases: Array) -> ScaledTransmission | None:
    """By the SDP where that can be trusted. Otherwise by SQP, whose factors of W and Z have only
    the square root of the SDP's condition number, with the SDP's design as one start."""
    safe = None
    if task.rule.safer is not None:
        safe = at_phases(system, replace(task, rule=task.rule.safer), phases)
    elif has_sdp(system, task) and (solved := best_beams(system, phases, task.solver)):
        safe = solved[0]
        if is_well_conditioned(system):
            return safe
    warm = [] if safe is None else [safe]
    if (easier := moderated(system)) and (guide := at_phases(easier, task.continuous(), phases)):
        warm.append(intensified(system, guide))
    landscape = task.landscape(system.held_at(phases))
    count = task.starts or (4 if system.has_exact_scaling else 12)
    points = landscape.starts(np.empty((count, 0)), task.rng)
    points = landscape.join(points, [sent._replace(phases=np.empty(0)) for sent in warm])
    found = descend(landscape, points, report=task.report).best
    return cheapest(safe, None if found is None else found._replace(phases=phases))
