"""The stages for problems that are barely feasible, where the usual starts often fail."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.bounds.branching import lower_bound
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.task import Task
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.descent import descend, most_promising
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.links import BOB
from ocr_core.system.system import ScaledTransmission

# A design that needs _NEAR times the power of the Bobs alone suggests that the problem is near the
# edge of feasibility, and _AT times that it is at the edge. They get _STARTS_NEAR and _STARTS_AT
# further starts a round. An easy problem near the edge gets half as many.
_NEAR, _AT = 10, 50
_STARTS_NEAR, _STARTS_AT, _FEWEST = 20, 48, 4
# Large problems get fewer: the starts times the entries of the cascaded channels stay below this.
_WORK = 200_000
_NOISE_AMPLITUDES, _MOST_COLUMNS = [10, 30, 3, 10], 16
# In the continuation, the Bobs' SINRs rise by this factor a stage, and a stage has this many
# iterations.
_RISE, _STAGE_ITERATIONS = 5, 60
# Its starts in each round. It seldom gains, but where it does, no other stage's starts are of use.
_CONTINUATION_STARTS = 4, 12, 12


def _is_proved_infeasible(search: Search) -> bool:
    system, rule = search.system, search.task.rule
    if search.best is not None or not _has_edge(search) or system.unsupported_feature:
        return False
    return lower_bound(system, rule, None, seconds=0).power == math.inf


def _give_up(search: Search) -> None:
    search.finished = True


def _needs_continuation(search: Search) -> bool:
    system = search.system
    crowded = system.antennas < len(system.direct) and system.has_interference
    return (search.best is None or crowded) and _has_edge(search)


def is_near_the_edge(search: Search) -> bool:
    return _has_edge(search) and search.system.eves > 0 and _power_ratio(search) >= _NEAR


def _has_edge(search: Search) -> bool:
    """Under a budget every problem has a design, and on samples these starts cost too much."""
    return search.system.objective.minimises_power and search.programme.is_smooth


def _power_ratio(search: Search) -> float:
    """The incumbent's power over what the Bobs would need with no Eves.

    Where the Bobs interfere, the power of the design's beams stands for that need.
    """
    if (sent := search.best) is None:
        return math.inf
    interfere = search.system.has_interference
    return sent.power / (squared_norm(sent.beams).sum() if interfere else search.favoured[1][0])


def _continuation(search: Search) -> ScaledTransmission | None:
    """Rounds of `_by_raising_sinrs`, while each finds a new best design."""
    best, cutoff = None, search.cutoff
    for count in _CONTINUATION_STARTS:
        if (found := _by_raising_sinrs(search, count)) is None or found.cost >= cutoff:
            break
        best, cutoff = found, found.cost - TOLERANCES.improvement
    return best


def _by_raising_sinrs(search: Search, count: int) -> ScaledTransmission | None:
    """A design from raising the Bobs' SINRs in stages, from 1.

    With too few antennas to null everyone, the surface must make the nulls. At a high SINR every
    start is then so far from feasible that its gradients do not lead to a feasible point. There are
    few starts, and each rise strains them, so none is given up as stuck.
    """
    system, task = search.system, search.task
    wanted, of_bobs = system.links.sinr, system.links.rates_of(BOB)
    stages = math.ceil(math.log(wanted[of_bobs].max(), _RISE))
    if stages < 1:
        return None
    eased = (np.minimum(wanted ** (n / stages), wanted) for n in range(stages))
    sinrs = [*(np.where(of_bobs, sinr, wanted) for sinr in eased), wanted]
    angles = system.surface.random(task.rng, count)
    stage = task.programme(system.with_sinr(sinrs[0]))
    points = stage.starts(angles, task.rng)
    for sinr, higher in zip(sinrs, [*sinrs[1:], wanted], strict=True):
        ends = minimise(stage, points, iterations=_STAGE_ITERATIONS, cutoff=None, patient=True)
        if not (stage.values(ends.points)[:, 1:].max(1) < 0.5).any():  # All miss a link by far.
            return None
        vectors = stage.vectors(ends.points).copy()
        rise = (higher / sinr)[: system.streams].repeat(system.layers) ** (0.5 / system.layers)
        vectors[:, : system.beams] *= rise[:, None]
        stage = task.programme(system.with_sinr(higher))
        points = stage.pack(ends.points[:, stage.angles], vectors)
    return descend(search.programme, points, report=task.report).best


def _with_strong_noise(search: Search) -> ScaledTransmission | None:
    """A design from starts with random phases and strong, isotropic noise.

    Near the edge of feasibility most of the power is noise, and the best phases hide the Bobs'
    beams rather than strengthen them. Starts that favour the Bobs end in a poor local optimum, or
    infeasible.
    """
    system, task, programme = search.system, search.task, search.programme
    best, power_ratio = search.best, _power_ratio(search)
    affordable = _WORK // (system.direct.size * system.elements)
    near = _STARTS_NEAR // 2 if search.easy else _STARTS_NEAR
    count = min(near if power_ratio < _AT else _STARTS_AT, max(affordable, _FEWEST))
    # `minimise` drops a start whose multipliers are very large, as unlikely to become feasible. At
    # the edge the best start has such multipliers too, so every start is run to its end. That is
    # costly, so a very large problem that already has a design still drops starts early.
    to_the_end = power_ratio >= _AT and (affordable >= _FEWEST or best is None)
    for attempt in range(2 + (task.starts or 0) // _STARTS_AT):
        points = strong_noise_starts(programme, task, count)
        cutoff = math.inf if best is None else best.cost - TOLERANCES.improvement
        if to_the_end:
            points = most_promising(minimise(programme, points, cutoff=None))
        found = descend(programme, points, cutoff=cutoff, report=task.report).best
        if found is not None and found.cost < cutoff:
            best = found
        elif (attempt + 1) * count >= (task.starts or 0):
            break
    return best


PROOF = Stage("proof of infeasibility", _is_proved_infeasible, _give_up)
CONTINUATION = Stage("continuation", _needs_continuation, _continuation)
STRONG_NOISE = Stage("strong noise", is_near_the_edge, _with_strong_noise)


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
