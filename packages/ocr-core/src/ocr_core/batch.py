"""Many problems in one call, on all cores."""

from __future__ import annotations

import inspect
import itertools
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import fields
from functools import cache, partial
from typing import Any

import numpy as np

from ocr_core.api import design
from ocr_core.calibration.calibration import Calibration, sizes_of
from ocr_core.calibration.shift import ShiftWarning
from ocr_core.errors import InputError
from ocr_core.options import Options
from ocr_core.problem.problem import Problem
from ocr_core.problem.validation import require_choice, require_integer
from ocr_core.result import Result, Status
from ocr_core.workers import Done, are_running, in_workers

Job = tuple[Problem | InputError, Mapping[str, Any]]
"""A problem, or what is wrong with its draw, and the options of `design`."""

# Workers take about this long to start, so a short run is over sooner without them.
_ALONE_SECONDS = 0.7
_LARGEST_BATCH = 16
# So many estimates are enough to show that they are unlike a calibration's.
_MOST_WATCHED = 5000


def design_all(
    problems: Iterable[Problem], *, workers: int | None = None, **options: Any
) -> Iterator[Result]:
    """Yield each problem's `Result`, in order, as `design(problem, **options)` would give it.

    At most 64 problems per worker are taken ahead of the results that have been read, so memory
    does not grow with their number. No problem ends the run: one with no design has its status,
    and one that `design` refuses has the status BAD_INPUT and a `message`. The workers are kept
    for the next call.

    Args:
        problems: any iterable, such as a generator.
        workers: processes; by default one per core. The results do not depend on it.
        options: those of `design`, except `progress`. Each problem gets the same integer `seed`.
    """
    known = set(list(inspect.signature(design).parameters)[1:]) - {"progress", "raise_on_failure"}
    for name in options:
        require_choice("option", name, sorted(known))
    Options(**{one.name: options[one.name] for one in fields(Options) if one.name in options})
    require_integer("seed", options.get("seed", 0), 0)
    if isinstance(problems, Problem) or not isinstance(problems, Iterable):
        raise InputError("design_all takes a sequence of problems; for one, use design")
    jobs = ((problem, options) for problem in problems)
    return (result for _, result in designs_of(jobs, require_workers(workers), ordered=True))


def require_workers(workers: int | None) -> int | None:
    return None if workers is None else require_integer("workers", workers, 1, 4096)


def designs_of(
    jobs: Iterable[Job], workers: int | None, *, ordered: bool
) -> Generator[tuple[int, Result]]:
    """Each job's index and result: in the jobs' order, or else as soon as it is finished.

    Under a calibration, one warning at the end says if the estimates as a whole are unlike its own.
    """
    population, described = None, []

    def watched() -> Iterator[tuple[int, Job]]:
        nonlocal population
        for index, (problem, options) in enumerate(jobs):
            if (
                isinstance(calibration := options.get("calibration"), Calibration)
                and isinstance(problem, Problem)
                and sizes_of(problem.channels) == calibration.sizes
                and index < _MOST_WATCHED
            ):
                population = calibration._population
                described.append(population.describe(problem.channels))
            yield index, (problem, options)

    yield from on_all_cores(_designed, watched(), workers, ordered=ordered)
    if population is not None:
        population.warn_if_unlike(np.array(described))


def on_all_cores(
    work: Callable[[Any], Done], jobs: Iterable[Any], workers: int | None, *, ordered: bool
) -> Generator[Done]:
    """`work(job)` for each job: here at first, and in workers once the run proves long."""
    waiting, began, work = iter(jobs), time.monotonic(), partial(_on_one_thread, work)
    for job in waiting:
        if are_running(workers) or time.monotonic() - began > _ALONE_SECONDS:
            rest = itertools.chain([job], waiting)
            yield from in_workers(
                work, rest, workers, ordered=ordered, largest_batch=_LARGEST_BATCH
            )
            return
        yield work(job)


def _on_one_thread(work: Callable[[Any], Done], job: Any) -> Done:
    """BLAS gets one thread, since the rounding of its sums depends on the number of threads."""
    with _blas().limit(limits=1, user_api="blas"):
        return work(job)


def _designed(indexed: tuple[int, Job]) -> tuple[int, Result]:
    index, (problem, options) = indexed
    try:
        if isinstance(problem, InputError):
            raise problem
        quiet = warnings.catch_warnings(action="ignore", category=ShiftWarning)
        with quiet if options.get("calibration") else nullcontext():
            return index, design(problem, raise_on_failure=False, **options)
    except InputError as error:
        return index, Result(status=Status.BAD_INPUT, message=str(error), seconds=0.0, settings={})


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
