"""Sweep a parameter over methods and channel draws, and plot the result."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ocr_core import InputError, Status
from ocr_validate.api import DEFAULT_FOLDER, write_plots
from ocr_validate.parallel import require_workers
from ocr_validate.report.output import require_folder
from ocr_validate.studies.runner import Run, require_study_folder
from ocr_validate.studies.spec import load_study, shipped
from ocr_validate.studies.summary import ERROR, UNDECIDED, VIOLATING


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0, or 1 where a row is an error, 2 for bad input, 4 if cut short."
    parser.add_argument(
        "studies",
        nargs="+",
        metavar="NAME|FILE.toml",
        help=f"your file, 'all', or one of those shipped: {', '.join(shipped())}",
    )
    parser.add_argument("--full", action="store_true", help="use the study's full_draws")
    parser.add_argument("--draws", type=int, metavar="N", help="use this many draws")
    parser.add_argument(
        "--recompute",
        action="store_true",
        help="compute the stored rows again, and keep the old ones in superseded.csv",
    )
    parser.add_argument(
        "--export",
        action="store_true",
        help="design nothing, and write each point's channels and requirements as .mat",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--out",
        type=Path,
        default=DEFAULT_FOLDER,
        metavar="FOLDER",
        help="each study gets a folder in here, and resumes from it (default %(default)s)",
    )


def run(options: argparse.Namespace) -> int:
    require_workers(options.workers)
    names = [name for word in options.studies for name in (shipped() if word == "all" else [word])]
    studies = [load_study(name) for name in names]
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two studies have the same name, and would share a folder")
    for study in studies:
        if options.export:
            require_folder(options.out / study.name / "problems")
        else:
            require_study_folder(study, options.out / study.name)
    errors = 0
    for study in studies:
        preset = (options.full and study.full_draws) or study.draws
        ready = Run(study, preset if options.draws is None else options.draws, options.recompute)
        folder = options.out / study.name
        if options.export:
            count = ready.export(folder / "problems")
            print(f"{study.name}: wrote {count} problems to {folder / 'problems'}")
            continue
        table = ready.finish(folder, write_plots, options.workers, options.scheduler)
        counts = ", ".join(
            f"{count} {status}" for status, count in table.status.value_counts().items()
        )
        print(f"{study.name}: {counts}; see {folder}", flush=True)
        if ready.reused:
            print(f"  reused {ready.reused} of {len(table)} rows; --recompute computes them again")
        if ready.superseded_note:
            print(f"  {ready.superseded_note}")
        if table.draw.max() > ready.draws:
            print(
                f"  the tables keep all {table.draw.max()} stored draws; "
                f"for {ready.draws} alone, choose another --out"
            )
        messages = table.message[table.status == ERROR]
        for message in messages.unique()[:3]:
            print(f"  error: {message}")
        for status in (VIOLATING, UNDECIDED):
            for message in table.message[table.status == status][:1]:
                print(f"  {status}, for example {message}")
        explained = table[(table.status == str(Status.NONE_FOUND)) & (table.message != "")]
        for _, row in explained.drop_duplicates("message").iterrows():
            labels = row.iloc[: table.columns.get_loc("draw")].items()
            point = ", ".join(f"{name} {value}" for name, value in labels if value != "")
            print(f"  a point has no designs ({point}), since {row.message}")
        if missing := int(table.misses_bti.sum()):
            print(f"  {missing} safe designs miss the Bernstein bound; see the column misses_bti")
        if ready.compares_unequally(table):
            print(
                "  the study states no constraint, so only our methods keep to the Bernstein "
                'bound; for a fair comparison, set constraint = "exact"'
            )
        errors += len(messages)
    if errors:
        print(f"ocr-validate: {errors} rows are errors; a rerun tries them again", file=sys.stderr)
    return 1 if errors else 0
