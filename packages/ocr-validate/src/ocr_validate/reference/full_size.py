"""The paper's Bernstein terms and SDP at their full size, Kronecker products and all."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.toolkit import interruptible
from ocr_validate.arrays import Array
from ocr_validate.sampling.error_roots import as_matrix, error_roots
from ocr_validate.sampling.surfaces import to_watts


class Eve(NamedTuple):
    """One Eve's h_ae, G_ce, Σ_he^½ and Σ_ge^½, all multiplied by one amplitude scale."""

    direct: Array
    cascaded: Array
    direct_root: Array
    cascaded_root: Array

    @classmethod
    def of(cls, problem: Problem, eve: int, scale: float) -> Eve:
        direct, cascaded = problem.channels.eve_direct[eve], problem.channels.eve_cascaded[eve]
        direct_roots, cascaded_roots = error_roots(problem, "eve")
        return cls(
            scale * direct,
            scale * cascaded,
            scale * as_matrix(direct_roots[eve], direct.size),
            scale * as_matrix(cascaded_roots[eve], cascaded.size),
        )

    def terms(self, xi: Any, phi: Array, lib: Any) -> tuple[Any, Any, Any]:
        """A, u and c − σ̃² for Ξ = (β − 1)Z − W; `lib` is NumPy or CVXPY."""
        kron: Callable[[Any, Array], Any] = lib.kron
        root_h, root_g = self.direct_root, self.cascaded_root
        lifted = np.outer(phi.conj(), phi)
        mean = self.direct + self.cascaded.conj().T @ phi.conj()
        constant = lib.real(mean.conj() @ xi @ mean)
        if not root_h.any():
            stacked = (np.outer(phi.conj(), self.direct.conj()) + lifted @ self.cascaded).ravel("F")
            linear = root_g @ (kron(lib.conj(xi), np.eye(len(phi))) @ stacked)
            return root_g @ kron(xi.T, lifted) @ root_g, linear, constant
        tall = kron(xi, phi[:, None])
        rows = [
            [root_h @ xi @ root_h, root_h @ kron(xi, phi.conj()[None]) @ root_g.conj()],
            [root_g.T @ tall @ root_h, root_g.T @ kron(xi, lifted.T) @ root_g.conj()],
        ]
        linear = lib.hstack([root_h @ xi @ mean, root_g.T @ (tall @ mean)])
        return lib.vstack([lib.hstack(row) for row in rows]), linear, constant


class Optimum(NamedTuple):
    """W (B, Nt, Nt) and Z in watts."""

    signals: Array
    noise: Array

    @property
    def power(self) -> float:
        return float(np.trace(self.signals.sum(0) + self.noise).real)


def bti_ratios(problem: Problem, sent: Transmission) -> list[float]:
    """Each Eve's Bernstein bound over its threshold."""
    ratios = []
    for eve, beam in enumerate(sent.beamformers[problem.overheard]):
        cap, sigma = 2 ** problem.eve_rate[eve] - 1, -math.log(problem.outage[eve])
        xi = cap * sent.noise_covariance - np.outer(beam, beam.conj())
        scale = to_watts(problem.noise_dbm)[problem.channels.bobs + eve] ** -0.5
        a, u, c = Eve.of(problem, eve, scale).terms(xi, sent.phases, np)
        x = math.sqrt(np.linalg.norm(a) ** 2 + 2 * np.linalg.norm(u) ** 2)
        y = max(-np.linalg.eigvalsh(a)[0], 0)
        ratios.append(float(-np.trace(a).real + math.sqrt(2 * sigma) * x + sigma * y - c) / cap)
    return ratios


def solve_full_size(problem: Problem, phases: Array, solver: str, **options: Any) -> Optimum | None:
    """The beamforming SDP with LMIs of side MNt (partial error) or (M + 1)Nt (full error).

    Only the units differ from the paper: the noise is 1, and so is the power that Bob alone needs.
    """
    channels, noise_watts = problem.channels, to_watts(problem.noise_dbm)
    bobs = channels.bob_direct + (phases @ channels.bob_cascaded).conj()
    bobs = bobs / np.sqrt(noise_watts[: channels.bobs, None])
    targets = 2**problem.bob_rate - 1
    unit = float(np.sum(targets / np.linalg.norm(bobs, axis=1) ** 2))
    shape = (channels.antennas, channels.antennas)
    *signals, noise = (cp.Variable(shape, hermitian=True) for _ in range(channels.bobs + 1))
    constraints = [matrix >> 0 for matrix in (*signals, noise)]
    for signal, bob, target in zip(signals, math.sqrt(unit) * bobs, targets, strict=True):
        constraints.append(cp.real(bob.conj() @ (signal - target * noise) @ bob) >= target)
    for eve, stream in enumerate(problem.overheard):
        cap, log_outage = 2 ** problem.eve_rate[eve] - 1, math.log(problem.outage[eve])
        scale = math.sqrt(unit / noise_watts[channels.bobs + eve])
        a, u, c = Eve.of(problem, eve, scale).terms(cap * noise - signals[stream], phases, cp)
        x, y = cp.Variable(), cp.Variable(nonneg=True)
        constraints += [
            cp.real(cp.trace(a)) - math.sqrt(-2 * log_outage) * x + log_outage * y + c + cap >= 0,
            cp.norm(cp.hstack([cp.vec(a, order="F"), math.sqrt(2) * u])) <= x,
            y * np.eye(a.shape[0]) + a >> 0,
        ]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(sum(signals, noise)))), constraints)
    if not solved(program, solver, **options):
        return None
    return Optimum(unit * np.array([signal.value for signal in signals]), unit * noise.value)


def solved(program: Any, solver: str, **options: Any) -> bool:
    """Whether a solver returned a point. Callers judge that point by their own residuals."""
    with warnings.catch_warnings(), interruptible():
        warnings.simplefilter("ignore", UserWarning)
        try:
            program.solve(solver=solver.upper(), **options)
        except cp.SolverError:
            return False
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
