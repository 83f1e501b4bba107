"""The problem in the units that every method works in.

Channels are divided by each receiver's noise amplitude, and power is counted in what the Bobs would
need at least, or in the budget. Noise is then 1 and powers are near 1, whatever units the user
chose. Without this, conic solvers report "optimal" for wrong answers.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.channels import Channels
from ocr_core.model.ensemble import Ensemble
from ocr_core.model.links import EVE, Links
from ocr_core.model.problem import Problem, problem_of, requirements_of
from ocr_core.model.reflection import Surface, surface_of
from ocr_core.model.transmission import Transmission
from ocr_core.model.uncertainty import Bounded, Gaussian, Spread, Uncertainty
from ocr_core.model.validation import MAX_RECEIVERS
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
        return (
            float(np.vdot(self.beams, self.beams).real) + sum(self.noise.diagonal().tolist()).real
        )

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
        ensembles: for the receivers that are arrays or are sampled, by their first antenna. An
            unknown Eve's rows of `direct` and `cascade` are a few of her samples, for the starts.
    """

    direct: Array
    cascade: Array
    bobs: int
    links: Links
    uncertainty: Uncertainty
    surface: Surface
    weights: Array | None
    watts: float
    ensembles: Mapping[int, Ensemble] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, bounded: bool = False, shown: Array | None = None) -> System:
        """`shown` picks the samples that stand for an unknown Eve."""
        links, unknown = Links.of(problem), problem.eve_samples
        if unknown:
            problem = _with_samples_as_eves(problem, np.zeros(1, int) if shown is None else shown)
            links = links._replace(width=np.where(links.side == EVE, problem.channels.eves, 1))
        channels, bobs = problem.channels, problem.channels.bobs
        direct = np.concatenate([channels.bob_direct, channels.eve_direct])
        cascade = np.concatenate([channels.bob_cascaded, channels.eve_cascaded])
        noise = to_watts(problem.noise_dbm)
        with np.errstate(all="ignore"):
            amplitudes = np.sqrt(squared_norm(direct)) + np.sqrt(squared_norm(cascade)).sum(1)
            snrs = (amplitudes * amplitudes / noise).tolist()
        if not all(
            size == 0 or 1e-100 < snr < 1e100
            for size, snr in zip(amplitudes.tolist(), snrs, strict=True)
        ):
            raise InputError("a channel gain is over 1,000 dB away from the noise; check the units")
        needs = zip(links.sinr.tolist(), snrs[:bobs], strict=False)
        watts = sum(sinr / snr for sinr, snr in needs if snr > 0) or 1.0
        if problem.power_dbm is not None:
            watts = float(to_watts(np.array(problem.power_dbm)))
        gains = watts / noise
        roots = np.sqrt(gains, dtype=complex)[:, None]
        system = cls(
            direct=direct * roots,
            cascade=np.conjugate(cascade.mT, order="C") * roots[:, None],
            bobs=bobs,
            links=links,
            uncertainty=Bounded.of(problem, gains) if bounded else Gaussian.of(problem, gains),
            surface=surface_of(problem.surface),
            weights=None if problem.power_dbm is None else problem.weights / problem.weights.max(),
            watts=watts,
        )
        return system if problem.eve_groups is None else system._grouped(problem.eve_members)

    def _grouped(self, members: list[Array]) -> System:
        """With each Eve's antennas next to each other, and an ensemble for each known array."""
        order = np.concatenate([np.arange(self.bobs), *(self.bobs + rows for rows in members)])
        uncertainty = self.uncertainty.take(order)
        system = replace(
            self, direct=self.direct[order], cascade=self.cascade[order], uncertainty=uncertainty
        )
        arrays = np.flatnonzero((self.links.width > 1) & system.known_links).tolist()
        return replace(
            system,
            ensembles={int(self.links.receiver[row]): system.ensemble_of(row) for row in arrays},
        )

    def ensemble_of(self, row: int) -> Ensemble:
        """A link's antennas, with their errors but as yet no draws of them."""
        rows = np.flatnonzero(self.antennas_of[row])
        errors = None if self.known_links[row] else self.uncertainty.take(rows)
        return Ensemble(self.direct[None, rows], self.cascade[None, rows], errors)

    @cached_property
    def antennas_of(self) -> Array:
        """Whether each channel is one of each link's antennas, (L, B + K)."""
        return self.links.antennas(len(self.direct))

    @cached_property
    def known_links(self) -> Array:
        """Whether each link's channels have no error, (L,)."""
        return ~(self.antennas_of @ ~self.uncertainty.known)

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
        alone = self.streams == self.bobs and not np.count_nonzero(self.links.interferes)
        return bool(
            alone and self.weights is None and all(self.uncertainty.known.tolist()[: self.bobs])
        )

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
            ensembles={first: one.held_at(phases) for first, one in self.ensembles.items()},
        )

    def asking(self, sinr: Array) -> System:
        """The same problem with another γ on each link."""
        return replace(self, links=self.links._replace(sinr=sinr))

    def serving(self, streams: list[int]) -> System:
        """The same problem under a budget, with these streams and their Bobs alone."""
        assert self.weights is not None
        links = self.links.take(np.isin(self.links.stream, streams))
        bobs = links.receiver[links.side != EVE]
        kept = np.concatenate([bobs, np.arange(self.bobs, len(self.direct))])
        numbers = {receiver: number for number, receiver in enumerate(kept.tolist())}
        heard = set(links.receiver.tolist())
        return replace(
            self,
            direct=self.direct[kept],
            cascade=self.cascade[kept],
            bobs=len(bobs),
            links=links._replace(
                receiver=np.searchsorted(kept, links.receiver),
                stream=np.searchsorted(streams, links.stream),
                interferes=np.ascontiguousarray(links.interferes[:, streams]),
            ),
            uncertainty=self.uncertainty.take(kept),
            weights=self.weights[streams],
            ensembles={numbers[r]: one for r, one in self.ensembles.items() if r in heard},
        )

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
        """What each link gets at its first antenna with no error, (L,)."""
        links = self.links
        channels = self.channels_at(sent.phases)[links.receiver]
        powers = np.abs(channels.conj() @ sent.beams.T) ** 2
        jamming = np.maximum(np.vecdot(channels, channels @ sent.noise.T).real, 0)
        return np.vecdot(links.own, powers) / (1 + jamming + np.vecdot(links.interferes, powers))

    def serve_bobs(self, sent: ScaledTransmission) -> ScaledTransmission:
        """With each beam scaled so that its Bob gets exactly his rate; see `has_exact_scaling`."""
        scales = self.links.sinr[: self.bobs] / self.sinr(sent)[: self.bobs]
        return sent._replace(beams=sent.beams * np.sqrt(scales)[:, None])

    def sparing_bobs(self, phases: Array) -> Array:
        """I − BB⁺, which projects off the Bobs' channels B: noise in its range reaches no Bob."""
        bobs = self.channels_at(phases)[: self.bobs].T
        return np.eye(self.antennas) - bobs @ np.linalg.pinv(bobs)

    def bob_only_power(self, phases: Array) -> Array:
        """The power that the Bobs would need with no Eves, errors or interference, for (..., M)."""
        return self.power_for(squared_norm(self.channels_at(phases)[..., : self.bobs, :]))

    def power_for(self, gains: Array) -> Array:
        """The same, from the Bobs' gains (..., B)."""
        needs = self.links.sinr[: self.bobs] / np.maximum(gains, 1e-100)
        return needs.sum(-1) if self.streams == self.bobs else needs.max(-1)

    def to_transmission(self, sent: ScaledTransmission) -> Transmission:
        return Transmission(sent.beams * self.watts**0.5, sent.noise * self.watts, sent.phases)

    def scaled(self, given: Transmission) -> ScaledTransmission:
        beams = given.beamformers / self.watts**0.5
        return ScaledTransmission(beams, given.noise_covariance / self.watts, given.phases)


def _with_samples_as_eves(problem: Problem, shown: Array) -> Problem:
    """The problem with these samples as known Eves. Only its channels and errors are of use."""
    channels = problem.channels
    rows = np.concatenate([problem.eve_members[sample] for sample in shown])[:MAX_RECEIVERS]
    few = Channels(
        bob_direct=channels.bob_direct,
        bob_cascaded=channels.bob_cascaded,
        eve_direct=channels.eve_direct[rows],
        eve_cascaded=channels.eve_cascaded[rows],
    )
    noise = np.append(problem.noise_dbm[:-1], problem.noise_dbm[-1].repeat(len(rows)))
    changes: dict[str, Any] = {
        "noise_dbm": noise,
        "cascaded_error": 0,
        "direct_error": 0,
        "eve_samples": False,
    }
    if problem.streams == "paired":
        changes["streams"] = "interfering"
    return problem_of(few, requirements_of(problem) | changes)
