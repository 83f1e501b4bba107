"""Rounds of starts, for as long as a better local optimum may have been missed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ocr_core.methods.edge import search_edge
from ocr_core.methods.task import Task
from ocr_core.numerics import Array
from ocr_core.search.descent import Descent, descend
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.system.system import ScaledTransmission, System

_ROUNDS = 4
# With this many entries in the cascaded channels, a start is costly.
_LARGE_SIZE = 40_000
# Of the first eight starts, two that favour the Bobs and two that are random.
_FEW = [0, 1, 4, 5]
# A user's function of the phases can make many local optima of nearly equal cost, so that starts
# which seem to agree prove little. One large round is then safer than several, and cheaper.
_WITH_PHASE_TERMS = 24


class Searched(NamedTuple):
    """The best design, and whether the problem was easy.

    An easy problem is of the paper's kind, has several antennas, and has a single peak in Bob's
    gain. Also, many of its first starts ended at the same point, where no further noise would help.
    No baseline is then expected to win, so `joint` does not run them.
    """

    best: ScaledTransmission | None
    easy: bool = False


def multistart(system: System, task: Task, warm: Sequence[ScaledTransmission] = ()) -> Searched:
    """The designs `warm` join the first round."""
    programme = task.programme(system)
    favoured, powers = programme.favour_bob(system.surface.random(task.rng, 8), 8)
    order = powers.argsort()
    favoured, least, most = favoured[order], powers[order[0]], powers[order[-1]]
    plain_kind = system.has_exact_scaling and system.antennas > 1 and not system.has_limits
    one_peak = plain_kind and most < 1.02 * least
    if system.has_exact_scaling and task.starts is None:
        # Where maximum-ratio transmission at Bob's best phases is safe, nothing can cost less.
        plain = programme.maximum_ratio_points(favoured)
        if all(value < -0.01 for value in programme.values(plain[:1])[0, 1:].tolist()):
            found = descend(programme, programme.join(plain, warm), report=task.report)
            return Searched(found.best, one_peak and found.optimal)

    # Further rounds of starts follow while the last one found nothing, or found a new best that
    # few starts reached: if one optimum is that hard to reach, a better one may have been missed.
    result = Descent(None, optimal=False, agreement=0.0)
    small = system.elements < 64
    few = not small and _few_starts_suffice(system, task)
    quorum, tried = 0.3 if small else 0.5 if few else 1.0, 0
    first = 8
    if small and system.terms and system.terms.depend_on_phases:
        quorum, first = 0.0, _WITH_PHASE_TERMS
    for attempt in range(max(_ROUNDS, (task.starts or 0) // 8 + 1)):
        # Further starts are nearly free only when small.
        count = 16 if attempt and small else first
        angles = _angles(programme, task, count, None if attempt else favoured)
        if few and not attempt:
            angles = angles[_FEW]
        points = programme.join(programme.starts(angles, task.rng), [] if attempt else warm)
        cutoff = math.inf if result.best is None else result.best.cost - 1e-3
        found = descend(programme, points, cutoff=cutoff, report=task.report)
        improved = found.best is not None and found.best.cost < cutoff
        result, tried = found if improved else result, tried + count
        settled = result.best is not None and (not improved or found.agreement >= quorum)
        if settled and tried >= (task.starts or 0):
            break
    best = search_edge(programme, task, result.best, least)
    return Searched(best, one_peak and result.optimal and not attempt and best is result.best)


def _few_starts_suffice(system: System, task: Task) -> bool:
    """Whether starts are costly, and likely to agree.

    They usually do for the least power with a stream for each Bob.
    """
    alike = system.objective.minimises_power and system.streams == system.bobs
    large = system.cascade.size >= _LARGE_SIZE
    return alike and large and not system.ensembles and task.starts is None


def _angles(programme: NonlinearProgramme, task: Task, count: int, favoured: Array | None) -> Array:
    """Four starts favour the Bobs, and the rest are random."""
    angles = programme.system.surface.random(task.rng, count)
    angles[:4] = programme.favour_bob(angles[:4], 1)[0] if favoured is None else favoured[:4]
    return angles
