"""A user's own constraints and cost: any functions of the transmission."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.problem.transmission import Transmission
from ocr_core.problem.validation import frozen

Gradient = Callable[[Transmission], Mapping[str, ArrayLike]] | Literal["autograd"] | None

# Relative to the bound: how far a value may be past an inequality, and from an equality.
_ROUNDING, _EQUALITY = 1e-9, 1e-6


@dataclass(frozen=True, eq=False)
class Term:
    """What a `Constraint` and a `Cost` share."""

    function: Callable[[Transmission], Any]
    _: KW_ONLY
    name: str = ""
    gradient: Gradient = None
    _kind: ClassVar[str]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"a {self._kind} takes a function of the transmission; got {self.function!r:.60}"
            )
        if not isinstance(self.name, str) or not self.name.isprintable():
            raise InputError(f"a {self._kind}'s name must be a line of text; got {self.name!r:.60}")
        own = getattr(self.function, "__name__", "")
        vars(self)["name"] = self.name or (own if own.isidentifier() else "")
        automatic = isinstance(self.gradient, str) and self.gradient == "autograd"
        if not (self.gradient is None or automatic or callable(self.gradient)):
            raise InputError(
                f"the gradient of {label(self)} must be a function, 'autograd' or None; got "
                f"{self.gradient!r:.60}"
            )

    def __deepcopy__(self, memo: object) -> Self:
        """A problem copies its arguments, but a function's own state is the user's."""
        return self


@dataclass(frozen=True, eq=False)
class Constraint(Term):
    """lower ≤ function(transmission) ≤ upper, entry by entry.

    Attributes:
        function: from a `Transmission`, in watts, to a real number or an array of them. It should
            be smooth, and may be infinite.
        name: for results and messages. By default the function's, or its number in the problem.
        gradient: None for finite differences, "autograd", or a function of the transmission. That
            returns a dict with a gradient G for each attribute x that `function` reads, of
            "beamformers", "noise_covariance", "covariance" and "phases", so that
            df = Σ Re(conj(G)·dx). For an array, the axes of f come first.
        lower, upper: one number, or one for each entry. They hold to a relative 1e-9. Equal bounds
            are an equality, which holds to a relative 1e-6. An equality to 0 holds to 1e-6 of the
            function's mean size at random transmissions of the same power.
    """

    _: KW_ONLY
    lower: Any = -math.inf
    upper: Any = math.inf
    _kind = "constraint"

    def __post_init__(self) -> None:
        super().__post_init__()
        lower, upper = self._bound("lower", -math.inf), self._bound("upper", math.inf)
        try:
            np.broadcast(lower, upper)
        except ValueError:
            raise InputError(
                f"the bounds of {label(self)} have the shapes {lower.shape} and {upper.shape}"
            ) from None
        if not (np.isfinite(lower).any() or np.isfinite(upper).any()):
            raise InputError(f"{label(self)} has no finite bound; give lower, upper or both")
        if (lower > upper).any():
            raise InputError(f"the lower bound of {label(self)} is above its upper bound")

    def _bound(self, end: str, absent: float) -> Array:
        given = getattr(self, end)
        try:
            bound = np.array(absent if given is None else given)
        except ValueError:  # Rows of unequal lengths.
            bound = np.array(math.nan)
        if bound.dtype.kind not in "iuf" or not (np.isfinite(bound) | (bound == absent)).all():
            raise InputError(
                f"the {end} bound of {label(self)} must be real numbers, or {absent} for none; "
                f"got {given!r:.60}"
            )
        vars(self)[end] = frozen(bound.astype(float)) if bound.ndim else float(bound)
        return bound


@dataclass(frozen=True, eq=False)
class Cost(Term):
    """The objective: minimise function(transmission) in place of the power, at the given rates.

    Attributes:
        function: from a `Transmission`, in watts, to one real number of either sign.
        name, gradient: as for a `Constraint`.
    """

    _kind = "cost"


def label(term: Term) -> str:
    """How a message calls it."""
    return f"the {term._kind} {term.name!r}" if term.name else f"the {term._kind}"


def named(constraints: Sequence[Constraint] | Constraint) -> tuple[Constraint, ...]:
    """Each with a name of its own: one that is missing or shared gets the constraint's number."""
    given = [constraints] if isinstance(constraints, Constraint) else constraints
    if not isinstance(given, Sequence) or not all(isinstance(one, Constraint) for one in given):
        raise InputError(
            "constraints must be a list of Constraint(function, lower=, upper=); got "
            f"{constraints!r:.60}"
        )
    uses = Counter(one.name for one in given)
    return tuple(
        one if one.name and uses[one.name] == 1 else replace(one, name=_numbered(one, number))
        for number, one in enumerate(given, 1)
    )


def _numbered(constraint: Constraint, number: int) -> str:
    return f"{constraint.name or 'constraint'} {number}"


def value_of(term: Term, sent: Transmission) -> Array:
    """The user's function, with an error that names it if it fails or gives no real numbers."""
    try:
        returned = term.function(sent)
    except Exception as error:
        raise raised(label(term), error) from error
    return real_numbers(term, [returned])[0]


def raised(who: str, error: Exception) -> InputError:
    return InputError(f"{who} raised {type(error).__name__}: {error}")


def real_numbers(term: Term, returned: list[Any]) -> Array:
    """What several calls of the function returned, stacked."""
    try:
        values = np.array(returned)
    except ValueError:
        raise InputError(f"{label(term)} must return numbers of one fixed shape") from None
    if values.dtype.kind == "c":
        raise InputError(f"{label(term)} returned complex numbers; take np.real or np.abs of them")
    if values.dtype.kind not in "iuf" or not values.size:
        raise InputError(f"{label(term)} must return real numbers; got {returned[0]!r:.60}")
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        raise InputError(f"{label(term)} returned {values.dtype}; the search needs float64")
    if np.isnan(values).any():
        raise InputError(
            f"{label(term)} returned NaN. It must have a value for every transmission, also far "
            "from the best one; where it has none, return an infinity"
        )
    if isinstance(term, Cost) and values[0].size > 1:
        raise InputError(f"{label(term)} must return one number; got the shape {values.shape[1:]}")
    return values.astype(float, copy=False)


def mean_size(values: Array) -> Array:
    """The mean of |f| over the first axis, with 0 for an infinity."""
    return np.where(np.isfinite(values), np.abs(values), 0).mean(0)


def accepted_range(
    constraint: Constraint, shape: tuple[int, ...], size: Callable[[], Array]
) -> tuple[Array, Array]:
    """The least and the greatest value that hold, for each entry of a value of this shape.

    An equality to 0 is judged relative to `size()`.
    """
    try:
        lower, upper = (np.broadcast_to(end, shape) for end in (constraint.lower, constraint.upper))
    except ValueError:
        raise InputError(
            f"{label(constraint)} returned the shape {shape}, and its bounds have the shape "
            f"{np.broadcast(constraint.lower, constraint.upper).shape}"
        ) from None
    slack = np.where(lower == upper, _EQUALITY, _ROUNDING)
    zero = (lower == 0) & (upper == 0)
    sizes = zero * size() if zero.any() else 0
    return lower - slack * (np.abs(lower) + sizes), upper + slack * (np.abs(upper) + sizes)
