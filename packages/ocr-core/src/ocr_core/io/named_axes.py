"""Arrange a stored array whose axes the user has named, as in `--axes h_r=draws,users,M`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.axes import AXES, CASCADES, USER_AXES
from ocr_core.io.stored import Stored
from ocr_core.numerics import Array
from ocr_core.problem.validation import require_choice, require_integer

DIRECT_LAST, DIRECT_FIRST = "M+1", "1+M"
STACKED = (DIRECT_LAST, DIRECT_FIRST)
"""A cascade's M axis, with the direct link hᴴ as one more row: the last, or the first."""
PATHS = "paths"
"""An axis that is summed, which gives the narrowband channel at the carrier."""
ANTENNAS = "rx_antennas"
"""An axis of each receiver's antennas, which become one group of rows."""


def parse_labels(role: str, labels: str | Sequence[str | int]) -> list[list[str]]:
    """The names of each stored axis: one, or the factors of a flattened axis such as Nt*M.

    Any name for the users' axis becomes the role's own.
    """
    own = AXES[role]
    choices = [*own, *STACKED * (role in CASCADES), "draws", "parts", "subcarriers", PATHS]
    choices += [ANTENNAS] * (own[0] in USER_AXES)

    def checked(word: str) -> str:
        word = word.replace(" ", "").strip("()")
        if word in USER_AXES and own[0] in USER_AXES:
            return own[0]
        if not word.isdecimal():
            require_choice(f"axis of {role}", word, [*choices, "an index from 1"])
        return word

    written = labels.split(",") if isinstance(labels, str) else list(map(str, labels))
    axes = [[checked(word) for word in axis.split("*")] for axis in written]
    words = [word for axis in axes for word in axis]
    for kind in (["parts"], ["subcarriers"], STACKED):
        if sum(word in kind for word in words) > 1:
            raise InputError(f"--axes {role}={','.join(written)} names an axis twice")
    return axes


def unflattened(
    stored: Stored, axes: list[list[str]], antennas: int | None, elements: int | None
) -> Stored:
    """Split each axis such as Nt*M into its factors, of which the first varies slowest."""
    known = {"parts": 2, "Nt": antennas, "M": elements}
    known |= dict.fromkeys(STACKED, elements and elements + 1)
    names = ["*".join(factors) for factors in axes]
    array = labelled(stored, names)
    shape = []
    for name, factors, length in zip(names, axes, array.shape, strict=True):
        lengths = [known.get(factor) for factor in factors] if len(factors) > 1 else [None]
        if lengths.count(None) > 1:
            raise InputError(
                f"to split the axis {name} of {stored.name}, the lengths of all its factors but "
                "one are needed; give Nt with --antennas, and M with --elements"
            )
        product = math.prod(filter(None, lengths))
        if length % product or (None not in lengths and length != product):
            raise InputError(
                f"the axis {name} of {stored.name} has length {length}, which is not "
                f"{'*'.join(str(one or 'a whole number') for one in lengths)}; "
                "check --antennas and --elements"
            )
        shape += [one or length // product for one in lengths]
    return Stored(stored.name, array.reshape(shape))


def labelled(stored: Stored, labels: Sequence[str]) -> Array:
    """The stored array with one axis per label; the labels may leave out axes of length 1."""
    for view in (stored.array, stored.array.squeeze(), stored.merged, stored.merged.squeeze()):
        if view.ndim == len(labels):
            return view
    if len(labels) > stored.array.ndim and not stored.cell_axes:  # MATLAB drops trailing axes.
        return stored.array.reshape(stored.array.shape + (1,) * (len(labels) - stored.array.ndim))
    raise InputError(
        f"{stored.name} has shape {stored.array.shape}, and --axes names {len(labels)} axes "
        f"({','.join(labels)}); name them all, or all that are longer than 1"
    )


def axis_lengths(stored: Stored, labels: Sequence[str]) -> list[tuple[str, int]]:
    return list(zip(labels, labelled(stored, labels).shape, strict=True))


def path_axes(stored: Stored, labels: Sequence[str]) -> set[int]:
    """The axes of `stored.array`, longer than 1, that the labels sum."""
    if PATHS not in labels:
        return set()
    long = [label for label, length in axis_lengths(stored, labels) if length != 1]
    axes = [axis for axis, length in enumerate(stored.array.shape) if length != 1]
    return {axis for axis, label in zip(axes, long, strict=False) if label == PATHS}


def antenna_count(stored: Stored, labels: Sequence[str]) -> int:
    return math.prod(length for label, length in axis_lengths(stored, labels) if label == ANTENNAS)


def arrange(role: str, stored: Stored, labels: Sequence[str], subcarrier: int | None) -> Array:
    """The array with the axes of `AXES[role]` and then the draws.

    Paths are summed, real and imaginary parts joined, and a subcarrier or an index picked. Axes
    with the same name are merged into one, in which the first varies slowest.
    """
    array, kept = labelled(stored, labels), list(labels)
    if uneven := stored.padded - path_axes(stored, labels):
        raise InputError(
            f"the elements of {stored.name} differ in length on axis {min(uneven) + 1}; "
            f"only their numbers of {PATHS} may differ"
        )
    for axis, label in reversed(list(enumerate(labels))):
        length = array.shape[axis]
        if label == "parts":
            if length != 2 or np.iscomplexobj(array):
                raise InputError(f"parts must be an axis of two real numbers in {stored.name}")
            array = array.take(0, axis) + 1j * array.take(1, axis)
        elif label == "subcarriers":
            if subcarrier is None and length > 1:
                raise InputError(
                    f"{stored.name} holds {length} subcarriers; pick one with --subcarrier (from 1)"
                )
            number = 1 if subcarrier is None else subcarrier
            array = array.take(require_integer("subcarrier", number, 1, length) - 1, axis)
        elif label == PATHS:
            array = array.sum(axis, dtype=np.result_type(array, np.float64))
        elif label.isdecimal():
            name = f"the index on axis {axis + 1} of {stored.name}"
            array = array.take(require_integer(name, int(label), 1, length) - 1, axis)
        else:
            continue
        del kept[axis]
    kept = ["M" if label in STACKED else label for label in kept]
    groups = [[i for i, label in enumerate(kept) if label == own] for own in (*AXES[role], "draws")]
    groups[0] += [i for i, label in enumerate(kept) if label == ANTENNAS]
    lengths = [math.prod(array.shape[axis] for axis in group) for group in groups]
    return np.transpose(array, [axis for group in groups for axis in group]).reshape(lengths)
