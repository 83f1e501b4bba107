"""`ocr design --draw all`: a design for each draw of the files, in one file."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import fields
from typing import Any

import numpy as np

from ocr_core.api import require_valid
from ocr_core.batch import Job, designs_of, require_workers
from ocr_core.cli.calibration_summary import guarantee_lines
from ocr_core.cli.progress import ticker
from ocr_core.cli.runner import to_json
from ocr_core.cli.stated import Stated
from ocr_core.cli.summary import objective_names
from ocr_core.errors import InputError
from ocr_core.io.design_table import STATUSES, DesignTable
from ocr_core.io.storage import MANY_VERSION
from ocr_core.io.wording import numbered
from ocr_core.options import Options
from ocr_core.problem.problem import Problem
from ocr_core.problem.settings import requirements_of
from ocr_core.result import Status

_MOST_MESSAGES = 20


def run(
    options: argparse.Namespace, stated: Stated, for_draw: Callable[[int], dict[str, Any]]
) -> bool:
    """Return whether any draw has a design. `for_draw` gives a draw's keywords of `design`."""
    workers, draws = require_workers(options.workers), stated.source.draws
    table = DesignTable(stated.problem, draws, options.certify, options.out)
    plain = {field.name: getattr(options, field.name) for field in fields(Options)}
    if stated.calibration is None:
        require_valid(stated.problem, **plain)  # Bad options are an error, not a failed draw.
    settings: dict[str, Any] = {}
    messages: dict[int, str] = {}  # Why there is no design, for the first such draws.

    def jobs() -> Iterator[Job]:
        for draw in range(1, draws + 1):
            try:
                yield stated.problem_at(draw), for_draw(draw)
            except InputError as error:
                yield error.with_traceback(None), {}

    def save() -> None:
        table.save((settings or requirements_of(stated.problem)) | stated.origin)

    began = time.perf_counter()
    try:
        with (
            ticker(f"0 of {draws:,} draws") as show,
            closing(designs_of(jobs(), workers, ordered=False)) as results,
        ):
            for count, (index, result) in enumerate(results, 1):
                settings = settings or dict(result.settings)
                table.put(index, result)
                if result.transmission is None:
                    messages[index + 1] = result.message.removeprefix(f"draw {index + 1}: ")
                    messages = dict(sorted(messages.items())[:_MOST_MESSAGES])
                show(f"{count:,} of {draws:,} draws")
        if (table.status == STATUSES.index(Status.BAD_INPUT)).all():
            raise InputError(messages[1])
        if options.out:
            save()
    except InputError:
        raise
    except BaseException as error:  # Whatever ends the run, even during the save, keep the work.
        finished = table.status != STATUSES.index("not_run")
        if options.out and (count := int(finished.sum())):
            save()
            which = "The first" if finished[:count].all() else "The finished"
            error.add_note(f"{which} {count:,} of {draws:,} draws are saved in {options.out}")
        raise
    if options.json:
        figures = {name: array.tolist() for name, array in table.figures.items()}
        data = {
            "format_version": MANY_VERSION,
            "status": [STATUSES[code] for code in table.status],
            "messages": [{"draw": draw, "message": text} for draw, text in messages.items()],
            "settings": settings,
            "read": stated.source._asdict(),
        }
        print(to_json(data | figures))
    else:
        lines = _summary(stated.problem, table, messages, time.perf_counter() - began)
        promise = guarantee_lines(stated.calibration) if stated.calibration else []
        print(*lines, *promise, *[f"Saved to {options.out}"] * bool(options.out), sep="\n")
    if not (found := bool((table.status == 0).any())):
        print(f"ocr: no draw has a design. Draw 1: {messages[1]}", file=sys.stderr)
    return found


def _summary(
    problem: Problem, table: DesignTable, messages: dict[int, str], seconds: float
) -> Iterator[str]:
    designed = table.status == 0
    yield f"Checked designs for {designed.sum():,} of {len(designed):,} draws ({seconds:.1f} s)"
    for name, label, unit in (
        *[("objective", *objective) for objective in objective_names(problem)],
        ("secrecy_rate", "Secrecy rate", "bit/s/Hz"),
        ("power_dbm", "Power", "dBm"),
    ):
        if name in table.figures and designed.any():
            low, middle, high = np.quantile(table.figures[name][designed], [0, 0.5, 1])
            yield f"  {label:<12} median {middle:.3f} {unit} of those, from {low:.3f} to {high:.3f}"
    labels = {
        Status.NONE_FOUND: "None found",
        Status.PROVED_INFEASIBLE: "Infeasible",
        Status.BAD_INPUT: "Bad input",
    }
    for status, label in labels.items():
        if draws := (np.flatnonzero(table.status == STATUSES.index(status)) + 1).tolist():
            yield f"  {label:<12} {numbered(draws)}"
            if draws[0] in messages:
                yield f"  {'':<12} draw {draws[0]}: {messages[draws[0]]}"
