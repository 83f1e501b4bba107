"""Each figure of a calibration, and its guarantee, has a planted fault that fails the gate."""

from dataclasses import fields, replace

import pytest

from ocr_core import Calibration, design
from ocr_validate.gate import calibration as topic
from ocr_validate.gate.options import OptionCase

CASE = OptionCase(topic="calibration", seed=400)

# The false value, from the true one.
FIGURES = {
    "fitted": lambda count: count + 1,
    "tested": lambda count: count + 50,
    "designed": lambda count: count - 1,
    "median": lambda dbm: dbm - 0.01,
    "perfect_median": lambda dbm: dbm + 0.01,
    "limit": lambda limit: limit / 2,
    "outages": lambda count: count // 2,
    "nmse_db": lambda parts: parts[::-1],
    "corrected_nmse_db": lambda parts: (parts[0], parts[1] - 0.01),
}
NO_FIGURES = {"requirements", "options", "sizes", "receivers", "ocr_version", "name"}


@pytest.fixture(scope="module")
def sound():
    """The findings of one run of the topic, and what its two slow steps returned."""
    kept = {}

    def keeping(name):
        real = getattr(topic, name)
        return lambda *args, **options: kept.setdefault(name, real(*args, **options))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(topic, "_FRESH", 50)
        patch.setattr(topic, "_UNCALIBRATED", 40)
        for name in ("calibrate", "own_figures"):
            patch.setattr(topic, name, keeping(name))
        return CASE.findings(), kept["calibrate"], kept["own_figures"]


def with_receivers(calibration, name, false):
    changed = (r._replace(**{name: false(getattr(r, name))}) for r in calibration.receivers)
    return replace(calibration, receivers=tuple(changed))


def test_the_sound_calibration_passes_and_no_figure_is_left_out(sound):
    findings, calibration, own = sound
    assert all(finding.passed for finding in findings)
    public = {field.name for field in fields(Calibration) if not field.name.startswith("_")}
    assert public | set(calibration.receivers[0]._fields) == {*FIGURES, *NO_FIGURES, "scale"}
    assert set(own) == set(FIGURES)


@pytest.mark.parametrize("name", FIGURES)
def test_a_false_figure_fails(name, sound):
    _, calibration, own = sound
    if hasattr(calibration, name):
        false = replace(calibration, **{name: FIGURES[name](getattr(calibration, name))})
    else:
        false = with_receivers(calibration, name, FIGURES[name])
    failed = [subject for subject, passed, _ in topic.compared(false, own) if not passed]
    assert failed == [f"calibration.{name}"]


@pytest.mark.parametrize("fault", ["ignored", "scales too small"])
def test_a_broken_guarantee_fails(fault, sound, monkeypatch):
    _, calibration, own = sound
    if fault == "ignored":
        monkeypatch.setattr(topic, "design", lambda p, calibration=None, **more: design(p, **more))
    else:
        calibration = with_receivers(calibration, "scale", lambda scale: scale / 5)
    monkeypatch.setattr(topic, "calibrate", lambda *_, **__: calibration)
    monkeypatch.setattr(topic, "own_figures", lambda *_: own)
    for name, count in (("_PAIRS", 0), ("_FRESH", 80), ("_UNCALIBRATED", 40)):
        monkeypatch.setattr(topic, name, count)
    (failure,) = (finding for finding in CASE.findings() if not finding.passed)
    assert "fresh true channels" in failure.detail
