"""One look for every plot, with no global state."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ocr_core.toolkit import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555", "#000000", "#56B4E9")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

MARKERS = "os^vDPX*"
DASHES = ("-", "--", ":", "-.")


@contextmanager
def figure(width: float, height: float, compact: bool = False) -> Iterator[Figure]:
    """Draw and save inside the block. `compact` is for print: Times-like type of 8 points."""
    size = 8 if compact else 9
    with matplotlib.rc_context(
        {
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
            "lines.markersize": 3 if compact else 4,
            "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
        }
    ):
        yield Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Users' text, kept from Matplotlib's mathematics parser."""
    return text.replace("$", r"\$")


def legend(drawn: Figure, handles: Mapping[str, Artist], compact: bool) -> None:
    """Beside the plot, or in print above it, where it hides no curve and costs no width."""
    names = [literal(name) for name in handles]
    if not compact:
        drawn.legend(list(handles.values()), names, loc="outside right center", fontsize=8)
        return
    widest = max(map(len, names), default=0) + 7
    columns = int(min(max(19 * drawn.get_figwidth() // widest, 1), max(len(names), 1)))
    drawn.legend(
        list(handles.values()),
        names,
        loc="outside upper center",
        ncols=columns,
        fontsize=7,
        columnspacing=1,
        borderpad=0,
    )


def as_base64(drawn: Figure) -> str:
    """A PNG, for a page that holds its own pictures."""
    image = io.BytesIO()
    drawn.savefig(image, format="png", dpi=130)
    return base64.b64encode(image.getvalue()).decode()


def save(drawn: Figure, path: Path, dpi: int = 150) -> None:
    with replacing(path) as temporary:
        drawn.savefig(temporary, dpi=dpi)
