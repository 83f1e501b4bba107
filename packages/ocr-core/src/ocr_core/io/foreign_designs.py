"""Read a design file, ours or another tool's. Any conversion to our own form gets a note."""

from __future__ import annotations

import contextlib
import copy
import json
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.foreign_beams import LOW_RANK, Beams, rank_in_words
from ocr_core.io.foreign_phases import Phases, diagonal_pair, is_diagonal, sizes_of
from ocr_core.io.formats.tree import opened
from ocr_core.io.storage import FilePath, read_variables, reading
from ocr_core.io.stored import Stored
from ocr_core.io.workspace import Workspace, split_list
from ocr_core.numerics import Array
from ocr_core.problem.channels import holds_cascades
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import StarSurface
from ocr_core.problem.transmission import Transmission, phase_array
from ocr_core.problem.validation import require_choice

_SPELLINGS = {"w": ("w", "W"), "Z": ("Z",), "phi": ("phi", "Phi", "theta", "Theta")}
_TRANSMISSION = {"r": "t", "R": "T"}
_REFLECTION = re.compile(r"((?:.*\.)?(?:[pP]hi|[tT]heta|v|u|q)_?)([rR])")


def holds_design(workspace: Workspace) -> bool:
    fields = {leaf.path.rpartition(".")[2] for leaf in workspace.leaves()}
    beams, phases = (not fields.isdisjoint(_SPELLINGS[role]) for role in ("w", "phi"))
    return beams and (phases or bool(_star_pairs(workspace)))


def stored_settings(path: FilePath) -> dict[str, Any]:
    """The requirements and options stored in a design file of ours; empty for another tool's."""
    variables = read_variables(path)
    if {"format_version", "settings"} <= variables.keys():
        with contextlib.suppress(ValueError, TypeError):
            return dict(json.loads(np.asarray(opened(variables["settings"])).item()))
    return {}


class DesignFile:
    """One file with a design.

    Args:
        names: role (w, Z or phi) → the file's name for it. The name "0" is zero.
        problem: the one that it is for. Without it, [φ; 1] cannot be told from φ, nor gains from
            angles, and a matrix W is one layer.

    Attributes:
        notes: sentences that tell the user how it was read.
        rank_ratio: that of `Beams`: λ₂/λ₁ of a matrix W for one layer; 0 where there was none.
        angles: the angles that the phases were read from, if any.

    Where it holds several `draws`, `at` gives each as a file of its own.
    """

    def __init__(
        self, path: FilePath, names: Mapping[str, str] | None, problem: Problem | None
    ) -> None:
        self._path, self._problem, self._workspace = path, problem, Workspace(path)
        self.names = dict(names or {})
        for role in self.names:
            require_choice("role of a design", "w" if role == "W" else role, _SPELLINGS)
        self._role = "W" if "W" in self.names else "w" * (self.names.get("w") == "w")
        if "W" in self.names:
            self.names["w"] = self.names.pop("W")
        self.ours = "format_version" in self._workspace
        self.notes: list[str] = []
        self.rank_ratio = 0.0
        self.angles: Array | None = None
        self._whole: dict[str, Stored] = {}
        self._draw: int | None = None

    @property
    def draws(self) -> int:
        return self._draw_axis[1]

    def at(self, draw: int) -> DesignFile:
        """The design of one draw, from 1."""
        if not 1 <= draw <= self.draws:
            raise InputError(
                f"{self._path}: it holds {self.draws} designs, and none for draw {draw}"
            )
        one = copy.copy(self)
        one.notes, one._draw = [], draw
        return one

    def is_missing(self) -> bool:
        """Whether this is a draw that has no design: w is NaN, or it is zero and φ is NaN.

        NaN beside a beam means damage, as it does where a file of ours says "designed".
        """
        if self._draw is None or self._draw_axis[0] is None:
            return False
        with reading(self._path):
            if self.ours and self._of_name("status").array.ravel()[self._draw - 1] == 0:
                return False
            beams, phases = self._variable("w"), self._phase_parts()
        if beams is not None and beams.array.any():
            return bool(np.isnan(beams.array).all())
        return any(np.isnan(part.array).all() for part in phases)

    def stored_rates(self, foreign: bool = False) -> dict[str, Any]:
        """The rates chosen for this draw under a budget, in our file of many draws.

        With `foreign`, they are also read from another tool's file.
        """
        wanted = ("stream_rate", "stream_cap") if self.ours or foreign else ()
        names = [name for name in wanted if name in self._workspace]
        with reading(self._path):
            return {name: self._of_draw(name).array.ravel().tolist() for name in names}

    @cached_property
    def _draw_axis(self) -> tuple[int | None, int]:
        """The axis of the draws, last or first, and their number. φ shows it, and w must agree."""
        with reading(self._path), contextlib.suppress(InputError):
            if self.ours:
                several = "status" in self._workspace
                return (-1, self._workspace.stored("status").array.size) if several else (None, 1)
            alone = copy.copy(self)
            alone.names, alone.notes = dict(self.names), []
            beams, parts = alone._variable("w"), alone._phase_parts()
            if not parts or self._problem is None:
                return None, 1
            phases, sizes = parts[0], sizes_of(self._problem, len(parts))
            star = isinstance(self._problem.surface, StarSurface) and len(parts) == 1
            if is_diagonal(phases.array) or (star and diagonal_pair(phases.array) is not None):
                return None, 1
            for axis in (-1, 0):
                count = phases.array.shape[axis] if phases.array.ndim else 1
                fits = count > 1 and phases.array.size / count in sizes
                agrees = beams is None or (
                    beams.array.ndim > 1
                    and beams.array.shape[axis] == count
                    and beams.array.size >= count * self._problem.channels.antennas
                )
                if fits and agrees:
                    return axis, count
        return None, 1

    def _of_name(self, name: str) -> Stored:
        if name not in self._whole:
            self._whole[name] = self._workspace.stored(name)
        return self._whole[name]

    def _of_draw(self, name: str) -> Stored:
        """One draw of a variable. A scalar, or a Z with no axis of draws, is used for all."""
        whole, (axis, count) = self._of_name(name), self._draw_axis if self._draw else (None, 1)
        if axis is None or self._draw is None or whole.array.size <= 1 < count:
            return whole
        side = self._problem.channels.antennas if self._problem else 0
        if name == self.names.get("Z") and not self.ours and whole.array.shape == (side, side):
            return whole
        if whole.array.shape[axis] != count:
            raise InputError(
                f"{name} has shape {whole.array.shape}; expected {count} draws, as φ has"
            )
        return Stored(name, np.moveaxis(whole.array, axis, 0)[self._draw - 1, ...])

    def _require_one_design(self) -> None:
        if self._draw is None and self._draw_axis[0] is not None:
            raise InputError(f"it holds the designs of {self.draws} draws; pick one with --draw")
        if self.is_missing():
            raise InputError(f"draw {self._draw} has no design")

    def transmission(self) -> Transmission:
        with reading(self._path):
            self._require_one_design()
            stored, noise = self._variable("w"), self._variable("Z")
            if stored is None:
                raise self._missing("w")
            beams = Beams(stored, noise, self._problem, self.ours, self._role)
            self.notes += beams.notes
            self.rank_ratio = beams.rank_ratio
            return Transmission(beams.rows, beams.noise, self._phases())

    def exact_transmission(self) -> Transmission:
        """As `transmission`, but refuse a covariance W whose rank is above the number of layers."""
        transmission = self.transmission()
        if not self.has_rank_one():
            rank = rank_in_words(self.rank_ratio, self._problem.layers if self._problem else 1)
            raise InputError(f"{self._path}: W {rank}, so no w gives it")
        return transmission

    def has_rank_one(self, tolerance: float = 0.0) -> bool:
        """Whether each W that `transmission` read has a rank of at most the number of layers."""
        return self.rank_ratio <= max(LOW_RANK, tolerance)

    def phases(self) -> Array:
        """φ alone. A file with only one variable may give it any name."""
        with reading(self._path):
            self._require_one_design()
            if "phi" not in self.names and not self._found("phi"):
                leaves = self._workspace.leaves()
                self.names |= {"phi": leaves[0].path} if len(leaves) == 1 else {}
            return self._phases()

    def _found(self, role: str) -> list[str]:
        """The names that fit a role: at the top level if any, else among structs' fields."""
        beams = self.names.get("w", "") if role != "w" else ""
        for parent in dict.fromkeys([beams[: beams.rfind(".") + 1], ""]):
            names = [parent + n for n in _SPELLINGS[role] if parent + n in self._workspace]
            if names:
                return names
        if beams and role == "Z":  # Another struct's Z belongs to another design.
            return []
        paths = [leaf.path for leaf in self._workspace.leaves()]
        return [p for n in _SPELLINGS[role] for p in paths if p.rpartition(".")[2] == n]

    def _variable(self, role: str) -> Stored | None:
        if role not in self.names:
            found = self._found(role)
            if not found:
                return None
            if len({name.rpartition(".")[0] for name in found}) > 1:
                raise InputError(
                    f"it holds {' and '.join(found)}; choose one with --design-map {role}=NAME"
                )
            self.names[role] = found[0]
            if len(found) > 1 and not found[0].endswith(role):
                self._require_same_phases(found)
        name = self.names[role]
        if name != role:
            self._note(f"{role} is read from {name}")
        return Stored(name, np.zeros(())) if name == "0" else self._of_draw(name)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _require_same_phases(self, names: list[str]) -> None:
        versions = []
        for name in names:
            other = DesignFile(self._path, {"phi": name}, self._problem)
            with contextlib.suppress(InputError):
                versions.append((name, other._phases()))
        for name, phases in versions[1:]:
            if phases.shape != versions[0][1].shape or not np.allclose(phases, versions[0][1]):
                raise InputError(
                    f"{versions[0][0]} and {name} hold different phases; "
                    "choose one with --design-map phi=NAME"
                )
        self.names["phi"] = versions[0][0] if versions else names[0]

    def _missing(self, role: str) -> InputError:
        return InputError(
            f"it has no variable {role}. {self._workspace.listing()} "
            f"Name yours with --design-map {role}=NAME"
        )

    def _phases(self) -> Array:
        parts = self._phase_parts()
        if not parts and self._problem and not _has_surface(self._problem):
            return np.zeros(self._problem.phase_shape)
        if not parts:
            raise self._missing("phi")
        if self.ours and len(parts) == 1:
            return phase_array(parts[0].array)
        phases = Phases(parts, self._problem, self._whole.get(parts[0].name, parts[0]).array)
        self.notes += phases.notes
        self.angles = phases.angles
        return phase_array(phases.array)

    def _phase_parts(self) -> list[Stored]:
        """The one variable, or a STAR surface's two, which are named as {NAME_R,NAME_T}."""
        star = self._problem is not None and isinstance(self._problem.surface, StarSurface)
        if "phi" not in self.names and not self.ours and (star or not self._found("phi")):
            self.names |= self._star_names()
        name = self.names.get("phi", "")
        listed = split_list(name[1:-1]) if name.startswith("{") and name.endswith("}") else []
        if len(listed) != 2 or not (star or self._problem is None):
            return [one for one in [self._variable("phi")] if one is not None]
        self._note(f"reflection is read from {listed[0]}, and transmission from {listed[1]}")
        return [self._of_draw(one) for one in listed]

    def _star_names(self) -> dict[str, str]:
        """Find a STAR surface's two variables: by preference beside the beams, and complex."""
        beams = self.names.get("w", "")
        pairs = _star_pairs(self._workspace)
        pairs = [p for p in pairs if p[0].rpartition(".")[0] == beams.rpartition(".")[0]] or pairs
        pairs = [
            pair for pair in pairs if any(np.iscomplexobj(self._of_name(n).array) for n in pair)
        ] or pairs
        names = [f"{{{','.join(pair)}}}" for pair in pairs]
        if names and self._problem and not isinstance(self._problem.surface, StarSurface):
            raise InputError(
                f"it holds {' and '.join(pairs[0])}, as for a STAR surface; pass --surface star"
            )
        if len(names) > 1:
            self._require_same_phases(names)
        return {"phi": self.names.get("phi", names[0])} if names else {}


def _has_surface(problem: Problem) -> bool:
    channels = problem.channels
    if channels.bob_cascaded.any() or not holds_cascades(channels):
        return True
    return bool(channels.eve_cascaded.any())


def _star_pairs(workspace: Workspace) -> list[tuple[str, str]]:
    """The variables that are named like a STAR surface's reflection and transmission."""
    paths = [leaf.path for leaf in workspace.leaves()]
    found = filter(None, map(_REFLECTION.fullmatch, paths))
    pairs = [(one[0], one[1] + _TRANSMISSION[one[2]]) for one in found]
    return [pair for pair in pairs if pair[1] in paths]
