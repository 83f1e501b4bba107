"""Run the lifted relaxation in a process of its own, held to a time and an amount of memory.

A solver intercepts Ctrl-C, cannot be stopped while it factorises, and may abort where memory
runs out. Here the worst that it can do is to prove nothing.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ocr_core.processes import end_with_parent

MEMORY_BYTES = 2**31
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from ocr_core.bounds.isolation import serve; serve()"
)


def last_yielded(
    work: Callable[..., Iterator[Any]], arguments: tuple[Any, ...], seconds: float
) -> Any:
    """The last value that `work(*arguments)` yields within `seconds`; None if there is none."""
    request = pickle.dumps(sys.path) + pickle.dumps((work, arguments, os.getpid()))
    try:
        output = subprocess.run(
            [sys.executable, "-c", _CHILD],
            input=request,
            capture_output=True,
            timeout=seconds,
            env=os.environ | _ONE_THREAD,
            check=False,
        ).stdout
    except subprocess.TimeoutExpired as expired:
        output = expired.stdout or b""
    except OSError:
        return None
    values = [line for line in output.split(b"\n")[:-1] if line.startswith(b"yielded ")]
    return pickle.loads(bytes.fromhex(values[-1].split()[1].decode())) if values else None


def serve() -> None:
    work, arguments, parent = pickle.load(sys.stdin.buffer)
    end_with_parent(parent)
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    for value in work(*arguments):
        print("\nyielded", pickle.dumps(value).hex(), flush=True)
