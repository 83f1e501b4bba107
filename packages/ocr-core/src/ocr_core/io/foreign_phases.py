"""A surface's φ as other tools hold it: vectors, angles, diagonal matrices, pairs and blocks."""

from __future__ import annotations

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.stored import Stored
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import ActiveSurface, BeyondDiagonalSurface, StarSurface
from ocr_core.problem.transmission import phase_array
from ocr_core.problem.validation import complex_array


class Phases:
    """One design's φ, from one variable or from a STAR surface's two, reflection first.

    `all_draws` is the first variable with all its draws, from which whole-number states are told.

    Attributes:
        array: in the shape of a `Transmission`.
        angles: the angles that it was read from, if any.
        notes: sentences that tell the user how it was read.
    """

    def __init__(self, parts: list[Stored], problem: Problem | None, all_draws: Array) -> None:
        self._all_draws = all_draws
        self._surface = problem.surface if problem else None
        self._elements = problem.channels.elements if problem else None
        self.notes: list[str] = []
        self.angles: Array | None = None
        name, array = parts[0].name, complex_array(parts[0].name, parts[0].array).squeeze()
        if len(parts) == 2:
            self.array = self._of_pair(*parts)
        elif name == "0":
            self.array = np.zeros(problem.phase_shape if problem else 1)
        elif isinstance(self._surface, StarSurface):
            self.array = self._of_star(name, array)
        elif isinstance(self._surface, BeyondDiagonalSurface) and array.ndim > 1:
            self.array = self._of_blocks(name, array) if array.ndim == 3 else array
        elif problem is None and array.ndim == 2 and not is_diagonal(array):
            self.array = array
        elif array.ndim > 1:
            self.array = self._diagonal(name, array)
        else:
            self.array = self._without_last(name, self._of_vector(name, array.ravel()))

    def _diagonal(self, name: str, matrix: Array) -> Array:
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
            star = ". For a STAR surface, pass --surface star" * (2 in matrix.shape)
            raise InputError(f"{name} has shape {matrix.shape}; expected φ or diag(φ){star}")
        if not is_diagonal(matrix):
            raise InputError(
                f"{name} is a matrix that is not diagonal; expected diag(φ), or "
                "--surface beyond-diagonal"
            )
        self.notes.append(f"the phases are the diagonal of {name}")
        return phase_array(matrix.diagonal())

    def _of_vector(self, name: str, phases: Array) -> Array:
        if phases.imag.any():
            return phases
        # All the draws decide together, since one draw's states may happen to be all 0 or all 1.
        values = np.unique(self._all_draws[~np.isnan(self._all_draws)])
        counting = np.array_equal(values, np.abs(values).round())
        constant = values.tolist() in ([0], [1])
        levels = 2 ** (getattr(self._surface, "phase_bits", None) or 0)
        fits_states = levels > 1 and counting and bool((np.abs(values) < levels).all())
        if fits_states and not constant:
            self.notes.append(
                f"{name} holds whole numbers, which are read as the elements' states s, from 0 to "
                f"{levels - 1}: φ = exp(j·2π·s/{levels})"
            )
            return np.exp(2j * np.pi * phases.real / levels)
        signs = np.abs(np.abs(phases) - 1).max(initial=0) <= 1e-3
        if signs or (not phases.any() and "theta" not in name.lower()):
            self.notes += [f"{name} is constant, and is read as φ, not as states"] * fits_states
            return phases
        if isinstance(self._surface, ActiveSurface):
            self.notes.append(f"{name} is real, and is read as the elements' gains, not as angles")
            return phases
        states = ". States, from 0 to 2^N − 1, need --phase-bits N"
        if levels > 1:
            states = f". States run from 0 to {levels - 1}, and it holds {values.real.max():g}"
        self.notes.append(
            "the phases are real, and are read as angles θ in radians: φ = exp(jθ)"
            + states * (counting and not constant)
        )
        self.angles = phases.real
        return np.exp(1j * phases.real)

    def _without_last(self, name: str, phases: Array) -> Array:
        if self._elements != len(phases) - 1:
            return phases
        if abs(phases[-1] - 1) > 1e-3:
            raise InputError(
                f"{name} has {len(phases)} entries; expected M={self._elements}. If it is "
                "t·[φ; 1], divide it by its last entry"
            )
        self.notes.append(f"{name} is read as [φ; 1], and its trailing 1 is dropped")
        return phases[:-1] / phases[-1]

    def _of_pair(self, *parts: Stored) -> Array:
        rows = []
        for part in parts:
            array = complex_array(part.name, part.array).squeeze()
            row = self._diagonal(part.name, array) if array.ndim > 1 else array.ravel()
            rows.append(self._without_last(part.name, row))
        if len(rows[0]) != len(rows[1]):
            raise InputError(f"{parts[0].name} and {parts[1].name} differ in length")
        if not np.imag(rows).any() and np.abs(rows).max(initial=0) > 1.001:
            raise InputError(
                f"{parts[0].name} and {parts[1].name} look like angles; a STAR surface needs the "
                "complex coefficients, with their amplitudes"
            )
        return np.array(rows)

    def _of_star(self, name: str, array: Array) -> Array:
        elements = self._elements
        if (matrices := diagonal_pair(array)) is not None:
            self.notes.append(f"{name} is read as two diagonal matrices, reflection first")
            return matrices.diagonal(axis1=1, axis2=2)
        if array.shape == (2, elements):
            self.notes += [f"the rows of {name} are read as the two sides"] * (elements == 2)
            return array
        if array.shape == (elements, 2):
            self.notes.append(f"the columns of {name} are read as reflection and transmission")
            return array.T
        if array.ndim == 1 and len(array) / 2 == elements:
            self.notes.append(f"the halves of {name} are read as reflection and transmission")
            return array.reshape(2, -1)
        raise InputError(
            f"{name} has shape {array.shape}; a STAR surface needs (2, M={elements}), (M, 2) or "
            "(M, M, 2), reflection first, or two variables: --design-map 'phi={NAME_R,NAME_T}'"
        )

    def _of_blocks(self, name: str, array: Array) -> Array:
        """Θ from its diagonal blocks. If the last axis and the first both fit, Θ = Θᵀ decides."""
        stacks = [
            blocks
            for blocks in (np.moveaxis(array, -1, 0), array)
            if blocks.shape[1] == blocks.shape[2] and blocks[:, 0].size == self._elements
        ]
        if not stacks:
            raise InputError(
                f"{name} has shape {array.shape}; expected (M, M) for M={self._elements}, or the "
                "square blocks of its diagonal"
            )
        blocks = min(stacks, key=lambda one: np.abs(one - one.swapaxes(1, 2)).sum())
        count, side, _ = blocks.shape
        self.notes.append(f"{name} is read as the {count} blocks of Θ, each {side} by {side}")
        whole = np.zeros((count, side, count, side), complex)
        whole[np.arange(count), :, np.arange(count)] = blocks
        return whole.reshape(count * side, -1)


def sizes_of(problem: Problem, parts: int) -> tuple[int, ...]:
    """How many numbers each of the `parts` of one design's φ may hold."""
    surface, elements = problem.surface, problem.channels.elements
    if isinstance(surface, BeyondDiagonalSurface):
        return elements**2, elements * (surface.group_size or elements)
    if isinstance(surface, StarSurface) and parts == 1:
        return 2 * elements, 2 * elements**2
    return elements, elements + 1, elements**2


def diagonal_pair(array: Array) -> Array | None:
    """(2, M, M), where the array is two diagonal matrices on its last axis or its first."""
    stacks = (np.moveaxis(array, -1, 0), array) if array.ndim == 3 else ()
    return next((one for one in stacks if len(one) == 2 and all(map(is_diagonal, one))), None)


def is_diagonal(array: Array) -> bool:
    square = array.ndim == 2 and len(array) == array.shape[1]
    return square and np.abs(array - np.diag(array.diagonal())).max() <= 1e-9 * np.abs(array).max()
