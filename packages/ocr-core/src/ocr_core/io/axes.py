"""Work out which axis of each stored array is which, from all the shapes together.

Tools drop axes of length one, so a shape alone says little. Each role has a fixed order of axes,
and only their lengths are inferred: nothing is ever transposed to make it fit.
"""

from __future__ import annotations

import itertools
import math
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

USER_AXES = ("users", "B", "K")
CASCADES = {"G_cb": "h_ab", "G_ce": "h_ae", "G_c": "h_d"}
"""Each cascade, and the direct link of the same receivers."""


def axes_of(role: str, users: str) -> tuple[str, ...]:
    axes = AXES[role]
    return (*axes[1:], axes[0]) if users == "columns" and role != "G_ar" else axes


def infer_sizes(shapes: Mapping[str, Shape], users: str, given: Sizes) -> Sizes:
    """The length of every axis, and of "draws"; an error where none or several fit."""
    fits = [given]
    seen: dict[str, Shape] = {}
    for role in (role for role in AXES if role in shapes):
        axes = axes_of(role, users)
        extended = [
            known | new
            for known in fits
            for new in _readings(shapes[role], axes)
            if all(known.get(axis, size) == size for axis, size in new.items())
            and _credible(known | new, seen | {role: shapes[role]}, users)
        ]
        if not extended:
            known = min(fits, key=lambda sizes: _oddness(sizes, seen, users))
            wanted = ", ".join(f"{axis}={known[axis]}" if axis in known else axis for axis in axes)
            others = ", ".join(f"{name} {shape}" for name, shape in seen.items())
            raise InputError(
                f"{role} has shape {shapes[role]}; expected ({wanted})"
                + (f" to go with {others}" if others else "")
            )
        fits, seen[role] = extended, shapes[role]
    least = min(_oddness(sizes, shapes, users) for sizes in fits)
    best = [sizes for sizes in fits if _oddness(sizes, shapes, users) == least]
    if any(sizes != best[0] for sizes in best):
        readings = " or ".join(str(sizes) for sizes in best)
        raise InputError(f"the shapes fit {readings}; save the arrays with their axes of length 1")
    sizes = {"draws": 1} | best[0]
    if sizes.get("users") == 1 and "users" not in given and not _plainly_one(sizes, shapes, users):
        raise InputError(
            f"with users as {users}, h_d and h_r hold one user; expected a Bob and Eves"
        )
    return sizes


def _plainly_one(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> bool:
    """One user with draws must keep his axis, or transposed users would pass for him."""
    if sizes["draws"] == 1:
        matrices = all(len(shape) <= 2 for shape in shapes.values())
        return matrices or not _oddness(sizes, shapes, users)[1]
    return all(shape == _full_shape(role, sizes, users) for role, shape in shapes.items())


def _readings(shape: Shape, axes: tuple[str, ...]) -> list[Sizes]:
    """Every way to give the lengths other than one to the axes, in order."""
    lengths = [length for length in shape if length != 1]
    return [
        dict.fromkeys(axes, 1) | dict(zip(chosen, lengths, strict=True))
        for chosen in itertools.combinations((*axes, "draws"), len(lengths))
    ]


def _full_shape(role: str, sizes: Sizes, users: str) -> Shape:
    return (*(sizes[axis] for axis in axes_of(role, users)), sizes.get("draws", 1))


def _lacks_draws(shape: Shape, full: Shape) -> bool:
    return math.prod(shape) < math.prod(full)


def _credible(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> bool:
    """Some users' channels may lack the draws only if the others keep every axis.

    Otherwise one transposed matrix would pass for a single user with several draws.
    """
    pairs = [(s, _full_shape(role, sizes, users)) for role, s in shapes.items() if role != "G_ar"]
    varying = [(shape, full) for shape, full in pairs if not _lacks_draws(shape, full)]
    return len(varying) == len(pairs) or all(shape == full for shape, full in varying)


def _oddness(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> tuple[int, int, bool]:
    """Prefer readings where every array has the draws, then those with fewer dropped axes."""
    static = dropped = 0
    for role, shape in shapes.items():
        full = _full_shape(role, sizes, users)
        static += _lacks_draws(shape, full)
        dropped += shape != full[: len(shape)] and shape != full[1 : len(shape) + 1]
    return static, dropped, "draws" in sizes
