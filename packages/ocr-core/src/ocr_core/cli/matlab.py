"""Print the folder that holds ocr_design.m, for addpath in MATLAB or Octave."""

from __future__ import annotations

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "In MATLAB: [~, folder] = system('ocr matlab'); addpath(strtrim(folder))"


def run(options: argparse.Namespace) -> int:
    print(Path(__file__).resolve().parent.parent / "matlab")
    return 0
