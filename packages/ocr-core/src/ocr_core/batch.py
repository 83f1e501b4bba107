"""Many problems in one call, on all cores."""

from __future__ import annotations

import inspect
import itertools
import signal
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import fields
from functools import cache
from typing import Any

from ocr_core.api import design
from ocr_core.errors import InputError, UnfinishedError
from ocr_core.model.problem import Problem
from ocr_core.model.validation import require_choice, require_integer
from ocr_core.options import Options
from ocr_core.result import Result, Status

Job = tuple[Problem | InputError, Mapping[str, Any]]
"""A problem, or what is wrong with its draw, and the options of `design`."""

# Workers take about this long to start, so a short run is over sooner without them.
_ALONE_SECONDS = 0.7


def design_all(
    problems: Iterable[Problem], *, workers: int | None = None, **options: Any
) -> Iterator[Result]:
    """Yield each problem's `Result`, in order, as `design(problem, **options)` would give it.

    Problems are taken and results given as the work goes on, so memory does not grow with their
    number, and a loop that is interrupted has those before. No problem ends the run: one with no
    design has its status, and one that `design` refuses has the status BAD_INPUT and a `message`.

    Args:
        problems: any iterable, such as a generator.
        workers: processes; by default one per core. The results do not depend on it.
        options: those of `design`, but for `progress`. Each problem gets the same whole `seed`.
    """
    known = set(list(inspect.signature(design).parameters)[1:]) - {"progress", "raise_on_failure"}
    for name in options:
        require_choice("option", name, sorted(known))
    Options(**{one.name: options[one.name] for one in fields(Options) if one.name in options})
    require_integer("seed", options.get("seed", 0), 0)
    if isinstance(problems, Problem) or not isinstance(problems, Iterable):
        raise InputError("design_all takes a sequence of problems; for one, use design")
    return designs_of(((problem, options) for problem in problems), require_workers(workers))


def require_workers(workers: int | None) -> int | None:
    return None if workers is None else require_integer("workers", workers, 1, 4096)


def designs_of(jobs: Iterable[Job], workers: int | None) -> Generator[Result]:
    waiting, began = iter(jobs), time.monotonic()
    for job in waiting:
        if workers != 1 and time.monotonic() - began > _ALONE_SECONDS:
            yield from _in_processes(itertools.chain([job], waiting), workers)
            return
        yield _designed(job)


def process_pool(workers: int | None, **options: Any) -> Any:
    """joblib's. Ctrl-C reaches the workers too, and an idle one would print a traceback; so they
    ignore it, and this process ends them."""
    from joblib import Parallel

    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    return Parallel(n_jobs=workers or -1, **deaf, **options)


def _in_processes(jobs: Iterator[Job], workers: int | None) -> Iterator[Result]:
    from joblib import delayed

    pool = process_pool(workers, return_as="generator", max_nbytes=None)
    try:
        yield from pool(map(delayed(_designed), jobs))
    except BrokenExecutor:
        raise UnfinishedError(
            "a worker process was killed, most often for want of memory; try fewer workers"
        ) from None


def _designed(job: Job) -> Result:
    """On one thread of BLAS, whose sums depend on their number."""
    problem, options = job
    try:
        if isinstance(problem, InputError):
            raise problem
        with _blas().limit(limits=1, user_api="blas"):
            return design(problem, raise_on_failure=False, **options)
    except InputError as error:
        return Result(status=Status.BAD_INPUT, message=str(error), seconds=0.0, settings={})


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
