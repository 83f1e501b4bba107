"""A line on the terminal that shows a long run is alive."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def bar(done: float) -> str:
    """Such as [#####...............], for a share from 0 to 1."""
    return f"[{'#' * round(20 * done):.<20}]"


@contextmanager
def ticker(state: str) -> Iterator[Callable[[str], None]]:
    """Yield a callback that sets the `state`. Nothing shows off a terminal or in short runs."""
    began, finished = time.monotonic(), threading.Event()

    def note(text: str) -> None:
        nonlocal state
        state = text

    def show() -> None:
        line = ""
        while not finished.wait(0.5):
            line = f"working: {time.monotonic() - began:.0f} s, {state}".ljust(len(line))
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    if sys.stderr.isatty():
        thread.start()
    try:
        yield note
    finally:
        finished.set()
        if thread.is_alive():
            thread.join()
