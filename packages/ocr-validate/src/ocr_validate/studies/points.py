"""A study's points: every combination of a variant, one of its methods, and a step of the sweep."""

from __future__ import annotations

import difflib
import json
from typing import Any, NamedTuple

from ocr_core import InputError
from ocr_core.toolkit import CHOICES, ESTIMATION_OPTIONS, require_choice
from ocr_validate.studies.parameters import (
    DESIGN_KEYS,
    FILE_KEYS,
    PARAMETERS,
    SCENARIO_KEYS,
    SIZE_KEYS,
    applies,
    only,
)
from ocr_validate.studies.sweep import Sweep, require_distinct
from ocr_validate.studies.toml_types import listed, require_type
from ocr_validate.studies.user_methods import is_function, is_user_method


class Point(NamedTuple):
    """One point of one curve. `settings` holds every parameter that is not at its default.

    With a user's `problem`, that function's settings are apart, under "arguments", so that none
    is mistaken for ours. A point with its own channel files has "files", and perhaps "truth".
    """

    variant: str
    method: str
    value: Any
    settings: dict[str, Any]


def takes_any_names(contents: dict[str, Any]) -> bool:
    """Whether the study, or one of its variants, has a `problem` of the user's."""
    tables = [contents, contents.get("settings", {}), *contents.get("variants", {}).values()]
    return any(isinstance(table, dict) and "problem" in table for table in tables)


def points_of(contents: dict[str, Any], sweep: Sweep) -> list[Point]:
    points, variants = [], contents.get("variants") or {"": {}}
    shared = only(contents, ["problem"]) | contents.get("settings", {})
    keys = dict.fromkeys((*PARAMETERS, *FILE_KEYS, "methods"), object)
    for variant, table in variants.items():
        require_type(f"variants.{variant}", table, dict if takes_any_names(contents) else keys)
        own = dict(table)
        methods = listed(own.pop("methods", contents.get("methods", ["joint"])))
        require_distinct("methods", methods)
        for method in methods:
            if not is_user_method(method):
                forms = ["MODULE:FUNCTION", "FOLDER/", "FILE.mat"]
                require_choice("method", method, [*CHOICES["method"], *forms])
            points += [
                Point(variant, method, step[0], sweep.settings(shared, step, own))
                for step in sweep.steps
            ]
    for key in {name.partition(".")[0] for name in sweep.parameters}:
        if not any(key in point.settings for point in points):
            raise InputError(f"the sweep moves {key}, which no variant has")
    points = [one._replace(settings=_checked(one.settings, contents, sweep)) for one in points]
    # A shared option of one surface, for example, is dropped from the points that have another.
    # One that applies to no point stays, so that it is refused as a mistake.
    used = {key for point in points for key in point.settings if applies(key, point.settings)}
    for point in points:
        for key in (used & point.settings.keys()) - variants[point.variant].keys():
            if not applies(key, point.settings):
                del point.settings[key]
    return points


def _checked(given: dict[str, Any], contents: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """A point's settings, from all that the study's file gives for it."""
    has_files = "channels" in contents or ("files" in given and "problem" not in given)
    files = {key: listed(given.pop(key)) for key in FILE_KEYS if has_files and key in given}
    for key, names in files.items():
        if not (names and all(isinstance(name, str) for name in names)):
            raise InputError(f"{key} must be a file's name, or a list of them; got {names}")
    if "problem" in given:
        return _for_function(given) | files
    sizes = only(given, SIZE_KEYS) if "files" in files else {}  # The files must have these.
    if "files" in sweep.parameters and _only_describes_files(sweep.parameters[0]):
        given.pop(sweep.parameters[0], None)
    for key in (key for key in given if key not in sizes):
        require_choice("key", key, PARAMETERS)
        if has_files and key in (*SCENARIO_KEYS, *ESTIMATION_OPTIONS):
            raise InputError(f"{key} shapes the drawn scenario, so it cannot go with [channels]")
    if given.get("errors") == "conformal":
        given.setdefault("constraint", "worst-case")
    return given | sizes | files


def _only_describes_files(name: str) -> bool:
    """Whether a name swept beside `files` is no requirement, nor the misspelling of one."""
    described = (*SCENARIO_KEYS, *ESTIMATION_OPTIONS)
    return name in described or not difflib.get_close_matches(name, PARAMETERS, cutoff=0.85)


def _for_function(given: dict[str, Any]) -> dict[str, Any]:
    problem = given.pop("problem")
    if not is_function(problem):
        raise InputError(f'problem must be MODULE:FUNCTION, such as "mine:make"; got {problem!r}')
    for key, value in given.items():
        try:  # As the store will hold it.
            storable = json.loads(json.dumps(value).replace("NaN", "null")) == value
        except TypeError:
            storable = False
        if not (storable or isinstance(value, str)):
            raise InputError(f"{key} cannot hold a date, a time or nan; got {value!r}")
    return {"problem": problem, "arguments": given} | only(given, DESIGN_KEYS)
