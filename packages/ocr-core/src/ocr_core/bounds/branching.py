"""The best lower bound that can be proved in the time given."""

from __future__ import annotations

import heapq
import math
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ocr_core.bounds.bob_only import bob_only_bound
from ocr_core.bounds.isolation import last_yielded
from ocr_core.bounds.lifted import Lifting, Node, is_tiny, obstacle
from ocr_core.bounds.shadowing import has_shadowed_bob
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI
from ocr_core.system.system import System

_CLOSE_ENOUGH = 10 ** (-0.005 / 10)
_MAX_NODES = 200
# A solver that was stopped at the deadline gets this long to hand over its last point.
_GRACE_SECONDS = 0.5


class Bound(NamedTuple):
    """A power in normalised units, infinite where no design exists, and what proved it."""

    power: float
    name: str
    nodes: int
    note: str = ""


def lower_bound(system: System, rule: Rule, incumbent: float | None, seconds: float) -> Bound:
    """Bound the power from below; stop early once the bound meets a design's power `incumbent`."""
    deadline = time.time() + seconds
    cheap = Bound(bob_only_bound(system, rule), "bob-only", 0)
    if incumbent is None and cheap.power < math.inf and has_shadowed_bob(system, rule):
        return Bound(math.inf, "shadowing", 0)
    goal = math.inf if incumbent is None else incumbent * _CLOSE_ENOUGH
    if cheap.power >= goal:
        return cheap._replace(note="it is already tight")
    if why := obstacle(system, rule) or "was given no time" * (seconds <= 0):
        return cheap._replace(note=f"the stronger, lifted bound {why}")
    arguments = system, rule is BTI, incumbent or cheap.power, cheap, goal, deadline
    if is_tiny(system):
        found = deque(_branch(*arguments), maxlen=1).pop()
    else:
        found = last_yielded(_branch, arguments, deadline - time.time() + _GRACE_SECONDS) or cheap
    if found.name != cheap.name:
        return found
    why = "proved no more here" if found.nodes else "ran out of time or memory"
    return found._replace(note=f"the lifted bound {why}")


def _branch(
    system: System, bernstein: bool, unit: float, cheap: Bound, goal: float, deadline: float
) -> Iterator[Bound]:
    """Yield ever better bounds.

    The lifted relaxation lets W and Z use different phases. Branching on the noise share limits
    that freedom, so the node with the lowest bound is split until time runs out.
    """
    lifting = Lifting(system, bernstein, unit)
    per_node = (deadline - time.time()) / (8 if system.elements else 1)

    def relax(low: float, high: float, inherited: float) -> Node:
        node = lifting.bound(low, high, min(per_node, deadline - time.time()))
        return node._replace(power=max(node.power, inherited))

    leaves, nodes = [relax(0.0, 1.0, cheap.power)], 1
    while True:
        power, low, high, share = leaves[0]
        name = "lifted" if system.elements else "fixed-phase"
        yield Bound(power, name if power > cheap.power else cheap.name, nodes)
        spent = nodes >= _MAX_NODES or time.time() >= deadline
        if spent or not system.elements or power >= goal or high - low < 1e-4:
            return
        inset = 0.2 * (high - low)
        cut = min(max(share, low + inset), high - inset) if math.isfinite(share) else low + inset
        heapq.heapreplace(leaves, relax(low, cut, power))
        heapq.heappush(leaves, relax(cut, high, power))
        nodes += 2
