"""The page of `check --truth`: the distribution of each receiver's true rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocr_core import Problem
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.truth import JudgedDraw, Reception
from ocr_validate.checks.verdict import Verdict
from ocr_validate.report import style
from ocr_validate.report.page import MOST_PANELS, Section, panels, picture, write_design_page
from ocr_validate.report.requirements import requirement_rows


def write_truth_page(
    path: Path,
    name: str,
    problem: Problem,
    draws: Mapping[int, JudgedDraw | None],
    findings: Sequence[Finding],
    verdict: Verdict,
    meaning: str,
    notes: Sequence[str],
) -> None:
    """`meaning` says what the outages are averages over."""
    judged = [draw for draw in draws.values() if draw and draw.receptions]
    write_design_page(
        path,
        "truth.html",
        problem,
        findings,
        name=name,
        verdict=verdict,
        meaning=meaning,
        notes=notes,
        asked=list(requirement_rows(problem, None)),
        sections=[_rates(judged, findings), _powers(judged, problem)],
    )


def _rates(judged: list[JudgedDraw], findings: Sequence[Finding]) -> Section:
    outages = {one.subject: one.values for one in findings if one.subject in judged[0].receptions}
    worst = sorted(outages, key=lambda name: -outages[name]["sampled"] / outages[name]["limit"])
    shown = [name for name in outages if name in worst[:MOST_PANELS]]
    lowest = min(0.5 / len(judged), *(outages[name]["limit"] / 3 for name in shown))

    def draw(axes: Axes, name: str) -> None:
        _distribution(axes, [one.receptions[name] for one in judged], outages[name])
        axes.set(yscale="log", ylim=(lowest, 1.5))

    text = (
        "For a Bob, or a floor on power, the curve is the share of draws below each value. "
        "For an Eve it is the share above. The dotted line is the target or the cap, so the curve "
        "crosses it at the outage. The bar is that outage's interval, and the dashed line its "
        "limit: an outage is confirmed where the whole bar is under the dashed line."
    )
    if len(shown) < len(outages):
        text += f" Of {len(outages)}, the {len(shown)} highest against their limits are shown."
    image = panels({name: name for name in shown}, draw, "", "Share of the draws", columns=3)
    return Section("Each receiver's true rate", text, image)


def _distribution(axes: Axes, receptions: list[Reception], outage: Mapping[str, float]) -> None:
    first = receptions[0]
    values, thresholds = np.array([(one.value, one.threshold) for one in receptions]).T
    threshold, label = first.threshold, "Received power" if first.unit == "dBm" else "Rate"
    if np.ptp(thresholds):  # Under a budget, or NOMA, the draws' thresholds differ.
        values, threshold = values - thresholds, 0.0
        label = f"Rate minus {'target' if first.is_floor else 'cap'}"
    # No power at all is −∞ dBm, which an axis cannot show.
    values = np.sort(values.clip(threshold - 60))[:: 1 if first.is_floor else -1]
    shares = np.arange(len(values) + 1) / len(values)
    axes.step([values[0], *values], shares.clip(1e-12), where="post", color=style.COLOURS[0])
    axes.axvline(threshold, color="black", linestyle=":")
    axes.axhline(outage["limit"], color="black", linestyle="--", linewidth=0.8)
    interval = max(outage["low"], 1e-12), outage["high"]
    axes.plot([threshold] * 2, interval, "_-", color=style.COLOURS[1], linewidth=2, markersize=8)
    _widen(axes, threshold)
    axes.set_xlabel(f"{label} ({first.unit})")


def _powers(judged: list[JudgedDraw], problem: Problem) -> Section:
    """Under a budget the power is given, and the secrecy rate is what varies."""
    title, label = "The power that is sent", "Transmit power (dBm)"
    values = np.array([draw.power_dbm for draw in judged])
    if problem.power_dbm is not None:
        title, label = "The secrecy rate that is claimed", "Secrecy rate (bit/s/Hz)"
        values = np.array([draw.secrecy_rate for draw in judged])
    if not (values := values[np.isfinite(values)]).size:
        return Section(title, "No design sends any power.")

    def draw(drawn: Figure) -> None:
        axes = drawn.subplots()
        axes.ecdf(values, color=style.COLOURS[0])
        _widen(axes, values[0])
        axes.set(xlabel=label, ylabel="Share of the draws below")

    return Section(title, "Over the draws that have a design.", picture(draw))


def _widen(axes: Axes, centre: float) -> None:
    """Values that differ only by rounding would be spread over the whole axis."""
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, centre - 0.1), max(high, centre + 0.1))
