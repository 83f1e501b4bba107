"""Workloads that two releases can both run, and the timing of one design.

It takes only released names from `ocr_core`, so another environment's Python can run this file. It
then reads a workload's name and a draw from each line, and answers with a `Timed`.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import ocr_core as ocr

Returned = TypeVar("Returned")


class Workload(NamedTuple):
    """The target is to be `speed_up` times faster than release e688556, and no worse.

    That is within 0.02 dB of its power, or 0.2% of its objective, with no more draws undesigned.
    """

    scenario: dict[str, Any]
    requirements: dict[str, Any]
    draws: int
    speed_up: float
    constraint: str = "bti"


def _errors(size: float) -> dict[str, float]:
    return {"cascaded_error": size, "direct_error": size}


_NO_SLOWER = 1 / 1.1  # Two timings of the same code differ by up to 10%.
_EIGHT_BOBS = tuple((3 + bob % 2, 36 + 4 * bob, 0) for bob in range(8))
_THREE_BOBS = {"antennas": 4, "bob_positions": ((3, 44, 0), (4, 50, 0), (3, 56, 0))}
_BUDGET = {"streams": "interfering", "power_dbm": 30, **_errors(0.005)}
WORKLOADS = {
    "the paper's": Workload({}, {}, 100, 1.1),
    "exact": Workload(
        {"antennas": 4, "elements": 32},
        {"cascaded_error": 0.03, "direct_error": 0.1}
        | {"bob_cascaded_error": 0.03, "bob_direct_error": 0.1},
        12,
        2,
        "exact",
    ),
    "MIMO wiretap": Workload(
        {"antennas": 4, "elements": 64, "eves": 1, "bob_antennas": 4, "eve_antennas": 4},
        {"layers": 4, "power_dbm": 40, **_errors(0)},
        6,
        8,
    ),
    "groups of 4": Workload(
        _THREE_BOBS | {"elements": 64},
        _BUDGET | {"surface": ocr.BeyondDiagonalSurface(group_size=4)},
        6,
        8,
    ),
    "active": Workload(
        _THREE_BOBS | {"elements": 64}, _BUDGET | {"surface": ocr.ActiveSurface(power_dbm=10)}, 6, 2
    ),
    "mostly no design": Workload(
        _THREE_BOBS | {"elements": 32},
        {"streams": "interfering", "bob_rate": 4, "eve_rate": 0.1, "bob_cascaded_error": 0.02}
        | _errors(0.05),
        6,
        2,
    ),
    "no design": Workload(
        {"elements": 8, "eve_antennas": 4}, {"bob_rate": 6, "eve_rate": 0.1, **_errors(0)}, 6, 10
    ),
    "phase noise": Workload(
        {"antennas": 4, "elements": 160},
        {"surface": ocr.PassiveSurface(phase_noise=20)},
        2,
        5,
        "sampled",
    ),
    "worst-case": Workload(
        {"antennas": 4, "elements": 16}, _errors(0.1), 12, _NO_SLOWER, "worst-case"
    ),
    "sampled arrays": Workload({"antennas": 4, "eve_antennas": 2}, {}, 6, _NO_SLOWER, "sampled"),
    "8 Bobs": Workload(
        {"antennas": 16, "elements": 256, "eves": 4, "bob_positions": _EIGHT_BOBS},
        {"streams": "interfering", "bob_rate": 2, "eve_rate": 0.5, **_errors(0.003)},
        6,
        _NO_SLOWER,
    ),
    "M=1024": Workload(
        {"antennas": 16, "elements": 1024, "eves": 8},
        {"bob_rate": 6, "eve_rate": 0.2, **_errors(0.015)},
        6,
        _NO_SLOWER,
    ),
}


class Timed(NamedTuple):
    """`figure` is the power in dBm, or under a budget the objective; NaN with no design."""

    seconds: float
    figure: float


def least_time(work: Callable[[], Returned]) -> tuple[float, Returned]:
    """The best of two to seven runs, in about 0.05 s. A run of over a second is not repeated."""
    times: list[float] = []
    while len(times) < 7 and sum(times) < (0.05 if len(times) > 1 else 1):
        began = time.perf_counter()
        returned = work()
        times.append(time.perf_counter() - began)
    return min(times), returned


def timed_design(problem: ocr.Problem, **options: Any) -> Timed:
    seconds, result = least_time(lambda: ocr.design(problem, raise_on_failure=False, **options))
    if result.transmission is None:
        return Timed(seconds, math.nan)
    return Timed(seconds, figure_of(problem, result))


def figure_of(problem: ocr.Problem, got: ocr.Assessment) -> float:
    return got.power_dbm if problem.power_dbm is None else got.objective


@contextmanager
def worker(python: str, name: str) -> Iterator[Callable[[int], Timed]]:
    """A function that times a draw of a workload in that Python."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, "-P", __file__], **pipes) as process:

        def timed(draw: int) -> Timed:
            assert process.stdin and process.stdout
            print(json.dumps([name, draw]), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"{python} could not run the workload {name}")
            return Timed(*json.loads(answer))

        yield timed


def _serve() -> None:
    if hasattr(os, "sched_setaffinity"):  # Both releases on one core, since cores differ in speed.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for line in sys.stdin:
        name, draw = json.loads(line)
        load = WORKLOADS[name]
        problem = ocr.Problem(ocr.Scenario(**load.scenario).draw(draw), **load.requirements)
        print(json.dumps(timed_design(problem, constraint=load.constraint)), flush=True)


if __name__ == "__main__":
    _serve()
