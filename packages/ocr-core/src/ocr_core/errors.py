"""The exceptions that the package raises on purpose."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ocr_core.result import Result


class InputError(ValueError):
    """A file, a value or a choice of options is unusable; the message says which and why."""


class NoDesignError(RuntimeError):
    """No design meets the requirements. `result` holds the status and the advice."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return self.result.message


class UnfinishedError(RuntimeError):
    """A run was cut short by its machine or its cluster, and not by its input."""
