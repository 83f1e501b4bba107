"""Sphinx's settings for `nox -s docs`.

The pages are plain Markdown. What only a site can have is added as they are read: the README as
its front page, the sidebar from the README's table, the docstrings, and the commands' help.
"""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import re
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.ext.autodoc.mock import mock

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = {"ocr": "ocr_core", "ocr-validate": "ocr_validate"}
sys.path[:0] = map(str, ROOT.glob("packages/*/src"))
# Nothing is designed here, and installing these would take most of the build's time.
ABSENT = [
    name
    for package in ROOT.glob("packages/*/pyproject.toml")
    for name in re.findall(r'"(\w+)>=', package.read_text(encoding="utf-8"))
    if name != "numpy"
]

project = "ocr"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
smartquotes = False  # It would turn the "--" of an option into a dash.
highlight_language = "none"
default_role = "py:obj"
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the shapes, which say more.
napoleon_custom_sections = [("Attributes", "params_style")]  # Several names may share a line.
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "ocr manual"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = html_use_index = False


def front_page() -> str:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = re.findall(r"^\| \[(.+?)\]\(docs/(\S+)\.md\) \|", readme, re.MULTILINE)
    sidebar = "".join(f"{title} <{name}>\n" for title, name in pages)
    moved = re.sub(r"\]\((?!#|https?:)", "](../", readme).replace("](../docs/", "](")
    return f"{moved}\n```{{toctree}}\n:hidden:\n\n{sidebar}```\n"


def docstrings() -> str:
    text = ""
    for name in COMMANDS.values():
        package = importlib.import_module(name)
        text += f"\n## {name}\n\n```{{eval-rst}}\n.. module:: {name}\n\n"
        for public in sorted(package.__all__, key=str.lower):
            thing = getattr(package, public)
            if not isinstance(thing, type):
                text += f".. autofunction:: {public}\n\n"
                continue
            text += f".. autoclass:: {public}\n   :members:\n"
            text += "   :undoc-members:\n\n" if hasattr(thing, "__members__") else "\n"
        text += "```\n"
    return text


def help_of(program: str, *words: str, flag: str = "--help") -> str:
    main = importlib.import_module(f"{COMMANDS[program]}.cli.main").main
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*words, flag])
    return out.getvalue()


def full_help(program: str, command: str) -> str:
    text = help_of(program, command)
    return (
        f"{text}\n{help_of(program, command, flag='--help-all')}" if "--help-all" in text else text
    )


def helps() -> str:
    os.environ |= {"COLUMNS": "88", "NO_COLOR": "1"}
    return "".join(
        f"\n## {program} {command}\n\n```text\n{full_help(program, command)}```\n"
        for program in COMMANDS
        for command in re.findall(r"^    (\w+) ", help_of(program), re.MULTILINE)
    )


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] = front_page()
    source[0] = source[0].replace("](../README.md", "](index.md")
    with mock(ABSENT):
        source[0] += {"reference": docstrings, "commands": helps}.get(page, str)()


def keep_formulas(app: Sphinx, *details: object) -> None:
    """In a docstring, |x| is a modulus and x* a conjugate; neither is markup."""
    lines = details[-1]
    assert isinstance(lines, list)
    lines[:] = [re.sub(r"([|*])", r"\\\1", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("autodoc-process-docstring", keep_formulas, priority=400)  # Before napoleon.
