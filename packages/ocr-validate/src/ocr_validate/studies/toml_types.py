"""Check that a TOML value has the expected keys and types."""

from __future__ import annotations

from typing import Any

from ocr_core import InputError
from ocr_core.toolkit import require_choice

_TYPE_NAMES = {
    int: "a whole number",
    int | float: "a number",
    str: "text",
    list: "a list",
    str | list: "text or a list",
    dict: "a table",
    dict | list: "a table or a list",
    bool: "true or false",
}


def require_type(name: str, value: Any, expected: Any) -> None:
    """`expected` is a type, a tuple of the allowed words, or a dict with these for a table's keys.

    `name` is the value's dotted key, such as "figure.dash"; it is empty for the whole file.
    """
    if isinstance(expected, tuple):
        require_choice(name, value, expected)
    elif isinstance(expected, dict):
        require_type(name, value, dict)
        for key in value:
            require_choice(f"key in [{name}]:" if name else "key", key, expected)
            require_type(f"{name}.{key}" if name else key, value[key], expected[key])
    elif not isinstance(value, expected):
        raise InputError(f"{name} must be {_TYPE_NAMES[expected]}; got {value!r}")


def listed(value: Any) -> list[Any]:
    """A single value stands for a list of one."""
    return value if isinstance(value, list) else [value]
