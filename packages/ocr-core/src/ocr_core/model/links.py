"""The table of links. Every requirement is one row: a receiver listening to a stream.

With the receiver's noise at 1, a link's SINR is |hᴴw|² / (1 + hᴴNh), where w is its stream's beam
and N = Z + Σ W_j over the streams that interfere. Bob's SINR must reach γ and Eve's must not exceed
it. So a link holds when

    hᴴQh ≤ side·γ,    Q = side·(wwᴴ − γN),    side = −1 for Bob and +1 for Eve.

The kinds of problem differ only in these rows.
"""

from __future__ import annotations

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ocr_core.model.problem import Problem
from ocr_core.numerics import Array, outer

BOB, EVE = -1.0, 1.0


class Links(NamedTuple):
    """L rows. Row b is Bob b's, and the Eves' follow.

    Attributes:
        receiver: the index of its first antenna among the system's channels, (L,).
        width: how many antennas it has, which follow that one, (L,).
        stream: (L,).
        side: `BOB` or `EVE`, (L,).
        interferes: 1 for each stream that it hears as noise, (L, streams).
        sinr: γ, (L,); 1 where a power budget leaves it open.
        outage: how often it may fail, (L,).
    """

    receiver: Array
    width: Array
    stream: Array
    side: Array
    interferes: Array
    sinr: Array
    outage: Array

    @classmethod
    def of(cls, problem: Problem) -> Links:
        """An Eve is taken to cancel the other streams, which is the usual worst case."""
        bobs, eves, streams = problem.channels.bobs, problem.eve_count, problem.stream_count
        heard = [
            (eve, stream)
            for eve in range(eves)
            for stream in (range(streams) if problem.hears_every_stream else [eve % streams])
        ]
        widths = [len(members) for members in problem.eve_members[:eves]]
        firsts = list(accumulate(widths, initial=bobs))
        interferes = np.zeros((bobs + len(heard), streams))
        if problem.streams == "interfering":
            interferes[:bobs] = 1 - np.eye(bobs)

        def column(of_bobs: list[Any], of_eves: list[Any]) -> list[Any]:
            return of_bobs + [of_eves[eve] for eve, _ in heard]

        rates = [1.0] * len(interferes)
        if problem.power_dbm is None:
            rates = column(problem.bob_rate.tolist(), problem.eve_rate.tolist())
        return cls(
            receiver=np.array(column(list(range(bobs)), firsts)),
            width=np.array(column([1] * bobs, widths)),
            stream=np.array([bob % streams for bob in range(bobs)] + [one for _, one in heard]),
            side=np.array([BOB] * bobs + [EVE] * len(heard)),
            interferes=interferes,
            sinr=np.array([math.expm1(rate * math.log(2)) for rate in rates]),
            outage=np.array(column(problem.bob_outage.tolist(), problem.outage.tolist())),
        )

    @property
    def size(self) -> int:
        return len(self.receiver)

    @property
    def own(self) -> Array:
        """1 for each link's own stream, (L, streams)."""
        return np.eye(self.interferes.shape[1])[self.stream]

    def antennas(self, channels: int) -> Array:
        """Whether each of that many channels is one of each link's antennas, (L, channels)."""
        offsets = np.arange(channels) - self.receiver[:, None]
        return (offsets >= 0) & (offsets < self.width[:, None])

    def take(self, rows: Array | slice) -> Links:
        return Links(*(column[rows] for column in self))

    def disturbances(self, beams: Array, noise: Array) -> Array:
        """N = Z + Σ W_j, (..., L, Nt, Nt), for beams (..., streams, Nt) and Z (..., Nt, Nt)."""
        if not self.interferes.any():
            return noise[..., None, :, :]
        signals = outer(beams, beams).reshape(*beams.shape[:-1], -1)
        interference = (self.interferes @ signals).reshape(*noise.shape[:-2], -1, *noise.shape[-2:])
        return noise[..., None, :, :] + interference

    def forms(self, signals: Array, disturbances: Array, sinr: Array) -> Array:
        """Q = side·(W − γN) for each link's own W."""
        return self.side[:, None, None] * (signals - sinr[..., None, None] * disturbances)
