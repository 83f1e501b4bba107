"""The signal model: what Alice sends, and which of it is each receiver's signal or noise."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.toolkit import Array
from ocr_validate.sampling.asks import Ask
from ocr_validate.sampling.error_roots import Root, bob_roots, eve_roots
from ocr_validate.sampling.surfaces import Load, reflection_of, to_watts


def sendable_noise(sent: Transmission) -> Array:
    """V with VVᴴ the positive part of Z. Nobody can send a negative part, to cancel noise."""
    values, vectors = np.linalg.eigh((sent.noise_covariance + sent.noise_covariance.conj().T) / 2)
    return vectors * np.sqrt(values.clip(0))


def sent_watts(sent: Transmission) -> float:
    """Σ‖w‖² + tr Z, of the part of Z that can be sent."""
    return float(np.linalg.norm(sent.beamformers) ** 2 + np.linalg.norm(sendable_noise(sent)) ** 2)


class Signals:
    """A transmission in a problem. Columns are in √W.

    Attributes:
        beams: each stream's layers as columns, (streams, Nt, layers).
        artificial: V.
        everything: all those columns, whose square is ΣW + Z.
    """

    def __init__(self, problem: Problem, sent: Transmission) -> None:
        self.problem, self.reflection = problem, reflection_of(problem, sent.phases)
        self.beams = sent.beamformers.reshape(problem.stream_count, problem.layers, -1).mT
        self.artificial = sendable_noise(sent)
        self.everything = np.hstack([*self.beams, self.artificial])

    @cached_property
    def estimates(self) -> Array:
        return self.reflection.estimates()

    def is_quadratic(self, ask: Ask) -> bool:
        """Whether it is a quadratic form in one Gaussian or bounded channel."""
        return ask.antennas.size == 1 and not (ask.is_unknown or self.reflection.jitter)

    def columns(self, ask: Ask) -> tuple[Array, Array]:
        """Its signal, and what jams it: V, and then the beams that interfere."""
        if ask.stream is None:
            return self.everything, self.everything[:, :0]
        others = (self.beams[stream] for stream in ask.disturbing)
        return self.beams[ask.stream], np.hstack([self.artificial, *others])

    def thermal_noise(self, ask: Ask) -> Array:
        """At each antenna (A,), in W. An unknown Eve has one value."""
        noises = self.problem.noise_dbm
        return to_watts(noises[np.minimum(ask.antennas[0], len(noises) - 1)])

    def noise(self, ask: Ask) -> Array:
        """The covariance (n or 1, A, A) of its own noise and the surface's, in W."""
        if not ask.is_rate:
            return np.full((1, 1, 1), to_watts(ask.limit_dbm))
        return np.diag(self.thermal_noise(ask)) + self.reflection.added_noise(ask.antennas)

    def roots(self, ask: Ask) -> tuple[list[Root], list[Root]]:
        """Σ^½ of the direct and of the cascaded error, for each of its n·A receivers."""
        direct, cascaded = self._bob_roots if ask.is_bob else self._eve_roots
        rows = (ask.antennas.ravel() - self.problem.channels.bobs * (not ask.is_bob)).tolist()
        return [direct[row] for row in rows], [cascaded[row] for row in rows]

    def loads(self) -> list[Load]:
        """The surface's, and each limited antenna's diagonal entry of ΣW + Z."""
        powers = np.sum(np.abs(self.everything) ** 2, axis=1)
        limits = np.asarray(self.problem.limits.antenna_power_dbm, float)
        return self.reflection.loads(self.everything) + [
            Load(f"Antenna {antenna + 1}", float(powers[antenna]), float(limits[antenna]))
            for antenna in np.flatnonzero(np.isfinite(limits))
        ]

    @cached_property
    def _bob_roots(self) -> tuple[list[Root], list[Root]]:
        return bob_roots(self.problem)

    @cached_property
    def _eve_roots(self) -> tuple[list[Root], list[Root]]:
        return eve_roots(self.problem)
