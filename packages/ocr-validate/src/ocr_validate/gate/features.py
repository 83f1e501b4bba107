"""The sweep's other surfaces, limits and objectives, drawn at levels where they often bind."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    Efficiency,
    Limits,
    PassiveSurface,
    StarSurface,
)

NOISE_DBM = -85.0
SURFACES = ("active", "STAR", "coupled STAR", "beyond-diagonal", "phase noise")
OBJECTIVES = ("min", "efficiency")
ROWS = ("NOMA", "Bob's array", "received powers", "antenna limits")
FEATURES = (*SURFACES, *ROWS, *OBJECTIVES)


def features_of(kind: str, rng: np.random.Generator) -> set[str]:
    """The kind "combined" has two or more, which `Problem` takes together."""
    if kind != "combined":
        return {kind} & set(FEATURES)
    while True:
        drawn = {str(rng.choice([*SURFACES, ""])), str(rng.choice([*OBJECTIVES, "", ""]))} - {""}
        drawn |= {row for row in ROWS if rng.random() < 0.35}
        if len(drawn) > 1 and not {"active", "received powers"} <= drawn:
            return drawn


def requirements_for(
    features: set[str], rng: np.random.Generator, channels: Channels, sinr: float, power_dbm: float
) -> dict[str, Any]:
    """`power_dbm` is about what gives each Bob that `sinr`."""
    asked: dict[str, Any] = {}
    if "active" in features:
        gain = rng.choice([10, 20, 30, 40])
        incident = np.linalg.norm(np.asarray(channels.alice_to_surface)) ** 2 / channels.antennas
        output = power_dbm + 10 * math.log10(incident) + gain + rng.uniform(-30, 0)
        noise = NOISE_DBM + rng.choice([0, 10])
        asked["surface"] = ActiveSurface(power_dbm=output, max_gain_db=gain, noise_dbm=noise)
    elif features & {"STAR", "coupled STAR"}:
        bobs = np.arange(channels.bobs) if channels.bob_groups is None else channels.bob_groups
        sides = rng.choice(["r", "t"], bobs.max() + 1 + channels.eves).tolist()
        asked["surface"] = StarSurface(sides=sides, coupled="coupled STAR" in features)
    elif "beyond-diagonal" in features:
        group = int(rng.choice([2, 4, channels.elements]))
        asked |= {"surface": BeyondDiagonalSurface(group_size=group), "error_correlation": 0}
    elif "phase noise" in features:
        degrees = rng.choice([5, 15, 30])
        asked |= {"surface": PassiveSurface(phase_noise=degrees), "error_correlation": 0}

    limits: dict[str, Any] = {}
    if "received powers" in features:
        levels = NOISE_DBM + 10 * math.log10(sinr) + rng.uniform(-15, 0, channels.eves)
        harvests = rng.random(channels.eves) < 0.5
        limits["min_received_dbm"] = np.where(harvests, levels, -math.inf)
        limits["max_received_dbm"] = np.where(harvests, math.inf, levels - 5)
        limits["trusted"] = rng.random(channels.eves) < 0.5
    if "antenna limits" in features:
        even = power_dbm - 10 * math.log10(channels.antennas)
        limits["antenna_power_dbm"] = even + rng.uniform(-1, 5, channels.antennas)

    if "min" in features:
        asked["objective"] = "min"
    elif "efficiency" in features:
        asked["objective"] = Efficiency(circuit_power_dbm=power_dbm + rng.uniform(-20, 5))
    return asked | {"limits": Limits(**limits)}
