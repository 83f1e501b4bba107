"""A map of Eve's outage over her zone, at the worst phase of her direct path."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from scipy.special import ndtr

from ocr_validate.arrays import Array
from ocr_validate.checks.criteria import TOLERANCE, within_limit
from ocr_validate.report.page import Section, picture
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.zone import Zone, ZoneLink
from ocr_validate.sampling.zone_scores import scores

_MOST_BOXES, _PIXELS, _LEVELS = 4, 60_000, 5
_OVER = "#d7191c"


def zone_section(zone: Zone, worst: Sequence[ZoneLink]) -> Section:
    """`worst` holds the worst point of each stream."""
    boxes = np.array(zone.scenario.eve_zone)
    text = (
        "The chance, over her fading, that Eve exceeds her cap at each point, with the worst phase "
        "of her direct path. The scale ends at the limit, and anything over it is red. The cross "
        "is the worst point that the search found. The colours come from an approximation that is "
        "good to a few percent; the verdict does not."
    )
    text += " Each point shows her worst stream." * (len(worst) > 1)
    if (boxes[:, 1] > boxes[:, 0]).all(1).any():
        text += f" A solid box is seen from above, with the worst of {_LEVELS} heights or more."
    if len(boxes) > _MOST_BOXES:
        text += f" Of {len(boxes)} boxes, the {_MOST_BOXES} nearest the worst point are shown."
    height = 3.4 if len(boxes) <= 2 else 6
    image = picture(partial(draw_zone, zone=zone, worst=worst), height)
    return Section("Eve's outage over her zone", text, image)


def draw_zone(drawn: Figure, zone: Zone, worst: Sequence[ZoneLink]) -> None:
    """A panel for each box. y runs along the page, as on the map of the site."""
    exact = [QuadraticForm.of(link.loosened(TOLERANCE)).probability() for link in worst]
    point, limit = worst[int(np.argmax(exact))].point, worst[0].outage
    # The search found nothing higher, so what the approximation puts above that is its own error.
    highest = min(max(exact), limit) if within_limit(max(exact), limit) else max(exact)
    boxes = np.array(zone.scenario.eve_zone)
    gaps = np.linalg.norm(point.clip(boxes[:, 0], boxes[:, 1]) - point, axis=1)
    shown = np.sort(np.argsort(gaps, kind="stable")[:_MOST_BOXES])
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.9, 256))).with_extremes(
        over=_OVER
    )
    columns, panels = min(len(shown), 2), list[Axes]()
    for place, number in enumerate(shown, 1):
        axes, box = drawn.add_subplot(-(-len(shown) // columns), columns, place), boxes[number]
        across, up, x, y, outages = _outages(zone, worst, box, point, _PIXELS // len(shown))
        image = axes.imshow(
            np.minimum(outages, highest),
            extent=(*_ends(x), *_ends(y)),
            origin="lower",
            aspect="equal" if 0.2 < np.ptp(_ends(y)) / np.ptp(_ends(x)) < 3 else "auto",
            cmap=colours,
            norm=Normalize(0, limit),
            interpolation="nearest",
        )
        if not gaps[number]:
            look = {"markerfacecolor": "white", "markeredgecolor": "black", "markersize": 10}
            axes.plot(point[across], point[up], "X", clip_on=False, **look)  # type: ignore[arg-type]
        title = f"Box {number + 1}" if len(boxes) > 1 else "The zone"
        title += f": the worst outage is {max(exact):.3g}" * (not gaps[number])
        axes.set(title=title, xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
        axes.grid(False)
        if len(y) == 1:
            axes.set_yticks(y)
        panels.append(axes)
    label = f"Outage (the limit is {limit:g})"
    drawn.colorbar(image, ax=panels, label=label, extend="max", shrink=0.9)


def _ends(ticks: Array) -> tuple[float, float]:
    """A box with no extent along an axis is drawn as a thin strip."""
    return (ticks[0], ticks[-1]) if len(ticks) > 1 else (ticks[0] - 0.01, ticks[0] + 0.01)


def _outages(
    zone: Zone, worst: Sequence[ZoneLink], box: Array, point: Array, pixels: int
) -> tuple[int, int, Array, Array, Array]:
    """The axes across and up the page, their ticks, and the highest outage behind each pixel."""
    (low, high), sides = box, box[1] - box[0]
    across, up, depth = sorted((1, 0, 2), key=lambda axis: sides[axis] == 0)
    levels = np.unique(
        [*np.linspace(low[depth], high[depth], _LEVELS), point[depth].clip(low[depth], high[depth])]
    )
    pixels //= min(len(levels), 3)
    rows = int(np.sqrt(pixels / 2)) if sides[up] else 1
    x = np.linspace(low[across], high[across], min(pixels // rows, 2000) if sides[across] else 1)
    y = np.linspace(low[up], high[up], rows)
    points = np.empty((len(levels), len(y), len(x), 3))
    points[..., across], points[..., up], points[..., depth] = x, y[:, None], levels[:, None, None]
    heights = [scores(zone, link, points.reshape(-1, 3), rough=True)[0] for link in worst]
    return across, up, x, y, ndtr(np.reshape(heights, (-1, len(y), len(x))).max(0))
