"""Judge one design file, ours or another tool's, by Monte Carlo."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from joblib import cpu_count
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ocr_core import Problem, Transmission, assess, load_design
from ocr_core.cli.options import add_problem_options, problem_from
from ocr_core.cli.runner import to_json
from ocr_core.methods.task import RULES
from ocr_validate.checks.design import TOLERANCE, check_design
from ocr_validate.checks.finding import Finding
from ocr_validate.report.output import FORMAT_VERSION


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 where the design passes, 1 where it fails, 2 for bad input."
    parser.add_argument("design", metavar="DESIGN", help="a file with w, Z and phi")
    add_problem_options(parser)
    parser.add_argument("--samples", type=int, default=200_000, metavar="N", help="default 200000")
    parser.add_argument("--constraint", choices=RULES, help="with bti, require that bound too")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    problem, sent = problem_from(options), load_design(options.design)
    bar = tqdm(
        total=options.samples, unit=" samples", unit_scale=True, disable=None, leave=False, delay=1
    )
    with bar, threadpool_limits(1):
        findings = check_design(
            problem,
            sent,
            samples=options.samples,
            seed=options.seed,
            threads=cpu_count(),
            progress=bar.update,
        )
    if options.constraint == "bti" and findings[0].passed:
        findings += _bernstein(problem, sent)
    passed = all(finding.passed for finding in findings)
    if options.json:
        rows = [asdict(finding) for finding in findings]
        print(to_json({"format_version": FORMAT_VERSION, "passed": passed, "findings": rows}))
    else:
        for finding in findings:
            print(f"{'pass' if finding.passed else 'FAIL'}  {finding.subject:<13}{finding.detail}")
        print(
            "PASS"
            if passed
            else "FAIL, against the requirements given here (the defaults, where none were)"
        )
    return 0 if passed else 1


def _bernstein(problem: Problem, sent: Transmission) -> list[Finding]:
    return [
        Finding(
            "design", f"BTI, Eve {eve}", ratio <= 1 + TOLERANCE, f"{ratio:.7f} of its threshold"
        )
        for eve, ratio in enumerate(assess(problem, sent).bti_ratio, 1)
    ]
