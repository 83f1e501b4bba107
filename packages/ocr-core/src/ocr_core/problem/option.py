"""One row states an option: `option(...)`, as a field of the class that owns it.

The argument, its checks, the flag and its help, the setting of a study, the label of an axis and
the format version of a design file all follow from that row. `settings.OPTIONS` lists the rows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field, fields
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.problem.validation import per_receiver, require_integer


class Range(NamedTuple):
    """The real numbers that an option may take, as a test and in words."""

    holds: Callable[[Array], Array]
    text: str


DBM = Range(lambda x: np.abs(x) <= 500, "from -500 to 500 dBm")

# The headings of `--help-all`.
PAPER = "the paper's problem"
BUDGET = "how much secrecy a given power buys"
SURFACE = "which surface there is"
RECEIVERS = "who hears what, and with how many antennas"
UNCERTAINTY = "what else is uncertain or unknown"
LIMITS = "what else limits the power"
GROUPS = PAPER, BUDGET, SURFACE, RECEIVERS, UNCERTAINTY, LIMITS


class Option(NamedTuple):
    """One row.

    Attributes:
        default: `dataclasses.MISSING` where the owner needs a value.
        values: a `Range` of real numbers, a `range` of whole ones, a tuple of names whose first is
            the default, a list of "labels", one "switch", or a list of "switches".
        group: the flag's heading, one of `GROUPS`.
        label: of an axis on which a study sweeps it.
        help: of the flag.
        per: what it takes one value for, where it takes several.
        version: the first format version whose readers understand any value but the default; or
            that version for each of its names.
        name: in flags, studies and files, where that is not the field's name.
    """

    default: Any
    values: Range | range | tuple[str, ...] | Literal["labels", "switch", "switches"]
    group: str
    label: str
    help: str
    per: str = "problem"
    version: int | Mapping[str, int] = 1
    name: str = ""

    def version_for(self, value: Any) -> int:
        """The format version that a file needs to hold this value of a flat setting."""
        if isinstance(self.version, Mapping):
            return self.version.get(value, 1)
        usual = self.values[0] if type(self.values) is tuple else self.default
        return 1 if value is None or np.all(np.ravel(value) == usual) else self.version


def option(*row: Any, **more: Any) -> Any:
    """A field of a dataclass, from the arguments of `Option`."""
    stated = Option(*row, **more)
    return field(default=stated.default, metadata={"option": stated})


@cache
def options_of(owner: Any) -> dict[str, Option]:
    """The rows of a dataclass, by the names of its fields."""
    rows = {one.name: one.metadata["option"] for one in fields(owner) if one.metadata}
    return {name: row._replace(name=row.name or name) for name, row in rows.items()}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_numbers(owner: Any) -> None:
    """Check a frozen dataclass's single numbers by their rows, and store them as plain ones."""
    for name, row in options_of(owner.__class__).items():
        value = getattr(owner, name)
        if value is None and row.default is None:
            continue
        if isinstance(row.values, Range):
            label = f"{row.name} ({flag_of(row.name)})"
            vars(owner)[name] = float(per_receiver(label, value, 1, "problem", *row.values)[0])
        elif isinstance(row.values, range):
            vars(owner)[name] = require_integer(row.name, value, row.values[0], row.values[-1])
