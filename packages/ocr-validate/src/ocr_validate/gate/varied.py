"""The sweep's problems: every kind, at SINRs from 0 to 50 dB, each made from one seed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocr_core import Channels, PassiveSurface, Problem
from ocr_validate.arrays import Array
from ocr_validate.gate.features import (
    FEATURES,
    NOISE_DBM,
    OBJECTIVES,
    features_of,
    requirements_for,
)

FAMILIES = ("rayleigh", "rician", "sparse", "near")
# Seed n is of kind n mod 45. The kinds that take seconds to design come once each.
KINDS = (
    *("edge", "interfering", "budget", "paired", "interfering") * 3,
    *("multicast", "edge", "lossy", "interfering", "budget", "multicast"),
    *("phase bits", "worst-case", "known array", "sampled"),
    *FEATURES,
    *("active", "STAR", "beyond-diagonal", "NOMA"),
    *("combined",) * 5,
)


class Varied(NamedTuple):
    """A problem, and the options of `design` that every method is given for it."""

    kind: str
    problem: Problem
    options: dict[str, Any]


def varied(seed: int) -> Varied:
    """The channels' family is seed mod 4, so each kind meets each family."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    family = FAMILIES[seed % len(FAMILIES)]
    options: dict[str, Any] = {"constraint": "exact" if seed // 4 % 3 == 2 else "bti", "seed": seed}
    if kind == "edge":
        return Varied(kind, near_the_edge(seed), options)

    features = features_of(kind, rng)
    if features:  # They meet every constraint.
        rule = rng.choice([options["constraint"], "worst-case", "sampled"], p=[0.75, 0.17, 0.08])
        options["constraint"] = "sampled" if "phase noise" in features else str(rule)
    elif kind in ("worst-case", "sampled"):
        options["constraint"] = kind
    sampled, bounded = (options["constraint"] == rule for rule in ("sampled", "worst-case"))

    slow = bool(features) or kind in ("phase bits", "worst-case", "known array", "sampled")
    antennas = int(rng.choice([2, 3, 4] if slow else [1, 2, 3, 4, 4, 6, 8]))
    elements = int(rng.choice([4, 8, 16] if slow else [4, 8, 16, 32, 64]))
    streams = str(rng.choice(["paired", "interfering", "interfering", "multicast"]))
    streams = kind if kind in ("paired", "interfering", "multicast") else streams
    streams = "noma" if "NOMA" in features else "interfering" if "min" in features else streams
    width = 1 + ("Bob's array" in features)
    bobs = int(rng.integers(1, min(antennas // width, 2 if sampled else 8) + 1))
    if kind in ("interfering", "multicast") or features & {"NOMA", "min"}:
        bobs = max(bobs, min(antennas, 2))
    eves = int(rng.choice([1] if sampled else [0, 1, 1, 2, 3]))
    eves = max(eves, 1) if kind == "known array" or "received powers" in features else eves
    eves = bobs if streams == "paired" and bobs > 1 and eves else eves

    sinr = 10 ** rng.uniform(0, 2 if "phase noise" in features else 5)
    error = 10 ** rng.uniform(-3, -0.7) / math.sqrt(elements) * (rng.random() < 0.6)
    # An error on Bob's own channel lets through interference, which caps his SINR.
    bob_error = min(10 ** rng.uniform(-2, -0.7) / math.sqrt(elements * sinr), 0.02)
    bob_error *= rng.random() < 0.25 and (width == 1 or sampled)
    asked: dict[str, Any] = {
        "streams": streams,
        "outage": rng.choice([1e-4, 0.01, 0.05, 0.1]),
        "error_correlation": rng.choice([0, 0, 0, 0.7]) * (not bounded),
    }
    if sampled:
        options["samples"], asked["outage"] = 4000, 0.1
        asked |= {"bob_outage": 0.1} if features else {}
    rows = eves
    if kind == "lossy":
        asked["surface"] = PassiveSurface(min_amplitude=rng.choice([0.2, 0.5, 0.8]))
    elif kind == "phase bits":
        asked["surface"] = PassiveSurface(phase_bits=int(rng.integers(1, 4)))
    elif kind == "known array":
        rows, error, asked["eve_groups"] = 2 * eves, 0, np.arange(eves).repeat(2)
    elif kind == "sampled":
        bob_error, form = 0, seed // len(KINDS) % 3
        if form == 1:
            rows, asked["eve_groups"] = 2 * eves, np.arange(eves).repeat(2)
        elif form == 2:
            rows, asked["eve_samples"] = 2000, True
        error = error or 0.01
    channels = varied_channels(rng, family, antennas, elements, bobs * width, rows)
    if width > 1:
        channels = replace(channels, bob_groups=np.arange(bobs).repeat(width))
        asked["layers"] = int(rng.choice([1, 2, 2]))
    gain = np.linalg.norm(channels.bob_direct) ** 2 + np.linalg.norm(channels.bob_cascaded) ** 2
    power_dbm = NOISE_DBM + 10 * math.log10(sinr * bobs / gain)
    spends = kind == "budget" or not features.isdisjoint(OBJECTIVES)
    if spends or (kind not in ("paired", "interfering") and rng.random() < 0.3):
        asked["power_dbm"] = power_dbm
    else:
        rate = math.log2(1 + sinr)
        asked |= {"bob_rate": rate, "eve_rate": rate * rng.choice([0.05, 0.1, 0.3])}
    asked |= dict.fromkeys(("cascaded_error", "direct_error"), error)
    asked |= dict.fromkeys(("bob_cascaded_error", "bob_direct_error"), bob_error)
    needed_dbm = power_dbm + 10 * math.log10(4 * bobs) * ("power_dbm" not in asked)
    asked |= requirements_for(features, rng, channels, sinr, needed_dbm)
    return Varied(kind, Problem(channels, noise_dbm=NOISE_DBM, **asked), options)


def near_the_edge(seed: int) -> Problem:
    """The paper's problem, with requirements that are often barely feasible, or not at all."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    antennas, elements = rng.choice([1, 2, 3, 4, 8]), rng.choice([4, 15, 32, 64, 100])
    channels = varied_channels(rng, family, antennas, elements, 1, rng.choice([1, 2, 3, 6]))
    error = 10 ** rng.uniform(-2.7, -1.3)
    return Problem(
        channels,
        bob_rate=rng.choice([2, 3, 4, 6]),
        eve_rate=rng.choice([0.1, 0.3, 1]),
        outage=rng.choice([1e-4, 0.01, 0.05]),
        cascaded_error=error,
        direct_error=error,
    )


def varied_channels(
    rng: np.random.Generator, family: str, antennas: int, elements: int, bobs: int, eves: int
) -> Channels:
    """In the family "near", every receiver's channels are mostly the first Bob's."""

    def scattered(rows: int, columns: int) -> Array:
        return rng.standard_normal((rows, columns, 2)) @ np.array([1, 1j]) / np.sqrt(2)

    def steering(count: int, length: int) -> Array:
        return np.exp(1j * np.pi * rng.uniform(-1, 1, (count, 1)) * np.arange(length))

    def link(rows: int, columns: int, shared: bool = False) -> Array:
        def ray() -> Array:
            if shared:
                return steering(1, rows).T * steering(1, columns)
            return steering(rows, columns) * scattered(rows, 1)

        if family == "rician":
            return 0.95 * ray() + 0.3 * scattered(rows, columns)
        if family == "sparse":
            return (ray() + ray()) / np.sqrt(2)
        drawn = scattered(rows, columns)
        return drawn[:1] + 0.3 * drawn if family == "near" and not shared else drawn

    direct, reflected = 1e-4 * link(bobs + eves, antennas), 1e-2 * link(bobs + eves, elements)
    return Channels.from_links(
        alice_to_surface=1e-3 * link(elements, antennas, shared=True),
        surface_to_bob=reflected[:bobs],
        surface_to_eve=reflected[bobs:],
        bob_direct=direct[:bobs],
        eve_direct=direct[bobs:],
    )
