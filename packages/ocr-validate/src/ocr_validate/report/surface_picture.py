"""A design's φ, drawn in the way that suits its surface."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ocr_core import ActiveSurface, BeyondDiagonalSurface, Problem, StarSurface
from ocr_validate.arrays import Array
from ocr_validate.report import style
from ocr_validate.report.page import Section, picture

# An element that is this far below the strongest is as good as off, and its angle means nothing.
_OFF_DB = 60.0


def surface_section(problem: Problem, phases: Array) -> Section:
    if not phases.any():
        return Section("The phases", "φ is zero: the design uses no surface.")
    match problem.surface:
        case ActiveSurface(max_gain_db=largest):
            text = (
                "The gain and the angle of each element's φ_m. The dotted line is the limit. "
                f"An element more than {_OFF_DB:g} dB below the strongest is drawn at that level."
            )
            return Section("The gains and phases", text, picture(partial(_active, phases, largest)))
        case StarSurface():
            text = (
                "How each element splits its energy, |φʳ_m|² to the front and |φᵗ_m|² to the back, "
                "and the angle of each part. A part that carries no energy has no angle."
            )
            image = picture(partial(_star, phases), 2.7)
            return Section("The energy split and the phases", text, image)
        case BeyondDiagonalSurface():
            text = (
                "The modulus of each entry of Θ: how much of what reaches element n leaves from "
                "element m. A diagonal surface would have only the diagonal."
            )
            return Section("The scattering matrix", text, picture(partial(_matrix, phases), 3.4))
    text = "The angle of each element's reflection φ_m."
    return Section("The phases", text, picture(partial(_passive, phases)))


def _passive(phases: Array, drawn: Figure) -> None:
    lossy = np.ptp(np.abs(phases)) > 1e-3
    panels = drawn.subplots(1, 1 + int(lossy), squeeze=False)[0]
    _angles(panels[0], phases)
    if lossy:
        _by_element(panels[1], np.abs(phases), "Amplitude")


def _active(phases: Array, largest_db: float, drawn: Figure) -> None:
    gains, angles = drawn.subplots(1, 2)
    moduli = np.maximum(np.abs(phases), _off(phases))
    _by_element(gains, 20 * np.log10(moduli), "Gain (dB)")
    gains.axhline(largest_db, color="black", linestyle=":")
    low, high = gains.get_ylim()
    gains.set_ylim(min(low, high - 6), high + 0.3)
    _angles(angles, np.where(moduli > _off(phases), phases, np.nan))


def _star(phases: Array, drawn: Figure) -> None:
    split, angles = drawn.subplots(1, 2)
    edges, (front, back) = np.arange(phases.shape[1] + 1) + 0.5, np.abs(phases) ** 2
    split.stairs(front, edges, fill=True, color=style.COLOURS[0], label="Reflected")
    split.stairs(
        front + back, edges, baseline=front, fill=True, color=style.COLOURS[4], label="Transmitted"
    )
    split.set(xlabel="Element m", ylabel="Share of the energy", xlim=edges[[0, -1]])
    split.xaxis.set_major_locator(MaxNLocator(integer=True))
    split.grid(False)
    carried = np.where(np.abs(phases) > _off(phases), phases, np.nan)
    _angles(angles, carried[0])
    _angles(angles, carried[1], color=style.COLOURS[4], marker="s")
    drawn.legend(loc="outside lower center", ncols=2)


def _matrix(theta: Array, drawn: Figure) -> None:
    axes, last = drawn.subplots(), len(theta) + 0.5
    image = axes.imshow(np.abs(theta), vmin=0, cmap="viridis", extent=(0.5, last, last, 0.5))
    axes.set(xlabel="From element n", ylabel="To element m")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(8, integer=True))
    axes.grid(False)
    drawn.colorbar(image, cax=axes.inset_axes((1.05, 0, 0.05, 1)), label="|Θ_mn|")


def _off(phases: Array) -> float:
    return float(np.abs(phases).max()) * 10 ** (-_OFF_DB / 20)


def _angles(axes: Axes, phases: Array, **look: Any) -> None:
    _by_element(axes, np.angle(phases, deg=True), "Phase (degrees)", **look)
    axes.set(yticks=range(-180, 181, 90), ylim=(-195, 195))


def _by_element(
    axes: Axes, values: Array, label: str, color: str = style.COLOURS[0], marker: str = "o"
) -> None:
    elements = np.arange(1, len(values) + 1)
    axes.plot(elements, values, marker if len(values) <= 256 else ",", color=color)
    axes.set(xlabel="Element m", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
