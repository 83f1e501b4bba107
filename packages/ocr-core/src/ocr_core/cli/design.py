"""Design beams, artificial noise and phases for least power or most secrecy."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from ocr_core.api import design
from ocr_core.calibration.calibration import DESIGNER_OPTIONS, calibrated
from ocr_core.cli import all_draws
from ocr_core.cli.console import not_used
from ocr_core.cli.options import add_problem_options
from ocr_core.cli.parsing import COUNT
from ocr_core.cli.progress import ticker
from ocr_core.cli.runner import to_json
from ocr_core.cli.short_help import add_short_help
from ocr_core.cli.stated import Stated
from ocr_core.cli.summary import as_data, as_text
from ocr_core.cli.unused import warn_of_unused
from ocr_core.errors import InputError
from ocr_core.io.calibrations import load_calibration
from ocr_core.io.designs import save_design
from ocr_core.io.storage import require_writable
from ocr_core.options import CHOICES, Options

NO_DESIGN = 3

_INTRODUCTION = """\
examples:
  The least power, for random channels with 4 antennas and 32 surface elements:
    ocr design --antennas 4 --elements 32 --bob-rate 3 --eve-rate 1
  For your own channels ('ocr inspect FILE' shows how to read other layouts):
    ocr design channels.mat --outage 0.01 --constraint exact --out design.mat
  The highest secrecy rate for a power budget:
    ocr design channels.mat --power-dbm 20

The defaults are the problem of "the paper": Hong, Pan, Zhou, Ren and Wang,
"Outage Constrained Robust Transmission Design for IRS-aided Secure
Communications with Direct Communication Links". Bob must get his rate. Each
Eve, whose channel is only estimated, may exceed a cap on her rate with at most
a given probability, the outage. Without FILE, the channels are drawn at random
from the paper's scenario."""
_COMMON = (
    "--bob-rate --eve-rate --outage --cascaded-error --direct-error --noise-dbm --constraint "
    "--power-dbm --calibration --antennas --elements --seed --out"
)
_CHOICE_HELP = {
    "method": "joint optimises the beams and phases together; ao is the paper's alternating "
    "optimisation; the others are baselines",
    "constraint": "how the outage is limited: bti by the paper's Bernstein-type inequality, a safe "
    "bound; exact by the true probability, which saves power; worst-case for every error within a "
    "norm bound; sampled by Monte Carlo",
    "solver": "the solver of the semidefinite and cone programmes",
    "search": "the C++ or the NumPy version of the search; auto takes C++ where it is installed",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE ...] [options]"
    parser.epilog = "Exit status: 0 for a design, 2 for bad input, 3 where none was found."
    parser.epilog += " With --draw all, 0 where any draw has a design."
    add_problem_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="FILE", help="write the design as .npz, .mat or .json")
    group.add_argument("--json", action="store_true", help="print one JSON object, not the summary")
    group = add_search_options(parser)
    group.add_argument(
        "--calibration",
        metavar="FILE",
        help="from 'ocr calibrate': hold the outages on the true channels, with no error model. "
        "The requirements are the file's",
    )
    group.add_argument("--phases", metavar="FILE", help="hold the phases at this file's phi")
    group.add_argument(
        "--start",
        metavar="FILE",
        help="a design to start from; or 'exhaustive', for the paper's AO-EXH",
    )
    group.add_argument("--certify", action="store_true", help="prove a lower bound on the power")
    group.add_argument(
        "--certify-seconds",
        type=float,
        default=Options.certify_seconds,
        metavar="S",
        help="time for the proof (default %(default)g)",
    )
    add_short_help(parser, _INTRODUCTION, _COMMON.split())


def add_search_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Those that `ocr calibrate` shares."""
    group = parser.add_argument_group("how to search")
    for name, choices in CHOICES.items():
        text = f"{_CHOICE_HELP[name]} (default %(default)s)"
        group.add_argument(f"--{name}", choices=choices, default=getattr(Options, name), help=text)
    group.add_argument("--starts", **COUNT, help="search from at least N starts")
    group.add_argument("--samples", **COUNT, help="error samples for --constraint sampled")
    group.add_argument("--workers", **COUNT, help="processes for many draws (default: all cores)")
    return group


def refuse_overwriting(out: str, inputs: list[str]) -> None:
    if Path(out).exists() and any(Path(one).exists() and Path(out).samefile(one) for one in inputs):
        raise InputError(
            f"--out {out} would overwrite the channels or calibration; choose another name"
        )


def run(options: argparse.Namespace) -> int:
    calibration = load_calibration(options.calibration) if options.calibration else None
    stated = Stated(options, calibration=calibration)
    problem, source = stated.problem, stated.source
    if options.out:
        require_writable(options.out)
        refuse_overwriting(options.out, [*options.files, *filter(None, [options.calibration])])
    if options.workers is not None and not stated.all_draws:
        raise InputError("--workers applies only with --draw all")
    for_draw = _design_options(options, stated)
    if calibration is not None:  # Refuse a conflict once, and describe the problem as designed.
        asked = Options(**{name: getattr(options, name) for name in DESIGNER_OPTIONS})
        problem = calibrated(calibration, problem, asked, stated.design_seed)[0]
    else:
        warn_of_unused(options, stated, options.constraint)
        sampled = Options(constraint=options.constraint).fitted_to(problem).constraint == "sampled"
        if options.confidence is not None and not sampled:
            not_used("confidence", "only the constraint sampled and a calibration have one")
    if options.certify_seconds != Options.certify_seconds and not options.certify:
        not_used("certify_seconds", "no proof is asked for; add --certify")
    if options.design_map and not (options.start or options.phases):
        not_used(
            "design_map", "it names the variables of --start or --phases, and neither is given"
        )
    if source.files and not options.json:
        print(source, flush=True)
    if stated.all_draws:
        return 0 if all_draws.run(options, stated, for_draw) else NO_DESIGN
    with ticker("no feasible design yet") as show:
        result = design(
            problem,
            progress=lambda dbm: show(f"best so far {dbm:.3f} dBm"),
            raise_on_failure=False,
            **for_draw(None),
        )
    found = result.transmission is not None
    if found and options.out:
        save_design(options.out, replace(result, settings={**result.settings, **stated.origin}))
    if options.json:
        print(to_json(as_data(problem, result, calibration) | {"read": source._asdict()}))
    elif found:
        saved = f"\nSaved to {options.out}" if options.out else ""
        print(as_text(problem, result, calibration) + saved)
    if not found:
        print(f"ocr: {result.message}", file=sys.stderr)
    return 0 if found else NO_DESIGN


def _design_options(
    options: argparse.Namespace, stated: Stated
) -> Callable[[int | None], dict[str, Any]]:
    """A function that gives the keywords of `design` for a draw, or for None without --draw all.

    Only the phases and the start differ among the draws, where their files hold one per draw.
    """
    names = [*(field.name for field in fields(Options)), "certify", "start"]
    shared = {name: getattr(options, name) for name in names} | {"seed": stated.design_seed}
    shared["calibration"] = stated.calibration
    start = None if options.start == "exhaustive" else options.start
    paths = {"phases": options.phases, "start": start}
    files = {name: stated.design_file(path) for name, path in paths.items() if path is not None}
    say_once = cache(lambda text: print(text, file=sys.stderr))

    def for_draw(draw: int | None) -> dict[str, Any]:
        keywords = dict(shared)
        for name, whole in files.items():
            file = whole if draw is None else whole.at(draw if whole.draws > 1 else 1)
            keywords[name] = file.phases() if name == "phases" else file.transmission()
            for note in file.notes:
                say_once(f"note: {paths[name]}: {note}")
        return keywords

    return for_draw
