"""Pairs of problems of which the second allows every design of the first.

Its optimum cannot be worse, so a search that says otherwise has turned a curve back. That needs no
reference. The changes are small, since a large one would hide a poor local optimum.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    Efficiency,
    PassiveSurface,
    Problem,
    StarSurface,
)
from ocr_validate.arrays import Array

RENUMBERED = "renumbered elements"
"""The one change that leaves the optimum as it is, so that neither problem may do better."""


class Easier(NamedTuple):
    change: str
    problem: Problem


def easier(problem: Problem, rng: np.random.Generator, bounded: bool = False) -> Easier:
    """One of the changes that apply. Those of the problem's own surface are the likelier."""
    changes = [*_of_requirements(problem, bounded), *_of_channels(problem, rng)]
    changes += [*_of_surface(problem)] * 3
    return changes[rng.integers(len(changes))]


def _of_requirements(problem: Problem, bounded: bool) -> Iterator[Easier]:
    if problem.power_dbm is None:
        yield Easier("a lower rate", replace(problem, bob_rate=0.99 * problem.bob_rate))
        if problem.eve_count:
            yield Easier("a higher cap", replace(problem, eve_rate=1.05 * problem.eve_rate))
    else:
        yield Easier("more power", replace(problem, power_dbm=problem.power_dbm + 0.3))
    if problem.eve_count and not bounded:
        yield Easier("a larger outage", replace(problem, outage=1.3 * problem.outage))
    if isinstance(problem.objective, Efficiency):
        less = Efficiency(circuit_power_dbm=problem.objective.circuit_power_dbm - 0.3)
        yield Easier("less circuit power", replace(problem, objective=less))
    if problem.layers < min(map(len, problem.bob_members)):
        yield Easier("one more layer", replace(problem, layers=problem.layers + 1))
    steps = {"antenna_power_dbm": 0.3, "max_received_dbm": 1, "min_received_dbm": -1}
    for name, step in steps.items():
        if np.isfinite(limit := getattr(problem.limits, name)).any():
            looser = replace(problem.limits, **{name: np.add(limit, step)})
            yield Easier(f"a looser {name}", replace(problem, limits=looser))


def _of_surface(problem: Problem) -> Iterator[Easier]:
    def changed(change: str, **values: Any) -> Easier:
        return Easier(change, replace(problem, surface=replace(surface, **values)))

    surface: Any = problem.surface
    if isinstance(surface, ActiveSurface):
        yield changed("more gain", max_gain_db=surface.max_gain_db + 2)
        yield changed("more power at the surface", power_dbm=surface.power_dbm + 0.5)
    elif isinstance(surface, StarSurface) and surface.coupled:
        yield changed("independent phases", coupled=False)
    elif isinstance(surface, PassiveSurface) and surface.phase_bits:
        yield changed("one more bit", phase_bits=surface.phase_bits + 1)
    elif isinstance(surface, BeyondDiagonalSurface):
        larger = 2 * (surface.group_size or problem.channels.elements)
        if problem.channels.elements % larger == 0:
            yield changed("a larger group", group_size=larger)


def _of_channels(problem: Problem, rng: np.random.Generator) -> Iterator[Easier]:
    """Correlated errors depend on the elements' order, and some options on the number of Eves."""
    channels, surface = problem.channels, problem.surface
    elements, eves = np.arange(channels.elements), np.arange(channels.eves)
    if not np.any(problem.error_correlation):
        size = getattr(surface, "group_size", 1) or channels.elements
        order = rng.permutation(rng.permuted(elements.reshape(-1, size), axis=1)).ravel()
        yield Easier(RENUMBERED, replace(problem, channels=_taken(channels, order, eves)))
    limits = problem.limits
    own = np.append(limits.min_received_dbm, limits.max_received_dbm)
    alike = not (np.isfinite(own).any() or isinstance(surface, StarSurface))
    paired = problem.streams == "paired" and problem.bob_count > 1
    if channels.eves and problem.eve_groups is None and alike and not paired:
        fewer = _taken(channels, elements, np.delete(eves, rng.integers(len(eves))))
        yield Easier("one Eve fewer", replace(problem, channels=fewer))


def _taken(channels: Channels, elements: Array, eves: Array) -> Channels:
    return Channels.from_links(
        alice_to_surface=np.asarray(channels.alice_to_surface)[elements],
        surface_to_bob=np.asarray(channels.surface_to_bob)[:, elements],
        surface_to_eve=np.asarray(channels.surface_to_eve)[eves][:, elements],
        bob_direct=channels.bob_direct,
        eve_direct=channels.eve_direct[eves],
        bob_groups=channels.bob_groups,
    )
