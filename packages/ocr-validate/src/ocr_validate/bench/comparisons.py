"""Ways to compute one design, timed in turn on each draw so that a change of load cancels."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Cost,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    assess,
    design,
)
from ocr_validate.bench.terms import CHANNELS, REFERENCES
from ocr_validate.bench.workloads import (
    WORKLOADS,
    Timed,
    figure_of,
    least_time,
    timed_design,
    worker,
)
from ocr_validate.checks.criteria import Criteria
from ocr_validate.gate.general import KINDS, GeneralCase
from ocr_validate.reference.plain_slsqp import slsqp
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.zone import ZoneLink

AGAINST = "OCR_BENCH_AGAINST"
"""The environment variable that names another release's Python."""

# The gate's kinds of problem that are timed. Those in `IN_KERNEL` have a target for the compiled
# search, and those in `_WITH_SLSQP` have SciPy's SLSQP for a baseline.
IN_KERNEL = (
    *("bounded", "active", "STAR", "coupled STAR", "NOMA"),
    *("received powers", "antenna limits, budget", "Bob's array"),
)
_WITH_SLSQP = (*IN_KERNEL, "fair budget", "efficient budget")
_OTHERS = (
    *("interfering", "multicast", "uncertain Bob", "budget", "lossy", "phase grid"),
    *("known array", "fully connected", "phase noise", "unknown Eve"),
)
_SURFACES: dict[str, Any] = {
    "passive": PassiveSurface(),
    "active": ActiveSurface(power_dbm=-10),
    "STAR": StarSurface(),
    "fully connected": BeyondDiagonalSurface(),
}
# The zones' surfaces: M, and its rows.
_PANELS = (
    *((elements, 1) for elements in (16, 32, 64, 128, 256)),
    *((36, 6), (64, 8), (128, 4), (256, 8), (256, 16)),
)
_DRAWS = 4
_SOME_WITHOUT_DESIGN = 3  # An exit status of `ocr design`.


def _side_by_side(
    benchmark: Any, ways: Mapping[str, Callable[[int], Timed]], draws: int, **labels: Any
) -> list[dict[str, Any]]:
    """A row for each way. Its mean figure is over the draws that every way designed."""
    timed = benchmark.pedantic(
        lambda: np.array([[way(draw) for way in ways.values()] for draw in range(draws)]), rounds=1
    )
    seconds, figures = timed[..., 0], timed[..., 1]
    shared, missed = figures[np.isfinite(figures).all(1)], np.isnan(figures).sum(0)
    benchmark.extra_info["rows"] = [
        labels
        | {"way": way, "seconds": seconds[:, n].mean()}
        | {"figure": shared[:, n].mean() if len(shared) else math.nan}
        | {"undesigned": int(missed[n])}
        for n, way in enumerate(ways)
    ]
    return benchmark.extra_info["rows"]


@pytest.mark.parametrize("name", WORKLOADS)
def test_workloads(benchmark: Any, name: str) -> None:
    pythons = {"ours": sys.executable, "other release": os.environ.get(AGAINST)}
    with ExitStack() as stack:
        ways = {way: stack.enter_context(worker(one, name)) for way, one in pythons.items() if one}
        _side_by_side(benchmark, ways, WORKLOADS[name].draws, group="workloads", case=name)


@pytest.mark.parametrize("kind", [*_WITH_SLSQP, *_OTHERS])
def test_kinds(benchmark: Any, kind: str) -> None:
    """The gate's problem at M=16 under its first constraint, on each search that covers it."""
    rule = KINDS[kind][2][0]
    cases = [GeneralCase(kind=kind, seed=seed, samples=0, elements=16) for seed in range(_DRAWS)]
    problems = [case.problem() for case in cases]

    def ours(search: str, draw: int) -> Timed:
        return timed_design(problems[draw], constraint=rule, search=search)

    def baseline(draw: int) -> Timed:
        problem = problems[draw]
        seconds, sent = least_time(lambda: slsqp(problem, rule, seed=0))
        if sent is None:
            return Timed(seconds, math.nan)
        return Timed(seconds, figure_of(problem, assess(problem, sent, constraint=rule)))

    ways: dict[str, Callable[[int], Timed]] = {"NumPy": partial(ours, "numpy")}
    if design(problems[0], constraint=rule, raise_on_failure=False).search == "compiled":
        ways = {"compiled": partial(ours, "compiled")} | ways
    if kind in _WITH_SLSQP:
        ways["SLSQP"] = baseline
    _side_by_side(benchmark, ways, _DRAWS, group="kinds", case=kind)


@pytest.mark.parametrize("elements", [16, 256])
def test_surfaces(benchmark: Any, elements: int) -> None:
    """On the NumPy search, with one Eve in front of the surface and one behind it."""
    scenario = Scenario(antennas=4, elements=elements, eve_positions=((2, 53, 0), (-2, 47, 0)))

    def problem(name: str, draw: int) -> Problem:
        return Problem(scenario.draw(draw), surface=_SURFACES[name])

    def timed(name: str, draw: int) -> Timed:
        return timed_design(problem(name, draw), search="numpy")

    ways = {name: partial(timed, name) for name in _SURFACES}
    for row in _side_by_side(benchmark, ways, _DRAWS, group="surfaces", case=f"M={elements}"):
        row["peak_mb"] = peak_megabytes(problem(row["way"], 0))


@pytest.mark.parametrize("name", REFERENCES)
def test_terms(benchmark: Any, name: str) -> None:
    """Beside the plain problem on the NumPy search, at several seeds of the search.

    The figure is the power or the cost, as a multiple of the best known.
    """
    reference = REFERENCES[name]

    def timed(problem: Problem, seed: int) -> Timed:
        seconds, result = least_time(lambda: design(problem, search="numpy", seed=seed))
        assert result.transmission is not None
        value = result.cost if isinstance(problem.objective, Cost) else result.transmission.power
        return Timed(seconds, value / reference.best)

    problems = {
        "plain": Problem(CHANNELS),
        "gradient": reference.problem(with_gradient=True),
        "differences": reference.problem(with_gradient=False),
    }
    ways = {way: partial(timed, problem) for way, problem in problems.items()}
    del _side_by_side(benchmark, ways, _DRAWS, group="terms", case=name)[0]["figure"]


@pytest.mark.parametrize(
    ("pairs", "antennas", "elements"),
    [(600, 2, 15), pytest.param(3000, 4, 32, marks=pytest.mark.long)],
)
def test_calibration(
    benchmark: Any, tmp_path: Path, pairs: int, antennas: int, elements: int
) -> None:
    """Whole commands on one worker. The row "start-up" is the part of each that is Python's."""

    def ocr(words: str, _draw: int = 0) -> Timed:
        command, began = [sys.executable, "-m", "ocr_core", *words.split()], time.perf_counter()
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert run.returncode in (0, _SOME_WITHOUT_DESIGN), run.stderr
        return Timed(time.perf_counter() - began, 0)

    sizes = f"--draws {pairs} --antennas {antennas} --elements {elements}"
    ocr(f"scenario {sizes} --estimator least-squares --pilot-dbm 45 --out e.npz --truth t.npz")
    commands = {
        "calibrate": "calibrate e.npz --truth t.npz --out c.json --workers 1",
        "design": "design e.npz --draw all --calibration c.json --out d.npz --workers 1",
        "start-up": "--version",
    }
    ways = {way: partial(ocr, words) for way, words in commands.items()}
    case = f"{pairs} pairs, Nt={antennas}, M={elements}"
    for row in _side_by_side(benchmark, ways, 1, group="calibration", case=case):
        del row["figure"]
    assert (tmp_path / "d.npz").exists()


def test_map(benchmark: Any) -> None:
    """Eves in a yard beside Bob, with the default errors: all of them, and the first 256."""
    corners = (2, 53, 0), (8, 60, 0)
    yard = Scenario(antennas=4, elements=32, eve_region=corners, rician_ae=30, rician_re=30)

    def timed(eves: int, draw: int) -> Timed:
        channels = replace(yard, eves=eves).draw(draw)
        return timed_design(Problem(channels, eve_samples=False))

    ways = {f"{eves:,} Eves": partial(timed, eves) for eves in (256, 20_000)}
    _side_by_side(benchmark, ways, _DRAWS, group="map", case="yard")


def _varied_zone(number: int) -> Problem:
    """One or two boxes, flat or solid, beside Bob. Eve's cap is low enough to bind."""
    rng = np.random.default_rng([30, number])
    elements, rows = _PANELS[number % len(_PANELS)]

    def box() -> tuple[tuple[float, ...], ...]:
        side = rng.choice([-1, 1])
        y, x = 50 + side * rng.uniform(2.5, 8), rng.uniform(1, 6)
        far = x + rng.uniform(1, 5), y + side * rng.uniform(1, 7)
        return (x, y, 0), (*far, rng.choice([0, 0, rng.uniform(0.5, 2)]))

    factor, antennas = float(rng.choice([2, 5, 10, 30, 100])), int(rng.choice([4, 6, 8]))
    site = Scenario(
        antennas=antennas, elements=elements, surface_rows=rows, rician_ae=factor, rician_re=factor
    )
    channels = replace(site, eve_zone=tuple(box() for _ in range(1 + (number % 4 == 3)))).draw(
        number
    )
    outage, rate = rng.choice([0.01, 0.05, 0.1]), rng.choice([2, 3, 4])
    budget = Problem(channels, outage=outage, power_dbm=20)
    if number % 7 == 5:
        return budget
    unguarded = design(Problem(replace(site, eves=0).draw(number), bob_rate=rate))
    cap = assess(budget, unguarded, constraint="exact").stream_cap[0] * rng.uniform(0.5, 0.8)
    return Problem(channels, outage=outage, bob_rate=rate, eve_rate=min(cap, 1))


@pytest.mark.long
@pytest.mark.parametrize("number", range(30))
def test_zones(benchmark: Any, number: int) -> None:
    """The figure is the worst outage over its limit, on the validator's grid, ten times as fine."""
    problem = _varied_zone(number)
    result = benchmark.pedantic(lambda: design(problem, constraint="exact"), rounds=1)
    fine = 10 * result.zone.points_per_beamwidth
    claimed = (result.stream_rate, result.stream_cap) if result.stream_rate else None
    criteria = Criteria(problem, claimed=claimed, points_per_beamwidth=fine)
    (worst,) = criteria.survey(result.transmission).nearest
    assert isinstance(worst, ZoneLink) and worst.points_per_beamwidth == fine
    benchmark.extra_info.update(
        group="zones",
        size=problem.channels.elements,
        draw=number,
        figure=QuadraticForm.of(worst).probability() / worst.outage,
        note=f"the designer reports {result.zone.worst_outage / worst.outage:.3f}",
    )


@pytest.mark.long
def test_phase_noise(benchmark: Any) -> None:
    channels = Scenario(antennas=4, elements=1600).draw(0)
    problem = Problem(channels, surface=PassiveSurface(phase_noise=20))
    peak = benchmark.pedantic(lambda: peak_megabytes(problem), rounds=1)
    benchmark.extra_info.update(group="phase noise", case="M=1600", peak_mb=peak)


def peak_megabytes(problem: Problem) -> float:
    """Of the NumPy search, in a run of its own: tracing is slow, and cannot see the kernel."""
    tracemalloc.start()
    design(problem, search="numpy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
