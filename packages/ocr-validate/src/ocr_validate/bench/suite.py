"""The paper's problem: solvers, methods, scaling and sampling."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pytest

from ocr_core import Problem, Scenario, Transmission, assess, design
from ocr_core.toolkit import CHOICES, PaperSteps
from ocr_validate.bench.comparisons import peak_megabytes
from ocr_validate.gate.relaxation import usable_solvers
from ocr_validate.reference.full_size import solve_full_size
from ocr_validate.reference.plain_cvxpy import algorithm_one
from ocr_validate.sampling.links import links
from ocr_validate.sampling.monte_carlo import count_outages, generator

Returned = TypeVar("Returned")

DRAWS = range(12)
SCALING = [
    *(("elements", size, eta) for eta in (0.0, 0.9) for size in (16, 164, 1638, 16384)),
    *(("antennas", size, eta) for eta in (0.0, 0.9) for size in (2, 8, 24, 64)),
    *(("eves", size, eta) for eta in (0.0, 0.9) for size in (1, 4, 12, 32)),
]
_FULL_SIZE_SECONDS = 30
_LONG = pytest.mark.long


def _timed(benchmark: Any, work: Callable[[], Returned], rounds: int, **labels: Any) -> Returned:
    benchmark.extra_info.update(labels)
    return benchmark.pedantic(work, rounds=rounds, warmup_rounds=int(rounds > 1))


def _record_quality(
    benchmark: Any, problem: Problem, sent: Transmission | None, exact: bool = False
) -> None:
    """Record the power and the worst constraint's relative excess beside the time."""
    if sent is None:
        benchmark.extra_info["note"] = "no solution"
        return
    got = assess(problem, sent)
    eves = max(got.eve_outage / problem.outage) if exact else max(got.bti_ratio)
    bobs = max(problem.bob_rate / got.bob_rate)
    benchmark.extra_info.update(
        power_dbm=got.power_dbm, residual=float(max(eves, bobs, 1) - 1), active=bool(eves > 0.99)
    )


@pytest.mark.parametrize("solver", CHOICES["solver"])
@pytest.mark.parametrize("form", ["reduced", pytest.param("full-size", marks=_LONG)])
def test_sdp(benchmark: Any, form: str, solver: str) -> None:
    labels = {"group": "sdp", "case": f"{form} on {solver}"}
    if solver not in usable_solvers():  # The table gets a row that says so.
        _timed(benchmark, lambda: None, 1, seconds=None, note="skipped: no licence", **labels)
        return
    problem, phases = Problem(Scenario().draw(0)), np.exp(1j * np.arange(15))
    steps = PaperSteps(problem)
    limit = {"clarabel": {"time_limit": _FULL_SIZE_SECONDS}}.get(solver, {})
    sent = None
    if form == "reduced":
        solved = _timed(benchmark, lambda: steps.solve_sdp(phases, solver), 10, **labels)
        sent = solved[0] if solved else None
    elif raw := _timed(
        benchmark, lambda: solve_full_size(problem, phases, solver, **limit), 1, **labels
    ):
        sent = steps.recover(*raw, phases)
    _record_quality(benchmark, problem, sent)


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize(
    "case", ["joint", "joint exact", "joint NumPy", "ao", pytest.param("plain CVXPY", marks=_LONG)]
)
def test_design(benchmark: Any, case: str, draw: int) -> None:
    problem = Problem(Scenario().draw(draw))
    rounds, work = {
        "joint": (20, lambda: design(problem).transmission),
        "joint exact": (5, lambda: design(problem, constraint="exact").transmission),
        "joint NumPy": (5, lambda: design(problem, search="numpy").transmission),
        "ao": (1, lambda: design(problem, method="ao").transmission),
        "plain CVXPY": (1, lambda: algorithm_one(problem, seed=0)),
    }[case]
    sent = _timed(benchmark, work, rounds, group="design", case=case, draw=draw)
    _record_quality(benchmark, problem, sent, exact=case == "joint exact")


@pytest.mark.parametrize(("axis", "size", "correlation"), SCALING)
def test_scaling(benchmark: Any, axis: str, size: int, correlation: float) -> None:
    """The Eves stand in line with Bob, which keeps their constraints active at every size."""
    sizes: dict[str, Any] = {"antennas": 4, "elements": 64, "eves": 3, axis: size}
    problem = Problem(
        Scenario(eve_line=((4, 50, 0), (8, 50, 0)), **sizes).draw(0),
        bob_rate=4,
        eve_rate=0.5,
        error_correlation=correlation,
    )
    case = "correlated" if correlation else "uncorrelated"
    rounds = 3 if problem.channels.eve_cascaded.size < 10_000 and axis != "antennas" else 1
    result = _timed(benchmark, lambda: design(problem), rounds, group=axis, case=case, size=size)
    _record_quality(benchmark, problem, result.transmission)
    benchmark.extra_info["peak_mb"] = peak_megabytes(problem)


@pytest.mark.parametrize("elements", [15, 256])
@pytest.mark.parametrize("case", ["bare normals", "uncorrelated", "correlated"])
def test_sampling(benchmark: Any, case: str, elements: int) -> None:
    problem = Problem(
        Scenario(elements=elements).draw(0), error_correlation=0.9 * (case == "correlated")
    )
    sent = design(problem).transmission
    assert sent is not None
    normals = 2 * problem.channels.antennas * (elements + 1)
    batch = 2**18 // normals
    samples = 64 * batch

    def bare() -> None:
        rng = generator(0, 0)
        for _ in range(math.ceil(samples / batch)):
            rng.standard_normal((batch, normals))

    eves = links(problem, sent)[1:]
    work = bare if case == "bare normals" else lambda: count_outages(eves, samples, 0)
    _timed(benchmark, work, 5, group="sampling", case=case, size=elements, samples=samples)
