"""The signal model: what each receiver hears of a transmission, and what is asked of that."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.toolkit import Array
from ocr_validate.sampling.error_roots import Root, error_roots


@dataclass(frozen=True, eq=False)
class Link:
    """One receiver listening to one stream. Its channel is the row hᴴ = h_dᴴ + φᵀG_c.

    Attributes:
        receiver: its index, the Bobs first.
        estimate: that row with no error, (Nt,).
        beam: the stream's w, (Nt,), over the receiver's noise amplitude.
        jamming: columns V with VVᴴ = Z, and then the beams that interfere, over the same.
        sinr: what Bob must reach, or what Eve must not exceed.
        outage: how often that may fail.
        roots: Σ^½ of the direct and of the cascaded error. For bounded errors, which are never
            correlated, their scales are the radii.
    """

    name: str
    receiver: int
    stream: int
    is_bob: bool
    estimate: Array
    beam: Array
    jamming: Array
    sinr: float
    outage: float
    roots: tuple[Root, Root]

    def sinrs(self, rows: Array) -> Array:
        """|hᴴw|² / (1 + ‖hᴴV‖²) for channels hᴴ, one per row."""
        jammed = rows @ self.jamming
        return np.abs(rows @ self.beam) ** 2 / (1 + np.vecdot(jammed, jammed).real)

    def fails(self, rows: Array) -> Array:
        return ~(self.sinrs(rows) >= self.sinr if self.is_bob else self.sinrs(rows) <= self.sinr)

    def loosened(self, tolerance: float) -> Link:
        return replace(self, sinr=self.sinr * (1 - tolerance if self.is_bob else 1 + tolerance))

    @property
    def is_known(self) -> bool:
        return not (self.roots[0][0] or self.roots[1][0])

    @property
    def rate(self) -> float:
        """With no error, in bit/s/Hz."""
        return bits(float(self.sinrs(self.estimate)))


def bits(sinr: float) -> float:
    return math.log1p(sinr) / math.log(2)


def sendable_noise(sent: Transmission) -> Array:
    """V with VVᴴ the positive part of Z. Nobody can send a negative part, to cancel noise."""
    values, vectors = np.linalg.eigh((sent.noise_covariance + sent.noise_covariance.conj().T) / 2)
    return vectors * np.sqrt(values.clip(0))


def links(problem: Problem, sent: Transmission) -> list[Link]:
    """The Bobs' links and then the Eves'. Under a power budget their `sinr` is NaN."""
    channels, noise, beams = problem.channels, sendable_noise(sent), sent.beamformers
    bobs, streams = channels.bobs, len(beams)
    interfering = problem.streams == "interfering" and streams > 1
    rows = np.concatenate(
        [
            channels.bob_direct.conj() + sent.phases @ channels.bob_cascaded,
            channels.eve_direct.conj() + sent.phases @ channels.eve_cascaded,
        ]
    )
    rates = np.concatenate([problem.bob_rate, problem.eve_rate])
    outages = np.concatenate([problem.bob_outage, problem.outage])
    found = []
    for receiver, roots in enumerate(zip(*error_roots(problem), strict=True)):
        is_bob, amplitude = (
            receiver < bobs,
            math.sqrt(1e-3 * 10 ** (problem.noise_dbm[receiver] / 10)),
        )
        number = receiver if is_bob else receiver - bobs
        for stream in range(streams) if interfering and not is_bob else [number % streams]:
            others = np.delete(beams, stream, axis=0) if interfering and is_bob else beams[:0]
            name = f"{'Bob' if is_bob else 'Eve'} {number + 1}"
            link = Link(
                name=name + f", stream {stream + 1}" * (interfering and not is_bob),
                receiver=receiver,
                stream=stream,
                is_bob=is_bob,
                estimate=rows[receiver],
                beam=beams[stream] / amplitude,
                jamming=np.hstack([noise, others.T]) / amplitude,
                sinr=math.expm1(rates[receiver] * math.log(2)) if rates.size else math.nan,
                outage=float(outages[receiver]),
                roots=roots,
            )
            found.append(link)
    return found
