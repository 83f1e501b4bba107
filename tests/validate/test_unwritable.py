"""An output that cannot be written is refused before the work, by every command."""

import ctypes
import os
import sys
from pathlib import Path

import pytest

from ocr_core import batch
from ocr_core.cli import design, scenario
from ocr_validate.cli import bench, check
from ocr_validate.gate import runner as gate
from ocr_validate.studies import rows, runner

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use Linux's permissions")

STUDY = "keep_designs = true\ndraws = 1\n"


@pytest.fixture
def permissions_apply():
    """Root may write anywhere, so this thread gives that capability up for the test."""
    libc, header = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(0x20080522, 0)
    capabilities, dac_override = (ctypes.c_uint32 * 6)(), 1 << 1
    assert libc.capget(header, capabilities) == 0
    effective = capabilities[0]
    capabilities[0] &= ~dac_override
    assert libc.capset(header, capabilities) == 0
    yield
    capabilities[0] = effective
    assert libc.capset(header, capabilities) == 0


@pytest.fixture
def refusal(ocr, ocr_validate, tmp_path, monkeypatch, permissions_apply):
    """Run a command whose work would fail the test, and return its one line of error."""
    monkeypatch.chdir(tmp_path)
    ocr("design", "--out", "d.npz")
    ocr("scenario", "--draws", 2, "--out", "c.npz")
    for name in ("first", "second"):
        Path(f"{name}.toml").write_text(STUDY)
    for module, work in (
        (design, "design"),
        (batch, "design"),
        (scenario, "write_channels"),
        (check, "judge"),
        (gate, "run_gate"),
        (rows, "design"),
        (runner, "save_problem"),
        (bench.subprocess, "run"),
    ):
        monkeypatch.setattr(module, work, lambda *_, **__: pytest.fail("the work was begun"))

    def run(line):
        command, *words = line.split()
        done = {"ocr": ocr, "ocr-validate": ocr_validate}[command](*words)
        assert (done.status, done.err.count("\n")) == (2, 1), done.err
        return done.err

    return run


def test_a_read_only_folder(refusal):
    Path("locked").mkdir(0o555)
    for line in (
        "ocr design --out locked/d.mat",
        "ocr design c.npz --draw all --out locked/d.mat",
        "ocr scenario --out locked/c.mat",
        "ocr-validate check d.npz --html locked/page.html",
        "ocr-validate report --out locked",
        "ocr-validate bench --out locked/deeper",
        "ocr-validate study first.toml --out locked",
        "ocr-validate study first.toml --export --out locked",
    ):
        assert "Permission denied" in refusal(line), line


@pytest.mark.parametrize("place", ["second", "second/designs", "second/results.csv"])
def test_any_part_of_a_later_study_is_refused_before_the_first_runs(refusal, place):
    Path("out", place).mkdir(0o555, parents=True)
    assert place in refusal("ocr-validate study first.toml second.toml --workers 1 --out out")
    assert not Path("out/first").exists()


@pytest.mark.parametrize("name", [".lock", "results.sqlite"])
def test_a_read_only_file_of_a_study(refusal, name):
    Path("out/first").mkdir(parents=True)
    Path("out/first", name).touch(0o444)
    assert name in refusal("ocr-validate study first.toml --workers 1 --out out")


def test_a_name_that_is_too_long(refusal):
    assert "too long" in refusal(f"ocr design --out {'x' * 300}.mat")


def test_another_users_file_in_a_shared_folder(refusal, monkeypatch):
    Path().chmod(0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert "belongs to another user" in refusal("ocr design --out d.npz")
