"""One look for every plot, with no global state."""

from __future__ import annotations

import base64
import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ocr_core.toolkit import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555", "#000000", "#56B4E9")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

DASHES = ("-", "--", ":", "-.")

HEIGHT = 4.0
"""Of a study's figure on the screen, in inches."""

_MOST_LINES = 3


class _Styled(Figure):
    """Ticks and a PDF's fonts are made as a figure is saved, so it keeps its settings till then."""

    settings: dict[Any, Any]

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context(self.settings):
            super().savefig(*args, **options)


@contextmanager
def figure(width: float, height: float, compact: bool = False) -> Iterator[Figure]:
    """Draw inside the block. `compact` is for print: Times-like type of 8 points."""
    size = 8 if compact else 9
    settings: dict[Any, Any] = {
        "axes.formatter.useoffset": False,
        "axes.grid": True,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": size,
        "font.size": size,
        "font.family": ["STIXGeneral"] * compact + ["DejaVu Sans"],
        "mathtext.fontset": "stix" if compact else "dejavusans",
        "grid.alpha": 0.25,
        "legend.frameon": False,
        "lines.linewidth": 1.0 if compact else 1.3,
        "lines.markeredgewidth": 0.7 if compact else 1.0,
        "lines.markersize": 3 if compact else 4,
        "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
        "ps.fonttype": 42,
    }
    with matplotlib.rc_context(settings):
        drawn = _Styled(figsize=(width, height), layout="constrained")
        drawn.settings = settings
        yield drawn


def literal(text: str) -> str:
    """Users' text, kept from Matplotlib's mathematics parser."""
    return text.replace("$", r"\$")


def width_of(text: str, size: float | None = None) -> float:
    """Of one line in inches, in the type of the figure that is being drawn."""
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 72


def wrapped(text: str, inches: float, size: float | None = None, split: bool = True) -> str:
    """Users' text as `literal`, folded to about that width. What needs over three lines is cut.

    Args:
        split: whether a word that is too long may be broken.
    """
    lines = []
    for line in text.split("\n"):
        width = width_of(line, size) if line else 0
        if width <= max(inches, 0):
            lines.append(line)
            continue
        letters = max(int(len(line) * inches / width), 8)
        lines += textwrap.wrap(
            line, letters, break_long_words=split, max_lines=_MOST_LINES, placeholder="…"
        )
    return literal("\n".join(lines))


def as_base64(drawn: Figure) -> str:
    """A PNG, for a page that holds its own pictures."""
    image = io.BytesIO()
    drawn.savefig(image, format="png", dpi=130)
    return base64.b64encode(image.getvalue()).decode()


def save(drawn: Figure, path: Path, dpi: int = 150) -> None:
    with replacing(path) as temporary:
        drawn.savefig(temporary, dpi=dpi)
