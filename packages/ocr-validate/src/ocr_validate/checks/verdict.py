"""One verdict on a design, from its findings."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals

# A design is said to be "at its limit" where its interval ends at no more than this multiple of ρ.
_NEAR = 1.25


class Outcome(IntEnum):
    """The values are the exit statuses of `check`."""

    PASS = 0
    FAIL = 1
    UNDECIDED = 5


_MARKS = {Outcome.PASS: "pass", Outcome.FAIL: "FAIL", Outcome.UNDECIDED: "open"}


class Verdict(NamedTuple):
    """`line` is the last line that the command prints, and `plain` is the headline of the page."""

    outcome: Outcome
    line: str
    plain: str


def outcome_of(finding: Finding) -> Outcome:
    """Undecided is an outage with no exact value, whose interval contains its limit."""
    if finding.passed:
        return Outcome.PASS
    unsure = finding.values.get("verdict") == intervals.UNDECIDED and "exact" not in finding.values
    return Outcome.UNDECIDED if unsure else Outcome.FAIL


def verdict_on(findings: Sequence[Finding], against: str = "its requirements") -> Verdict:
    """A bare PASS means that the samples confirmed every outage.

    `against` names the requirements, for the last line of a design that fails.
    """
    if failed := [one for one in findings if outcome_of(one) is Outcome.FAIL]:
        return Verdict(
            Outcome.FAIL,
            f"FAIL, against {against}",
            f"Failed. The design misses the requirements below, for {_subjects(failed)}.",
        )
    if unsure := [one for one in findings if not one.passed and one.check == "outage"]:
        said = _too_few(unsure, "samples")
        return Verdict(
            Outcome.UNDECIDED,
            f"UNDECIDED by sampling, and so not passed: {said}",
            f"Not shown to be safe. Only samples can judge this design, and {said}.",
        )
    near = [
        one
        for one in findings
        if one.values.get("verdict") == intervals.UNDECIDED and one.subject != "any Eve"
    ]
    if not near:
        return Verdict(Outcome.PASS, "PASS", "Passed. The design meets every requirement below.")
    who, worst = _subjects(near), max(one.values["high"] / one.values["limit"] for one in near)
    if worst <= _NEAR:
        return Verdict(
            Outcome.PASS,
            f"PASS, at the limit: the exact outage of {who} is within its limit, but too close for "
            f"the samples to confirm. They show that it is at most {worst:.3f} times the limit",
            f"Passed, at the limit. The exact outage of {who} is within its limit, and too close "
            "to it for these samples to confirm.",
        )
    samples = min(one.values["samples"] for one in near)
    return Verdict(
        Outcome.PASS,
        f"UNDECIDED by sampling: {samples:,} samples are too few to confirm the outage of {who}. "
        "The design passes, since the exact outage is within the limit",
        f"Passed on the exact outage alone. {samples:,} samples cannot confirm it for {who}.",
    )


def truth_verdict(findings: Sequence[Finding], confidence: float, against: str) -> Verdict:
    """For designs on true channels, where a count of the draws alone decides each outage."""
    if failed := [one for one in findings if outcome_of(one) is Outcome.FAIL]:
        said = f"on the true channels the designs miss {against}, for {_subjects(failed)}"
        return Verdict(Outcome.FAIL, f"FAIL: {said}", f"Failed: {said}.")
    if unsure := [one for one in findings if not one.passed]:
        said = _too_few(unsure, "draws")
        return Verdict(Outcome.UNDECIDED, f"UNDECIDED: {said}", f"Not shown to be safe: {said}.")
    said = f"with {100 * confidence:g}% confidence, every true outage is within its limit"
    return Verdict(Outcome.PASS, f"PASS: {said}", f"Passed: {said}.")


def finding_lines(findings: Sequence[Finding]) -> list[str]:
    """The findings as a table for the console."""
    width = max(12, *(len(finding.subject) for finding in findings))
    return [f"{_MARKS[outcome_of(f)]}  {f.subject:<{width}} {f.detail}" for f in findings]


def _too_few(undecided: Sequence[Finding], noun: str) -> str:
    count = min(one.values["samples"] for one in undecided)
    needed = [one.values["samples_needed"] for one in undecided]
    more = (
        f"About {max(needed):,} would decide it" if all(needed) else "It is too close to the limit"
    )
    return (
        f"{count:,} {noun} neither confirm nor refute the outage of {_subjects(undecided)}. {more}"
    )


def _subjects(findings: Sequence[Finding]) -> str:
    """A subject may hold a comma, as "Eve 1, stream 2" does."""
    *others, last = (finding.subject for finding in findings)
    return f"{'; '.join(others)} and {last}" if others else last
