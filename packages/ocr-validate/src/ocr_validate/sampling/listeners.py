"""Eves whom no quadratic form describes: those with several antennas, and the unknown Eve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.toolkit import Array
from ocr_validate.sampling.error_roots import Root, eve_roots
from ocr_validate.sampling.links import eve_streams, required_sinr, sendable_noise

_BATCH_ENTRIES = 2**17


@dataclass(frozen=True, eq=False)
class Listener:
    """One such Eve listening to one stream.

    Attributes:
        number: which of the problem's listeners she is, for her random stream.
        estimates: the rows hᴴ of her A antennas, (n, A, Nt). There is one set, or one per sample.
        roots: Σ^½ of the direct and of the cascaded error, for each of those n·A rows.
        amplitudes: of each antenna's noise, (A,).
        is_unknown: whether the n sets are samples, each of which is used once.
    """

    name: str
    number: int
    stream: int
    estimates: Array
    roots: tuple[list[Root], list[Root]]
    amplitudes: Array
    beam: Array
    jamming: Array
    sinr: float
    outage: float
    is_unknown: bool
    is_bob = False

    @property
    def has_errors(self) -> bool:
        return any(scale for roots in self.roots for scale, _ in roots)

    @property
    def is_known(self) -> bool:
        return not (self.is_unknown or self.has_errors)

    def loosened(self, tolerance: float) -> Listener:
        return replace(self, sinr=self.sinr * (1 + tolerance))

    def sinrs(self, rows: Array) -> Array:
        """For channels (n, A, Nt): 2^rate − 1, where her rate is the mutual information

        log₂ det(R + Hw·wᴴHᴴ) − log₂ det R,    R = I + HZHᴴ.
        """
        rows = rows / self.amplitudes[:, None]
        signal, jammed = rows @ self.beam[:, None], rows @ self.jamming
        noise = np.eye(rows.shape[1]) + jammed @ jammed.conj().mT
        whitened = np.linalg.solve(np.linalg.cholesky(noise), signal)  # det(I + xxᴴ) = 1 + ‖x‖².
        return np.sum(np.abs(whitened) ** 2, axis=(1, 2))

    def sampled_sinrs(
        self, phases: Array, samples: int, rng: np.random.Generator
    ) -> Iterator[Array]:
        """In batches. Every antenna's ΔG and Δh is drawn entry by entry, and independently."""
        sets, antennas, side = self.estimates.shape
        total = sets if self.is_unknown or self.is_known else samples
        scales = [
            np.reshape([scale for scale, _ in roots], (sets, antennas)) for roots in self.roots
        ]
        batch = max(_BATCH_ENTRIES // (side * len(phases)), 1)
        for first in range(0, total, batch):
            size = min(batch, total - first)
            own = slice(first, first + size) if self.is_unknown else slice(1)
            rows = np.broadcast_to(self.estimates[own], (size, antennas, side)).copy()
            for antenna in range(antennas):
                for part, length in enumerate((1, len(phases))):
                    if (scale := scales[part][own, antenna, None]).any():
                        normals = rng.standard_normal((size, 2 * side * length)).view(complex)
                        error = self.roots[part][antenna][1].apply(normals) * math.sqrt(0.5)
                        seen = error.reshape(size, side, length) @ phases if part else error.conj()
                        rows[:, antenna] += scale * seen
            yield self.sinrs(rows)


def listeners(problem: Problem, sent: Transmission, every: bool = False) -> list[Listener]:
    """With `every`, an unknown Eve's samples are consecutive rows, and repeats are kept."""
    channels, members = problem.channels, problem.eve_members
    if every:
        members = list(np.arange(channels.eves).reshape(-1, len(members[0])))
    if not problem.eve_samples and len(members) == channels.eves:
        return []
    rows = channels.eve_direct.conj() + sent.phases @ channels.eve_cascaded
    noise = np.broadcast_to(problem.noise_dbm[channels.bobs :], channels.eves)
    roots = eve_roots(problem)
    found: list[Listener] = []
    for eve, own in enumerate(
        [np.array(members)] if problem.eve_samples else [m[None] for m in members]
    ):
        if problem.eve_samples or own.size > 1:
            found += [
                Listener(
                    name=name,
                    number=len(found) + index,
                    stream=stream,
                    estimates=rows[own],
                    roots=(
                        [roots[0][row] for row in own.flat],
                        [roots[1][row] for row in own.flat],
                    ),
                    amplitudes=np.sqrt(1e-3 * 10 ** (noise[own[0]] / 10)),
                    beam=sent.beamformers[stream],
                    jamming=sendable_noise(sent),
                    sinr=required_sinr(problem.eve_rate, eve),
                    outage=float(problem.outage[eve]),
                    is_unknown=problem.eve_samples,
                )
                for index, (name, stream) in enumerate(eve_streams(problem, eve))
            ]
    return found
