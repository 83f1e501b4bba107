"""A map of the rate that a listener would get around Alice, the surface and the Bobs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from scipy.special import ndtri
from scipy.stats import qmc

from ocr_core import Scenario, StarSurface
from ocr_core.toolkit import eve_places, listener_links
from ocr_validate.arrays import Array
from ocr_validate.report.margins import listed_rates
from ocr_validate.sampling.monte_carlo import generator
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.surfaces import to_watts

_ENTRIES = 2**19
_FADES = 256
_MOST_RINGS = 64
_MIDDLE = slice(104, 152)  # The mean of these sorted draws is a smoothed median.


def listener_rates(scenario: Scenario, seed: int, signals: Signals, places: Array) -> Array:
    """The median over fading of a one-antenna Eve's rate on her best stream, at places (n, 3).

    Every place has the same draws of the fading, so the rate varies smoothly between them.
    """
    plane, incident = scenario.surface_position[0], signals.problem.channels.alice_to_surface
    assert incident is not None
    behind = (places[:, 0] - plane) * (scenario.alice_position[0] - plane) < 0
    rates = np.empty(len(places))
    for side in np.unique(behind):
        reflected = signals.surface.outgoing(incident, side)
        rates[behind == side] = _rates(scenario, seed, signals, reflected, places[behind == side])
    return rates


def _rates(
    scenario: Scenario, seed: int, signals: Signals, reflected: Array, places: Array
) -> Array:
    """At places that the surface reaches by ΘG = `reflected`.

    Phase errors within ±ε leave sin(ε)/ε of the line-of-sight reflection, and scatter the rest.
    """
    rng, surface = generator(seed, 0), signals.surface
    # Quasi-random fading. h_rᴴΘG has at most Nt dimensions, so only that many normals are drawn.
    root = np.linalg.qr(reflected).R
    even = qmc.Sobol(2 * sum(root.shape), seed=rng).random(_FADES).clip(1e-9)
    normals = ndtri(even).view(complex) * math.sqrt(0.5)
    fades = np.stack([normals[:, : len(root)] @ root, normals[:, len(root) :]])
    in_sight = replace(scenario, rician_re=math.inf, rician_ae=math.inf)
    shares = 1 / (1 + np.array([scenario.rician_re, scenario.rician_ae]))  # Of scattered power.
    shares[0] = 1 - (1 - shares[0]) * np.sinc(surface.phase_noise / np.pi) ** 2
    thermal = to_watts(signals.problem.noise_dbm[-1])
    amplified = surface.noise * np.linalg.norm(surface.phases) ** 2
    rates, count = [], 1 + len(places) * max(scenario.elements, _FADES) // _ENTRIES
    for part in np.array_split(places, count):
        h_r, h_d = listener_links(in_sight, part, rng)
        steady = np.sqrt(1 - shares[0]) * h_r.conj() @ reflected
        steady += np.sqrt(1 - shares[1]) * h_d.conj()
        spreads = np.sqrt(shares) * np.abs(np.stack([h_r[:, 0], h_d[:, 0]], axis=1))
        heard = partial(_heard, steady, spreads, fades)
        signal = np.max([heard(layers) for layers in signals.beams], axis=0)
        noise = thermal + amplified * np.abs(h_r[:, :1]) ** 2
        sinrs = signal / (noise + heard(signals.artificial))
        rates.append(np.log2(1 + np.sort(sinrs, axis=1)[:, _MIDDLE].mean(1)))
    return np.concatenate(rates)


def _heard(steady: Array, spreads: Array, fades: Array, columns: Array) -> Array:
    """‖hᴴ·columns‖² (n, draws), where hᴴ = steady (n, Nt) + spreads (n, 2) · fades (2, draws, Nt).

    The square is multiplied out, so that no array has an entry for each place, draw and column.
    """
    steady, fades = steady @ columns, fades @ columns
    power = np.sum(np.abs(steady) ** 2, axis=1, keepdims=True)
    for spread, fade in zip(spreads.T, fades, strict=True):
        power = power + 2 * spread[:, None] * (steady @ fade.conj().T).real
    pairs = np.einsum("ni,nj->nij", spreads, spreads).reshape(-1, 4)
    products = np.einsum("idc,jdc->ijd", fades, fades.conj()).real.reshape(4, -1)
    return np.maximum(power + pairs @ products, 0)


def meaning_of_map(scenario: Scenario) -> str:
    """Why the map may be over the cap where the verdict is a pass."""
    if scenario.eve_zone:
        return "The limit is for the red zone alone, and a listener outside it may get far more."
    if scenario.eve_region:
        return (
            "The limit is for an Eve placed at random in the red region, so parts of it may be "
            "over the cap. Nothing is promised outside it."
        )
    return "The map is no part of the verdict." + bool(scenario.eves) * (
        " The design knows each Eve's own fading, and uses it to keep her under her cap: her "
        "diamond is coloured by the rate at her estimated channel. Another listener on the same "
        "spot fades differently, and may well be over the cap. To guard places, use --eve-zone."
    )


def draw_map(drawn: Figure, scenario: Scenario, seed: int, signals: Signals, cap: float) -> None:
    """The whole site and a close view, at the first Bob's height. y runs along the page."""
    bobs = np.reshape(scenario.bob_positions, (-1, 3))
    boxes = scenario.eve_zone or ([scenario.eve_region] if scenario.eve_region else [])
    eves = np.reshape(boxes, (-1, 3)) if boxes else eve_places(scenario, seed)
    near = np.vstack([scenario.surface_position, bobs, eves])
    two_sided = isinstance(signals.problem.surface, StarSurface)
    plane = scenario.surface_position[0]
    if two_sided:  # The mirror images keep both sides in view.
        near = np.vstack([near, near * (-1, 1, 1) + (2 * plane, 0, 0)])
    views = []
    for points in (np.vstack([near, scenario.alice_position]), near):
        centre, span = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0)
        half = 0.62 * max(span[1], 1.5 * span[0], 6)
        y = centre[1] + half * np.linspace(-1, 1, 180)
        x = centre[0] + half / 1.5 * np.linspace(-1, 1, 120)
        places = np.stack(np.broadcast_arrays(x[:, None], y, bobs[0, 2] + 1e-3), axis=-1)
        rates = listener_rates(scenario, seed, signals, places.reshape(-1, 3))
        views.append((y, x, rates.reshape(len(x), len(y))))
    own_rates = None if boxes or not len(eves) else listed_rates(signals).max(0)
    top = max(float(np.percentile(rates, 99.5)) for _, _, rates in views)
    panels = drawn.subplots(1, 2)
    titles = "The site", "Around the surface"
    for axes, title, (y, x, rates) in zip(panels, titles, views, strict=True):
        image = axes.pcolormesh(
            y, x, rates, vmin=0, vmax=max(top, 1.2 * cap) or 1, cmap="viridis", rasterized=True
        )
        if rates.min() < cap < rates.max():
            axes.contour(y, x, rates, [cap], colors="white", linewidths=0.7)
        if two_sided:
            axes.axhline(plane, color="#E69F00", linestyle="--", linewidth=1)
        look = {"markeredgecolor": "black", "linestyle": "none", "markersize": 8, "zorder": 4}
        axes.plot(*scenario.alice_position[1::-1], "^", color="white", label="Alice", **look)
        axes.plot(*scenario.surface_position[1::-1], "s", color="#E69F00", label="Surface", **look)
        axes.plot(bobs[:, 1], bobs[:, 0], "o", color="#56B4E9", label="Bob", **look)
        # An edge of white keeps red apart from the map, in grey too.
        edge = withStroke(linewidth=3, foreground="white")
        red: dict[str, Any] = {"color": "#d7191c", "path_effects": [edge]}
        for number, (first, last) in enumerate(np.reshape(boxes, (-1, 2, 3))):
            box = Rectangle(
                first[1::-1], *(last - first)[1::-1], fill=False, lw=1.5, zorder=3, **red
            )
            label = "Eve's zone" if scenario.eve_zone else "Eve's region"
            axes.add_patch(box).set_label(None if number else label)
        if not boxes and len(eves):
            # Each Eve's own rate, on the map's scale of colours, inside a red ring.
            few = len(eves) <= _MOST_RINGS
            axes.scatter(
                eves[:, 1],
                eves[:, 0],
                55 if few else 2,
                own_rates,
                cmap=image.cmap,
                norm=image.norm,
                marker="D",
                edgecolors=red["color"] if few else "none",
                linewidths=1.3,
                zorder=5,
                label="Eve, coloured by her own rate",
            )
        axes.set(title=title, xlabel="y (m)", ylabel="x (m)")
        axes.set(aspect="equal", xlim=y[[0, -1]], ylim=x[[0, -1]])
        axes.grid(False)
    drawn.colorbar(image, ax=panels, label="Rate (bit/s/Hz)", shrink=0.8, extend="max")
    drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    for who, places in (
        ("Bob", bobs),
        ("Eve", eves[:0] if boxes or len(eves) > _MOST_RINGS else eves),
    ):
        _name(panels[1], who, places, reach=0.1 * np.ptp(views[1][0]))


def _name(axes: Axes, who: str, places: Array, reach: float) -> None:
    """Receivers that are within `reach` on the map share a label, so that none goes unseen."""
    groups: dict[int, list[int]] = {}
    for index, place in enumerate(places[:, :2] if len(places) > 1 else ()):
        near = (first for first in groups if np.linalg.norm(places[first, :2] - place) < reach)
        groups.setdefault(next(near, index), []).append(index + 1)
    for first, numbers in groups.items():
        listed = f"{who}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
        axes.annotate(
            listed if len(numbers) <= 4 else f"{len(numbers)} {who}s",
            (places[first, 1], places[first, 0]),
            xytext=(0, 11 if who == "Bob" else -11),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            zorder=6,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        ).set_in_layout(False)
