"""Starting points for the search."""

from __future__ import annotations

import numpy as np

from ocr_core.model.system import System
from ocr_core.numerics import Array, complex_normal, outer, squared_norm


def random_phases(rng: np.random.Generator, *shape: int) -> Array:
    return np.exp(2j * np.pi * rng.random(shape))


def favour_bob(system: System, phases: Array, rounds: int) -> Array:
    """Raise the Bobs' gains from phases (S, M), by aligning each element with their beams."""
    direct = system.direct[: system.bobs]
    cascade = system.cascade[: system.bobs].reshape(direct.size, system.elements)
    for _ in range(rounds):
        bobs = (phases.conj() @ cascade.T).reshape(-1, *direct.shape) + direct
        if system.bobs > 1:
            bobs *= (system.bob_sinr / (squared_norm(bobs) ** 2 + 1e-100))[..., None]
        phases = np.exp(1j * np.angle(bobs.reshape(len(phases), -1).conj() @ cascade))
    return phases


def fresh_vectors(system: System, phases: Array, rng: np.random.Generator) -> Array:
    """Beams and noise columns (S, B + rank, Nt) for phases (S, M).

    Each beam leans away from its Eves by a different amount, from maximum-ratio transmission to
    near zero forcing. The noise is weak, random, and spares the Bobs. It is not
    zero, because V = 0 is a saddle that a gradient search never leaves.
    """
    avoidance = np.resize([1, 10, 100, 0, 3, 30], len(phases))
    channels = system.channels_at(phases)
    bobs, eves = channels[:, : system.bobs], channels[:, system.bobs :]
    gains = squared_norm(bobs) + 1e-100
    leaks = np.einsum("kb,skij->sbij", np.eye(system.bobs)[system.overheard], outer(eves, eves))
    leaks *= (avoidance[:, None] / (gains + 1e-9 * np.einsum("sbii->sb", leaks).real))[
        ..., None, None
    ]
    beams = np.linalg.solve(np.eye(system.antennas) + leaks, bobs[..., None])[..., 0]
    beams /= np.sqrt(squared_norm(beams) + 1e-200)[..., None]
    power = (system.bob_sinr / (np.abs(np.vecdot(bobs, beams)) ** 2 + 1e-100)).sum(1)

    rank = min(system.antennas - (system.bobs == 1), system.eves, 4)
    columns = complex_normal(rng, len(phases), rank, system.eves) @ eves
    columns /= np.sqrt(squared_norm(columns) + 1e-200)[..., None]
    columns -= (columns @ bobs.conj().mT / gains[:, None]) @ bobs / system.bobs
    return np.concatenate([beams, 0.3 * np.sqrt(power)[:, None, None] * columns], axis=1)
