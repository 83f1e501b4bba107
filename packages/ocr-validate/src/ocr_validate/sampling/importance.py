"""Importance sampling of a rare outage, with an exact interval.

Errors are drawn from their distribution tilted by exp(sX − K(s)), under which outages are common.
A draw in outage has the weight exp(K(s))·exp(−sX), and the second factor is at most 1. Keeping the
draw with that probability makes the count binomial, with the chance P(outage)/exp(K(s)), so
Clopper–Pearson holds for it at any sample size.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_validate.sampling.intervals import BinomialCount
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.quadratic_form import QuadraticForm

_BATCH_ENTRIES = 2**18


def tilted_count(
    link: Link, form: QuadraticForm, samples: int, rng: np.random.Generator
) -> BinomialCount:
    """X only steers the sampling. Whether a draw is in outage is decided by the signal model."""
    s = form.saddle() if form.unit else math.inf
    if s == math.inf:  # The outcome is certain: no error, or none that could matter.
        return BinomialCount(samples, samples, float(form.constant > 0), certain=True)
    log_ceiling = float(form.cumulant(np.array(s)))
    if log_ceiling >= 0:
        s, log_ceiling = 0.0, 0.0
    variances = 1 / (1 - s * form.a)
    means = s * form.b.conj() * variances
    batch, events = _BATCH_ENTRIES // len(variances), 0
    for first in range(0, samples, batch):
        size = min(batch, samples - first)
        normals = rng.standard_normal((size, 2 * len(variances))).view(complex)
        normals = means + normals * np.sqrt(variances / 2)
        kept = rng.standard_exponential(size) >= s * form.at(normals)
        events += int(np.count_nonzero(kept & link.fails(link.estimate + normals @ form.factor)))
    return BinomialCount(events, samples, math.exp(log_ceiling))
