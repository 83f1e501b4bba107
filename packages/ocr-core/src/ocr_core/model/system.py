"""The problem in the units that every method works in.

Channels are divided by each receiver's noise amplitude, then by a bound on Bob's amplitude gain.
Noise is then 1 and powers are near 1, whatever units the user chose. Without this, conic solvers
report "optimal" for wrong answers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.problem import Problem
from ocr_core.model.transmission import Transmission
from ocr_core.model.uncertainty import Spread, Uncertainty
from ocr_core.numerics import Array, outer, squared_norm, to_watts
from ocr_core.outage.level import Rule


class Plan(NamedTuple):
    """A transmission in normalised units: w (B, Nt), Z (Nt, Nt) and φ (M,)."""

    beams: Array
    noise: Array
    phases: Array

    @property
    def power(self) -> float:
        return float(squared_norm(self.beams).sum() + np.trace(self.noise).real)


@dataclass(frozen=True, eq=False)
class System:
    """Receiver r has the channel h = direct[r] + cascade[r]·φ*. The Bobs come first.

    Attributes:
        direct: (B + K, Nt).
        cascade: G_cᴴ, (B + K, Nt, M).
        bob_sinr: γ − 1, (B,).
        eve_sinr: β − 1, (K,).
        outage: ρ, (K,).
        overheard: the stream that each Eve hears, (K,).
        watts: the unit of power.
    """

    direct: Array
    cascade: Array
    bob_sinr: Array
    eve_sinr: Array
    outage: Array
    overheard: Array
    uncertainty: Uncertainty
    watts: float

    @classmethod
    def of(cls, problem: Problem) -> System:
        channels, bobs = problem.channels, problem.channels.bobs
        direct = np.concatenate([channels.bob_direct, channels.eve_direct])
        cascade = np.concatenate([channels.bob_cascaded, channels.eve_cascaded])
        noise = to_watts(problem.noise_dbm)
        bob_sinr = np.expm1(problem.bob_rate * math.log(2))
        with np.errstate(all="ignore"):
            amplitude = np.sqrt(squared_norm(direct)) + np.sqrt(squared_norm(cascade)).sum(axis=1)
            snr = amplitude**2 / noise
        if not ((amplitude == 0) | ((snr > 1e-100) & (snr < 1e100))).all():
            raise InputError("a channel gain is over 1,000 dB away from the noise; check the units")
        reached = snr[:bobs] > 0
        watts = float((bob_sinr[reached] / snr[:bobs][reached]).sum()) or 1.0
        gains = watts / noise
        return cls(
            direct=direct * np.sqrt(gains)[:, None],
            cascade=np.ascontiguousarray(cascade.conj().mT) * np.sqrt(gains)[:, None, None],
            bob_sinr=bob_sinr,
            eve_sinr=np.expm1(problem.eve_rate * math.log(2)),
            outage=problem.outage,
            overheard=problem.overheard,
            uncertainty=Uncertainty.of(problem, gains[bobs:]),
            watts=watts,
        )

    @property
    def antennas(self) -> int:
        return int(self.cascade.shape[1])

    @property
    def elements(self) -> int:
        return int(self.cascade.shape[2])

    @property
    def bobs(self) -> int:
        return len(self.bob_sinr)

    @property
    def eves(self) -> int:
        return len(self.eve_sinr)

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
        covariance = self.uncertainty.at(phases)[0].covariance
        return replace(
            self,
            direct=self.channels_at(phases),
            cascade=self.cascade[:, :, :0],
            uncertainty=replace(self.uncertainty, direct=covariance, weights=np.zeros(self.eves)),
        )

    def leaks(self, plan: Plan) -> tuple[Array, Array, Spread]:
        """Each Eve's Q/(β − 1), μ and C. She is in outage when that form of h exceeds 1."""
        beams = plan.beams[self.overheard]
        forms = outer(beams, beams) / self.eve_sinr[:, None, None] - plan.noise
        means = self.channels_at(plan.phases)[self.bobs :]
        return forms, means, self.uncertainty.at(plan.phases)[0]

    def sinr(self, plan: Plan) -> Array:
        """What each Bob gets, (B,)."""
        bobs = self.channels_at(plan.phases)[: self.bobs]
        jamming = np.vecdot(bobs, bobs @ plan.noise.T).real
        return np.abs(np.vecdot(bobs, plan.beams)) ** 2 / (1 + jamming)

    def serve_bobs(self, plan: Plan) -> Plan:
        """The plan with each beam scaled so that its Bob gets exactly his rate."""
        return plan._replace(beams=plan.beams * np.sqrt(self.bob_sinr / self.sinr(plan))[:, None])

    def bob_only_power(self, phases: Array) -> Array:
        """The power that the Bobs would need with no Eves, for phases (..., M)."""
        gains = squared_norm(self.channels_at(phases)[..., : self.bobs, :])
        return (self.bob_sinr / np.maximum(gains, 1e-100)).sum(-1)

    def levels(self, plan: Plan, rule: Rule) -> Array:
        """Each Eve's level under an outage rule; the rule holds where it is at most 1."""
        return rule(*self.leaks(plan), self.outage).value

    def to_transmission(self, plan: Plan) -> Transmission:
        return Transmission(plan.beams * self.watts**0.5, plan.noise * self.watts, plan.phases)

    def to_plan(self, given: Transmission) -> Plan:
        beams = given.beamformers / self.watts**0.5
        return Plan(beams, given.noise_covariance / self.watts, given.phases)
