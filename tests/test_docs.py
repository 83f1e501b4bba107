"""The manual's examples run, and its links lead somewhere."""

import contextlib
import importlib
import io
import re
import shlex
import shutil
from unittest.mock import patch

import pytest

from ocr_core import __all__ as core_names
from ocr_core.conversion.surfaces import FORMULAS
from ocr_core.problem.objective import OBJECTIVES
from ocr_core.problem.requirements import STREAMS
from ocr_core.problem.surfaces import SURFACES
from ocr_core.rules.registry import RULES
from ocr_validate import __all__ as validator_names
from support import DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml|matlab|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_the_examples_run(page, ocr, ocr_validate, tmp_path, monkeypatch, request):
    """A block that starts with a file's name is that file. A text block is what was printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for registry in (RULES, SURFACES, FORMULAS):  # What an example adds must not outlive it.
        restored = patch.dict(registry)
        restored.start()
        request.addfinalizer(restored.stop)
    shutil.copy(DATA / "octave-v7.mat", "workspace.mat")
    printed = ""
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"# (\S+\.(toml|py))\n", code):
            (tmp_path / named[1]).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "text":
            assert [line for line in outline(code) if line not in outline(printed)] == [], printed
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(code, {})
            printed = out.getvalue()
        elif language == "matlab":
            printed = request.getfixturevalue("octave")(code)
        else:
            printed = ""
            for line in code.replace("\\\n", " ").splitlines():
                command, *words = shlex.split(line, comments=True)
                run = {"ocr": ocr, "ocr-validate": ocr_validate}[command](*words)
                printed += run.out + run.err
                assert run.status == ("# fails" in line), f"{line}\n{printed}"


def outline(text):
    """The lines with their numbers and spacing taken out, since times and last digits vary."""
    lines = (re.sub(r"-?\d[\d,.]*(e[-+]\d+)?|\s+", "", line) for line in text.splitlines())
    return [line for line in lines if line.strip(".")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_gallery_shows_every_surface_stream_and_objective():
    gallery = text_of(ROOT / "docs" / "gallery.md")
    for flag, (_, *others) in {
        "surface": SURFACES,
        "streams": STREAMS,
        "objective": OBJECTIVES,
    }.items():
        assert set(re.findall(rf"--{flag} ([\w-]+)", gallery)) >= set(others)


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`(?:ocr_validate\.)?(\w+)`", text_of(ROOT / "docs" / "api.md")))
    assert listed >= {*core_names, *validator_names}
