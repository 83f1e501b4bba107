import json

import pytest
from hypothesis import settings

from ocr_core.cli.main import main as ocr_main
from ocr_validate.cli.main import main as validate_main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


class Run:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)


def _runner(main, capsys):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def ocr(capsys):
    return _runner(ocr_main, capsys)


@pytest.fixture
def ocr_validate(capsys):
    return _runner(validate_main, capsys)
