"""Varied problems, many near the edge of feasibility: none may crash, and no design may be unsafe.

Run it as `python -m ocr_validate.checks.sweep [COUNT]`.
"""

from __future__ import annotations

import sys
from collections import Counter

import numpy as np

from ocr_core import Channels, Problem, design
from ocr_core.toolkit import Array
from ocr_validate.checks.design import check_design

FAMILIES = ("rayleigh", "rician", "sparse", "near")


def varied_problem(seed: int) -> Problem:
    """The family is seed mod 4. In "near", each Eve's channels are mostly Bob's."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    antennas, elements = rng.choice([1, 2, 3, 4, 8]), rng.choice([4, 15, 32, 64, 100])
    receivers = 1 + rng.choice([1, 2, 3, 6])

    def scattered(rows: int, columns: int) -> Array:
        return rng.standard_normal((rows, columns, 2)) @ np.array([1, 1j]) / np.sqrt(2)

    def steering(count: int, length: int) -> Array:
        return np.exp(1j * np.pi * rng.uniform(-1, 1, (count, 1)) * np.arange(length))

    def link(rows: int, columns: int, shared: bool = False) -> Array:
        def ray() -> Array:
            if shared:
                return steering(1, rows).T * steering(1, columns)
            return steering(rows, columns) * scattered(rows, 1)

        if family == "rician":
            return 0.95 * ray() + 0.3 * scattered(rows, columns)
        if family == "sparse":
            return (ray() + ray()) / np.sqrt(2)
        drawn = scattered(rows, columns)
        return drawn[:1] + 0.3 * drawn if family == "near" and not shared else drawn

    direct, reflected = 1e-4 * link(receivers, antennas), 1e-2 * link(receivers, elements)
    channels = Channels.from_links(
        alice_to_surface=1e-3 * link(elements, antennas, shared=True),
        surface_to_bob=reflected[:1],
        surface_to_eve=reflected[1:],
        bob_direct=direct[:1],
        eve_direct=direct[1:],
    )
    error = 10 ** rng.uniform(-2.7, -1.3)
    return Problem(
        channels,
        bob_rate=rng.choice([2, 3, 4, 6]),
        eve_rate=rng.choice([0.1, 0.3, 1]),
        outage=rng.choice([1e-4, 0.01, 0.05]),
        cascaded_error=error,
        direct_error=error,
    )


def outcome(seed: int) -> str:
    problem, constraint = varied_problem(seed), "exact" if seed // 4 % 2 else "bti"
    try:
        result = design(problem, constraint=constraint, seed=seed, raise_on_failure=False)
        if result.transmission is None:
            return "no design"
        findings = check_design(problem, result, samples=4000, false_alarm=1e-6)
        return "designed" if all(finding.passed for finding in findings) else "unsafe"
    except Exception as error:
        return f"crash: {error!r}"


def main(count: int = 200) -> int:
    outcomes = [outcome(seed) for seed in range(count)]
    faults = [
        (seed, one) for seed, one in enumerate(outcomes) if one not in ("designed", "no design")
    ]
    print(dict(Counter(outcomes)), *(f"seed {seed}: {one}" for seed, one in faults), sep="\n")
    return int(bool(faults) or "designed" not in outcomes)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
