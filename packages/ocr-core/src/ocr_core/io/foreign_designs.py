"""Designs as other tools hold them. Each departure from our own form is reported, never silent."""

from __future__ import annotations

import contextlib
import copy
import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.tree import opened
from ocr_core.io.storage import DRAWS_VERSION, FilePath, read_variables, reading
from ocr_core.io.stored import Stored
from ocr_core.io.workspace import Workspace
from ocr_core.model.problem import Problem
from ocr_core.model.transmission import Transmission, phase_vector
from ocr_core.model.validation import complex_array, require_choice
from ocr_core.numerics import Array, adjoint

_SPELLINGS = {"w": ("w", "W"), "Z": ("Z",), "phi": ("phi", "Phi", "theta", "Theta")}
RANK_ONE = 1e-4
"""A matrix W whose λ₂/λ₁ is at most this has rank one, as far as a solver can tell."""


def holds_design(workspace: Workspace) -> bool:
    fields = {leaf.path.rpartition(".")[2] for leaf in workspace.leaves()}
    return all(not fields.isdisjoint(_SPELLINGS[role]) for role in ("w", "phi"))


def stored_settings(path: FilePath) -> dict[str, Any]:
    """What our own design file was made for; empty for another tool's."""
    variables = read_variables(path)
    if {"format_version", "settings"} <= variables.keys():
        with contextlib.suppress(ValueError, TypeError):
            return dict(json.loads(np.asarray(opened(variables["settings"])).item()))
    return {}


class DesignFile:
    """One file with a design.

    Args:
        names: role (w, Z or phi) → the file's name for it. The name "0" is zero.
        problem: the one that it is for. Without it, [φ; 1] cannot be told from φ.

    Attributes:
        notes: how it was read, where that is not plain.
        rank_ratio: the largest λ₂/λ₁ of a matrix W that stood for w; 0 where there was none.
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
        """Whether this is a draw that has no design, which is marked by NaN."""
        if self._draw is None or self._draw_axis[0] is None:
            return False
        with reading(self._path):
            parts = [self._variable(role) for role in ("w", "phi")]
        return any(np.isnan(part.array).all() for part in parts if part is not None)

    def stored_rates(self) -> dict[str, Any]:
        """The rates that this draw claims, in a file of ours with many."""
        names = [n for n in ("stream_rate", "stream_cap") if self.ours and n in self._workspace]
        with reading(self._path):
            return {name: self._of_draw(name).array.ravel().tolist() for name in names}

    @cached_property
    def _draw_axis(self) -> tuple[int | None, int]:
        """The axis of the draws, last or first, and their number. φ shows it, and w must agree."""
        with reading(self._path), contextlib.suppress(InputError):
            if self.ours:
                several = self._workspace.stored("format_version").array.item() >= DRAWS_VERSION
                return (-1, self._workspace.stored("status").array.size) if several else (None, 1)
            alone = copy.copy(self)
            alone.names, alone.notes = dict(self.names), []
            beams, phases = alone._variable("w"), alone._variable("phi")
            if phases is None or self._problem is None:
                return None, 1
            elements = self._problem.channels.elements
            sizes = elements, elements + 1, elements**2  # Of φ, [φ; 1] and Θ.
            for axis in (-1, 0):
                count = phases.array.shape[axis] if phases.array.ndim else 1
                fits = count > 1 and phases.array.size / count in sizes
                agrees = beams is None or (
                    beams.array.ndim > 1 and beams.array.shape[axis] == count
                )
                if fits and agrees and not _is_diagonal(phases.array):
                    return axis, count
        return None, 1

    def _of_draw(self, name: str) -> Stored:
        """One draw of a variable. A Z, or zero, that has no axis of draws serves them all."""
        if name not in self._whole:
            self._whole[name] = self._workspace.stored(name)
        whole, (axis, count) = self._whole[name], self._draw_axis if self._draw else (None, 1)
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
            beams = self._beams(stored, noise)
            return Transmission(beams, self._noise(noise, beams.shape[-1]), self._phases())

    def exact_transmission(self) -> Transmission:
        """The same, but a matrix W that no beam gives is refused."""
        transmission = self.transmission()
        if not self.has_rank_one():
            raise InputError(
                f"{self._path}: W is not rank one (λ₂/λ₁ = {self.rank_ratio:.1e}), so no beam w "
                "gives it"
            )
        return transmission

    def has_rank_one(self, tolerance: float = 0.0) -> bool:
        """Whether a beam gives the matrix W that `transmission` read, if it read one."""
        return self.rank_ratio <= max(RANK_ONE, tolerance)

    def phases(self) -> Array:
        """The file's phases, or its only variable."""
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
        if name != role and (note := f"{role} is read from {name}") not in self.notes:
            self.notes.append(note)
        if name == "0":
            return Stored(name, np.zeros(()))
        return self._of_draw(name)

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

    def _beams(self, stored: Stored, noise: Stored | None) -> Array:
        """One row per stream, from vectors as rows or columns, or from matrices W = wwᴴ."""
        array = complex_array(stored.name, stored.array)
        antennas = math.isqrt(noise.array.size) if noise and noise.array.any() else 0
        if self._problem is not None and not self.ours:
            antennas = self._problem.channels.antennas
        elif self.ours and noise:
            antennas = math.isqrt(noise.array.size)
        capital = "W" in stored.name.rpartition(".")[2]
        if antennas == 1:
            powers = capital and not array.imag.any() and (array.real >= 0).all()
            return self._principal(array.reshape(-1, 1, 1)) if powers else array.reshape(-1, 1)
        array = array if self.ours else array.squeeze()
        if array.ndim == 3 or (array.ndim == 2 and self._is_one_matrix(array, capital)):
            stacks = [array[None]] if array.ndim == 2 else [np.moveaxis(array, -1, 0), array]
            for matrices in filter(_is_hermitian, stacks):
                return self._principal(matrices)
            raise InputError(f"{stored.name} has shape {array.shape}; expected Hermitian matrices")
        if array.ndim == 2 and array.shape[1] == 1:
            return array.T
        if array.ndim == 2 and (
            stored.cell_axes
            or (array.shape[0] == antennas != array.shape[1])
            or (capital and antennas in (0, len(array)))
        ):
            self.notes.append(f"each column of {stored.name} is read as one stream's beam")
            return array.T
        return np.atleast_1d(array)

    def _is_one_matrix(self, array: Array, capital: bool) -> bool:
        one_stream = capital if self._problem is None else self._problem.stream_count != len(array)
        return (one_stream or capital) and not self.ours and _is_hermitian(array[None])

    def _principal(self, matrices: Array) -> Array:
        """w = √λ₁·u₁ of each W."""
        values, vectors = np.linalg.eigh(matrices)
        top = np.maximum(values[:, -1:], 1e-300)
        self.rank_ratio = float((np.abs(values[:, :-1]) / top).max(initial=0))
        verdict = "has rank one" if self.rank_ratio <= RANK_ONE else "is not rank one"
        self.notes.append(
            f"w is the principal component of the matrix W, which {verdict} "
            f"(λ₂/λ₁ = {self.rank_ratio:.1e})"
        )
        return vectors[:, :, -1] * np.sqrt(top)

    def _noise(self, stored: Stored | None, antennas: int) -> Array:
        if stored is not None and stored.array.size == antennas**2:
            return stored.array.reshape(1, 1) if antennas == 1 else stored.array
        if stored is not None and (stored.array.size > 1 or stored.array.any()):
            return stored.array
        self.notes.append(
            "Z is zero, so there is no artificial noise"
            if stored is not None
            else "there is no Z, so no artificial noise; --design-map Z=NAME names yours"
        )
        return np.zeros((antennas, antennas))

    def _phases(self) -> Array:
        stored = self._variable("phi")
        if stored is None:
            raise self._missing("phi")
        if self.ours:
            return phase_vector(stored.array)
        elements = self._problem.channels.elements if self._problem else None
        array = stored.array.squeeze()
        if stored.name == "0":
            return np.zeros(elements or 1)
        if array.ndim == 2 and len(array) == array.shape[1]:
            if not _is_diagonal(array):
                raise InputError(
                    f"{stored.name} is a matrix that is not diagonal; expected diag(φ)"
                )
            self.notes.append(f"the phases are the diagonal of {stored.name}")
            return phase_vector(array.diagonal())
        phases = phase_vector(array)
        signs = np.abs(np.abs(phases) - 1).max(initial=0) <= 1e-3
        absent = not phases.any() and "theta" not in stored.name.lower()
        if not (phases.imag.any() or signs or absent):
            self.notes.append(
                "the phases are real, and are read as angles θ in radians: φ = exp(jθ)"
            )
            self.angles, phases = phases.real, np.exp(1j * phases.real)
        if elements == len(phases) - 1:
            if abs(phases[-1] - 1) > 1e-3:
                raise InputError(
                    f"{stored.name} has {len(phases)} entries; expected M={elements}. If it is "
                    "t·[φ; 1], divide it by its last entry"
                )
            self.notes.append(f"{stored.name} is read as [φ; 1], and its trailing 1 is dropped")
            phases = phases[:-1] / phases[-1]
        return phases


def _is_diagonal(array: Array) -> bool:
    square = array.ndim == 2 and len(array) == array.shape[1]
    return square and np.abs(array - np.diag(array.diagonal())).max() <= 1e-9 * np.abs(array).max()


def _is_hermitian(matrices: Array) -> bool:
    square = matrices.shape[-1] == matrices.shape[-2]
    return square and np.abs(matrices - adjoint(matrices)).max() <= 1e-6 * np.abs(matrices).max()
