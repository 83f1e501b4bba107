"""Run jobs in worker processes, which are kept for the next call.

The processes are those of loky, the executor that joblib ships. joblib's own `Parallel` is not
used, since it takes a new job whenever one finishes, even if nobody has read the results.
"""

from __future__ import annotations

import itertools
import multiprocessing
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from pickle import PicklingError
from typing import Any, TypeVar

from ocr_core.errors import InputError, UnfinishedError
from ocr_core.processes import end_with_parent, leave_signals_to_parent, signals_blocked

Job = TypeVar("Job")
Done = TypeVar("Done")

BATCHES_PER_WORKER = 4
"""How many batches are handed out ahead of the reader, so that no worker has to wait for one."""

# Short jobs travel in batches of about this length, beside which the cost of sending is small.
_BATCH_SECONDS = 0.05
_IDLE_SECONDS = 300
_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)

# The pool of the last call, by `_pool_key`. A call takes it out, so no two calls share a pool.
_idle_pools: dict[tuple[Any, ...], Any] = {}


def in_workers(
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    workers: int | None,
    *,
    ordered: bool = False,
    largest_batch: int = 1,
) -> Generator[Done]:
    """Yield `work(job)` for each job as it finishes, or with `ordered` in the jobs' order.

    At most workers·BATCHES_PER_WORKER·largest_batch jobs are taken ahead of the results read.
    """
    count = worker_count(workers)
    if count == 1:
        yield from map(work, jobs)
        return
    failures: list[Exception] = []
    waiting, batch_size = _until_failure(jobs, failures), 1
    pending: list[Future[tuple[list[Done], float]]] = []
    with _pool(count, pending) as pool:
        while True:
            while len(pending) < BATCHES_PER_WORKER * count and (
                batch := list(itertools.islice(waiting, batch_size))
            ):
                pending.append(pool.submit(_run_batch, work, batch))
            if not pending:
                break
            results, seconds = _next_finished(pending, ordered).result()
            fitting = int(len(results) * _BATCH_SECONDS / max(seconds, 1e-6))
            batch_size = max(1, min(fitting, 2 * batch_size, largest_batch))
            yield from results
    if failures:
        raise failures[0]


def worker_count(workers: int | None) -> int:
    """By default one per core, but 1 in a process that is itself some pool's worker."""
    if multiprocessing.current_process().daemon:  # Such a process may have no children.
        return 1
    if workers is not None:
        return workers
    return 1 if multiprocessing.parent_process() else _cores()


def are_running(workers: int | None) -> bool:
    """Whether an earlier call has left these workers ready."""
    return bool(_idle_pools) and _pool_key(worker_count(workers)) in _idle_pools


def _cores() -> int:
    from joblib import cpu_count  # Slow to import. It respects a container's or cluster's limit.

    return cpu_count()


def _until_failure(jobs: Iterable[Job], failures: list[Exception]) -> Iterator[Job]:
    """Hold back an error in making the jobs, so that the results of the earlier ones are kept."""
    try:
        yield from jobs
    except Exception as error:
        failures.append(error)


def _next_finished(pending: list[Future[Done]], ordered: bool) -> Future[Done]:
    """Wait for a future, and take it out of `pending`. Results come before any failure."""
    done, _ = wait(pending[:1] if ordered else pending, return_when=FIRST_COMPLETED)
    future = min(done, key=lambda one: one.exception() is not None)
    pending.remove(future)
    return future


def _run_batch(work: Callable[[Job], Done], batch: list[Job]) -> tuple[list[Done], float]:
    began = time.perf_counter()
    return [work(job) for job in batch], time.perf_counter() - began


def _pool_key(count: int) -> tuple[Any, ...]:
    """A pool serves again only if all this is unchanged. A forked process cannot use it."""
    return count, os.getpid(), os.environ.get("OCR_SEARCH")


@contextmanager
def _pool(count: int, pending: list[Future[Any]]) -> Iterator[Any]:
    """Lend a pool. It is kept if it is left idle, and otherwise its workers are killed."""
    key = _pool_key(count)
    pool, keep = _idle_pools.pop(key, None), False
    if pool is None or not _is_usable(pool):
        pool = _new_pool(count)
    try:
        with signals_blocked():
            pool.submit(int)  # A pool starts its workers for the first job.
        yield pool
        keep = True
    except GeneratorExit:  # The reader stopped early. Short jobs end sooner than workers start.
        keep = not wait(pending, timeout=2 * BATCHES_PER_WORKER * _BATCH_SECONDS).not_done
        raise
    except PicklingError as error:
        raise _unsendable(error) from error
    except BrokenExecutor as error:
        if "un-serialize" in str(error):  # loky has no exception of its own for this.
            raise _unsendable(error) from error
        raise UnfinishedError(
            "a worker process was killed, most often for want of memory; try fewer workers"
        ) from None
    finally:
        if keep:
            _idle_pools.clear()  # loky ends the workers of a pool that nothing refers to.
            _idle_pools[key] = pool
        else:
            # loky prints a KeyError for each job that it has not yet sent, and has no public way
            # to withdraw them. Should it rename this queue, only that noise returns.
            if (unsent := getattr(pool, "_work_ids", None)) is not None:
                unsent.queue.clear()
            pool.shutdown(kill_workers=True)


def _unsendable(error: Exception) -> InputError:
    cause = str(error.__cause__ or error).strip(' \n"').splitlines()[-1]
    return InputError(
        f"a job could not be sent to the worker processes ({cause}). Your own functions must be "
        "picklable, and their modules importable there; or use one worker"
    )


def _is_usable(pool: Any) -> bool:
    """A worker may have been killed while the pool was idle."""
    try:
        pool.submit(int).result()
    except BrokenExecutor:
        return False
    return True


def _new_pool(count: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    threads = str(max(_cores() // count, 1))
    # Python and loky each start a process that tracks semaphores, and then unblock the signals.
    if os.name == "posix":
        with signals_blocked():
            resource_tracker.ensure_running()
    with signals_blocked():
        return ProcessPoolExecutor(
            count,
            timeout=_IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
        )


def _start_worker(parent: int) -> None:
    leave_signals_to_parent()
    end_with_parent(parent)
