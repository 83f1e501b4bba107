"""The problem in the units that every method works in.

Channels are divided by each receiver's noise amplitude, and power is counted in what the Bobs would
need at least, or in the budget. Noise is then 1 and powers are near 1, whatever units the user
chose. Without this, conic solvers report "optimal" for wrong answers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.links import Links
from ocr_core.model.problem import Problem
from ocr_core.model.surface import Surface, surface_of
from ocr_core.model.transmission import Transmission
from ocr_core.model.uncertainty import Bounded, Gaussian, Spread, Uncertainty
from ocr_core.numerics import Array, outer, squared_norm, to_watts


class ScaledTransmission(NamedTuple):
    """A `Transmission` in a system's units: w (streams, Nt), Z (Nt, Nt) and φ (M,).

    Under a power budget it carries its weighted secrecy rate, in nats.
    """

    beams: Array
    noise: Array
    phases: Array
    secrecy: float | None = None

    @property
    def power(self) -> float:
        return float(squared_norm(self.beams).sum() + np.trace(self.noise).real)

    @property
    def cost(self) -> float:
        """What the search minimises: ln power, or minus the secrecy rate."""
        return math.log(self.power) if self.secrecy is None else -self.secrecy


@dataclass(frozen=True, eq=False)
class System:
    """A `Problem` in normalised units. Receiver r has the channel h = direct[r] + cascade[r]·φ*.

    Attributes:
        direct: (B + K, Nt), the Bobs first.
        cascade: G_cᴴ, (B + K, Nt, M).
        weights: of each stream's secrecy rate, the largest being 1, where the power is limited
            to 1. None where the least power is asked for.
        watts: the unit of power.
    """

    direct: Array
    cascade: Array
    bobs: int
    links: Links
    uncertainty: Uncertainty
    surface: Surface
    weights: Array | None
    watts: float

    @classmethod
    def of(cls, problem: Problem, bounded: bool = False) -> System:
        channels, bobs, links = problem.channels, problem.channels.bobs, Links.of(problem)
        direct = np.concatenate([channels.bob_direct, channels.eve_direct])
        cascade = np.concatenate([channels.bob_cascaded, channels.eve_cascaded])
        noise = to_watts(problem.noise_dbm)
        with np.errstate(all="ignore"):
            amplitude = np.sqrt(squared_norm(direct)) + np.sqrt(squared_norm(cascade)).sum(axis=1)
            snr = amplitude**2 / noise
        if not ((amplitude == 0) | ((snr > 1e-100) & (snr < 1e100))).all():
            raise InputError("a channel gain is over 1,000 dB away from the noise; check the units")
        reached = snr[:bobs] > 0
        watts = float((links.sinr[:bobs][reached] / snr[:bobs][reached]).sum()) or 1.0
        if problem.power_dbm is not None:
            watts = float(to_watts(np.array(problem.power_dbm)))
        gains = watts / noise
        return cls(
            direct=direct * np.sqrt(gains)[:, None],
            cascade=np.ascontiguousarray(cascade.conj().mT) * np.sqrt(gains)[:, None, None],
            bobs=bobs,
            links=links,
            uncertainty=Bounded.of(problem, gains) if bounded else Gaussian.of(problem, gains),
            surface=surface_of(problem.min_amplitude),
            weights=None if problem.power_dbm is None else problem.weights / problem.weights.max(),
            watts=watts,
        )

    @property
    def antennas(self) -> int:
        return int(self.cascade.shape[1])

    @property
    def elements(self) -> int:
        return int(self.cascade.shape[2])

    @property
    def eves(self) -> int:
        return len(self.direct) - self.bobs

    @property
    def streams(self) -> int:
        return int(self.links.interferes.shape[1])

    @property
    def gaussian(self) -> Gaussian:
        """The uncertainty, for the methods and bounds that take no other kind."""
        assert isinstance(self.uncertainty, Gaussian)
        return self.uncertainty

    @cached_property
    def has_exact_scaling(self) -> bool:
        """Whether each stream has one known Bob, a set rate and no interference, as in the paper.

        Scaling each beam then gives its Bob exactly his rate, whatever the others do.
        """
        alone = self.streams == self.bobs and not self.links.interferes.any()
        return bool(alone and self.weights is None and self.uncertainty.known[: self.bobs].all())

    @property
    def paths(self) -> Array:
        """The cascade and then the direct link, (B + K, Nt, M + 1): h = paths·[φ*; 1]."""
        return np.concatenate([self.cascade, self.direct[..., None]], axis=2)

    def channels_at(self, phases: Array) -> Array:
        """Every receiver's (estimated) channel, (..., B + K, Nt), for phases (..., M)."""
        flat = phases.conj() @ self.cascade.reshape(self.direct.size, self.elements).T
        return flat.reshape(*phases.shape[:-1], *self.direct.shape) + self.direct

    def held_at(self, phases: Array) -> System:
        """The same problem with these phases built in, and so with M = 0."""
        return replace(
            self,
            direct=self.channels_at(phases),
            cascade=self.cascade[:, :, :0],
            uncertainty=self.uncertainty.held_at(phases),
            surface=Surface(),
        )

    def asking(self, sinr: Array) -> System:
        """The same problem with another γ on each link."""
        return replace(self, links=self.links._replace(sinr=sinr))

    def heard(self, sent: ScaledTransmission) -> tuple[Array, Array, Array, Spread]:
        """Each link's W, N, μ and C."""
        links, beams = self.links, sent.beams[self.links.stream]
        return (
            outer(beams, beams),
            links.disturbances(sent.beams, sent.noise),
            self.channels_at(sent.phases)[links.receiver],
            self.uncertainty.take(links.receiver).at(sent.phases)[0],
        )

    def sinr(self, sent: ScaledTransmission) -> Array:
        """What each link gets with no error, (L,)."""
        links = self.links
        channels = self.channels_at(sent.phases)[links.receiver]
        powers = np.abs(channels.conj() @ sent.beams.T) ** 2
        jamming = np.maximum(np.vecdot(channels, channels @ sent.noise.T).real, 0)
        return np.vecdot(links.own, powers) / (1 + jamming + np.vecdot(links.interferes, powers))

    def serve_bobs(self, sent: ScaledTransmission) -> ScaledTransmission:
        """With each beam scaled so that its Bob gets exactly his rate; see `has_exact_scaling`."""
        scales = self.links.sinr[: self.bobs] / self.sinr(sent)[: self.bobs]
        return sent._replace(beams=sent.beams * np.sqrt(scales)[:, None])

    def bob_only_power(self, phases: Array) -> Array:
        """The power that the Bobs would need with no Eves, errors or interference, for (..., M)."""
        gains = squared_norm(self.channels_at(phases)[..., : self.bobs, :])
        needs = self.links.sinr[: self.bobs] / np.maximum(gains, 1e-100)
        return needs.sum(-1) if self.streams == self.bobs else needs.max(-1)

    def to_transmission(self, sent: ScaledTransmission) -> Transmission:
        return Transmission(sent.beams * self.watts**0.5, sent.noise * self.watts, sent.phases)

    def scaled(self, given: Transmission) -> ScaledTransmission:
        beams = given.beamformers / self.watts**0.5
        return ScaledTransmission(beams, given.noise_covariance / self.watts, given.phases)
