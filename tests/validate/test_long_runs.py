"""Runs that are interrupted, or lose their workers, end with one clear line and keep their rows."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

from ocr_core.cli import design as design_command
from ocr_core.conic import solvers
from ocr_core.conic.program import Cone
from ocr_core.errors import UnfinishedError
from ocr_core.io.design_table import DesignTable
from ocr_validate import parallel

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these send POSIX signals")


def interrupted(package, *words, ready, sent=signal.SIGINT, send=os.killpg):
    """Run a command, and send a signal once `ready(process)`. No child of it may be left."""
    command = [sys.executable, "-m", package, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with psutil.Popen(command, start_new_session=True, preexec_fn=heed, **pipes) as process:
        while process.poll() is None and not ready(process):
            time.sleep(0.05)
        children = process.children(recursive=True)
        send(process.pid, sent)
        try:
            out, err = process.communicate(timeout=60)
            deadline = time.monotonic() + 20
            while any(map(is_alive, children)):
                assert time.monotonic() < deadline, "a child is still running"
                time.sleep(0.05)
        finally:
            for child in filter(is_alive, [process, *children]):
                child.kill()
        return out, err, process.returncode


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def has_a_busy_child(process):
    """One that has had more time than its imports take."""
    return any(child.cpu_times().user > 1 for child in process.children())


def test_ctrl_c_ends_a_proof_with_130_and_whole_json():
    words = "design", "--certify", "--certify-seconds", 300, "--json"
    out, err, status = interrupted("ocr_core", *words, ready=lambda process: process.children())
    assert (status, json.loads(out)["status"], err) == (130, "interrupted", "ocr: interrupted\n")


def test_sigterm_saves_the_finished_draws_and_leaves_no_child(ocr, tmp_path):
    channels, designs = tmp_path / "c.npz", tmp_path / "d.npz"
    ocr("scenario", "--draws", 1000, "--out", channels)
    words = "design", channels, "--draw", "all", "--search", "numpy", "--workers", 2
    _, err, status = interrupted(
        "ocr_core", *words, "--out", designs, ready=has_a_busy_child, sent=signal.SIGTERM
    )
    with np.load(designs) as stored:
        finished, powers = np.flatnonzero(stored["status"] == 0), stored["power_dbm"]
    assert (status, err.count("\n")) == (143, 1), err
    assert f"{len(finished)} of 1,000 draws are saved" in err
    last = ocr("design", channels, "--draw", finished[-1] + 1, "--search", "numpy", "--json")
    assert last.json["power_dbm"] == pytest.approx(powers[finished[-1]])


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_during_the_save_loses_nothing_nor_does_a_second(ocr, tmp_path, monkeypatch, name):
    def signalled(table, settings):
        assert callable(signal.getsignal(sent))
        signal.raise_signal(sent)
        save(table, settings)

    sent, save = getattr(signal, name), DesignTable.save
    ocr("scenario", "--draws", 3, "--out", tmp_path / "c.npz")
    monkeypatch.setattr(DesignTable, "save", signalled)
    before = signal.signal(sent, signal.SIG_DFL)
    run = ocr(
        "design", tmp_path / "c.npz", "--draw=all", "--workers=1", "--out", tmp_path / "d.npz"
    )
    assert (run.status, signal.signal(sent, before)) == (128 + sent, signal.SIG_DFL)
    assert np.load(tmp_path / "d.npz")["status"].tolist() == [0, 0, 0]


def test_a_proof_ends_when_its_command_is_killed_outright():
    words = "design", "--elements", 23, "--certify", "--certify-seconds", 300
    kill = {"sent": signal.SIGKILL, "send": os.kill}
    assert interrupted("ocr_core", *words, ready=has_a_busy_child, **kill)[2] == -signal.SIGKILL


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


@pytest.mark.parametrize(
    ("workers", "name", "expected"),
    [(1, "SIGINT", 130), (2, "SIGTERM", 143), (2, "SIGKILL", -9)],
)
def test_a_signal_ends_a_study_and_its_workers(tmp_path, workers, name, expected):
    words = "study", "elements", "--draws", 500, "--workers", workers, "--out", tmp_path
    store = tmp_path / "elements" / "results.sqlite"
    _, err, status = interrupted(
        "ocr_validate",
        *words,
        ready=lambda _: store.exists() and b"designed" in store.read_bytes(),
        sent=getattr(signal, name),
        send=os.killpg if name == "SIGINT" else os.kill,
    )
    assert (status, "run the same command again to resume" in err) == (expected, expected > 0)
    assert "Traceback" not in err


def test_ctrl_c_while_the_workers_start_is_one_line(tmp_path):
    def starting(process):
        return sum(child.cpu_times().user > 0.1 for child in process.children()) >= 2

    words = "study", "elements", "--draws", 500, "--workers", 2, "--out", tmp_path
    _, err, status = interrupted("ocr_validate", *words, ready=starting)
    assert (status, err.count("\n")) == (130, 1), err


def test_workers_leave_signals_to_their_parent():
    signals = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
    handlers = parallel.as_finished(signal.getsignal, signals, total=3, label="", workers=2)
    assert list(handlers) == [signal.SIG_IGN] * 3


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


def test_a_jobs_own_error_and_a_killed_dask_worker(cluster, tmp_path):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    missing, options = [tmp_path / "missing"], {"scheduler": cluster.scheduler_address}
    for work, jobs in ((open, missing), (str, map(open, missing))):  # In a job, or in making one.
        with pytest.raises(FileNotFoundError):
            list(parallel.as_finished(work, jobs, total=1, label="", **options))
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
