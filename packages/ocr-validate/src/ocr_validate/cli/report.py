"""Run every check over a seeded matrix of cases, and write the report."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path

from ocr_core.toolkit import require_integer
from ocr_validate.parallel import require_workers
from ocr_validate.report.output import make_folder


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 where every check passes, 1 where one fails."
    parser.add_argument("--full", action="store_true", help="more cases and more samples")
    parser.add_argument("--seed", type=int, default=0, help="default 0")
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument(
        "--out", type=Path, default="reports/validate", metavar="FOLDER", help="default %(default)s"
    )


def run(options: argparse.Namespace) -> int:
    # CVXPY and Matplotlib take seconds to import, which the other commands need not pay.
    from ocr_validate.gate import matrix, relaxation, runner
    from ocr_validate.report.gate_page import write_page
    from ocr_validate.report.report import DATA_FILES, Report

    cases = matrix.matrix(options.full, require_integer("seed", options.seed, 0))
    require_workers(options.workers)
    make_folder(options.out, [*DATA_FILES, "report.html"])
    print(f"Designing and checking {len(cases)} cases", flush=True)
    settings = {
        "preset": "full" if options.full else "quick",
        "seed": options.seed,
        "false_alarm": runner.FALSE_ALARM,
        "solvers": relaxation.usable_solvers(),
        "cases": [asdict(case) for case in cases],
    }
    report = Report(runner.run_gate(cases, options.workers), settings)
    report.write_data(options.out)
    write_page(report, options.out / "report.html")
    print(f"{report.summary()}\nSee {options.out / 'report.html'}")
    return 0 if report.passed else 1
