"""Design for each estimate, and see what the design achieves on the true channels."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ocr_core.api import design
from ocr_core.batch import on_all_cores
from ocr_core.calibration.calibration import ERROR_OPTIONS, on_channels, with_model
from ocr_core.calibration.error_model import ErrorModel
from ocr_core.check.judges import nominal_sinr
from ocr_core.conversion.normalise import system_of
from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels
from ocr_core.problem.problem import Problem
from ocr_core.result import Result
from ocr_core.system.links import BOB, Links

# A design meets a known channel's target to 1e-7, and that is no outage.
_ROUNDING = 1e-6
# A link with no margin must not outweigh all the other draws.
_MOST_USED = 10.0
_MARKS = "sides", "bob_groups", "eve_groups", "eve_samples"

Progress = Callable[[str, float], None]
"""Takes the name of a stage, and the share of it that is done."""


class Outcomes(NamedTuple):
    """Of n draws, for each Bob and Eve. A receiver is in outage if any of its links is.

    Attributes:
        designed: whether the draw got a design, (n,). The other rows count for nothing.
        value: the power in dBm; or under a budget, the objective, (n,).
        outage: on the true channels, (n, receivers).
        used: the share of the design's margin that the true error used up, (n, receivers). It is
            over 1 in an outage.
    """

    designed: Array
    value: Array
    outage: Array
    used: Array


@dataclass(frozen=True)
class Trials:
    """The pairs, with the requirements of `problem` and the `options` of `design`."""

    problem: Problem
    estimates: Sequence[Channels]
    truths: Sequence[Channels]
    options: Mapping[str, Any]
    workers: int | None
    progress: Progress | None

    def run(self, stage: str, draws: Mapping[int, ErrorModel | None], scales: Array) -> Outcomes:
        """`draws` gives each draw's model. With None, its true channels are taken as known."""
        no_errors: dict[str, Any] = {name: 0.0 for name in ERROR_OPTIONS if name.endswith("error")}
        work = partial(_trial, replace(self.problem, **no_errors), self.options, scales)
        jobs = ((self.estimates[n], self.truths[n], model) for n, model in draws.items())
        rows = []
        with closing(on_all_cores(work, jobs, self.workers, ordered=True)) as results:
            for row in results:
                rows.append(row)
                if self.progress:
                    self.progress(stage, len(rows) / len(draws))
        return Outcomes(*map(np.array, zip(*rows, strict=True)))


def _trial(
    problem: Problem,
    options: Mapping[str, Any],
    scales: Array,
    job: tuple[Channels, Channels, ErrorModel | None],
) -> tuple[bool, float, Array, Array]:
    estimates, truths, model = job
    true = on_channels(problem, _as_known(truths, estimates))
    outage, used = np.zeros(len(scales), bool), np.full(len(scales), -_MOST_USED)
    believed = true
    if model is not None:
        believed = with_model(on_channels(problem, estimates), model, scales)
    try:
        result = design(believed, raise_on_failure=False, **options)
    except InputError:  # As in `design_all`, a draw that is refused is one with no design.
        return False, math.nan, outage, used
    if result.transmission is None:
        return False, math.nan, outage, used

    (links, nominal), (_, actual) = (_sinrs(one, result) for one in (believed, true))
    # In amplitude, used = (√actual − √nominal) / (√γ − √nominal).
    margin = links.side * (np.sqrt(links.sinr) - np.sqrt(nominal))
    shares = links.side * (np.sqrt(actual) - np.sqrt(nominal))
    shares /= np.maximum(margin, _ROUNDING * np.sqrt(links.sinr) + 1e-300)
    failed = ~(links.side * (actual - links.sinr) <= _ROUNDING * links.sinr)
    sent = links.sinr > 0
    np.logical_or.at(outage, links.who[sent], failed[sent])
    np.maximum.at(used, links.who[sent], np.minimum(np.nan_to_num(shares[sent]), _MOST_USED))
    return True, result.objective if result.stream_rate else result.power_dbm, outage, used


def _as_known(truths: Channels, estimates: Channels) -> Channels:
    """The true channels with no covariances, and with the estimates' groups and sides."""
    known = copy(truths)
    vars(known).update({name: vars(estimates)[name] for name in _MARKS})
    vars(known).update(direct_covariance=None, cascaded_covariance=None)
    return known


def _sinrs(problem: Problem, result: Result) -> tuple[Links, Array]:
    """The links, and each one's SINR. Under a budget, their γ are the rates that were chosen."""
    assert result.transmission is not None
    system = system_of(problem)
    links = system.links
    if result.stream_rate:
        rates, caps = (np.take(x, links.stream) for x in (result.stream_rate, result.stream_cap))
        chosen = np.expm1(np.log(2) * np.where(links.side == BOB, rates, caps))
        links = links._replace(sinr=np.where(links.received, links.sinr, chosen))
    return links, np.maximum(nominal_sinr(system, system.scaled(result.transmission), None), 0)
