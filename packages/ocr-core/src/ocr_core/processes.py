"""How our processes end: on a signal, or when the process that started them is gone."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# A cluster ends a job with SIGTERM, and a closed terminal sends SIGHUP, which Windows lacks.
_ENDING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Terminated(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP arrived. Whatever saves its work on Ctrl-C does so for all."""

    def __init__(self, signal_number: int) -> None:
        super().__init__()
        self.signal_number = signal_number


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Raise `Terminated` on the first of these signals. One that nohup ignores stays ignored."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in _ENDING if in_main_thread}
    handled = [
        n for n, old in before.items() if old in (signal.SIG_DFL, signal.default_int_handler)
    ]
    raised = False

    def interrupt(number: int, _frame: FrameType | None) -> None:
        # Only once: neither a second Ctrl-C nor `timeout`'s second signal may stop the saving.
        nonlocal raised
        if not raised:
            raised = True
            raise Terminated(number)

    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, before[number])


@contextmanager
def signals_blocked() -> Iterator[None]:
    """A process that is started in here does not get these signals, not even while it imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def leave_signals_to_parent() -> None:
    """Ctrl-C and a cluster's SIGTERM reach the workers too, but their parent is to end them."""
    for number in _ENDING:
        signal.signal(number, signal.SIG_IGN)


def end_with_parent(parent: int) -> None:
    """End this process once the process with the id `parent` has ended, even by SIGKILL."""

    def watch() -> None:
        if sys.platform == "win32":
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:  # An orphan is given another parent.
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
