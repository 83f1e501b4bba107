"""What the exchange loop asks of a zone or a map, and the parts that both use."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ocr_core.numerics import Array, outer
from ocr_core.problem.channels import Channels
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import StarSurface
from ocr_core.problem.transmission import Transmission
from ocr_core.result import Assessment

Rates = tuple[Array, Array]
"""Under a budget, each stream's rate and cap in bit/s/Hz."""


class Checked(NamedTuple):
    """Each Eve's figures and whether her links hold, and a function that builds all the figures."""

    outage: Array
    bti_ratio: Array
    holds: Array
    assessment: Callable[[], Assessment]


Measure = Callable[[Problem, Transmission, Rates | None], Checked]
"""The usual check, for a problem of few Eves. Under a budget it takes the rates to judge by, or
finds the best."""


class Ranked(NamedTuple):
    """Eves or points, the worst first.

    `excess` is about the fraction by which her SINR passes its limit, at the rule's quantile.
    """

    members: Array
    excess: Array


class Verdict(NamedTuple):
    """On all the Eves. `failing` are some of those whose limit is broken, the worst first."""

    assessment: Assessment
    failing: Array


class Eves(Protocol):
    """A set of Eves. A member is an index into a map, or a zone's x, y, z and direct phase."""

    problem: Problem
    added: int
    """The most members that a round adds."""
    margin: float
    """The fraction by which the kept members' SINR caps are tightened, so that the rounds end.
    Under a budget, the fraction by which the last Eves may raise a cap's 1 + γ instead."""

    def first(self) -> Array:
        """The members that the first design is made for."""

    def problem_for(self, members: Array, margin: float = 0.0) -> Problem:
        """The problem with these Eves alone."""

    def excess(self, members: Array, sent: Transmission, caps: Array | None) -> Array:
        """As in `Ranked`. Under a budget, `caps` are the streams' in bit/s/Hz."""

    def worst(self, sent: Transmission, caps: Array | None, kept: Array) -> Ranked:
        """The worst of those that are not `kept`."""

    def judge(self, sent: Transmission) -> Verdict: ...

    def describe(self, member: Array) -> str:
        """For a message."""


def restated(problem: Problem, channels: Channels, **of_eves: Any) -> Problem:
    """The problem on `channels`, which have other Eves, with these arguments for them."""
    if problem.power_dbm is not None:
        del of_eves["eve_rate"]
    correlation = problem.bob_error_correlation  # By default it would follow the new Eves'.
    return replace(
        problem,
        channels=channels,
        eve_groups=None,
        eve_samples=None,
        bob_error_correlation=correlation,
        **of_eves,
    )


def stream_covariances(problem: Problem, sent: Transmission) -> Array:
    """Each stream's W = Σ wwᴴ over its layers, (streams, Nt, Nt)."""
    beams = sent.beamformers.reshape(problem.stream_count, problem.layers, -1)
    return outer(beams, beams).sum(1)


def phases_by_side(problem: Problem, sent: Transmission) -> list[Array]:
    """The φ that reaches a receiver in front of the surface, and one behind it."""
    return list(sent.phases) if isinstance(problem.surface, StarSurface) else [sent.phases] * 2


def through_surface(phases: Array, incident: Array) -> Array:
    """ΘG, for the diagonal of Θ or for Θ itself."""
    return phases @ incident if phases.ndim == 2 else phases[:, None] * incident


def sinr_of(rate: Array | float) -> Array:
    return np.expm1(np.multiply(rate, math.log(2)))


def rate_of(sinr: Array) -> Array:
    return np.log1p(sinr) / math.log(2)


def relative_excess(over: Array, sinr: Array, disturbance: Array, budget: bool) -> Array:
    """From the amount by which the quantile of hᴴQh is `over` its limit, and the mean of hᴴNh.

    The SINR is then too high by about over/(1 + hᴴNh). That is counted as a fraction of γ; or under
    a budget, where γ may be tiny and what is lost is a rate, as a fraction of 1 + γ.
    """
    return over / ((1 + disturbance) * (sinr + budget))
