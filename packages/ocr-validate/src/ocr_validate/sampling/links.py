"""The signal model: what each receiver hears of a transmission, and what is asked of that."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.toolkit import Array
from ocr_validate.sampling.error_roots import Root, bob_roots, eve_roots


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
    def has_errors(self) -> bool:
        return bool(self.roots[0][0] or self.roots[1][0])

    @property
    def is_known(self) -> bool:
        return not self.has_errors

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


def required_sinr(rates: Array, index: int) -> float:
    """NaN under a power budget, which leaves the rates open."""
    return math.expm1(rates[index] * math.log(2)) if rates.size else math.nan


def eve_streams(problem: Problem, eve: int) -> list[tuple[str, int]]:
    """The name of each of an Eve's links, and its stream."""
    streams = 1 if problem.streams == "multicast" else problem.channels.bobs
    if streams > 1 and (problem.streams == "interfering" or problem.eve_samples):
        return [(f"Eve {eve + 1}, stream {stream + 1}", stream) for stream in range(streams)]
    return [(f"Eve {eve + 1}", eve % streams)]


def links(problem: Problem, sent: Transmission) -> list[Link]:
    """The Bobs' links, and then those of the Eves who have one antenna and an estimate."""
    channels, noise, beams = problem.channels, sendable_noise(sent), sent.beamformers
    amplitudes = np.sqrt(1e-3 * 10 ** (problem.noise_dbm / 10))
    found = []
    for bob, roots in enumerate(zip(*bob_roots(problem), strict=True)):
        stream = bob % len(beams)
        others = np.delete(beams, stream, axis=0) if problem.streams == "interfering" else beams[:0]
        link = Link(
            name=f"Bob {bob + 1}",
            receiver=bob,
            stream=stream,
            is_bob=True,
            estimate=channels.bob_direct[bob].conj() + sent.phases @ channels.bob_cascaded[bob],
            beam=beams[stream] / amplitudes[bob],
            jamming=np.hstack([noise, others.T]) / amplitudes[bob],
            sinr=required_sinr(problem.bob_rate, bob),
            outage=float(problem.bob_outage[bob]),
            roots=roots,
        )
        found.append(link)
    if problem.eve_samples:
        return found
    direct_roots, cascaded_roots = eve_roots(problem)
    for eve, (row, *more) in enumerate(problem.eve_members):
        found += [
            Link(
                name=name,
                receiver=channels.bobs + row,
                stream=stream,
                is_bob=False,
                estimate=channels.eve_direct[row].conj() + sent.phases @ channels.eve_cascaded[row],
                beam=beams[stream] / amplitudes[channels.bobs + row],
                jamming=noise / amplitudes[channels.bobs + row],
                sinr=required_sinr(problem.eve_rate, eve),
                outage=float(problem.outage[eve]),
                roots=(direct_roots[row], cascaded_roots[row]),
            )
            for name, stream in eve_streams(problem, eve)
            if not more
        ]
    return found
