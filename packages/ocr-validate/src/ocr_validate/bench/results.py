"""pytest-benchmark's measurements as a table, targets and a plot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from ocr_core.toolkit import CHOICES
from ocr_validate.bench.workloads import WORKLOADS
from ocr_validate.report import style

_COLUMNS = "group case way size draw seconds peak_mb samples power_dbm figure residual active note"
_MEASURES = {"seconds": "Design time (s)", "peak_mb": "Peak memory (MB)"}
_AXES = {"elements": "Surface elements M", "antennas": "Antennas Nt", "eves": "Eves K"}
_COMPARED = ("seconds", "figure", "peak_mb")
_IN_KERNEL = (
    *("bounded", "active", "STAR", "coupled STAR", "NOMA"),
    *("received powers", "antenna limits, budget"),
)
_SURFACE_GOALS = (
    *((f"M={size}", way, 5) for size in (16, 256) for way in ("active", "STAR")),
    ("M=256", "fully connected", 20),
)


class Target(NamedTuple):
    """A ratio between measurements of one run."""

    name: str
    ratio: float
    goal: str
    met: bool


def tabulate(benchmarks: list[dict[str, Any]], usable_solvers: list[str]) -> pd.DataFrame:
    rows = [
        {"seconds": entry["stats"]["median"], **row}
        for entry in benchmarks
        for row in entry["extra_info"].get("rows", [entry["extra_info"]])
    ]
    if any(row["group"] == "sdp" for row in rows):
        rows += [
            {"group": "sdp", "case": f"{form} on {solver}", "note": "skipped: no licence"}
            for solver in CHOICES["solver"]
            if solver not in usable_solvers
            for form in ("reduced", "full-size")
        ]
    table = pd.DataFrame(rows).reindex(columns=_COLUMNS.split())
    return table.assign(samples_per_second=table.samples / table.seconds).drop(columns="samples")


def targets(table: pd.DataFrame) -> list[Target]:
    found = []
    times = table[table.group == "design"].groupby("case").seconds.sum()
    if {"joint", "plain CVXPY"} <= set(times.index):
        ratio = float(times["plain CVXPY"] / times["joint"])
        found.append(
            Target("plain CVXPY time over joint, all draws", ratio, "≥ 1000", ratio >= 1000)
        )
    for case, rows in table[table.group == "elements"].groupby("case", sort=False):
        for measure in _MEASURES if len(rows) > 1 else ():
            per_decade = np.diff(np.log10(rows[measure])) / np.diff(np.log10(rows["size"]))
            ratio = float(10 ** per_decade.max())
            name = f"{measure} for ten times the M, {case}, worst step"
            found.append(Target(name, ratio, "≤ 15", ratio <= 15))
    for size, rows in table[table.group == "sampling"].groupby("size"):
        rates = rows.set_index("case").samples_per_second
        ratio = float(rates.get("uncorrelated", math.nan) / rates.get("bare normals", math.nan))
        found.append(
            Target(f"sampling rate over bare normals, M={size:g}", ratio, "≥ 0.5", ratio >= 0.5)
        )
    found += _comparisons(table.reindex(columns=["group", "case", "way", *_COMPARED]))
    return [target for target in found if math.isfinite(target.ratio)]


def _comparisons(table: pd.DataFrame) -> Iterator[Target]:
    """A ratio is NaN where one of its two ways did not run."""

    def of(group: str, case: str, way: str, measure: str = "seconds") -> float:
        rows = table[(table.group == group) & (table.case == case) & (table.way == way)]
        return float(rows[measure].mean())

    def at_least(name: str, ratio: float, goal: float) -> Target:
        return Target(name, ratio, f"≥ {goal:.3g}", ratio >= goal)

    def at_most(name: str, ratio: float, goal: float) -> Target:
        return Target(name, ratio, f"≤ {goal:g}", ratio <= goal)

    for name, load in WORKLOADS.items():
        ours, other = (partial(of, "workloads", name, way) for way in ("ours", "other release"))
        yield at_least(
            f"the other release's time over ours, {name}", other() / ours(), load.speed_up
        )
        dearer = ours("figure") - other("figure")
        yield at_most(f"dB above the other release, {name}", dearer, load.dearer_db)
    for kind in _IN_KERNEL:
        ratio = of("kinds", kind, "NumPy") / of("kinds", kind, "compiled")
        yield at_least(f"NumPy time over the kernel's, {kind}", ratio, 5)
    for case, way, goal in _SURFACE_GOALS:
        ratio = of("surfaces", case, way) / of("surfaces", case, "passive")
        yield at_most(f"{way} time over passive, {case}", ratio, goal)
    peak = of("surfaces", "M=256", "fully connected", "peak_mb")
    yield at_most("peak MB, fully connected, M=256", peak, 1000)


def speed_ups(table: pd.DataFrame) -> list[str]:
    """Each other way's time over that of `joint`, draw by draw."""
    times = table[table.group == "design"].pivot(index="draw", columns="case", values="seconds")
    lines = []
    for case in ("joint NumPy", "ao", "plain CVXPY"):
        if {case, "joint"} <= set(times.columns):
            ratios = (times[case] / times["joint"]).dropna()
            lines.append(
                f"      {case} time over joint: median {ratios.median():,.0f}, "
                f"from {ratios.min():,.0f} to {ratios.max():,.0f} on {len(ratios)} draws"
            )
    return lines


def as_text(table: pd.DataFrame) -> str:
    formats = {
        "size": "g",
        "draw": "g",
        "way": "",
        "power_dbm": ".3f",
        "figure": ".3f",
        "residual": ".0e",
        "active": "",
        "note": "",
    }
    blocks = []
    for group, rows in table.groupby("group", sort=False):
        shown = rows.drop(columns="group").dropna(axis=1, how="all")
        for column in shown.columns[1:]:
            spec = formats.get(column, ".4g")
            shown[column] = ["" if pd.isna(cell) else format(cell, spec) for cell in shown[column]]
        blocks.append(f"{group}\n{shown.to_string(index=False)}\n")
    blocks += speed_ups(table)
    blocks += [
        f"{'met ' if met else 'MISS'}  {name}: {ratio:.4g} (goal {goal})"
        for name, ratio, goal, met in targets(table)
    ]
    return "\n".join(blocks)


def write_plot(table: pd.DataFrame, path: Path) -> None:
    with style.figure(9, 7) as drawn:
        grid = drawn.add_gridspec(2, height_ratios=(1, 2))
        top, bottom = drawn.add_subfigure(grid[0]), drawn.add_subfigure(grid[1])
        _bars(top.subplots(), table[table.group.isin(["sdp", "design"])].dropna(subset="seconds"))
        for column, (axis, label) in zip(bottom.subplots(2, 3).T, _AXES.items(), strict=True):
            curves = table[table.group == axis].groupby("case", sort=False)
            for axes, (measure, unit) in zip(column, _MEASURES.items(), strict=True):
                for colour, (case, rows) in zip(style.COLOURS, curves, strict=False):
                    axes.loglog(rows["size"], rows[measure], "o-", color=colour, label=case)
                    axes.set_xticks(rows["size"], [f"{size:g}" for size in rows["size"]])
                    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
                    axes.yaxis.set_major_formatter("{x:g}")
                    axes.legend()
                axes.minorticks_off()
                axes.set(xlabel=label, ylabel=unit)
        style.save(drawn, path)


def _bars(axes: Axes, timed: pd.DataFrame) -> None:
    groups = timed.groupby(["group", "case"], sort=False)
    times, solved = groups.seconds.mean(), groups.power_dbm.count() > 0
    bars = axes.barh([": ".join(key) for key in times.index], times, color=style.COLOURS[0])
    labels = [
        f"{t:.3g} s{'' if ok else ', no solution'}" for t, ok in zip(times, solved, strict=True)
    ]
    axes.bar_label(bars, labels, padding=3)
    axes.set(xscale="log" if len(times) else "linear", xlabel="Mean time at Nt=2, M=15, K=2 (s)")
    axes.margins(x=0.15)
    axes.invert_yaxis()
