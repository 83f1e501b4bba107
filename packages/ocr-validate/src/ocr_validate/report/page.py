"""What the self-contained HTML pages share: their templates and their pictures."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocr_core import Problem
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.verdict import outcome_of
from ocr_validate.report import style
from ocr_validate.report.output import FORMAT_VERSION, versions, write_text
from ocr_validate.report.requirements import goal_of

MOST_PANELS = 12
Shown = TypeVar("Shown")


class Section(NamedTuple):
    title: str
    text: str
    image: str = ""


def render(template: str, **values: object) -> str:
    """Whatever users wrote is escaped."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("ocr_validate.report", "."), autoescape=True
    )
    return pages.get_template(template).render(
        versions=versions(), format_version=FORMAT_VERSION, **values
    )


def write_design_page(
    path: Path, template: str, problem: Problem, findings: Sequence[Finding], **values: object
) -> None:
    """`template` extends design.html, and `values` fill both."""
    goal = (
        f"The problem is {goal_of(problem)}, with Nt = {problem.channels.antennas} antennas, M = "
        f"{problem.channels.elements} elements, {_count(problem.bob_count, 'Bob')} and "
        f"{_count(problem.eve_count, 'Eve')}."
    )
    marked = [(outcome_of(finding).name, finding) for finding in findings]
    write_text(path, render(template, goal=goal, findings=marked, **values))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number > 1)}" if number else f"no {noun}"


def panels(
    titled: Mapping[str, Shown],
    draw: Callable[[Axes, Shown], None],
    xlabel: str,
    ylabel: str,
    columns: int = 4,
) -> str:
    """A panel for each link, since a design often gives several Eves the very same curve."""
    rows = math.ceil(len(titled) / columns)

    def fill(drawn: Figure) -> None:
        for number, (title, shown) in enumerate(titled.items(), 1):
            axes = drawn.add_subplot(rows, math.ceil(len(titled) / rows), number, title=title)
            draw(axes, shown)
        drawn.supxlabel(xlabel, fontsize="medium")
        drawn.supylabel(ylabel, fontsize="medium")

    return picture(fill, 1.1 + 6.4 / columns * rows)


def picture(draw: Callable[[Figure], None], height: float = 2.4, width: float = 8.2) -> str:
    """A PNG in base 64. The sizes are in inches."""
    with style.figure(width, height) as drawn:
        draw(drawn)
        return style.as_base64(drawn)
