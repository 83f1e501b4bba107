"""What the page of `check --html` says and draws."""

import html

import numpy as np
import pytest

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Efficiency,
    Limits,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    Transmission,
)
from ocr_core.toolkit import listener_links
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import judge
from ocr_validate.checks.verdict import verdict_on
from ocr_validate.report import site_map, style
from ocr_validate.report.explanation import Explanation
from ocr_validate.report.requirements import requirement_rows, source_rows
from ocr_validate.sampling.signals import Signals

SENT = Transmission(np.array([0.2, 0.1j]), 0.002 * np.eye(2), np.exp(1j * np.arange(4)))
SPLIT = np.array([[0.96], [0.28j]]) * SENT.phases
# Each surface, and a φ for it.
SURFACES = {
    "active": (ActiveSurface(power_dbm=0, noise_dbm=-50), 90 * SENT.phases),
    "STAR": (StarSurface(coupled=True), SPLIT),
    "beyond-diagonal": (BeyondDiagonalSurface(), np.fft.fft(np.eye(4), norm="ortho")),
    "phase noise": (PassiveSurface(phase_noise=120), SENT.phases),
}
YARD = ((10, 45, 0), (6, 55, 0))


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A page's text and its figures, which are not rendered."""

    def written(problem, site=None, sent=SENT):
        figures = []
        monkeypatch.setattr(style, "as_base64", lambda drawn: figures.append(drawn) or "x")
        criteria = Criteria(problem, samples=500).with_rates(sent)
        findings = judge(criteria, sent)
        explanation = Explanation(criteria, sent, findings, site)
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
    scaled = dict(requirement_rows(Problem(problem.channels, error_scale=3), "bti"))
    assert scaled["Every error above is multiplied by"] == "3"
    assert "Every error above is multiplied by" not in rows


def test_the_region_and_the_seeds_are_shown():
    scenario = Scenario(eve_region=YARD, eves=40)
    region, *seeds = source_rows(Criteria(Problem(scenario.draw(7)), seed=9), (scenario, 7))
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
    assert "so that rate is not guaranteed" in text
    assert not any(words in text for words in ("at most inf", ">inf", "nan", "white line"))


@pytest.mark.parametrize("blocked", [False, True])
def test_the_map_is_the_median_over_fading_and_is_smooth(blocked):
    scenario = Scenario(elements=4, rician_re=1.0, direct_blocked=blocked)
    places = np.array([[3, 48, 0], [3, 48.001, 0], [1, 51, 0], [8, 20, 0]])
    rates = site_map.listener_rates(scenario, 0, Signals(Problem(scenario.draw(0)), SENT), places)
    assert rates[0] == pytest.approx(rates[1], rel=2e-3)

    h_r, h_d = listener_links(scenario, places.repeat(4000, 0), np.random.default_rng(0))
    rows = h_d.conj() + h_r.conj() * SENT.phases @ scenario.links(0)["alice_to_surface"]
    noise = 10**-11.5 + 0.002 * np.sum(np.abs(rows) ** 2, axis=1)
    sinrs = np.abs(rows @ SENT.beamformers[0]) ** 2 / noise
    assert rates == pytest.approx(np.log2(1 + np.median(sinrs.reshape(4, -1), axis=1)), rel=0.15)


@pytest.mark.parametrize("name", SURFACES)
def test_the_map_is_right_for_each_surface_on_both_sides(name):
    (surface, phases), rng = SURFACES[name], np.random.default_rng(0)
    scenario = Scenario(elements=4, direct_blocked=True, rician_re=20.0)
    beams = 10 * np.array([[1, 0.5j], [0.3, -1]])
    sent = Transmission(beams, np.zeros((2, 2)), phases)
    signals = Signals(Problem(scenario.draw(0), surface=surface, layers=2), sent)
    places = np.array([[2, 49, 0], [-2, 49, 0]])
    for behind, rate in enumerate(site_map.listener_rates(scenario, 0, signals, places)):
        own = phases[behind] if name == "STAR" else phases
        h_r = listener_links(scenario, places[[behind] * 4000], rng)[0]
        passed = h_r.conj() @ (own if own.ndim == 2 else np.diag(own))
        if name == "phase noise":
            passed *= np.exp(2j * np.pi / 3 * rng.uniform(-1, 1, passed.shape))
        heard = np.linalg.norm(passed @ scenario.links(0)["alice_to_surface"] @ beams.T, axis=1)
        noise = 10**-11.5 + (name == "active") * 1e-8 * np.linalg.norm(passed, axis=1) ** 2
        assert rate == pytest.approx(np.log2(1 + np.median(heard**2 / noise)), abs=0.25)


@pytest.mark.parametrize(
    ("name", "labels", "words"),
    [
        ("active", ["Gain (dB)", "Phase (degrees)"], "<th>Amplified noise</th>"),
        ("STAR", ["Share of the energy", "Phase (degrees)"], "differ by ±90°"),
        ("beyond-diagonal", ["To element m"], "fully connected"),
        ("phase noise", ["Phase (degrees)"], "off by up to ±120°"),
    ],
)
def test_each_surface_is_named_and_drawn_in_its_own_way(page, name, labels, words):
    surface, phases = SURFACES[name]
    problem = Problem(Scenario(elements=4, eves=1).draw(0), surface=surface)
    text, figures, _ = page(
        problem, sent=Transmission(SENT.beamformers, SENT.noise_covariance, phases)
    )
    assert words in text
    assert [axes.get_ylabel() for axes in figures[-1].axes] == labels


def test_limits_arrays_and_objectives_are_words_too():
    scenario = Scenario(bob_positions=((3, 50, 0), (-3, 50, 0)), bob_antennas=2)
    limits = Limits(trusted=(0, 1), max_received_dbm=(None, -100), antenna_power_dbm=20)
    problem = Problem(
        scenario.draw(0),
        surface=StarSurface(),
        streams="noma",
        layers=2,
        limits=limits,
        power_dbm=30,
        objective=Efficiency(circuit_power_dbm=27),
    )
    rows = dict(requirement_rows(problem, "bti"))
    assert rows["Streams"].endswith("(NOMA)")
    assert (
        rows.items()
        >= {
            "Circuit power": "27 dBm",
            "Layers": "2 beams for each stream",
            "Bob's antennas": "2",
            "Trusted, with no cap on her rate": "Eve 2",
            "Most power that Eve receives": "Eve 1: no limit; Eve 2: at most -100 dBm",
            "Power of each of Alice's antennas": "at most 20 dBm",
            "In front of the surface": "Bob 1, Eve 1, Eve 2",
            "Behind the surface": "Bob 2",
        }.items()
    )
