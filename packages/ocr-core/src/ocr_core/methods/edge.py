"""Further starts for problems that are barely feasible, where the usual starts often fail."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.methods.task import Task, cheapest
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.descent import descend
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.system.links import BOB
from ocr_core.system.system import ScaledTransmission, System

# A design that needs _NEAR times the power of the Bobs alone suggests that the problem is near the
# edge of feasibility, and _AT times that it is at the edge. They get _STARTS_NEAR and _STARTS_AT
# further starts a round.
_NEAR, _AT = 10, 50
_STARTS_NEAR, _STARTS_AT, _FEWEST = 20, 48, 4
# Large problems get fewer: the starts times the entries of the cascaded channels stay below this.
_WORK = 200_000
_NOISE_AMPLITUDES, _MOST_COLUMNS = [10, 30, 3, 10], 16
# In the continuation, the Bobs' SINRs rise by this factor a stage, and a stage has this many
# iterations.
_RISE, _STAGE_ITERATIONS = 5, 60


def search_edge(
    programme: NonlinearProgramme, task: Task, best: ScaledTransmission | None, bob_only: float
) -> ScaledTransmission | None:
    """`best`, or a better design. An easy problem returns at once."""
    system = programme.system
    if not system.objective.minimises_power or not programme.is_smooth:
        return best
    crowded = system.has_interference and system.antennas < len(system.direct)
    if best is None or crowded:
        best = cheapest(best, _continuation(programme, task))
    power_ratio = math.inf if best is None else _power_ratio(system, best, bob_only)
    if power_ratio < _NEAR or not system.eves:
        return best
    return _with_strong_noise(programme, task, best, power_ratio)


def _power_ratio(system: System, sent: ScaledTransmission, bob_only: float) -> float:
    """The design's power over what the Bobs would need with no Eves.

    Where the Bobs interfere, the power of the design's beams stands for that need.
    """
    return sent.power / (squared_norm(sent.beams).sum() if system.has_interference else bob_only)


def _continuation(programme: NonlinearProgramme, task: Task) -> ScaledTransmission | None:
    """A design from raising the Bobs' SINRs in stages, from 1.

    With too few antennas to null everyone, the surface must make the nulls. At a high SINR every
    start is then so far from feasible that its gradients do not lead to a feasible point.
    """
    system, of_bobs = programme.system, programme.system.links.rates_of(BOB)
    wanted = system.links.sinr
    stages = math.ceil(math.log(wanted[of_bobs].max(), _RISE))
    if stages < 1:
        return None
    eased = (np.minimum(wanted ** (n / stages), wanted) for n in range(stages))
    sinrs = [np.where(of_bobs, sinr, wanted) for sinr in eased]
    angles = system.surface.random(task.rng, _FEWEST)
    stage = task.programme(system.with_sinr(sinrs[0]))
    points = stage.starts(angles, task.rng)
    for sinr, higher in zip(sinrs, [*sinrs[1:], wanted], strict=True):
        ends = minimise(stage, points, iterations=_STAGE_ITERATIONS, cutoff=None)
        if not (stage.values(ends.points)[:, 1:].max(1) < 0.5).any():  # All miss a link by far.
            return None
        vectors = stage.vectors(ends.points).copy()
        rise = (higher / sinr)[: system.streams].repeat(system.layers) ** (0.5 / system.layers)
        vectors[:, : system.beams] *= rise[:, None]
        stage = task.programme(system.with_sinr(higher))
        points = stage.pack(ends.points[:, stage.angles], vectors)
    return descend(programme, points, report=task.report).best


def _with_strong_noise(
    programme: NonlinearProgramme, task: Task, best: ScaledTransmission | None, power_ratio: float
) -> ScaledTransmission | None:
    """`best`, or a better design from starts with random phases and strong, isotropic noise.

    Near the edge of feasibility most of the power is noise, and the best phases hide the Bobs'
    beams rather than strengthen them. Starts that favour the Bobs end in a poor local optimum, or
    infeasible.
    """
    system = programme.system
    affordable = _WORK // (system.direct.size * system.elements)
    count = min(_STARTS_NEAR if power_ratio < _AT else _STARTS_AT, max(affordable, _FEWEST))
    # `minimise` drops a start whose multipliers are very large, as unlikely to become feasible. At
    # the edge the best start has such multipliers too, so every start is run to its end. That is
    # costly, so a very large problem that already has a design still drops starts early.
    to_the_end = power_ratio >= _AT and (affordable >= _FEWEST or best is None)
    for attempt in range(2 + (task.starts or 0) // _STARTS_AT):
        points = strong_noise_starts(programme, task, count)
        cutoff = math.inf if best is None else best.cost - 1e-3
        if to_the_end:
            ends = minimise(programme, points, cutoff=None)
            points = ends.points[np.lexsort([ends.predicted, ends.cost])[:4]]
        found = descend(programme, points, cutoff=cutoff, report=task.report).best
        if found is not None and found.cost < cutoff:
            best = found
        elif (attempt + 1) * count >= (task.starts or 0):
            break
    return best


def strong_noise_starts(programme: NonlinearProgramme, task: Task, count: int) -> Array:
    """At the edge the noise fills the Bobs' null space, so that no error lets an Eve escape it."""
    system = programme.system
    angles = system.surface.random(task.rng, count)
    vectors = programme.vectors(programme.starts(angles, task.rng))
    beams, columns = vectors[:, : system.beams], vectors[:, system.beams :]
    if system.antennas > system.bob_antennas:
        channels = system.channels_at(system.surface.reflection(angles))
        null_space = np.linalg.qr(channels.mT, "complete")[0].mT[:, system.bob_antennas :]
        spared = null_space[:, :_MOST_COLUMNS]
        columns = spared * np.sqrt(squared_norm(columns).sum(1) / spared.shape[1])[:, None, None]
    strong = columns * np.resize(_NOISE_AMPLITUDES, count)[:, None, None]
    return programme.pack(angles, np.concatenate([beams, strong], axis=1))
