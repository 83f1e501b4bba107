"""The best guesses as recipes, each tried on the pipeline that `ocr design` runs."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io import spelling
from ocr_core.io.axes import AXES, CASCADES, axes_of
from ocr_core.io.guess.candidates import Candidate, candidate_sets
from ocr_core.io.guess.commands import Command, completed
from ocr_core.io.guess.ranking import Guess, guesses
from ocr_core.io.layout import ORIENTATIONS
from ocr_core.io.named_axes import ANTENNAS, DIRECT_LAST, PATHS, axis_lengths
from ocr_core.io.reading import Reading, Recipe
from ocr_core.io.reading_warnings import last_row_stands_out, misreadings
from ocr_core.io.workspace import Workspace

MOST = 3
# Readings that cost this much more than the best are not worth a user's time.
_MARGIN = 2.0


class Suggestion(NamedTuple):
    """`commands` has two entries where the recipe fits users as rows and as columns."""

    commands: list[Command]
    remarks: list[str]

    @property
    def readings(self) -> list[Reading]:
        return [command.reading for command in self.commands]


def suggestions(workspace: Workspace) -> list[Suggestion]:
    """The likeliest first. A recipe's convention and orientation may be left to the user.

    Raises:
        InputError: the likeliest reading cannot be designed for, as where Bob's channel is zero.
    """
    has_estimates = any(spelling.is_estimate(leaf.path) for leaf in workspace.leaves())
    ours = _under_our_names(workspace)
    sets = candidate_sets(workspace) if has_estimates or not ours else {"": []}
    offered = []
    for label, found in sets.items():
        chosen = ours if ours and not label else _guessed(workspace, found)
        if chosen and "format_version" not in workspace:
            for offer in (_with_antennas_offered, _with_paths_offered):
                with contextlib.suppress(InputError):
                    chosen = offer(workspace, chosen)
        offered.append([s._replace(remarks=[label] * bool(label) + s.remarks) for s in chosen])
    # The best reading of each set comes before the second of either.
    return [one for rank in itertools.zip_longest(*offered) for one in rank if one]


def _under_our_names(workspace: Workspace) -> list[Suggestion]:
    try:
        ours = Reading(workspace, Recipe(one_draw=True))
    except InputError:
        return []
    if any(misreadings(workspace, ours)):
        return []
    return [Suggestion([completed(workspace, replace(ours.recipe, one_draw=ours.draws == 1))], [])]


def _guessed(workspace: Workspace, found: list[Candidate]) -> list[Suggestion]:
    ranked = guesses(found)
    tried: list[tuple[float, Reading, list[str]]] = []
    for guess in ranked[:40]:
        if tried and guess.cost > min(cost for cost, _, _ in tried) + _MARGIN:
            break
        with contextlib.suppress(InputError):
            tried += _variants(workspace, guess, found)
    tried.sort(key=lambda one: one[0])
    chosen: list[Suggestion] = []
    for cost, reading, remarks in tried:
        if cost > tried[0][0] + _MARGIN or len(chosen) > MOST:
            break
        if any(_same(reading, other) for one in chosen for other in one.readings):
            continue
        try:
            command = completed(workspace, _shortest(workspace, reading))
        except InputError:
            if not chosen:  # A less likely reading would only hide the fault.
                raise
            continue
        key = _ignoring_orientation(command)
        twin = [one for one in chosen if _ignoring_orientation(one.commands[0]) == key]
        if twin:
            twin[0].commands.append(command)
        else:
            chosen.append(Suggestion([command], remarks))
    return chosen[:MOST]


def _ignoring_orientation(command: Command) -> tuple[object, ...]:
    recipe = command.reading.recipe
    return replace(recipe, users=recipe.users and "either"), command.draw, command.requirements


def _with_antennas_offered(workspace: Workspace, chosen: list[Suggestion]) -> list[Suggestion]:
    """If only the users' channels have draws, also offer that axis as the receivers' antennas."""
    best = chosen[0].readings[0]
    if best.draws == 1 or "G_ar" not in best.arrays or best.arrays["G_ar"].shape[-1] > 1:
        return chosen
    axes = _renamed({role: _labels(best, role) for role in best.stored}, "draws", ANTENNAS)
    for role, labels in axes.items():
        if labels[:2] == [ANTENNAS, AXES[role][0]]:  # Receivers usually precede their antennas.
            labels[:2] = labels[1::-1]
    command = completed(workspace, replace(best.recipe, axes=axes, users=None, one_draw=True))
    remarks = [one for one in chosen[0].remarks if not one.startswith("draws")]
    offered = Suggestion([command], [*remarks, "the draws as each receiver's antennas"])
    return [chosen[0], offered, *chosen[1:]][:MOST]


def _with_paths_offered(workspace: Workspace, chosen: list[Suggestion]) -> list[Suggestion]:
    """No shape tells draws or subcarriers from paths, so the best reading is offered both ways."""
    best = chosen[0].readings[0]
    axes = {role: _labels(best, role) for role in best.stored}
    if any(PATHS in labels for labels in axes.values()):
        return chosen
    spare = "subcarriers" if best.recipe.subcarrier else "draws"
    holders = [best.stored[role] for role, labels in axes.items() if spare in labels]
    if not holders or any(one.cell_axes for one in holders):
        return chosen
    axes = _renamed(axes, spare, PATHS)
    draws = spare != "draws" and best.draws > 1
    recipe = replace(best.recipe, axes=axes, users=None, subcarrier=None, one_draw=not draws)
    command = completed(workspace, recipe)
    if any(_same(command.reading, other) for one in chosen for other in one.readings):
        return chosen
    remarks = [one for one in chosen[0].remarks if not one.startswith(("subcarrier", spare))]
    return [*chosen[: MOST - 1], Suggestion([command], [*remarks, f"the {spare} as paths, summed"])]


def _labels(reading: Reading, role: str) -> list[str]:
    """The axes longer than 1, whether they were named or inferred."""
    if role in reading.labels:
        lengths = axis_lengths(reading.stored[role], reading.labels[role])
    else:
        lengths = [(axis, reading.sizes[axis]) for axis in axes_of(role, reading.orientation)]
        lengths += [("draws", reading.arrays[role].shape[-1])]
    return [label for label, length in lengths if length != 1] or ["1"]


def _renamed(axes: Mapping[str, Sequence[Any]], old: str, new: str) -> dict[str, list[str]]:
    return {role: [new if label == old else label for label in axes[role]] for role in axes}


def _variants(
    workspace: Workspace, guess: Guess, found: list[Candidate]
) -> Iterator[tuple[float, Reading, list[str]]]:
    """The guess, and readings with the same shapes: a direct link as the last row, or conj(G)."""
    recipe = Recipe(
        names={role: one.name for role, (one, _) in guess.picks.items()},
        axes={role: form.labels for role, (_, form) in guess.picks.items()},
        convention="hermitian",
        subcarrier=1 if guess.sizes.get("subcarriers", 1) > 1 else None,
        bob_users=[1] if "users" in guess.sizes else None,
        eve_users=[] if "users" in guess.sizes else None,  # Until `completed` picks them.
        direct_blocked=not guess.picks.keys() & set(CASCADES.values()),
        no_eves=not guess.sizes.keys() & {"K", "users"},
    )
    reading = Reading(workspace, recipe)
    remarks = _remarks(guess)
    options = [(guess.cost, recipe, remarks + ["no direct links"] * recipe.direct_blocked)]
    cascades = [role for role in guess.picks if role in CASCADES]
    if cascades and recipe.direct_blocked and guess.sizes["M"] > 1:
        counts = {one.stored.array.item() for one in found if one.stored.array.size == 1}
        likely = any(last_row_stands_out(reading.arrays[role]) for role in cascades)
        likely |= guess.sizes["M"] not in counts and guess.sizes["M"] - 1 in counts
        likely |= guess.sizes["M"] % 2 == 1 and guess.sizes["M"] % 5 != 0  # 17 is 16 + 1.
        axes = _renamed(recipe.axes, "M", DIRECT_LAST)
        stacked = replace(recipe, axes=axes, direct_blocked=False)
        remark = "the direct link as the last row"
        options.append((guess.cost + (-0.2 if likely else 0.2), stacked, [*remarks, remark]))
    flipped = _transposed(guess)
    for cost, one, said in options:
        yield cost, reading if one is recipe else Reading(workspace, one), said
        if flipped:
            names = {r: f"conj({n})" if r in flipped else n for r, n in one.names.items()}
            conjugated = Reading(workspace, replace(one, names=names))
            yield cost + 0.9, conjugated, [*said, "conjugated as well, as G' is in MATLAB"]


def _transposed(guess: Guess) -> list[str]:
    return [
        role
        for role, (_, form) in guess.picks.items()
        if [label for label in form.labels if label in ("M", "Nt")] == ["Nt", "M"]
    ]


def _remarks(guess: Guess) -> list[str]:
    picks = guess.picks.values()
    elements = {one.element for one, _ in picks}
    remarks = [f"{guess.picks[role][0].name} as (Nt, M)" for role in _transposed(guess)]
    if any("parts" in form.labels or "complex(" in one.name for one, form in picks):
        remarks.append("real and imaginary parts joined")
    if any(form.choices.get("draws") == "first" for _, form in picks):
        remarks.append("draws first")
    if guess.sizes.get("subcarriers", 1) > 1:
        remarks.append(f"subcarrier 1 of {guess.sizes['subcarriers']}")
    if summed := [one for one, form in picks if PATHS in form.labels]:
        shown = all(one.delays for one in summed)
        remarks.append("paths summed" + ", as the delays show" * shown)
    if len(elements) == 1 and (element := elements.pop()):
        remarks.append("element {} of {}".format(*element))
    return remarks


def _same(one: Reading, other: Reading) -> bool:
    return one.arrays.keys() == other.arrays.keys() and all(
        np.array_equal(array, other.arrays[role], equal_nan=True)
        for role, array in one.arrays.items()
    )


def _shortest(workspace: Workspace, reading: Reading) -> Recipe:
    """The recipe with the fewest options that still gives this reading."""
    full = reading.recipe
    surface = {role: axes for role, axes in full.axes.items() if role == "G_ar"}
    orientations = ORIENTATIONS if reading.foreign else (None, *ORIENTATIONS)
    for axes in ({}, surface) if full.subcarrier is None else ():
        for users in orientations:
            recipe = replace(full, axes=axes, users=users, one_draw=reading.draws == 1)
            with contextlib.suppress(InputError):
                if _same(reading, Reading(workspace, recipe)):
                    return recipe
    axes = {role: _without_ones(reading, role) for role in full.axes}
    return replace(full, axes=axes)


def _without_ones(reading: Reading, role: str) -> list[str]:
    labels, shape = reading.labels[role], reading.stored[role].array.shape
    if len(labels) != len(shape) or max(shape, default=1) == 1:
        return labels or ["1"]
    return [label for label, length in zip(labels, shape, strict=True) if length != 1]
