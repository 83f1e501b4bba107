"""The unit of every report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """One thing that was checked.

    Attributes:
        check: which check: "design", "outage", "convergence", "rank-one", ...
        subject: what was looked at, such as "Eve 2".
        passed: whether it is as it should be.
        detail: the evidence in one sentence.
        values: the evidence as numbers.
        case: the case of the validation matrix, if any.
    """

    check: str
    subject: str
    passed: bool
    detail: str
    values: Mapping[str, Any] = field(default_factory=dict)
    case: str = ""
