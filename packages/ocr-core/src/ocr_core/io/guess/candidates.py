"""The things in a workspace that might be channels, each under a name that `--map` takes."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io import spelling
from ocr_core.io.delays import Delays, delays_of, is_delay
from ocr_core.io.formats.tree import Cells, Deferred, Node, peeked
from ocr_core.io.stored import Stored
from ocr_core.io.workspace import Leaf, Workspace, walk

_ELEMENTS_TRIED = 6


@dataclass(eq=False)
class Candidate:
    """A variable, an element of one, two real parts, or several variables as cells.

    Attributes:
        spelt: the name from which its role is guessed; it includes the file, if there are several.
        sources: the names of the variables that it is made of.
        element: for one element of cells, its number and how many there are.
        delays: those of its paths, where they are stored beside it.
        parent: the struct that it is a field of.
        path_axes: the axes that hold paths, as its delays show.
    """

    stored: Stored
    spelt: str
    sources: frozenset[str]
    element: tuple[int, int] | None = None
    delays: Delays | None = None

    def __post_init__(self) -> None:
        self.name, self.is_complex = self.stored.name, np.iscomplexobj(self.stored.array)
        self.owner, self.link = spelling.owner(self.spelt), spelling.link(self.spelt)
        self.parent = self.spelt.rpartition(":")[2].rpartition(".")[0]
        self.path_axes = self.delays.axes if self.delays else ()

    @cached_property
    def magnitudes(self) -> np.ndarray:
        """The moduli of up to 4,096 of its finite entries."""
        array = self.stored.array
        some = np.abs(array.flat[:: 1 + array.size // 4096].astype(complex))
        return some[np.isfinite(some)]

    @cached_property
    def scale(self) -> float:
        return float(np.sqrt(np.mean(self.magnitudes**2))) if self.magnitudes.size else 0.0


def candidate_sets(workspace: Workspace) -> dict[str, list[Candidate]]:
    """One set, under "". Where true links stand beside their estimates, a set of each.

    A variable that is stored only once, such as a G that is known exactly, is in both sets.
    """
    found = _with_parts_joined(workspace, list(_variables(workspace)))
    found = [one for one in found if not spelling.is_result(one.spelt)]
    found = [one for one in found if one.is_complex or not is_delay(one.name)]
    untagged = {one: spelling.without_tag(one.spelt) for one in found}
    estimates = {one for one in found if spelling.is_estimate(one.spelt)}
    paired = {untagged[one] for one in estimates}
    paired &= {untagged[one] for one in found if one not in estimates}
    if not paired:
        return {"": _with_families(workspace, found)}
    sets = {}
    for label, estimated in (("the true channels", False), ("the estimates", True)):
        kept = [
            replace(one, spelt=name)
            for one, name in untagged.items()
            if name not in paired or (one in estimates) == estimated
        ]
        sets[label] = _with_families(workspace, kept)
    return sets


def _with_families(workspace: Workspace, found: list[Candidate]) -> list[Candidate]:
    def with_delays(some: Iterable[Candidate]) -> list[Candidate]:
        return [replace(one, delays=delays_of(workspace, one.stored)) for one in some]

    found = with_delays(found)
    found += with_delays(_families(workspace, found))
    return [one for one in found if one.stored.padded <= set(one.path_axes)]


def _variables(workspace: Workspace) -> Iterator[Candidate]:
    """Every variable, and the single elements of cell arrays whose elements differ in shape.

    Such cells often hold one setting each, so other cell arrays of that length are split too.
    """
    leaves = workspace.leaves()
    yield from filter(None, (_candidate(workspace, leaf) for leaf in leaves))
    cells = [leaf.node for leaf in leaves if isinstance(leaf.node, Cells)]
    ragged = {len(one.items) for one in cells if len(_shapes(one)) > 1}
    for file, variables in workspace.files.items():
        for name, node in variables.items():
            for path, part, element in _elements(name, node, ragged, 3):
                for leaf in walk(path, part):
                    if one := _candidate(workspace, Leaf(file, *leaf)):
                        # The same field of every element is one source.
                        source = re.sub(r"[({]\d+[)}]\.", ".", one.name)
                        yield replace(one, sources=frozenset([source]), element=element)


def _shapes(node: Node) -> set[tuple[int, ...]]:
    """Of the arrays of several numbers in cells, with the shapes of any inner cells."""
    node = peeked(node)
    if isinstance(node, Cells):
        return {node.shape + shape for item in node.items for shape in _shapes(item)}
    if isinstance(node, np.ndarray) and node.dtype.kind in "fc" and node.size != 1:
        return {node.shape}
    return set()


def _elements(
    path: str, node: Node, lengths: set[int], depth: int
) -> Iterator[tuple[str, Node, tuple[int, int]]]:
    if not lengths or not depth:
        return
    node = peeked(node)
    if isinstance(node, dict):
        for field, child in node.items():
            yield from _elements(f"{path}.{field}", child, lengths, depth - 1)
    elif isinstance(node, Cells) and len(node.items) == 1:
        yield from _elements(path, node.items[0], lengths, depth)
    elif isinstance(node, Cells) and len(node.items) in lengths:
        for number, item in enumerate(node.items[:_ELEMENTS_TRIED], 1):
            own = f"{path}{node.brackets[0]}{number}{node.brackets[1]}"
            yield own, item, (number, len(node.items))
            yield from _elements(own, item, lengths, depth - 1)


def _candidate(workspace: Workspace, leaf: Leaf) -> Candidate | None:
    if isinstance(leaf.node, Deferred):  # Sparse, and perhaps huge.
        return None
    name = workspace.name_of(leaf)
    try:
        stored = Stored(name, leaf.node, pad=True)
    except InputError:
        return None
    spelt = f"{leaf.file}:{leaf.path}" if len(workspace.files) > 1 else leaf.path
    return Candidate(stored, spelt, frozenset([name]))


def _with_parts_joined(workspace: Workspace, found: list[Candidate]) -> list[Candidate]:
    """A real and an imaginary part become one candidate, and neither is offered alone."""
    real = {one.spelt: one for one in found if not (one.is_complex or one.stored.padded)}
    # A CSV or .npy file names its variable, as in G_re:G_re. Match such a name without the file.
    for spelt in list(real):
        file, _, name = spelt.partition(":")
        if file == name:
            real[name] = real.pop(spelt)
    joined, parts = [], set()
    for spelt, one in real.items():
        if pair := spelling.imaginary_partner(spelt, real):
            other = real[pair[0]]
            if other.stored.array.shape == one.stored.array.shape and one not in parts:
                stored = workspace.stored(f"complex({one.name},{other.name})")
                joined.append(replace(one, stored=stored, spelt=pair[1]))
                parts |= {one, other}
    return [one for one in found if one not in parts] + joined


def _families(workspace: Workspace, found: list[Candidate]) -> Iterator[Candidate]:
    """One receiver per variable or per file: `h_eve1` and `h_eve2`, or `rx1:G` and `rx2:G`."""
    families: dict[tuple[object, ...], list[Candidate]] = {}
    for one in found:
        if one.element is None and not one.stored.padded:
            unnumbered = re.sub(r"\d+", "", one.spelt.rpartition(":")[2])
            shape = [n for i, n in enumerate(one.stored.array.shape) if i not in one.path_axes[-1:]]
            key = (unnumbered, one.owner == "eve", *shape)
            families.setdefault(key, []).append(one)
    for family in families.values():
        if len(family) > 1:
            family.sort(key=lambda c: (c.owner != "bob", *map(int, re.findall(r"\d+", c.name))))
            with contextlib.suppress(InputError):
                stored = workspace.stored(f"{{{','.join(one.name for one in family)}}}", pad=True)
                sources = frozenset().union(*(one.sources for one in family))
                yield Candidate(stored, family[0].spelt, sources)
