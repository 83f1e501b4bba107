"""pytest, as `ocr-validate bench` starts it. The first argument is that command's process id."""

import sys

import pytest

from ocr_core.toolkit import end_with_parent

if __name__ == "__main__":
    end_with_parent(int(sys.argv[1]))
    sys.exit(pytest.main(sys.argv[2:]))
