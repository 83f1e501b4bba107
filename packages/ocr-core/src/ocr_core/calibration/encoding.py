"""Nested records of numbers and arrays as plain data, and back, by their type annotations."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from ocr_core.errors import InputError


def encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        parts = {"real": value.real.tolist()}
        return parts | ({"imag": value.imag.tolist()} if np.iscomplexobj(value) else {})
    if is_dataclass(value) or hasattr(value, "_asdict"):
        named = vars(value) if is_dataclass(value) else value._asdict()
        return {name.lstrip("_"): encoded(part) for name, part in named.items()}
    if isinstance(value, Mapping):
        return {name: encoded(part) for name, part in value.items()}
    return [encoded(part) for part in value] if isinstance(value, tuple) else value


def decoded(kind: Any, data: Any) -> Any:
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        hints = get_type_hints(kind).items()
        return kind(**{name: decoded(hint, data[name.lstrip("_")]) for name, hint in hints})
    if isinstance(data, list):
        inner = get_args(kind)[0] if get_origin(kind) is tuple else None
        return tuple(decoded(inner, part) for part in data)
    if isinstance(data, Mapping) and "real" in data:
        real = np.array(data["real"], float)
        return real + 1j * np.array(data["imag"]) if "imag" in data else real
    if isinstance(data, Mapping):
        return {name: decoded(None, part) for name, part in data.items()}
    return data


def signed(data: dict[str, Any]) -> dict[str, Any]:
    """With a checksum that does not depend on how the JSON is laid out."""
    text = json.dumps(data, sort_keys=True)
    return data | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def verified(data: Any, latest_version: int) -> dict[str, Any]:
    if not isinstance(data, Mapping) or data.get("kind") != "calibration":
        raise InputError("it is no calibration; 'ocr calibrate' writes one")
    version = data.get("format_version")
    if isinstance(version, int) and version > latest_version:
        raise InputError(
            f"it has format version {version}, and this release reads up to {latest_version}; "
            "upgrade ocr-core"
        )
    content = {name: part for name, part in data.items() if name != "sha256"}
    if signed(content) != data:
        raise InputError(
            "the calibration was edited or damaged, so its guarantee no longer holds; "
            "calibrate again"
        )
    return content
