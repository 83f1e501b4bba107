"""Find the beams, artificial noise and surface phases of least power, or of most secrecy."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ocr_core.api import design
from ocr_core.cli.options import add_problem_options
from ocr_core.cli.progress import ticker
from ocr_core.cli.runner import to_json
from ocr_core.cli.stated import Stated
from ocr_core.cli.summary import as_data, as_text
from ocr_core.errors import InputError
from ocr_core.io.designs import save_design
from ocr_core.io.storage import require_writable
from ocr_core.options import CHOICES, Options

NO_DESIGN = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 for a design, 2 for bad input, 3 where none was found."
    add_problem_options(parser)
    group = parser.add_argument_group("method")
    for name, choices in CHOICES.items():
        group.add_argument(
            f"--{name}", choices=choices, default=getattr(Options, name), help="default %(default)s"
        )
    group.add_argument("--starts", type=int, metavar="N", help="search from at least N starts")
    group.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help="to fit and confirm on, under the constraint sampled",
    )
    group.add_argument("--phases", metavar="FILE", help="hold the phases at this file's phi")
    group.add_argument(
        "--start", metavar="FILE", help="a design to start from, or 'exhaustive' for AO-EXH"
    )
    group.add_argument("--certify", action="store_true", help="prove a lower bound on the power")
    group.add_argument(
        "--certify-seconds",
        type=float,
        default=Options.certify_seconds,
        metavar="S",
        help="time for the proof (default %(default)g)",
    )
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="FILE", help="write the design as .npz, .mat or .json")
    group.add_argument("--json", action="store_true", help="print one JSON object, not the summary")


def run(options: argparse.Namespace) -> int:
    stated = Stated(options)
    problem, source = stated.problem, stated.source
    if options.out:
        require_writable(options.out)
        if Path(options.out).exists() and any(map(Path(options.out).samefile, options.files)):
            raise InputError(
                f"--out {options.out} would overwrite the channels; choose another name"
            )
    phases, start = None, options.start
    if options.phases is not None:
        file = stated.design_file(options.phases)
        phases = file.phases()
        _say_how(options.phases, file.notes)
    if start not in (None, "exhaustive"):
        file = stated.design_file(start)
        start = file.transmission()
        _say_how(options.start, file.notes)
    if source.files and not options.json:
        print(source, flush=True)
    with ticker() as progress:
        result = design(
            problem,
            method=options.method,
            constraint=options.constraint,
            solver=options.solver,
            seed=options.seed,
            phases=phases,
            start=start,
            starts=options.starts,
            search=options.search,
            samples=options.samples,
            certify=options.certify,
            certify_seconds=options.certify_seconds,
            progress=progress,
            raise_on_failure=False,
        )
    found = result.transmission is not None
    if found and options.out:
        save_design(options.out, result)
    if options.json:
        print(to_json(as_data(problem, result) | {"read": source._asdict()}))
    elif found:
        print(as_text(problem, result) + (f"\nSaved to {options.out}" if options.out else ""))
    if not found:
        print(f"ocr: {result.message}", file=sys.stderr)
    return 0 if found else NO_DESIGN


def _say_how(path: str, notes: list[str]) -> None:
    for note in notes:
        print(f"note: {path}: {note}", file=sys.stderr)
