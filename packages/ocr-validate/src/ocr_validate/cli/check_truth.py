"""`ocr-validate check --truth`: each draw's design, on that draw's true channels."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from tqdm import tqdm

from ocr_core import InputError
from ocr_core.toolkit import DesignFile, Stated, distinct_pairs, flag_of, transmission_of, warn
from ocr_validate.checks.criteria import Criteria, stored_claim
from ocr_validate.checks.design import rank_findings
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.truth import JudgedDraw, judge_pair, truth_findings
from ocr_validate.checks.verdict import finding_lines, truth_verdict
from ocr_validate.cli.check_all import first_readable
from ocr_validate.cli.check_output import print_json, print_text

ERROR_OPTIONS = (
    "cascaded_error",
    "direct_error",
    "error_correlation",
    "bob_cascaded_error",
    "bob_direct_error",
    "bob_error_correlation",
    "error_scale",
)
"""They describe a model of the errors, whose place the true channels take."""


def run(
    options: argparse.Namespace, stated: Stated, stored: Mapping[str, Any], against: str
) -> int:
    """`stored` are the design file's settings, and `against` names the requirements."""
    _report_unused_options(options)
    criteria = Criteria(stated.problem, tolerance=options.tolerance, seed=stated.seed)
    file, problem = stated.design_file(options.design), stated.problem
    draws, notes = _judged(file, stated, criteria, stored)
    findings = truth_findings(draws, problem.confidence, bool(stored.get("calibration")))
    verdict, summary = truth_verdict(findings, problem.confidence, against), findings[0].values
    if problem.power_dbm is not None:
        notes.append(
            "each design is held to the rates and caps that it claims, whose secrecy rate is "
            f"{summary['mean_secrecy_rate']:.4f} bit/s/Hz on average"
        )
    if overloads := summary["surface_overloads"]:
        notes.append(
            "the surface's output power is judged on the estimated G_ar. On the true one it is "
            f"over its limit in {overloads:,} draws"
        )
    meaning = (
        "Each outage is counted on the true channels. It is an average over draws like these that "
        "get a design, and no promise for any one draw. The draws are taken to be independent, and "
        f"the intervals hold together with {100 * problem.confidence:g}% confidence."
    )
    if options.html is not None:
        from ocr_validate.report.truth_page import write_truth_page  # Slow to import.

        said = [str(stated.source), *notes]
        write_truth_page(
            options.html, options.design, problem, draws, findings, verdict, meaning, said
        )
    if options.json:
        data = {"findings": [*map(asdict, findings)], "confidence": problem.confidence}
        print_json(stated, notes, verdict, {**data, **summary, "meaning": meaning})
    else:
        print_text(stated, notes, verdict, [*finding_lines(findings), meaning])
    return verdict.outcome


def _report_unused_options(options: argparse.Namespace) -> None:
    """Those that a user may repeat from `ocr design` get a warning, and the others an error."""
    for name in ("samples", "fresh_eves"):
        if getattr(options, name) is not None:
            raise InputError(f"{flag_of(name)} does not go with true channels: nothing is sampled")
    if given := [n for n in (*ERROR_OPTIONS, "constraint") if getattr(options, n) is not None]:
        flags = ", ".join(map(flag_of, given))
        warn(f"not used, since the true channels replace any model of the errors: {flags}")
    if options.workers is not None:
        warn("--workers is not used: true channels are judged in one process")


def _judged(
    file: DesignFile, stated: Stated, criteria: Criteria, stored: Mapping[str, Any]
) -> tuple[dict[int, JudgedDraw | None], list[str]]:
    """The verdict on each distinct draw by its number, and notes on how the designs were read."""
    estimates, truths = stated.pairs()
    kept = distinct_pairs(estimates, truths, one_channel=True)
    files = {index + 1: file.at(index + 1 if file.draws > 1 else 1) for index in kept}
    present = {number: one for number, one in files.items() if not one.is_missing()}
    notes = list(first_readable(present.values(), criteria.problem).notes)
    if file.draws < len(truths):
        notes.append("the file holds one design, which is used in every draw")
    draws: dict[int, JudgedDraw | None] = dict.fromkeys(files)
    for number, one in tqdm(present.items(), unit=" draws", disable=None, leave=False, delay=1):
        try:
            sent = transmission_of(one.transmission(), criteria.problem)
            claimed = stored_claim(criteria.problem, {**stored, **one.stored_rates(foreign=True)})
        except InputError as error:  # A damaged draw fails alone.
            draws[number] = JudgedDraw({}, [Finding("design", "input", False, str(error))])
            continue
        index, own = number - 1, replace(criteria, claimed=claimed)
        draw = judge_pair(own, index, sent, estimates[index], truths[index])
        ranks = rank_findings(one.rank_ratio, one.has_rank_one(criteria.tolerance))
        draws[number] = draw._replace(faults=[*draw.faults, *ranks])
    return draws, notes
