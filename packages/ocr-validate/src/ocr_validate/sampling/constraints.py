"""A problem's constraints: each receiver's target or cap, and the outage that it allows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ocr_core import Problem
from ocr_core.toolkit import zone_of
from ocr_validate.arrays import Array

MOST_REPORTED = 256
"""Up to this many listed Eves each get their own findings."""

Rates = tuple[Sequence[float], Sequence[float]]
"""Each stream's rate and cap, in bit/s/Hz."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint:
    """A lower bound (floor) or an upper one on a receiver's rate for one stream, or on its power.

    A received power is written as an SINR too: all that Alice sends is the signal, and the limit
    takes the place of the noise power. So the threshold of that ratio is 1.

    Attributes:
        owner: such as "Bob 1".
        antennas: the indices (n, A) of its A antennas among all receivers, the Bobs first. n is 1,
            or the number of an unknown Eve's samples.
        is_unknown: whether the n sets are samples of an unknown Eve.
        stream: None for a received power.
        interfering: the streams that it hears as noise.
        sinr: 2^rate − 1, or 1 for a power. NaN under a budget, until the rates are known.
        is_floor: whether `sinr` must be reached, rather than not exceeded.
        outage: how often that may fail.
        limit_dbm: of a received power.
    """

    name: str
    owner: str
    antennas: Array
    is_unknown: bool = False
    stream: int | None = None
    interfering: tuple[int, ...] = ()
    sinr: float = 1.0
    is_floor: bool
    outage: float
    limit_dbm: float = math.nan

    @property
    def is_rate(self) -> bool:
        return self.stream is not None

    @property
    def is_bob(self) -> bool:
        return self.is_rate and self.is_floor

    @property
    def is_cap(self) -> bool:
        """Whether it limits an Eve's rate."""
        return self.is_rate and not self.is_floor

    @property
    def unit(self) -> str:
        return "bit/s/Hz" if self.is_rate else "dBm"

    def figure(self, sinr: Any) -> Any:
        """The rate or the power that an SINR stands for, in `unit`."""
        if self.is_rate:
            return np.log1p(sinr) / math.log(2)
        with np.errstate(divide="ignore"):
            return self.limit_dbm + 10 * np.log10(sinr)

    @property
    def limit(self) -> float:
        return float(self.figure(self.sinr))

    def is_broken_by(self, sinrs: Any) -> Any:
        return np.logical_not(sinrs >= self.sinr if self.is_floor else sinrs <= self.sinr)

    def held_to(self, rates: Sequence[float], caps: Sequence[float]) -> Self:
        """With its stream's rate, or cap, as its threshold. A received power keeps its own."""
        if self.stream is None:
            return self
        return replace(self, sinr=sinr_of((rates if self.is_floor else caps)[self.stream]))

    def loosened(self, tolerance: float) -> Self:
        """With its threshold relaxed by that fraction."""
        return replace(self, sinr=self.sinr * (1 - tolerance if self.is_floor else 1 + tolerance))


def constraints(
    problem: Problem, every: bool = False, eves: Sequence[int] | None = None
) -> list[Constraint]:
    """The Bobs' rates, the Eves' caps, and then the received powers.

    With `every`, an unknown Eve's samples are consecutive rows, and repeats are kept. `eves` are
    the indices of the Eves to include, by default all.
    """
    channels, members = problem.channels, problem.eve_members
    if every:
        members = list(np.arange(channels.eves).reshape(-1, len(members[0])))
    chosen = {
        eve: Constraint(
            name=f"Eve {eve + 1}",
            owner=f"Eve {eve + 1}",
            antennas=channels.bobs + np.array(members if problem.eve_samples else [members[eve]]),
            is_unknown=problem.eve_samples,
            is_floor=False,
            outage=float(problem.outage[eve]),
        )
        for eve in (range(problem.eve_count) if eves is None else eves)
    }
    return [*_rates(problem), *_caps(problem, chosen), *_powers(problem, chosen)]


def is_searched(problem: Problem) -> bool:
    """Whether the Eves are a zone, or so many that only the worst are reported."""
    return problem.eve_count > MOST_REPORTED or zone_of(problem.channels) is not None


def has_only_links(problem: Problem) -> bool:
    """Whether to work from G_ar and each h_r, since all the cascades would fill the memory."""
    return problem.eve_count > MOST_REPORTED and problem.channels.alice_to_surface is not None


def fixed_constraints(problem: Problem, every: bool = False) -> list[Constraint]:
    """Those that are reported whatever the design: the Bobs' alone, where the Eves are searched."""
    return constraints(problem, every, () if is_searched(problem) else None)


def hears_every_stream(problem: Problem) -> bool:
    """Whether each Eve listens to all of several streams, and not only to her own Bob's."""
    unknown = problem.eve_samples or zone_of(problem.channels) is not None
    return problem.stream_count > 1 and (problem.streams != "paired" or unknown)


def sinr_of(rate: float) -> float:
    return math.expm1(rate * math.log(2))


def _required(rates: Array, index: int) -> float:
    return sinr_of(rates[index]) if rates.size else math.nan


def _rates(problem: Problem) -> Iterator[Constraint]:
    """Under NOMA, Bob b decodes streams 1…b in turn, and hears only the later ones as noise."""
    count, kind = problem.stream_count, problem.streams
    for bob, rows in enumerate(problem.bob_members):
        for stream in range(bob + 1) if kind == "noma" else [bob % count]:
            later = tuple(range(stream + 1, count))
            yield Constraint(
                name=f"Bob {bob + 1}" + f", stream {stream + 1}" * (kind == "noma" and count > 1),
                owner=f"Bob {bob + 1}",
                antennas=rows[None],
                stream=stream,
                interfering={"noma": later, "interfering": (*range(stream), *later)}.get(kind, ()),
                sinr=_required(problem.bob_rate, stream if kind == "noma" else bob),
                is_floor=True,
                outage=float(problem.bob_outage[bob]),
            )


def _caps(problem: Problem, eves: dict[int, Constraint]) -> Iterator[Constraint]:
    """An Eve cancels the streams that she is not listening to. A trusted one has no cap."""
    count, hears_all, trusted = (
        problem.stream_count,
        hears_every_stream(problem),
        problem.limits.trusted,
    )
    for index, eve in eves.items():
        if np.asarray(trusted)[index]:
            continue
        for stream in range(count) if hears_all else [index % count]:
            name = eve.name + f", stream {stream + 1}" * hears_all
            yield replace(eve, name=name, stream=stream, sinr=_required(problem.eve_rate, index))


def _powers(problem: Problem, eves: dict[int, Constraint]) -> Iterator[Constraint]:
    limits = problem.limits.min_received_dbm, problem.limits.max_received_dbm
    for index, eve in eves.items():
        for word, each in zip(("floor", "ceiling"), limits, strict=True):
            if math.isfinite(dbm := float(np.asarray(each)[index])):
                name = f"{eve.name} {word}"
                yield replace(eve, name=name, is_floor=word == "floor", limit_dbm=dbm)
