"""The tails η^m of correlated errors must not sink to subnormal numbers, which are slow."""

import numpy as np
import pytest

from ocr_core.system.error_models import Exponential
from ocr_validate.sampling.error_roots import RootShape
from support import random_phases

correlations = pytest.mark.parametrize("correlation", [1e-200, 0.1, 0.7, 0.9])


@correlations
@pytest.mark.parametrize("elements", [100, 3000, 16384])
def test_the_error_model_never_underflows(correlation, elements):
    phases = random_phases(np.random.default_rng(0), elements)
    with np.errstate(under="raise"):
        model = Exponential(4, elements, correlation)
        sums = np.vecdot(phases, model.apply(phases))
        assert np.isfinite(sums[:, None, None] * model.basis).all()


@correlations
@pytest.mark.parametrize("entry", [1.0, 1 - 2j])
def test_the_samplers_filter_does_not_decay_along_zeros(correlation, entry):
    rows = np.where(np.arange(16384) == 8000, entry, 0)[None]
    shaped = RootShape(correlation).apply(rows)
    parts = np.abs(shaped.view(float))
    assert parts.min() >= np.finfo(float).tiny
    expected = entry * correlation ** np.abs(np.arange(16384) - 8000)
    assert shaped[0] == pytest.approx(expected, rel=1e-9, abs=1e-30)
