"""A map of the rate that a listener would get around Alice, the surface and the Bobs."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ocr_core import Problem, Scenario, Transmission
from ocr_core.toolkit import Array, listener_links
from ocr_validate.sampling.links import sendable_noise
from ocr_validate.sampling.monte_carlo import generator

_ENTRIES = 2**22


def listener_rates(
    scenario: Scenario, seed: int, sent: Transmission, noise_dbm: float, places: Array
) -> Array:
    """The median over fading of a one-antenna Eve's rate on her best stream, at places (n, 3)."""
    reflected = sent.phases[:, None] * scenario.links(seed)["alice_to_surface"]
    rng, jamming, rates = generator(seed, 0), sendable_noise(sent), []
    for _ in range(int(np.clip(_ENTRIES // (len(places) * scenario.elements), 1, 25))):
        parts = np.array_split(places, 1 + len(places) * scenario.elements // _ENTRIES)
        links = (listener_links(scenario, part, rng) for part in parts)
        rows = np.concatenate([h_d.conj() + h_r.conj() @ reflected for h_r, h_d in links])
        floor = 1e-3 * 10 ** (noise_dbm / 10) + np.linalg.norm(rows @ jamming, axis=1) ** 2
        rates.append(np.log2(1 + (np.abs(rows @ sent.beamformers.T) ** 2).max(1) / floor))
    return np.median(rates, axis=0)


def draw_map(
    drawn: Figure, scenario: Scenario, seed: int, problem: Problem, sent: Transmission, cap: float
) -> None:
    """The whole site and a close view, at the first Bob's height. y runs along the page."""
    bobs = np.reshape(scenario.bob_positions, (-1, 3))
    eves = np.reshape(scenario.eve_region or scenario.eve_positions or scenario.eve_line, (-1, 3))
    near = np.vstack([scenario.surface_position, bobs, eves])
    views = []
    for points in (np.vstack([near, scenario.alice_position]), near):
        centre, span = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0)
        half = 0.62 * max(span[1], 1.5 * span[0], 6)
        y, x = (
            c + r * np.linspace(-1, 1, n)
            for c, r, n in ((centre[1], half, 90), (centre[0], half / 1.5, 60))
        )
        places = np.stack(np.broadcast_arrays(x[:, None], y, bobs[0, 2] + 1e-3), axis=-1)
        rates = listener_rates(scenario, seed, sent, problem.noise_dbm[-1], places.reshape(-1, 3))
        views.append((y, x, rates.reshape(len(x), len(y))))
    top = max(float(np.percentile(rates, 99.5)) for _, _, rates in views)
    panels = drawn.subplots(1, 2)
    for axes, title, (y, x, rates) in zip(
        panels, ("The site", "Around the surface"), views, strict=True
    ):
        image = axes.pcolormesh(
            y, x, rates, vmin=0, vmax=max(top, 1.2 * cap), cmap="viridis", rasterized=True
        )
        if rates.min() < cap < rates.max():
            axes.contour(y, x, rates, [cap], colors="white", linewidths=0.7)
        look = {"markeredgecolor": "black", "linestyle": "none", "markersize": 8}
        axes.plot(*scenario.alice_position[1::-1], "^", color="white", label="Alice", **look)
        axes.plot(*scenario.surface_position[1::-1], "s", color="#E69F00", label="Surface", **look)
        axes.plot(bobs[:, 1], bobs[:, 0], "o", color="#56B4E9", label="Bob", **look)
        if scenario.eve_region:
            sides = (eves[1] - eves[0])[1::-1]
            axes.add_patch(
                Rectangle(
                    (eves[0, 1], eves[0, 0]),
                    *sides,
                    fill=False,
                    color="#ff4d4d",
                    lw=1.5,
                    label="Eve's region",
                )
            )
        elif scenario.eve_positions:
            axes.plot(eves[:, 1], eves[:, 0], "X", color="#ff4d4d", label="Eve", **look)
        elif scenario.eves:
            axes.plot(eves[:, 1], eves[:, 0], color="#ff4d4d", linewidth=2, label="The Eves' line")
        axes.set(
            title=title,
            xlabel="y (m)",
            ylabel="x (m)",
            aspect="equal",
            xlim=y[[0, -1]],
            ylim=x[[0, -1]],
        )
        axes.grid(False)
    drawn.colorbar(image, ax=panels, label="A listener's rate (bit/s/Hz)", shrink=0.8, extend="max")
    drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
