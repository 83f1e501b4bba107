import json
import sys

import pandas as pd
import pytest

from ocr_validate.bench.results import targets


def test_the_bench_command_reports_power_beside_time(ocr_validate, tmp_path):
    run = ocr_validate("bench", "--only", "sdp and reduced", "--out", tmp_path)
    assert run.status == 0
    rows = {
        row["case"]: row
        for row in json.loads((tmp_path / "bench.json").read_text())["measurements"]
    }
    assert (
        abs(rows["reduced on scs"]["power_dbm"] - rows["reduced on clarabel"]["power_dbm"]) < 0.002
    )
    assert rows["reduced on mosek"]["power_dbm"] or "skipped: no licence" in run.out
    assert (tmp_path / "bench.png").read_bytes().startswith(b"\x89PNG")


def test_a_workload_is_timed_beside_another_python_and_a_kind_beside_slsqp(ocr_validate, tmp_path):
    only = "(workloads and worst) or (kinds and bounded)"
    run = ocr_validate("bench", "--only", only, "--against", sys.executable, "--out", tmp_path)
    report = json.loads((tmp_path / "bench.json").read_text())
    figures = {row["way"]: row["figure"] for row in report["measurements"]}
    assert figures["ours"] == figures["other release"]
    assert figures["SLSQP"] == pytest.approx(figures["NumPy"], abs=0.05)
    assert "the other release's time over ours, worst-case" in run.out
    refused = ocr_validate("bench", "--against", tmp_path / "python", "--out", tmp_path)
    assert (refused.status, "has ocr-core installed" in refused.err) == (2, True)


def test_a_missed_target_shows():
    table = pd.DataFrame(
        [
            {"group": "design", "case": "joint", "seconds": 1.0},
            {"group": "design", "case": "plain CVXPY", "seconds": 999.0},
            {"group": "elements", "case": "a", "size": 10, "seconds": 1.0, "peak_mb": 1.0},
            {"group": "elements", "case": "a", "size": 100, "seconds": 16.0, "peak_mb": 10.0},
            {"group": "calibration", "case": "a", "way": "calibrate", "seconds": 22.0},
            {"group": "calibration", "case": "a", "way": "design", "seconds": 2.0},
            {"group": "terms", "case": "a", "way": "plain", "seconds": 1.0},
            {"group": "terms", "case": "a", "way": "gradient", "seconds": 12.0, "figure": 1.0},
            {"group": "terms", "case": "a", "way": "differences", "seconds": 50.0, "figure": 1.02},
        ]
    )
    assert [(round(t.ratio), t.met) for t in targets(table)] == [
        (999, False),
        (16, False),
        (10, True),
        *((12, False), (1, True), (50, True), (1, False)),
        (11, False),
    ]
