"""List what files hold, and suggest the command that reads them."""

from __future__ import annotations

import argparse
import re
import shlex

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.axes import AXES
from ocr_core.io.delays import delays_of, is_coefficient
from ocr_core.io.foreign_designs import holds_design
from ocr_core.io.guess.suggestions import Suggestion, suggestions
from ocr_core.io.named_axes import DIRECT_LAST, PATHS
from ocr_core.io.reading import Reading
from ocr_core.io.reading_warnings import reading_warnings
from ocr_core.io.workspace import Workspace, summary
from ocr_core.problem.option import flag_of

_ADVICE = {
    "--map": "The mapping is a guess from names, shapes and scales: check it.",
    "ROWS_OR_COLUMNS": "The shapes fit users as rows and as columns: write the right one.",
    "HERMITIAN_OR_PLAIN": "No file shows its convention: write hermitian for "
    "h_d^H + h_r^H*Theta*G, or plain for H_d + H_r*Theta*G.",
    "--bob-users": "Users other than --bob-users are Eves, unless you give --eve-users.",
    "--eve-users": "The other users cannot all be Eves, so these are examples: name yours.",
    "--eve-samples": "There are too many Eves with several antennas for a constraint each, so they "
    "are taken as samples of one Eve.",
    "--streams": "There is not one Eve per Bob. If the Bobs share one stream, write multicast.",
    "plain": "Ray tracers write the plain convention. Paths are summed as they are, so each must "
    "hold its phase at the carrier: from Sionna RT, save cir(normalize_delays=False).",
}
_MAP_OR_SAMPLES = (
    "Without --eve-samples the Eves are a map: every one of them is kept within her own cap and "
    "outage.\nWith it, one Eve is drawn from them at random, and the share --outage of them "
    "may exceed the cap: that takes less power, and needs independent samples."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")


def run(options: argparse.Namespace) -> int:
    workspace = Workspace(options.files)
    listed = {workspace.name_of(leaf): summary(leaf.node) for leaf in workspace.leaves()}
    width = max(map(len, listed), default=0)
    for name, what in listed.items():
        print(f"  {name:<{width}}  {what}")
    try:
        found = suggestions(workspace)
    except InputError as error:
        print(f"\nThese hold channels, but 'ocr design' would refuse them: {error}.")
        return 0
    commands = [_command(options.files, workspace, one) for one in found]
    for rank, (one, command) in enumerate(zip(found, commands, strict=True)):
        lead = "Or as" if rank else "These read as" if len(found) == 1 else "These read best as"
        print(f"\n{lead} {'; or '.join(map(str, one.readings))}", end="")
        print(f" ({'; '.join(one.remarks)}):" if one.remarks else ":")
        print(" ".join(map(_quoted, command)))
        if one.commands[0].or_samples:
            print("Or, with those Eves as samples of one:")
            print(" ".join(map(_quoted, command)), "--eve-samples")
        for warning in reading_warnings(workspace, one.readings[0]):
            print(f"  Note: {warning.split('. If')[0]}.")
    print()
    for word, advice in _ADVICE.items():
        if any(word in command for command in commands):
            print(advice)
    if any(one.commands[0].or_samples for one in found):
        print(_MAP_OR_SAMPLES)
    if any(_has_no_path_loss(one.readings[0]) for one in found):
        print("These look scaled to a noise power of 1. If they are, add --noise-dbm 30.")
    if any(_has_deepmimo_layout(one.readings[0]) for one in found):
        print(
            "This is DeepMIMO's layout. In the frequency domain, its default, it scales every link "
            "by 1/sqrt(N) for N subcarriers in all (512 by default: 27 dB), and the file does not "
            "show N. If these are from DeepMIMO, add --fft-size N."
        )
    if any(one.readings[0].has_axis(DIRECT_LAST) for one in found):
        print("If the direct link is the first row and not the last, write 1+M for M+1.")
    if holds_design(workspace):
        files = " ".join(map(_quoted, options.files))
        print(f"This is a design{' too' * bool(found)}. Try:\nocr-validate check {files} CHANNELS")
    elif not found:
        print(
            "No channels found: no complex variables fit G_ar (M, Nt), h_r (users, M) and "
            "h_d (users, Nt), or cascades (users, M, Nt).\n"
            "Pass all the files of a data set together, or name the variables with --map."
        )
    return 0


def _has_no_path_loss(reading: Reading) -> bool:
    return all(np.nanmax(np.abs(array), initial=0) > 0.1 for array in reading.arrays.values())


def _has_deepmimo_layout(reading: Reading) -> bool:
    """Receivers, their antennas, transmit antennas, and subcarriers unless only one was kept."""
    if "G_ar" not in reading.stored or PATHS in reading.labels.get("G_ar", ()):
        return False
    shapes = {role: one.element_shape for role, one in reading.stored.items()}
    if any(len(shape) > 5 for shape in shapes.values()):  # Sionna's have more axes.
        return False
    # The shapes decide, and not this reading of them. MATLAB drops last axes of length 1.
    receivers, elements, antennas, *_ = (*shapes.pop("G_ar"), 1, 1, 1)
    transmitters = {"M": elements, "Nt": antennas}
    return receivers == 1 < elements and all(
        (*shape, 1, 1, 1)[2] == transmitters[AXES[role][1]] for role, shape in shapes.items()
    )


def _is_traced(workspace: Workspace, reading: Reading) -> bool:
    """Whether the users' channels are a simulator's own coefficients, beside their delays."""
    users = [one for role, one in reading.stored.items() if role != "G_ar"]
    named = all(is_coefficient(one.name) for one in users)
    return named and any(delays_of(workspace, one) for one in users)


def _command(files: list[str], workspace: Workspace, suggestion: Suggestion) -> list[str]:
    reading, draw, requirements, _ = suggestion.commands[0]
    recipe = reading.recipe
    words = ["ocr", "design", *(f"./{file}" if file.startswith("-") else file for file in files)]
    for role, name in recipe.names.items():
        words += ["--map", f"{role}={name}"] * (role != name)
    for role, labels in recipe.axes.items():
        words += ["--axes", f"{role}={','.join(map(str, labels))}"]
    if recipe.users:
        words += ["--users", recipe.users if len(suggestion.readings) == 1 else "ROWS_OR_COLUMNS"]
    words += ["--subcarrier", "1"] * (recipe.subcarrier is not None)
    words += ["--draw", str(draw)] * any(one.draws > 1 for one in suggestion.readings)
    for flag, users in (("--bob-users", recipe.bob_users), ("--eve-users", recipe.eve_users)):
        words += [flag, ",".join(map(str, users))] if users else []
    for name, value in requirements.items():
        words += [flag_of(name)] if value is True else [flag_of(name), value]
    words += ["--direct-blocked"] * recipe.direct_blocked + ["--no-eves"] * recipe.no_eves
    if reading.foreign and any(role.startswith("h") for role in reading.stored):
        convention = "plain" if _is_traced(workspace, reading) else "HERMITIAN_OR_PLAIN"
        words += ["--convention", convention]
    return words


def _quoted(word: str) -> str:
    """In double quotes where those serve, since Windows's shells take them too."""
    if shlex.quote(word) == word or re.search(r'["$`!]|\\(\\|$)', word):
        return shlex.quote(word)
    return f'"{word}"'
