"""Starting points for the search."""

from __future__ import annotations

import numpy as np

from ocr_core.model.links import EVE
from ocr_core.model.system import System
from ocr_core.numerics import Array, complex_normal, outer, squared_norm


def random_angles(rng: np.random.Generator, *shape: int) -> Array:
    return 2 * np.pi * rng.random(shape)


def favour_bob(system: System, angles: Array, rounds: int, shares: Array | None = None) -> Array:
    """Raise the Bobs' gains from angles (S, M), by aligning each element with their beams.

    Each Bob counts by how much power his gain would save, or else by his entry of `shares` (S, B).
    """
    direct = system.direct[: system.bobs]
    cascade = system.cascade[: system.bobs].reshape(direct.size, system.elements)
    for _ in range(rounds):
        phases = system.surface.reflection(angles)
        bobs = (phases.conj() @ cascade.T).reshape(-1, *direct.shape) + direct
        if system.bobs > 1:
            gains = squared_norm(bobs) + 1e-50
            needs = system.links.sinr[: system.bobs] / gains if shares is None else shares
            bobs *= (needs / gains)[..., None]
        angles = system.surface.best_angles(bobs.reshape(len(angles), -1).conj() @ cascade)
    return angles


def chances(system: System, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """What is random in `count` starts: for multicast an angle per Bob, and a mix of the Eves for
    each column of the noise."""
    turns = random_angles(rng, count, system.bobs * (system.streams < system.bobs))
    rank = min(system.antennas - (system.bobs == 1), system.eves, 4)
    return turns, complex_normal(rng, count, rank, system.eves)


def fresh_vectors(system: System, phases: Array, turns: Array, mixes: Array) -> Array:
    """Beams and noise columns (S, streams + rank, Nt) for phases (S, M).

    The noise is weak, random, and spares the Bobs. It is not zero, because V = 0 is a saddle that
    a gradient search never leaves.
    """
    channels = system.channels_at(phases)
    bobs, eves = channels[:, : system.bobs], channels[:, system.bobs :]
    beams = _directions(system, channels, turns)
    own = system.links.own[: system.bobs]
    needs = system.links.sinr[: system.bobs] / (np.abs(np.vecdot(bobs, own @ beams)) ** 2 + 1e-100)
    powers = (needs[:, :, None] * own).max(1)
    if system.weights is not None:
        powers = np.broadcast_to(system.weights + 1e-6, powers.shape)

    columns = mixes @ eves
    columns /= np.sqrt(squared_norm(columns) + 1e-200)[..., None]
    columns -= (
        (columns @ bobs.conj().mT / (squared_norm(bobs) + 1e-100)[:, None]) @ bobs / system.bobs
    )
    columns *= 0.3 * np.sqrt(powers.sum(1))[:, None, None]
    if system.has_exact_scaling:
        return np.concatenate([beams, columns], axis=1)
    if system.bobs > 1:  # Where they cannot be spared, the noise starts no louder than their own.
        heard = (np.abs(columns @ bobs.conj().mT) ** 2).sum(1).max(1)
        columns /= np.sqrt(np.maximum(heard, 1))[:, None, None]
    vectors = np.concatenate([beams * np.sqrt(powers)[..., None], columns], axis=1)
    if system.weights is not None:
        vectors *= np.sqrt(0.99 / squared_norm(vectors).sum(1))[:, None, None]
    return vectors


def _directions(system: System, channels: Array, angles: Array) -> Array:
    """Unit beams (S, streams, Nt) ∝ (I + avoidance·Σ hhᴴ/gain)⁻¹·target.

    The sum is over the receivers that a stream harms. Each start leans away from them by a
    different amount, from maximum-ratio transmission to near zero forcing. The nulls that a design
    needs deepen with the SINR, and so does that of two starts in three.
    """
    links, targets = system.links, channels[:, : system.bobs]
    if system.streams < system.bobs:  # One beam for all, with random phases between them.
        turns = np.exp(1j * angles)
        turns[::2] = np.exp(1j * np.angle(np.vecdot(targets[::2], targets[::2, :1])))
        mix = turns * np.sqrt(links.sinr[: system.bobs]) / (squared_norm(targets) + 1e-100)
        targets = mix[:, None] @ targets
        gains = squared_norm(channels[:, : system.bobs]).mean(1, keepdims=True) + 1e-100
    else:
        gains = squared_norm(targets) + 1e-100
    harmed = system.antennas_of.T @ (links.interferes + links.own * (links.side == EVE)[:, None])
    leaks = np.einsum("rb,srij->sbij", harmed, outer(channels, channels))
    sinr = links.sinr[: system.streams] if system.weights is None else gains / system.streams
    deepens = np.arange(len(channels))[:, None] % 3 > 0
    avoidance = np.resize([1, 10, 100, 0, 3, 30], len(channels))[:, None]
    avoidance = avoidance * np.where(deepens, np.clip(sinr / 10, 1, 1e6), 1)
    leaks *= (avoidance / (gains + 1e-9 * np.einsum("sbii->sb", leaks).real))[..., None, None]
    beams = np.linalg.solve(np.eye(system.antennas) + leaks, targets[..., None])[..., 0]
    return beams / np.sqrt(squared_norm(beams) + 1e-200)[..., None]
