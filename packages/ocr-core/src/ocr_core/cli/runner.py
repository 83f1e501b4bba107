"""Run a command with subcommands, and turn errors into messages and exit statuses."""

from __future__ import annotations

import argparse
import io
import json
import math
import os
import re
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from ocr_core import __version__
from ocr_core.errors import InputError

BAD_INPUT = 2


def run(
    name: str, description: str, commands: Mapping[str, ModuleType], arguments: Sequence[str] | None
) -> int:
    """A command is a module with a one-line docstring, `configure(parser)` and `run(options)`."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy code page must not end a run.
    top = argparse.ArgumentParser(prog=name, description=description)
    top.add_argument("--version", action="version", version=f"{name} {__version__}")
    subparsers = top.add_subparsers(required=True, metavar="COMMAND")
    for word, module in commands.items():
        summary = module.__doc__
        module.configure(
            subparsers.add_parser(word, help=summary, description=summary, allow_abbrev=False)
        )
    words = _attach_negatives(sys.argv[1:] if arguments is None else arguments)
    if not words or words[0] not in commands:
        top.parse_args(words)
    options = subparsers.choices[words[0]].parse_intermixed_args(words[1:])
    try:
        status = int(commands[words[0]].run(options))
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # As under `| head`. The exit's own flush must not raise again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        if getattr(options, "json", False):
            print(to_json({"status": "bad_input", "message": str(error)}))
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return 130


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON: NaN and infinity become null."""

    def finite(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {key: finite(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [finite(part) for part in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), indent=indent, allow_nan=False)


def _attach_negatives(words: Sequence[str]) -> list[str]:
    """argparse takes -85,-80 or -1e2 for an option, unless it is joined to its flag by "="."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
