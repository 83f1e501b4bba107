"""A study's `problem = "mine:make"`: the user's function that makes each draw's problem."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from ocr_core import Channels, InputError, Problem
from ocr_core.toolkit import require_choice, requirements_of
from ocr_validate.studies.parameters import DESIGN_KEYS
from ocr_validate.studies.user_methods import Function

# The function has a random stream of its own, since methods and scoring draw from the same seed.
_STREAM = 2**58


def make_problem(
    function: Function, settings: Mapping[str, Any], seed: int, channels: Channels | None
) -> Problem:
    """`make(rng, **arguments)` for a point. In a study of files it also gets their `channels`."""
    make, who = function.loaded(), f"the problem {settings['problem']}"
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    arguments = copy.deepcopy(settings["arguments"]) | ({"channels": channels} if channels else {})
    arguments = _accepted(inspect.signature(make), arguments, who)
    try:
        problem = make(rng, **arguments)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{who} raised {type(error).__name__}: {error}") from error
    if not isinstance(problem, Problem):
        raise InputError(f"{who} must return a Problem; got {type(problem).__name__}")
    return problem


def require_repeatable(name: str, first: Problem, again: Problem) -> None:
    """Each method, and the scoring, calls the function anew, and all must get the same problem."""
    parts = (f"{who}_{part}" for who in ("bob", "eve") for part in ("direct", "cascaded"))
    same = all(np.array_equal(*(getattr(p.channels, one) for p in (first, again))) for one in parts)
    if not same or _stated(first) != _stated(again):
        raise InputError(
            f"the problem {name} differs between two calls for one draw, so the methods would not "
            "be compared fairly; take all of its randomness from `rng`"
        )


def _stated(problem: Problem) -> tuple[dict[str, Any], list[Any]]:
    bounds = [np.append(one.lower, one.upper).tolist() for one in problem.constraints]
    return requirements_of(problem), bounds


def _accepted(signature: inspect.Signature, given: dict[str, Any], who: str) -> dict[str, Any]:
    """The options of the design go to the function only if it names them. All others must fit."""
    parameters = signature.parameters
    arguments = {k: v for k, v in given.items() if k not in DESIGN_KEYS or k in parameters}
    if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        if "channels" in arguments.keys() - parameters.keys():
            raise InputError(f"{who} needs a parameter `channels`, for the draws of [channels]")
        for key in arguments:
            require_choice(f"setting of {who}:", key, [*list(parameters)[1:], *DESIGN_KEYS])
    try:
        signature.bind(None, **arguments)
    except TypeError as error:
        raise InputError(f"{who} cannot be called as make(rng, **settings): {error}") from None
    return arguments
