"""A calibration for people and for programs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ocr_core.calibration.calibration import Calibration, Receiver
from ocr_core.calibration.error_model import PARTS

_FEW_DESIGNS = 0.9


def calibration_text(calibration: Calibration, seconds: float) -> str:
    tested, designed = calibration.tested, calibration.designed
    lines = [
        f"Calibrated on {calibration.fitted + tested:,} pairs: {calibration.fitted:,} to fit and "
        f"{tested:,} to test ({calibration.options['method']}, "
        f"{calibration.options['constraint']} constraint, {seconds:.1f} s)"
    ]
    rows = [
        (
            "Designed",
            f"{designed:,} of the {tested:,} test draws; {1 - designed / tested:.1%} get no design",
        ),
        *_cost(calibration),
    ]
    if designed < _FEW_DESIGNS * tested:
        rows.insert(1, ("", "The guarantee says nothing of those; lower rates would leave fewer"))
    for receiver in calibration.receivers:
        share = f"{receiver.outages / designed:.3g} ({receiver.outages:,} of {designed:,})"
        rows.append((receiver.name, f"outage in the test {share}, limit {receiver.limit:g}"))
        rows.append(("", _errors(receiver)))
    lines += [f"  {head:<12} {text}" for head, text in rows]
    return "\n".join(lines + guarantee_lines(calibration))


def guarantee_lines(calibration: Calibration) -> list[str]:
    requirements, pairs = calibration.requirements, calibration.fitted + calibration.tested
    limits = ", ".join(f"{one.name} {one.limit:g}" for one in calibration.receivers[:8])
    lines = [
        f"At {100 * calibration.confidence:g}% confidence, each outage on the true channels is "
        f"within its limit: {limits}{' and so on' * (len(calibration.receivers) > 8)}",
        "It is an average over the draws that get a design, and no promise for one draw",
        f"It assumes that new draws come from the same distribution as the {pairs:,} pairs, all "
        "independently",
    ]
    if requirements["power_dbm"] is not None:
        lines.append("An outage is against the rates and caps that each design chooses")
    return [f"  {'' if index else 'Guarantee':<12} {line}" for index, line in enumerate(lines)]


def calibration_data(calibration: Calibration) -> dict[str, Any]:
    """The file's entries, without the fitted arrays."""
    hidden = "model", "population", "sha256"
    return {key: value for key, value in calibration.to_dict().items() if key not in hidden}


def _cost(calibration: Calibration) -> Iterator[tuple[str, str]]:
    median, perfect = calibration.median, calibration.perfect_median
    known = "than if the true channels were known"
    if calibration.requirements["power_dbm"] is None:
        more = "" if perfect is None else f", {median - perfect:.2f} dB more {known}"
        yield "Power", f"median {median:.2f} dBm{more}"
        return
    head, unit = {
        "sum": ("Secrecy rate", "bit/s/Hz"),
        "min": ("Least stream", "bit/s/Hz"),
        "efficiency": ("Efficiency", "bit/s/Hz per W"),
    }[calibration.requirements["objective"]]
    less = "" if perfect is None else f", {1 - median / perfect:.0%} less {known}"
    yield head, f"median {median:.4g} {unit}{less}"


def _errors(receiver: Receiver) -> str:
    parts = []
    for part, raw, left in zip(PARTS, receiver.nmse_db, receiver.corrected_nmse_db, strict=True):
        if raw is not None:
            corrected = "exact" if left is None else f"{left:.1f}"
            better = left is None or left < raw - 0.05
            parts.append(f"{part} {raw:.1f} dB" + f" ({corrected} once corrected)" * better)
    return f"NMSE: {', '.join(parts)}" if parts else "The estimates are exact"
