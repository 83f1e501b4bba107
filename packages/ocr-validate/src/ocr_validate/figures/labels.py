"""A study's text in a figure: as typed, or with mathematics between dollar signs if it asks."""

from __future__ import annotations

import re

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ocr_validate.report import style
from ocr_validate.studies.figure_settings import FigureSettings, mathematics_error

# A word may hold formulas, and a formula may hold spaces. "\$" is a dollar sign.
_WORD = re.compile(r"(?:\\\$|\$(?:\\.|[^$\\])*\$|\S)+")


def wrapped(settings: FigureSettings, text: str, inches: float, size: float | None = None) -> str:
    """Folded to about that width. A formula is never broken."""
    if not settings.math or "$" not in text or mathematics_error(text):
        return style.wrapped(text, inches, size)
    lines = []
    for typed in text.split("\n"):
        first, *words = _WORD.findall(typed) or [""]
        lines.append(first)
        for word in words:
            if _width(longer := f"{lines[-1]} {word}", size) <= inches:
                lines[-1] = longer
            else:
                lines.append(word)
    return "\n".join(lines)


def _width(line: str, size: float | None) -> float:
    """In inches."""
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(line, font, ismath=True)[0]) / 72
