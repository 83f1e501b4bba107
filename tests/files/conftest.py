import shlex

import pytest

from ocr_core import InputError
from ocr_core.cli import design as design_command
from ocr_core.cli.parsing import Parser
from ocr_core.cli.stated import Stated


@pytest.fixture
def suggested(ocr):
    """The commands that `ocr inspect` suggests, with the placeholders filled in."""

    def run(*files, convention="plain", users="rows"):
        lines = ocr("inspect", *files).out.splitlines()
        return [
            shlex.split(
                line.replace("HERMITIAN_OR_PLAIN", convention).replace("ROWS_OR_COLUMNS", users)
            )[1:]
            for line in lines
            if line.startswith("ocr design")
        ]

    return run


@pytest.fixture
def channels_read():
    """The channels that a design command reads; None where it refuses them."""

    def run(words):
        parser = Parser()
        design_command.configure(parser)
        try:
            return Stated(parser.parse(words[1:])).problem.channels
        except InputError:
            return None

    return run
