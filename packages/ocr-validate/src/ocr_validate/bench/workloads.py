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
    """The target: `speed_up` times faster than release d0d00c7, for at most `extra_db` more."""

    scenario: dict[str, Any]
    requirements: dict[str, Any]
    constraint: str
    draws: int
    speed_up: float
    extra_db: float = 0.02


def _errors(size: float) -> dict[str, float]:
    return {"cascaded_error": size, "direct_error": size}


_EIGHT_BOBS = tuple((3 + bob % 2, 36 + 4 * bob, 0) for bob in range(8))
WORKLOADS = {
    "the paper's": Workload({}, {}, "bti", 100, 1 / 1.1),
    "worst-case": Workload({"antennas": 4, "elements": 16}, _errors(0.1), "worst-case", 12, 10),
    "sampled arrays": Workload({"antennas": 4, "eve_antennas": 2}, {}, "sampled", 6, 5, 0.1),
    "8 Bobs": Workload(
        {"antennas": 16, "elements": 256, "eves": 4, "bob_positions": _EIGHT_BOBS},
        {"streams": "interfering", "bob_rate": 2, "eve_rate": 0.5, **_errors(0.003)},
        "bti",
        6,
        3,
        0.05,
    ),
    "M=1024": Workload(
        {"antennas": 16, "elements": 1024, "eves": 8},
        {"bob_rate": 6, "eve_rate": 0.2, **_errors(0.015)},
        "bti",
        6,
        1.5,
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
