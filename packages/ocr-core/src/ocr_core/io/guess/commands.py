"""Complete a reading with what `ocr design` needs to run it: who is who, and which draw."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.reading import Reading, Recipe
from ocr_core.io.workspace import Workspace
from ocr_core.problem.channels import Channels
from ocr_core.problem.settings import problem_of
from ocr_core.problem.validation import MAX_RECEIVERS, require_size

_DRAWS_TRIED = 100
_EVES_OF_A_GRID = 2


class Command(NamedTuple):
    """A reading, a draw that can be designed for, and any options that its receivers need.

    `or_samples` says that its many Eves could also be read as samples of one.
    """

    reading: Reading
    draw: int
    requirements: dict[str, Any]
    or_samples: bool


def completed(workspace: Workspace, recipe: Recipe) -> Command:
    """Use the first draw that can be designed for. If there is none, raise draw 1's error."""
    base = Reading(workspace, recipe)
    reached = base.reached() if "users" in base.sizes else None
    errors = []
    for index in range(min(base.draws, _DRAWS_TRIED)):
        try:
            reading = base
            if reached is not None:
                reading = Reading(workspace, _with_users(base, reached[:, index], index))
            channels = reading.draw(index + 1)
        except InputError as error:
            errors.append(error)
            continue
        requirements = _needed(channels)
        with warnings.catch_warnings(action="ignore"):  # The command will give them.
            problem_of(channels, requirements)
        return Command(reading, index + 1, requirements, _could_be_samples(channels))
    raise errors[0]


def _needed(channels: Channels) -> dict[str, Any]:
    """Options for receivers that the defaults refuse: too many arrays, or not one Eve per Bob."""
    if channels.eve_samples:
        return {}
    if channels.eves > MAX_RECEIVERS and channels.eve_groups is not None:
        return {"eve_samples": True}
    bobs = channels.bobs if channels.bob_groups is None else len(set(channels.bob_groups))
    eves = channels.eves if channels.eve_groups is None else len(set(channels.eve_groups))
    paired = bobs == 1 or eves in (0, bobs)
    return {} if paired else {"streams": "interfering"}


def _could_be_samples(channels: Channels) -> bool:
    if channels.eves <= MAX_RECEIVERS or channels.eve_samples or channels.eve_groups is not None:
        return False
    try:
        require_size(channels.antennas, channels.elements, channels.bobs, channels.eves, True)
    except InputError:
        return False
    return True


def _with_users(reading: Reading, reached: np.ndarray, index: int) -> Recipe:
    """Bob is the first user with a channel. The others are Eves; only two, if all are too many."""
    finite = np.ones(len(reached), bool)
    for role, array in reading.arrays.items():
        if role != "G_ar":
            one = array[..., min(index, array.shape[-1] - 1)]
            finite &= np.isfinite(one).reshape(len(reached), -1).all(axis=1)
    bob, *others = (np.flatnonzero(reached & finite) + 1).tolist() or [1]
    everyone, each = finite.all(), reading.antennas["users"]
    sizes = reading.sizes["Nt"], reading.sizes["M"], each, each * (len(reached) - 1)
    try:
        require_size(*sizes, links="G_ar" in reading.arrays)
        # A map takes no arrays, and its Eves are too many to be named one by one.
        fits = sizes[3] <= MAX_RECEIVERS or (everyone and each == 1)
    except InputError:
        fits = False
    if not fits:
        everyone, others = np.False_, others[:_EVES_OF_A_GRID]
    recipe = replace(reading.recipe, bob_users=[bob], eve_users=None)
    if everyone:
        return recipe
    return replace(recipe, eve_users=others) if others else replace(recipe, no_eves=True)
