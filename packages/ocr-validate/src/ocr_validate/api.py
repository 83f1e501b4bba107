"""Run a study, or draw one of its plots, from Python."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ocr_core import InputError
from ocr_core.toolkit import require_choice, warn
from ocr_validate.studies.runner import Run
from ocr_validate.studies.spec import Study, load_study
from ocr_validate.studies.tables import read_tables, with_default_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_FOLDER = "reports/studies"


def run_study(
    study: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] = DEFAULT_FOLDER,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    recompute: bool = False,
) -> pd.DataFrame:
    """Run or resume a study, as `ocr-validate study` does, and return its rows.

    Args:
        study: a TOML file, or the name of a shipped study.
        out: the study gets a folder of its name in here, for its store, tables and plots.
        draws: in place of the study's own number.
        workers: processes; by default one per core.
        scheduler: the address of a Dask cluster to run on instead.
        recompute: compute the stored rows again too. The old ones go to superseded.csv.

    Returns:
        One row per variant, method, swept value and draw, with the columns of results.csv and
        `seconds`. A row that failed has the status "error", "violating" or "undecided", and a
        `message`.
    """
    loaded = load_study(os.fspath(study))
    run = Run(loaded, loaded.draws if draws is None else draws, recompute)
    table = run.finish(Path(out) / loaded.name, write_plots, workers, scheduler)
    if run.superseded_note:
        warn(run.superseded_note)
    return table.drop(columns="history_dbm")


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
    from ocr_validate.figures.plots import draw_plot

    loaded = load_study(os.fspath(study))
    if not loaded.plots:
        raise InputError(f"{loaded.name} has no plots; name one in `plots`, and run it again")
    folder = Path(out) / loaded.name
    if loaded.plots_open:
        loaded = with_default_plot(loaded, read_tables(loaded, folder, with_history=False))
    require_choice("plot of this study:", plot, loaded.plots)
    table = read_tables(loaded, folder, with_history=plot == "convergence")
    return draw_plot(loaded, table, plot)


def write_plots(study: Study, table: pd.DataFrame, folder: Path) -> None:
    from ocr_validate.figures.plots import save_plots  # Slow to import, as in `plot_study`.

    save_plots(study, table, folder)
