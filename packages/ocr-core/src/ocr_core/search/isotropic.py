"""The programme of the paper's baseline: a maximum-ratio beam and isotropic noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocr_core.numerics import Array, outer, squared_norm, trace_product
from ocr_core.search.programme import Evaluation, NonlinearProgramme
from ocr_core.system.system import ScaledTransmission


class IsotropicProgramme(NonlinearProgramme):
    """w ∝ h_b and Z = t²·P for one known Bob, where P projects off h_b. A point is (θ, t)."""

    def evaluate(self, points: Array) -> Evaluation:
        """With Y the gradient in Z: ∂/∂t = 2t·tr(PY), and P adds −2t²·P·Y·h/‖h‖² to that in h."""
        phases = self.system.surface.reflection(points[:, :-1])
        channels = self.system.channels_at(phases)
        gradients = self._gradients(phases, channels, self.vectors(points))
        bob, amplitude = channels[:, :1], points[:, -1:]
        projector = _projector(bob)
        turned = np.matvec(projector @ gradients.grad_noise, bob / squared_norm(bob)[..., None])
        assert gradients.grad_bobs is not None and gradients.scaling_hessian is not None
        grad_bob = (gradients.grad_bobs + gradients.grad_beams)[:, :, :1]
        grad_bob -= (2 * amplitude[..., None] ** 2 * turned)[:, :, None]
        hessians = gradients.curvatures[..., -1:, None] * gradients.moments
        # The small multiple of I keeps the curvature positive at Nt = 1, where P = 0.
        padded = projector + 1e-9 * np.eye(self.system.antennas)
        curvature = trace_product(padded, hessians + gradients.scaling_hessian)[..., None]
        gradients = gradients._replace(
            moments=curvature[..., None],
            curvatures=np.ones_like(curvature),
            scaling_hessian=0 * curvature[..., None],
        )
        grad_amplitude = 2 * amplitude * trace_product(projector, gradients.grad_noise)
        return self._assemble(
            points, phases, channels, gradients, grad_bob, grad_amplitude[..., None]
        )

    def blockwise(self, blocks: Array, rows: Array) -> Array:
        return blocks[:, 0] * rows

    def vectors(self, points: Array) -> Array:
        bob = self.system.channels_at(self.system.surface.reflection(points[:, :-1]))[:, :1]
        return np.hstack([bob, points[:, -1:, None] * _projector(bob)[:, 0].mT])

    def starts(self, angles: Array, rng: np.random.Generator) -> Array:
        shares = np.resize([0.3, 3, 1, 10], len(angles))
        needed = self.system.bob_only_power(self.system.surface.reflection(angles))
        return np.column_stack([angles, shares * needed**0.5])

    def points_of(self, designs: Sequence[ScaledTransmission]) -> Array:
        directions = max(self.system.antennas - 1, 1)
        amplitudes = [np.sqrt(abs(np.trace(sent.noise)) / directions) for sent in designs]
        return np.column_stack([self.angles_of(designs), amplitudes])


def _projector(vector: Array) -> Array:
    return np.eye(vector.shape[-1]) - outer(vector, vector) / squared_norm(vector)[..., None, None]
