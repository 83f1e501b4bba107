"""The scales that a calibration tests, for a stand-in designer whose outages are known."""

import numpy as np
import pytest

from ocr_core.learning.scales import settings_to_test
from ocr_core.learning.trials import Outcomes

DRAWS = 600


def settings_for(seed, blocked):
    """A scale s covers errors of up to 2s, but no blockage. From 1 to 2 the designs run out."""
    rng = np.random.default_rng(seed)
    errors = np.where(np.arange(DRAWS) < blocked * DRAWS, 15, rng.standard_normal(DRAWS))
    largest = rng.uniform(1, 2, DRAWS)

    def run(scales):
        used = errors[:, None] / (2 * scales)
        designed = scales[0] < largest
        return Outcomes(designed, np.zeros(DRAWS), (used > 1) & designed[:, None], used)

    return settings_to_test(run, 0.7, np.array([0.05]), 2 * DRAWS, 0.01)[:, 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_settings_fall_from_a_safe_scale_to_one_past_the_limit(seed):
    settings = settings_for(seed, blocked=0)
    assert (np.diff(settings) <= 0).all()
    assert (settings[1:] > 0.85 * settings[:-1]).all()  # An early failure costs little.
    assert settings[0] > 1.96 / 2 > 1.645 / 2 > settings[-1]  # Outages of 0.025 and 0.05.


@pytest.mark.parametrize("blocked", [0.015, 0.025])
@pytest.mark.parametrize("seed", range(5))
def test_rare_gross_errors_do_not_drive_the_scale_to_where_no_design_is_left(seed, blocked):
    assert 0.9 < settings_for(seed, blocked)[0] < 1.75  # A quarter of the designs.
