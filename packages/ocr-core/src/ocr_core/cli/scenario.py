"""Draw the paper's scenario and write its channels to a file."""

from __future__ import annotations

import argparse
from dataclasses import asdict

import numpy as np

from ocr_core.cli.options import add_scenario_options, scenario_from
from ocr_core.io.channels import link_arrays, stored_arrays, write_channels
from ocr_core.io.formats.common import require_room
from ocr_core.io.storage import reading, require_writable
from ocr_core.model.validation import require_integer
from ocr_core.numerics import Array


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
        "--links", action="store_true", help="write G_ar, h_rb and h_re, and not the cascades"
    )
    add_scenario_options(parser)


def run(options: argparse.Namespace) -> int:
    scenario, draws = scenario_from(options), require_integer("draws", options.draws, 1)
    require_writable(options.out)

    def drawn(seed: int) -> dict[str, Array]:
        if options.links:
            return link_arrays(scenario.links(seed))
        return stored_arrays(scenario.draw(seed))

    first, arrays = scenario.draw(options.seed), drawn(options.seed)
    if draws > 1:
        with reading(options.out):
            require_room(draws * max(array.nbytes for array in arrays.values()))
        every = [arrays, *(drawn(options.seed + draw) for draw in range(1, draws))]
        arrays = {name: np.stack([one[name] for one in every], axis=-1) for name in arrays}
    write_channels(options.out, arrays, first, asdict(scenario) | {"seed": options.seed})
    print(f"Saved {f'{draws} draws of ' * (draws > 1)}{first} to {options.out}")
    return 0
