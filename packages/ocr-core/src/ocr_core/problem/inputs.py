"""Dataclasses that remember their arguments, so that `dataclasses.replace` builds them afresh.

`replace` passes on every field as it is stored, and so would carry along whatever was derived from
the old arguments: Bob's error correlation from the Eves', or an outage for each of two Eves.
"""

from __future__ import annotations

import copy
import inspect
import itertools
from dataclasses import InitVar, dataclass
from functools import wraps
from typing import Any, TypeVar

from ocr_core.problem.channels import Channels

Kept = TypeVar("Kept", bound="Given")


@dataclass(frozen=True, kw_only=True, eq=False)
class Given:
    """`_given` holds the arguments. As an `InitVar`, `replace` passes it on too."""

    _given: InitVar[Any] = None

    def _merged(self, earlier: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        return earlier | changes


def arguments_of(built: Given) -> dict[str, Any]:
    """Those that its maker gave, without the defaults."""
    return vars(built)["_given"]


def keeps_inputs(owner: type[Kept]) -> type[Kept]:
    """For a dataclass that derives from `Given`.

    `replace` passes first the caller's changes, then `_given`, which is the first field, and then
    the stored fields. So all that follows `_given` is dropped, in favour of the arguments in it.
    """
    build = owner.__init__

    @wraps(build)
    def __init__(self: Kept, *first: Any, **named: Any) -> None:
        changes = dict(itertools.takewhile(lambda item: item[0] != "_given", named.items()))
        given = self._merged(named.get("_given") or {}, changes)
        build(self, *first, _given=given, **given)
        given |= dict(zip(owner.__match_args__, first, strict=False))
        vars(self)["_given"] = {  # Copies, since the caller may change a list or an array later.
            name: value if isinstance(value, Channels) else copy.deepcopy(value)
            for name, value in given.items()
        }

    signature = inspect.signature(build)
    shown = [one for one in signature.parameters.values() if one.name != "_given"]
    vars(__init__)["__signature__"] = signature.replace(parameters=shown)
    owner.__init__ = __init__  # type: ignore[method-assign,assignment]
    return owner
