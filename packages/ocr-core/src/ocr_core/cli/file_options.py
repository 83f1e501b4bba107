"""The options that say how to read users' files."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence

from ocr_core.cli.console import warn
from ocr_core.cli.parsing import COUNT, NAMES, indices, pairs
from ocr_core.io.layout import CONVENTIONS, ORIENTATIONS
from ocr_core.io.reading import ROLES, Reading, Recipe
from ocr_core.io.reading_warnings import reading_warnings
from ocr_core.io.workspace import Workspace, split_list

_PASSED_ON = ("users", "convention", "subcarrier", "fft_size", "bob_users", "eve_users")
FILE_OPTIONS = ("map", "axes", "draw", "no_eves", *_PASSED_ON)


def add_file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files", "'ocr inspect FILE' suggests these.")
    group.add_argument(
        "--map",
        **NAMES,
        help=f"your name for one of {', '.join(ROLES)}; [A,B] joins two, as in MATLAB",
    )
    group.add_argument("--users", choices=ORIENTATIONS, help="how users are laid out")
    group.add_argument(
        "--axes",
        action="append",
        metavar="ROLE=A,B",
        help="any other layout, such as h_r=draws,users,M. M+1 and 1+M hold the direct link too, "
        "and Nt*M is a flattened axis, which --antennas or --elements splits",
    )
    group.add_argument(
        "--convention",
        choices=CONVENTIONS,
        help="hermitian is h_d^H + h_r^H*Theta*G; plain is H_d + H_r*Theta*G",
    )
    group.add_argument("--draw", type=draw_or_all, metavar="N", help="which draw, from 1; or all")
    group.add_argument("--subcarrier", **COUNT, help="which subcarrier, from 1")
    group.add_argument(
        "--fft-size",
        **COUNT,
        help="multiply every link by sqrt(N), which DeepMIMO divides it by for N subcarriers",
    )
    group.add_argument("--bob-users", type=indices, metavar="I,J", help="the Bobs, from 1")
    group.add_argument(
        "--eve-users", type=indices, metavar="I,J", help="the Eves (default: the rest)"
    )
    group.add_argument("--no-eves", action="store_true", default=None, help="read no Eves")
    group.add_argument("--design-map", **NAMES, help="a design file's name for w, Z or phi")


def draw_or_all(text: str) -> int | str:
    return text.lower() if text.lower() == "all" else int(text)


def read_channels(options: argparse.Namespace) -> Reading:
    workspace = Workspace(options.files)
    reading = Reading(workspace, recipe_of(options))
    for warning in reading_warnings(workspace, reading):
        warn(warning)
    return reading


def recipe_of(options: argparse.Namespace, other_names: Mapping[str, str] | None = None) -> Recipe:
    """`other_names` take the place of those that --map gives for the same roles."""
    return Recipe(
        names=role_names("--map", options.map) | dict(other_names or {}),
        axes=pairs("--axes", options.axes),
        direct_blocked=options.direct_blocked,
        antennas=options.antennas,
        elements=options.elements,
        no_eves=bool(options.no_eves),
        one_draw=options.draw is None,
        **{name: getattr(options, name) for name in _PASSED_ON},
    )


def role_names(flag: str, texts: Sequence[str] | None) -> dict[str, str]:
    return pairs(flag, [pair for text in texts or () for pair in split_list(text)])
