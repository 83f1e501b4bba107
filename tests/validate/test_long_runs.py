"""Runs that are interrupted, or lose their workers, end with one clear line and keep their rows."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from ocr_core.cli import design as design_command
from ocr_core.conic import solvers
from ocr_core.conic.program import Cone
from ocr_core.errors import UnfinishedError
from ocr_validate import parallel

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these send POSIX signals")


def interrupted(package, *words, ready):
    """Run a command, and press Ctrl-C once `ready(pid)`."""
    command = [sys.executable, "-m", package, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, start_new_session=True, preexec_fn=heed, **pipes) as process:
        while process.poll() is None and not ready(process.pid):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        return (*process.communicate(), process.returncode)


def test_ctrl_c_ends_a_proof_with_130_and_whole_json():
    import psutil

    words = "design", "--certify", "--certify-seconds", 300, "--json"
    out, err, status = interrupted(
        "ocr_core", *words, ready=lambda pid: psutil.Process(pid).children()
    )
    assert (status, json.loads(out)["status"], err) == (130, "interrupted", "ocr: interrupted\n")


def test_scs_does_not_swallow_ctrl_c(capsys):
    rng, done = np.random.default_rng(0), threading.Event()
    cone = Cone("semidefinite", rng.normal(size=(900, 300)), np.eye(30).ravel())

    def press():
        while not done.wait(0.3):  # A press before SCS has begun goes to the idle handler.
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, lambda *_: None)  # So only SCS can have raised it.
    presser = threading.Thread(target=press)
    presser.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solvers.solve(rng.normal(size=300), [cone], "scs", tolerance=1e-300)
    finally:
        done.set()
        presser.join()
        signal.signal(signal.SIGINT, before)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_study_with_130_and_says_how_to_resume(tmp_path, workers):
    words = "study", "elements", "--draws", 500, "--workers", workers, "--out", tmp_path
    store = tmp_path / "elements" / "results.sqlite"
    _, err, status = interrupted(
        "ocr_validate", *words, ready=lambda _: store.exists() and b"designed" in store.read_bytes()
    )
    assert (status, "run the same command again to resume" in err) == (130, True)
    assert "Traceback" not in err


def test_workers_leave_ctrl_c_to_their_parent():
    handlers = parallel.as_finished(
        signal.getsignal, [signal.SIGINT] * 2, total=2, label="", workers=2
    )
    assert list(handlers) == [signal.SIG_IGN] * 2


def test_running_out_of_memory_is_one_line(ocr, monkeypatch):
    monkeypatch.setattr(design_command, "design", lambda *_, **__: np.empty(2**60, np.uint8))
    run = ocr("design")
    assert (run.status, run.err.count("\n"), "out of memory" in run.err) == (4, 1, True)


def finished(work, jobs=range(4), **options):
    """The results that arrive, and then the error."""
    results = []
    with pytest.raises(UnfinishedError) as raised:
        results.extend(parallel.as_finished(work, jobs, total=4, label="", **options))
    return results, str(raised.value)


def dying():
    return lambda job: job if job < 3 else time.sleep(1) or os.kill(os.getpid(), signal.SIGKILL)


def test_a_killed_worker_process():
    results, message = finished(dying(), workers=2)
    assert results
    assert "worker process was killed" in message


@pytest.fixture
def cluster(monkeypatch):
    import dask
    from distributed import LocalCluster

    monkeypatch.setattr(parallel, "PATIENCE_SECONDS", 4)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=0, **options) as made,
    ):
        yield made


def test_a_cluster_with_no_workers(cluster):
    assert "no workers" in finished(abs, scheduler=cluster.scheduler_address)[1]


def test_a_killed_dask_worker(cluster):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    assert "workers keep dying" in finished(dying(), scheduler=cluster.scheduler_address)[1]


def test_a_scheduler_that_dies():
    code = (
        "import time, distributed as d;"
        "c = d.LocalCluster(n_workers=0, host='127.0.0.1', dashboard_address=None);"
        "print(c.scheduler_address, flush=True); time.sleep(60)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as host:
        address = host.stdout.readline().strip()

        def jobs():  # They are asked for once the client has connected.
            threading.Timer(0.5, host.kill).start()
            yield from range(4)

        try:
            assert "lost the Dask scheduler" in finished(abs, jobs(), scheduler=address)[1]
        finally:
            host.kill()
