"""Starting points for the search."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, complex_normal, eigen, outer, squared_norm
from ocr_core.system.links import EVE
from ocr_core.system.objective import MostSecrecy
from ocr_core.system.system import System


def favour_bob(system: System, angles: Array, rounds: int, shares: Array | None = None) -> Array:
    """Raise the Bobs' gains from these angles, by aligning each element with their beams.

    Each Bob is weighted by the power that his gain would save, or else by `shares` (S, B).
    """
    first, surface = system.bob_antennas, system.surface
    cascade = system.cascade[:first].reshape(first * system.antennas, system.cascade.shape[2])
    for _ in range(rounds):
        bobs = system.channels_at(surface.reflection(angles))[:, :first]
        if system.bobs > 1:
            gains = system.bob_gains(bobs) + 1e-50
            needs = system.links.sinr[: system.bobs] / gains if shares is None else shares
            bobs *= (needs / gains).repeat(system.links.width[: system.bobs], axis=1)[..., None]
        angles = surface.best_angles(bobs.reshape(len(angles), -1).conj() @ cascade)
    return angles


def random_draws(system: System, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """What is random in `count` starts: for multicast an angle per Bob, and a mix of the Eves for
    each column of the noise."""
    multicast_angles = 2 * np.pi * rng.random((count, system.bobs * (system.streams < system.bobs)))
    rank = min(system.antennas - (system.bob_antennas == 1), system.eves, 4)
    return multicast_angles, complex_normal(rng, count, rank, system.eves)


def initial_vectors(system: System, angles: Array, multicast_angles: Array, mixes: Array) -> Array:
    """Beams and noise columns (S, beams + rank, Nt) for these variables of the surface.

    The noise is weak, random, and turned away from the Bobs. It is not zero, because V = 0 is a
    saddle that a gradient search never leaves.
    """
    channels = system.channels_at(system.surface.reflection(angles))
    bobs, eves = np.split(channels, [system.bob_antennas], axis=1)
    modes = _modes(system, channels)
    beams = _directions(system, channels, modes, multicast_angles)
    heard = np.abs(np.vecdot(modes, beams.reshape(len(beams), -1, *modes.shape[2:]))) ** 2
    each = np.expm1(np.log1p(system.links.sinr[: system.bobs]) / system.layers)
    powers = each[:, None] / (heard + 1e-100)
    powers = powers.reshape(len(beams), -1) if system.streams > 1 else powers.max(1)
    powers = system.objective.initial_powers(powers)

    columns = mixes @ eves
    columns /= np.sqrt(squared_norm(columns) + 1e-200)[..., None]
    along = columns @ bobs.conj().mT / (squared_norm(bobs) + 1e-100)[:, None]
    columns -= along @ bobs / system.bob_antennas
    columns *= 0.3 * np.sqrt(powers.sum(1))[:, None, None]
    if system.has_exact_scaling:
        return np.concatenate([beams, columns], axis=1)
    if system.bob_antennas > 1:
        # The noise may not avoid them all. It starts no stronger than their own receiver noise.
        heard = (np.abs(columns @ bobs.conj().mT) ** 2).sum(1).max(1)
        columns /= np.sqrt(np.maximum(heard, 1))[:, None, None]
    vectors = np.concatenate([beams * np.sqrt(powers)[..., None], columns], axis=1)
    vectors *= np.sqrt(system.objective.initial_scale(squared_norm(vectors).sum(1)))[:, None, None]
    return vectors


def _modes(system: System, channels: Array) -> Array:
    """A channel for each layer of each Bob, (S, B, layers, Nt): the strongest directions of his
    antennas, scaled by their singular values. Very weak ones are raised, so that no layer starts
    with a huge power."""
    if system.layers == 1 and system.bob_antennas == system.bobs:
        return channels[:, : system.bobs, None]
    bobs = channels[:, : system.bob_antennas]
    grams = np.add.reduceat(outer(bobs, bobs), system.links.receiver[: system.bobs], axis=1)
    values, vectors = (part[..., ::-1][..., : system.layers] for part in eigen(grams))
    return vectors.mT * np.sqrt(np.maximum(values, 0.05 * values[..., :1]))[..., None]


def _directions(system: System, channels: Array, modes: Array, angles: Array) -> Array:
    """Unit beams (S, beams, Nt) ∝ (I + avoidance·Σ hhᴴ/gain)⁻¹·target.

    The sum is over the receivers that a beam harms. Each start leans away from them by a
    different amount, from maximum-ratio transmission to near zero forcing. A design needs deeper
    nulls at a higher SINR, so in two starts out of three the avoidance grows with the SINR.
    """
    links, count = system.links, len(channels)
    targets, gains = modes, squared_norm(modes) + 1e-100
    if system.streams < system.bobs:  # One stream for all, with random phases between them.
        rotations = np.exp(1j * angles)
        rotations[::2] = np.exp(1j * np.angle(np.vecdot(modes[::2, :, 0], modes[::2, :1, 0])))
        mix = (rotations * np.sqrt(links.sinr[: system.bobs]))[..., None] / gains
        targets, gains = (mix[..., None] * modes).sum(1), gains.mean(1)
    targets, gains = targets.reshape(count, system.beams, -1), gains.reshape(count, -1)
    harmed = system.antennas_of.T @ (links.interferes + links.own * (links.side == EVE)[:, None])
    leakage = np.einsum("rb,srij->sbij", harmed, outer(channels, channels))
    sinr = links.sinr[: system.streams].repeat(system.layers) ** (1 / system.layers)
    if isinstance(system.objective, MostSecrecy):
        sinr = gains * system.objective.typical_power / system.beams
    deepens = np.arange(count)[:, None] % 3 > 0
    avoidance = np.resize([1, 10, 100, 0, 3, 30], count)[:, None]
    avoidance = avoidance * np.where(deepens, np.clip(sinr / 10, 1, 1e6), 1)
    leakage *= (avoidance / (gains + 1e-9 * np.einsum("sbii->sb", leakage).real))[..., None, None]
    beams = np.linalg.solve(np.eye(system.antennas) + leakage, targets[..., None])[..., 0]
    return beams / np.sqrt(squared_norm(beams) + 1e-200)[..., None]
