"""The options that state a problem. `ocr-validate check` shares them."""

from __future__ import annotations

import argparse
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from ocr_core.cli.console import warn
from ocr_core.cli.file_options import FILE_OPTIONS, add_file_options, read_channels
from ocr_core.cli.parsing import labels, literal, numbers, pairs
from ocr_core.errors import InputError
from ocr_core.io.doubts import implausible_noise
from ocr_core.io.reading import counted
from ocr_core.model.channels import Channels
from ocr_core.model.problem import Problem
from ocr_core.model.requirements import NUMBERS, REQUIREMENTS, STREAMS, flag_of
from ocr_core.model.scenario import Scenario
from ocr_core.model.validation import require_choice

_SIZES = ("antennas", "elements", "eves", "eve_antennas")


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="channel files; without any, the paper's scenario"
    )
    group = parser.add_argument_group("requirements", "One number, or one per receiver: 0.05,0.01")
    for name, number in NUMBERS.items():
        default = "" if number.default is None else f" (default {number.default:g})"
        group.add_argument(flag_of(name), type=numbers, metavar="X", help=number.help + default)
    group.add_argument(
        "--streams", choices=STREAMS, help="who hears what (default paired: no interference)"
    )
    group.add_argument(
        "--eve-groups",
        type=labels,
        metavar="A,B",
        help="Eves with one label are one Eve's antennas",
    )
    group.add_argument(
        "--eve-samples",
        action="store_true",
        default=None,
        help="the Eves are samples of one unknown Eve; implies --constraint sampled",
    )
    add_file_options(parser)
    add_scenario_options(parser)


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of all randomness (default 0)")
    parser.add_argument("--direct-blocked", action="store_true", help="remove the direct links")
    group = parser.add_argument_group("the paper's scenario")
    for name in _SIZES:
        group.add_argument(
            flag_of(name), type=int, metavar="N", help=f"default {getattr(Scenario, name)}"
        )
    group.add_argument(
        "--eve-region",
        type=numbers,
        metavar="X,Y,Z,X,Y,Z",
        help="two opposite corners of a box: Eve is anywhere in it, and --eves counts her samples",
    )
    group.add_argument(
        "--scenario",
        action="append",
        metavar="KEY=VALUE",
        help="any other parameter, such as rician_ar=10 or 'bob_positions=[[3,36,0],[3,48,0]]'",
    )


class Source(NamedTuple):
    """What was read. A drawn scenario has no files."""

    files: list[str]
    bobs: int
    eves: int
    draw: int
    draws: int

    def __str__(self) -> str:
        return (
            f"Read {counted(self.bobs, 'Bob')} and {counted(self.eves, 'Eve')}, "
            f"draw {self.draw} of {self.draws}, from {', '.join(self.files)}"
        )


def problem_from(
    options: argparse.Namespace, defaults: Mapping[str, Any] | None = None
) -> tuple[Problem, Source]:
    """The options override `defaults`, and those override the defaults of `Problem`."""
    channels, draws = _channels(options)
    known = {name: value for name, value in (defaults or {}).items() if name in REQUIREMENTS}
    given = {name: getattr(options, name) for name in REQUIREMENTS}
    problem = Problem(channels, **known | {k: v for k, v in given.items() if v is not None})
    for warning in implausible_noise(problem) if options.files else ():
        warn(warning)
    return problem, Source(options.files, channels.bobs, channels.eves, options.draw or 1, draws)


def fresh_channels(options: argparse.Namespace, files: list[str] | None) -> Channels | None:
    """Channels with other samples of Eve: from `files`, or else drawn anew from a region."""
    if files:
        return read_channels(argparse.Namespace(**vars(options) | {"files": files})).draw(
            options.draw
        )
    scenario = None if options.files else scenario_from(options)
    return scenario.draw(options.seed, eve_seed=1) if scenario and scenario.eve_region else None


def scenario_from(options: argparse.Namespace) -> Scenario:
    given: dict[str, Any] = {
        n: getattr(options, n) for n in _SIZES if getattr(options, n) is not None
    }
    if options.eve_region is not None:
        if len(options.eve_region) != 6:
            raise InputError("--eve-region takes six numbers: x,y,z of two opposite corners")
        given["eve_region"] = [options.eve_region[:3], options.eve_region[3:]]
    for key, text in pairs("--scenario", options.scenario).items():
        require_choice("scenario parameter", key, [field.name for field in fields(Scenario)])
        try:
            given[key] = literal(text)
        except tomllib.TOMLDecodeError:
            raise InputError(f"{key}={text}: expected a number, true, false or [a, list]") from None
    return Scenario(**{"direct_blocked": options.direct_blocked, **given})


def _channels(options: argparse.Namespace) -> tuple[Channels, int]:
    for name in (*_SIZES, "scenario", "eve_region") if options.files else FILE_OPTIONS:
        if getattr(options, name) is not None:
            raise InputError(f"{flag_of(name)} applies only with{'out' * bool(options.files)} FILE")
    if not options.files:
        return scenario_from(options).draw(options.seed), 1
    files = read_channels(options)
    return files.draw(options.draw), files.draws
