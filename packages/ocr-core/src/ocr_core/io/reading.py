"""The one pipeline from files to channels, shared by `inspect`, `design`, `check` and studies.

1. Find the user's variable for each role, such as G_ar or h_r (`axes.AXES` lists them).
2. Put each array's axes in our order, as `--axes` names them or as the shapes imply.
3. Decide whether the users' channels must be conjugated, and which users are Bobs and Eves.
4. Cut out one draw, as `Channels`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io import layout, named_axes
from ocr_core.io.axes import AXES, CASCADES, USER_AXES
from ocr_core.io.layout import SPLITS
from ocr_core.io.named_axes import ANTENNAS, DIRECT_FIRST, PATHS, STACKED, arrange, unflattened
from ocr_core.io.stored import Stored
from ocr_core.io.wording import counted
from ocr_core.io.workspace import Workspace
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels
from ocr_core.problem.validation import require_choice, require_integer, require_size

COVARIANCES = ("Sigma_he", "Sigma_ge")
ROLES = (*AXES, *COVARIANCES)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to read a workspace: the arguments of `ChannelFiles`, and so the command's options."""

    names: Mapping[str, str] = field(default_factory=dict)
    axes: Mapping[str, str | Sequence[str | int]] = field(default_factory=dict)
    users: str | None = None
    convention: str | None = None
    subcarrier: int | None = None
    bob_users: Sequence[int] | None = None
    eve_users: Sequence[int] | None = None
    direct_blocked: bool = False
    no_eves: bool = False
    antennas: int | None = None
    elements: int | None = None
    fft_size: int | None = None
    one_draw: bool = False
    """True if no draw will be picked. Cells that could be users or draws are then read as users."""


class Reading:
    """The channels that the files hold, when they are read with the options of a `Recipe`.

    Attributes:
        stored: role → the user's variable.
        labels: role → its axes, where they were named or are cells of users.
        arrays: role → the array with the axes of `AXES` and then the draws, not yet conjugated.
        sizes: the length of each of those axes. A receiver has a row for each of his antennas.
        antennas: how many the "users", "B" and "K" have each.
        orientation: whether users are "rows" or "columns", in the roles with no labels.
        who: the indices of the Bobs and of the Eves, if one array holds both; otherwise empty.
        has_surface: false where the files hold direct links alone.
        foreign: whether the users' channels are under other names, so of unknown convention.
    """

    def __init__(self, workspace: Workspace, recipe: Recipe) -> None:
        self.recipe = recipe
        for role in recipe.names:
            require_choice("role", role, ROLES)
        for role in recipe.axes:
            require_choice("role in --axes", role, AXES)
        axes = {role: named_axes.parse_labels(role, labels) for role, labels in recipe.axes.items()}
        self.labels = {role: list(itertools.chain(*axes[role])) for role in axes}
        self._flattened = {r: axes[r] for r in axes if len(axes[r]) < len(self.labels[r])}
        for name in ("antennas", "elements", "fft_size"):
            if (value := getattr(recipe, name)) is not None:
                require_integer(name, value, 1, 2**31)
                if name != "fft_size" and not self._flattened:
                    raise InputError(
                        f"--{name} applies only without FILE, or where --axes splits an axis "
                        "such as Nt*M"
                    )
        self._find_variables(workspace)
        self._arrange(ours="format_version" in workspace)
        self._conjugate = layout.is_plain(self.arrays, recipe.convention, self.foreign)
        self._unstack_direct_links()
        for name, axis in (("antennas", "Nt"), ("elements", "M")):
            given, found = getattr(recipe, name), self.sizes[axis]
            if given not in (None, found):
                raise InputError(f"--{name} is {given}, and the files have {axis}={found}")
        eve_users = [] if recipe.no_eves and "users" in self.sizes else recipe.eve_users
        self.antennas = {axis: self._antennas(axis) for axis in USER_AXES}
        counts = {a: self.sizes[a] // self.antennas[a] for a in USER_AXES if a in self.sizes}
        self.who = layout.who_is_who(counts.get("users"), recipe.bob_users, eve_users)
        marked = counts.get("B", 0), counts.get("K", 0)
        self.bobs, self.eves = map(len, self.who) if self.who else marked
        self._each = [self.antennas["users" if self.who else axis] for axis in ("B", "K")]
        rows = self.bobs * self._each[0], self.eves * self._each[1]
        require_size(self.sizes["Nt"], self.sizes["M"], *rows, None, links="G_ar" in self.arrays)
        self.draws = self.sizes["draws"]

    def draw(self, number: int | None) -> Channels:
        """An `InputError` where this draw is not finite, or nothing reaches one of its Bobs."""
        if number is None and self.draws > 1:
            raise InputError(f"the files hold {self.draws} draws; pick one with --draw (from 1)")
        index = 0 if number is None else require_integer("draw", number, 1, self.draws) - 1
        channels = self.channels_at(index)
        reached = channels.bob_direct.any(axis=1) | channels.bob_cascaded.any(axis=(1, 2))
        reached = reached.reshape(self.bobs, -1).any(axis=1)
        if not reached.all():
            bob = int(reached.argmin())
            name = f"user {self.who[0][bob] + 1}" if self.who else f"Bob {bob + 1}"
            advice = "; pick another with --bob-users" if self.who else ""
            raise InputError(
                f"{self._where(index)}Bob's channel is zero: no path reaches {name}, directly or "
                f"through the surface{advice}"
            )
        return channels

    def reached(self, axis: str = "users") -> Array:
        """(receivers, draws): whether each of the "users", "B" or "K" has a non-zero channel."""
        reached = np.zeros((self.sizes[axis], self.draws), bool)
        for role, array in self.arrays.items():
            if AXES[role] == (axis, "M"):
                reached |= ((array != 0) & self.arrays["G_ar"].any(axis=1)).any(axis=1)
            elif AXES[role][0] == axis:
                reached |= array.any(axis=tuple(range(1, array.ndim - 1)))
        return np.asarray(reached.reshape(-1, self.antennas[axis], self.draws).any(axis=1))

    def __str__(self) -> str:
        receivers = ", ".join(
            counted(count, noun) + f" of {each} antennas" * (count > 0 and each > 1)
            for count, noun, each in zip(self.counts, ("Bob", "Eve"), self._each, strict=True)
        )
        sizes = f"Nt={self.sizes['Nt']}, M={self.sizes['M']}"
        return f"{receivers}, {counted(self.draws, 'draw')}, {sizes}"

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of Bobs and Eves. Rows that `bob_groups` joins count as one Bob."""
        groups = self._marks.get("bob_groups")
        return self.bobs if groups is None else np.unique(groups).size, self.eves

    def has_axis(self, *names: str) -> bool:
        """Whether any variable has an axis with one of these names."""
        return any(label in names for labels in self.labels.values() for label in labels)

    def _antennas(self, axis: str) -> int:
        counts = {
            self._names[role]: named_axes.antenna_count(self.stored[role], labels)
            for role, labels in self.labels.items()
            if AXES[role][0] == axis and ANTENNAS in labels
        }
        if len(set(counts.values())) > 1:
            said = " and ".join(f"{count} in {name}" for name, count in counts.items())
            raise InputError(f"the receivers' {ANTENNAS} differ: {said}; check --axes")
        return max([1, *counts.values()])

    def _variable(self, workspace: Workspace, role: str) -> Stored:
        recipe, name = self.recipe, self.recipe.names.get(role, role)
        if axes := self._flattened.get(role):
            return unflattened(workspace.stored(name), axes, recipe.antennas, recipe.elements)
        return workspace.stored(name, pad=PATHS in self.labels.get(role, ()))

    def _find_variables(self, workspace: Workspace) -> None:
        recipe = self.recipe
        direct = not (recipe.direct_blocked or self.has_axis(*STACKED))
        roles = layout.needed_roles(workspace, recipe.names, direct, not recipe.no_eves)
        self.has_surface = any("M" in AXES[role] for role in roles)
        self.stored = {role: self._variable(workspace, role) for role in roles}
        if unused := [role for role in self.labels if role not in roles and direct]:
            raise InputError(f"--axes names {unused[0]}, and the roles read are {', '.join(roles)}")
        if not any(one.array.size for role, one in self.stored.items() if "K" in AXES[role]):
            self.stored = {role: one for role, one in self.stored.items() if "K" not in AXES[role]}
        self.labels = {role: axes for role, axes in self.labels.items() if role in self.stored}
        self._names = {role: one.name for role, one in self.stored.items()}
        self._covariances = {
            role: workspace.stored(recipe.names.get(role, role)).merged
            for role in COVARIANCES
            if role in recipe.names or role in workspace
        }
        marks = ("bob_groups", "sides", *("eve_groups", "eve_samples") * (not recipe.no_eves))
        self._marks = {
            name: workspace.stored(name).array.squeeze()
            for name in marks
            if "format_version" in workspace and name in workspace
        }
        self.foreign = any(
            name != role or role in SPLITS for role, name in self._names.items() if role != "G_ar"
        )

    def _arrange(self, ours: bool) -> None:
        recipe = self.recipe
        if recipe.subcarrier is not None and not self.has_axis("subcarriers"):
            raise InputError("--subcarrier needs --axes to say which axis holds the subcarriers")
        extra_axes = {one.array.ndim - len(AXES[role]) for role, one in self.stored.items()}
        if ours and extra_axes <= {0, 1} and not (self.foreign or self.labels or recipe.users):
            # Our own files keep every axis, so there is nothing to infer.
            self.labels = {r: [*AXES[r], "draws"][: s.array.ndim] for r, s in self.stored.items()}
        as_users = {} if self.labels else layout.cells_of_users(self.stored)
        first, second = (as_users, {}) if recipe.one_draw else ({}, as_users)
        try:
            self._arrange_by(self.labels or first)
        except InputError:
            if not as_users:
                raise
            self._arrange_by(second)

    def _arrange_by(self, axes: dict[str, list[str]]) -> None:
        recipe, self.labels = self.recipe, axes
        named = {
            role: arrange(role, self.stored[role], labels, recipe.subcarrier)
            for role, labels in self.labels.items()
        }
        rest = {role: one.merged for role, one in self.stored.items() if role not in named}
        given = layout.common_sizes(named, self._names)
        inferred, self.sizes, self.orientation = layout.oriented(
            rest, recipe.users, self.foreign, given
        )
        self.arrays = {role: (named | inferred)[role] for role in self.stored}
        self.sizes.setdefault("M", 1)  # No surface is one element whose channels are zero.

    def _unstack_direct_links(self) -> None:
        """A cascade's extra row is h_dᴴ, whatever the convention: hᴴ = [φ; 1]ᵀ·[G_c; h_dᴴ]."""
        cascades = [role for role in self.arrays if role in CASCADES]
        stacked = [role for role in cascades if set(STACKED) & set(self.labels.get(role, ()))]
        if stacked and stacked != cascades:
            raise InputError(f"--axes must give M+1 or 1+M for both {' and '.join(cascades)}")
        self.sizes["M"] -= bool(stacked)
        for role in stacked:
            whole, direct = self.arrays[role], CASCADES[role]
            first = DIRECT_FIRST in self.labels[role]
            self.arrays[role] = whole[:, 1:] if first else whole[:, :-1]
            row = whole[:, 0 if first else -1]
            if not self.recipe.direct_blocked:
                self.arrays[direct] = row if self._conjugate else row.conj()
                self._names[direct] = self._names[role]

    def channels_at(self, index: int) -> Channels:
        """The draw of this index, from 0. Unlike `draw`, it lets a Bob's channel be zero."""
        antennas, elements = self.sizes["Nt"], self.sizes["M"]
        parts = {"h_re": np.zeros((0, elements)), "G_ce": np.zeros((0, elements, antennas))}
        parts |= self._finite_parts(index)
        if not self.has_surface:
            for cascade, direct in CASCADES.items():
                parts[cascade] = np.zeros((len(parts.get(direct, ())), elements, antennas))
        bobs, eves = (parts[r] for r in (("h_rb", "h_re") if "G_ar" in parts else SPLITS["G_c"]))
        shared: dict[str, Any] = {
            "bob_direct": parts.get("h_ab", np.zeros((len(bobs), antennas))),
            "eve_direct": parts.get("h_ae", np.zeros((len(eves), antennas))),
            "direct_covariance": self._covariance("Sigma_he", antennas),
            "cascaded_covariance": self._covariance("Sigma_ge", antennas * elements),
            **self._marks_of(index, len(bobs) + len(eves)),
        }
        if "G_ar" not in parts:
            return Channels(bob_cascaded=bobs, eve_cascaded=eves, **shared)
        return Channels.from_links(
            alice_to_surface=parts["G_ar"], surface_to_bob=bobs, surface_to_eve=eves, **shared
        )

    def _marks_of(self, index: int, rows: int) -> dict[str, Any]:
        """The arguments bob_groups, eve_groups, eve_samples and sides of `Channels`."""
        marks = {name: array.tolist() for name, array in self._marks.items() if name != "sides"}
        if (behind := self._marks.get("sides")) is not None:
            if behind.ndim > 2 or not np.isin(behind, (0, 1)).all():
                raise InputError("sides must be 0, or 1 behind the surface, for each receiver")
            each_draw = self.draws > 1 and behind.size >= rows * self.draws
            behind = behind.reshape(-1, self.draws)[:, index] if each_draw else behind.ravel()
            marks["sides"] = behind[: rows if self.recipe.no_eves else None]
        groups = ("bob_groups", "eve_groups")
        for name, count, each in zip(groups, (self.bobs, self.eves), self._each, strict=True):
            if count and each > 1:
                marks[name] = np.arange(count).repeat(each)
        return marks

    def _finite_parts(self, index: int) -> dict[str, Array]:
        """One draw of each link, with the Bobs and the Eves apart. NaN and infinity are refused."""
        parts: dict[str, Array] = {}
        bad = {}
        for role, array in self.arrays.items():
            one = array[..., index if array.shape[-1] > 1 else 0]
            if size := self.recipe.fft_size:
                # Each link was stored divided by √N, and so a cascade of two links by N.
                one = one * np.float64(size if role in CASCADES else math.sqrt(size))
            new = {role: one}
            if role in SPLITS:
                users = one.reshape(-1, self.antennas["users"], *one.shape[1:])
                new = {
                    part: users[who].reshape(-1, *one.shape[1:])
                    for part, who in zip(SPLITS[role], self.who, strict=True)
                }
            if self._conjugate and role.startswith("h"):
                new = {name: part.conj() for name, part in new.items()}
            if not all(np.isfinite(part).all() for part in new.values()):
                bad[self._names[role]] = role
            parts |= new
        if bad:
            where = self._where(index)
            which = " and ".join(n if n == role else f"{n} ({role})" for n, role in bad.items())
            verb = "holds" if len(bad) == 1 else "hold"
            raise InputError(f"{where}{which} {verb} NaN or infinity; expected finite numbers")
        return parts

    def _where(self, index: int) -> str:
        return f"draw {index + 1}: " * (self.draws > 1)

    def _covariance(self, role: str, side: int) -> Array | None:
        matrix = self._covariances.get(role)
        if matrix is not None and (size := self.recipe.fft_size):
            matrix = matrix * np.float64(size) ** (2 if role == "Sigma_ge" else 1)
        if matrix is not None and side == 1:
            return matrix.reshape(-1, 1, 1)
        if matrix is not None and matrix.ndim == 3 and self.orientation == "columns":
            return np.moveaxis(matrix, -1, 0)
        return matrix
