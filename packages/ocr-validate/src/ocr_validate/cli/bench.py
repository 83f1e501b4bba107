"""Measure solvers, methods, scaling and sampling in one run."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from ocr_core import InputError
from ocr_core.toolkit import to_json
from ocr_validate.report.output import FORMAT_VERSION, make_folder, versions, write_text

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MEASURING = ("ocr_validate.bench.suite", "ocr_validate.bench.comparisons")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full",
        action="store_true",
        help="with the CVXPY baselines, a large calibration and 30 zones: about 20 minutes more",
    )
    parser.add_argument(
        "--only", default="", metavar="WORDS", help="a pytest -k filter on all, such as sampling"
    )
    parser.add_argument(
        "--against", metavar="PYTHON", help="time the workloads in another release's Python too"
    )
    parser.add_argument(
        "--out", type=Path, default="reports/bench", metavar="FOLDER", help="default %(default)s"
    )


def run(options: argparse.Namespace) -> int:
    if find_spec("pytest_benchmark") is None:
        raise InputError("the benchmarks need pytest-benchmark: run 'pip install pytest-benchmark'")
    # CVXPY and Matplotlib take seconds to import, which the other commands need not pay.
    import pytest

    from ocr_validate.bench import comparisons, results

    against = {comparisons.AGAINST: _other_python(options.against) if options.against else ""}
    make_folder(options.out, ["bench.json", "bench.png"])
    # A caller's pytest settings must not reach the run: those of xdist turn the timing off.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, "raw.json")
        command = [sys.executable, "-m", "ocr_validate.bench", str(os.getpid())]
        command += ["-q", "--pyargs", *_MEASURING]
        command += ["-o", "markers=long", "-m", "" if options.full or options.only else "not long"]
        command += ["-k", options.only, f"--benchmark-json={raw}", "--benchmark-quiet"]
        command += ["-c", os.devnull, "--rootdir", scratch, "-p", "no:cacheprovider"]
        status = subprocess.run(
            command, cwd=scratch, env=environment | _ONE_THREAD | against, check=False
        ).returncode
        measured = json.loads(raw.read_text() or "{}") if raw.exists() else {}
    if status in (pytest.ExitCode.INTERRUPTED, -signal.SIGINT):
        raise KeyboardInterrupt
    if not measured.get("benchmarks"):
        raise InputError(f"no benchmark ran with --only {options.only!r}")
    table = results.tabulate(measured["benchmarks"])
    contents = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "processor": measured["machine_info"]["cpu"].get("brand_raw"),
        "measurements": table.to_dict("records"),
        "targets": [target._asdict() for target in results.targets(table)],
    }
    write_text(options.out / "bench.json", to_json(contents, indent=1) + "\n")
    results.write_plot(table, options.out / "bench.png")
    print(f"{results.as_text(table)}\nSee {options.out}")
    return int(status != 0)


def _other_python(given: str) -> str:
    """Its absolute path, with links kept, since they are what makes it an environment's."""
    found = shutil.which(given)
    probe = [found or "", "-P", "-c", "import ocr_core"]
    if not found or subprocess.run(probe, capture_output=True, check=False).returncode:
        raise InputError(f"--against takes a Python that has ocr-core installed; got {given}")
    return str(Path(found).absolute())
