import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from ocr_core.cli.main import main as ocr_main
from ocr_validate.cli.main import main as validate_main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


class Run:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)


def _runner(main, capsys):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def ocr(capsys):
    return _runner(ocr_main, capsys)


@pytest.fixture
def ocr_validate(capsys):
    return _runner(validate_main, capsys)


@pytest.fixture
def octave(tmp_path):
    """Run code in Octave, in the test's folder, and return what it prints. CI must have Octave."""
    program = shutil.which("octave-cli") or shutil.which("octave")
    if program is None and not os.environ.get("CI"):
        pytest.skip("Octave is not installed")

    def run(code, **environment):
        (tmp_path / "example.m").write_text(code, encoding="utf-8")
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        done = subprocess.run(
            [program, "--quiet", "--norc", "--no-history", "example.m"],
            cwd=tmp_path,
            env=os.environ | {"PATH": path} | environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
