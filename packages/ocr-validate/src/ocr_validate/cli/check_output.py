"""What every form of `ocr-validate check` prints."""

from __future__ import annotations

from typing import Any

from ocr_core.toolkit import Stated, to_json
from ocr_validate.checks.verdict import Outcome, Verdict
from ocr_validate.report.output import FORMAT_VERSION


def print_json(stated: Stated, notes: list[str], verdict: Verdict, data: dict[str, Any]) -> None:
    head = {"format_version": FORMAT_VERSION, "passed": verdict.outcome is Outcome.PASS}
    tail = {"verdict": verdict.line, "read": stated.source._asdict(), "notes": notes}
    print(to_json({**head, **data, **tail}))


def print_text(stated: Stated, notes: list[str], verdict: Verdict, lines: list[str]) -> None:
    read = [str(stated.source)] if stated.source.files else []
    print(*read, *(f"Note: {note}" for note in notes), *lines, verdict.line, sep="\n")
