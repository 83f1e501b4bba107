"""Θ is block diagonal, and each block is symmetric and unitary. A receiver sees h_dᴴ + h_rᴴΘG.

The coefficients are the entries of the blocks. A block matters only on the span of its rows of G
and of the conj(h_r), and one of twice that span's size can do there whatever a larger one can. So
a large block is searched as B*·diag(small, I)·Bᴴ, for a unitary B that begins with that span.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_core.numerics import Array, adjoint, complex_normal, solve
from ocr_core.problem.channels import Channels, of_receivers
from ocr_core.system.surfaces.base import Surface, regularised
from ocr_core.system.surfaces.passive import Passive
from ocr_core.system.uncertainty import Bounded, Gaussian, Uncertainty


class BeyondDiagonal(Surface):
    """The variables are the real and imaginary parts of the coefficients, and `moved` keeps them
    symmetric and unitary."""

    lossless = True

    def __init__(self, channels: Channels, group: int, side: int) -> None:
        blocks = channels.elements // group
        super().__init__(channels.elements, 2 * blocks * side**2)
        assert channels.alice_to_surface is not None
        self._group, self.side, self._basis = group, side, None
        self._incident = channels.alice_to_surface.reshape(blocks, group, -1)
        if side < group:
            everyone = of_receivers(channels, "reflected", np.arange(channels.bobs + channels.eves))
            outgoing = adjoint(everyone).reshape(blocks, group, -1)
            spanned = np.concatenate([self._incident, outgoing], 2)
            self._basis = np.linalg.qr(spanned, "complete")[0]
            self._incident = adjoint(self._basis[..., :side]) @ self._incident

    def paths(self, channels: Channels, rows: Array) -> Array:
        """Entry (i, j) of a block carries h_r[i]·conj(G[j])."""
        reflected = of_receivers(channels, "reflected", rows).reshape(*rows.shape, -1, self._group)
        if self._basis is not None:
            reflected = np.einsum("...bg,bgi->...bi", reflected, self._basis[..., : self.side])
        paths = np.einsum("...bi,bjn->...nbij", reflected, self._incident.conj())
        return paths.reshape(*rows.shape, channels.antennas, self.size // 2)

    def errors(self, uncertainty: Gaussian | Bounded, rows: Array) -> Uncertainty:
        """The error's power grows with ‖Θ‖_F² = M, but the reduced blocks hold less of that."""
        return uncertainty.scaled(self._group / self.side)

    def reflection(self, angles: Array) -> Array:
        return np.ascontiguousarray(angles).view(complex)

    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        """Project onto the tangent space of symmetric unitary blocks: (S − ΘSᴴΘ)/2, for the
        symmetric part S of the gradient."""
        blocks, slopes = self._blocks(phases)[:, None], _symmetric(self._blocks(grad_phases))
        return self._flat((slopes - blocks @ slopes.conj() @ blocks) / 2)

    def curvature(self, angles: Array, grad_lagrangian: Array) -> Array:
        """Half the norm of the symmetric part of each block's gradient, which has a low rank."""
        norms = np.linalg.norm(_symmetric(self._blocks(grad_lagrangian)), axis=(2, 3))
        return regularised(0.5 * norms).repeat(2 * self.side**2, axis=1)

    def moved(self, angles: Array, step: Array) -> Array:
        """The Cayley retraction at Θ: (I − A/2)⁻¹(I + A/2)·Θ, for the skew part A of step·Θᴴ."""
        blocks = self._blocks(self.reflection(angles))
        half = _symmetric(self._blocks(self.reflection(step))) @ adjoint(blocks) / 4
        half -= adjoint(half)
        return self._flat(_symmetric(2 * solve(np.eye(self.side) - half, blocks) - blocks))

    def angles_of(self, phases: Array) -> Array:
        return self._flat(_nearest_unitary(self._blocks(phases)))

    def best_angles(self, gradient: Array) -> Array:
        return self.angles_of(gradient)

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return self.angles_of(complex_normal(rng, count, self.size // 2))

    def drawn(self, rng: np.random.Generator) -> list[Array]:
        """UUᵀ for a uniformly random unitary U.

        It is drawn at the full size, because a random reduced block would reflect more towards the
        receivers than chance does.
        """
        blocks = complex_normal(rng, self.elements // self._group, self._group, self._group)
        unitary, triangle = np.linalg.qr(blocks)
        unitary *= np.sign(np.einsum("bii->bi", triangle))[:, None]
        return [self._small(unitary @ unitary.mT)]

    def stated(self, phases: Array) -> Array:
        blocks = self._blocks(phases)
        if self._basis is not None and phases.any():
            used, rest = np.split(self._basis.conj(), [self.side], axis=2)
            blocks = used @ blocks @ used.mT + rest @ rest.mT
        return self._matrix(blocks if phases.any() else 0)

    def coefficients(self, stated: Array) -> Array:
        return self._small(self._diagonal(stated)) * stated.any()

    def nearest(self, stated: Array) -> Array:
        return self._matrix(_nearest_unitary(self._diagonal(stated)))

    def _small(self, blocks: Array) -> Array:
        """The reduced blocks that act as these full ones do.

        Restricted to the span, a block is a symmetric contraction T, which [T D; Dᵀ −T*] makes
        unitary for D = (I − TTᴴ)^½.
        """
        if self._basis is None:
            return blocks.ravel()
        span = self._basis[..., : self.side // 2]
        seen = span.mT @ blocks @ span
        left, values, _ = np.linalg.svd(seen)
        defect = (left * np.sqrt(1 - np.minimum(values, 1) ** 2)[:, None]) @ adjoint(left)
        return np.block([[seen, defect], [defect.mT, -seen.conj()]]).ravel()

    def _diagonal(self, matrix: Array) -> Array:
        count = self.elements // self._group
        return np.einsum("bibj->bij", matrix.reshape(count, self._group, count, self._group))

    def _matrix(self, blocks: Array | float) -> Array:
        matrix = np.zeros((self.elements, self.elements), complex)
        self._diagonal(matrix)[:] = blocks
        return matrix

    def _blocks(self, phases: Array) -> Array:
        return phases.reshape(*phases.shape[:-1], -1, self.side, self.side)

    def _flat(self, blocks: Array) -> Array:
        return np.ascontiguousarray(blocks).reshape(*blocks.shape[:-3], -1).view(float)


class Single(Passive):
    """Groups of one element are the passive surface, with φ held as diag(φ)."""

    def stated(self, phases: Array) -> Array:
        return np.diag(phases)

    def coefficients(self, stated: Array) -> Array:
        return stated.diagonal()

    def accepted(self, stated: Array) -> Array:
        return Surface.accepted(self, stated)


def _symmetric(blocks: Array) -> Array:
    return (blocks + blocks.mT) / 2


def _nearest_unitary(blocks: Array) -> Array:
    """The polar factor of the symmetric part, which is symmetric too if that is not singular.

    So a little of a fixed symmetric unitary is added first. One step of Newton's iteration removes
    rounding, and is all that a block needs which is already near.
    """
    blocks, side = _symmetric(blocks), blocks.shape[-1]
    square = blocks.conj() @ blocks
    if np.abs(square - np.eye(side)).max() > 1e-7:
        sizes = np.linalg.norm(blocks, axis=(-2, -1), keepdims=True) + 1e-100
        filler = np.diag(np.exp(1j * math.sqrt(2) * np.arange(1, side + 1) ** 2))
        left, _, right = np.linalg.svd(blocks + 1e-7 * sizes * filler)
        blocks = _symmetric(left @ right)
        square = blocks.conj() @ blocks
    return 1.5 * blocks - 0.5 * blocks @ square
