"""Channels and the requirements on them."""

from __future__ import annotations

import re
import warnings
from dataclasses import InitVar, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError, OcrWarning
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels, holds_cascades
from ocr_core.problem.corrected import CorrectedChannels
from ocr_core.problem.inputs import keeps_inputs
from ocr_core.problem.limits import Limits, for_each, limits_received_power, received_dbm
from ocr_core.problem.objective import Efficiency, objective_of
from ocr_core.problem.option import SURFACE, Range, flag_of, option, options_of
from ocr_core.problem.repeats import distinct_samples
from ocr_core.problem.requirements import STREAMS, Requirements
from ocr_core.problem.surfaces import SURFACES, PassiveSurface, StarSurface, StatedSurface, name_of
from ocr_core.problem.terms import Cost, named
from ocr_core.problem.validation import (
    MAX_LINKS,
    MAX_RECEIVERS,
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
from ocr_core.problem.zone import ZoneChannels, ZonePoints

# A search that can hold fewer Eves than this at once is of no use for a zone or a map.
_FEWEST_AT_ONCE = 16
_EVES_ERRORS = "cascaded_error", "direct_error", "error_correlation"


@keeps_inputs
@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Requirements):
    """Minimise Σ‖w‖² + tr Z so that each Bob gets his rate and no Eve exceeds her cap, each with
    at most the given outage probability. With `power_dbm`, maximise Σ weight·(rate − cap) for that
    power instead.

    Each requirement is one number, or one per receiver; its attribute has one per receiver.
    `dataclasses.replace` builds a problem afresh, from the arguments as given and the changes.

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
        error_scale: multiplies the standard deviation of every error, from a δ or a covariance.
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
            `Efficiency`. At given rates, a `Cost` to minimise in place of the power.
        constraints: the user's own, each a `Constraint`. Stored as a tuple, each with a name.
    """

    # fmt: off
    surface: StatedSurface = option(
        PassiveSurface(), tuple(SURFACES), SURFACE, "Surface", "default passive", version=3,
    )
    # fmt: on
    min_amplitude: InitVar[float] = 1.0

    def __post_init__(self, given: dict[str, Any], min_amplitude: float) -> None:
        """Check each argument, and replace it by its value for each receiver."""
        channels, stored = self.channels, vars(self)
        if not isinstance(channels, Channels):
            raise InputError(f"channels must be a Channels; got {type(channels).__name__}")
        require_choice("streams", self.streams, STREAMS)
        name_of(self.surface)
        own = getattr(self.surface, "min_amplitude", 1.0)
        if "min_amplitude" in given and not np.array_equal(min_amplitude, own):
            stored["surface"] = passive(self.surface, min_amplitude=min_amplitude)
        stored["min_amplitude"] = getattr(self.surface, "min_amplitude", 1.0)
        stored["layers"] = require_integer("layers", self.layers, 1, channels.antennas)
        if isinstance(self.objective, Cost):
            stored["objective"] = replace(self.objective, name=self.objective.name or "cost")
        elif not isinstance(self.objective, Efficiency):
            stored["objective"] = objective_of({"objective": self.objective})
        stored["constraints"] = named(self.constraints)
        self._store_receivers()
        self._require_receivers()
        if isinstance(channels, ZoneChannels):
            stored.update({name: 0.0 for name in _EVES_ERRORS if name not in given})
        derived = {"bob_error_correlation"} | self._leave_rates_open(given)
        eves_correlation = self.error_correlation
        for name, row in options_of(Requirements).items():
            if isinstance(row.values, Range) and name not in derived:
                self._store(name, stored[name])
        his = stored["bob_error_correlation"]
        self._store("bob_error_correlation", self._shared(eves_correlation) if his is None else his)
        self._store_limits(self.limits)
        self._require_sense()
        if isinstance(channels, ZoneChannels):
            self._require_zone()
        self._require_surface()

    def _merged(self, earlier: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """`min_amplitude` is short for that option of the surface, so a new surface replaces it."""
        if "surface" in changes:
            earlier = {name: value for name, value in earlier.items() if name != "min_amplitude"}
        return earlier | changes

    @property
    def phase_shape(self) -> tuple[int, ...]:
        """Of a design's φ."""
        return self.surface._shape(self.channels.elements)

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
    def _uncertain(self) -> Array:
        """Whether each of the channels' receivers has an error, (B + K,)."""
        channels = self.channels
        if isinstance(channels, CorrectedChannels):
            return channels.errors.present("direct") | channels.errors.present("cascaded")
        eves = np.full(channels.eves, isinstance(channels, ZoneChannels | ZonePoints))
        for given, errors in (
            (channels.direct_covariance, self.direct_error),
            (channels.cascaded_covariance, self.cascaded_error),
        ):
            eves |= errors > 0 if given is None else given.any(axis=(1, 2))
        return np.append(self.bob_direct_error + self.bob_cascaded_error > 0, eves)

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
        return self.stream_count > 1 and (self.streams != "paired" or self._unknown_eve)

    @property
    def _unknown_eve(self) -> bool:
        """Whether the Eves stand for one, who is known only by samples or by her zone."""
        return self.eve_samples or isinstance(self.channels, ZoneChannels | ZonePoints)

    @property
    def _bob_links(self) -> int:
        """The streams that the Bobs decode, counted over all of them."""
        bobs = self.bob_count
        return bobs + bobs * (bobs - 1) // 2 * (self.streams == "noma")

    @property
    def _eves_at_once(self) -> int:
        """The most Eves that one search holds.

        A large surface has so many lobes that a zone needs more points, where their cascades fit.
        """
        most, channels = MAX_RECEIVERS, self.channels
        if isinstance(channels, ZoneChannels | ZonePoints):
            most = max(most, min(3 * most, 2**23 // (channels.elements * channels.antennas)))
        if not self.hears_every_stream:
            return most
        room = (MAX_LINKS - self._bob_links) // self.stream_count
        return min(max(room, _FEWEST_AT_ONCE), most)

    @property
    def _is_map(self) -> bool:
        """Whether more Eves are listed than one search holds."""
        return self.eve_count > self._eves_at_once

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

    def _store_receivers(self) -> None:
        """The groups and samples, which are by default those that the channels mark."""
        channels, bobs, eves = self.channels, self.bob_groups, self.eve_groups
        if not isinstance(samples := self.eve_samples, bool | None):
            raise InputError(f"eve_samples must be true or false; got {samples!r}")
        vars(self).update(
            bob_groups=channels.bob_groups
            if bobs is None
            else group_numbers(bobs, channels.bobs, "Bob"),
            eve_groups=channels.eve_groups if eves is None else group_numbers(eves, channels.eves),
            eve_samples=bool(channels.eve_samples if samples is None else samples),
        )
        sizes = channels.antennas, channels.elements, channels.bobs, channels.eves
        require_size(*sizes, self.eve_samples, links=not holds_cascades(channels))
        if isinstance(channels, ZoneChannels) and (self.eve_samples or eves is not None):
            name = "eve_samples" if self.eve_samples else "eve_groups"
            raise InputError(f"{name} ({flag_of(name)}) does not apply to the Eve of an eve_zone")
        if not self.eve_samples:
            return
        if said := repeats_of(self):
            warnings.warn(said, OcrWarning, stacklevel=5)
        given = channels.direct_covariance, channels.cascaded_covariance
        if any(matrices is not None and len(matrices) > 1 for matrices in given):
            raise InputError("with eve_samples, Sigma_he and Sigma_ge are one matrix for all")

    def _owners(self, per: str = "receiver") -> Array:
        """Whose each antenna is, among the Bobs, the Eves or both. An unknown Eve has one."""
        channels = self.channels
        bobs = np.arange(channels.bobs) if self.bob_groups is None else self.bob_groups
        eves = np.arange(channels.eves) if self.eve_groups is None else self.eve_groups
        eves = np.zeros(1, int) if self.eve_samples else eves
        both = np.append(bobs, self.bob_count + eves)
        return {"antenna of a Bob": bobs, "antenna of an Eve": eves}.get(per, both)

    def _store(self, name: str, value: ArrayLike) -> None:
        row = options_of(Requirements)[name]
        assert isinstance(row.values, Range)
        counts = {"Bob": self.bob_count, "Eve": self.eve_count, "stream": self.stream_count}
        count = (counts | {"problem": 1}).get(row.per)
        if count is None:  # One value per group serves each of its antennas.
            owners = self._owners(row.per)
            grouped = self.bob_groups is not None or self.eve_groups is not None
            if grouped and np.shape(value) == (owners.max(initial=-1) + 1,):
                value = np.asarray(value)[owners]
            count = len(owners)
        label = f"{name} ({flag_of(name)})" if "_" in name else name
        who = re.sub("antenna of an? ", "", row.per)
        values = per_receiver(label, value, count, who, *row.values)
        vars(self)[name] = float(values[0]) if row.per == "problem" else values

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
        paired = self.streams == "paired" and not self._unknown_eve
        if paired and bobs > 1 and eves not in (0, bobs):
            raise InputError(
                f"h_ab holds {bobs} Bobs and h_ae {eves} Eves; paired streams need one Bob, or as "
                "many Bobs as Eves (Eve k overhears Bob k). For any numbers, pass --streams "
                "interfering or --streams multicast"
            )
        if self.hears_every_stream:
            searched = _FEWEST_AT_ONCE if isinstance(channels, ZoneChannels) else eves
            links = self._bob_links + bobs * min(searched, self._eves_at_once)
            require_link_count(links, channels.antennas, channels.elements)
        many = self._is_map or (channels.eves > MAX_RECEIVERS and not self.eve_samples)
        if many and eves < channels.eves:
            raise InputError(
                f"with eve_groups (--eve-groups) there may be at most {self._eves_at_once} Eves, "
                f"and {MAX_RECEIVERS} antennas in all; got {eves:,} and {channels.eves:,}. If they "
                "are samples of one Eve, pass --eve-samples"
            )

    def _require_zone(self) -> None:
        for name in _EVES_ERRORS:
            if getattr(self, name).any():
                raise InputError(
                    f"{name} ({flag_of(name)}) does not apply to the Eve of an eve_zone, whose "
                    "channel is not estimated: her fading follows from the scenario's rician_ae "
                    f"and rician_re. Bob's is bob_{name}"
                )
        if limits_received_power(self.limits) or np.any(self.limits.trusted):
            raise InputError(
                "min_received_dbm, max_received_dbm and trusted apply to listed Eves, and not to "
                "the Eve of an eve_zone"
            )
        if getattr(self.surface, "sides", None) is not None:
            raise InputError(
                "sides (--sides) does not apply with an eve_zone: the scenario puts each Bob and "
                "each point of the zone on its side"
            )

    def _leave_rates_open(self, given: dict[str, Any]) -> set[str]:
        """A problem has either rates or a budget. Returns the names of those that it has not."""
        if self.power_dbm is None:
            return {"power_dbm"}
        for name in ("bob_rate", "eve_rate"):
            if given.get(name) is not None and np.size(given[name]):
                raise InputError(
                    f"with a power budget (--power-dbm) the rates are chosen; leave out {name} "
                    f"({flag_of(name)}), or in Python make it None"
                )
            vars(self)[name] = frozen(np.zeros(0))
        return {"bob_rate", "eve_rate"}

    def _shared(self, eves: ArrayLike) -> float:
        """The error correlation that the Eves share, which is Bob's by default."""
        values = set(np.ravel(np.real(eves)).tolist())
        if len(values) > 1 and (self.bob_cascaded_error.any() or self.bob_direct_error.any()):
            raise InputError(
                "the Eves' error_correlation differs, so give Bob's too: --bob-error-correlation"
            )
        return values.pop() if len(values) == 1 else 0.0

    def _require_surface(self) -> None:
        self.surface._require(self)
        if not isinstance(self.surface, StarSurface):
            return
        if np.unique(self.sides[self.channels.bobs :]).size > 1 and self.eve_samples:
            raise InputError(
                "the unknown Eve's samples lie on both sides of the STAR surface; give those of "
                "one side"
            )

    def _require_sense(self) -> None:
        if self.power_dbm is not None:
            if isinstance(self.objective, Cost):
                raise InputError(
                    "a Cost is minimised at given rates, and power_dbm would choose the rates; "
                    "limit the power by Constraint(lambda sent: sent.power, upper=watts)"
                )
            if not self.weights.any():
                raise InputError("weights are all zero; expected one or more above it")
            return
        if (self.weights != 1).any():
            raise InputError("weights apply only with a power budget (--power-dbm)")
        if self.objective != "sum" and not isinstance(self.objective, Cost):
            raise InputError(
                "an objective (--objective) applies only with a power budget (--power-dbm)"
            )
        paired = self.streams == "paired" and not self._unknown_eve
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
