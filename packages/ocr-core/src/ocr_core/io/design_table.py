"""The designs of many draws as one file, with the draws on the last axis of every array."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ocr_core.io.formats.common import MAX_TEXT_BYTES, require_room
from ocr_core.io.storage import MANY_VERSION, FilePath, reading, write_variables
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.settings import format_version_of
from ocr_core.result import Result, Status

STATUSES = (*map(str, Status), "not_run")
"""What each number in `status` stands for; 0 is a design."""

_JSON_BYTES_PER_NUMBER = 50


class DesignTable:
    """Arrays for the designs of `draws` problems of one size. A draw with no design stays NaN.

    Attributes:
        figures: the results' fields, and a certificate's.
        status: indices into `STATUSES`.
    """

    def __init__(
        self, problem: Problem, draws: int, certified: bool, path: FilePath | None
    ) -> None:
        channels, streams = problem.channels, problem.stream_count
        side, bobs, eves = channels.antennas, problem.bob_count, problem.eve_count
        matrices = {
            "w": (streams * problem.layers, side),
            "Z": (side, side),
            "phi": problem.phase_shape,
        }
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("power_dbm", "noise_share"), ())
        shapes |= {"bob_rate": (bobs,), "bob_outage": (bobs,), "eve_outage": (eves,)}
        shapes |= {"secrecy_outage": (), "seconds": ()}
        if problem.power_dbm is not None:
            shapes |= {"secrecy_rate": (), "objective": ()}
            shapes |= {"stream_rate": (streams,), "stream_cap": (streams,)}
        shapes |= dict.fromkeys(("lower_bound_dbm", "gap_db") * certified, ())
        self._path = path
        if path is not None:
            _require_room(path, [draws * int(np.prod(shape)) for shape in matrices.values()])
        self._matrices = {
            name: np.full((*shape, draws), complex(np.nan, np.nan))
            for name, shape in (matrices if path else {}).items()
        }
        self.figures = {name: np.full((*shape, draws), np.nan) for name, shape in shapes.items()}
        self.status: Array = np.full(draws, STATUSES.index("not_run"))

    def put(self, index: int, result: Result) -> None:
        values = {"seconds": result.seconds} | (vars(result) if result.transmission else {})
        if proof := result.certificate:
            values |= {"lower_bound_dbm": proof.lower_bound_dbm, "gap_db": proof.gap_db}
        if sent := result.transmission:
            values |= {"w": sent.beamformers, "Z": sent.noise_covariance, "phi": sent.phases}
        for name, array in (self._matrices | self.figures).items():
            array[..., index] = values.get(name, array[..., index])
        self.status[index] = STATUSES.index(result.status)

    def save(self, settings: Mapping[str, Any]) -> None:
        assert self._path is not None
        described = {**settings, "draws": len(self.status), "statuses": STATUSES}
        arrays = self._matrices | self.figures | {"status": self.status}
        version = max(MANY_VERSION, format_version_of(described))
        write_variables(self._path, arrays, described, version)


def _require_room(path: FilePath, sizes: list[int]) -> None:
    """Before the work is done, refuse a file that could not be read back."""
    with reading(path):
        require_room(16 * max(sizes) + 2**10)
        if Path(path).suffix.lower() == ".json":
            require_room(_JSON_BYTES_PER_NUMBER * sum(sizes), MAX_TEXT_BYTES)
