"""Judge one design file, ours or another tool's, by Monte Carlo."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ocr_core import InputError, Problem
from ocr_core.toolkit import (
    CHOICES,
    RANK_ONE,
    REQUIREMENTS,
    add_problem_options,
    design_file,
    flag_of,
    problem_from,
    scenario_from,
    stored_settings,
    to_json,
    warn,
)
from ocr_validate.checks.demand import TOLERANCE, Demand
from ocr_validate.checks.design import judge, power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.near_misses import near_misses
from ocr_validate.cli.fresh_eves import with_fresh_eves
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
    parser.add_argument(
        "--fresh-eves",
        nargs="+",
        metavar="FILE",
        help="samples of the unknown Eve that the design never saw, read as the channel files are",
    )
    parser.add_argument("--samples", type=int, default=200_000, metavar="N", help="default 200000")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        metavar="X",
        help="the fraction by which an SINR or a modulus may miss (default %(default)g)",
    )
    parser.add_argument(
        "--constraint",
        choices=CHOICES["constraint"],
        help="worst-case for bounded errors; with bti, require that bound too",
    )
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="also write a page that explains the design"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    if options.html is not None:
        _require_page_name(options)
    stored = stored_settings(options.design)
    if options.stored_requirements and stored.keys().isdisjoint(REQUIREMENTS):
        raise InputError(f"{options.design} stores no requirements; give them as options")
    problem, source = problem_from(options, stored if options.stored_requirements else None)
    _warn_of_differences(problem, stored)
    problem, notes = with_fresh_eves(problem, options)
    file = design_file(options.design, options, problem)
    sent, tolerance = file.transmission(), options.tolerance
    notes, claimed = notes + file.notes, None
    if problem.power_dbm is not None and "stream_rate" in stored:
        claimed = stored["stream_rate"], stored.get("stream_cap", ())
    demand = Demand(problem, _constraint(options, stored), tolerance, claimed)
    bar = tqdm(
        total=options.samples, unit=" samples", unit_scale=True, disable=None, leave=False, delay=1
    )
    with bar, threadpool_limits(1):
        findings = judge(
            demand, sent, options.samples, options.seed, threads=cpu_count(), progress=bar.update
        )
    if file.rank_ratio > max(RANK_ONE, tolerance):
        detail = f"W is not rank one (λ₂/λ₁ = {file.rank_ratio:.1e}), so no beam w gives it"
        findings.append(Finding("design", "rank of W", False, detail))
    passed = all(finding.passed for finding in findings)
    hints = []
    if not passed and file.rank_ratio <= max(RANK_ONE, tolerance):
        hints = near_misses(demand, sent, file.angles)
    verdict = _verdict(findings)
    if options.html is not None:
        # Matplotlib takes a second to import, which a plain check need not pay.
        from ocr_validate.report.explanation import Explanation

        site = None if options.files else (scenario_from(options), options.seed)
        said = [str(source)] * bool(source.files) + notes + hints
        Explanation(demand, sent, findings, site).write(options.html, options.design, verdict, said)
    if options.json:
        data = {
            "format_version": FORMAT_VERSION,
            "passed": passed,
            "findings": [asdict(finding) for finding in findings],
            "verdict": verdict,
            "power_dbm": power_dbm(sent),
            "read": source._asdict(),
            "notes": notes,
            "hints": hints,
        }
        budget = next((finding.values for finding in findings if finding.subject == "budget"), {})
        print(to_json(data | dict(budget)))
    else:
        lines = [str(source)] * bool(source.files) + [f"Note: {note}" for note in notes]
        lines.append(f"Power {power_dbm(sent):.3f} dBm")
        width = max(12, *(len(finding.subject) for finding in findings))
        lines += [
            f"{'pass' if f.passed else 'FAIL'}  {f.subject:<{width}} {f.detail}" for f in findings
        ]
        print("\n".join([*lines, *(f"Hint: {hint}" for hint in hints), verdict]))
    return 0 if passed else 1


def _require_page_name(options: argparse.Namespace) -> None:
    """The ending keeps a slip from writing the page over a design or its channels."""
    page = options.html
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir() or not page.parent.is_dir():
        raise InputError(f"{page}: expected a name that ends in .html, in a folder that exists")


def _constraint(options: argparse.Namespace, stored: Mapping[str, Any]) -> str | None:
    """Only worst-case changes what the errors mean, so only that is worth a warning."""
    made_for = stored.get("constraint")
    constraint = options.constraint or (made_for if options.stored_requirements else None)
    if made_for is not None and (made_for == "worst-case") != (constraint == "worst-case"):
        kind = "bounded" if constraint == "worst-case" else "Gaussian"
        warn(f"the design was made with --constraint {made_for}, and the errors here are {kind}")
    return constraint


def _warn_of_differences(problem: Problem, stored: Mapping[str, Any]) -> None:
    differences = [
        f"{flag_of(name)} {_shown(stored[name])} (here {_shown(getattr(problem, name))})"
        for name in REQUIREMENTS
        if name != "confidence"
        and np.size(stored.get(name, ()))
        and np.size(getattr(problem, name))
        and _shown(stored[name]) != _shown(getattr(problem, name))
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


def _verdict(findings: list[Finding]) -> str:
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
    integrated = all("exact" in finding.values for finding in undecided)
    if worst <= _NEAR:
        rest = "the integral is within it" if integrated else "do not show it broken"
        return (
            f"PASS, at the limit: for {who} the samples bound the outage by {worst:.3f} of it, "
            f"and {rest}"
        )
    samples = min(finding.values["samples"] for finding in undecided)
    rest = ", and only the integral is within the limit" * integrated
    return f"UNDECIDED by sampling: {samples:,} samples say too little about {who}{rest}; use more"
