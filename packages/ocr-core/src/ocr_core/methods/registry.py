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
from ocr_core.system.system import System


class Method(NamedTuple):
    """One value of `--method`.

    Attributes:
        require: raises an `InputError` that names whatever the method cannot take.
        compiled: whether its search can run in the C++ kernel.
        fixed_structure: whether its beams and noise have a prescribed form, such as zero forcing,
            which a general search started from its design would not keep.
    """

    run: Callable[[System, Task], Outcome]
    require: Callable[[System, Task], None] = lambda system, task: None
    compiled: bool = False
    fixed_structure: bool = False


METHODS = {
    "joint": Method(joint, compiled=True),
    "ao": Method(alternate, require_papers_problem),
    "random-irs": Method(baselines.random_irs, compiled=True),
    "mrt-random-irs": Method(baselines.mrt_random_irs, require_mrt, compiled=True),
    "mrt-optimized-irs": Method(baselines.mrt_optimized_irs, require_mrt, compiled=True),
    "no-irs": Method(baselines.no_irs, compiled=True),
    "zero-forcing": Method(
        baselines.zero_forcing, require_nulls, compiled=True, fixed_structure=True
    ),
}
