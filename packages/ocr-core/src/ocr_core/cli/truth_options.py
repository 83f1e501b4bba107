"""The options that give true channels beside their estimates, for `calibrate` and `check`."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from ocr_core.cli.console import warn
from ocr_core.cli.file_options import read_channels, recipe_of, role_names
from ocr_core.errors import InputError
from ocr_core.io.reading import Reading
from ocr_core.io.reading_warnings import misreadings
from ocr_core.io.workspace import Workspace
from ocr_core.problem.channels import Channels


def add_truth_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("true channels")
    group.add_argument(
        "--truth",
        nargs="+",
        action="extend",
        metavar="TRUTHS",
        help="files with the true channels of each draw, read by the same options as the estimates",
    )
    group.add_argument(
        "--truth-map",
        action="append",
        metavar="ROLE=NAME",
        help="as --map, for truths that have other names than the estimates. Without --truth they "
        "are in the estimates' files, and a role that is not named is known exactly",
    )


def read_pairs(
    options: argparse.Namespace, estimates: Reading | None = None
) -> tuple[list[Channels], list[Channels]]:
    """The estimates and the true channels of every draw. A Bob's channel may be zero in either.

    `estimates` is the reading of the estimates' files, where the caller has read them already.
    """
    if not options.files:
        raise InputError("give the files of the estimated channels, before --truth")
    if not (options.truth or options.truth_map):
        raise InputError("give the true channels with --truth FILE, or name them with --truth-map")
    if options.draw not in (None, "all"):
        raise InputError("all the draws of the true channels are used; leave out --draw")
    options = argparse.Namespace(**vars(options) | {"draw": "all"})
    estimates = estimates or read_channels(options)
    try:
        truths = _every_draw(_read_truths(options, estimates))
    except InputError as error:
        advice = "" if options.truth_map else " (--truth-map gives them names of their own)"
        raise InputError(f"the true channels{advice}: {error}") from None
    return _every_draw(estimates), truths


def _read_truths(options: argparse.Namespace, estimates: Reading) -> Reading:
    names = role_names("--truth-map", options.truth_map)
    workspace = Workspace(options.truth or options.files)
    recipe = recipe_of(options, names)
    if names and not estimates.foreign:  # What our own names imply holds for the truths too.
        users = recipe.users or (None if recipe.axes else "rows")
        recipe = replace(recipe, users=users, convention=recipe.convention or "hermitian")
    truths = Reading(workspace, recipe)
    for warning in misreadings(workspace, truths) if options.truth else ():
        warn(f"the true channels: {warning}")
    shared = [
        role
        for role, own in truths.stored.items()
        if role not in names
        and role in estimates.stored
        and np.array_equal(own.array, estimates.stored[role].array)
    ]
    if names and shared:
        warn(f"--truth-map does not name {', '.join(shared)}, so the estimate is taken as true")
    return truths


def _every_draw(reading: Reading) -> list[Channels]:
    return [reading.channels_at(index) for index in range(reading.draws)]
