"""The exceptions that the package raises on purpose."""

from __future__ import annotations


class InputError(ValueError):
    """A file, a value or a choice of options is unusable; the message says which and why."""


class UnfinishedError(RuntimeError):
    """A run was cut short by its machine or its cluster, and not by its input."""


class NoCalibrationError(RuntimeError):
    """No setting of the designer passes a calibration's test; the message says how it failed."""


class OcrWarning(UserWarning):
    """The input is used, but may not be what the user meant."""


def first_true(reasons: dict[str, bool]) -> str:
    """The first of the reasons for a refusal that applies, or "" if none does."""
    return next((reason for reason, applies in reasons.items() if applies), "")
