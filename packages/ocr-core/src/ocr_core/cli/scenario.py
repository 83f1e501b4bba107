"""Draw the paper's scenario and write its channels to a file."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from ocr_core.cli.options import add_scenario_options, scenario_from
from ocr_core.io.channels import save_channels


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help=".npz, .mat or .json")
    add_scenario_options(parser)


def run(options: argparse.Namespace) -> int:
    scenario = scenario_from(options)
    channels = scenario.draw(options.seed)
    save_channels(options.out, channels, asdict(scenario) | {"seed": options.seed})
    print(f"Saved {channels} to {options.out}")
    return 0
