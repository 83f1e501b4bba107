"""Draw the paper's scenario and write its channels to a file."""

from __future__ import annotations

import argparse
from dataclasses import asdict

import numpy as np

from ocr_core.cli.options import add_scenario_options, scenario_from
from ocr_core.io.channels import stored_arrays, write_channels
from ocr_core.io.formats.common import require_room
from ocr_core.io.storage import reading, require_writable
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


def run(options: argparse.Namespace) -> int:
    scenario, draws = scenario_from(options), require_integer("draws", options.draws, 1)
    require_writable(options.out)

    seed = options.seed or 0
    first = scenario.draw(seed)
    arrays = stored_arrays(first, options.links)
    if draws > 1:
        with reading(options.out):
            require_room(draws * max(array.nbytes for array in arrays.values()))
        rest = (scenario.draw(seed + draw) for draw in range(1, draws))
        every = [arrays, *(stored_arrays(one, options.links) for one in rest)]
        in_front = np.zeros(first.bobs + first.eves, int)  # The `sides` of a draw that has none.
        arrays = {
            name: np.stack([one.get(name, in_front) for one in every], axis=-1)
            for name in dict.fromkeys(name for one in every for name in one)
        }
    write_channels(options.out, arrays, first, asdict(scenario) | {"seed": seed})
    print(f"Saved {f'{draws} draws of ' * (draws > 1)}{first} to {options.out}")
    return 0
