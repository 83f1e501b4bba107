"""How near Eve is to her cap at many points at once, each at its worst phase ψ.

These scores only steer the search, and draw the page's map. At each point the link fails when

    X = constant + Σ a_i|u_i|² + 2Re(b_i·u_i) > 0,

as in `quadratic_form`. The a_i do not depend on ψ, while the constant and each |b_i|² are sinusoids
of the form mean + Re(swing·exp(jψ)).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint
from ocr_validate.sampling.zone import Zone

_BATCH_ENTRIES = 2**19
_PHASES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
# With no fading at all, this share of each path's power is taken as scattered, to rank the points.
_LEAST_SCATTER = 1e-8


class Forms(NamedTuple):
    """X at n points. `a` and the strengths |b|² are (Nt, n), and the constants (n,)."""

    a: Array
    strength: Array
    strength_swing: Array
    constant: Array
    constant_swing: Array


def scores(
    zone: Zone, cap: Constraint, points: Array, bernstein: bool = False, rough: bool = False
) -> tuple[Array, Array]:
    """A score that rises with the outage, and the worst ψ, at points (n, 3).

    The outage is about Φ(score). With `bernstein`, the score is instead that bound on X. `rough`
    gives up about 1% of the outage for speed.
    """
    found, sides = np.empty((2, len(points))), zone.is_behind(points)
    antennas = zone.scenario.antennas
    batch = max(_BATCH_ENTRIES // max(zone.columns, zone.rows * antennas, antennas**2, 128), 1)
    score: Callable[[Forms], tuple[Array, Array]] = (
        (lambda forms: _bernstein(forms, cap.outage))
        if bernstein
        else (lambda forms: _saddlepoint(forms, 13 if rough else 20))
    )
    for behind in (False, True):
        own = np.flatnonzero(sides == behind)
        for first in range(0, len(own), batch):
            some = own[first : first + batch]
            found[:, some] = score(_forms(zone, cap, points[some], behind, rough))
    return found[0], found[1]


def _forms(zone: Zone, cap: Constraint, points: Array, behind: bool, rough: bool) -> Forms:
    """X = hᴴQh − γ, with Q = (BBᴴ − γ·VVᴴ)/noise.

    In the eigenvectors of GᴴΘᴴΘG, the error's entries are independent with the deviations
    σ = √(v_d + v_r·λ). The a are then the eigenvalues of diag(σ)·Q·diag(σ).
    """
    (beam, jamming), outgoing = zone.signals.columns(cap), zone.outgoing[behind]
    gains, basis = np.linalg.eigh(outgoing.conj().T @ outgoing)
    q = beam @ beam.conj().T - cap.sinr * jamming @ jamming.conj().T
    q = basis.conj().T @ q @ basis / zone.signals.thermal_noise(cap).item()
    direct, reflected, v_d, v_r = zone.paths(points, behind)
    direct, reflected = direct @ basis, reflected @ basis
    in_sight = np.vecdot(direct, direct).real + np.vecdot(reflected, reflected).real
    v_d = np.maximum(v_d, _LEAST_SCATTER * in_sight + 1e-100)
    # Points with the same v_r/v_d share one eigendecomposition.
    logs = np.log(v_r / v_d + 1e-100)
    logs, kind = np.unique(logs.round(2) if rough else logs, return_inverse=True)
    shapes = np.sqrt(1 + np.exp(logs)[:, None] * gains.clip(0))
    a, turn = np.linalg.eigh(shapes[:, :, None] * q * shapes[:, None])
    to_b = (turn.conj().mT * shapes[:, None])[kind]
    q_d, q_r = direct.conj() @ q.T, reflected.conj() @ q.T
    b_d, b_r = (np.einsum("nij,nj->in", to_b, one, order="C") for one in (q_d, q_r))
    return Forms(
        a=v_d * a.T.take(kind, axis=1),
        strength=v_d * (np.abs(b_d) ** 2 + np.abs(b_r) ** 2),
        strength_swing=2 * v_d * b_d * b_r.conj(),
        constant=(direct * q_d + reflected * q_r).sum(1).real - cap.sinr,
        constant_swing=2 * (reflected * q_d).sum(1),
    )


def _bernstein(forms: Forms, outage: float) -> tuple[Array, Array]:
    """constant + Σa + √(2σ)·√(Σa² + 2Σ|b|²) + σ·max(a, 0), with σ = −ln ρ, at the worst ψ."""
    sigma, turns = -math.log(outage), np.exp(1j * _PHASES)[:, None]
    variance = (forms.a**2 + 2 * forms.strength).sum(0)
    variance = variance + 2 * (turns * forms.strength_swing.sum(0)).real
    varying = (turns * forms.constant_swing).real + np.sqrt(2 * sigma * variance.clip(0))
    fixed = forms.constant + forms.a.sum(0) + sigma * forms.a.max(0).clip(0)
    return fixed + varying.max(0), _PHASES[varying.argmax(0)]


def _saddlepoint(forms: Forms, steps: int) -> tuple[Array, Array]:
    """Barndorff-Nielsen's approximation P(X > 0) ≈ Φ(−w − ln(u/w)/w), where the cumulant function

        K(s) = s·constant + Σ s²|b|²/(1 − s·a) − ln(1 − s·a)

    is least at s, w = √(−2K(s)) and u = s·√K″(s). At any s, K is a sinusoid in ψ too, so the worst
    ψ is known. Where the mean of X is positive, the same is done for the tail of −X.
    """
    deviation = np.sqrt((forms.a**2 + 2 * forms.strength).sum(0)) + 1e-100
    mean = forms.constant + forms.a.sum(0) + np.abs(forms.constant_swing)
    side = np.where(mean < 0, 1.0, -1.0)
    a, constant = side / deviation * forms.a, side / deviation * forms.constant
    constant_swing = side / deviation * forms.constant_swing
    strength, strength_swing = forms.strength / deviation**2, forms.strength_swing / deviation**2
    top = a.max(0).clip(0)
    # Bisection on K′(s) = 0, in ln t for s = t/(1 + t·max a), which stays below the pole.
    log_t, step = np.full(len(top), 3.0), 4.5
    for _ in range(steps):
        s = 1 / (np.exp(-log_t) + top)
        inverse = 1 / (1 - s * a)
        swing = constant_swing + s * (strength_swing * inverse).sum(0)
        turn = side * (swing.conj() + 1e-100) / np.abs(swing + 1e-100)
        b2, c = strength + (turn * strength_swing).real, constant + (turn * constant_swing).real
        slope = c + (inverse * (a + s * b2 * (1 + inverse))).sum(0)
        log_t, step = log_t - step * np.sign(slope), step / 2
    cumulant = s * c + (s**2 * b2 * inverse + np.log(inverse)).sum(0)
    w = np.sqrt(np.maximum(-2 * cumulant, 1e-12))
    u = s * np.sqrt((inverse**2 * (a**2 + 2 * b2.clip(0) * inverse)).sum(0)) + 1e-100
    correction = np.where(w > 0.03, np.log(u / w) / w, 0).clip(-1, 1)
    return -side * (w + correction), np.angle(turn)
