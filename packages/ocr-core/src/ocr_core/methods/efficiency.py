"""The most efficient power, where the circuit power is too small for the search to resolve.

As P_c vanishes, so do the best power and every rate, and the search's tolerances swamp them. But at
a low SNR the rates are linear in the power, so the best directions and phases no longer depend on
it. The search therefore takes a larger P_c, and its design is then scaled down for the stated one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocr_core.methods.task import Task
from ocr_core.system.objective import EfficientSecrecy
from ocr_core.system.system import ScaledTransmission, System

# The shares of the design's power that are tried. Less could gain at most 0.05%.
_SHARES = np.geomspace(1, 0.02, 35)


@np.errstate(all="ignore")
def at_best_power(system: System, task: Task, sent: ScaledTransmission) -> ScaledTransmission:
    objective = system.objective
    if not isinstance(objective, EfficientSecrecy) or objective.stated_circuit_power is None:
        return sent
    stated = replace(objective, circuit_power=objective.stated_circuit_power)
    programme = task.programme(replace(system, objective=stated))
    scaled = [sent._replace(beams=x**0.5 * sent.beams, noise=x * sent.noise) for x in _SHARES]
    return scaled[np.nan_to_num(programme.evaluate(programme.points_of(scaled)).cost).argmin()]
