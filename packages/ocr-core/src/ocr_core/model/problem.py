"""Channels and the requirements on them."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import DoubtWarning, InputError
from ocr_core.model.channels import Channels
from ocr_core.model.limits import Limits, for_each, limits_received_power, received_dbm
from ocr_core.model.objective import Efficiency, StatedObjective, objective_of
from ocr_core.model.repeats import distinct_samples
from ocr_core.model.requirements import NUMBERS, STREAMS, Unasked, flag_of
from ocr_core.model.surfaces.passive import PassiveSurface
from ocr_core.model.surfaces.registry import StatedSurface, formulas_of, name_of
from ocr_core.model.validation import (
    MAX_SAMPLES,
    frozen,
    group_numbers,
    per_receiver,
    require_choice,
    require_integer,
    require_link_count,
    require_size,
    side_letters,
)
from ocr_core.numerics import Array

_DEFAULT: dict[str, Any] = {name: number.default for name, number in NUMBERS.items()}
_IDEAL, _NO_LIMITS, _UNASKED_AMPLITUDE = PassiveSurface(), Limits(), Unasked(1.0)


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Minimise Σ‖w‖² + tr Z so that each Bob gets his rate and no Eve exceeds her cap, but for
    their outages. With `power_dbm`, maximise Σ weight·(rate − cap) for that power instead.

    Each requirement is one number, or one per receiver; it is stored as one per receiver.

    Attributes:
        channels: the channel estimates.
        bob_rate: log₂γ in bit/s/Hz, (B,). Empty with a power budget.
        eve_rate: the cap log₂β in bit/s/Hz on each stream, (K,). Empty with a power budget.
        outage: ρ, the largest allowed probability that an Eve exceeds her cap, (K,).
        noise_dbm: σ², (B + K,), the Bobs first.
        cascaded_error: δ_g, (K,). Each entry of ΔG_ce has variance δ_g²‖G_ce‖_F². Under the
            constraint "worst-case", ‖ΔG_ce‖_F ≤ δ_g‖G_ce‖_F.
        direct_error: δ_h, (K,). The same for Δh_ae.
        error_correlation: η, (K,). Σ^½ is proportional to the matrix η^|m−n|.
        streams: "paired" (Eve k hears Bob k, and streams do not interfere), "interfering" (each
            Bob hears the other streams as noise, and each Eve listens to every one), "multicast"
            (one stream for all Bobs) or "noma" (as "interfering", but Bob b first decodes and
            removes the streams of Bobs 1…b − 1, each at its own rate).
        bob_cascaded_error, bob_direct_error, bob_error_correlation: the same for Bob, (B,). His
            correlation is by default that of the Eves.
        bob_outage: the largest allowed probability that Bob misses his rate, (B,).
        surface: a `PassiveSurface`, `ActiveSurface`, `StarSurface` or `BeyondDiagonalSurface`. The
            argument `min_amplitude` replaces a passive one's.
        power_dbm: the budget, or None for the least power.
        weights: of each stream's secrecy rate under a budget, (streams,).
        eve_groups: a label per Eve of the channels, (K,). Those with one label are the antennas of
            one Eve, who combines them; `eve_rate` and `outage` are then one per group. Stored as
            numbers from 0, or None.
        eve_samples: the Eves (or groups) are independent samples of one unknown Eve, who takes one
            value of each requirement. A repeated sample counts once, with a warning.
        confidence: that all the outages are within their limits, under the constraint "sampled".
        bob_groups: a label per Bob of the channels, (B,). Those with one label are the antennas of
            one Bob, who gets log₂det(I + HWHᴴ(I + HNHᴴ)⁻¹); `bob_rate` and `bob_outage` are then
            one per group. Stored as numbers from 0, or None.
        layers: the beams of each stream, so that its W is Σ wwᴴ over them.
        limits: on the power at each antenna and at each Eve.
        objective: under a budget, "sum" or "min" of the streams' weighted secrecy rates, or an
            `Efficiency`.
    """

    channels: Channels
    bob_rate: Array
    eve_rate: Array
    outage: Array
    noise_dbm: Array
    cascaded_error: Array
    direct_error: Array
    error_correlation: Array
    streams: str
    bob_cascaded_error: Array
    bob_direct_error: Array
    bob_outage: Array
    bob_error_correlation: Array
    surface: StatedSurface
    power_dbm: float | None
    weights: Array
    eve_groups: Array | None
    eve_samples: bool
    confidence: float
    bob_groups: Array | None
    layers: int
    limits: Limits
    objective: StatedObjective

    def __init__(
        self,
        channels: Channels,
        *,
        bob_rate: ArrayLike = _DEFAULT["bob_rate"],
        eve_rate: ArrayLike = _DEFAULT["eve_rate"],
        outage: ArrayLike = _DEFAULT["outage"],
        noise_dbm: ArrayLike = _DEFAULT["noise_dbm"],
        cascaded_error: ArrayLike = _DEFAULT["cascaded_error"],
        direct_error: ArrayLike = _DEFAULT["direct_error"],
        error_correlation: ArrayLike = _DEFAULT["error_correlation"],
        streams: str = STREAMS[0],
        bob_cascaded_error: ArrayLike = _DEFAULT["bob_cascaded_error"],
        bob_direct_error: ArrayLike = _DEFAULT["bob_direct_error"],
        bob_outage: ArrayLike = _DEFAULT["bob_outage"],
        bob_error_correlation: ArrayLike | None = None,
        surface: StatedSurface = _IDEAL,
        min_amplitude: float = _UNASKED_AMPLITUDE,
        power_dbm: float | None = None,
        weights: ArrayLike = _DEFAULT["weights"],
        eve_groups: ArrayLike | str | None = None,
        eve_samples: bool | None = None,
        confidence: float = _DEFAULT["confidence"],
        bob_groups: ArrayLike | str | None = None,
        layers: int = 1,
        limits: Limits = _NO_LIMITS,
        objective: StatedObjective = "sum",
    ) -> None:
        given = {name: value for name, value in locals().items() if name in NUMBERS}
        if not isinstance(channels, Channels):
            raise InputError(f"channels must be a Channels; got {type(channels).__name__}")
        require_choice("streams", streams, STREAMS)
        if not isinstance(min_amplitude, Unasked):
            surface = passive(surface, min_amplitude=min_amplitude)
        vars(self).update(
            channels=channels,
            streams=streams,
            surface=surface,
            power_dbm=None,
            bob_groups=channels.bob_groups
            if bob_groups is None
            else group_numbers(bob_groups, channels.bobs, "Bob"),
            layers=require_integer("layers", layers, 1, channels.antennas),
            objective=objective
            if isinstance(objective, Efficiency)
            else objective_of({"objective": objective}),
        )
        self._store_eves(eve_groups, eve_samples)
        self._require_receivers()
        if power_dbm is None:
            del given["power_dbm"]
        else:
            self._leave_rates_open(given)
        del given["bob_error_correlation"]
        for name, value in given.items():
            self._store(name, value)
        if bob_error_correlation is None:
            bob_error_correlation = self._shared_correlation(error_correlation)
        self._store("bob_error_correlation", bob_error_correlation)
        self._store_limits(limits)
        self._require_sense()
        formulas_of(surface).require(surface, self)

    @property
    def min_amplitude(self) -> float:
        """A passive surface's, and 1 for any other."""
        return getattr(self.surface, "min_amplitude", 1.0)

    @property
    def phase_shape(self) -> tuple[int, ...]:
        """Of a design's φ."""
        return formulas_of(self.surface).shape(self.channels.elements)

    @property
    def sides(self) -> Array:
        """An "r" or a "t" for each receiver of the channels, (B + K,), under a STAR surface."""
        stated, channels = getattr(self.surface, "sides", None), self.channels
        if stated is None and channels.sides is None:
            raise InputError(
                "a STAR surface needs each receiver's side, the Bobs first: --sides r,t,r,t"
            )
        sides = side_letters(channels.sides if stated is None else stated)
        owners, count = self._owners("receiver, Bobs first"), channels.bobs + channels.eves
        if len(sides) == self.bob_count + self.eve_count != count:
            sides = sides[owners]
        if self.eve_samples and len(sides) == channels.bobs + 1:
            sides = np.append(sides[:-1], sides[-1].repeat(channels.eves))
        if len(sides) != count:
            raise InputError(
                f"sides (--sides) takes one per receiver, the Bobs first "
                f"({self.bob_count + self.eve_count}); got {len(sides)}"
            )
        return sides

    @property
    def overheard(self) -> Array:
        """For each Eve, the index of the Bob whose stream she hears where they are paired, (K,)."""
        return np.arange(self.eve_count) % self.bob_count

    @property
    def stream_count(self) -> int:
        """The number of messages. w has `layers` rows for each."""
        return 1 if self.streams == "multicast" else self.bob_count

    @property
    def hears_every_stream(self) -> bool:
        """Whether each Eve listens to all of several streams, as an unknown Eve always does."""
        return self.stream_count > 1 and (self.streams != "paired" or self.eve_samples)

    @cached_property
    def bob_members(self) -> list[Array]:
        """The channels' Bobs that make up each Bob."""
        return _members(self.bob_groups, self.channels.bobs)

    @property
    def bob_count(self) -> int:
        """The number of Bobs in the results: a group is one."""
        return self.channels.bobs if self.bob_groups is None else len(self.bob_members)

    @cached_property
    def eve_members(self) -> list[Array]:
        """The channels' Eves that make up each Eve, or each distinct sample of the unknown one."""
        channels = self.channels
        members = _members(self.eve_groups, channels.eves)
        if not self.eve_samples:
            return members
        require_integer("the number of Eve's samples", len(members), 1, MAX_SAMPLES)
        if len(set(map(len, members))) > 1:
            raise InputError("with eve_samples, every group needs the same number of antennas")
        return distinct_samples(channels, members)

    @property
    def eve_count(self) -> int:
        """The number of Eves in the results: a group is one, as are all the samples."""
        if self.eve_samples:
            return 1
        return self.channels.eves if self.eve_groups is None else len(self.eve_members)

    def _store_eves(self, groups: ArrayLike | str | None, samples: bool | None) -> None:
        channels = self.channels
        if not isinstance(samples, bool | None):
            raise InputError(f"eve_samples must be true or false; got {samples!r}")
        vars(self).update(
            eve_groups=channels.eve_groups
            if groups is None
            else group_numbers(groups, channels.eves),
            eve_samples=bool(channels.eve_samples if samples is None else samples),
        )
        require_size(
            channels.antennas, channels.elements, channels.bobs, channels.eves, self.eve_samples
        )
        if not self.eve_samples:
            return
        if said := repeats_of(self):
            warnings.warn(said, DoubtWarning, stacklevel=3)
        given = channels.direct_covariance, channels.cascaded_covariance
        if any(matrices is not None and len(matrices) > 1 for matrices in given):
            raise InputError("with eve_samples, Sigma_he and Sigma_ge are one matrix for all")

    def _owners(self, per: str) -> Array:
        """Whose each antenna is, among the Bobs, the Eves or both. An unknown Eve has one."""
        channels = self.channels
        bobs = np.arange(channels.bobs) if self.bob_groups is None else self.bob_groups
        eves = np.arange(channels.eves) if self.eve_groups is None else self.eve_groups
        eves = np.zeros(1, int) if self.eve_samples else eves
        both = np.append(bobs, self.bob_count + eves)
        return {"antenna of a Bob": bobs, "antenna of an Eve": eves}.get(per, both)

    def _store(self, name: str, value: ArrayLike) -> None:
        number = NUMBERS[name]
        counts = {"Bob": self.bob_count, "Eve": self.eve_count, "stream": self.stream_count}
        count = (counts | {"problem": 1}).get(number.per)
        if count is None:  # One value per group serves each of its antennas.
            owners = self._owners(number.per)
            grouped = self.bob_groups is not None or self.eve_groups is not None
            if grouped and np.shape(value) == (owners.max(initial=-1) + 1,):
                value = np.asarray(value)[owners]
            count = len(owners)
        label = f"{name} ({flag_of(name)})" if "_" in name else name
        who = re.sub("antenna of an? ", "", number.per)
        values = per_receiver(label, value, count, who, *number.range)
        vars(self)[name] = float(values[0]) if number.per == "problem" else values

    def _store_limits(self, limits: Limits) -> None:
        vars(self)["limits"] = limits = for_each(limits, self.eve_count, self.channels.antennas)
        if self.eve_groups is None or not limits_received_power(limits):
            return
        limited = np.isfinite(received_dbm(limits)).any(1)
        if any(len(self.eve_members[eve]) > 1 for eve in np.flatnonzero(limited)):
            raise InputError(
                "min_received_dbm and max_received_dbm take Eves of one antenna, and this one has "
                "several (eve_groups); add the antenna that is limited as a trusted Eve of its own"
            )

    def _require_receivers(self) -> None:
        channels = self.channels
        bobs, eves = self.bob_count, self.eve_count
        if self.streams == "paired" and bobs > 1 and eves not in (0, bobs) and not self.eve_samples:
            raise InputError(
                f"h_ab holds {bobs} Bobs and h_ae {eves} Eves; paired streams need one Bob, or as "
                "many Bobs as Eves (Eve k overhears Bob k). For any numbers, pass --streams "
                "interfering or --streams multicast"
            )
        if self.hears_every_stream:
            decodings = bobs * (bobs - 1) // 2 * (self.streams == "noma")
            require_link_count(bobs * (1 + eves) + decodings, channels.antennas, channels.elements)

    def _leave_rates_open(self, given: dict[str, Any]) -> None:
        for name in ("bob_rate", "eve_rate"):
            value = given.pop(name)
            if not isinstance(value, Unasked) and np.size(value):
                raise InputError(
                    f"with a power budget (--power-dbm) the rates are chosen; leave out {name} "
                    f"({flag_of(name)})"
                )
            vars(self)[name] = frozen(np.zeros(0))

    def _shared_correlation(self, eves: ArrayLike) -> float:
        values = set(np.ravel(np.real(eves)).tolist())
        if len(values) > 1 and (self.bob_cascaded_error.any() or self.bob_direct_error.any()):
            raise InputError(
                "the Eves' error_correlation differs, so give Bob's too: --bob-error-correlation"
            )
        return values.pop() if len(values) == 1 else 0.0

    def _require_sense(self) -> None:
        if self.power_dbm is not None:
            if not self.weights.any():
                raise InputError("weights are all zero; expected one or more above it")
            return
        if (self.weights != 1).any():
            raise InputError("weights apply only with a power budget (--power-dbm)")
        if self.objective != "sum":
            raise InputError(
                "an objective (--objective) applies only with a power budget (--power-dbm)"
            )
        paired = self.streams == "paired" and not self.eve_samples
        rates = self.bob_rate[self.overheard] if paired else self.bob_rate.min()
        for cap, rate, trusted in np.broadcast(self.eve_rate, rates, self.limits.trusted):
            if cap > rate and not trusted:
                raise InputError(
                    f"eve_rate (--eve-rate) {cap:g} is above bob_rate {rate:g}, which leaves "
                    "no secrecy; expected a cap of at most Bob's rate"
                )


def passive(surface: StatedSurface, **changes: Any) -> PassiveSurface:
    """With these of a passive surface's options, which no other takes."""
    if not isinstance(surface, PassiveSurface):
        raise InputError(
            f"{', '.join(changes)} applies only to the surface passive, and this one is "
            f"{name_of(surface)}"
        )
    return replace(surface, **changes)


def _members(groups: Array | None, count: int) -> list[Array]:
    if groups is None:
        return list(np.arange(count)[:, None])
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups)))[:-1]


def repeats_of(problem: Problem) -> str:
    """A sentence on the repeats among an unknown Eve's samples; empty where there are none."""
    distinct = len(problem.eve_members)
    given = problem.channels.eves // len(problem.eve_members[0]) if problem.eve_samples else 0
    return (
        f"{given - distinct:,} of Eve's {given:,} samples are repeats, which are not independent; "
        f"only the {distinct:,} distinct ones count"
    ) * (given > distinct)
