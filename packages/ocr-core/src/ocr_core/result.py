"""What `design` and `assess` return."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.problem.problem import Problem
from ocr_core.problem.shapes import fitted
from ocr_core.problem.transmission import Transmission


class Status(StrEnum):
    """DESIGNED has passed its checks. NONE_FOUND is not a proof that no design exists.

    PROVED_INFEASIBLE is a proof about the designs in `Result.bound_scope`. BAD_INPUT is for
    `design_all`, where one refused problem must not end the run.
    """

    DESIGNED = "designed"
    NONE_FOUND = "none_found"
    PROVED_INFEASIBLE = "proved_infeasible"
    BAD_INPUT = "bad_input"


class StopReason(StrEnum):
    """Why the paper's alternation ended."""

    CONVERGED = "converged"
    NO_DESCENT = "no_descent"
    ITERATION_LIMIT = "iteration_limit"


class Step(StrEnum):
    """What became of the phases that the CCP proposed."""

    START = "start"
    FULL = "full"
    SHORTENED = "shortened"
    REJECTED = "rejected"


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The state of `ao` after one iteration.

    Attributes:
        rank_ratio: λ₂/λ₁ of the solver's raw W; NaN for a start that no solver made.
        ccp_steps: convex subproblems solved.
        ccp_slack: the unit-modulus slack Σb left by the last of them.
    """

    transmission: Transmission
    power_dbm: float
    rank_ratio: float
    ccp_steps: int
    ccp_slack: float
    step: Step


@dataclass(frozen=True, kw_only=True)
class LinkResult:
    """One receiver listening to one stream. Rates are in bit/s/Hz.

    Attributes:
        receiver: such as "Bob 1" or "Eve 2".
        stream: counted from 1.
        limit: the rate that Bob needs, or Eve's cap.
        rate: what the estimated channel gives; for an unknown Eve, the median of her samples'.
        outage: the exact probability that Bob falls short or that Eve exceeds her cap. For bounded
            errors it is 1 if any error can do that, and otherwise 0.
        worst_rate: for bounded errors, Bob's least rate or Eve's greatest; otherwise NaN.
        events, samples: for a sampled link, its outages among the confirming samples. `outage` is
            then their ratio, which is not exact. Otherwise None.
        outage_bound: for a sampled link, the upper confidence bound on its outage; otherwise NaN.
    """

    receiver: str
    stream: int
    limit: float
    rate: float
    outage: float
    worst_rate: float = math.nan
    events: int | None = None
    samples: int | None = None
    outage_bound: float = math.nan


@dataclass(frozen=True, kw_only=True)
class LimitResult:
    """One limit on a power.

    Attributes:
        name: "Surface output", "Antenna 1", "Eve 2 floor" or "Eve 2 ceiling".
        limit_dbm: what was asked.
        power_dbm: what is sent, or what the estimated channel receives; for an unknown Eve, the
            median of her samples'.
        outage: the probability that the limit is broken, as in `LinkResult`.
    """

    name: str
    limit_dbm: float
    power_dbm: float
    outage: float


@dataclass(frozen=True, kw_only=True)
class ConstraintResult:
    """One of the user's own constraints.

    Attributes:
        value, lower, upper: each a number; or, where the function gives an array, its flat entries.
        holds: whether every entry is within its bounds.
    """

    name: str
    value: float | tuple[float, ...]
    lower: float | tuple[float, ...]
    upper: float | tuple[float, ...]
    holds: bool


@dataclass(frozen=True, kw_only=True)
class ZoneResult:
    """The worst that a search found in an `eve_zone`. A search is no proof that none is worse.

    Attributes:
        worst_point: x, y and z in metres.
        worst_phase: ψ in radians, where the line of sight of her h_d is multiplied by exp(jψ).
        worst_outage: her exact outage there, on her worst stream.
        grid_points: how many points were tried, each at its worst phase. The highest peaks among
            them were then located by a local search.
        points_per_beamwidth: the grid's density, at least. A beamwidth is 2/n in the cosine of the
            direction, for a line of n elements or antennas.
    """

    worst_point: tuple[float, float, float]
    worst_phase: float
    worst_outage: float
    grid_points: int
    points_per_beamwidth: int


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """What a transmission achieves.

    Attributes:
        power_dbm: Σ‖w‖² + tr Z.
        noise_share: tr Z over the total power.
        bob_rate: each Bob's rate in bit/s/Hz, at his estimated channel.
        eve_outage: each Eve's probability of exceeding her cap, on her worst stream. It is exact,
            but for the constraint "sampled", and 0 for a trusted one.
        secrecy_outage: the probability that any Eve does, 1 − Π(1 − eve_outage). Where an Eve
            hears several streams it is an upper bound, from the sum of her outages.
        bti_ratio: each Eve's Bernstein bound over its threshold; at most 1 where the BTI holds.
            NaN for an array or a trusted Eve, and empty for bounded or sampled errors.
        bob_outage: each Bob's probability of missing his rate; under NOMA, on his worst stream.
        links: the same, link by link: the Bobs and then the Eves, each stream by stream. Of a
            map's Eves, it and `limits` hold only the ten who are nearest to their limits.
        secrecy_rate: with a power budget, Σ weight·(stream_rate − stream_cap); otherwise NaN.
        stream_rate, stream_cap: with a power budget, the rate of each stream and its Eves' cap.
            Both are 0 for a stream that is not sent.
        fitting_samples: under the constraint "sampled", how many the search was given.
        objective: with a power budget, the value of its objective: `secrecy_rate`, the least of
            its terms whose weight is not 0, or it per watt. Otherwise NaN.
        limits: an active surface's output, each antenna's, and then Eve by Eve.
        constraints: one for each `Constraint` of the problem.
        cost: the value of the problem's own `Cost`; NaN if it has none.
        zone: with an `eve_zone`, its worst point; otherwise None. The zone is one Eve, whose
            figures are those of her worst point on each stream.
    """

    power_dbm: float = math.nan
    noise_share: float = math.nan
    bob_rate: tuple[float, ...] = ()
    eve_outage: tuple[float, ...] = ()
    secrecy_outage: float = math.nan
    bti_ratio: tuple[float, ...] = ()
    bob_outage: tuple[float, ...] = ()
    links: tuple[LinkResult, ...] = ()
    secrecy_rate: float = math.nan
    stream_rate: tuple[float, ...] = ()
    stream_cap: tuple[float, ...] = ()
    fitting_samples: int = 0
    objective: float = math.nan
    limits: tuple[LimitResult, ...] = ()
    constraints: tuple[ConstraintResult, ...] = ()
    cost: float = math.nan
    zone: ZoneResult | None = None


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A proven lower bound on the least power of the problem that was asked.

    Attributes:
        lower_bound_dbm: infinite where no design exists.
        gap_db: the design's power above the bound.
        bound: which argument gave it: "bob-only", "lifted", "fixed-phase" or "shadowing".
        nodes: relaxations solved.
        scope: the designs that it bounds, such as "designs with no surface". Others may cost less.
        note: where the bound is only "bob-only", why.
    """

    lower_bound_dbm: float
    gap_db: float
    bound: str
    nodes: int
    seconds: float
    scope: str = ""
    note: str = ""


class StageResult(NamedTuple):
    """One stage of the method `joint`.

    Attributes:
        gain: by how much it lowered the cost, which is ln power, or minus the secrecy rate in nats.
            Infinite for the stage that found the first design.
    """

    name: str
    seconds: float
    gain: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Assessment):
    """A checked design and its assessment, or the reason that there is none.

    Attributes:
        message: where there is no design, why, and what to relax.
        transmission: w, Z and φ; None where there is no design, and the figures are then NaN.
        history_dbm: the power of each feasible iterate that was kept; the last is the design's.
            With a power budget or a `Cost`, that one alone.
        seconds: time to design and check, without the certificate.
        settings: the requirements and options that made it, as plain data.
        iterations, stop_reason: the record of `ao`; empty and None for other methods.
        stages: those of `joint` that ran, in order. The last with a gain made the design. Empty
            under the constraint "sampled", which fits several designs.
        certificate: with `certify=True`.
        bound_scope: the designs that a certificate, or the status of no design, speaks of.
        search: which search ran, "compiled" or "numpy".
        exchange_rounds, fitted_eves: for a zone or a map, how many designs were made in turn, and
            for how many points or Eves the last was. Otherwise 0.
    """

    status: Status
    message: str = ""
    transmission: Transmission | None = None
    history_dbm: tuple[float, ...] = ()
    seconds: float
    settings: Mapping[str, Any]
    iterations: tuple[Iteration, ...] = ()
    stop_reason: StopReason | None = None
    stages: tuple[StageResult, ...] = ()
    certificate: Certificate | None = None
    bound_scope: str = ""
    search: str = "numpy"
    exchange_rounds: int = 0
    fitted_eves: int = 0

    def __repr__(self) -> str:
        """The figures that matter; the rest are attributes."""
        if self.transmission is None:
            return f"Result({self.status})"
        figures = [f"{self.power_dbm:.3f} dBm"]
        figures += [f"secrecy_rate={self.secrecy_rate:.4f}"] * bool(self.stream_rate)
        figures += [f"cost={self.cost:.6g}"] * (not math.isnan(self.cost))
        figures += [f"worst Eve's outage {max(self.eve_outage):.2g}" for _ in self.eve_outage[:1]]
        return f"Result({self.status}, {', '.join(figures)}, {self.seconds:.2g} s)"


class NoDesignError(RuntimeError):
    """No design meets the requirements. `result` holds the status and the advice."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return self.result.message


def transmission_of(given: Transmission | Result, problem: Problem) -> Transmission:
    """The design in `given`. Refuses none, one of other dimensions, and one that would overflow."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, such as Problem(channels); got {problem!r:.60}")
    if isinstance(given, Result) and given.transmission is None:
        raise InputError(f"this result holds no design: {given.message}")
    sent = given.transmission if isinstance(given, Result) else given
    if not isinstance(sent, Transmission):
        raise InputError(f"expected a Transmission or a Result; got {type(given).__name__}")
    sent = fitted(sent, problem)
    _require_computable(sent, problem)
    return sent


def _require_computable(sent: Transmission, problem: Problem) -> None:
    """An outage's formulas square the SNR, which must stay far below the largest double, 1e308."""
    channels = problem.channels
    w, z, phi, direct, cascaded = (
        float(np.abs(array).max())
        for array in (*vars(sent).values(), channels.bob_direct, channels.bob_cascaded)
    )
    amplitude, noise = max(w, math.sqrt(z)), 10 ** (float(problem.noise_dbm.min()) / 20 - 1.5)
    if max(amplitude, phi) > 1e100 or amplitude * (direct + cascaded * phi) > 1e50 * noise:
        raise InputError(
            f"the design is too large to compute with: its largest entries are {w:.3g} in w, "
            f"{z:.3g} in Z and {phi:.3g} in phi. Expected w in √W, Z in W, and phi as reflection "
            "coefficients"
        )
