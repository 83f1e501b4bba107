"""Learn from estimates and their true channels, and prove the designs' outages on them."""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import replace

from ocr_core.calibration.calibration import DESIGNER_OPTIONS
from ocr_core.cli.calibration_summary import calibration_data, calibration_text
from ocr_core.cli.design import NO_DESIGN, add_search_options, refuse_overwriting
from ocr_core.cli.options import add_problem_options
from ocr_core.cli.progress import bar, ticker
from ocr_core.cli.runner import to_json
from ocr_core.cli.short_help import add_short_help
from ocr_core.cli.stated import Stated
from ocr_core.cli.truth_options import add_truth_options
from ocr_core.errors import InputError, NoCalibrationError
from ocr_core.io.calibrations import require_calibration_path, save_calibration
from ocr_core.learning.procedure import calibrate

_INTRODUCTION = """\
examples:
  Learn from many draws of estimates and their true channels:
    ocr calibrate estimates.mat --truth truths.mat --out calibration.json
  Both in one workspace, for other requirements:
    ocr calibrate run.mat --truth-map h_ae=h_true --truth-map G_ce=G_true \\
        --bob-rate 2 --outage 0.02 --out calibration.json
  Then design for new estimates:
    ocr design new.mat --calibration calibration.json

It corrects the estimates, learns the size and shape of their errors, and tests
the whole designer on draws that it has not learnt from. At the stated
confidence, each Bob's and each Eve's outage on the true channels is then within
its limit, on average over draws like these. It assumes no model of the errors.
About 2,000 draws suit an outage of 0.05."""
_COMMON = (
    "--truth --truth-map --out --bob-rate --eve-rate --bob-outage --outage --confidence "
    "--noise-dbm --power-dbm --workers"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s ESTIMATES ... --truth TRUTHS --out FILE.json [options]"
    parser.epilog = (
        "Exit status: 0 for a calibration, 2 for bad input or too few pairs, 3 where no setting "
        "passes the test."
    )
    add_truth_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="FILE", help="write the calibration as .json")
    group.add_argument("--json", action="store_true", help="print one JSON object, not the summary")
    add_problem_options(parser)
    add_search_options(parser)
    add_short_help(parser, _INTRODUCTION, _COMMON.split())


def run(options: argparse.Namespace) -> int:
    if not options.files or not options.out:
        raise InputError("expected: ocr calibrate ESTIMATES --truth TRUTHS --out FILE.json")
    require_calibration_path(options.out)
    refuse_overwriting(options.out, [*options.files, *(options.truth or ())])
    options.draw = options.draw or "all"
    stated = Stated(options)
    estimates, truths = stated.pairs()
    if not options.json:
        print(stated.source, flush=True)
    began = time.perf_counter()
    try:
        with ticker("learning the errors") as show:
            calibration = calibrate(
                [replace(stated.problem, channels=estimates[0]), *estimates[1:]],
                truths,
                seed=stated.seed,
                workers=options.workers,
                progress=lambda stage, done: show(f"{bar(done)} {stage}"),
                **{name: getattr(options, name) for name in (*DESIGNER_OPTIONS, "search")},
            )
    except NoCalibrationError as error:
        print(f"ocr: {error}", file=sys.stderr)
        if options.json:
            print(to_json({"status": "none_found", "message": str(error)}))
        return NO_DESIGN
    save_calibration(options.out, calibration)
    seconds = time.perf_counter() - began
    if options.json:
        print(to_json(calibration_data(calibration) | {"status": "calibrated", "seconds": seconds}))
    else:
        print(calibration_text(calibration, seconds), f"Saved to {options.out}", sep="\n")
    return 0
