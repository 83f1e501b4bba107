"""With a power budget: which streams are wanted, which a design sends, and which promise most."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array
from ocr_core.search.starts import favour_bob
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.objective import MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

Streams = frozenset[int]


def wanted_streams(system: System) -> Streams:
    assert isinstance(system.objective, MostSecrecy)
    return frozenset(np.flatnonzero(system.objective.weights).tolist())


def sent_streams(system: System, best: ScaledTransmission | None) -> Streams:
    if best is None or not has_secrecy(best):
        return frozenset()
    heard = system.stream_powers(best.beams) > TOLERANCES.silent * best.power
    return wanted_streams(system) & frozenset(np.flatnonzero(heard).tolist())


def has_secrecy(sent: ScaledTransmission | None) -> bool:
    return sent is not None and sent.cost < -TOLERANCES.secrecy


def gains_alone(system: System) -> Array:
    """Each Bob's ‖μ‖² at the phases that favour him alone."""
    bobs = np.arange(system.bobs)
    angles = system.surface.angles_of(np.tile(system.surface.any_phases, (system.bobs, 1)))
    angles = favour_bob(system, angles, 8, np.eye(system.bobs))
    return system.bob_gains(system.channels_at(system.surface.reflection(angles)))[bobs, bobs]


def strongest_first(system: System, gains: Array) -> list[int]:
    """The streams that have a weight, by the weighted rate that these gains would give them."""
    assert isinstance(system.objective, MostSecrecy)
    promise = system.objective.weights * np.log1p(gains[: system.streams])
    return sorted(wanted_streams(system), key=lambda stream: -promise[stream])


def among_all(system: System, chosen: list[int], sent: ScaledTransmission) -> ScaledTransmission:
    """A design of `system.with_streams(chosen)` as one of `system`."""
    beams = np.zeros((system.streams, system.layers, system.antennas), complex)
    beams[chosen] = sent.beams.reshape(len(chosen), system.layers, -1)
    return sent._replace(beams=beams.reshape(system.beams, -1))
