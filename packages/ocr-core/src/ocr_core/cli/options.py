"""The options that state a problem. `ocr-validate check` shares them."""

from __future__ import annotations

import argparse
import inspect
import tomllib
from dataclasses import fields
from typing import Any

from ocr_core.errors import InputError
from ocr_core.io.channels import ROLES, ChannelFiles
from ocr_core.io.layout import CONVENTIONS, ORIENTATIONS
from ocr_core.model.channels import Channels
from ocr_core.model.problem import REQUIREMENTS, Problem
from ocr_core.model.scenario import Scenario
from ocr_core.model.validation import require_choice

_HELP = {
    "bob_rate": "Bob's rate in bit/s/Hz",
    "eve_rate": "the cap on each Eve's rate in bit/s/Hz",
    "outage": "the largest probability that an Eve exceeds her cap",
    "noise_dbm": "noise power; a list gives the Bobs first, then the Eves",
    "cascaded_error": "normalised error of Eve's cascaded channel",
    "direct_error": "normalised error of Eve's direct channel",
    "error_correlation": "exponential correlation of the errors",
}
_FILE_OPTIONS = ("map", "users", "convention", "draw", "bob_users", "eve_users")
_SIZES = ("antennas", "elements", "eves")


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="channel files; without any, the paper's scenario"
    )
    group = parser.add_argument_group("requirements", "One number, or one per receiver: 0.05,0.01")
    defaults = inspect.signature(Problem).parameters
    for name in REQUIREMENTS:
        group.add_argument(
            _flag(name),
            type=numbers,
            default=defaults[name].default,
            metavar="X",
            help=f"{_HELP[name]} (default %(default)g)",
        )
    group = parser.add_argument_group("reading files", "'ocr inspect FILE' suggests these.")
    group.add_argument(
        "--map",
        action="append",
        metavar="ROLE=NAME",
        help=f"your name for one of {', '.join(ROLES)}",
    )
    group.add_argument("--users", choices=ORIENTATIONS, help="how users are laid out")
    group.add_argument(
        "--convention",
        choices=CONVENTIONS,
        help="hermitian is h_d^H + h_r^H*Theta*G; plain is H_d + H_r*Theta*G",
    )
    group.add_argument("--draw", type=int, metavar="N", help="which draw, from 1")
    group.add_argument("--bob-users", type=indices, metavar="I,J", help="the Bobs, from 1")
    group.add_argument(
        "--eve-users", type=indices, metavar="I,J", help="the Eves (default: the rest)"
    )
    add_scenario_options(parser)


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of all randomness (default 0)")
    parser.add_argument("--direct-blocked", action="store_true", help="remove the direct links")
    group = parser.add_argument_group("the paper's scenario")
    for name in _SIZES:
        group.add_argument(
            _flag(name), type=int, metavar="N", help=f"default {getattr(Scenario, name)}"
        )
    group.add_argument(
        "--scenario",
        action="append",
        metavar="KEY=VALUE",
        help="any other parameter, such as rician_ar=10 or 'bob_positions=[[3,36,0],[3,48,0]]'",
    )


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def indices(text: str) -> list[int]:
    return [int(part) for part in text.split(",") if part]


def problem_from(options: argparse.Namespace) -> Problem:
    return Problem(_channels(options), **{name: getattr(options, name) for name in REQUIREMENTS})


def scenario_from(options: argparse.Namespace) -> Scenario:
    given: dict[str, Any] = {
        n: getattr(options, n) for n in _SIZES if getattr(options, n) is not None
    }
    for key, text in _pairs("--scenario", options.scenario).items():
        require_choice("scenario parameter", key, [field.name for field in fields(Scenario)])
        try:
            given[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(f"{key}={text}: expected a number, true, false or [a, list]") from None
    return Scenario(**{"direct_blocked": options.direct_blocked, **given})


def _channels(options: argparse.Namespace) -> Channels:
    for name in (*_SIZES, "scenario") if options.files else _FILE_OPTIONS:
        if getattr(options, name) is not None:
            raise InputError(f"{_flag(name)} applies only with{'out' * bool(options.files)} FILE")
    if not options.files:
        return scenario_from(options).draw(options.seed)
    return ChannelFiles(
        options.files,
        names=_pairs("--map", [pair for text in options.map or () for pair in text.split(",")]),
        users=options.users,
        convention=options.convention,
        bob_users=options.bob_users,
        eve_users=options.eve_users,
        direct_blocked=options.direct_blocked,
    ).draw(options.draw)


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or key in pairs:
            raise InputError(f"{flag} takes KEY=VALUE, each key once; got {text!r}")
        pairs[key] = value
    return pairs


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
