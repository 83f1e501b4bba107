"""A user's terms as rows of the programme, with an estimate of their curvature."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, adjoint, eigen, squared_norm
from ocr_core.search.link_functions import Gradients, Signals
from ocr_core.system.terms.gradients import Points
from ocr_core.system.terms.terms import Terms

# A cost may ignore some directions of the beams. This share of ln power's curvature keeps the steps
# along them finite.
_LEAST_CURVATURE = 0.05


def with_terms(gradients: Gradients, terms: Terms, signals: Signals, first: int) -> Gradients:
    """With the constraints' rows put in before row `first`, and a cost's in place of row 0."""
    beams = signals.beams
    values, (grad_beams, grad_noise, grad_phases) = terms.at(
        Points(beams, signals.noise, signals.phases)
    )
    moments, used = np.zeros_like(grad_noise), grad_beams.any((0, 2, 3)) | grad_noise.any((0, 2, 3))
    if used.any():
        moments[:, used] = _moments(grad_beams[:, used], grad_noise[:, used], beams)
    curvatures = np.full((*values.shape, beams.shape[1] + 1), 2.0)
    variances = np.zeros_like(values)
    if cost := int(terms.has_cost):
        moments[:, 0] += _LEAST_CURVATURE * gradients.moments[:, 0]
        variances[:, 0] = gradients.variances[:, 0]
    rows = values, grad_phases, grad_beams, grad_noise, moments, curvatures, variances
    return Gradients(
        *(
            np.concatenate([new[:, :cost], old[:, cost:first], new[:, cost:], old[:, first:]], 1)
            for new, old in zip(rows, gradients, strict=False)
            if old is not None
        )
    )


def _moments(grad_beams: Array, grad_noise: Array, beams: Array) -> Array:
    """Half of each row's Hessian in a beam or a column of V, roughly.

    For a gradient Y in Z, the Hessian is 2Y plus terms in f's own second derivative. We take 2|Y|,
    with the absolute values of the eigenvalues, and leave the rest to L-BFGS. A part r of the
    gradient in w that Y does not explain adds ‖r‖/‖w‖ in all directions.
    """
    values, vectors = eigen(grad_noise)
    rest = squared_norm(grad_beams - 2 * beams[:, None] @ grad_noise.mT).sum(2)
    isotropic = np.sqrt(rest / (squared_norm(beams).sum(1)[:, None] + 1e-300)) / 2
    return (vectors * (np.abs(values) + isotropic[..., None])[..., None, :]) @ adjoint(vectors)


def term_margins(terms: Terms, margins: Array, values: Array, jacobian: Array) -> Array:
    """How far inside the terms' rows a step should aim, given the usual `margins` (S, 1).

    Two close bounds, as of an equality, leave less room. A row that holds and that no step changes,
    such as |φ| ≤ 1 on a passive surface, leaves none.
    """
    fixed = (values <= 0) & (np.vecdot(jacobian, jacobian) < 1e-12)
    return np.where(fixed, 0, np.minimum(margins, terms.widths / 4))


def with_full_rank(vectors: Array, beams: int) -> Array:
    """A start whose V has Nt columns, with some noise in every direction."""
    side = vectors.shape[2]
    power = squared_norm(vectors).sum(1)[:, None, None]
    noise = vectors[:, beams:].mT @ vectors[:, beams:].conj() + 0.1 * power / side * np.eye(side)
    return np.concatenate([vectors[:, :beams], np.linalg.cholesky(noise).mT], axis=1)
