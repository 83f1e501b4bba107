"""What `design` and `assess` return."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from ocr_core.model.transmission import Transmission


class Status(StrEnum):
    """DESIGNED has passed its checks. NONE_FOUND is not a proof that no design exists.

    PROVED_INFEASIBLE is a proof about the designs in `Result.bound_scope`.
    """

    DESIGNED = "designed"
    NONE_FOUND = "none_found"
    PROVED_INFEASIBLE = "proved_infeasible"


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
class Assessment:
    """What a transmission achieves.

    Attributes:
        power_dbm: Σ‖w‖² + tr Z.
        noise_share: tr Z over the total power.
        bob_rate: each Bob's rate in bit/s/Hz.
        eve_outage: each Eve's exact probability of exceeding her cap.
        secrecy_outage: the probability that any Eve does, 1 − Π(1 − eve_outage).
        bti_ratio: each Eve's Bernstein bound over its threshold; at most 1 where the BTI holds.
    """

    power_dbm: float = math.nan
    noise_share: float = math.nan
    bob_rate: tuple[float, ...] = ()
    eve_outage: tuple[float, ...] = ()
    secrecy_outage: float = math.nan
    bti_ratio: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A proven lower bound on the least power of the problem that was asked.

    Attributes:
        lower_bound_dbm: infinite where no design exists.
        gap_db: the design's power above the bound.
        bound: which argument gave it: "bob-only", "lifted", "fixed-phase" or "shadowing".
        nodes: relaxations solved.
        scope: the designs that it bounds, such as "designs with no surface". Others may cost less.
    """

    lower_bound_dbm: float
    gap_db: float
    bound: str
    nodes: int
    seconds: float
    scope: str = ""


@dataclass(frozen=True, kw_only=True)
class Result(Assessment):
    """A checked design and its assessment, or the reason that there is none.

    Attributes:
        message: where there is no design, why, and what to relax.
        transmission: w, Z and φ; None where there is no design, and the figures are then NaN.
        history_dbm: the power of each feasible iterate that was kept; the last is the design's.
        seconds: time to design and check, without the certificate.
        settings: the requirements and options that made it, as plain data.
        iterations, stop_reason: the record of `ao`; empty and None for other methods.
        certificate: with `certify=True`.
        bound_scope: the designs that a certificate, or the status of no design, speaks of.
    """

    status: Status
    message: str = ""
    transmission: Transmission | None = None
    history_dbm: tuple[float, ...] = ()
    seconds: float
    settings: Mapping[str, Any]
    iterations: tuple[Iteration, ...] = ()
    stop_reason: StopReason | None = None
    certificate: Certificate | None = None
    bound_scope: str = ""
