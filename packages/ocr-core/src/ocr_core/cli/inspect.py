"""List what files hold, and suggest the command that reads them."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import re
import shlex
from functools import partial

from ocr_core.errors import InputError
from ocr_core.io.axes import Sizes, infer_sizes
from ocr_core.io.layout import ORIENTATIONS, needed_roles
from ocr_core.io.workspace import Workspace, describe

# Spellings seen in public code. They only rank the mappings whose shapes fit.
_SPELLINGS = {
    "G_ar": r"^g|(ar|br|bi|ai|tr)$",
    "h_d": r"h_?d|dir|(bu|au)$",
    "h_r": r"h_?r$|ris|irs|(ru|iu)$",
    "h_ab": r"ab|d.*b|b.*d",
    "h_ae": r"ae|d.*e|e.*d",
    "h_rb": r"[ri].*b|b.*r",
    "h_re": r"[ri].*e|e.*r",
}
_ROLE_SETS = (("G_ar", "h_rb", "h_re", "h_ab", "h_ae"), ("G_ar", "h_r", "h_d"))

Reading = tuple[dict[str, str], dict[str, Sizes]]
"""Role → name, and the sizes under each orientation that fits."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")


def run(options: argparse.Namespace) -> int:
    workspace = Workspace(options.files)
    width = max(map(len, workspace.variables), default=0)
    for name, array in workspace.variables.items():
        print(f"{name:<{width}}  {describe(array)}")
    print()
    if {"w", "Z", "phi"} <= workspace.variables.keys():
        print(f"This is a design. Try:\n  ocr-validate check {shlex.join(options.files)} CHANNELS")
    elif reading := _own_names(workspace) or _guess(workspace):
        print(_suggestion(options.files, *reading))
    else:
        print(
            "No set of these variables fits G_ar (M, Nt), h_r (users, M) and h_d (users, Nt).\n"
            "Pass all the files of a data set together, or name the variables with --map."
        )
    return 0


def _fits(workspace: Workspace, names: dict[str, str]) -> dict[str, Sizes]:
    fits = {}
    for users in ORIENTATIONS:
        with contextlib.suppress(InputError):
            shapes = {role: workspace.numeric(name).shape for role, name in names.items()}
            fits[users] = infer_sizes(shapes, users)
    return fits


def _own_names(workspace: Workspace) -> Reading | None:
    try:
        names = {role: role for role in needed_roles(workspace, {}, direct_blocked=False)}
    except InputError:
        return None
    fits = _fits(workspace, names)
    if "rows" in fits and "h_d" not in names:
        return names, {"rows": fits["rows"]}
    return (names, fits) if fits else None


def _guess(workspace: Workspace) -> Reading | None:
    """Of the mappings whose shapes fit, the one whose names look most right."""
    arrays = [n for n, a in workspace.variables.items() if a.dtype.kind in "iufc" and a.size > 1]
    arrays.sort(key=lambda name: workspace.variables[name].dtype.kind != "c")
    mappings = []
    for roles in _ROLE_SETS:
        choices = [
            sorted(arrays, key=partial(_looks_like, role), reverse=True)[:6] for role in roles
        ]
        for picks in itertools.product(*choices):
            if len(set(picks)) == len(roles):
                likeness = sum(map(_looks_like, roles, picks)) / len(roles)
                structs = len({name.rpartition(".")[0] for name in picks})
                mappings.append(((-likeness, structs), dict(zip(roles, picks, strict=True))))
    for _, names in sorted(mappings, key=lambda mapping: mapping[0]):
        if fits := _fits(workspace, names):
            return names, fits
    return None


def _looks_like(role: str, name: str) -> bool:
    file, _, variable = name.lower().rpartition(":")
    return any(re.search(_SPELLINGS[role], part) for part in (file, variable.rpartition(".")[2]))


def _suggestion(files: list[str], names: dict[str, str], fits: dict[str, Sizes]) -> str:
    users, sizes = next(iter(fits.items()))
    words = ["ocr", "design", *files]
    notes = []
    for role, name in names.items():
        words += ["--map", f"{role}={name}"] if role != name else []
    foreign = "--map" in words or "users" in sizes
    if len(fits) > 1:
        words += ["--users", "ROWS_OR_COLUMNS"]
        notes.append(
            "The shapes fit users as rows and as columns: write the right one for --users."
        )
    elif foreign or users != "rows":
        words += ["--users", users]
    if sizes["draws"] > 1:
        words += ["--draw", "1"]
    if "users" in sizes:
        words += ["--bob-users", "1"]
        notes.append("Users other than --bob-users are Eves, unless you give --eve-users.")
    if foreign:
        words += ["--convention", "HERMITIAN_OR_PLAIN"]
        notes += [
            "The mapping is a guess from shapes and names: check it.",
            "No file shows its convention: write hermitian for h_d^H + h_r^H*Theta*G, "
            "or plain for H_d + H_r*Theta*G.",
            "If the channels are scaled to a noise power of 1, add --noise-dbm 30.",
        ]
    found = ", ".join(f"{axis}={size}" for axis, size in sorted(sizes.items()))
    return "\n".join([f"These fit {found}. Try:", f"  {shlex.join(words)}", *notes])
