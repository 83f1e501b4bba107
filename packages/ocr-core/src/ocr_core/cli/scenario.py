"""Write random channels of the paper's scenario, or estimates beside the true channels."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ocr_core.cli.options import add_scenario_options, scenario_settings
from ocr_core.errors import InputError
from ocr_core.io.channels import stored_arrays, write_channels
from ocr_core.io.formats.common import require_room
from ocr_core.io.storage import reading, require_writable
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels
from ocr_core.problem.estimation import ESTIMATION_OPTIONS
from ocr_core.problem.option import Range, flag_of
from ocr_core.problem.scenario import Scenario
from ocr_core.problem.validation import require_integer


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help=".npz, .mat or .json")
    parser.add_argument(
        "--draws",
        type=int,
        default=1,
        metavar="N",
        help="write N draws on a last axis; draw n has the seed --seed + n - 1",
    )
    parser.add_argument(
        "--links",
        action="store_true",
        help="write G_ar, h_rb and h_re, and not the cascades; active and beyond-diagonal surfaces "
        "need them",
    )
    add_scenario_options(parser)
    group = parser.add_argument_group("estimates beside the true channels")
    group.add_argument(
        "--truth", metavar="FILE", help="write the channels here, and estimates of them to --out"
    )
    for name, row in ESTIMATION_OPTIONS.items():
        kind: dict[str, Any] = (
            {"type": float, "metavar": "X"}
            if isinstance(row.values, Range)
            else {"type": int, "metavar": "N"}
        )
        parsing = {"choices": row.values} if name == "estimator" else kind
        group.add_argument(flag_of(name), help=row.help, **parsing)


def run(options: argparse.Namespace) -> int:
    scenario, first = Scenario(**scenario_settings(options)), options.seed or 0
    seeds = range(first, first + require_integer("draws", options.draws, 1))
    estimation = _estimation(options)
    paths = [options.out, options.truth] if estimation else [options.out]
    for path in paths:
        require_writable(path)

    def draw(seed: int) -> tuple[Channels, ...]:
        return scenario.draw_pair(seed, **estimation) if estimation else (scenario.draw(seed),)

    example = draw(first)[0]
    if options.links and example.alice_to_surface is None:
        raise InputError("pilots and feedback give estimates of the cascades only; drop --links")
    with reading(options.out):
        sizes = [array.nbytes for array in stored_arrays(example, options.links).values()]
        require_room(len(seeds) * max(sizes))
    drawn = [[stored_arrays(one, options.links) for one in draw(seed)] for seed in seeds]
    settings = asdict(scenario) | estimation | {"seed": first}
    for path, draws in zip(paths, zip(*drawn, strict=True), strict=True):
        write_channels(path, _stacked(draws, example), example, settings)
    where = f"{options.truth}, and estimates to {options.out}" if estimation else options.out
    print(f"Saved {f'{len(seeds)} draws of ' * (len(seeds) > 1)}{example} to {where}")
    return 0


def _estimation(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments for `Scenario.draw_pair`, or none."""
    values = {name: getattr(options, name) for name in ESTIMATION_OPTIONS}
    given = {name: value for name, value in values.items() if value is not None}
    if (given or options.truth) and not (options.estimator and options.truth):
        raise InputError(
            "estimates need both --estimator and --truth, a file for the true channels"
        )
    if given and Path(options.truth).resolve() == Path(options.out).resolve():
        raise InputError("--truth and --out are the same file; give each its own")
    return given


def _stacked(draws: Sequence[dict[str, Array]], example: Channels) -> dict[str, Array]:
    """Several draws go on a last axis."""
    if len(draws) == 1:
        return draws[0]
    in_front = np.zeros(example.bobs + example.eves, int)  # The `sides` of a draw that has none.
    names = dict.fromkeys(name for one in draws for name in one)
    return {name: np.stack([one.get(name, in_front) for one in draws], axis=-1) for name in names}
