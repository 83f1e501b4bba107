"""A short `--help` for a command with many options. `--help-all` lists them all."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Sequence
from typing import Any


def add_short_help(
    parser: argparse.ArgumentParser, introduction: str, flags: Sequence[str]
) -> None:
    """Call this last in a command's `configure`, once the parser has all its options.

    Args:
        parser: the command's own.
        introduction: examples and explanations. It is printed as written, so keep it to 79 columns.
        flags: the options that most people need, such as "--out", in the order to show them.
    """
    parser.add_argument("--help-all", action="help", help="show every option")
    short = argparse.ArgumentParser(parser.prog, parser.usage, add_help=False)
    short.formatter_class = argparse.RawDescriptionHelpFormatter
    short.description = f"{parser.description}\n\n{introduction}"
    short.epilog = textwrap.fill(parser.epilog or "", 79)
    actions = parser._option_string_actions
    group = short.add_argument_group("the most common options")
    group._group_actions += [actions[flag] for flag in (*flags, "--help-all")]

    class ShowShortHelp(argparse.Action):
        def __call__(self, *_: Any, **__: Any) -> None:
            short.print_help()
            short.exit()

    actions["-h"].help = "show examples and the most common options"
    actions["-h"] = actions["--help"] = ShowShortHelp(["-h", "--help"], "help", nargs=0)
