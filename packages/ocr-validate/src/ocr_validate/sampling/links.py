"""The signal model: what each receiver hears of a transmission, and what is asked of that."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.numerics import Array
from ocr_validate.sampling.error_roots import Root, Shaper, error_roots


@dataclass(frozen=True, eq=False)
class Link:
    """One receiver listening to one stream. Its channel is the row hᴴ = h_dᴴ + φᵀG_c.

    Attributes:
        estimate: that row with no error, (Nt,).
        beam: the stream's w, (Nt,), over the receiver's noise amplitude.
        jamming: columns V with VVᴴ = Z, (Nt, Nt), over the same.
        sinr: what Bob must reach, or what Eve must not exceed.
        outage: how often that may fail.
        roots: Σ^½ of the direct and of the cascaded error.
    """

    name: str
    estimate: Array
    beam: Array
    jamming: Array
    sinr: float
    outage: float = 0.0
    roots: tuple[Root, Root] = ((0.0, Shaper()), (0.0, Shaper()))

    def sinrs(self, rows: Array) -> Array:
        """|hᴴw|² / (1 + hᴴZh) for channels hᴴ, one per row."""
        jammed = rows @ self.jamming
        return np.abs(rows @ self.beam) ** 2 / (1 + np.vecdot(jammed, jammed).real)

    def fails(self, rows: Array) -> Array:
        return ~(self.sinrs(rows) <= self.sinr)

    @property
    def rate(self) -> float:
        """With no error, in bit/s/Hz."""
        return math.log1p(float(self.sinrs(self.estimate))) / math.log(2)


def sendable_noise(sent: Transmission) -> Array:
    """V with VVᴴ the positive part of Z. Nobody can send a negative part, to cancel noise."""
    values, vectors = np.linalg.eigh((sent.noise_covariance + sent.noise_covariance.conj().T) / 2)
    return vectors * np.sqrt(values.clip(0))


def links(problem: Problem, sent: Transmission, tolerance: float) -> tuple[list[Link], list[Link]]:
    """The Bobs' links and the Eves'. `tolerance` loosens each SINR by that fraction."""
    channels, jamming = problem.channels, sendable_noise(sent)
    amplitudes = np.sqrt(1e-3 * 10 ** (problem.noise_dbm / 10))
    bob_rows = channels.bob_direct.conj() + sent.phases @ channels.bob_cascaded
    eve_rows = channels.eve_direct.conj() + sent.phases @ channels.eve_cascaded
    bobs = [
        Link(
            f"Bob {bob + 1}",
            bob_rows[bob],
            sent.beamformers[bob] / amplitudes[bob],
            jamming / amplitudes[bob],
            math.expm1(problem.bob_rate[bob] * math.log(2)) * (1 - tolerance),
        )
        for bob in range(channels.bobs)
    ]
    eves = [
        Link(
            f"Eve {eve + 1}",
            eve_rows[eve],
            sent.beamformers[eve % channels.bobs] / amplitudes[channels.bobs + eve],
            jamming / amplitudes[channels.bobs + eve],
            math.expm1(problem.eve_rate[eve] * math.log(2)) * (1 + tolerance),
            float(problem.outage[eve]),
            roots,
        )
        for eve, roots in enumerate(zip(*error_roots(problem), strict=True))
    ]
    return bobs, eves
