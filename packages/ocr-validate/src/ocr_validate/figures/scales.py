"""A plot's axes: their labels, scales, limits and ticks."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from ocr_core.toolkit import ESTIMATION_OPTIONS, OPTIONS
from ocr_validate.arrays import Array
from ocr_validate.figures.labels import wrapped
from ocr_validate.report import style
from ocr_validate.studies.figure_settings import Limits
from ocr_validate.studies.spec import Study
from ocr_validate.studies.sweep import SWEPT

# By the column of the swept value. The options of a problem bring their own labels.
_LABELS = {name: option.label for name, option in (OPTIONS | ESTIMATION_OPTIONS).items()} | {
    "budget_dbm": OPTIONS["power_dbm"].label,
    "cascaded_error_and_direct_error": "Normalised CSI error δ",
    "bob_cascaded_error_and_bob_direct_error": "Bob's normalised CSI error δ",
    "antennas": "Antennas Nt",
    "elements": "Surface elements M",
    "eves": "Eves K",
    "eve_antennas": "Eve's antennas",
    "bob_antennas": "Bob's antennas",
    "bob_antennas_and_layers": "Bob's antennas and layers",
    "value": "",
}
_MOST_TICKS = 12
_WIDE_SPAN = 10  # The least ratio of the values on a logarithmic axis that we choose.
_LEAST_SPAN = 0.5  # Of a linear axis, in dB or bit/s/Hz. A smaller one would magnify rounding.
_UNSET = (-math.inf, math.inf)


def swept_name(study: Study) -> str:
    column = study.column.removeprefix(SWEPT)
    words = column.partition(".")[0].replace("_", " ")
    return _LABELS.get(column, words[:1].upper() + words[1:])


def set_sweep_axis(axes: Axes, study: Study, kind: str, inches: float) -> None:
    """Ticks are at the swept values, if those are few. `inches` is about the panel's width."""
    settings, axis = study.figure, study.sweep.axis()
    coordinate = study.column.partition(".")[2] or (axis[1] if axis else "")
    label = swept_name(study) + f", {coordinate} (m)" * bool(coordinate)
    axes.set_xlabel(
        wrapped(settings, label if settings.xlabel is None else settings.xlabel, inches)
    )
    if axis is None:
        each = inches / len(study.sweep.values)
        names = [style.wrapped(str(value), each, split=False) for value in study.sweep.values]
        axes.set_xticks(range(len(names)), names)
        axes.set_xlim(limited(settings.xlim.get(kind), (-0.4, len(names) - 0.6)))
        return
    x, asked = np.unique(axis[0]), settings.xlim.get(kind, _UNSET)
    suits = not coordinate and spans_widely(x, asked) and _crowded(x)
    log = x[-1] > 0 and (settings.xscale == "log" or (settings.xscale == "auto" and suits))
    if log:
        axes.set_xscale("log")
        x = x[x > 0]
    along = np.log10(x) if log else x
    margin = 0.05 * np.ptp(along) or 0.5 * abs(along[0]) or 1
    ends = np.array([along[0] - margin, along[-1] + margin])
    if len(x) <= _MOST_TICKS:
        ticks = x[_spaced(x, along * inches / np.ptp(ends))]
        axes.set_xticks(ticks, [_number(tick) for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    elif x.dtype.kind in "iu" and not log:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    low, high = 10**ends if log else ends
    axes.set_xlim(limited(asked, (low, high), log))


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def spans_widely(values: Array, asked: Limits | None) -> bool:
    """Whether a logarithmic axis can show the values and the limits, and the span is wide."""
    finite = values[np.isfinite(values)]
    if not finite.size or any(-math.inf < end <= 0 for end in asked or _UNSET):
        return False
    return bool(0 < _WIDE_SPAN * finite.min() <= finite.max())


def _crowded(x: Array) -> bool:
    """Whether a logarithmic axis would give the two closest values over twice the room."""
    linear, log = (np.diff(along).min() / np.ptp(along) for along in (x, np.log(x)))
    return bool(log > 2 * linear)


def _spaced(x: Array, inches: Array) -> list[int]:
    """The indices of the ticks whose labels have room."""
    kept = [0]
    for index in range(1, len(x)):
        needed = style.width_of(f"{_number(x[kept[-1]])}  {_number(x[index])}") / 2
        if inches[index] - inches[kept[-1]] >= needed:
            kept.append(index)
    return kept


def limited(asked: Limits | None, natural: Limits, log: bool = False) -> Limits:
    """The limits that were asked for, with the data's (`natural`) for any that is infinite."""
    low, high = asked or _UNSET
    span = natural[1] / natural[0] if log else natural[1] - natural[0]
    if math.isinf(low):
        low = natural[0] if natural[0] < high else high / span if log else high - span
    if math.isinf(high):
        high = natural[1] if natural[1] > low else low * span if log else low + span
    return low, high


def linear_range(values: Array, any_unit: bool = False) -> Limits:
    """With `any_unit`, as for a time or a user's cost, the least span is relative to the values."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    least = 0.02 * (max(-low, high) or 1) if any_unit else _LEAST_SPAN
    margin = max(0.06 * (high - low), (least - (high - low)) / 2)
    return low - margin, high + margin


def log_range(values: Array, least: float) -> Limits:
    """Whole decades. Values under `least` get one decade of their own, below all the others."""
    finite = values[np.isfinite(values)]
    shown = np.log10(finite[finite >= least])
    low, high = (shown.min(), shown.max()) if shown.size else (0, 0)
    return 10.0 ** (math.ceil(low) - 1 - (shown.size < finite.size)), 10.0 ** (math.floor(high) + 1)


def set_log_axis(axes: Axes, limits: Limits, floored: bool) -> None:
    """With `floored`, the lowest tick says that smaller values are drawn on it."""
    low, high = np.log10(limits)
    decades = np.arange(math.floor(high), low, -math.ceil((high - low) / 6))
    powers = [low, *(one for one in decades[::-1] if one > low + 0.08 * (high - low))]
    powers += [high] * (len(powers) == 1)
    names = [
        f"$10^{{{power:.0f}}}$" if power % 1 == 0 and power else f"{10**power:.3g}"
        for power in np.round(powers, 9)
    ]
    axes.set_yscale("log")
    axes.set_yticks(10.0 ** np.array(powers), ["≤ " * floored + names[0], *names[1:]])


def set_y_axis(axes: Axes, study: Study, kind: str, label: str, limits: Limits, y: Array) -> None:
    """`y` holds the plotted values. A plot with none says so."""
    inches = 0.75 * (study.figure.size[1] if study.figure.size else style.HEIGHT)
    label = study.figure.ylabel.get(kind, label)
    axes.set(ylabel=wrapped(study.figure, label, inches), ylim=limits)
    if not np.isfinite(y).any():
        axes.text(0.5, 0.5, "No point to show", transform=axes.transAxes, ha="center", va="center")
