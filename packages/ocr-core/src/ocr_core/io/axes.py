"""Work out which axis of each stored array is which, from all the shapes together.

Tools drop axes of length one, so a shape alone says little. Each role has a fixed order of axes,
and only their lengths are inferred: nothing is ever transposed to make it fit.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping

from ocr_core.errors import InputError

Shape = tuple[int, ...]
Sizes = dict[str, int]

AXES: dict[str, tuple[str, ...]] = {
    "G_ar": ("M", "Nt"),
    "G_cb": ("B", "M", "Nt"),
    "G_ce": ("K", "M", "Nt"),
    "G_c": ("users", "M", "Nt"),
    "h_rb": ("B", "M"),
    "h_re": ("K", "M"),
    "h_r": ("users", "M"),
    "h_ab": ("B", "Nt"),
    "h_ae": ("K", "Nt"),
    "h_d": ("users", "Nt"),
}
"""With users as rows. Any role may have a last axis of draws."""


def axes_of(role: str, users: str) -> tuple[str, ...]:
    axes = AXES[role]
    return (*axes[1:], axes[0]) if users == "columns" and role != "G_ar" else axes


def infer_sizes(shapes: Mapping[str, Shape], users: str) -> Sizes:
    """The length of every axis, and of "draws"; an error where none or several fit."""
    fits: list[Sizes] = [{}]
    seen: dict[str, Shape] = {}
    for role in (role for role in AXES if role in shapes):
        axes = axes_of(role, users)
        extended = [
            known | new
            for known in fits
            for new in _readings(shapes[role], axes)
            if all(known.get(axis, size) == size for axis, size in new.items())
        ]
        if not extended:
            known = min(fits, key=lambda sizes: _oddness(sizes, seen, users))
            wanted = ", ".join(f"{axis}={known[axis]}" if axis in known else axis for axis in axes)
            given = ", ".join(f"{name} {shape}" for name, shape in seen.items())
            raise InputError(
                f"{role} has shape {shapes[role]}; expected ({wanted})"
                + (f" to go with {given}" if given else "")
            )
        fits, seen[role] = extended, shapes[role]
    least = min(_oddness(sizes, shapes, users) for sizes in fits)
    best = [sizes for sizes in fits if _oddness(sizes, shapes, users) == least]
    if any(sizes != best[0] for sizes in best):
        readings = " or ".join(str(sizes) for sizes in best)
        raise InputError(f"the shapes fit {readings}; save the arrays with their axes of length 1")
    return {"draws": 1} | best[0]


def _readings(shape: Shape, axes: tuple[str, ...]) -> list[Sizes]:
    """Every way to give the lengths other than one to the axes, in order."""
    lengths = [length for length in shape if length != 1]
    return [
        dict.fromkeys(axes, 1) | dict(zip(chosen, lengths, strict=True))
        for chosen in itertools.combinations((*axes, "draws"), len(lengths))
    ]


def _oddness(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> tuple[int, int, bool]:
    """Prefer readings where every array has the draws, then those with fewer dropped axes."""
    draws = sizes.get("draws", 1)
    static = dropped = 0
    for role, shape in shapes.items():
        full = (*(sizes[axis] for axis in axes_of(role, users)), draws)
        static += sum(n != 1 for n in shape) < sum(n != 1 for n in full)
        dropped += shape != full[: len(shape)] and shape != full[1 : len(shape) + 1]
    return static, dropped, draws > 1
