"""With a power budget: search again from the best design at other powers.

Where large errors let the Eves hear much of what the Bobs do, a louder beam raises both rates
alike. The secrecy rate is then nearly flat in the power, and a start stops at about the power at
which it began, which can be far from the best.
"""

from __future__ import annotations

from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.streams import eves_hear_much
from ocr_core.search.descent import descend, most_promising
from ocr_core.search.sqp import minimise
from ocr_core.system.system import ScaledTransmission

# The factors on the power of the beams, and on that of the noise.
_LOWER = (0.1, 1.0), (0.01, 1.0), (0.1, 0.1), (0.01, 0.01)
# A further round follows one that gained this fraction. It is relative, as the secrecy may be tiny.
_ROUNDS, _LEAST_GAIN = 5, 0.005


def _other_powers(search: Search) -> ScaledTransmission | None:
    """No start is dropped early, since each begins worse than the design that it comes from."""
    programme, best = search.programme, search.best
    assert best is not None
    for _ in range(_ROUNDS):
        room = 0.99 / best.power
        higher = [(room, room), (room**0.5, room**0.5)] if room > 2 else []
        starts = [
            best._replace(beams=best.beams * of_beams**0.5, noise=best.noise * of_noise)
            for of_beams, of_noise in ((1, 1), *_LOWER, *higher)
        ]
        ends = minimise(programme, programme.points_of(starts), cutoff=None)
        found = descend(programme, most_promising(ends), report=search.task.report).best
        if found is None or not found.cost < best.cost:
            break
        before, best = best.cost, found
        if best.cost > (1 + _LEAST_GAIN) * before:
            break
    return best


OTHER_POWERS = Stage("other powers", eves_hear_much, _other_powers)
