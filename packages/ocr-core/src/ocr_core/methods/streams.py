"""With a power budget: choose which streams to send, and find a positive secrecy rate if any.

A silent stream is a stationary point of the secrecy rate. So a descent never revives one, and
seldom silences one that still carries a little. The local optima differ in the set that is sent.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ocr_core.methods.edge import STRONG_NOISE
from ocr_core.methods.multistart import FIRST_STARTS, MORE_STARTS, SMALL_SURFACE
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.task import Task, cheapest
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.descent import descend, most_promising
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.search.starts import favour_bob
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.links import BOB
from ocr_core.system.objective import FairSecrecy, LeastPower, MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

_STARTS, _MOST_MOVES = 6, 4
# A design for fixed rates is a start once it has had this many iterations. Its Eves' SINR is capped
# at _CAP, and its Bobs' is _AMBITION times what the cost to beat implies.
_FIXED_RATE_ITERATIONS, _CAP, _AMBITION = 40, 0.3, 3
# The search for other optima has this many starts of each kind, and this many iterations.
_FIXED_RATE_STARTS, _FAINT_STARTS, _PLAIN_STARTS, _TRIAL_ITERATIONS = 16, 4, 8, 100
# The Eves hear much where they take more than this share of the Bobs' rates.
_LARGE_SHARE = 0.3

Streams = frozenset[int]


def best_streams(
    system: System, task: Task, best: ScaledTransmission | None
) -> ScaledTransmission | None:
    """`best`, or a better design from this file's stages."""
    return Search(system, task, best).run((SETS_OF_STREAMS, LOW_SINR))


def _may_drop_streams(search: Search) -> bool:
    """Max-min fairness needs every stream."""
    objective = search.system.objective
    chooses = isinstance(objective, MostSecrecy) and not isinstance(objective, FairSecrecy)
    return chooses and search.system.streams > 1


def _sets_of_streams(search: Search) -> ScaledTransmission | None:
    """Drop, add and swap streams while that helps."""
    system, best, wanted = search.system, search.best, _wanted(search.system)
    gains, tried = _gains_alone(system), {_sent(system, best)} & {frozenset(range(system.streams))}
    while sets := [one for one in _neighbours(system, best, wanted, gains) if one not in tried]:
        tried.update(sets)
        for streams in sets:
            cutoff = min(best.cost - TOLERANCES.improvement, 0) if best else 0
            served = gains * np.isin(range(system.bobs), list(streams))
            if system.objective.least_cost(system.links, served) < cutoff:
                found = _search_with_streams(system, search.task, streams, best, cutoff)
                best = cheapest(best, found)
    return best


def _may_have_other_optima(search: Search) -> bool:
    system = search.system
    small = 0 < system.elements < SMALL_SURFACE and (system.eves > 0 or system.bobs > 1)
    budget = isinstance(system.objective, MostSecrecy) and _has_secrecy(search.best)
    return (budget and small and search.programme.is_smooth) or eves_hear_much(search)


def eves_hear_much(search: Search) -> bool:
    """Whether, under a budget, the Eves take a large share of the Bobs' rates in the incumbent."""
    system, best = search.system, search.best
    if not (isinstance(system.objective, MostSecrecy) and best and _has_secrecy(best)):
        return False
    links, rates = system.links, np.full(system.streams, np.inf)
    of_bobs = links.rates_of(BOB)
    np.minimum.at(rates, links.stream[of_bobs], np.log1p(system.sinr(best)[of_bobs]))
    with_no_eves = system.objective.cost(rates, best.power)
    return best.cost > (1 - _LARGE_SHARE) * with_no_eves and search.programme.is_smooth


def _other_optima(search: Search) -> ScaledTransmission | None:
    """A better design for the same streams, from starts that are unlike the usual ones.

    The usual starts favour the Bobs, and these null the Eves. A small surface cannot do both, and
    where the Eves hear much, a large one has not. No start is dropped early here, since those that
    end best often begin slowly.
    """
    system, task = search.system, search.task
    chosen = sorted(_sent(system, search.best))
    programme = task.programme(system.with_streams(chosen))
    angles = system.surface.random(task.rng, _FIXED_RATE_STARTS + _FAINT_STARTS)
    nulling = _fixed_rate_starts(programme, task, angles[_FAINT_STARTS:], search.cost)
    usual = programme.vectors(programme.starts(angles[:_FAINT_STARTS], task.rng))
    points = np.vstack([nulling, programme.pack(angles[:_FAINT_STARTS], 0.1 * usual)])
    if eves_hear_much(search):
        plain = programme.starts(system.surface.random(task.rng, _PLAIN_STARTS), task.rng)
        points = np.vstack([points, plain])
    ends = minimise(programme, points, iterations=_TRIAL_ITERATIONS, cutoff=None)
    found = descend(programme, most_promising(ends), cutoff=search.cutoff).best
    return None if found is None else _among_all(system, chosen, found)


def _lacks_secrecy(search: Search) -> bool:
    return isinstance(search.system.objective, MostSecrecy) and not _has_secrecy(search.best)


def _low_sinr(search: Search) -> ScaledTransmission | None:
    system, wanted = search.system, sorted(_wanted(search.system))
    sets = [wanted] if isinstance(system.objective, FairSecrecy) else [[one] for one in wanted]
    gains, found = _gains_alone(system), []
    assert isinstance(system.objective, MostSecrecy)
    for streams in sets:
        weakest = 0.1 * (gains[streams] if system.streams > 1 else gains).min()
        # The higher SINR suits a design that needs strong noise. The lower suits streams that
        # interfere, and an efficiency whose best power is far below the budget.
        levels = min(weakest, 0.5), min(weakest * system.objective.typical_power, 0.02)
        for sinr in dict.fromkeys(levels):
            found.append(_from_low_sinr(system, search.task, streams, sinr / len(streams)))
    return cheapest(*found)


SETS_OF_STREAMS = Stage("sets of streams", _may_drop_streams, _sets_of_streams)
OTHER_OPTIMA = Stage("other optima", _may_have_other_optima, _other_optima)
LOW_SINR = Stage("low SINR", _lacks_secrecy, _low_sinr)


def _wanted(system: System) -> Streams:
    assert isinstance(system.objective, MostSecrecy)
    return frozenset(np.flatnonzero(system.objective.weights).tolist())


def _sent(system: System, best: ScaledTransmission | None) -> Streams:
    if best is None or not _has_secrecy(best):
        return frozenset()
    heard = system.stream_powers(best.beams) > TOLERANCES.silent * best.power
    return _wanted(system) & frozenset(np.flatnonzero(heard).tolist())


def _has_secrecy(sent: ScaledTransmission | None) -> bool:
    return sent is not None and sent.cost < -TOLERANCES.secrecy


def _gains_alone(system: System) -> Array:
    """Each Bob's ‖μ‖² at the phases that favour him alone."""
    bobs = np.arange(system.bobs)
    angles = system.surface.angles_of(np.tile(system.surface.any_phases, (system.bobs, 1)))
    angles = favour_bob(system, angles, 8, np.eye(system.bobs))
    return system.bob_gains(system.channels_at(system.surface.reflection(angles)))[bobs, bobs]


def _neighbours(
    system: System, best: ScaledTransmission | None, wanted: Streams, gains: Array
) -> list[Streams]:
    """The sets of streams to try next.

    They are the set that is sent now; that set with a weak stream dropped, a strong one added, or
    both; and each strong stream alone.
    """
    assert isinstance(system.objective, MostSecrecy)
    weights = system.objective.weights
    promise = weights * np.log1p(gains[: system.streams])
    strongest = sorted(wanted, key=lambda stream: -promise[stream])
    if best is None or not _has_secrecy(best):
        return [frozenset([stream]) for stream in strongest]
    sent = _sent(system, best)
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
    if streams - _sent(system, best) and len(streams) > 1 and programme.is_smooth:
        points = _fixed_rate_starts(programme, task, angles, cutoff)
    else:
        points = programme.starts(angles, task.rng)
    found = descend(programme, points, cutoff=cutoff).best
    return None if found is None or found.cost >= cutoff else _among_all(system, chosen, found)


@np.errstate(all="ignore")
def _fixed_rate_starts(
    programme: NonlinearProgramme, task: Task, angles: Array, cost: float
) -> Array:
    """Rough designs of least power for rates that would beat `cost`, scaled to the budget.

    That search cannot silence a stream, and its low caps make the surface null the Eves.
    """
    system = programme.system
    assert isinstance(system.objective, MostSecrecy)
    each = system.objective.cost(np.ones(system.streams), system.objective.typical_power)
    fixed = task.programme(_at_fixed_rates(system, _AMBITION * np.exp(cost / each), _CAP))
    points = fixed.starts(angles, task.rng)
    last = minimise(fixed, points, iterations=_FIXED_RATE_ITERATIONS, cutoff=None).last
    vectors = fixed.vectors(last)
    if fixed.system.has_exact_scaling:  # Its points hold the beams before they are scaled.
        vectors[:, : system.beams] = [fixed.transmission(point, 0).beams for point in last]
    scales = np.sqrt(system.objective.initial_scale(squared_norm(vectors).sum(1)))
    return programme.pack(last[:, fixed.angles], vectors * scales[:, None, None])


def _at_fixed_rates(system: System, bob_sinr: float, eve_sinr: float) -> System:
    links = system.links
    wanted = np.where(links.received, links.sinr, np.where(links.side == BOB, bob_sinr, eve_sinr))
    return replace(system, objective=LeastPower()).with_sinr(wanted)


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
    asked = _at_fixed_rates(alone, sinr, 0.99 * sinr)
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
    return None if found is None else _among_all(system, streams, found)


def _among_all(system: System, chosen: list[int], sent: ScaledTransmission) -> ScaledTransmission:
    beams = np.zeros((system.streams, system.layers, system.antennas), complex)
    beams[chosen] = sent.beams.reshape(len(chosen), system.layers, -1)
    return sent._replace(beams=beams.reshape(system.beams, -1))
