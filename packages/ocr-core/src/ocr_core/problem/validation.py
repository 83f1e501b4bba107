"""Turn what users pass into checked, read-only arrays, or say what is wrong with it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.numerics import Array, adjoint

MAX_ANTENNAS = 256
MAX_ELEMENTS = 262_144
MAX_RECEIVERS = 256
MAX_LINKS = 1024
MAX_LISTED_EVES = 100_000
MAX_SAMPLES = 100_000
MAX_SAMPLE_ROWS = 16 * MAX_SAMPLES  # A sample may have several antennas.
MAX_ANTENNAS_WITH_COVARIANCE = 64

# Loose enough for a covariance that was stored in single precision.
_COVARIANCE_TOLERANCE = 1e-6


def require_size(
    antennas: int,
    elements: int,
    bobs: int,
    eves: int,
    samples: bool | None = False,
    links: bool = False,
) -> None:
    """Refuse a problem past the stated limits, before anything of that size is allocated.

    With `samples` the Eves may be samples of one Eve, which the search holds more cheaply. None
    leaves that open, as channels do, and so checks only what they need to be held. With `links`,
    the channels are G_ar and the h_r, and many listed Eves need no cascades.
    """
    for name, size, least, most in (
        ("antennas (Nt)", antennas, 1, MAX_ANTENNAS),
        ("surface elements (M)", elements, 1, MAX_ELEMENTS),
        ("Bobs", bobs, 1, MAX_RECEIVERS),
        ("Eves (K)", eves, 0, MAX_LISTED_EVES if samples is False else MAX_SAMPLE_ROWS),
    ):
        if not least <= size <= most:
            raise InputError(f"the number of {name} must be from {least} to {most:,}; got {size:,}")
    # The sizes of the search's largest arrays, held to about a gigabyte each.
    searched = min(eves, 8 if samples else MAX_RECEIVERS)
    counted = f", with K = {searched} of the {'samples' if samples else 'Eves'}," * (
        searched < eves
    )
    cascades = searched if links and not samples else eves
    sizes = (
        (
            f"(B + K)·M·Nt{counted * (cascades < eves)}",
            (bobs + cascades) * elements * antennas,
            2**26,
        ),
        ("(B + K)·M", (bobs + eves) * elements, 2**26),
        (f"(B + K)·M{counted}", (bobs + searched) * elements, 2**23),
        (f"(B + 1)(K + 1)·Nt²{counted}", (bobs + 1) * (searched + 1) * antennas**2, 2**23),
    )
    for name, size, most in sizes[:2] if samples is None else sizes:
        if size > most:
            raise InputError(f"{name} is {size:,}, past the limit of {most:,}")


def group_numbers(labels: object, count: int, who: str = "Eve") -> Array:
    """Each receiver's group, numbered from 0 in the order in which the labels first appear."""
    words = (
        labels.split(",")
        if isinstance(labels, str)
        else np.ravel(np.array(labels, object)).tolist()
    )
    words = [f"{word:.15g}" if isinstance(word, float) else str(word).strip() for word in words]
    if len(words) != count or "" in words:
        name = who.lower()
        raise InputError(
            f"{name}_groups (--{name}-groups) takes one label per {who} ({count}); got {len(words)}"
            + ", some of them empty" * ("" in words)
        )
    numbers = {word: number for number, word in enumerate(dict.fromkeys(words))}
    return frozen(np.array([numbers[word] for word in words], int))


def side_letters(sides: object) -> Array:
    """An "r" or a "t" for each receiver, from such as "r,t", "rt", ["r", "t"] or [0, 1]."""
    words = [sides] if isinstance(sides, str) else np.ravel(np.array(sides, object)).tolist()
    words = ["rt"[int(word)] if word in (0, 1) else word for word in words]
    letters = re.sub(r"[\s,;]", "", "".join(map(str, words)).lower())
    if not re.fullmatch("[rt]+", letters):
        raise InputError(
            "sides (--sides) takes r for reflection or t for transmission, for each receiver, "
            f"such as r,t,r,t; got {sides!r:.60}"
        )
    return frozen(np.array(list(letters)))


def require_link_count(links: int, antennas: int, elements: int) -> None:
    """Interfering streams have B·(K + 1) links, where the others have B + K."""
    for name, size, most in (
        ("B·(K + 1)", links, MAX_LINKS),
        ("B·(K + 1)·M·Nt", links * elements * antennas, 2**26),
        ("B·(K + 1)·M", links * elements, 2**23),
    ):
        if size > most:
            raise InputError(
                f"with interfering streams {name} is {size:,}, past the limit of {most:,}"
            )


def require_integer(name: str, value: object, least: int, most: int | None = None) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or value < least
        or (most is not None and value > most)
    ):
        span = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}; got {value!r}")
    return int(value)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), list(choices), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"unknown {name} {value!r}.{hint} Choose from: {', '.join(choices)}")


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def complex_array(name: str, value: ArrayLike) -> Array:
    """A finite, read-only, double-precision complex copy."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers; got values of type {array.dtype}")
    finite = np.isfinite(array)
    if np.count_nonzero(finite) < array.size:
        index = tuple(int(i) for i in np.argwhere(np.atleast_1d(~finite))[0])
        raise InputError(f"{name} holds NaN or infinity at index {index}; expected finite numbers")
    return frozen(array.astype(complex, order="C"))


def shaped(name: str, value: ArrayLike, **axes: int | None) -> Array:
    """`value` with the named axes, of which the first may be missing. None is any length."""
    array = complex_array(name, value)
    given = array.shape
    if array.ndim == len(axes) - 1:
        array = array[None]
    if array.ndim != len(axes) or any(
        size not in (None, got) for size, got in zip(axes.values(), array.shape, strict=True)
    ):
        wanted = ", ".join(k if size is None else f"{k}={size}" for k, size in axes.items())
        raise InputError(f"{name} has shape {given}; expected ({wanted})")
    return array


def covariances(name: str, value: ArrayLike, side: int, count: int) -> Array:
    """Positive semidefinite matrices as (1, side, side) if shared, else (count, side, side)."""
    array = complex_array(name, value)
    if array.shape not in ((side, side), (1, side, side), (count, side, side)):
        raise InputError(
            f"{name} has shape {array.shape}; expected ({side}, {side}), "
            f"or ({count}, {side}, {side}) for one per Eve"
        )
    array = array.reshape(-1, side, side)
    for matrix in array:
        if np.abs(matrix - adjoint(matrix)).max() > _COVARIANCE_TOLERANCE * np.abs(matrix).max():
            raise InputError(f"{name} is not Hermitian; expected a positive semidefinite matrix")
        values = np.linalg.eigvalsh(matrix)
        if values[0] < -_COVARIANCE_TOLERANCE * values[-1]:
            raise InputError(
                f"{name} is not positive semidefinite: its eigenvalues run from "
                f"{values[0]:.3g} to {values[-1]:.3g}"
            )
    return frozen((array + adjoint(array)) / 2)


def per_receiver(
    name: str, value: ArrayLike, count: int, who: str, valid: Callable[[Array], Array], rule: str
) -> Array:
    """One number, or one per receiver, as a read-only (count,) array that obeys `rule`."""
    array = complex_array(name, value)
    if array.ndim > 1 or array.size not in (1, count):
        others = "" if who == "problem" else f", or one per {who} ({count})"
        raise InputError(f"{name} takes one value{others}; got {array.size} values")
    if np.count_nonzero(array.imag):
        raise InputError(f"{name} must be real")
    values = array.real.ravel()
    if np.count_nonzero(valid(values)) < values.size:
        first = int(np.argmin(valid(values)))
        whose = f" for {who} {first + 1}" * (values.size > 1)
        raise InputError(f"{name} must be {rule}; got {values[first]:g}{whose}")
    return frozen(np.full(count, values))
