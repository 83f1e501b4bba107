"""The problem as methods see it, in units where noise powers are 1 and other powers near 1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ocr_core.errors import first_true
from ocr_core.numerics import Array, psd_factor, squared_norm
from ocr_core.problem.terms import label
from ocr_core.problem.transmission import Transmission
from ocr_core.system.amplified import Amplified, noise_powers
from ocr_core.system.ensemble import Ensemble
from ocr_core.system.links import BOB, EVERYTHING, Links
from ocr_core.system.objective import MostSecrecy, Objective
from ocr_core.system.power_constraints import PowerConstraint
from ocr_core.system.surfaces.base import Surface
from ocr_core.system.surfaces.passive import Passive
from ocr_core.system.terms.terms import Terms
from ocr_core.system.uncertainty import ErrorCovariance, Gaussian, Uncertainty


class ScaledTransmission(NamedTuple):
    """A `Transmission` in a system's units: w (beams, Nt), Z (Nt, Nt) and the flat φ.

    `objective_value` is its cost, where that is not ln power and so cannot be computed from these.
    """

    beams: Array
    noise: Array
    phases: Array
    objective_value: float | None = None

    @property
    def power(self) -> float:
        of_noise = sum(self.noise.diagonal().tolist()).real
        return float(np.vdot(self.beams, self.beams).real) + of_noise

    @property
    def cost(self) -> float:
        """What the search minimises: see `Objective`."""
        return math.log(self.power) if self.objective_value is None else self.objective_value

    @property
    def columns(self) -> Array:
        """Vectors v, as rows, with Z = Σ vvᴴ. Those at the size of rounding errors are left out."""
        columns = psd_factor(self.noise).T
        powers = squared_norm(columns)
        return columns[~(powers <= 1e-15 * powers.max())]


@dataclass(frozen=True, eq=False)
class System:
    """Antenna r has the channel h = direct[r] + cascade[r]·φ*, over the root of its noise power.

    Attributes:
        direct: (R, Nt), the Bobs' antennas first.
        cascade: the surface's `paths`, which are G_cᴴ for a diagonal one, (R, Nt, coefficients).
        bobs: their number. One with several antennas counts once.
        watts: the unit of power.
        ensembles: for the receivers that are arrays or are sampled, by their first antenna.
        noise_channels: from each element's noise to each antenna, (R, coefficients), if the surface
            is active.
        phase_noise: the largest error of a phase, in radians.
        unknown_eve: whether Eve is known only by samples. The Eves' channels are then a few of
            those, which are used only to choose starts.
        terms: the user's own constraints and cost, if there are any.
    """

    direct: Array
    cascade: Array
    bobs: int
    links: Links
    uncertainty: Uncertainty
    surface: Surface
    objective: Objective
    watts: float
    ensembles: Mapping[int, Ensemble] = field(default_factory=dict)
    power_constraints: tuple[PowerConstraint, ...] = ()
    noise_channels: Array | None = None
    phase_noise: float = 0.0
    unknown_eve: bool = False
    terms: Terms | None = None

    @property
    def antennas(self) -> int:
        return int(self.cascade.shape[1])

    @property
    def elements(self) -> int:
        return self.surface.elements

    @cached_property
    def bob_antennas(self) -> int:
        return sum(self.links.width.tolist()[: self.bobs])

    @cached_property
    def has_arrays(self) -> bool:
        """Whether any receiver has several antennas."""
        return max(self.links.width.tolist()) > 1

    @property
    def eves(self) -> int:
        """The number of the Eves' antennas."""
        return len(self.direct) - self.bob_antennas

    @property
    def beams(self) -> int:
        """The number of rows of w."""
        return int(self.links.own.shape[1])

    @property
    def layers(self) -> int:
        return self.links.layers

    @property
    def streams(self) -> int:
        return self.beams // self.layers

    @cached_property
    def antennas_of(self) -> Array:
        """Whether each channel is one of each link's antennas, (L, R)."""
        return self.links.antennas(len(self.direct))

    @cached_property
    def known_links(self) -> Array:
        """Whether each link's channels are free of errors and of phase noise, (L,)."""
        return ~(self.antennas_of @ ~self.uncertainty.known) & (not self.phase_noise)

    @property
    def known_bobs(self) -> bool:
        return all(self.uncertainty.known.tolist()[: self.bob_antennas]) and not self.phase_noise

    @property
    def gaussian(self) -> Gaussian:
        """The uncertainty, for the methods and bounds that take no other kind."""
        assert isinstance(self.uncertainty, Gaussian)
        return self.uncertainty

    @cached_property
    def amplified_noise(self) -> Array | None:
        return None if self.noise_channels is None else np.abs(self.noise_channels) ** 2

    @property
    def errors(self) -> Uncertainty:
        """The uncertainty of what `channels_at` gives."""
        noise = self.amplified_noise
        return self.uncertainty if noise is None else Amplified(self.uncertainty, noise)

    @cached_property
    def has_limits(self) -> bool:
        """Whether any power is limited besides the total."""
        return bool(self.power_constraints) or EVERYTHING in self.links.stream.tolist()

    @cached_property
    def has_min_received(self) -> bool:
        """Whether anyone must receive some power."""
        return self.has_limits and bool((self.links.received & (self.links.side == BOB)).any())

    @property
    def may_need_power(self) -> bool:
        """Whether a beam may have to be stronger than its Bob needs, as for a user's own floor."""
        return self.has_min_received or self.terms is not None

    @property
    def has_interference(self) -> bool:
        """Whether any receiver hears a stream as noise."""
        return bool(np.count_nonzero(self.links.interferes))

    @cached_property
    def has_exact_scaling(self) -> bool:
        """Whether each beam has one known Bob, a set rate and no interference, as in the paper.

        Scaling each beam then gives its Bob exactly his rate, and nobody gains by more.
        """
        alone = self.beams == self.streams == self.bobs == self.bob_antennas
        alone = alone and not self.has_interference and not self.may_need_power
        return alone and self.objective.minimises_power and self.known_bobs

    @cached_property
    def unsupported_feature(self) -> str:
        """The name of a feature that the paper's methods and the bounds cannot take, or "".

        They assume single-antenna Bobs, one beam a stream, and a passive surface with exact phases.
        """
        features = {
            "an active, STAR or beyond-diagonal surface": not isinstance(self.surface, Passive),
            "phase noise": self.phase_noise > 0,
            "Bobs with several antennas (bob_groups)": self.bob_antennas > self.bobs,
            "several layers": self.layers > 1,
        }
        return label(self.terms.stated[0]) if self.terms else first_true(features)

    @property
    def paths(self) -> Array:
        """The cascade and then the direct link, (R, Nt, coefficients + 1): h = paths·[φ*; 1]."""
        return np.concatenate([self.cascade, self.direct[..., None]], axis=2)

    def channels_at(self, phases: Array) -> Array:
        """Every antenna's (estimated) channel, (..., R, Nt), for phases (..., coefficients)."""
        flat = phases.conj() @ self.cascade.reshape(self.direct.size, phases.shape[-1]).T
        channels = flat.reshape(*phases.shape[:-1], *self.direct.shape) + self.direct
        if self.amplified_noise is not None:
            channels /= np.sqrt(noise_powers(self.amplified_noise, phases))[..., None]
        return channels

    def ensemble_of(self, row: int) -> Ensemble:
        """The channels and error model of a link's antennas, before any errors are drawn."""
        rows = np.flatnonzero(self.antennas_of[row])
        errors = None if self.uncertainty.known[rows].all() else self.uncertainty.take(rows)
        noise = None if self.noise_channels is None else self.noise_channels[None, rows]
        return Ensemble(self.direct[None, rows], self.cascade[None, rows], errors, None, noise)

    def held_at(self, phases: Array) -> System:
        """The same problem with these phases built in, and so with M = 0."""
        return replace(
            self,
            direct=self.channels_at(phases),
            cascade=self.cascade[:, :, :0],
            uncertainty=self.errors.fixed_at(self.errors.at(phases)[0]),
            surface=Passive(0),
            ensembles={first: one.held_at(phases) for first, one in self.ensembles.items()},
            power_constraints=tuple(one.held_at(phases) for one in self.power_constraints),
            noise_channels=None,
            terms=self.terms and self.terms.held_at(phases),
        )

    def with_sinr(self, sinr: Array) -> System:
        """The same problem with another γ on each link."""
        return replace(self, links=self.links._replace(sinr=sinr))

    def without_limits(self) -> System:
        """The same problem without limits on antennas or received power; `self` if it has none."""
        own = self.surface.power_constraints
        if self.terms:  # They go too; but a user's cost may have no minimum without the limits.
            return self if self.terms.has_cost else replace(self, terms=None).without_limits()
        if not self.has_limits or (self.power_constraints == own and self.links.stream.min() >= 0):
            return self
        links = self.links.take(~self.links.received)
        ensembles = {r: one for r, one in self.ensembles.items() if r in links.receiver}
        return replace(self, links=links, ensembles=ensembles, power_constraints=own)

    def with_streams(self, streams: list[int]) -> System:
        """The same problem under a budget, with these streams alone."""
        assert isinstance(self.objective, MostSecrecy)
        links = self.links.take(np.isin(self.links.stream, [*streams, EVERYTHING]))
        beams = np.isin(np.arange(self.beams) // self.layers, streams)
        served = self.links.take(slice(self.bobs))
        served = served.take(np.isin(served.stream, streams))
        first = served.antennas(len(self.direct)).sum(0) > 0
        needed = links.antennas(len(first)).any(0) | (np.arange(len(first)) >= self.bob_antennas)
        kept = np.append(np.flatnonzero(first), np.flatnonzero(needed & ~first))
        numbers = np.zeros(len(first), int)
        numbers[kept] = np.arange(len(kept))
        heard = set(links.receiver.tolist())
        return replace(
            self,
            direct=self.direct[kept],
            cascade=self.cascade[kept],
            bobs=served.size,
            links=links._replace(
                receiver=numbers[links.receiver],
                stream=np.where(links.received, EVERYTHING, np.searchsorted(streams, links.stream)),
                interferes=np.ascontiguousarray(links.interferes[:, beams]),
                own=np.ascontiguousarray(links.own[:, beams]),
            ),
            uncertainty=self.uncertainty.take(kept),
            objective=self.objective.with_streams(streams),
            ensembles={int(numbers[r]): one for r, one in self.ensembles.items() if r in heard},
            noise_channels=None if self.noise_channels is None else self.noise_channels[kept],
            terms=self.terms and self.terms.with_beams(beams),
        )

    def heard(self, sent: ScaledTransmission) -> tuple[Array, Array, Array, ErrorCovariance]:
        """Each link's W and N, and its first antenna's mean channel μ and error covariance C."""
        return (
            *self.links.matrices(sent.beams, sent.noise),
            self.channels_at(sent.phases)[self.links.receiver],
            self.errors.take(self.links.receiver).at(sent.phases)[0],
        )

    def sinr(self, sent: ScaledTransmission) -> Array:
        """Each link's SINR at its first antenna if there is no error, (L,)."""
        links = self.links
        channels = self.channels_at(sent.phases)[links.receiver]
        powers = np.abs(channels.conj() @ sent.beams.T) ** 2
        jamming = np.maximum(np.vecdot(channels, channels @ sent.noise.T).real, 0)
        signal, counted = np.vecdot(links.own, powers), links.received * jamming
        return (signal + counted) / (1 + (jamming - counted) + np.vecdot(links.interferes, powers))

    def stream_powers(self, beams: Array) -> Array:
        return squared_norm(beams.reshape(self.streams, -1))

    def scale_to_rates(self, sent: ScaledTransmission) -> ScaledTransmission:
        """With each beam scaled so that its Bob gets exactly his rate; see `has_exact_scaling`."""
        scales = self.links.sinr[: self.bobs] / self.sinr(sent)[: self.bobs]
        return sent._replace(beams=sent.beams * np.sqrt(scales)[:, None])

    def bob_null_projector(self, phases: Array) -> Array:
        """I − BB⁺, which projects off the Bobs' channels B: noise in its range reaches no Bob."""
        bobs = self.channels_at(phases)[: self.bob_antennas].T
        return np.eye(self.antennas) - bobs @ np.linalg.pinv(bobs)

    def bob_gains(self, channels: Array) -> Array:
        """Each Bob's Σ‖μ‖² over his antennas, (..., B), from channels (..., R, Nt)."""
        gains = squared_norm(channels[..., : self.bob_antennas, :])
        return np.add.reduceat(gains, self.links.receiver[: self.bobs], axis=-1)

    def bob_only_power(self, phases: Array) -> Array:
        """A lower bound on the power at these phases: the Bobs' need with no Eves or errors."""
        return self.links.least_power(self.bob_gains(self.channels_at(phases)))

    def to_transmission(
        self, sent: ScaledTransmission, stated: Array | None = None
    ) -> Transmission:
        """`stated` is φ as users hold it, where that is at hand."""
        phases = self.surface.stated(sent.phases) if stated is None else stated
        return Transmission(sent.beams * self.watts**0.5, sent.noise * self.watts, phases)

    def scaled(self, given: Transmission) -> ScaledTransmission:
        return ScaledTransmission(
            given.beamformers / self.watts**0.5,
            given.noise_covariance / self.watts,
            self.surface.coefficients(given.phases),
        )
