"""Decide how stored arrays are to be read, and ask wherever a wrong guess would go unnoticed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io import spelling
from ocr_core.io.axes import AXES, CASCADES, Sizes, axes_of, infer_sizes
from ocr_core.io.stored import Stored
from ocr_core.io.workspace import Workspace, mentions
from ocr_core.numerics import Array
from ocr_core.problem.validation import require_choice, require_integer

ORIENTATIONS = ("rows", "columns")
CONVENTIONS = ("hermitian", "plain")
SPLITS = {"h_d": ("h_ab", "h_ae"), "h_r": ("h_rb", "h_re"), "G_c": ("G_cb", "G_ce")}
ROLE_SETS: tuple[tuple[str, ...], ...] = (
    ("G_ar", "h_rb", "h_re", "h_ab", "h_ae"),
    ("G_cb", "G_ce", "h_ab", "h_ae"),
    ("G_ar", "h_r", "h_d"),
    ("G_c", "h_d"),
)
_DIRECT_ONLY = (("h_ab", "h_ae"), ("h_d",))
_ASK_USERS = "say whether each user is a row or a column: --users rows or --users columns"


def roles_to_read(roles: Sequence[str], direct: bool, eves: bool) -> tuple[str, ...]:
    """One of `ROLE_SETS`, less the direct links and the Eves' channels where there are none."""
    kept = [role for role in roles if direct or role not in CASCADES.values()]
    return tuple(role for role in kept if eves or "K" not in AXES[role])


def needed_roles(
    workspace: Workspace, names: Mapping[str, str], direct: bool, eves: bool
) -> tuple[str, ...]:
    """The first set of roles that the files hold in full, of those with every role in `names`."""
    possible = ROLE_SETS
    if direct and _lacks_surface(workspace, names):
        names = {role: name for role, name in names.items() if name != "0"}
        possible = _DIRECT_ONLY
    mapped = names.keys() & AXES.keys()
    sets = [roles_to_read(roles, direct, eves) for roles in possible if mapped <= set(roles)]
    if not sets:
        raise InputError(f"the roles {', '.join(names)} do not go together; see 'ocr inspect'")

    def missing(roles: Sequence[str]) -> list[str]:
        return [role for role in roles if role not in names and role not in workspace]

    best = min(sets, key=lambda roles: len(missing(roles)) / len(roles))
    if missing(best):
        wanted = ", ".join(f"{role} ({', '.join(AXES[role])})" for role in missing(best))
        raise InputError(
            f"missing {wanted}. {workspace.listing()} Name yours with --map ROLE=NAME "
            "('ocr inspect' suggests how), or pass --direct-blocked if there are no direct links, "
            "--no-eves if there are no Eves, and --map G_ar=0 if there is no surface"
        )
    return best


def _lacks_surface(workspace: Workspace, names: Mapping[str, str]) -> bool:
    """True for --map G_ar=0, and for files that hold direct links and no other channel."""
    surface = [role for role, axes in AXES.items() if "M" in axes]
    if mapped := {names[role] for role in surface if role in names}:
        return mapped == {"0"}
    direct = [names.get(r, r) for r in CASCADES.values() if r in names or r in workspace]
    if not direct or any(role in workspace for role in surface):
        return False
    for leaf in workspace.leaves():
        if mentions(direct, workspace.name_of(leaf)) or spelling.is_result(leaf.path):
            continue
        array = leaf.numbers()
        channel = np.iscomplexobj(array) or spelling.is_channel(leaf.path)
        if channel and array.size > 1 and spelling.link(leaf.path) != "direct":
            return False
    return True


def cells_of_users(stored: Mapping[str, Stored]) -> dict[str, list[str]]:
    """The axes that read each cell as one user. Empty if the cells are more likely draws."""

    def holds_users(role: str) -> bool:
        lengths = [length for length in stored[role].element_shape if length != 1]
        matrix = len(stored[role].element_shape) <= 2
        return stored[role].cell_axes == 1 and matrix and len(lengths) == len(AXES[role]) - 1

    roles = [role for role in stored if AXES[role][0] in ("users", "K")]
    marked = any("K" in AXES[role] for role in roles)
    if not all(map(holds_users, roles)) or any(
        other.merged.squeeze().ndim > len(AXES[role]) - (role != "G_ar")
        or (marked and other.cell_axes)
        for role, other in stored.items()
        if role not in roles
    ):
        return {}
    return {role: [*AXES[role][1:], AXES[role][0]] for role in roles}


def common_sizes(arrays: Mapping[str, Array], names: Mapping[str, str]) -> Sizes:
    """The lengths of arranged arrays, which must agree. An array with one draw serves them all."""
    sizes: Sizes = {}
    source: dict[str, str] = {}
    for role, array in arrays.items():
        for axis, length in zip((*AXES[role], "draws"), array.shape, strict=True):
            if (axis, length) != ("draws", 1) and sizes.setdefault(axis, length) != length:
                raise InputError(
                    f"{names[role]} has {axis}={length} and {source[axis]} has "
                    f"{axis}={sizes[axis]}; check --axes, or see 'ocr inspect'"
                )
            source[axis] = names[role] if sizes.get(axis) == length else source.get(axis, "")
    return sizes


def oriented(
    stored: dict[str, Array], users: str | None, foreign: bool, given: Sizes
) -> tuple[dict[str, Array], Sizes, str]:
    """The arrays with users first and draws last, their sizes, and "rows" or "columns".

    If `users` is None both orientations are tried, and it is an error if they give different
    channels. `foreign` says that the variables have the user's names and not ours.
    """
    if users is not None:
        require_choice("users", users, ORIENTATIONS)
        return (*_arranged(stored, users, given), users)
    readings, errors = {}, {}
    for orientation in ORIENTATIONS:
        try:
            reading = _arranged(stored, orientation, given)
            if reading[1].get("users") == 1 and "users" not in given:
                raise InputError(f"with users as {orientation}, the files hold one user and no Eve")
            readings[orientation] = reading
        except InputError as error:
            errors[orientation] = error
    if not readings:
        raise InputError(
            f"{errors['rows']}. If the arrays are right, {_ASK_USERS}; "
            "'ocr inspect' suggests how to read other layouts"
        )
    if "rows" in errors and not foreign:
        raise InputError(f"{errors['rows']}. If each user is a column, pass --users columns")
    orientation, (arrays, sizes) = next(iter(readings.items()))
    # Our own names imply rows, unless a channel is stored as a column vector.
    ambiguous = foreign or any(
        role.startswith("h") and array.shape == (sizes[AXES[role][1]], 1) and array.size > 1
        for role, array in stored.items()
    )
    if ambiguous and len(readings) > 1:
        other = readings["columns"][0]
        if not all(np.array_equal(arrays[role], other[role], equal_nan=True) for role in arrays):
            raise InputError(f"the shapes fit both ways, so {_ASK_USERS}")
    return arrays, sizes, orientation


def _arranged(stored: dict[str, Array], users: str, given: Sizes) -> tuple[dict[str, Array], Sizes]:
    if users == "rows" and "G_ar" in stored and stored["G_ar"].ndim < 3:
        # A struct array with one row per element: its elements are the users, not draws.
        rows = {role: stored[role] for role in stored.keys() & {"h_d", "h_r"}}
        stored = stored | {r: one[0].T for r, one in rows.items() if one.shape[:-2] == (1,)}
    sizes = infer_sizes({role: array.shape for role, array in stored.items()}, users, given)
    arrays = {}
    for role, array in stored.items():
        axes = axes_of(role, users)
        lengths = [sizes[axis] for axis in axes]
        full = array.reshape(*lengths, array.size // max(math.prod(lengths), 1))
        arrays[role] = full.transpose(*(axes.index(axis) for axis in AXES[role]), -1)
    return arrays, sizes


def is_plain(stored: dict[str, Array], convention: str | None, foreign: bool) -> bool:
    """Whether the users' channels are stored as the rows hᴴ, which must be conjugated to give h."""
    if convention is not None:
        require_choice("convention", convention, CONVENTIONS)
    elif foreign and any(np.imag(a).any() for role, a in stored.items() if role.startswith("h")):
        raise InputError(
            "the files cannot show whether user channels are conjugated: pass --convention "
            "hermitian for h_d^H + h_r^H*Theta*G, or --convention plain for H_d + H_r*Theta*G"
        )
    return convention == "plain"


def who_is_who(
    count: int | None, bobs: Sequence[int] | None, eves: Sequence[int] | None
) -> list[list[int]]:
    """The indices, from 0, of the Bobs and of the Eves in one array of `count` users.

    `count` is None, and the result empty, where Bobs and Eves are in separate variables.
    """
    if count is None:
        if bobs is not None or eves is not None:
            raise InputError("--bob-users and --eve-users need one array of users: map h_d and h_r")
        return []
    if bobs is None and count == 1:
        bobs = [1]
    if bobs is None:
        raise InputError(
            f"the files hold {count} users and mark no Bob; pass --bob-users (from 1), and "
            "--eve-users unless all the others are Eves"
        )
    if eves is None:
        eves = sorted(set(range(1, count + 1)).difference(bobs))
    who = [
        [require_integer(name, user, 1, count) - 1 for user in part]
        for name, part in (("bob_users", bobs), ("eve_users", eves))
    ]
    if len({*bobs, *eves}) < len(bobs) + len(eves):
        raise InputError("a user is named twice in --bob-users and --eve-users")
    return who
