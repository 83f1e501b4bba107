"""Further starts for problems near the edge of feasibility.

There most of the power is noise, and the best phases hide the Bobs' beams rather than strengthen
them. Starts that favour the Bobs end in a poor basin or in none. These have random phases and
loud noise.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_core.methods.task import Task
from ocr_core.search.descent import Descent, descend
from ocr_core.search.landscape import Landscape
from ocr_core.search.sqp import minimise
from ocr_core.search.starts import random_angles

# The signs: how many times more the best design so far costs than the Bobs would alone.
_NEAR, _AT = 10, 50
_STARTS_NEAR, _STARTS_AT, _FEWEST = 20, 48, 4
# Large problems get fewer starts: this many numbers of cascades in all.
_WORK = 200_000
_LOUDNESS = [10, 30, 3, 10]


def search_edge(landscape: Landscape, task: Task, result: Descent, bob_only: float) -> Descent:
    """`result`, or a better one. An easy problem returns at once."""
    system = landscape.system
    price = math.inf if result.best is None else result.best.power / bob_only
    if price < _NEAR or system.weights is not None or not (system.eves and landscape.is_smooth):
        return result
    wanted = _STARTS_NEAR if price < _AT else _STARTS_AT
    affordable = _WORK // system.cascade.size
    count = min(wanted, max(affordable, _FEWEST))
    # The best start's multipliers are so large that a race would drop it as struggling. But to run
    # them all to the end is dear, so a very large problem that has a design keeps the race.
    to_the_end = price >= _AT and (affordable >= _FEWEST or result.best is None)
    for _ in range(2):
        angles = random_angles(task.rng, count, system.elements)
        vectors = landscape.vectors(landscape.starts(angles, task.rng))
        vectors[:, system.streams :] *= np.resize(_LOUDNESS, count)[:, None, None]
        points = landscape.pack(angles, vectors)
        rival = math.inf if result.best is None else result.best.cost - 1e-3
        if to_the_end:
            ends = minimise(landscape, points, rival=None)
            points = ends.points[np.lexsort([ends.predicted, ends.cost])[:4]]
        found = descend(landscape, points, rival=rival, report=task.report)
        if found.best is None or found.best.cost >= rival:
            break
        result = found
    return result
