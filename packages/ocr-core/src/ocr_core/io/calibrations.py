"""Calibration files, which are JSON."""

from __future__ import annotations

import json
import warnings
from importlib import metadata
from pathlib import Path

from ocr_core.calibration.calibration import Calibration
from ocr_core.errors import InputError, OcrWarning
from ocr_core.io.storage import FilePath, read_text, reading, replacing, require_replaceable


def require_calibration_path(path: FilePath) -> None:
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"{path}: a calibration's name must end in .json")
    require_replaceable(Path(path))


def save_calibration(path: FilePath, calibration: Calibration) -> None:
    """Write it whole or not at all, to a name that ends in .json."""
    if not isinstance(calibration, Calibration):
        raise InputError(f"expected a Calibration; got {type(calibration).__name__}")
    require_calibration_path(path)
    # One line for each entry, so that the requirements and the evidence can be read at the top.
    entries = [f" {json.dumps(k)}: {json.dumps(v)}" for k, v in calibration.to_dict().items()]
    with replacing(path) as temporary:
        temporary.write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


def load_calibration(path: FilePath) -> Calibration:
    """Read what `save_calibration` or `ocr calibrate` wrote."""
    with reading(path) as file:
        text = read_text(file)
        calibration = Calibration.from_dict(json.loads(text) if text.lstrip()[:1] == "{" else {})
    if calibration.ocr_version != (version := metadata.version("ocr-core")):
        warnings.warn(
            f"{path} tested the designs of ocr {calibration.ocr_version}, and those of {version} "
            "may differ; calibrate again to renew the proof",
            OcrWarning,
            stacklevel=2,
        )
    return calibration
