"""The table of links. Every requirement on a receiver is one row.

With the receiver's noise at 1, a link's SINR is hᴴWh / (1 + hᴴNh). For a receiver who listens to a
stream, W = Σ wwᴴ over that stream's layers, and N is Z and the streams that interfere. Bob's SINR
must reach γ and Eve's must not exceed it. So a link holds when

    hᴴQh ≤ side·γ,    Q = side·(W − γN),    side = −1 for Bob and +1 for Eve.

A limit on received power is a link whose W is all that is sent, Z too, and whose N is 0. A floor
is on Bob's side, and a ceiling on Eve's. The kinds of problem differ only in these rows.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ocr_core.model.limits import received_dbm
from ocr_core.model.problem import Problem
from ocr_core.model.validation import frozen
from ocr_core.numerics import Array, outer

BOB, EVE = -1.0, 1.0
EVERYTHING = -1
"""The `stream` of a limit on received power."""


class Links(NamedTuple):
    """L rows. Row b is Bob b's own stream. What he must decode first, and the Eves' rows, follow.

    Attributes:
        receiver: the index of its first antenna among the system's channels, (L,).
        width: how many antennas it has, which follow that one, (L,).
        stream: from 0, or `EVERYTHING`, (L,).
        side: `BOB` or `EVE`, (L,).
        interferes: 1 for each row of w that it hears as noise, (L, beams).
        sinr: γ, (L,); 1 where a power budget leaves it open.
        outage: how often it may fail, (L,).
        own: 1 for each row of w in its W, (L, beams).
        who: its receiver among the problem's Bobs and then its Eves, (L,).
    """

    receiver: Array
    width: Array
    stream: Array
    side: Array
    interferes: Array
    sinr: Array
    outage: Array
    own: Array
    who: Array

    @classmethod
    def of(cls, problem: Problem) -> Links:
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
        for eve, trusted in enumerate(vars(limits)["trusted"]):
            heard = range(streams) if problem.hears_every_stream else [eve % streams]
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

    @property
    def size(self) -> int:
        return len(self.receiver)

    @property
    def received(self) -> Array:
        """Whether each is a limit on received power, and not on a rate, (L,)."""
        return self.stream == EVERYTHING

    def rates_of(self, side: float) -> Array:
        """Whether each is a rate of a Bob, or of an Eve, (L,)."""
        return (self.side == side) & (self.stream != EVERYTHING)

    def antennas(self, channels: int) -> Array:
        """Whether each of that many channels is one of each link's antennas, (L, channels)."""
        offsets = np.arange(channels) - self.receiver[:, None]
        return (offsets >= 0) & (offsets < self.width[:, None])

    def take(self, rows: Array | slice) -> Links:
        return Links(*(column[rows] for column in self))

    def matrices(self, beams: Array, noise: Array) -> tuple[Array, Array]:
        """W and N, (..., L, Nt, Nt), for w (..., beams, Nt) and Z (..., Nt, Nt)."""
        each, noise = outer(beams, beams).reshape(*beams.shape[:-1], -1), noise[..., None, :, :]
        shape, received = (*beams.shape[:-2], self.size, *noise.shape[-2:]), self.received
        signals, counted = (self.own @ each).reshape(shape), received[:, None, None]
        if received.any():
            signals, noise = signals + counted * noise, ~counted * noise
        return signals, noise + (self.interferes @ each).reshape(shape)

    def factors(self, row: int, beams: Array, columns: Array) -> tuple[Array, Array]:
        """The vectors (..., ·, Nt) whose vvᴴ add up to one link's W, and those of its N."""
        if self.stream[row] == EVERYTHING:
            return np.concatenate([beams, columns], axis=-2), beams[..., :0, :]
        others = np.concatenate([beams[..., self.interferes[row] > 0, :], columns], axis=-2)
        return beams[..., self.own[row] > 0, :], others

    def forms(self, signals: Array, disturbances: Array, sinr: Array) -> Array:
        """Q = side·(W − γN)."""
        return self.side[:, None, None] * (signals - sinr[..., None, None] * disturbances)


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
