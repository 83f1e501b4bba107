"""The options that state a problem. `ocr-validate check` shares them."""

from __future__ import annotations

import argparse
import tomllib
from dataclasses import fields
from typing import Any

from ocr_core.cli.console import not_used
from ocr_core.cli.file_options import add_file_options
from ocr_core.cli.parsing import COUNT, literal, numbers, pairs
from ocr_core.cli.requirement_options import add_requirement_options
from ocr_core.errors import InputError
from ocr_core.problem.option import flag_of
from ocr_core.problem.scenario import Scenario
from ocr_core.problem.validation import require_choice

SIZES = {
    "antennas": "Alice's antennas, Nt",
    "elements": "the surface's elements, M",
    "eves": "the number of Eves, K",
    "eve_antennas": "each Eve's antennas",
    "bob_antennas": "each Bob's antennas",
}


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="channel files; without any, the paper's scenario"
    )
    add_requirement_options(parser)
    add_scenario_options(parser)
    add_file_options(parser)


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", **COUNT, help="the random seed (default 0)")
    parser.add_argument("--direct-blocked", action="store_true", help="remove the direct links")
    group = parser.add_argument_group("the paper's scenario")
    for name, meaning in SIZES.items():
        text = f"{meaning} (default {getattr(Scenario, name)})"
        group.add_argument(flag_of(name), **COUNT, help=text)
    group.add_argument(
        "--eve-region",
        type=numbers,
        metavar="X,Y,Z,X,Y,Z",
        help="two opposite corners of a box. The outage is that of an Eve placed in it uniformly "
        "at random, not at its worst point; --eves is then the number of samples",
    )
    group.add_argument(
        "--eve-zone",
        type=numbers,
        action="append",
        metavar="X,Y,Z,X,Y,Z",
        help="two opposite corners of a box in which Eve picks her spot: the outage limit holds at "
        "every point. Repeat it for several boxes",
    )
    group.add_argument(
        "--scenario",
        action="append",
        metavar="KEY=VALUE",
        help="any other parameter, such as rician_ar=10 or 'bob_positions=[[3,36,0],[3,48,0]]'",
    )


def scenario_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The parameters of `Scenario` that the user gave."""
    given = {name: size for name in SIZES if (size := getattr(options, name)) is not None}
    if options.eve_region is not None:
        if len(options.eve_region) != 6:
            raise InputError("--eve-region takes six numbers: x,y,z of two opposite corners")
        given["eve_region"] = [options.eve_region[:3], options.eve_region[3:]]
    if options.eve_zone is not None:
        if any(len(box) != 6 for box in options.eve_zone):
            raise InputError("--eve-zone takes six numbers: x,y,z of two opposite corners")
        given["eve_zone"] = [[box[:3], box[3:]] for box in options.eve_zone]
    if options.direct_blocked:
        given["direct_blocked"] = True
    for key, text in pairs("--scenario", options.scenario).items():
        require_choice("scenario parameter", key, [field.name for field in fields(Scenario)])
        if key in given and key == "eve_zone":  # One of the two would be left unguarded.
            raise InputError("give all the boxes by --eve-zone, or all by --scenario eve_zone=")
        if key in given:
            not_used(key, f"--scenario {key}= replaces it")
        try:
            given[key] = literal(text)
        except tomllib.TOMLDecodeError:
            raise InputError(f"{key}={text}: expected a number, true, false or [a, list]") from None
    return given
