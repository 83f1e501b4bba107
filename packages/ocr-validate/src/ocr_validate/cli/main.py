"""The entry point of `ocr-validate`."""

from __future__ import annotations

from collections.abc import Sequence

from ocr_core.toolkit import run_command
from ocr_validate.cli import bench, check, report, study


def main(arguments: Sequence[str] | None = None) -> int:
    return run_command(
        "ocr-validate",
        "Test, study and benchmark outage-constrained robust designs.",
        {"check": check, "report": report, "study": study, "bench": bench},
        arguments,
    )
