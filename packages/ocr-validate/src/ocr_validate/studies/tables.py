"""A study's CSV files: written after a run, and read back to draw from."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ocr_core import InputError
from ocr_validate.report.output import write_table
from ocr_validate.studies.spec import Study
from ocr_validate.studies.summary import summarise
from ocr_validate.studies.sweep import table_value

TABLE_FILES = ("results.csv", "superseded.csv", "timings.csv", "summary.csv", "history.csv")

# Times differ from run to run, so they stay out of the table of results.
_NOT_RESULTS = ["seconds", "history_dbm"]


def write_tables(study: Study, table: pd.DataFrame, superseded: pd.DataFrame, folder: Path) -> None:
    if len(superseded):  # First, so that at any moment each old number is in one of the two files.
        filled = superseded.dropna(axis=1, how="all")
        columns = table.columns.union(filled.columns, sort=False).drop(_NOT_RESULTS)
        write_table(folder / "superseded.csv", superseded.reindex(columns=columns))
    write_table(folder / "results.csv", table.drop(columns=_NOT_RESULTS))
    labels = table[_labels(study)]
    write_table(folder / "timings.csv", labels.assign(seconds=table.seconds))
    summary = summarise(table, study.column, study.figure.average, timed="time" in study.plots)
    write_table(folder / "summary.csv", summary)
    if "convergence" in study.plots:
        history = labels.assign(power_dbm=table.history_dbm).explode("power_dbm")
        write_table(
            folder / "history.csv", history.assign(iteration=history.groupby(level=0).cumcount())
        )


def with_default_plot(study: Study, table: pd.DataFrame) -> Study:
    """If the study names no plots, that of what its user's problem optimises in every variant."""
    designed = table[table.power_dbm.notna()] if len(table) else table
    shared = [one for one in ("cost", "objective") if one in table and designed[one].notna().all()]
    if not study.plots_open or not shared:
        return study
    if "cost" in shared:
        return replace(study, plots=("cost",))
    summed = table.objective.equals(table.secrecy_rate)
    return replace(study, plots=("secrecy-rate" if summed else "objective",))


def read_tables(study: Study, folder: Path, with_history: bool) -> pd.DataFrame:
    """The rows of the last run that belong to the study's points. It must have had them all."""
    labels = _labels(study)
    results = _read(study, folder / "results.csv", "status", "power_dbm", "noise_share")
    times = _read(study, folder / "timings.csv", "seconds")
    table = results.merge(times[[*labels, "seconds"]], how="left", on=labels)
    if with_history:
        steps = _read(study, folder / "history.csv", "power_dbm").dropna(subset="power_dbm")
        runs = {key: list(own) for key, own in steps.groupby(labels, sort=False).power_dbm}
        keys = table[labels].itertuples(index=False, name=None)
        table["history_dbm"] = [runs.get(key, []) for key in keys]
    return table


def _labels(study: Study) -> list[str]:
    return ["variant", "method", study.column, "draw"]


def _read(study: Study, path: Path, *needed: str) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"there is no {path}; run the study first, with the same `out`")
    columns = _labels(study)[:3]
    try:
        texts = dict.fromkeys(columns, str)
        table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
        table[[*_labels(study), *needed]]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not this study's table ({error}); run it again") from None
    points = {(one.variant, one.method, table_value(one.value)) for one in study.points}
    for index, column in enumerate(columns):
        spelt = {text: point[index] for point in points for text in _spellings(point[index])}
        table[column] = [spelt.get(text) for text in table[column].fillna("")]
    held = list(table[columns].itertuples(index=False, name=None))
    if not points <= set(held):
        raise InputError(f"{path} lacks some of the study's points; run the study again")
    return table.loc[[key in points for key in held]]


def _spellings(label: Any) -> list[str]:
    """A table may hold 2 as 2.0, and puts a quote before text that looks like a formula."""
    if isinstance(label, str):
        return [label, f"'{label}"]
    return [str(label), str(float(label)), f"{label:.17g}"]
