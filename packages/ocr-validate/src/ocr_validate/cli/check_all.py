"""`ocr-validate check --draw all`: each draw's design, at one false-alarm rate for them all."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any

from ocr_core import InputError, Problem, Transmission
from ocr_core.toolkit import (
    DesignFile,
    Stated,
    error_assumptions,
    numbered,
    transmission_of,
)
from ocr_validate.checks.criteria import Criteria, stored_claim
from ocr_validate.checks.design import judge, power_dbm, rank_findings
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.verdict import Outcome, Verdict, verdict_on
from ocr_validate.cli.check_output import print_json, print_text
from ocr_validate.parallel import as_finished

Job = tuple[int, tuple[Criteria, Transmission] | None, list[Finding]]
"""A draw, its design if that can be judged, and what reading it found."""


def run(options: argparse.Namespace, stated: Stated, criteria: Criteria, notes: list[str]) -> int:
    for flag, value in (("--html", options.html), ("--fresh-eves", options.fresh_eves)):
        if value is not None:
            raise InputError(f"{flag} is for one draw; pick it with --draw N")
    file, draws = stated.design_file(options.design), stated.source.draws
    if file.draws != draws:
        raise InputError(f"{options.design} holds one design, and --draw all needs one per draw")
    present = [draw for draw in range(1, draws + 1) if not file.at(draw).is_missing()]
    first = first_readable(map(file.at, present), criteria.problem)
    notes = [*notes, *first.notes]
    shared = replace(criteria, false_alarm=criteria.false_alarm / len(present))

    def jobs() -> Iterator[Job]:
        for draw in present:
            one = file.at(draw)
            try:
                problem = stated.problem_at(draw)
                sent = transmission_of(one.transmission(), problem)
                claimed = stored_claim(problem, one.stored_rates())
            except InputError as error:
                yield draw, None, [Finding("design", "input", False, str(error))]
                continue
            own = replace(shared, problem=problem, claimed=claimed, seed=criteria.seed + draw - 1)
            yield draw, (own, sent), rank_findings(one.rank_ratio, one.has_rank_one(own.tolerance))

    finished = as_finished(
        _judged, jobs(), total=len(present), label="check", workers=options.workers
    )
    rows = sorted(finished, key=lambda row: row["draw"])
    by_outcome = {one: [row for row in rows if row["outcome"] == one.name] for one in Outcome}
    outcome = next(filter(by_outcome.get, (Outcome.FAIL, Outcome.UNDECIDED, Outcome.PASS)))
    missing = sorted(set(range(1, draws + 1)) - set(present))
    line = (
        f"{outcome.name}: {len(by_outcome[Outcome.PASS]):,} of {len(rows):,} designs pass, at a "
        f"false-alarm rate of {criteria.false_alarm:g} for them all"
    )
    verdict = Verdict(outcome, line, line)
    if options.json:
        print_json(stated, notes, verdict, {"draws": rows, "no_design": missing})
        return outcome
    lines = assumed_lines(criteria) + ([f"No design   {numbered(missing)}"] if missing else [])
    for one in (Outcome.UNDECIDED, Outcome.FAIL):
        if some := by_outcome[one]:
            lines.append(f"{one.name:<11} {numbered([row['draw'] for row in some])}")
            lines += [
                f"{'':<11} draw {row['draw']}, {finding['subject']}: {finding['detail']}"
                for row in some[:3]
                for finding in row["findings"][:1]
            ]
    print_text(stated, notes, verdict, lines)
    return outcome


def assumed_lines(criteria: Criteria) -> list[str]:
    """The model of the errors, under which the outages are computed."""
    assumed = error_assumptions(criteria.problem, criteria.constraint or "exact")
    return [f"Assumed: {line}" for line in assumed]


def first_readable(designs: Iterable[DesignFile], problem: Problem) -> DesignFile:
    """A damaged draw fails alone. What is wrong with all of them, such as a shape, is bad input."""
    first_error = None
    for one in designs:
        try:
            transmission_of(one.transmission(), problem)
        except InputError as error:
            first_error = first_error or error
        else:
            return one
    raise InputError(str(first_error or "the design file holds no design for any draw"))


def _judged(job: Job) -> dict[str, Any]:
    """Only the findings that did not pass are kept, so that many draws take little memory."""
    draw, design, findings = job
    findings = (judge(*design) if design else []) + findings
    verdict = verdict_on(findings)
    return {
        "draw": draw,
        "outcome": verdict.outcome.name,
        "passed": verdict.outcome is Outcome.PASS,
        "verdict": verdict.line,
        "power_dbm": design and power_dbm(design[1]),
        "findings": [asdict(finding) for finding in findings if not finding.passed],
    }
