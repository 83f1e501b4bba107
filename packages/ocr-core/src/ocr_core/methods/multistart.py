"""The stages that search from Bob's best phases, and from random ones."""

from __future__ import annotations

from ocr_core.methods.stages import Search, Stage
from ocr_core.numerics import Array
from ocr_core.search.descent import Descent, descend
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.system import ScaledTransmission, System

# With fewer elements a start is nearly free, and the local optima differ more.
SMALL_SURFACE = 64
# With this many entries in the cascaded channels, a start is costly.
_LARGE_SIZE = 40_000
_FURTHER_ROUNDS = 3
# A user's function of the phases can make many local optima of nearly equal cost, so that starts
# which seem to agree prove little. One large round is then safer than several, and cheaper.
_WITH_PHASE_TERMS = 36


def _maximum_ratio_is_safe(search: Search) -> bool:
    if not search.system.has_exact_scaling or search.task.starts is not None:
        return False
    programme = search.programme
    values = programme.values(programme.maximum_ratio_points(search.favoured[0][:1]))
    return all(value < -0.01 for value in values[0, 1:].tolist())


def _maximum_ratio(search: Search) -> ScaledTransmission | None:
    """Where maximum-ratio transmission at Bob's best phases is safe, nothing can cost less."""
    found = _descend(search, search.programme.maximum_ratio_points(search.favoured[0]))
    search.agreed, search.easy = True, found.optimal and _has_one_peak(search)
    return found.best


def _first_starts(search: Search) -> ScaledTransmission | None:
    """Starts that favour the Bobs, random ones, and any design that is at hand.

    Four of eight favour the Bobs; or one of four, where the starts are likely to agree.
    """
    system, task, favoured = search.system, search.task, search.favoured[0]
    one_peak = _has_one_peak(search)
    phase_terms = system.terms and system.terms.depend_on_phases
    rugged = phase_terms and system.elements < SMALL_SURFACE
    count, chosen, quorum = (_WITH_PHASE_TERMS, 4, 0.0) if rugged else (8, 4, _quorum(system))
    if task.starts is None and (one_peak or _is_large_and_plain(system)):
        count, chosen, quorum = 4, 1, 0.5
    angles = system.surface.random(task.rng, count)
    angles[:chosen] = favoured[:chosen]
    if phase_terms:  # Such a function may be finite only where the phases are smooth.
        angles[-1] = angles[-1, 0]
    found = _descend(search, search.programme.starts(angles, task.rng))
    enough = (task.starts or 0) <= 8
    search.agreed = found.best is not None and found.agreement >= quorum and enough
    search.easy = search.agreed and found.optimal and one_peak
    return found.best


def _more_starts(search: Search) -> ScaledTransmission | None:
    """Further rounds, while the last found nothing, or a new best that few of its starts reached.

    If one optimum is that hard to reach, a better one may have been missed.
    """
    programme, task = search.programme, search.task
    best, cutoff, tried = search.best, search.cutoff, 8
    count = 16 if search.system.elements < SMALL_SURFACE else 8
    for _ in range(max(_FURTHER_ROUNDS, (task.starts or 0) // 8)):
        angles, tried = search.system.surface.random(task.rng, count), tried + count
        angles[:4] = programme.favour_bob(angles[:4], 1)[0]
        points = programme.starts(angles, task.rng)
        found = descend(programme, points, cutoff=cutoff, report=task.report)
        if found.best is not None and found.best.cost < cutoff:
            best, cutoff = found.best, found.best.cost - TOLERANCES.improvement
            if found.agreement >= _quorum(search.system) and tried >= (task.starts or 0):
                break
        elif best is not None and tried >= (task.starts or 0):
            break
    return best


MAXIMUM_RATIO = Stage("maximum ratio", _maximum_ratio_is_safe, _maximum_ratio)
FIRST_STARTS = Stage("first starts", lambda search: not search.agreed, _first_starts)
MORE_STARTS = Stage("more starts", lambda search: not search.agreed, _more_starts)


def _descend(search: Search, points: Array) -> Descent:
    warm = [sent for sent in (search.task.start, search.best) if sent is not None]
    return descend(search.programme, search.programme.join(points, warm), report=search.task.report)


def _quorum(system: System) -> float:
    """The share of a round's starts that must end at its best design, for no more to follow."""
    return 0.3 if system.elements < SMALL_SURFACE else 0.5 if _is_large_and_plain(system) else 1.0


def _has_one_peak(search: Search) -> bool:
    """Whether the problem is of the paper's kind, and Bob's gain has one peak over the phases."""
    system, powers = search.system, search.favoured[1]
    plain = system.has_exact_scaling and system.antennas > 1 and not system.has_limits
    return plain and bool(powers[-1] < 1.02 * powers[0])


def _is_large_and_plain(system: System) -> bool:
    """Whether starts are costly, and likely to agree.

    They usually do for the least power with a stream for each Bob.
    """
    large = system.cascade.size >= _LARGE_SIZE and system.elements >= SMALL_SURFACE
    alike = system.objective.minimises_power and system.streams == system.bobs
    return large and alike and not system.ensembles
