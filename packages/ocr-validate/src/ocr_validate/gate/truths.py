"""The check on true channels, against what the designer's own mathematics predicts of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ocr_core import Channels, Problem, Scenario, design
from ocr_validate.arrays import Array
from ocr_validate.checks.truth import check_on_truths, true_rates
from ocr_validate.gate.general import GeneralCase

_KINDS = ("interfering", "NOMA", "active", "STAR", "known array")
_DRAWS, _ERROR, _OUTAGE = 200, 0.02, 0.2


def true_channel_answers(seed: int) -> Iterator[tuple[str, bool, str]]:
    for kind in _KINDS:
        problem = GeneralCase(kind=kind, seed=seed, samples=0).problem()
        result = design(problem)
        found, claimed = true_rates(problem, result), [link.rate for link in result.links]
        same = len(found) == len(claimed) and np.allclose(sorted(found.values()), sorted(claimed))
        yield "true rates", same, f"where the estimate is true they are the designer's ({kind})"

    # Under `exact` the outages sit at their limit, if the truths follow the model.
    estimate, rng = Scenario(antennas=3, elements=4, eves=1).draw(seed), np.random.default_rng(seed)
    problem = Problem(
        estimate,
        outage=_OUTAGE,
        bob_outage=_OUTAGE,
        cascaded_error=_ERROR,
        direct_error=_ERROR,
        bob_cascaded_error=_ERROR,
        bob_direct_error=_ERROR,
        confidence=0.9999,
    )
    result = design(problem, constraint="exact")
    for scale, draws, meaning in (
        (1, _DRAWS, "each interval holds the outage that the model predicts"),
        (0.2, 60, "with smaller errors every outage is confirmed"),
        (20, 100, "with far larger errors a limit is shown to be broken"),
    ):
        truths = [_with_errors(estimate, scale * _ERROR, rng) for _ in range(draws)]
        findings = check_on_truths(problem, [result] * draws, [estimate] * draws, truths)
        outages = [one.values for one in findings if one.check == "outage"]
        pairs = zip(outages, result.links, strict=True)
        holds = {
            1: all(one["low"] <= link.outage <= one["high"] for one, link in pairs),
            0.2: all(one.passed for one in findings),
            20: any(one["verdict"] == "violated" for one in outages),
        }
        yield "counted outage", holds[scale], meaning


def _with_errors(estimate: Channels, error: float, rng: np.random.Generator) -> Channels:
    """For one Bob and one Eve. Each entry's error is CN(0, error²·‖channel‖²)."""

    def noisy(channel: Array) -> Array:
        normals = rng.standard_normal((*channel.shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)
        return np.asarray(channel + error * np.linalg.norm(channel) * normals)

    parts = ("bob_direct", "bob_cascaded", "eve_direct", "eve_cascaded")
    truth: dict[str, Any] = {part: noisy(getattr(estimate, part)) for part in parts}
    return Channels(**truth)
