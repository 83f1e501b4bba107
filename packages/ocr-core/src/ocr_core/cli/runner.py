"""Run a command with subcommands, and turn errors into messages and exit statuses."""

from __future__ import annotations

import json
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from ocr_core import __version__, kernel
from ocr_core.cli.console import printing_warnings, spell_out_symbols
from ocr_core.cli.parsing import Parser, rejoined
from ocr_core.errors import InputError, UnfinishedError
from ocr_core.processes import Terminated, termination_as_interrupt

BAD_INPUT, UNFINISHED = 2, 4
_OUT_OF_MEMORY = "out of memory; try fewer elements, antennas, receivers or workers"


def run(
    name: str, description: str, commands: Mapping[str, ModuleType], arguments: Sequence[str] | None
) -> int:
    """A command is a module with a one-line docstring, `configure(parser)` and `run(options)`."""
    spell_out_symbols()
    top = Parser(prog=name, description=description)
    version = f"{name} {__version__} ({kernel.description()})"
    top.add_argument("--version", action="version", version=version.replace("%", "%%"))
    subparsers = top.add_subparsers(required=True, metavar="COMMAND")
    for word, module in commands.items():
        summary = module.__doc__
        parser = subparsers.add_parser(word, help=summary, description=summary, allow_abbrev=False)
        module.configure(parser)
    words = rejoined(sys.argv[1:] if arguments is None else arguments)
    try:
        if not words or words[0] not in commands:
            top.parse_args(words)
        options = subparsers.choices[words[0]].parse(words[1:])
        with termination_as_interrupt(), printing_warnings():
            status = int(commands[words[0]].run(options))
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # As under `| head`. The exit's own flush must not raise again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        status, message = BAD_INPUT, f"error: {error}"
    except (UnfinishedError, MemoryError) as error:
        cause = _OUT_OF_MEMORY if isinstance(error, MemoryError) else error
        status, message = UNFINISHED, f"error: {cause}{_notes(error)}"
    except KeyboardInterrupt as error:
        # Shells report the end by a signal as 128 plus its number.
        number = error.signal_number if isinstance(error, Terminated) else signal.SIGINT
        status, message = 128 + number, f"interrupted{_notes(error)}"
    print(f"{name}: {message}", file=sys.stderr)
    if "--json" in words:
        kind = {BAD_INPUT: "bad_input", UNFINISHED: "unfinished"}.get(status, "interrupted")
        print(to_json({"status": kind, "message": message.removeprefix("error: ")}))
    return status


def _notes(error: BaseException) -> str:
    return "".join(f". {note}" for note in getattr(error, "__notes__", ()))


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON: NaN and infinity become null."""
    plain = json.loads(json.dumps(value, default=dict), parse_constant=lambda name: None)
    return json.dumps(plain, indent=indent)
