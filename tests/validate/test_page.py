"""What the page of `check --html` says and draws."""

import html

import numpy as np
import pytest

from ocr_core import PassiveSurface, Problem, Scenario, Transmission
from ocr_core.toolkit import listener_links
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.design import judge
from ocr_validate.checks.verdict import verdict_on
from ocr_validate.report import site_map, style
from ocr_validate.report.asked import requirement_rows, source_rows
from ocr_validate.report.explanation import Explanation

SENT = Transmission(np.array([0.2, 0.1j]), 0.002 * np.eye(2), np.exp(1j * np.arange(4)))
YARD = ((10, 45, 0), (6, 55, 0))


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A page's text and its figures, which are not rendered."""

    def written(problem, site=None):
        figures = []
        monkeypatch.setattr(style, "as_base64", lambda drawn: figures.append(drawn) or "x")
        demand = Demand(problem, samples=500).with_rates(SENT)
        findings = judge(demand, SENT)
        explanation = Explanation(demand, SENT, findings, site)
        explanation.write(tmp_path / "p.html", "d", verdict_on(findings), [])
        return html.unescape((tmp_path / "p.html").read_text(encoding="utf-8")), figures, findings

    return written


def test_requirements_are_words_with_units():
    surface = PassiveSurface(phase_bits=2)
    problem = Problem(Scenario().draw(0), outage=[0.05, 0.001], direct_error=0, surface=surface)
    rows = dict(requirement_rows(problem, "bti"))
    assert rows["Bob's rate"] == "at least 3 bit/s/Hz"
    assert "Eve 1: at most 5%; Eve 2: at most 0.1%" in rows.values()
    assert rows["Phase resolution"] == "2 bits: 4 phases, 90° apart"
    assert (rows["Noise power at Eve"], rows["Error in Eve's direct channel"]) == (
        "-85 dBm",
        "none",
    )
    bounded = dict(requirement_rows(problem, "worst-case"))
    assert bounded["Error in Eve's cascaded channel"].startswith("the radius is 1%")
    assert not any("Chance" in label for label in bounded)


def test_the_region_and_the_seeds_are_shown():
    scenario = Scenario(eve_region=YARD, eves=40)
    region, *seeds = source_rows(Demand(Problem(scenario.draw(7)), seed=9), (scenario, 7))
    assert region[1].endswith("x from 6 to 10 m, y from 45 to 55 m, z = 0 m")
    assert [value for _, value in seeds] == ["7", "9"]


def test_a_budget_shows_its_secrecy_rate_and_each_eve_has_a_panel(page):
    scenario = Scenario(elements=4, eve_positions=((90, 50, 0), (90, 50, 1)))
    problem = Problem(scenario.draw(0), power_dbm=25)
    text, (rates, errors, _, site), findings = page(problem, (scenario, 0))
    secrecy = next(one for one in findings if one.subject == "budget").values["secrecy_rate"]
    assert secrecy > 0
    assert f"Its secrecy rate is {secrecy:.3f} bit/s/Hz" in text
    for drawn in (rates, errors):
        assert [axes.get_title() for axes in drawn.axes] == ["Eve 1", "Eve 2"]
    assert [label.get_text() for label in site.axes[1].texts] == ["Eves 1, 2"]


def test_a_cap_that_too_few_samples_cannot_confirm_is_no_number(page):
    scenario = Scenario(elements=4, eve_region=YARD, eves=20)
    text, _, _ = page(Problem(scenario.draw(0), power_dbm=25), (scenario, 0))
    assert "none confirmed" in text
    assert "so that is no promise" in text
    assert not any(words in text for words in ("at most inf", ">inf", "nan", "white line"))


@pytest.mark.parametrize("blocked", [False, True])
def test_the_map_is_the_median_over_fading_and_is_smooth(blocked):
    scenario = Scenario(elements=4, rician_re=1.0, direct_blocked=blocked)
    places = np.array([[3, 48, 0], [3, 48.001, 0], [1, 51, 0], [8, 20, 0]])
    rates = site_map.listener_rates(scenario, 0, SENT, -85, places)
    assert rates[0] == pytest.approx(rates[1], rel=2e-3)

    h_r, h_d = listener_links(scenario, places.repeat(4000, 0), np.random.default_rng(0))
    rows = h_d.conj() + h_r.conj() * SENT.phases @ scenario.links(0)["alice_to_surface"]
    noise = 10**-11.5 + 0.002 * np.sum(np.abs(rows) ** 2, axis=1)
    sinrs = np.abs(rows @ SENT.beamformers[0]) ** 2 / noise
    assert rates == pytest.approx(np.log2(1 + np.median(sinrs.reshape(4, -1), axis=1)), rel=0.15)
