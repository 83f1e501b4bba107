"""The seeded cases that the gate runs."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocr_core import Channels, Problem, Scenario
from ocr_validate.arrays import Array
from ocr_validate.gate.general import KINDS, GeneralCase
from ocr_validate.gate.options import TOPICS, OptionCase

_PAIRED = ((3, 36, 0), (3, 48, 0))


@dataclass(frozen=True, kw_only=True)
class Case:
    """A problem, and what is done with it.

    Attributes:
        errors: "partial" or "full".
        covariance: "uncorrelated", "correlated" or "given".
        samples: per design. With 0, the case only measures how conservative the BTI is.
        compare_solvers: whether it is small enough for the full-size SDP.
        hopeless: Eve has Bob's own channel. With one antenna, no design then exists.
    """

    seed: int
    errors: str = "full"
    covariance: str = "uncorrelated"
    bobs: int = 1
    antennas: int = 2
    elements: int = 15
    eves: int = 2
    outage: float = 0.05
    error: float = 0.01
    samples: int = 0
    compare_solvers: bool = False
    hopeless: bool = False

    @property
    def name(self) -> str:
        return (
            f"{'hopeless ' * self.hopeless}{self.errors} {self.covariance} B={self.bobs} "
            f"Nt={self.antennas} M={self.elements} K={self.eves} ρ={self.outage:g} "
            f"δ={self.error:g} seed={self.seed}"
        )

    @property
    def designs(self) -> dict[str, tuple[str, str]]:
        """Each design's name, and its method and constraint."""
        joint = {"joint": ("joint", "bti"), "joint-exact": ("joint", "exact")}
        return joint | {"ao": ("ao", "bti")} if self.samples else joint

    def problem(self) -> Problem:
        scenario = Scenario(antennas=self.antennas, elements=self.elements, eves=self.eves)
        if self.bobs > 1:
            scenario = replace(scenario, bob_positions=_PAIRED)
        drawn = scenario.draw(self.seed)
        parts = dict(vars(drawn))
        direct_error = self.error * (self.errors == "full")
        errors: dict[str, Any] = {"cascaded_error": self.error, "direct_error": direct_error}
        if self.hopeless:
            parts |= {"eve_direct": drawn.bob_direct, "eve_cascaded": drawn.bob_cascaded}
        if self.covariance == "given":
            rng = np.random.default_rng(self.seed)
            parts["cascaded_covariance"] = _covariances(rng, drawn.eve_cascaded, self.error)
            parts["direct_covariance"] = _covariances(rng, drawn.eve_direct, direct_error)
        return Problem(
            Channels(**parts),
            bob_rate=3 + (self.antennas > 2),
            eve_rate=1 if self.antennas == 2 else 0.5,
            outage=self.outage,
            **({} if self.covariance == "given" else errors),
            error_correlation=0.9 * (self.covariance == "correlated"),
        )


def matrix(full: bool, seed: int) -> list[Case | GeneralCase | OptionCase]:
    samples = 1_000_000 if full else 200_000
    small = Case(seed=0, elements=5, outage=0.1, error=0.02, samples=samples, compare_solvers=True)
    larger = itertools.cycle(
        [
            Case(seed=0, samples=samples),
            Case(seed=0, antennas=3, elements=10, outage=0.01, error=0.03, samples=samples),
            Case(seed=0, antennas=4, elements=8, outage=0.001, error=0.005, samples=samples),
            Case(seed=0, elements=20, outage=0.2, error=0.015, samples=samples),
            Case(seed=0, elements=12, outage=0.02, samples=samples),
        ]
    )
    covariances = ("uncorrelated", "correlated", "given")
    cases = [
        replace(size, errors=errors, covariance=covariance, bobs=bobs)
        for _ in range(4 if full else 1)
        for errors, covariance, bobs in itertools.product(("partial", "full"), covariances, (1, 2))
        for size in (small, next(larger))
    ]
    cases.insert(0, Case(seed=0, elements=3, eves=1, outage=1e-6, samples=samples))
    cases.append(Case(seed=0, antennas=1, elements=4, eves=1, hopeless=True, samples=samples))
    cases = [replace(case, seed=1000 * seed + index) for index, case in enumerate(cases)]
    general = [
        GeneralCase(kind=kind, seed=1000 * seed + 200 + draw, samples=samples)
        for draw in range(4 if full else 1)
        for kind in KINDS
    ]
    conservative = [
        Case(seed=1000 * seed + 500 + draw, outage=outage, error=error, covariance=covariance)
        for draw in range(10 if full else 3)
        for covariance in covariances[:2]
        for error in (0.003, 0.01, 0.03)
        for outage in (1e-4, 0.01, 0.05, 0.2)
    ]
    probes = [OptionCase(topic=topic, seed=1000 * seed + 400) for topic in TOPICS]
    return [*cases, *general, *probes, *conservative]


def _covariances(rng: np.random.Generator, estimates: Array, error: float) -> Array:
    """One complex, singular covariance per Eve, with the paper's variance per entry on average."""
    side = estimates[0].size
    factors = rng.standard_normal((len(estimates), side, 2 * side - 2)).view(complex) * 0.5**0.5
    variances = error**2 * np.sum(np.abs(estimates.reshape(len(estimates), -1)) ** 2, axis=1)
    return variances[:, None, None] / (side - 1) * factors @ factors.conj().mT
