"""Channels and the requirements on them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import DoubtWarning, InputError
from ocr_core.model.channels import Channels
from ocr_core.model.repeats import distinct_samples
from ocr_core.model.requirements import NUMBERS, REQUIREMENTS, STREAMS, SURFACE, Unasked, flag_of
from ocr_core.model.surface import PassiveSurface
from ocr_core.model.validation import (
    MAX_SAMPLES,
    frozen,
    group_numbers,
    per_receiver,
    require_choice,
    require_integer,
    require_link_count,
    require_size,
)
from ocr_core.numerics import Array

_DEFAULT: dict[str, Any] = {name: number.default for name, number in NUMBERS.items()}
_IDEAL = PassiveSurface()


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
            Bob hears the other streams as noise, and each Eve listens to every one) or
            "multicast" (one stream for all Bobs).
        bob_cascaded_error, bob_direct_error, bob_error_correlation: the same for Bob, (B,). His
            correlation is by default that of the Eves.
        bob_outage: the largest allowed probability that Bob misses his rate, (B,).
        surface: what its elements can do. The argument `min_amplitude` replaces the surface's.
        power_dbm: the budget, or None for the least power.
        weights: of each stream's secrecy rate under a budget, (streams,).
        eve_groups: a label per Eve of the channels, (K,). Those with one label are the antennas of
            one Eve, who combines them; `eve_rate` and `outage` are then one per group. Stored as
            numbers from 0, or None.
        eve_samples: the Eves (or groups) are independent samples of one unknown Eve, who takes one
            value of each requirement. A repeated sample counts once, with a warning.
        confidence: that all the outages are within their limits, under the constraint "sampled".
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
    surface: PassiveSurface
    power_dbm: float | None
    weights: Array
    eve_groups: Array | None
    eve_samples: bool
    confidence: float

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
        surface: PassiveSurface = _IDEAL,
        min_amplitude: float = _DEFAULT["min_amplitude"],
        power_dbm: float | None = None,
        weights: ArrayLike = _DEFAULT["weights"],
        eve_groups: ArrayLike | str | None = None,
        eve_samples: bool | None = None,
        confidence: float = _DEFAULT["confidence"],
    ) -> None:
        given = {name: value for name, value in locals().items() if name in NUMBERS}
        if not isinstance(channels, Channels):
            raise InputError(f"channels must be a Channels; got {type(channels).__name__}")
        require_choice("streams", streams, STREAMS)
        if not isinstance(surface, PassiveSurface):
            raise InputError(f"surface must be a PassiveSurface; got {surface!r:.60}")
        if not isinstance(given.pop("min_amplitude"), Unasked):
            surface = replace(surface, min_amplitude=min_amplitude)
        vars(self).update(channels=channels, streams=streams, surface=surface, power_dbm=None)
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
        self._require_sense()

    @property
    def min_amplitude(self) -> float:
        """The surface's."""
        return self.surface.min_amplitude

    @property
    def overheard(self) -> Array:
        """For each Eve, the index of the Bob whose stream she hears where they are paired, (K,)."""
        return np.arange(self.eve_count) % self.channels.bobs

    @property
    def stream_count(self) -> int:
        """The number of rows of w."""
        return 1 if self.streams == "multicast" else self.channels.bobs

    @property
    def hears_every_stream(self) -> bool:
        """Whether each Eve listens to all of several streams, as an unknown Eve always does."""
        return self.stream_count > 1 and (self.streams == "interfering" or self.eve_samples)

    @cached_property
    def eve_members(self) -> list[Array]:
        """The channels' Eves that make up each Eve, or each distinct sample of the unknown one."""
        channels = self.channels
        members = list(np.arange(channels.eves)[:, None])
        if self.eve_groups is not None:
            ends = np.cumsum(np.bincount(self.eve_groups))
            members = np.split(np.argsort(self.eve_groups, kind="stable"), ends)[:-1]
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

    def _per_antenna(self, value: ArrayLike, bobs: int) -> ArrayLike:
        """One value per group, after any Bobs', serves each of its antennas."""
        if (
            self.eve_groups is None
            or self.eve_samples
            or np.shape(value) != (bobs + self.eve_count,)
        ):
            return value
        return np.asarray(value)[[*range(bobs), *(bobs + self.eve_groups)]]

    def _store(self, name: str, value: ArrayLike) -> None:
        channels, number = self.channels, NUMBERS[name]
        antennas = 1 if self.eve_samples else channels.eves
        if number.per in ("antenna of an Eve", "receiver, Bobs first"):
            value = self._per_antenna(value, channels.bobs * (name == "noise_dbm"))
        count = {
            "Bob": channels.bobs,
            "Eve": self.eve_count,
            "antenna of an Eve": antennas,
            "receiver, Bobs first": channels.bobs + antennas,
            "stream": self.stream_count,
            "problem": 1,
        }[number.per]
        label = f"{name} ({flag_of(name)})" if "_" in name else name
        values = per_receiver(
            label, value, count, number.per.removeprefix("antenna of an "), *number.range
        )
        vars(self)[name] = float(values[0]) if number.per == "problem" else values

    def _require_receivers(self) -> None:
        channels = self.channels
        bobs, eves = channels.bobs, self.eve_count
        if self.streams == "paired" and bobs > 1 and eves not in (0, bobs) and not self.eve_samples:
            raise InputError(
                f"h_ab holds {bobs} Bobs and h_ae {eves} Eves; paired streams need one Bob, or as "
                "many Bobs as Eves (Eve k overhears Bob k). For any numbers, pass --streams "
                "interfering or --streams multicast"
            )
        if self.hears_every_stream:
            require_link_count(bobs * (1 + eves), channels.antennas, channels.elements)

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
        paired = self.streams == "paired" and not self.eve_samples
        rates = self.bob_rate[self.overheard] if paired else self.bob_rate.min()
        for cap, rate in np.broadcast(self.eve_rate, rates):
            if cap > rate:
                raise InputError(
                    f"eve_rate (--eve-rate) {cap:g} is above bob_rate {rate:g}, which leaves "
                    "no secrecy; expected a cap of at most Bob's rate"
                )


def requirements_of(problem: Problem) -> dict[str, Any]:
    """As flat, plain data, from which `problem_of` makes the same problem again."""
    values = {n: getattr(problem.surface if n in SURFACE else problem, n) for n in REQUIREMENTS}
    if problem.eve_samples:  # A label for every sample belongs with the channels.
        values["eve_groups"] = None
    return {k: tuple(v.tolist()) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def problem_of(channels: Channels, settings: Mapping[str, Any]) -> Problem:
    """From the flat requirements among `settings`."""
    surface = PassiveSurface(**{name: settings[name] for name in SURFACE if name in settings})
    others = {name: settings[name] for name in REQUIREMENTS if name in settings.keys() - SURFACE}
    return Problem(channels, surface=surface, **others)


def repeats_of(problem: Problem) -> str:
    """A sentence on the repeats among an unknown Eve's samples; empty where there are none."""
    distinct = len(problem.eve_members)
    given = problem.channels.eves // len(problem.eve_members[0]) if problem.eve_samples else 0
    return (
        f"{given - distinct:,} of Eve's {given:,} samples are repeats, which are not independent; "
        f"only the {distinct:,} distinct ones count"
    ) * (given > distinct)
