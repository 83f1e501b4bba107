"""JSON objects whose complex arrays are written {"real": ..., "imag": ...}."""

from __future__ import annotations

import json

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.formats.common import Variables, described


def read_json(text: str) -> Variables:
    variables = {}
    for name, value in json.loads(text).items():
        if isinstance(value, dict) and value.keys() == {"real", "imag"}:
            real, imaginary = np.array(value["real"], float), np.array(value["imag"], float)
            if real.shape != imaginary.shape:
                raise InputError(f"the real and imaginary parts of {name} differ in shape")
            variables[name] = real + 1j * imaginary
        elif isinstance(value, dict):
            variables[name] = described(json.dumps(value))
        else:
            variables[name] = np.array(value)
    return variables
