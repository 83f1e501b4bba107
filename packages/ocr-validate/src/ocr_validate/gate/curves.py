"""Curves under a budget where local optima are many: large errors, and a strong line of sight.

Each point allows every design of the one before, so the objective should never fall. Run it as
`python -m ocr_validate.gate.curves [COUNT [FIRST_SEED]]`.
"""

from __future__ import annotations

import itertools
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import ActiveSurface, Efficiency, PassiveSurface, Problem, Scenario, design
from ocr_validate.gate.sweep import TURN_SHARE, unsafe_links
from ocr_validate.parallel import as_finished

TURNS_PER_THOUSAND = 3


def curve(seed: int) -> list[Problem]:
    """Five problems with more and more power or gain, or less and less circuit power."""
    rng = np.random.default_rng([seed, 77])

    def pick(*values: Any) -> Any:
        return rng.choice(values).item()

    def places(count: int) -> tuple[tuple[float, float, float], ...]:
        corners = np.array([1, 42]), np.array([8, 58])
        return tuple((x, y, 0) for x, y in rng.uniform(*corners, (count, 2)).round(1).tolist())

    rician, antennas, elements = pick(5, 10, 20), pick(2, 3, 4), pick(8, 12, 16, 32, 64)
    streams = pick("multicast", "multicast", "noma", "interfering", "paired")
    bobs = 1 if streams == "paired" else pick(2, 2, 3)
    scenario = Scenario(
        antennas=antennas,
        elements=elements,
        bob_positions=places(min(bobs, antennas) if streams == "interfering" else bobs),
        eve_positions=places(pick(1, 2, 2, 3)),
        direct_blocked=rng.random() < 0.2,
        **{f"rician_{link}": rician for link in ("ar", "ab", "ae", "rb", "re")},
    )
    asked = dict.fromkeys(("cascaded_error", "direct_error"), pick(0.03, 0.05, 0.08, 0.1, 0.15))
    if (surface := pick("passive", "passive", "active", "lossy")) == "active":
        asked["surface"] = ActiveSurface(power_dbm=10, max_gain_db=pick(20, 30, 40))
    elif surface == "lossy":
        asked["surface"] = PassiveSurface(min_amplitude=0.3)
    objective, axis = pick("sum", "sum", "min", "efficiency"), "power"
    if objective == "efficiency":
        asked["objective"] = Efficiency(circuit_power_dbm=10)
        axis = pick("power", "power", "circuit")
    elif streams in ("noma", "interfering"):
        asked["objective"] = objective
    problem = Problem(scenario.draw(seed), streams=streams, power_dbm=30, **asked)
    if surface == "active" and rng.random() < 0.4:
        surfaces = (replace(asked["surface"], max_gain_db=db) for db in range(10, 60, 10))
        return [replace(problem, surface=one) for one in surfaces]
    if axis == "circuit":
        objectives = (Efficiency(circuit_power_dbm=dbm) for dbm in (20, 10, 0, -10, -60))
        return [replace(problem, objective=one) for one in objectives]
    return [replace(problem, power_dbm=dbm) for dbm in range(10, 60, 10)]


def faults(seed: int) -> list[str]:
    """Each design that the validator fails, and each fall of the objective. No design counts 0."""
    found, values = [], []
    for problem in curve(seed):
        result = design(problem, raise_on_failure=False)
        values.append(0.0 if result.transmission is None else result.objective)
        if failed := unsafe_links(problem, result):
            found.append(f"unsafe: seed {seed} fails on {failed}")
    return found + [
        f"turn: seed {seed} falls from {before:.4g} to {after:.4g}"
        for before, after in itertools.pairwise(values)
        if after < (1 - TURN_SHARE) * before
    ]


def main(count: int = 250, first: int = 0, workers: int | None = None) -> int:
    seeds = range(first, first + count)
    each = as_finished(faults, seeds, total=count, label="curves", workers=workers)
    found, pairs = sorted(itertools.chain(*each)), 4 * count
    turns = sum(one.startswith("turn") for one in found)
    print(*found, f"{turns} of {pairs} steps turn back", sep="\n")
    return int(turns < len(found) or turns > TURNS_PER_THOUSAND * pairs / 1000)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
