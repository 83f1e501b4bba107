"""With a power budget: choose which streams to send, and find a positive secrecy rate if any.

A silent stream is a stationary point of the secrecy rate. So a descent never revives one, and
seldom silences one that still carries a little. The local optima differ in the set that is sent.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ocr_core.methods.edge import STRONG_NOISE
from ocr_core.methods.fixed_rates import at_fixed_rates, nulling_starts
from ocr_core.methods.multistart import FIRST_STARTS, MORE_STARTS
from ocr_core.methods.shared_caps import at_shared_caps
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.stream_sets import (
    Streams,
    among_all,
    gains_alone,
    has_secrecy,
    sent_streams,
    strongest_first,
    wanted_streams,
)
from ocr_core.methods.task import Task, cheapest
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.descent import descend, most_promising
from ocr_core.search.sqp import minimise
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.objective import FairSecrecy, MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

_STARTS, _MOST_MOVES = 6, 4


def best_streams(
    system: System, task: Task, best: ScaledTransmission | None
) -> ScaledTransmission | None:
    """`best`, or a better design from this file's stages."""
    return Search(system, task, at_shared_caps(system, task, best)).run((SETS_OF_STREAMS, LOW_SINR))


def may_drop_streams(search: Search) -> bool:
    """Max-min fairness needs every stream."""
    objective = search.system.objective
    chooses = isinstance(objective, MostSecrecy) and not isinstance(objective, FairSecrecy)
    return chooses and search.system.streams > 1


def _sets_of_streams(search: Search) -> ScaledTransmission | None:
    """Drop, add and swap streams while that helps."""
    system, best, gains = search.system, search.best, gains_alone(search.system)
    tried = {sent_streams(system, best)} & {frozenset(range(system.streams))}
    while sets := [one for one in _neighbours(system, best, gains) if one not in tried]:
        tried.update(sets)
        for streams in sets:
            cutoff = min(best.cost - TOLERANCES.improvement, 0) if best else 0
            served = gains * np.isin(range(system.bobs), list(streams))
            if system.objective.least_cost(system.links, served) < cutoff:
                found = _search_with_streams(system, search.task, streams, best, cutoff)
                best = cheapest(best, found)
    return best


def _lacks_secrecy(search: Search) -> bool:
    return isinstance(search.system.objective, MostSecrecy) and not has_secrecy(search.best)


def _low_sinr(search: Search) -> ScaledTransmission | None:
    system, wanted = search.system, sorted(wanted_streams(search.system))
    sets = [wanted] if isinstance(system.objective, FairSecrecy) else [[one] for one in wanted]
    gains, found = gains_alone(system), []
    assert isinstance(system.objective, MostSecrecy)
    for streams in sets:
        weakest = 0.1 * (gains[streams] if system.streams > 1 else gains).min()
        # The higher SINR suits a design that needs strong noise. The lower suits streams that
        # interfere, and an efficiency whose best power is far below the budget.
        levels = min(weakest, 0.5), min(weakest * system.objective.typical_power, 0.02)
        for sinr in dict.fromkeys(levels):
            found.append(_from_low_sinr(system, search.task, streams, sinr / len(streams)))
    return cheapest(*found)


SETS_OF_STREAMS = Stage("sets of streams", may_drop_streams, _sets_of_streams)
LOW_SINR = Stage("low SINR", _lacks_secrecy, _low_sinr)


def _neighbours(system: System, best: ScaledTransmission | None, gains: Array) -> list[Streams]:
    """The sets of streams to try next.

    They are the set that is sent now; that set with a weak stream dropped, a strong one added, or
    both; and each strong stream alone.
    """
    assert isinstance(system.objective, MostSecrecy)
    weights, strongest = system.objective.weights, strongest_first(system, gains)
    if best is None or not has_secrecy(best):
        return [frozenset([stream]) for stream in strongest]
    sent = sent_streams(system, best)
    heard = system.links.stream[:, None] == np.arange(system.streams)
    secrecy = -weights * ((system.links.side * np.log1p(system.sinr(best))) @ heard)
    dropped = sorted(sent, key=lambda stream: secrecy[stream])[:_MOST_MOVES]
    added = [stream for stream in strongest if stream not in sent][:_MOST_MOVES]
    sets = [sent, *(sent ^ {stream} for stream in dropped + added)]
    sets += [sent ^ set(pair) for pair in itertools.product(dropped[:2], added)]
    sets += [frozenset([stream]) for stream in strongest[:_MOST_MOVES]]
    return [streams for streams in dict.fromkeys(sets) if streams]


def _search_with_streams(
    system: System, task: Task, streams: Streams, best: ScaledTransmission | None, cutoff: float
) -> ScaledTransmission | None:
    """A design with these streams alone, from the phases of `best` and from fresh ones."""
    chosen = sorted(streams)
    programme = task.programme(system.with_streams(chosen))
    angles = system.surface.random(task.rng, _STARTS)
    if system.elements:
        angles[:4] = programme.favour_bob(angles[:4], 3)[0]
    if best is not None:
        angles[0] = programme.angles_of([best])[0]
    if streams - sent_streams(system, best) and len(streams) > 1 and programme.is_smooth:
        points = nulling_starts(programme, task, angles, cutoff)
    else:
        points = programme.starts(angles, task.rng)
    found = descend(programme, points, cutoff=cutoff).best
    return None if found is None or found.cost >= cutoff else among_all(system, chosen, found)


def _from_low_sinr(
    system: System, task: Task, streams: list[int], sinr: float
) -> ScaledTransmission | None:
    """A design for streams whose starts all had negative secrecy, and so fell silent.

    There is secrecy if Bob's SINR can exceed the Eves'. Their ratio does not depend on the beam's
    power, so we minimise the power for a low SINR and a ratio just above 1. That search cannot turn
    the beam off. Its design is the start, with the beams at several powers up to the budget.
    """
    alone = system.with_streams(streams)
    if not sinr > TOLERANCES.secrecy:
        return None
    asked = at_fixed_rates(alone, sinr, 0.99 * sinr)
    quiet = replace(task.quiet(), start=None)
    if system.elements:
        faint = Search(asked, quiet).run((FIRST_STARTS, MORE_STARTS, STRONG_NOISE))
    else:
        programme = task.programme(asked)
        faint = descend(programme, programme.starts(np.empty((12, 0)), task.rng)).best
    room = 0.0 if faint is None else 0.999 - np.trace(faint.noise).real
    if faint is None or room <= 0:
        return None
    programme, most = task.programme(alone), room / squared_norm(faint.beams).sum()
    starts = [
        faint._replace(beams=faint.beams * x**0.5) for x in np.geomspace(min(most, 1), most, 4)
    ]
    ends = minimise(programme, programme.points_of(starts), cutoff=None)
    found = descend(programme, most_promising(ends)).best
    return None if found is None else among_all(system, streams, found)
