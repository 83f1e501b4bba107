"""Rank the ways to fill the roles by names, shapes, complexity and scale.

Anything unusual about a guess adds to its cost, and 1 is mildly unusual. This is a beam search: the
roles are filled one by one, and the partial guesses of least cost are kept.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ocr_core.io import spelling
from ocr_core.io.axes import AXES, CASCADES, Sizes
from ocr_core.io.delays import is_coefficient
from ocr_core.io.guess.candidates import Candidate
from ocr_core.io.guess.forms import Form, forms
from ocr_core.io.layout import ROLE_SETS, roles_to_read
from ocr_core.io.named_axes import PATHS

_KEPT = 150
_CANDIDATES_PER_ROLE = 24
# A guess that costs more than this per role is discarded.
_COST_LIMIT = 3.0
_OWNER_COST: dict[str, dict[str, float]] = {
    "B": {"bob": 0, "user": 0, "": 0.25, "eve": math.inf},
    "K": {"eve": 0, "": 2, "user": 3, "bob": math.inf},
    "users": {"": 0, "user": 0, "bob": 0.5, "eve": math.inf},
    "M": {"": 0, "user": 0, "bob": 0, "eve": 3},
}


class Guess(NamedTuple):
    cost: float
    picks: dict[str, tuple[Candidate, Form]]
    sizes: Sizes


def guesses(found: Sequence[Candidate]) -> list[Guess]:
    """The likeliest first."""
    simris = _simris_names(found)
    options = {role: _options(role, found, simris) for role in AXES}
    weights = {source: _weight(one) for one in reversed(found) for source in one.sources}
    ranked = []
    choices = itertools.product((True, False), (True, False), ROLE_SETS)
    for roles in dict.fromkeys(
        roles_to_read(whole, direct, eves) for direct, eves, whole in choices
    ):
        no_direct = set(roles).isdisjoint(CASCADES.values())
        no_eves = not any(AXES[role][0] in ("K", "users") for role in roles)
        for guess in _fill(roles, options):
            cost = guess.cost + _size_cost(guess) + _draw_cost(guess) + _scale_cost(guess)
            cost += _path_cost(guess)
            if cost <= _COST_LIMIT * len(roles) and _has_evidence(guess):
                used = {source for one, _ in guess.picks.values() for source in one.sources}
                cost += sum(weight for source, weight in weights.items() if source not in used)
                cost += 2.5 * no_direct + 1.0 * no_eves + 1.0 * ("G_ar" not in roles)
                ranked.append(guess._replace(cost=cost))
    return sorted(ranked, key=lambda guess: guess.cost)


def _options(
    role: str, found: Sequence[Candidate], simris: set[Candidate]
) -> list[tuple[Candidate, Form]]:
    costs = {one: _name_cost(role, one, one in simris) for one in found if one.stored.array.size}
    likeliest = sorted((one for one in costs if costs[one] < math.inf), key=costs.__getitem__)
    usable = (
        [(one, form._replace(cost=form.cost + costs[one])) for form in _usable(one, role)]
        for one in likeliest
    )
    return list(itertools.chain(*itertools.islice(filter(None, usable), _CANDIDATES_PER_ROLE)))


def _usable(one: Candidate, role: str) -> list[Form]:
    """Its forms. Real numbers need a channel's name, and a scalar can only be a direct link."""
    named = one.link == spelling.LINKS[role] or (role == "G_ar" and one.spelt[-1:] in "GH")
    named &= spelling.words(one.spelt.rpartition(":")[2].rpartition(".")[2])[:1] != ["d"]
    if one.stored.array.size == 1 and spelling.LINKS[role] != "direct":
        return []
    return [form for form in forms(one, role) if one.is_complex or named or "parts" in form.labels]


def _name_cost(role: str, one: Candidate, simris: bool) -> float:
    field, link = re.split("[.:]", one.spelt)[-1], spelling.LINKS[role]
    cost = _OWNER_COST[AXES[role][0]][one.owner] + 0.2 * (one.element[0] if one.element else 0)
    if field in AXES:
        return cost + (-0.5 if field == role else 1.5 if spelling.LINKS[field] == link else 5)
    if simris and field in ("H", "G"):  # In SimRIS, H reaches the surface and G leaves it.
        order = ("surface", "reflected") if field == "H" else ("reflected", "surface")
        return cost + dict(zip(order, (0, 0.4), strict=True)).get(link, 3)
    if one.link:
        return cost + 4 * (one.link != link)
    symbol = spelling.words(field)
    if symbol[:1] == ["g"] and not spelling.owner(field):
        return cost + (0 if role == "G_ar" else 0.75)
    if field == "H1":  # The first hop.
        return cost + (0.2 if role == "G_ar" else 0.75)
    if role == "G_ar" and spelling.owner(field):
        cost += 2
    if not spelling.is_channel(one.spelt) and np.allclose(one.magnitudes, 1):
        cost += 4  # A design's phases.
    return cost + (0.5 if spelling.is_channel(one.spelt) else 1.0)


def _simris_names(found: Sequence[Candidate]) -> set[Candidate]:
    spelt = {one.spelt for one in found}
    return {one for one in found if all(one.spelt[:-1] + letter in spelt for letter in "HGD")}


def _weight(one: Candidate) -> float:
    """The cost of leaving a variable out. Leaving out an Eve is the worst."""
    if one.stored.array.size < 2 or not (one.is_complex or 2 in one.stored.array.shape):
        return 0.0
    if not (spelling.is_channel(one.spelt) or one.owner):
        plausible = one.is_complex or one.stored.array.ndim > 2
        return 1.5 * plausible * (not np.allclose(one.magnitudes, 1))
    return 2.5 + 2.5 * (one.owner == "eve")


def _fill(roles: Sequence[str], options: dict[str, list[tuple[Candidate, Form]]]) -> list[Guess]:
    partial = [Guess(0.0, {}, {})]
    for role in roles:
        longer = (new for guess in partial for new in _extended(guess, role, options[role]))
        partial = sorted(longer, key=lambda guess: guess.cost + _size_cost(guess))[:_KEPT]
    return partial


def _extended(guess: Guess, role: str, options: list[tuple[Candidate, Form]]) -> Iterator[Guess]:
    for one, form in options:
        sizes = {axis: n for axis, n in form.sizes.items() if (axis, n) != ("draws", 1)}
        if any(guess.sizes.get(axis, length) != length for axis, length in sizes.items()):
            continue
        cost = guess.cost + form.cost
        cost += max((_pair_cost(one, form, *pick) for pick in guess.picks.values()), default=0)
        if cost < math.inf:
            yield Guess(cost, guess.picks | {role: (one, form)}, guess.sizes | sizes)


def _pair_cost(one: Candidate, form: Form, other: Candidate, others: Form) -> float:
    """The cost of taking two variables for parts of one data set; infinite if they overlap."""
    if one is other or (one.sources & other.sources and not (one.element and other.element)):
        return math.inf
    cost = 2.0 * sum(others.choices.get(key, habit) != habit for key, habit in form.choices.items())
    cost += 2.0 * (form.is_response != others.is_response)
    cost += 2.0 * (one.is_complex != other.is_complex and min(one.scale, other.scale) > 0)
    if one.element and other.element:
        siblings = re.sub(r"[({]\d+[)}]", "", one.name) == re.sub(r"[({]\d+[)}]", "", other.name)
        return cost + 5.0 * (one.element != other.element and not siblings)
    for part, whole in ((one, other), (other, one)):
        if part.element and whole.stored.cell_axes:
            cost += 5.0 * (whole.stored.array.shape[-1] == part.element[1])
    field = one.spelt.rpartition(".")[2]
    if field == other.spelt.rpartition(".")[2] and is_coefficient(field):
        return cost  # A struct for each link, as QuaDRiGa's are.
    owned = "eve" in (one.owner, other.owner) or "bob" in (one.owner, other.owner)
    return cost + (0.0 if one.parent == other.parent else 0.3 if owned else 2.5)


def _size_cost(guess: Guess) -> float:
    """Surfaces have more elements than Alice has antennas, and few people serve many Bobs."""
    sizes = guess.sizes
    elements, antennas = sizes["M"], sizes["Nt"]
    cost = 2.5 * (antennas == 1) + 4.0 * (elements == 1) + 1.5 * (elements < antennas)
    return cost + 1.0 * (sizes.get("B", 1) > 1) + 9.0 * (sizes.get("users") == 1)


def _draw_cost(guess: Guess) -> float:
    """G may be the same in every draw. The users' channels seldom are."""
    static = [role for role, (_, form) in guess.picks.items() if form.sizes.get("draws", 1) == 1]
    if "draws" not in guess.sizes:
        return 0.0
    links = {AXES[role][0] for role in guess.picks if role not in static}
    half_static = any(AXES[role][0] in links for role in static)
    cost = 0.5 * ("G_ar" in static) + 3.0 * half_static + 3.0 * (links == {"M"})
    return cost + any(role != "G_ar" for role in static) * (2.5 if "M" in links else 1.0)


def _path_cost(guess: Guess) -> float:
    """It is unusual for only some links to have subcarriers, or only one to have paths."""
    wideband = {"subcarriers" in form.labels for _, form in guess.picks.values()}
    summed = [one for one, form in guess.picks.values() if PATHS in form.labels]
    return 4.0 * (len(summed) == 1 and not summed[0].delays) + 4.0 * (len(wideband) > 1)


def _scale_cost(guess: Guess) -> float:
    """The direct link is weaker than either hop, and not far from what the surface reflects."""
    scales = {spelling.LINKS[role]: one.scale for role, (one, _) in reversed(guess.picks.items())}
    direct = scales.get("direct", 0)
    reflected = scales.get("cascade") or scales.get("surface", 0) * scales.get("reflected", 0)
    if not direct or not reflected:
        return 0.0
    decades = abs(math.log10(direct / reflected / math.sqrt(guess.sizes["M"])))
    return min(max(decades - 1.5, 0) / 2, 2.0)


def _has_evidence(guess: Guess) -> bool:
    """One or two arrays fit some roles by chance, so such a guess needs more, such as a name."""
    picked = [one for one, _ in guess.picks.values()]
    if len(picked) == 1:
        (role,), (one,) = guess.picks, picked
        unnamed_cascade = role == "G_c" and not one.link and spelling.is_channel(one.spelt)
        return unnamed_cascade or (role in CASCADES and one.link == "cascade")
    if any(spelling.is_channel(one.spelt) or one.owner for one in picked):
        return True
    return len(picked) > 2 or all(one.is_complex or one.stored.array.ndim > 2 for one in picked)
