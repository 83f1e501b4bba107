"""Judge one design file, ours or another tool's, by Monte Carlo."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ocr_core import InputError, Problem
from ocr_core.cli.console import warn
from ocr_core.cli.file_options import design_file
from ocr_core.cli.options import add_problem_options, problem_from
from ocr_core.cli.parsing import flag_of
from ocr_core.cli.runner import to_json
from ocr_core.io.foreign_designs import RANK_ONE, stored_settings
from ocr_core.methods.task import RULES
from ocr_core.model.problem import REQUIREMENTS
from ocr_validate.checks.design import TOLERANCE, bernstein_findings, check_design, power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.near_misses import near_misses
from ocr_validate.report.output import FORMAT_VERSION
from ocr_validate.sampling.intervals import UNDECIDED

# An interval that ends further above ρ than this says too little to call a design "at its limit".
_NEAR = 1.25


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 where the design passes, 1 where it fails, 2 for bad input."
    parser.add_argument("design", metavar="DESIGN", help="a file with w, Z and phi")
    add_problem_options(parser)
    parser.add_argument(
        "--stored-requirements",
        action="store_true",
        help="use the requirements stored in our own design file, where none is given here",
    )
    parser.add_argument("--samples", type=int, default=200_000, metavar="N", help="default 200000")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        metavar="X",
        help="the fraction by which an SINR or a modulus may miss (default %(default)g)",
    )
    parser.add_argument("--constraint", choices=RULES, help="with bti, require that bound too")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    stored = stored_settings(options.design)
    if options.stored_requirements and stored.keys().isdisjoint(REQUIREMENTS):
        raise InputError(f"{options.design} stores no requirements; give them as options")
    problem, source = problem_from(options, stored if options.stored_requirements else None)
    _warn_of_differences(problem, stored)
    file = design_file(options.design, options, problem.channels)
    sent, tolerance = file.transmission(), options.tolerance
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
            tolerance=tolerance,
        )
    bernstein = options.constraint == "bti"
    if bernstein and findings[0].passed:
        findings += bernstein_findings(problem, sent, tolerance)
    if file.rank_ratio > max(RANK_ONE, tolerance):
        detail = f"W is not rank one (λ₂/λ₁ = {file.rank_ratio:.1e}), so no beam w gives it"
        findings.append(Finding("design", "rank of W", False, detail))
    passed = all(finding.passed for finding in findings)
    hints = []
    if not passed and file.rank_ratio <= max(RANK_ONE, tolerance):
        hints = near_misses(problem, sent, tolerance, bernstein, file.angles)
    verdict = _verdict(findings, options.samples)
    if options.json:
        data = {
            "format_version": FORMAT_VERSION,
            "passed": passed,
            "findings": [asdict(finding) for finding in findings],
            "verdict": verdict,
            "power_dbm": power_dbm(sent),
            "read": source._asdict(),
            "notes": file.notes,
            "hints": hints,
        }
        print(to_json(data))
    else:
        lines = [str(source)] * bool(source.files) + [f"Note: {note}" for note in file.notes]
        lines.append(f"Power {power_dbm(sent):.3f} dBm")
        lines += [f"{'pass' if f.passed else 'FAIL'}  {f.subject:<12} {f.detail}" for f in findings]
        print("\n".join([*lines, *(f"Hint: {hint}" for hint in hints), verdict]))
    return 0 if passed else 1


def _warn_of_differences(problem: Problem, stored: Mapping[str, Any]) -> None:
    differences = [
        f"{flag_of(name)} {_shown(stored[name])} (here {_shown(getattr(problem, name))})"
        for name in REQUIREMENTS
        if name in stored and _shown(stored[name]) != _shown(getattr(problem, name))
    ]
    if differences:
        warn(
            f"the requirements differ from those stored in the design: {', '.join(differences)}. "
            "--stored-requirements uses the stored ones"
        )


def _shown(value: Any) -> str:
    values = [
        f"{one:.10g}" if isinstance(one, float) else str(one) for one in np.ravel(value).tolist()
    ]
    return ",".join(values[:1] if len(set(values)) == 1 else values)


def _verdict(findings: list[Finding], samples: int) -> str:
    """A bare PASS means that the samples confirmed every outage."""
    if not all(finding.passed for finding in findings):
        return "FAIL, against the requirements given here (the defaults, where none were)"
    undecided = [
        f for f in findings if f.values.get("verdict") == UNDECIDED and f.subject != "any Eve"
    ]
    if not undecided:
        return "PASS"
    who = ", ".join(finding.subject for finding in undecided)
    worst = max(finding.values["high"] / finding.values["limit"] for finding in undecided)
    if worst <= _NEAR:
        return (
            f"PASS, at the limit: for {who} the samples bound the outage by {worst:.3f} of it, "
            "and the integral is within it"
        )
    return (
        f"UNDECIDED by sampling: {samples:,} samples say too little about {who}, and only the "
        "integral is within the limit; raise --samples"
    )
