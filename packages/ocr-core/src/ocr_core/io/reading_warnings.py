"""Warnings that files may be being misread. They never change what is read."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ocr_core.io import spelling
from ocr_core.io.axes import AXES, CASCADES
from ocr_core.io.delays import delays_of
from ocr_core.io.named_axes import PATHS, STACKED, axis_lengths, path_axes
from ocr_core.io.reading import Reading
from ocr_core.io.wording import numbered
from ocr_core.io.workspace import Workspace, mentions
from ocr_core.numerics import Array, squared_norm
from ocr_core.problem.problem import Problem

# In any real system, the transmit power that gives an SNR of 0 dB lies in this range, in dBm.
_PLAUSIBLE_DBM = (-65, 75)


def reading_warnings(workspace: Workspace, reading: Reading) -> Iterator[str]:
    yield from misreadings(workspace, reading)
    yield from _zero_eves(reading)
    if not reading.has_surface and "0" not in reading.recipe.names.values():
        yield "the files hold direct links alone, so there is no surface"


def misreadings(workspace: Workspace, reading: Reading) -> Iterator[str]:
    """The warnings that another way of reading the file might remove."""
    yield from _misread_paths(workspace, reading)
    yield from _discarded_parts(reading)
    yield from _wrong_names(reading)
    yield from _users_as_draws(reading)
    yield from _dropped_indices(reading)
    yield from _unread_eves(workspace, reading)
    no_direct = reading.recipe.direct_blocked and not reading.has_axis(*STACKED)
    for role in sorted(CASCADES.keys() & reading.arrays.keys()):
        if no_direct and last_row_stands_out(reading.arrays[role]):
            yield (
                f"the last row of {reading.stored[role].name} is on another scale than the rest; "
                "if it is the direct link, name that axis M+1 with --axes"
            )


def implausible_noise(problem: Problem) -> Iterator[str]:
    """Channels are often stored divided by the noise, or with no path loss at all."""
    channels = problem.channels
    amplitudes = np.sqrt(squared_norm(channels.bob_direct))
    amplitudes += np.sqrt(squared_norm(channels.bob_cascaded)).sum(axis=1)
    bob = int(amplitudes.argmax())
    if amplitudes[bob] > 0:
        gain, noise = 20 * math.log10(amplitudes[bob]), problem.noise_dbm[bob]
        low, high = _PLAUSIBLE_DBM
        if not low < noise - gain < high:
            advice = (
                "If the channels are scaled to a noise power of 1, pass --noise-dbm 30"
                if noise - gain < low
                else "Check --noise-dbm, and that the channels are amplitudes and not power gains"
            )
            yield (
                f"Bob's channel gain is up to {gain:.0f} dB and the noise {noise:g} dBm, so "
                f"{noise - gain:.0f} dBm would reach him at an SNR of 0 dB. {advice}"
            )


def last_row_stands_out(cascade: Array) -> bool:
    """Whether the last of the M rows of (users, M, Nt, draws) is far from the others in power."""
    rows = np.mean(np.abs(cascade[..., :8]) ** 2, axis=(0, 2, 3))
    return len(rows) > 2 and not rows[:-1].min() / 3 <= rows[-1] <= 3 * rows[:-1].max()


def _misread_paths(workspace: Workspace, reading: Reading) -> Iterator[str]:
    normalised = []
    for role, one in reading.stored.items():
        if not (delays := delays_of(workspace, one)):
            continue
        if delays.axes and path_axes(one, reading.labels.get(role, ())).isdisjoint(delays.axes):
            axis = delays.axes[-1]
            yield (
                f"axis {axis + 1} of {one.name} is not summed, though {delays.name} shows that it "
                f"holds {one.array.shape[axis]} paths. If it does, name it {PATHS} with --axes: "
                "see 'ocr inspect'"
            )
        # Sionna gives a delay of -1 to a path that does not exist.
        if delays.tool == "Sionna RT" and (delays.values == 0).any():
            normalised.append(delays.name)
    if normalised:
        yield (
            f"the delays in {', '.join(normalised)} start at 0, so the phase between the direct "
            "and the reflected link may be lost. If they are from Sionna RT, save them again with "
            "normalize_delays=False"
        )


def _zero_eves(reading: Reading) -> Iterator[str]:
    """One warning for all the Eves whose channel is zero in any draw."""
    if not reading.eves:
        return
    zero = ~(reading.reached()[reading.who[1]] if reading.who else reading.reached("K"))
    eves, draws = np.flatnonzero(zero.any(axis=1)), np.flatnonzero(zero.any(axis=0))
    if eves.size:
        noun, indices = ("user", np.take(reading.who[1], eves)) if reading.who else ("Eve", eves)
        where = f", in {numbered(draws + 1, most=5)}" * (reading.draws > 1)
        whose = "an Eve's channel is" if eves.size == 1 else f"{eves.size} Eves' channels are"
        yield (
            f"{whose} zero ({numbered(indices + 1, noun, most=5)}{where}). If a ray tracer found "
            "no path, the design does not cover any path that it missed"
        )


def _discarded_parts(reading: Reading) -> Iterator[str]:
    parts = [one for role, one in reading.stored.items() if np.isrealobj(reading.arrays[role])]
    if real := [one.name for one in parts if one.array.any()]:
        yield (
            f"{', '.join(real)}: read as real numbers, and channels are complex. If an axis of "
            "length 2 or another variable holds the imaginary parts, see 'ocr inspect'"
        )


def _wrong_names(reading: Reading) -> Iterator[str]:
    for role, one in reading.stored.items():
        whose, axis = spelling.owner(one.name), AXES[role][0]
        if (whose, axis) in (("eve", "B"), ("bob", "K")):
            named, read = ("an Eve's", "Bob's") if axis == "B" else ("Bob's", "an Eve's")
            yield f"{one.name} is named like {named} channel, and is read as {read} ({role})"
        if {spelling.link(one.name), spelling.LINKS[role]} == {"direct", "reflected"}:
            yield f"{one.name} is named like a {spelling.link(one.name)} link, but read as {role}"


def _users_as_draws(reading: Reading) -> Iterator[str]:
    if reading.recipe.axes:
        return
    varying = [role for role, array in reading.arrays.items() if array.shape[-1] > 1]
    if varying and reading.eves == 1 and all("K" in AXES[role] for role in varying):
        yield (
            f"only Eve's channels differ among the {reading.draws} draws. If those are "
            f"{reading.draws} Eves, all but one are left out: see 'ocr inspect'"
        )
    for role, one in reading.stored.items():
        cells = one.array.shape[len(one.element_shape) :]
        if len(cells) > 1 and math.prod(cells) in reading.arrays[role].shape:
            yield (
                f"the {cells} cells of {one.name} are read as one list. If they are users by "
                "draws, see 'ocr inspect'"
            )


def _dropped_indices(reading: Reading) -> Iterator[str]:
    for role, labels in reading.labels.items():
        one = reading.stored[role]
        for axis, (label, length) in enumerate(axis_lengths(one, labels)):
            if label.isdecimal() and length > 1:
                yield f"of the {length} entries on axis {axis + 1} of {one.name}, only one is read"


def _unread_eves(workspace: Workspace, reading: Reading) -> Iterator[str]:
    """Warn of variables that look like an Eve's channel and are not used. No others are opened."""
    # If h_e is used then h_e_hat counts as used, and the other way round.
    used = [spelling.without_tag(one.name) for one in reading.stored.values()]
    several = len(workspace.files) > 1
    eve_files = several and any(spelling.owner(file) == "eve" for file in workspace.files)
    links = {spelling.LINKS[role] for role in reading.stored} | {""}
    unread = []
    for leaf in workspace.leaves(lambda name: eve_files or spelling.owner(name) == "eve"):
        name, whole = workspace.name_of(leaf), f"{leaf.file}:{leaf.path}"
        if (
            not any(mentions(used, spelling.without_tag(one)) for one in (name, whole))
            and spelling.owner(whole if several else name) == "eve"
            and spelling.link(leaf.path) in links
            and spelling.is_channel(leaf.path)
            and not spelling.is_result(leaf.path)
            and not reading.recipe.eve_users
        ):
            array, surface = leaf.numbers(), reading.stored.get("G_ar")
            same_as_surface = surface and np.array_equal(array, surface.array)
            if array.size and np.iscomplexobj(array) and not same_as_surface:
                unread.append(name)
    if unread:
        yield f"not read, though named like an Eve's channel or in her file: {', '.join(unread)}"
