"""A finished study's plot as a Matplotlib figure, for what `[figure]` cannot set."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ocr_core import InputError
from ocr_core.toolkit import require_choice
from ocr_validate.studies.runner import DEFAULT_FOLDER
from ocr_validate.studies.spec import load_study
from ocr_validate.studies.tables import read_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_study(
    study: str | os.PathLike[str], plot: str, *, out: str | os.PathLike[str] = DEFAULT_FOLDER
) -> Figure:
    """Draw one plot of a study that has been run. Nothing is computed or written.

    Args:
        study: a TOML file, or the name of a shipped study. Its `[figure]` sets the look.
        plot: one of the study's `plots`, such as "power".
        out: as it was given to `run_study`, or to `--out`.

    Returns:
        A new figure, which pyplot does not hold. Its `axes` are the panels from left to right,
        and then any panels of failures. Its `savefig` embeds the fonts.
    """
    # Matplotlib takes a second to import, which the workers and other commands need not pay.
    from ocr_validate.studies.plots import draw_plot

    loaded = load_study(os.fspath(study))
    if not loaded.plots:
        raise InputError(f"{loaded.name} has no plots; name one in `plots`, and run it again")
    require_choice("plot of this study:", plot, loaded.plots)
    table = read_tables(loaded, Path(out) / loaded.name, with_history=plot == "convergence")
    return draw_plot(loaded, table, plot)
