"""The gate's cases beyond the paper's problem: each kind alone, and some together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Constraint,
    Cost,
    Efficiency,
    Limits,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
)

_THREE_BOBS = {"antennas": 4, "bob_positions": ((3, 42, 0), (4, 50, 0), (3, 58, 0))}
_TWO_BOBS = {"antennas": 4, "bob_positions": ((3, 44, 0), (4, 56, 0))}
_LOW_RATES = {"bob_rate": 2, "eve_rate": 0.5}
_UNCERTAIN = {"bob_cascaded_error": 0.01, "bob_direct_error": 0.02, "bob_outage": 0.02}
_WIDE = {"cascaded_error": 0.05, "direct_error": 0.05}
_ARRAYS = {"antennas": 4, "eve_antennas": 2}
_REGION = {"antennas": 4, "eves": 4000, "eve_region": ((6, 45, 0), (10, 55, 0))}
# With little fading, her errors are most of what varies.
_SPOT = _REGION | {"eve_region": ((6, 45, 0), (6, 45.1, 0)), "rician_ae": 1e4, "rician_re": 1e4}
# A design at the default confidence may be too near ρ for the gate's samples to confirm.
_SURE = {"confidence": 0.9999}
_GAUSSIAN = ("bti", "exact")
_KNOWN = {"cascaded_error": 0, "direct_error": 0}
_SHARED = {"streams": "interfering", **_LOW_RATES}
# A Bob and an Eve on each side of the surface's plane.
_BOTH_SIDES = {
    "antennas": 4,
    "bob_positions": ((3, 47, 0), (-3, 52, 0)),
    "eve_positions": ((2, 53, 0), (-2, 47, 0)),
}
_MIMO = {"antennas": 4, "bob_antennas": 2}
# The first surface is limited by its power, and the second by its largest gain.
_ACTIVE = ActiveSurface(power_dbm=-40)
_CAPPED = ActiveSurface(power_dbm=0, max_gain_db=20, noise_dbm=-70)
# Eve 1 harvests energy, and Eve 2 is another system's user.
_RECEIVED = Limits(
    min_received_dbm=(-70, -math.inf), max_received_dbm=(math.inf, -95), trusted=(False, True)
)
# A user's own terms: a Cramér–Rao bound and smooth phases, and the amplifiers' consumption.
_OWN = {
    "constraints": [
        Constraint(lambda t: np.trace(np.linalg.inv(t.covariance)).real, upper=20, name="CRB"),
        Constraint(lambda t: np.abs(np.diff(t.phases)), upper=1, name="smooth"),
    ],
    "objective": Cost(lambda t: np.sqrt(t.covariance.diagonal().real).sum(), name="amplifiers"),
}

# The scenario, the requirements and the constraints of each kind.
KINDS: dict[str, tuple[dict[str, Any], dict[str, Any], tuple[str, ...]]] = {
    "interfering": (_THREE_BOBS, {"streams": "interfering", **_LOW_RATES}, _GAUSSIAN),
    "no Eves": (_THREE_BOBS | {"eves": 0}, {"streams": "interfering", **_UNCERTAIN}, _GAUSSIAN),
    "multicast": (_THREE_BOBS, {"streams": "multicast"}, _GAUSSIAN),
    "uncertain Bob": ({}, _UNCERTAIN, _GAUSSIAN),
    "correlated Bob": ({}, _UNCERTAIN | {"error_correlation": 0.9}, _GAUSSIAN),
    "scaled errors": ({}, _UNCERTAIN | {"error_scale": 1.5}, ("bti",)),
    "bounded": ({"antennas": 3}, _WIDE, ("worst-case",)),
    "bounded interfering": (
        _TWO_BOBS,
        {"streams": "interfering", **_LOW_RATES, **_UNCERTAIN, **_WIDE},
        ("worst-case",),
    ),
    "budget": ({}, {"power_dbm": 25}, (*_GAUSSIAN, "worst-case")),
    "weighted budget": (
        _TWO_BOBS,
        {"streams": "interfering", "power_dbm": 30, "weights": (2, 1), **_UNCERTAIN},
        _GAUSSIAN,
    ),
    "known array": (
        _ARRAYS,
        {"cascaded_error": 0, "direct_error": 0, "eve_rate": 0.5},
        ("bti", "worst-case"),
    ),
    "uncertain array": (_ARRAYS | {"eves": 1}, {"eve_rate": 0.5}, ("sampled",)),
    "sampled errors": ({"eves": 1}, _UNCERTAIN | {"error_correlation": 0.5}, ("sampled",)),
    "unknown Eve": (_REGION, _SURE, ("sampled",)),
    "unknown Eve with errors": (_SPOT, _SURE | _WIDE, ("sampled",)),
    "unknown Eve, budget": (
        _REGION | _TWO_BOBS,
        {"streams": "interfering", "power_dbm": 30, **_SURE},
        ("sampled",),
    ),
    "lossy": ({}, {"surface": PassiveSurface(min_amplitude=0.2)}, (*_GAUSSIAN, "worst-case")),
    "phase grid": ({}, {"surface": PassiveSurface(phase_bits=2)}, _GAUSSIAN),
    "phase noise": ({"eves": 1}, {"surface": PassiveSurface(phase_noise=25)}, ("sampled",)),
    "active": ({}, {"surface": _ACTIVE}, (*_GAUSSIAN, "worst-case")),
    "active, capped budget": ({}, {"surface": _CAPPED, "power_dbm": 20}, ("bti",)),
    "STAR": (_BOTH_SIDES, {"surface": StarSurface(), **_SHARED}, ("bti", "worst-case")),
    "coupled STAR": (
        _BOTH_SIDES,
        {"surface": StarSurface(coupled=True), "streams": "multicast", "error_correlation": 0.7},
        _GAUSSIAN,
    ),
    "fully connected": ({}, {"surface": BeyondDiagonalSurface()}, (*_GAUSSIAN, "worst-case")),
    "NOMA": (_TWO_BOBS, {"streams": "noma", **_LOW_RATES, **_UNCERTAIN}, ("bti", "worst-case")),
    "Bob's array": (_MIMO, {"layers": 2, "bob_rate": 7}, _GAUSSIAN),
    "uncertain Bob's array": (_MIMO | {"eves": 0}, {"layers": 2, **_UNCERTAIN}, ("sampled",)),
    "received powers": ({"antennas": 4}, {"limits": _RECEIVED}, (*_GAUSSIAN, "worst-case")),
    "sampled floor": (
        {"eves": 1},
        {"limits": Limits(min_received_dbm=-70, trusted=True)},
        ("sampled",),
    ),
    "antenna limits, budget": (
        {"antennas": 4},
        {"power_dbm": 25, "limits": Limits(antenna_power_dbm=19.5)},
        ("bti",),
    ),
    "fair budget": (
        _TWO_BOBS,
        {"streams": "interfering", "power_dbm": 35, "objective": "min", "weights": (2, 1)},
        ("bti",),
    ),
    "efficient budget": (
        {},
        {"power_dbm": 40, "objective": Efficiency(circuit_power_dbm=27)},
        ("bti",),
    ),
    "active, arrays, budget": (
        _MIMO | _ARRAYS | {"eves": 1},
        {"surface": _CAPPED, "layers": 2, "power_dbm": 25, **_KNOWN},
        ("bti",),
    ),
    "NOMA on a STAR, budget": (
        _BOTH_SIDES,
        {"surface": StarSurface(), "streams": "noma", "power_dbm": 35, "objective": "min"},
        ("exact",),
    ),
    "own terms": ({}, _OWN, ("bti",)),
    "connected groups, limits": (
        {"antennas": 4},
        {"surface": BeyondDiagonalSurface(group_size=2), "limits": _RECEIVED},
        ("bti",),
    ),
}


@dataclass(frozen=True, kw_only=True)
class GeneralCase:
    kind: str
    seed: int
    samples: int
    elements: int = 8
    hopeless = False

    @property
    def name(self) -> str:
        return f"{self.kind} M={self.elements} seed={self.seed}"

    @property
    def designs(self) -> dict[str, tuple[str, str]]:
        """Each design's name, and its method and constraint."""
        constraints = KINDS[self.kind][2]
        return {f"joint-{c}".removesuffix("-bti"): ("joint", c) for c in constraints}

    def problem(self, fresh: bool = False) -> Problem:
        """With `fresh`, an unknown Eve's samples are many, and not those that were designed for."""
        scenario, requirements, _ = KINDS[self.kind]
        renewed = fresh and "eve_region" in scenario
        if renewed:
            scenario = scenario | {"eves": min(self.samples, 100_000)}
        group = getattr(requirements.get("surface"), "group_size", None) or 1
        elements = group * math.ceil(self.elements / group)
        drawn = Scenario(elements=elements, **scenario).draw(self.seed, eve_seed=int(renewed))
        return Problem(drawn, **requirements)
