"""With a power budget: choose which streams to send, and find a positive secrecy rate if any.

A silent stream is a stationary point of the secrecy rate. So a descent never revives one, and
seldom silences one that still carries a little. The local optima differ in the set that is sent.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ocr_core.methods.multistart import multistart
from ocr_core.methods.task import Task, cheapest
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.descent import descend
from ocr_core.search.starts import favour_bob
from ocr_core.system.links import BOB
from ocr_core.system.objective import FairSecrecy, LeastPower, MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

# In nats. A smaller secrecy rate, or a smaller improvement, counts as none.
_LEAST_SECRECY, _LEAST_GAIN = 1e-5, 1e-3
_STARTS, _MOST_MOVES = 6, 4
_SILENT = 1e-6  # A stream with less than this share of the power counts as not sent.

Streams = frozenset[int]


def best_streams(
    system: System, task: Task, best: ScaledTransmission | None
) -> ScaledTransmission | None:
    """`best`, or a better design from dropping, adding and swapping streams while that helps."""
    objective = system.objective
    if not isinstance(objective, MostSecrecy):
        return best
    wanted = frozenset(np.flatnonzero(objective.weights).tolist())
    gains, tried = _gains_alone(system), {frozenset(range(system.streams))}
    if isinstance(objective, FairSecrecy):  # Max-min fairness needs every stream.
        return best if _has_secrecy(best) else _from_low_sinr(system, task, sorted(wanted), gains)
    while sets := [one for one in _neighbours(system, best, wanted, gains) if one not in tried]:
        tried.update(sets)
        for streams in sets:
            cutoff = min(best.cost - _LEAST_GAIN, 0) if best else 0
            served = gains * np.isin(range(system.bobs), list(streams))
            if objective.least_cost(system.links, served) < cutoff:
                best = cheapest(best, _search_with_streams(system, task, streams, best, cutoff))
    if not _has_secrecy(best):
        best = cheapest(best, *(_from_low_sinr(system, task, [stream], gains) for stream in wanted))
    return best


def _has_secrecy(sent: ScaledTransmission | None) -> bool:
    return sent is not None and sent.cost < -_LEAST_SECRECY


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
    powers = system.stream_powers(best.beams)
    sent = wanted & frozenset(np.flatnonzero(powers > _SILENT * best.power).tolist())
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
    found = descend(programme, programme.starts(angles, task.rng), cutoff=cutoff).best
    return None if found is None or found.cost >= cutoff else _among_all(system, chosen, found)


def _from_low_sinr(
    system: System, task: Task, streams: list[int], gains: Array
) -> ScaledTransmission | None:
    """A design for streams whose starts all had negative secrecy, and so fell silent.

    There is secrecy if Bob's SINR can exceed the Eves'. Their ratio does not depend on the beam's
    power, so we minimise the power for a low SINR and a ratio just above 1. That search cannot turn
    the beam off, and its design is the start.
    """
    alone = system.with_streams(streams)
    links = alone.links
    sinr = 0.1 * (gains[streams] if system.streams > 1 else gains).min()
    sinr = sinr if len(streams) == 1 else min(sinr, 0.5) / len(streams)  # They may interfere.
    if not sinr > _LEAST_SECRECY:
        return None
    wanted = np.where(links.received, links.sinr, np.where(links.side == BOB, 1, 0.99) * sinr)
    asked = replace(alone, objective=LeastPower()).with_sinr(wanted)
    quiet = task.quiet()
    if system.elements:
        faint = multistart(asked, quiet).best
    else:
        programme = task.programme(asked)
        faint = descend(programme, programme.starts(np.empty((12, 0)), task.rng)).best
    room = 0.0 if faint is None else 0.999 - np.trace(faint.noise).real
    if faint is None or room <= 0:
        return None
    if len(streams) == 1:
        faint = faint._replace(beams=faint.beams * np.sqrt(room / squared_norm(faint.beams).sum()))
    programme = task.programme(alone)
    found = descend(programme, programme.points_of([faint])).best
    return None if found is None else _among_all(system, streams, found)


def _among_all(system: System, chosen: list[int], sent: ScaledTransmission) -> ScaledTransmission:
    beams = np.zeros((system.streams, system.layers, system.antennas), complex)
    beams[chosen] = sent.beams.reshape(len(chosen), system.layers, -1)
    return sent._replace(beams=beams.reshape(system.beams, -1))
