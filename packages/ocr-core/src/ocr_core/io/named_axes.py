"""Arrange a stored array whose axes the user has named, as in `--axes h_r=draws,users,M`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.axes import AXES, CASCADES, USER_AXES
from ocr_core.io.stored import Stored
from ocr_core.model.validation import require_choice, require_integer
from ocr_core.numerics import Array

STACKED = "M+1"
"""A cascade's M axis, with the direct link hᴴ as its last row."""
PATHS = "paths"
"""An axis that is summed, which gives the narrowband channel at the carrier."""
ANTENNAS = "rx_antennas"
"""An axis of each receiver's antennas, which become one group of rows."""


def parse_labels(role: str, labels: str | Sequence[str | int]) -> list[str]:
    """One word per axis. Any word for the users' axis becomes the role's own."""
    own = AXES[role]
    words = [
        str(word).strip() for word in (labels.split(",") if isinstance(labels, str) else labels)
    ]
    words = [own[0] if word in USER_AXES and own[0] in USER_AXES else word for word in words]
    choices = [*own, *[STACKED] * (role in CASCADES), "draws", "parts", "subcarriers", PATHS]
    choices += [ANTENNAS] * (own[0] in USER_AXES)
    for word in words:
        if not word.isdecimal():
            require_choice(f"axis of {role}", word, [*choices, "an index from 1"])
    if any(words.count(word) > 1 for word in ("parts", "subcarriers", STACKED)):
        raise InputError(f"--axes {role}={','.join(words)} names an axis twice")
    return words


def labelled(stored: Stored, labels: Sequence[str]) -> Array:
    """The stored array with one axis per label; the labels may leave out axes of length 1."""
    for form in ("array", "merged"):
        array: Array = getattr(stored, form)
        for view in (array, array.squeeze()):
            if view.ndim == len(labels):
                return view
    if len(labels) > stored.array.ndim and not stored.cell_axes:  # MATLAB drops trailing axes.
        return stored.array.reshape(stored.array.shape + (1,) * (len(labels) - stored.array.ndim))
    raise InputError(
        f"{stored.name} has shape {stored.array.shape}, and --axes names {len(labels)} axes "
        f"({','.join(labels)}); name them all, or all that are longer than 1"
    )


def path_axes(stored: Stored, labels: Sequence[str]) -> set[int]:
    """The axes of `stored.array`, longer than 1, that the labels sum."""
    if PATHS not in labels:
        return set()
    lengths = labelled(stored, labels).shape
    long = [label for label, length in zip(labels, lengths, strict=True) if length != 1]
    axes = [axis for axis, length in enumerate(stored.array.shape) if length != 1]
    return {axis for axis, label in zip(axes, long, strict=False) if label == PATHS}


def antenna_count(stored: Stored, labels: Sequence[str]) -> int:
    lengths = zip(labels, labelled(stored, labels).shape, strict=True)
    return math.prod(length for label, length in lengths if label == ANTENNAS)


def arrange(role: str, stored: Stored, labels: Sequence[str], subcarrier: int | None) -> Array:
    """The role's own axes and then the draws. Axes with one name merge, the first slowest."""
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
    kept = ["M" if label == STACKED else label for label in kept]
    groups = [[i for i, label in enumerate(kept) if label == own] for own in (*AXES[role], "draws")]
    groups[0] += [i for i, label in enumerate(kept) if label == ANTENNAS]
    lengths = [math.prod(array.shape[axis] for axis in group) for group in groups]
    return (
        np.asarray(array).transpose([axis for group in groups for axis in group]).reshape(lengths)
    )
