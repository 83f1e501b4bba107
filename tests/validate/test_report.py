import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

from ocr_validate import Finding
from ocr_validate.gate import matrix, runner
from ocr_validate.gate.general import GeneralCase
from ocr_validate.gate.matrix import Case
from ocr_validate.gate.options import OptionCase
from ocr_validate.report.gate_page import write_page
from ocr_validate.report.report import CHECKS, Report

SOUND = [
    Case(seed=1, elements=3, samples=20_000, compare_solvers=True),
    Case(seed=2, elements=3),
    GeneralCase(kind="bounded", seed=0, samples=100),
    OptionCase(topic="weights", seed=0),
]
HOPELESS = Case(seed=3, antennas=1, elements=2, eves=1, hopeless=True, samples=100)
SETTINGS = {"false_alarm": 1e-3, "cases": [], "solvers": []}


@pytest.fixture
def report(ocr_validate, monkeypatch, tmp_path):
    def run(cases, folder="out", workers=1):
        monkeypatch.setattr(matrix, "matrix", lambda *_: cases)
        return ocr_validate("report", "--out", tmp_path / folder, "--workers", workers)

    return run


def test_a_sound_matrix_passes_with_the_same_numbers_twice(report, tmp_path):
    assert report([*SOUND, HOPELESS], "a").status == report([*SOUND, HOPELESS], "b", 2).status == 0
    for name in ("report.json", "junit.xml", *(f"{check}.csv" for check in CHECKS)):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    data = json.loads((tmp_path / "a" / "report.json").read_bytes())
    assert (data["format_version"], data["passed"]) == (1, True)
    assert data["settings"]["cases"][0]["seed"] == 1
    assert (tmp_path / "a" / "outage.csv").read_bytes().startswith(b"\xef\xbb\xbf")  # For Excel.
    assert "clarabel" in data["versions"]
    page = (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert page.index(">PASS: ") < page.index("data:image/png")
    assert "no design (proved_infeasible)" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_an_unexpected_missing_design_fails_the_gate(report, tmp_path):
    run = report([*SOUND, replace(HOPELESS, hopeless=False, eves=6)])
    assert run.status == 1
    assert "FAIL existence" in run.out
    suite = ElementTree.parse(tmp_path / "out" / "junit.xml").getroot()
    assert len(suite.findall("testcase/failure")) == int(suite.get("failures")) == 3
    assert suite.get("errors") == "0"


def test_an_empty_report_fails(report):
    run = report([])
    assert run.status == 1
    assert "never ran" in run.out


def test_a_crash_is_a_failed_finding(monkeypatch):
    monkeypatch.setattr(runner, "design", lambda *_, **__: 1 / 0)
    (finding,) = runner.run_gate(SOUND[:1], workers=1)
    assert not finding.passed
    assert "ZeroDivisionError" in finding.detail


def test_the_matrix_covers_every_kind_under_distinct_names():
    cases = matrix.matrix(full=False, seed=0)
    assert (
        len({(c.errors, c.covariance, c.bobs) for c in cases if isinstance(c, Case) and c.samples})
        == 12
    )
    assert len({case.name for case in cases}) == len(cases) < len(matrix.matrix(full=True, seed=0))


def test_text_stays_text(tmp_path):
    hostile = Report([Finding("design", "=1+1", False, "<script>x</script>")], SETTINGS)
    hostile.write_data(tmp_path)
    write_page(hostile, tmp_path / "page.html")
    assert "<script>" not in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "design.csv").subject[0] == "'=1+1"


@pytest.mark.parametrize("obstacle", ["out", "out/report.html/x"])
def test_the_folder_is_checked_before_any_work(report, tmp_path, monkeypatch, obstacle):
    monkeypatch.setattr(runner, "run_gate", None)
    (tmp_path / obstacle).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / obstacle).touch()
    assert report(SOUND).status == 2
