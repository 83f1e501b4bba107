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
"""The axes of each role, with users as rows. Any role may also have a last axis of draws.

A role is one of our names for a channel. `--map` says which of the user's variables plays it. G_c,
h_r and h_d hold Bobs and Eves together, whom --bob-users and --eve-users then tell apart.
"""

USER_AXES = ("users", "B", "K")
CASCADES = {"G_cb": "h_ab", "G_ce": "h_ae", "G_c": "h_d"}
"""Each cascade, and the direct link of the same receivers."""


def axes_of(role: str, users: str) -> tuple[str, ...]:
    axes = AXES[role]
    return (*axes[1:], axes[0]) if users == "columns" and role != "G_ar" else axes


def infer_sizes(shapes: Mapping[str, Shape], users: str, given: Sizes) -> Sizes:
    """The length of every axis, and of "draws", that explains all the shapes.

    `users` is "rows" or "columns", and `given` holds the lengths that are already known. It is an
    error if no lengths fit, or if several fit equally well.
    """
    fits = [given]
    seen: dict[str, Shape] = {}
    for role in (role for role in AXES if role in shapes):
        axes = axes_of(role, users)
        extended = [
            known | new
            for known in fits
            for new in _readings(shapes[role], axes)
            if all(known.get(axis, size) == size for axis, size in new.items())
            and _is_plausible(known | new, seen | {role: shapes[role]}, users)
        ]
        if not extended:
            known = min(fits, key=lambda sizes: _penalty(sizes, seen, users))
            wanted = ", ".join(f"{axis}={known[axis]}" if axis in known else axis for axis in axes)
            others = ", ".join(f"{name} {shape}" for name, shape in seen.items())
            raise InputError(
                f"{role} has shape {shapes[role]}; expected ({wanted})"
                + (f" to go with {others}" if others else "")
            )
        fits, seen[role] = extended, shapes[role]
    least = min(_penalty(sizes, shapes, users) for sizes in fits)
    best = [sizes for sizes in fits if _penalty(sizes, shapes, users) == least]
    if any(sizes != best[0] for sizes in best):
        readings = " or ".join(str(sizes) for sizes in best)
        raise InputError(f"the shapes fit {readings}; save the arrays with their axes of length 1")
    sizes = {"draws": 1} | best[0]
    one_user = sizes.get("users") == 1 and "users" not in given
    if one_user and not _is_clearly_one_user(sizes, shapes, users):
        raise InputError(
            f"with users as {users}, h_d and h_r hold one user; expected a Bob and Eves"
        )
    return sizes


def _is_clearly_one_user(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> bool:
    """Whether the arrays hold one user, rather than several users stored the other way round.

    With draws, only an array that keeps its users' axis of length 1 shows the difference.
    """
    if sizes["draws"] == 1:
        matrices = all(len(shape) <= 2 for shape in shapes.values())
        return matrices or not _penalty(sizes, shapes, users)[1]
    return all(shape == _full_shape(role, sizes, users) for role, shape in shapes.items())


def _readings(shape: Shape, axes: tuple[str, ...]) -> list[Sizes]:
    """Every way to assign the shape's lengths above 1 to the axes, keeping their order."""
    lengths = [length for length in shape if length != 1]
    return [
        dict.fromkeys(axes, 1) | dict(zip(chosen, lengths, strict=True))
        for chosen in itertools.combinations((*axes, "draws"), len(lengths))
    ]


def _full_shape(role: str, sizes: Sizes, users: str) -> Shape:
    return (*(sizes[axis] for axis in axes_of(role, users)), sizes.get("draws", 1))


def _lacks_draws(shape: Shape, full: Shape) -> bool:
    return math.prod(shape) < math.prod(full)


def _is_plausible(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> bool:
    """If only some users' arrays have draws, those must have kept even their axes of length 1.

    Otherwise one transposed matrix could be mistaken for a single user with several draws.
    """
    pairs = [(s, _full_shape(role, sizes, users)) for role, s in shapes.items() if role != "G_ar"]
    varying = [(shape, full) for shape, full in pairs if not _lacks_draws(shape, full)]
    return len(varying) == len(pairs) or all(shape == full for shape, full in varying)


def _penalty(sizes: Sizes, shapes: Mapping[str, Shape], users: str) -> tuple[int, int, bool]:
    """Lower is likelier: first fewer arrays without draws, then fewer with dropped axes."""
    without_draws = dropped = 0
    for role, shape in shapes.items():
        full = _full_shape(role, sizes, users)
        without_draws += _lacks_draws(shape, full)
        dropped += shape != full[: len(shape)] and shape != full[1 : len(shape) + 1]
    return without_draws, dropped, "draws" in sizes
