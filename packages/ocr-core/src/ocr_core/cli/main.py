"""The entry point of `ocr`."""

from __future__ import annotations

from collections.abc import Sequence

from ocr_core.cli import calibrate, design, inspect, matlab, runner, scenario


def main(arguments: Sequence[str] | None = None) -> int:
    return runner.run(
        "ocr",
        "Outage-constrained robust secure transmission with an intelligent reflecting surface.",
        {
            "design": design,
            "calibrate": calibrate,
            "inspect": inspect,
            "scenario": scenario,
            "matlab": matlab,
        },
        arguments,
    )
