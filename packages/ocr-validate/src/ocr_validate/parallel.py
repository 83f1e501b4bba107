"""Run independent jobs on all cores or on a Dask cluster, with the same results either way."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ocr_core import InputError

Job = TypeVar("Job")
Done = TypeVar("Done")


def as_finished(
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    *,
    total: int,
    label: str,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Done]:
    """Yield each job's result as it finishes, with a progress bar on a terminal."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1; got {workers}")
    if scheduler is None:
        pool = Parallel(n_jobs=workers or -1, return_as="generator_unordered", batch_size=1)
        results = pool(delayed(_on_one_thread)(work, job) for job in jobs)
    else:
        results = _on_dask(work, iter(jobs), scheduler)
    yield from tqdm(results, total=total, desc=label, disable=None, leave=False)


def _on_one_thread(work: Callable[[Job], Done], job: Job) -> Done:
    """BLAS sums in an order that depends on its threads, and would also crowd the other workers."""
    with ThreadpoolController().limit(limits=1):
        return work(job)


def _on_dask(work: Callable[[Job], Done], jobs: Iterator[Job], address: str) -> Iterator[Done]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: run 'pip install distributed'") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def submit(count: int) -> list[Any]:
        batch = itertools.islice(jobs, count)
        return [client.submit(_on_one_thread, work, job, pure=False) for job in batch]

    with client:
        # A bounded window, since each job may carry a draw of the channels.
        pending = as_completed(submit(max(64, 4 * sum(client.nthreads().values()))))
        for future in pending:
            yield future.result()
            pending.update(submit(1))
