"""Sweep a parameter over methods and channel draws, and plot the result."""

from __future__ import annotations

import argparse
from pathlib import Path

from ocr_core import InputError
from ocr_validate.report.output import write_table
from ocr_validate.studies.runner import run_study
from ocr_validate.studies.spec import load_study, shipped


def configure(parser: argparse.ArgumentParser) -> None:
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
    # Matplotlib takes a second to import, which the other commands need not pay.
    from ocr_validate.studies.plots import write_plots
    from ocr_validate.studies.summary import summarise

    names = [name for word in options.studies for name in (shipped() if word == "all" else [word])]
    studies = [load_study(name) for name in names]
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two studies have the same name, and would share a folder")
    for study in studies:
        folder = options.out / study.name
        preset = (options.full and study.full_draws) or study.draws
        draws = preset if options.draws is None else options.draws
        table = run_study(study, folder, draws, options.workers, options.scheduler)
        # Times differ from run to run, so they stay out of the table of results.
        write_table(folder / "results.csv", table.drop(columns=["seconds", "history_dbm"]))
        labels = table[["variant", "method", study.column, "draw"]]
        write_table(folder / "timings.csv", labels.assign(seconds=table.seconds))
        write_table(folder / "summary.csv", summarise(table, study.column))
        if "convergence" in study.plots:
            history = labels.assign(power_dbm=table.history_dbm).explode("power_dbm")
            write_table(
                folder / "history.csv",
                history.assign(iteration=history.groupby(level=0).cumcount()),
            )
        write_plots(study, table, folder)
        counts = ", ".join(
            f"{count} {status}" for status, count in table.status.value_counts().items()
        )
        print(f"{study.name}: {counts}; see {folder}", flush=True)
        for message in table.message[table.status == "error"].unique()[:3]:
            print(f"  error: {message}")
    return 0
