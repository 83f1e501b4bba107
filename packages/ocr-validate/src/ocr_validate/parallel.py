"""Run independent jobs on all cores or on a Dask cluster, with the same results either way."""

from __future__ import annotations

import itertools
import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ocr_core import InputError
from ocr_core.toolkit import UnfinishedError, in_workers

Job = TypeVar("Job")
Done = TypeVar("Done")

PATIENCE_SECONDS = 20.0
"""How long a Dask cluster may be silent, or have no workers."""


def require_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1; got {workers}")


def as_finished(
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    *,
    total: int,
    label: str,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Done]:
    """Yield each job's result as it finishes, with a progress bar on a terminal."""
    require_workers(workers)
    if scheduler is None:
        results = in_workers(partial(_on_one_thread, work), jobs, workers)
    else:
        results = _on_dask(work, iter(jobs), scheduler)
    with closing(results):
        yield from tqdm(results, total=total, desc=label, disable=None, leave=False)


def _on_one_thread(work: Callable[[Job], Done], job: Job) -> Done:
    """BLAS sums in an order that depends on its threads, and would also crowd the other workers."""
    with ThreadpoolController().limit(limits=1):
        return work(job)


def _on_dask(work: Callable[[Job], Done], jobs: Iterator[Job], address: str) -> Generator[Done]:
    try:
        from distributed import Client, KilledWorker, wait
    except ImportError:
        raise InputError("--scheduler needs Dask: run 'pip install distributed'") from None
    with _quiet("distributed", "tornado", "asyncio"):
        try:
            client = Client(address, timeout=PATIENCE_SECONDS / 2, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

        def submit(count: int) -> set[Any]:
            batch = itertools.islice(jobs, count)
            return {client.submit(_on_one_thread, work, job, pure=False) for job in batch}

        def threads() -> int:
            if client.status != "running":
                raise CancelledError
            answer = client.sync(client.scheduler.ncores, callback_timeout=PATIENCE_SECONDS)
            return int(sum(answer.values()))

        def scheduler_answers() -> bool:
            try:
                threads()
            except (OSError, CancelledError):
                return False
            return True

        try:
            # Only a few jobs are sent ahead, since each may carry a draw of the channels.
            pending, last_alive = submit(max(64, 4 * threads())), time.monotonic()
            while pending:
                try:
                    with client.as_current():
                        done, pending = wait(pending, timeout=1, return_when="FIRST_COMPLETED")
                except TimeoutError:
                    done = set()
                # Finished rows first, so that a failure among them loses none.
                yield from (
                    one.result() for one in sorted(done, key=lambda f: f.status != "finished")
                )
                pending |= submit(len(done))
                if done or threads():
                    last_alive = time.monotonic()
                elif time.monotonic() - last_alive > PATIENCE_SECONDS:
                    raise UnfinishedError(
                        f"the Dask cluster at {address} has had no workers for "
                        f"{PATIENCE_SECONDS:g} s; start some with 'dask worker {address}'"
                    )
        except KilledWorker:
            raise UnfinishedError(
                "Dask workers keep dying on one job, most often for want of memory"
            ) from None
        except Exception as error:
            # A job can raise the same errors as a lost connection does, so ask the scheduler.
            cancelled = isinstance(error, CancelledError)
            if isinstance(error, UnfinishedError) or (not cancelled and scheduler_answers()):
                raise
            raise UnfinishedError(f"lost the Dask scheduler at {address}") from None
        finally:
            _close(client)


def _close(client: Any) -> None:
    try:
        client.close(timeout=2)
    except (OSError, CancelledError):  # Its scheduler is gone, which is already reported.
        client.status = "closed"


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Silence these loggers: Dask logs pages of tracebacks for what we report in one line."""
    with ExitStack() as restore:
        for logger in map(logging.getLogger, names):
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
