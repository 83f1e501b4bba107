"""The gate's report as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ocr_validate.report import style
from ocr_validate.report.output import write_text
from ocr_validate.report.page import picture, render
from ocr_validate.report.report import CHECKS, Report


def write_page(report: Report, path: Path) -> None:
    plots = {}
    for check, (draw, needs) in _PLOTS.items():
        table = report.table(check)
        if needs in table:
            plots[check] = picture(partial(draw, table=table.dropna(subset=needs)), 3.3, width=9)
    write_text(path, render("page.html", report=report, checks=CHECKS, plots=plots))


def _outage(drawn: Figure, table: pd.DataFrame) -> None:
    against_limit, against_exact = drawn.subplots(1, 2)
    table = table[~table.subject.str.endswith("any Eve")].reset_index()
    methods = table.groupby("method", sort=False)
    for colour, (method, rows) in zip(style.COLOURS, methods, strict=False):
        errors = np.array([rows.sampled - rows.low, rows.high - rows.sampled])
        look = {"fmt": ".", "color": colour, "elinewidth": 0.7, "label": method}
        against_limit.errorbar(
            rows.index, rows.sampled / rows.limit, errors / rows.limit.values, **look
        )
        seen = (rows.sampled > 0) & rows.exact.notna()
        against_exact.errorbar(rows.exact[seen], rows.sampled[seen], errors[:, seen], **look)
    against_limit.axhline(1, color="black", linewidth=0.8)
    against_limit.set(
        xlabel="Link, over all designs", ylabel="Sampled outage / ρ", ylim=(-0.05, 1.6)
    )
    against_exact.plot([1e-7, 1], [1e-7, 1], color="black", linewidth=0.8)
    against_exact.set(xlabel="Exact outage", ylabel="Sampled outage", xscale="log", yscale="log")
    against_exact.set(xlim=(1e-7, 1), ylim=(1e-7, 1))
    against_exact.legend()


def _conservativeness(drawn: Figure, table: pd.DataFrame) -> None:
    ratio, waste = drawn.subplots(1, 2)
    errors = sorted(table.error.unique())
    for (error, correlation), rows in table.groupby(["error", "correlation"]):
        medians = rows.groupby("outage")[["outage_over_limit", "wasted_db"]].median()
        look = {
            "color": style.COLOURS[errors.index(error)],
            "ls": style.DASHES[int(correlation > 0)],
        }
        ratio.plot(medians.outage_over_limit, marker="o", **look)
        waste.plot(
            medians.wasted_db, marker="o", label=f"δ = {error:g}, η = {correlation:g}", **look
        )
    ratio.set(xlabel="Outage limit ρ", ylabel="Exact outage / ρ (median)", xscale="log", ylim=0)
    waste.set(xlabel="Outage limit ρ", ylabel="Power wasted (dB, median)", xscale="log", ylim=0)
    drawn.legend(loc="outside right upper")


def _convergence(drawn: Figure, table: pd.DataFrame) -> None:
    axes = drawn.subplots()
    for history, passed in zip(table.history_dbm, table.passed, strict=True):
        axes.plot(
            np.subtract(history, history[:1]), color=style.COLOURS[int(not passed)], alpha=0.6
        )
    axes.set(xlabel="Iteration", ylabel="Power relative to the start (dB)")


def _rank_one(drawn: Figure, table: pd.DataFrame) -> None:
    axes = drawn.subplots()
    changes = table.recovery_db.abs().clip(1e-16)
    axes.loglog(table.rank_ratio.clip(1e-16), changes, "o", color=style.COLOURS[0])
    axes.set(xlabel="λ₂/λ₁ of the raw W", ylabel="Power change in recovery (dB)")


_PLOTS: dict[str, tuple[Callable[..., None], str]] = {
    "outage": (_outage, "sampled"),
    "conservativeness": (_conservativeness, "wasted_db"),
    "convergence": (_convergence, "fall_db"),
    "rank-one": (_rank_one, "rank_ratio"),
}
