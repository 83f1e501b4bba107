"""The methods that `--method` offers. The first is the default."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ocr_core.methods import baselines
from ocr_core.methods.ao.alternation import alternate, require_papers_problem
from ocr_core.methods.joint import joint
from ocr_core.methods.mrt import require_mrt
from ocr_core.methods.task import Outcome, Task
from ocr_core.methods.zero_forcing import require_nulls
from ocr_core.model.system import System


class Method(NamedTuple):
    """`require` raises an `InputError` that names whatever the method cannot take.

    `compiled` says whether its search can run in the kernel. `shaped` says that its beams and
    noise have a set shape, which a search from its design would lose.
    """

    run: Callable[[System, Task], Outcome]
    require: Callable[[System, Task], None] = lambda system, task: None
    compiled: bool = False
    shaped: bool = False


METHODS = {
    "joint": Method(joint, compiled=True),
    "ao": Method(alternate, require_papers_problem),
    "random-irs": Method(baselines.random_irs, compiled=True),
    "mrt-random-irs": Method(baselines.mrt_random_irs, require_mrt, compiled=True),
    "mrt-optimized-irs": Method(baselines.mrt_optimized_irs, require_mrt, compiled=True),
    "no-irs": Method(baselines.no_irs, compiled=True),
    "zero-forcing": Method(baselines.zero_forcing, require_nulls, compiled=True, shaped=True),
}
