"""One look for every plot, with no global state."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ocr_core.toolkit import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

MARKERS = "os^vDPX*"
DASHES = ("-", "--", ":", "-.")


@contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """Draw and save inside the block."""
    with matplotlib.rc_context(
        {
            "axes.grid": True,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 9,
            "font.size": 9,
            "grid.alpha": 0.25,
            "legend.frameon": False,
            "lines.linewidth": 1.3,
            "lines.markersize": 4,
            "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
        }
    ):
        yield Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Users' text, kept from Matplotlib's mathematics parser."""
    return text.replace("$", r"\$")


def save(drawn: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        drawn.savefig(temporary, dpi=150)
