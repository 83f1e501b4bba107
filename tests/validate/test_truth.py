"""Designs judged on true channels."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ocr_core import Channels, InputError, Problem, Scenario, Transmission, design, save_design
from ocr_core.io.channels import stored_arrays
from ocr_core.numerics import complex_normal
from ocr_validate import check_on_truths
from ocr_validate.checks import truth
from ocr_validate.checks.truth import JudgedDraw, Reception, judge_draw, true_rates, truth_findings
from ocr_validate.gate.general import GeneralCase
from ocr_validate.gate.options import TOPICS
from ocr_validate.sampling.signals import Signals

DRAWS = 60
LOOSE = ("--outage", 0.3, "--bob-outage", 0.3)


@cache
def designed(kind):
    problem = GeneralCase(kind=kind, seed=200, samples=0, elements=4).problem()
    return problem, design(problem)


def in_outage(draw):
    return [name for name, one in draw.receptions.items() if one.in_outage]


@pytest.mark.parametrize(
    "kind", ["multicast", "lossy", "fully connected", "Bob's array", "received powers", "budget"]
)
def test_true_rates_on_the_estimates_are_the_designers(kind):
    problem, result = designed(kind)
    claimed = [link.rate for link in result.links] + [one.power_dbm for one in result.limits]
    assert list(true_rates(problem, result).values()) == pytest.approx(claimed, abs=1e-6)
    draw = judge_draw(problem, result)
    assert (in_outage(draw), draw.faults) == ([], [])


def test_a_noma_bob_fails_if_any_decoding_does():
    problem, result = designed("NOMA")
    w, z, phi = vars(result.transmission).values()
    silent_first = Transmission(w * [[0], [1]], z, phi)
    assert true_rates(problem, silent_first)["Bob 2, stream 2"] >= 2
    draw = judge_draw(problem, silent_first)
    assert in_outage(draw) == ["Bob 1", "Bob 2"]
    assert "Eve 2, stream 1" in draw.receptions


def test_a_budget_is_judged_by_the_rates_that_it_claims():
    problem, result = designed("budget")
    (rate,), sent = result.stream_rate, result.transmission
    assert in_outage(judge_draw(problem, replace(result, stream_rate=(rate + 0.01,)))) == ["Bob 1"]
    assert in_outage(judge_draw(problem, sent, claimed=([rate], [1e-6]))) == ["Eve 1", "Eve 2"]
    assert judge_draw(problem, result).secrecy_rate == pytest.approx(result.secrecy_rate)
    (fault,) = judge_draw(replace(problem, power_dbm=24.9), result).faults
    assert fault.subject == "budget"
    with pytest.raises(InputError, match="stream_rate and stream_cap"):
        judge_draw(problem, sent)


def test_an_active_surface_is_held_to_its_power_on_the_estimate():
    problem, result = designed("active")
    links = {k: v for k, v in vars(problem.channels).items() if not k.endswith("_cascaded")}
    stronger = Channels.from_links(**links | {"alice_to_surface": 2 * links["alice_to_surface"]})
    on_truth = replace(problem, channels=stronger)
    draw = judge_draw(on_truth, result, estimated=problem.channels)
    assert (draw.faults, draw.overloads_surface) == ([], True)
    assert [one.subject for one in judge_draw(on_truth, result).faults] == ["Surface output"]


def test_phase_noise_is_drawn_as_the_designer_draws_it():
    problem, result = designed("phase noise")
    problem, rng = replace(problem, cascaded_error=0, direct_error=0), np.random.default_rng(0)
    rates = [true_rates(problem, result, rng)["Bob 1"] for _ in range(400)]
    assert np.mean(np.less(rates, 3)) == pytest.approx(result.links[0].outage, abs=0.03)
    assert np.ptp(rates) > 0.01
    with pytest.raises(InputError, match="needs rng"):
        true_rates(problem, result)


def test_an_unknown_eve_is_refused_by_name():
    problem, result = designed("budget")
    with pytest.raises(InputError, match="eve_samples"):
        true_rates(replace(problem, eve_samples=True), result)


def test_the_intervals_hold_together_as_often_as_the_confidence_says():
    rng, chances, misses = np.random.default_rng(0), {"Bob 1": 0.3, "Eve 1": 0.2, "Eve 2": 0.4}, 0
    for _ in range(300):
        draws = {
            number: JudgedDraw(
                {k: Reception(0, 0, "", True, rng.random() < p, 1, k) for k, p in chances.items()},
                [],
            )
            for number in range(80)
        }
        found = {one.subject: one.values for one in truth_findings(draws | {80: None}, 0.7)}
        misses += not all(found[k]["low"] <= p <= found[k]["high"] for k, p in chances.items())
    assert 0.1 < misses / 300 < 0.3
    assert found["designs"]["no_design"] == [80]


def test_a_calibrations_promise_counts_an_eve_who_overhears_any_stream():
    def draw(number):
        heard = {f"Eve 1, stream {n}": number % 8 == n for n in (1, 2)} | {"Bob 1": False}
        return JudgedDraw(
            {k: Reception(0, 0, "", False, out, 0.2, k[:5]) for k, out in heard.items()}, [], 0
        )

    draws = {number: draw(number) for number in range(1, 2001)}
    assert all(one.passed for one in truth_findings(draws, 0.99))
    failed = [one for one in truth_findings(draws, 0.99, calibrated=True) if not one.passed]
    assert [(one.subject, one.values["sampled"]) for one in failed] == [("Eve 1, any", 0.25)]


def test_the_python_entry_counts_a_repeat_once_and_skips_a_missing_design():
    estimates = [Scenario(elements=3).draw(seed) for seed in (0, 1, 2, 2)]
    problem = Problem(estimates[0])
    designs = [design(replace(problem, channels=one)) for one in estimates]
    with pytest.warns(UserWarning, match="1 of the 4 draws repeat"):
        summary, _, bob, *_ = check_on_truths(problem, [None, *designs[1:]], estimates, estimates)
    assert (summary.values["no_design"], bob.values["events"], bob.values["samples"]) == ([1], 0, 2)
    with pytest.raises(InputError, match="3 designs for 4"):
        check_on_truths(problem, designs[1:], estimates, estimates)


def uses_the_estimate(patch):
    real = truth.judge_pair
    patch.setattr(truth, "judge_pair", lambda *a: real(*a[:-1], a[-2]))


def ignores_interference(patch):
    real = Signals.columns
    patch.setattr(Signals, "columns", lambda s, c: real(s, replace(c, interfering=())))


def undercounts(patch):
    real = truth.counted_finding
    patch.setattr(truth, "counted_finding", lambda name, n, *rest: real(name, n // 4, *rest))


@pytest.mark.parametrize("plant", [None, uses_the_estimate, ignores_interference, undercounts])
def test_a_planted_fault_fails_the_gate(plant, monkeypatch):
    if plant:
        plant(monkeypatch)
    assert all(passed for _, passed, _ in TOPICS["true channels"](400)) == (plant is None)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Estimates, truths at three sizes of error, and another tool's designs with a margin."""
    monkeypatch.chdir(tmp_path)
    estimates, sent = many_designs()
    rng = np.random.default_rng(0)
    np.savez("e.npz", **estimates)
    for name, error in (("near", 0.003), ("far", 1.0)):
        noisy = {
            k: x + error * abs(x).mean() * complex_normal(rng, *x.shape)
            for k, x in estimates.items()
        }
        np.savez(f"{name}.npz", **noisy)
    np.savez("d.npz", **sent)
    return estimates, {name: array.copy() for name, array in sent.items()}


@cache
def many_designs():
    draws = [Scenario(antennas=4, elements=5).draw(seed) for seed in range(DRAWS)]
    sent = [design(Problem(one, bob_rate=3.2)).transmission for one in draws]
    designs = [dict(zip(("w", "Z", "phi"), vars(one).values(), strict=True)) for one in sent]
    return [
        {name: np.stack([one[name] for one in many], -1) for name in many[0]}
        for many in ([*map(stored_arrays, draws)], designs)
    ]


def test_the_status_follows_the_intervals(files, ocr_validate, tmp_path):
    def check(truths, *words):
        return ocr_validate("check", "d.npz", "e.npz", "--truth", truths, *words)

    run = check("near.npz", *LOOSE, "--html", "p.html", "--error-scale", 2)
    assert (run.status, "0 of 60 draws" in run.out, "average over draws" in run.out) == (0, 1, 1)
    assert "not used" in run.err and "--error-scale" in run.err
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "Error in" in page, "misses his rate" in page) == (2, False, True)
    run = check("near.npz")
    assert (run.status, "would decide it" in run.out) == (5, True)
    run = check("far.npz", "--json")
    assert (run.status, run.json["passed"], run.json["no_design_share"]) == (1, False, 0)
    assert check("near.npz", *LOOSE, "--confidence", 0.9999999999).status == 5
    for words in (["--samples", 5], ["--draw", 2], ["--power-dbm", 30]):
        assert check("near.npz", *words).status == 2


def test_missing_and_impossible_designs_are_told_apart(files, ocr_validate):
    _, sent = files
    sent["w"][..., 3] = np.nan
    np.savez("d.npz", **sent)
    words = ("check", "d.npz", "e.npz", "--truth", "near.npz", *LOOSE)
    run = ocr_validate(*words, "--json")
    assert (run.status, run.json["no_design"]) == (0, [4])
    sent["phi"][..., 6] *= 1.01
    np.savez("d.npz", **sent)
    run = ocr_validate(*words)
    assert (run.status, "unit modulus fails in draw 7." in run.out) == (1, True)


def test_another_tools_budget_is_judged_by_the_rates_in_its_file(files, ocr_validate):
    for rate, status in ((3, 0), (3.4, 1)):
        np.savez("d.npz", **files[1], stream_rate=np.full(DRAWS, rate), stream_cap=1.0)
        words = ("d.npz", "e.npz", "--truth", "near.npz", "--power-dbm", 60, *LOOSE)
        assert ocr_validate("check", *words).status == status


def test_a_calibrated_design_without_truths_is_pointed_to_them(ocr_validate, tmp_path):
    result = design(Problem(Scenario().draw(0)))
    calibrated = replace(result, settings={**result.settings, "calibration": {"pairs": 1}})
    save_design(tmp_path / "d.npz", calibrated)
    run = ocr_validate("check", tmp_path / "d.npz", "--samples", 100, "--json")
    assert "--truth" in run.err and "--truth" in run.json["notes"][0]
