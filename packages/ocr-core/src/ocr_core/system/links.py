"""The table of links. Every requirement on a receiver is one row.

With the receiver's noise at 1, a link's SINR is hᴴWh / (1 + hᴴNh). For a receiver who listens to a
stream, W = Σ wwᴴ over that stream's layers, and N is Z and the streams that interfere. Bob's SINR
must reach γ and Eve's must not exceed it. So a link holds when

    hᴴQh ≤ side·γ,    Q = side·(W − γN),    side = −1 for Bob and +1 for Eve.

A limit on received power is a link whose W is all that is sent, Z too, and whose N is 0. A lower
limit has Bob's sign of `side`, and an upper limit Eve's. The kinds of problem differ only in these
rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, outer

BOB, EVE = -1.0, 1.0
EVERYTHING = -1
"""The `stream` of a limit on received power."""


class Links(NamedTuple):
    """L rows.

    Row b is Bob b's own stream. Then come the streams that a Bob must decode and cancel under NOMA,
    and then the Eves' rows.

    Attributes:
        receiver: the index of its first antenna among the system's channels, (L,).
        width: its receiver's number of antennas, whose channels are consecutive, (L,).
        stream: from 0, or `EVERYTHING`, (L,).
        side: `BOB` or `EVE`, (L,).
        interferes: 1 for each row of w that it hears as noise, (L, beams).
        sinr: γ, (L,); 1 where a power budget leaves it open.
        outage: ρ, the probability with which it may fail, (L,).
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

    @property
    def size(self) -> int:
        return len(self.receiver)

    @property
    def layers(self) -> int:
        """The number of beams in each stream."""
        return int(self.own[0].tolist().count(1))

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

    def least_power(self, gains: Array) -> Array:
        """A lower bound on the power, from the Bobs' gains ‖μ‖² (..., B): no Eves or interference.

        At best, a stream's layers share its rate equally. A multicast is set by its weakest Bob.
        """
        bobs, layers = gains.shape[-1], self.layers
        each = np.expm1(np.log1p(self.sinr[:bobs]) / layers)
        needs = layers * each / np.maximum(gains, 1e-100)
        return needs.sum(-1) if self.own.shape[1] == bobs * layers else needs.max(-1)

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
