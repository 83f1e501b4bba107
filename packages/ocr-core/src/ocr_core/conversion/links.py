"""A problem's table of links: a row for each requirement on a receiver."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ocr_core.problem.limits import received_dbm
from ocr_core.problem.problem import Problem
from ocr_core.problem.validation import frozen
from ocr_core.system.links import BOB, EVE, EVERYTHING, Links


def links_of(problem: Problem) -> Links:
    """An Eve is taken to cancel the other streams, which is the usual worst case."""
    bobs, eves, streams = problem.bob_count, problem.eve_count, problem.stream_count
    rates = [1.0] * (bobs + eves)
    if problem.power_dbm is None:
        rates = problem.bob_rate.tolist() + problem.eve_rate.tolist()
    sinrs = [math.expm1(rate * math.log(2)) for rate in rates]

    # Each row is (who, stream, side, γ).
    rows = [(bob, bob % streams, BOB, sinrs[bob]) for bob in range(bobs)]
    if problem.streams == "noma":
        rows += [(bob, one, BOB, sinrs[one]) for bob in range(bobs) for one in range(bob)]
    decoded, limits = len(rows), problem.limits
    hears_all = problem.hears_every_stream
    for eve, trusted in enumerate(vars(limits)["trusted"]):
        heard = range(streams) if hears_all else [eve % streams]
        rows += [(bobs + eve, one, EVE, sinrs[bobs + eve]) for one in heard if not trusted]
    for eve, pair in enumerate(received_dbm(limits)):
        for bound, dbm in zip((BOB, EVE), pair, strict=True):
            if math.isfinite(dbm):
                noise = problem.noise_dbm[problem.channels.bobs + _first_antenna(problem, eve)]
                rows.append((bobs + eve, EVERYTHING, bound, 10 ** ((dbm - noise) / 10)))
    return _table(
        tuple(rows),
        tuple(map(len, problem.bob_members + problem.eve_members[:eves])),
        (*problem.bob_outage.tolist(), *problem.outage.tolist()),
        decoded,
        problem.streams,
        (streams, problem.layers),
    )


@lru_cache(maxsize=16)  # A Monte Carlo loop asks for the same table on every draw.
def _table(
    rows: tuple[tuple[int, int, float, float], ...],
    widths: tuple[int, ...],
    outages: tuple[float, ...],
    decoded: int,
    kind: str,
    beams: tuple[int, int],
) -> Links:
    """`widths` and `outages` are each receiver's, and the first `decoded` rows are the Bobs'."""
    who, stream, side, sinr = map(np.array, zip(*rows, strict=True))
    of_beams, wanted = np.arange(beams[0]).repeat(beams[1]), stream[:, None]
    interferes = np.zeros((len(rows), len(of_beams)))
    if kind in ("interfering", "noma"):
        left = np.greater if kind == "noma" else np.not_equal
        interferes[:decoded] = left(of_beams, wanted[:decoded])
    links = Links(
        receiver=np.cumsum([0, *widths])[who],
        width=np.array(widths)[who],
        stream=stream,
        side=side,
        interferes=interferes,
        sinr=sinr,
        outage=np.array(outages)[who],
        own=1.0 * ((of_beams == wanted) | (wanted == EVERYTHING)),
        who=who,
    )
    return Links(*map(frozen, links))


def _first_antenna(problem: Problem, eve: int) -> int:
    return 0 if problem.eve_samples else int(problem.eve_members[eve][0])
