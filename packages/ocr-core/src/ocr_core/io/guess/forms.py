"""Every way to name a candidate's axes for a role, each with a cost that says how unusual it is."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ocr_core.io.axes import AXES, Shape, Sizes
from ocr_core.io.guess.candidates import Candidate
from ocr_core.io.named_axes import ANTENNAS, PATHS

# Frequency responses by their number of axes, from each tool's documentation. A transmitter and a
# time step are picked by an index.
_RESPONSES = {
    4: ("receivers", ANTENNAS, "tx_antennas", "subcarriers"),  # DeepMIMO
    5: ("receivers", ANTENNAS, "tx_antennas", "subcarriers", "1"),  # DeepMIMO, over time
    6: ("receivers", ANTENNAS, "1", "tx_antennas", "1", "subcarriers"),  # Sionna RT
    7: ("draws", "receivers", ANTENNAS, "1", "tx_antennas", "1", "subcarriers"),  # Sionna PHY
}
# Impulse responses likewise. QuaDRiGa's is a plain matrix, then paths and draws.
_IMPULSES = {
    "DeepMIMO": ("receivers", ANTENNAS, "tx_antennas", PATHS),
    "Sionna RT": ("receivers", ANTENNAS, "1", "tx_antennas", PATHS, "1"),
    "Sionna PHY": ("draws", "receivers", ANTENNAS, "1", "tx_antennas", PATHS, "1"),
}
_PATHS_WITHOUT_DELAYS = 1.0
_DELAYS_WITHOUT_PATHS = 2.5


class Form(NamedTuple):
    """One way to read a variable: its labels for `--axes`, and the lengths that they give.

    Attributes:
        choices: the layout that this implies, such as {"users": "rows"}. The variables of one data
            set usually agree on it.
        cost: 0 for the most usual form.
    """

    labels: tuple[str, ...]
    sizes: Sizes
    choices: dict[str, str]
    cost: float

    @property
    def is_response(self) -> bool:
        """Whether it is a simulator's layout of a frequency or impulse response."""
        return self.choices.get("draws") == "response"


def forms(candidate: Candidate, role: str) -> list[Form]:
    stored = candidate.stored
    cells = stored.array.shape[len(stored.element_shape) :]
    found = list(_with_paths(candidate, role, cells))
    if cells and stored.merged.shape == stored.element_shape:  # The same in every cell.
        alone = list(_with_paths(candidate, role, ()))
        found = alone if role == "G_ar" else found + [_costlier(form, 1) for form in alone]
    cheapest = {form.labels: form for form in sorted(found, key=lambda form: -form.cost)}
    return list(cheapest.values())


def _costlier(form: Form, cost: float, **choices: str) -> Form:
    return form._replace(cost=form.cost + cost, choices=form.choices | choices)


def _with_axis(form: Form, axis: int, label: str, habit: str, cost: float) -> Form:
    labels = (*form.labels[:axis], label, *form.labels[axis:])
    return Form(labels, form.sizes, form.choices | {label: habit}, form.cost + cost)


def _with_paths(candidate: Candidate, role: str, cells: Shape) -> Iterator[Form]:
    """The forms with and without an axis of paths, which stored delays may identify."""
    shape, shown = candidate.stored.element_shape, candidate.path_axes
    last = len(shape) - 1
    guessed = {0, 2, last} if len(shape) > 2 and not candidate.delays else set()
    found = list(_with_parts(candidate, role, shape, cells))
    tool = candidate.delays.tool if candidate.delays else ""
    if not cells and (tool or len(shape) > 3) and len(AXES[role]) == 2:
        found += _impulses(role, shape, tool)
    for axis in shown or sorted(axis for axis in guessed if shape[axis] > 1):
        for form in _with_parts(candidate, role, shape[:axis] + shape[axis + 1 :], cells):
            if not form.is_response:
                place = "later" if axis else "first"
                found.append(_with_axis(form, axis, PATHS, place, 0.3 * (axis not in (2, last))))
    for form in found:
        summed = {axis for axis, label in enumerate(form.labels) if label == PATHS}
        if not candidate.stored.padded <= summed or (candidate.delays and summed - set(shown)):
            continue
        if shown:
            yield _costlier(form, _DELAYS_WITHOUT_PATHS * (not summed))
        else:
            # If one link of a data set has paths, subcarriers or draws, the others usually do too.
            spare = [word for word in (PATHS, "subcarriers", "draws") if word in form.labels]
            choices = {"spare": spare[0]} if spare else {}
            yield _costlier(form, _PATHS_WITHOUT_DELAYS * bool(summed), **choices)


def _with_parts(candidate: Candidate, role: str, element: Shape, cells: Shape) -> Iterator[Form]:
    """Real numbers may hold real and imaginary parts on an axis of length 2."""
    real = not candidate.is_complex and candidate.scale > 0
    for form in _with_cells(role, element, cells):
        yield _costlier(form, 1.5, parts="none") if real else form
    if not real or candidate.stored.array.dtype.kind != "f" or candidate.stored.array.min() >= 0:
        return
    places = {1: ("second", 1.0), 0: ("first", 0.7), len(element) - 1: ("last", 0.0)}
    for axis, (place, cost) in places.items():
        if element[axis : axis + 1] == (2,):
            for form in _with_cells(role, element[:axis] + element[axis + 1 :], cells):
                yield _with_axis(form, axis, "parts", place, cost)


def _with_cells(role: str, element: Shape, cells: Shape) -> Iterator[Form]:
    """Cells run over users or draws."""
    outer = ["draws"] if role == "G_ar" else [AXES[role][0], "draws"]
    for labels in itertools.permutations(outer, len(cells)):
        inner = [axis for axis in outer if axis not in labels]
        cost = 0.3 * (labels[:1] == ("draws",) and role != "G_ar")
        choices = {f"cells {cells}": str(labels[0] == "draws")} if cells else {}
        for form in _plain(role, element, inner):
            sizes = form.sizes | dict(zip(labels, cells, strict=True))
            yield Form(form.labels + labels, sizes, form.choices | choices, form.cost + cost)
    if not cells and len(element) in _RESPONSES and len(AXES[role]) == 2:
        yield _response(role, element, _RESPONSES[len(element)])


def _plain(role: str, shape: Shape, outer: list[str]) -> Iterator[Form]:
    """For each usual order of the axes, every way to assign them the lengths above 1."""
    lengths = [length for length in shape if length != 1]
    for order, choices, cost in _orders(role, outer):
        for chosen in itertools.combinations(order, len(lengths)):
            sizes = dict.fromkeys(order, 1) | dict(zip(chosen, lengths, strict=True))
            labels = iter(chosen)
            named = tuple("1" if length == 1 else next(labels) for length in shape)
            # Rows or columns, and first or last, have a meaning only relative to M or Nt.
            shown = choices.keys() & chosen if {"M", "Nt"} & set(chosen) else set()
            own = {"draws" if axis == "draws" else "users": choices[axis] for axis in shown}
            yield Form(named, sizes, own, cost + 1.5 * (not _explains(shape, order, sizes)))


def _orders(role: str, outer: list[str]) -> Iterator[tuple[tuple[str, ...], dict[str, str], float]]:
    body = tuple(axis for axis in AXES[role] if axis in ("M", "Nt"))
    users = [axis for axis in outer if axis != "draws"]
    for inner, cost in {body[::-1]: 1.0, body: 0.0}.items():
        for way, order in {"rows": (*users, *inner), "columns": (*inner, *users)}.items():
            choices = dict.fromkeys(users, way)
            yield order, choices, cost
            if "draws" in outer:
                yield (*order, "draws"), choices | {"draws": "last"}, cost
                yield ("draws", *order), choices | {"draws": "first"}, cost + 0.1
            if "draws" in outer and users and way == "rows":
                yield (*users, "draws", *inner), choices | {"draws": "first"}, cost + 1


def _explains(shape: Shape, order: tuple[str, ...], sizes: Sizes) -> bool:
    """Whether the axes of length 1 stand where this order puts them, or are dropped as tools do."""
    full = tuple(sizes[axis] for axis in order)
    if sum(length != 1 for length in shape) < 2 or 1 not in shape:
        return True
    return shape == full[: len(shape)]


def _impulses(role: str, shape: Shape, tool: str) -> Iterator[Form]:
    """In the layout of the tool, or of any where the delays show none. MATLAB drops last axes."""
    for name, axes in _IMPULSES.items():
        if tool in (name, "") and axes.index(PATHS) <= len(shape) <= len(axes):
            yield _response(role, shape, axes[: len(shape)])


def _response(role: str, shape: Shape, axes: tuple[str, ...]) -> Form:
    first, second = AXES[role]
    meaning = {"receivers": first, "tx_antennas": second}
    if role == "G_ar":
        meaning |= {"receivers": "1", ANTENNAS: "M"}
    named = [(meaning.get(axis, axis), length) for axis, length in zip(axes, shape, strict=True)]
    sizes = {label: length for label, length in named if label not in ("1", PATHS)}
    if ANTENNAS in sizes:  # The Bobs' number need not be the Eves'.
        sizes[f"{ANTENNAS} of {first}"] = sizes.pop(ANTENNAS)
    picked = sum(label in ("1", ANTENNAS) and length > 1 for label, length in named)
    cost = picked * (axes not in (_RESPONSES[6], _RESPONSES[7]))
    # A frequency response with many times and one subcarrier is more likely an impulse response.
    cost += 2 * (len(shape) > 5 and sizes.get("subcarriers") == 1 and shape[-2] > 1)
    single = (("subcarriers", 1), (PATHS, 1), (ANTENNAS, 1))
    labels = tuple("1" if pair in single else pair[0] for pair in named)
    return Form(labels, sizes, {"draws": "response"}, cost)
