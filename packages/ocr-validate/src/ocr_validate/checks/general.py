"""The gate's cases beyond the paper's problem: each kind alone, and some together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ocr_core import PassiveSurface, Problem, Scenario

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

# The scenario, the requirements and the constraints of each kind.
KINDS: dict[str, tuple[dict[str, Any], dict[str, Any], tuple[str, ...]]] = {
    "interfering": (_THREE_BOBS, {"streams": "interfering", **_LOW_RATES}, _GAUSSIAN),
    "no Eves": (_THREE_BOBS | {"eves": 0}, {"streams": "interfering", **_UNCERTAIN}, _GAUSSIAN),
    "multicast": (_THREE_BOBS, {"streams": "multicast"}, _GAUSSIAN),
    "uncertain Bob": ({}, _UNCERTAIN, _GAUSSIAN),
    "correlated Bob": ({}, _UNCERTAIN | {"error_correlation": 0.9}, _GAUSSIAN),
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
        drawn = Scenario(elements=self.elements, **scenario).draw(self.seed, eve_seed=int(renewed))
        return Problem(drawn, **requirements)
