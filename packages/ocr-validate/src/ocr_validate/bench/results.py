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

from ocr_validate.bench.comparisons import IN_KERNEL
from ocr_validate.bench.workloads import WORKLOADS
from ocr_validate.report import style

_COLUMNS = (
    "group case way size draw seconds peak_mb samples power_dbm figure undesigned residual active "
    "note"
)
_MEASURES = {"seconds": "Design time (s)", "peak_mb": "Peak memory (MB)"}
_SURFACE_GOALS = (
    *((f"M={size}", way, 5) for size in (16, 256) for way in ("active", "STAR")),
    ("M=256", "fully connected", 20),
)
_AXES = {"elements": "Surface elements M", "antennas": "Antennas Nt", "eves": "Eves K"}


class Target(NamedTuple):
    """A ratio between measurements of one run."""

    name: str
    ratio: float
    goal: str
    met: bool


def tabulate(benchmarks: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        {"seconds": entry["stats"]["median"], **row}
        for entry in benchmarks
        for row in entry["extra_info"].get("rows", [entry["extra_info"]])
    ]
    table = pd.DataFrame(rows).reindex(columns=_COLUMNS.split())
    return table.assign(samples_per_second=table.samples / table.seconds).drop(columns="samples")


def targets(table: pd.DataFrame) -> list[Target]:
    """Those whose measurements are in the table. The ratio of any other is NaN."""
    every = _targets(table.reindex(columns=[*_COLUMNS.split(), "samples_per_second"]))
    return [target for target in every if math.isfinite(target.ratio)]


def _at_least(name: str, ratio: float, goal: float) -> Target:
    return Target(name, ratio, f"≥ {goal:.4g}", ratio >= goal)


def _at_most(name: str, ratio: float, goal: float) -> Target:
    return Target(name, ratio, f"≤ {goal:g}", ratio <= goal)


def _targets(table: pd.DataFrame) -> Iterator[Target]:
    def mean(group: str, case: str, way: str | None = None, measure: str = "seconds") -> float:
        rows = table[(table.group == group) & (table.case == case)]
        return float((rows[rows.way == way] if way else rows)[measure].mean())

    ratio = mean("design", "plain CVXPY") / mean("design", "joint")
    yield _at_least("plain CVXPY time over joint, all draws", ratio, 1000)
    for case, rows in table[table.group == "elements"].groupby("case", sort=False):
        for measure in _MEASURES if len(rows) > 1 else ():
            per_decade = np.diff(np.log10(rows[measure])) / np.diff(np.log10(rows["size"]))
            name = f"{measure} for ten times the M, {case}, worst step"
            yield _at_most(name, float(10 ** per_decade.max()), 15)
    for size, rows in table[table.group == "sampling"].groupby("size"):
        rates = rows.set_index("case").samples_per_second
        ratio = float(rates.get("uncorrelated", math.nan) / rates.get("bare normals", math.nan))
        yield _at_least(f"sampling rate over bare normals, M={size:g}", ratio, 0.5)
    for name, load in WORKLOADS.items():
        ours, other = (partial(mean, "workloads", name, way) for way in ("ours", "other release"))
        ratio, more = other() / ours(), ours("undesigned") - other("undesigned")
        yield _at_least(f"the other release's time over ours, {name}", ratio, load.speed_up)
        yield _at_most(f"more draws with no design than the other release, {name}", more, 0)
        if "power_dbm" in load.requirements:
            short = 100 * (1 - ours("figure") / other("figure"))
            yield _at_most(f"percent below the other release, {name}", short, 0.2)
        else:
            extra_db = ours("figure") - other("figure")
            yield _at_most(f"dB above the other release, {name}", extra_db, 0.02)
    for kind in IN_KERNEL:
        ratio = mean("kinds", kind, "NumPy") / mean("kinds", kind, "compiled")
        yield _at_least(f"NumPy time over the kernel's, {kind}", ratio, 5)
    for case, way, goal in _SURFACE_GOALS:
        ratio = mean("surfaces", case, way) / mean("surfaces", case, "passive")
        yield _at_most(f"{way} time over passive, {case}", ratio, goal)
    for case in table.case[table.group == "terms"].unique():
        for way, goal in (("gradient", 10), ("differences", 60)):
            term = partial(mean, "terms", case)
            yield _at_most(f"time over plain, {case}, {way}", term(way) / term("plain"), goal)
            yield _at_most(f"over the best known, {case}, {way}", term(way, "figure"), 1.01)
    for case in table.case[table.group == "calibration"].unique():
        ratio = mean("calibration", case, "calibrate") / mean("calibration", case, "design")
        yield _at_most(f"calibrating over designing every draw, {case}", ratio, 10)
    ratio = mean("map", "yard", "20,000 Eves") / mean("map", "yard", "256 Eves")
    yield _at_most("time for 20,000 listed Eves over 256", ratio, 20)
    ratio = float(table.figure[table.group == "zones"].max())
    yield _at_most(
        "worst outage over its limit, in a zone searched ten times as finely", ratio, 1.02
    )
    peak = mean("surfaces", "M=256", "fully connected", "peak_mb")
    yield _at_most("peak MB, fully connected, M=256", peak, 1000)
    peak = mean("phase noise", "M=1600", measure="peak_mb")
    yield _at_most("peak MB, phase noise, M=1600", peak, 500)


def speed_ups(table: pd.DataFrame) -> list[str]:
    """Each other method's time over that of `joint`, draw by draw."""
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
    formats = {"size": "g", "power_dbm": ".3f", "figure": ".3f", "residual": ".0e"}
    blocks = []
    for group, rows in table.groupby("group", sort=False):
        shown = rows.drop(columns="group").dropna(axis=1, how="all")
        for column in shown.select_dtypes("number"):
            spec = formats.get(column, ".4g")
            shown[column] = shown[column].map(f"{{:{spec}}}".format, na_action="ignore")
        blocks.append(f"{group}\n{shown.to_string(index=False, na_rep='')}\n")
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
