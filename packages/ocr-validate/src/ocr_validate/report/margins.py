"""Every listed Eve's rate at her estimate, and a histogram of how far each is from her cap."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ocr_validate.arrays import Array
from ocr_validate.report import style
from ocr_validate.report.page import Section, picture
from ocr_validate.sampling.constraints import Rates, hears_every_stream
from ocr_validate.sampling.signals import Signals, sinrs_of
from ocr_validate.sampling.surfaces import to_watts

_BINS = 60


def listed_rates(signals: Signals) -> Array:
    """(streams, Eves), in bit/s/Hz. It is 0 on a stream that she does not listen to."""
    problem = signals.problem
    eves, rates = np.arange(problem.eve_count), []
    antennas = problem.channels.bobs + np.array(problem.eve_members, int).reshape(len(eves), -1)
    noise = to_watts(problem.noise_dbm[antennas])[..., None] * np.eye(antennas.shape[1])
    noise = noise + signals.surface.added_noise(antennas)
    for stream, beam in enumerate(signals.beams):
        listens = hears_every_stream(problem) | (eves % len(signals.beams) == stream)
        sinrs = sinrs_of(signals.estimates[antennas], beam, signals.artificial, noise)
        rates.append(listens * np.log2(1 + sinrs))
    return np.array(rates)


def excess_rates(signals: Signals, rates: Rates | None) -> Array:
    """Rate minus cap on her worst stream, for each Eve who has a cap. `rates` are a budget's."""
    problem = signals.problem
    caps = np.array(rates[1])[:, None] if rates else problem.eve_rate
    excess = (listed_rates(signals) - caps).max(0)
    return np.asarray(excess[np.isfinite(excess) & ~np.asarray(problem.limits.trusted)])


def margins_section(excess: Array) -> Section:
    def draw(drawn: Figure) -> None:
        # 0 is an edge, so that no bar holds Eves on both sides of their caps.
        low, high = min(excess.min(), -1e-3), max(excess.max(), 0.0)
        width = (high - low) / _BINS
        edges = width * np.arange(np.floor(low / width), np.ceil(high / width) + 1)
        axes = drawn.subplots()
        axes.hist(excess.clip(edges[0], edges[-1]), edges.tolist(), color=style.COLOURS[0])
        axes.axvline(0, color="black", linestyle=":")
        axes.set(yscale="log", xlabel="Rate minus her cap (bit/s/Hz)", ylabel="Eves")
        axes.set_ylim(bottom=0.5)

    text = (
        f"The rates of all {len(excess):,} Eves who have a cap, at their estimated channels. "
        "An Eve right of the dotted line is over her cap. One with errors needs a margin."
    )
    return Section("All the Eves against their caps", text, picture(draw))
