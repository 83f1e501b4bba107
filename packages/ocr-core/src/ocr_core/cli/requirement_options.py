"""A flag for each requirement: the paper's first, and the rest by the question that they answer."""

from __future__ import annotations

import argparse
from typing import Any

from ocr_core.cli.parsing import labels, numbers, switches
from ocr_core.model.requirements import NUMBERS, OBJECTIVES, OF_PARTS, STREAMS, flag_of
from ocr_core.model.surfaces.registry import SURFACES

_OF_THE_PAPER = "bob_rate eve_rate outage noise_dbm cascaded_error direct_error error_correlation"
_QUESTIONS = {
    "how much secrecy a given power buys": "power_dbm objective weights circuit_power_dbm",
    "which surface there is": "surface phase_bits min_amplitude phase_noise surface_power_dbm "
    "max_gain_db surface_noise_dbm sides group_size",
    "who hears what, and with how many antennas": "streams bob_groups layers eve_groups",
    "what else is uncertain or unknown": "bob_cascaded_error bob_direct_error "
    "bob_error_correlation bob_outage eve_samples confidence",
    "what else limits the power": "antenna_power_dbm min_received_dbm max_received_dbm trusted",
}


def _typed(kind: Any, metavar: str, text: str) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text}


_OTHERS: dict[str, dict[str, Any]] = {
    "objective": {
        "choices": OBJECTIVES,
        "help": "the sum of the weighted secrecy rates (default), the least, or the sum per watt",
    },
    "surface": {"choices": tuple(SURFACES), "help": "default passive"},
    "phase_bits": _typed(int, "N", "restrict phases to 2^N values"),
    "sides": _typed(
        labels, "r,t", "each receiver's side of a STAR surface, the Bobs first: t is behind it"
    ),
    "group_size": _typed(int, "N", "the side of a beyond-diagonal surface's blocks (default M)"),
    "streams": {
        "choices": STREAMS,
        "help": "who hears what (default paired: no interference); noma decodes in the Bobs' order",
    },
    "bob_groups": _typed(labels, "A,B", "Bobs with one label are one Bob's antennas"),
    "layers": _typed(int, "N", "the beams of each stream, for Bobs with antennas (default 1)"),
    "eve_groups": _typed(labels, "A,B", "Eves with one label are one Eve's antennas"),
    "eve_samples": {
        "action": "store_true",
        "default": None,
        "help": "the Eves are samples of one unknown Eve; implies --constraint sampled",
    },
    "antenna_power_dbm": _typed(numbers, "X", "the most that each of Alice's antennas sends"),
    "min_received_dbm": _typed(numbers, "X", "the least that each Eve receives; -inf for no limit"),
    "max_received_dbm": _typed(numbers, "X", "the most that each Eve receives; inf for no limit"),
    "trusted": _typed(switches, "0,1", "1 for each Eve whose rate has no cap"),
}


def add_paper_requirements(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the paper's problem",
        "The least power that meets these. One number, or one per receiver: 0.05,0.01",
    )
    _add(group, _OF_THE_PAPER)


def add_further_requirements(parser: argparse.ArgumentParser) -> None:
    for question, names in _QUESTIONS.items():
        _add(parser.add_argument_group(question), names)


def _add(group: argparse._ArgumentGroup, names: str) -> None:
    for name in names.split():
        group.add_argument(flag_of(name), **(_OTHERS.get(name) or _numeric(name)))


def _numeric(name: str) -> dict[str, Any]:
    number = (NUMBERS | OF_PARTS)[name]
    default = "" if number.default is None else f" (default {number.default:g})"
    return _typed(numbers, "X", number.help + default)
