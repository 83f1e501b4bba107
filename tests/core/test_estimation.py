"""The scenario's estimates, against estimation theory."""

import numpy as np
import pytest
from scipy.special import j0

from ocr_core import ChannelFiles, InputError, Scenario

FIXED = {"antennas": 2, "elements": 3, "eve_positions": [[2, 53, 0]]}
OPTIONS = {
    "least-squares": {"pilot_dbm": 30},
    "mmse": {"pilot_dbm": 30},
    "moved": {"movement": 0.01},
    "quantised": {"feedback_bits": 3},
}


def stacked(channels):
    """[h_dᴴ; G_c] of each receiver."""
    direct = np.vstack([channels.bob_direct, channels.eve_direct]).conj()[:, None]
    return np.hstack([direct, np.vstack([channels.bob_cascaded, channels.eve_cascaded])])


def pairs(scenario, count, estimator, **options):
    drawn = [scenario.draw_pair(seed, estimator, **options) for seed in range(count)]
    return np.swapaxes([[stacked(one) for one in pair] for pair in drawn], 0, 1)


def correlations(a, b):
    """Of every entry of a with every entry of b, for each receiver."""
    a, b = (x.reshape(*x.shape[:2], -1) for x in (a, b))
    a, b = (x / np.sqrt(np.mean(abs(x) ** 2, 0)) for x in (a, b))
    return np.einsum("drm,drn->rmn", a, b.conj()) / len(a)


def test_the_least_squares_error_is_white_with_the_variance_of_theory():
    estimates, truths = pairs(
        Scenario(**FIXED), 300, "least-squares", pilot_dbm=20, pilot_noise_dbm=-90
    )
    errors = estimates - truths
    assert np.mean(abs(errors) ** 2) / (1e-11 / 4) == pytest.approx(1, abs=0.05)
    assert abs(correlations(errors, errors) - np.eye(8)).max() < 0.2
    assert abs(correlations(errors, truths)).max() < 0.2


@pytest.mark.parametrize(("pilot_dbm", "rician_rb"), [(20, 1.0), (45, 0.0)])
def test_the_mmse_error_is_orthogonal_to_what_was_observed(pilot_dbm, rician_rb):
    """The two powers suit the direct link and the cascade, which is 30 dB weaker."""
    scenario = Scenario(**FIXED, rician_rb=rician_rb, rician_ab=2)
    observed, truths = pairs(scenario, 300, "least-squares", pilot_dbm=pilot_dbm)
    estimates, _ = pairs(scenario, 300, "mmse", pilot_dbm=pilot_dbm)
    errors, centred = estimates - truths, observed - observed.mean(0)
    assert abs(correlations(errors, centred)).max() < 0.19
    assert abs(correlations(errors, np.ones_like(errors))).max() < 0.19
    assert abs(correlations(observed - truths, centred)).max() > 0.5


def test_scattering_decorrelates_as_in_clarkes_model():
    rayleigh = Scenario(antennas=32, elements=1, rician_ab=0, rician_ae=0)
    before, now = (x[:, :, 0] for x in pairs(rayleigh, 40, "moved", movement=0.04, wavelength=0.2))
    power = np.mean(abs(now) ** 2)
    assert np.mean(before * now.conj()) / power == pytest.approx(j0(0.4 * np.pi), abs=0.04)
    assert np.mean(abs(before) ** 2) / power == pytest.approx(1, abs=0.05)


def test_a_line_of_sight_turns_with_the_length_of_its_path():
    level = Scenario(alice_position=(3, 0, 0), rician_ab=np.inf, eves=0)
    before, now = (x[:, 0, 0, 0] for x in pairs(level, 60, "moved", movement=0.01))
    assert abs(before / now) == pytest.approx(1, abs=1e-3)
    assert abs(np.angle(before / now)).max() == pytest.approx(0.2 * np.pi, rel=0.01)


def test_feedback_rounds_each_phase_to_the_nearest_level():
    estimates, truths = pairs(Scenario(), 3, "quantised", feedback_bits=2)
    assert abs(estimates / truths) == pytest.approx(1)
    assert (estimates / abs(estimates)) ** 4 == pytest.approx(1)
    assert abs(np.angle(estimates / truths)).max() <= np.pi / 4


@pytest.mark.parametrize("seed", range(8))
def test_every_estimator_tends_to_the_seeds_own_channels(seed):
    rng = np.random.default_rng(seed)
    sizes = {name: int(rng.integers(1, 4)) for name in ("antennas", "bob_antennas", "eve_antennas")}
    scenario = Scenario(
        **sizes,
        eves=seed % 3,
        bob_positions=[[3, 50, 0], [-3, 48, 0]][: 1 + seed % 2],
        direct_blocked=seed > 4,
        rician_ar=[0, 5, np.inf][rng.integers(3)],
    )
    drawn = scenario.draw(seed)
    perfect = {"pilot_dbm": 200, "movement": 0, "feedback_bits": 32}
    for estimator, options in OPTIONS.items():
        estimate, truth = scenario.draw_pair(seed, estimator, **{k: perfect[k] for k in options})
        assert np.array_equal(stacked(truth), stacked(drawn))
        np.testing.assert_allclose(stacked(estimate), stacked(drawn), rtol=1e-5)
        for name in ("bob_groups", "eve_groups", "sides"):
            assert np.array_equal(getattr(estimate, name), getattr(drawn, name))
        assert (estimate.alice_to_surface is not None) == (estimator == "moved")


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        ("mmse", {}, "needs pilot_dbm"),
        ("msse", {}, "Did you mean 'mmse'"),
        ("quantised", {"feedback_bits": 2, "pilot_dbm": 3}, "only to the estimator least-squares"),
        ("quantised", {"feedback_bits": 0}, "from 1 to 32"),
        ("moved", {"movement": -1}, "from 0 to 1000 m"),
        ("mmse", {"pilot_dbm": np.nan}, "pilot_dbm"),
    ],
)
def test_mistakes_are_named(estimator, options, message):
    with pytest.raises(InputError, match=message):
        Scenario().draw_pair(0, estimator, **options)


def test_the_command_writes_both_files_or_neither(ocr, tmp_path):
    paths = tmp_path / "estimates.mat", tmp_path / "truths.npz"
    words = "scenario", "--draws", 3, "--seed", 4, "--estimator", "mmse", "--pilot-dbm", 30
    for more, message in [
        ((), "need both --estimator and --truth"),
        (("--truth", paths[0]), "the same file"),
        (("--truth", tmp_path / "no" / "t.npz"), "t.npz"),
        (("--truth", paths[1], "--links"), "drop --links"),
        (("--truth", paths[1], "--eve-region", "2,53,0,6,60,0"), "no estimate of her"),
    ]:
        run = ocr(*words, "--out", paths[0], *more)
        assert (run.status, message in run.err, list(tmp_path.iterdir())) == (2, True, []), run.err
    assert ocr(*words, "--out", paths[0], "--truth", paths[1]).status == 0
    for path, channels in zip(paths, Scenario().draw_pair(6, "mmse", pilot_dbm=30), strict=True):
        assert np.array_equal(stacked(ChannelFiles(path).draw(3)), stacked(channels))
