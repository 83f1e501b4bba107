"""Sweep a parameter over methods and channel draws, and plot the result."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import pandas as pd

from ocr_core import InputError
from ocr_core.toolkit import UnfinishedError
from ocr_validate.parallel import require_workers
from ocr_validate.report.output import write_table
from ocr_validate.studies.runner import Run
from ocr_validate.studies.spec import Study, load_study, shipped
from ocr_validate.studies.store import claimed
from ocr_validate.studies.summary import ERROR, summarise


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0, or 1 where a row is an error, 2 for bad input, 4 if cut short."
    parser.add_argument(
        "studies",
        nargs="+",
        metavar="NAME|FILE.toml",
        help=f"your file, 'all', or one of the paper's: {', '.join(shipped())}",
    )
    parser.add_argument("--full", action="store_true", help="use the study's full_draws")
    parser.add_argument("--draws", type=int, metavar="N", help="use this many draws")
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--out",
        type=Path,
        default="reports/studies",
        metavar="FOLDER",
        help="each study gets a folder in here, and resumes from it (default %(default)s)",
    )


def run(options: argparse.Namespace) -> int:
    require_workers(options.workers)
    names = [name for word in options.studies for name in (shipped() if word == "all" else [word])]
    studies = [load_study(name) for name in names]
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two studies have the same name, and would share a folder")
    errors = 0
    for study in studies:
        preset = (options.full and study.full_draws) or study.draws
        ready = Run(study, preset if options.draws is None else options.draws)
        folder = options.out / study.name
        try:
            with claimed(folder):
                table = ready.table(folder, options.workers, options.scheduler)
                _write(study, table, folder)
        except (KeyboardInterrupt, MemoryError, UnfinishedError) as error:
            error.add_note("Finished rows are kept: run the same command again to resume")
            raise
        counts = ", ".join(
            f"{count} {status}" for status, count in table.status.value_counts().items()
        )
        print(f"{study.name}: {counts}; see {folder}", flush=True)
        if table.draw.max() > ready.draws:
            print(
                f"  the tables keep all {table.draw.max()} stored draws; "
                f"for {ready.draws} alone, choose another --out"
            )
        messages = table.message[table.status == ERROR]
        for message in messages.unique()[:3]:
            print(f"  error: {message}")
        errors += len(messages)
    if errors:
        print(f"ocr-validate: {errors} rows are errors; a rerun tries them again", file=sys.stderr)
    return 1 if errors else 0


def _write(study: Study, table: pd.DataFrame, folder: Path) -> None:
    # Matplotlib takes a second to import, which the other commands need not pay.
    from ocr_validate.studies.plots import write_plots

    # Times differ from run to run, so they stay out of the table of results.
    write_table(folder / "results.csv", table.drop(columns=["seconds", "history_dbm"]))
    labels = table[["variant", "method", study.column, "draw"]]
    write_table(folder / "timings.csv", labels.assign(seconds=table.seconds))
    write_table(folder / "summary.csv", summarise(table, study.column))
    if "convergence" in study.plots:
        history = labels.assign(power_dbm=table.history_dbm).explode("power_dbm")
        write_table(
            folder / "history.csv", history.assign(iteration=history.groupby(level=0).cumcount())
        )
    write_plots(study, table, folder)
