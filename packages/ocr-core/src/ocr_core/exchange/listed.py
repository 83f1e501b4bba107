"""The worst Eves of a map, for a given transmission."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ocr_core.conversion.errors import bounded_errors, gaussian_errors
from ocr_core.exchange.eves import (
    Measure,
    Ranked,
    Verdict,
    phases_by_side,
    relative_excess,
    restated,
    sinr_of,
    stream_covariances,
    through_surface,
)
from ocr_core.exchange.quantiles import bernstein_quantile, saddlepoint_quantile
from ocr_core.numerics import Array, eigen, squared_norm, to_watts, trace_product
from ocr_core.problem.channels import holds_cascades, with_eves
from ocr_core.problem.limits import limits_received_power, received_dbm
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import ActiveSurface, StarSurface
from ocr_core.problem.transmission import Transmission
from ocr_core.result import Assessment
from ocr_core.rules.base import Rule, diagonalise
from ocr_core.rules.registry import BTI, EXACT
from ocr_core.system.uncertainty import ErrorCovariance

SHOWN = 10
"""How many of a map's Eves a result gives in full."""
# Eves are taken in batches of about this many entries of their channels and covariances.
_BATCH = 2**19
_OF_EACH = "outage", "eve_rate", "cascaded_error", "direct_error", "error_correlation"


class ListedEves:
    """The `Eves` of a map. Every Eve hears every stream, since paired streams have few Eves."""

    added, margin = 12, 0.0

    def __init__(self, problem: Problem, rule: Rule, measure: Measure) -> None:
        self.problem, self._rule, self._measure = problem, rule, measure
        self._everyone = np.arange(problem.eve_count)
        self._trusted = np.array(problem.limits.trusted)
        self._noise = to_watts(problem.noise_dbm[problem.channels.bobs :])
        self._received = np.array(received_dbm(problem.limits))
        self._has_received = limits_received_power(problem.limits)
        given = problem.channels.direct_covariance, problem.channels.cascaded_covariance
        self._isotropic = all(one is None for one in given) and not problem.error_correlation.any()
        star = isinstance(problem.surface, StarSurface)
        self._sides = problem.sides if star else np.full(len(problem.noise_dbm), "r")

    def first(self) -> Array:
        return self._everyone[:0]

    def problem_for(self, members: Array, margin: float = 0.0) -> Problem:
        problem, bobs = self.problem, self.problem.channels.bobs
        rows = np.append(np.arange(bobs), bobs + members)
        stated = {name: getattr(problem, name) for name in _OF_EACH}
        own: dict[str, Any] = {k: v[members] if v.size else v for k, v in stated.items()}
        floors, ceilings = self._received[members].T
        own["limits"] = replace(
            problem.limits,
            trusted=self._trusted[members] if self._trusted.any() else False,
            min_received_dbm=floors if self._has_received else -math.inf,
            max_received_dbm=ceilings if self._has_received else math.inf,
        )
        if isinstance(problem.surface, StarSurface):
            own["surface"] = replace(problem.surface, sides=self._sides[rows].tolist())
        channels = with_eves(problem.channels, members)
        return restated(problem, channels, noise_dbm=problem.noise_dbm[rows], **own)

    def describe(self, member: Array) -> str:
        return f"Eve {int(member) + 1}"

    def worst(self, sent: Transmission, caps: Array | None, kept: Array) -> Ranked:
        others = np.delete(self._everyone, kept)
        excess = self.excess(others, sent, caps)
        order = np.argsort(-excess)
        return Ranked(others[order], excess[order])

    def excess(self, members: Array, sent: Transmission, caps: Array | None) -> Array:
        channels = self.problem.channels
        size = channels.antennas * (
            channels.antennas + channels.elements * holds_cascades(channels)
        )
        count = len(members) * (size + channels.elements) // _BATCH + 1
        batches = np.array_split(members, min(count, max(len(members), 1)))
        return np.concatenate([self._excess(batch, sent, caps) for batch in batches])

    def _excess(self, eves: Array, sent: Transmission, caps: Array | None) -> Array:
        """The largest over each Eve's links, which are those of system/links.py."""
        worst = np.full(len(eves), -np.inf)
        if not len(eves):
            return worst
        means, errors = self._channels(eves, sent)
        for rows, side, signal, noise, sinr, budget in self._links(eves, sent, caps):
            mean, error, sinr = means[rows], errors[rows], sinr[rows]
            jammed = np.vecdot(mean, mean @ noise.T).real
            jammed += (
                error * np.trace(noise).real if error.ndim == 1 else trace_product(error, noise)
            )
            limits, which = np.unique(sinr, return_inverse=True)
            forms = side * (signal - limits[:, None, None] * noise)
            quantiles = self._quantiles(forms, which, mean, error, self.problem.outage[eves[rows]])
            excess = relative_excess(quantiles - side * sinr, sinr, jammed, budget)
            worst[rows] = np.maximum(worst[rows], excess)
        return worst

    def _links(
        self, eves: Array, sent: Transmission, caps: Array | None
    ) -> Iterator[tuple[Array, float, Array, Array, Array, bool]]:
        """For each kind of link: who has it, its side, W, N, γ, and whether γ is a budget's."""
        problem, noise = self.problem, sent.noise_covariance
        signals = stream_covariances(problem, sent)
        for stream, signal in enumerate(signals):
            rates = problem.eve_rate[eves] if caps is None else np.full(len(eves), caps[stream])
            capped = ~self._trusted[eves] & np.isfinite(rates)
            if signal.any() and capped.any():
                yield capped, 1.0, signal, noise, sinr_of(rates), caps is not None
        for side, dbm in zip((-1.0, 1.0), self._received[eves].T, strict=True):
            if (limited := np.isfinite(dbm)).any():
                sinr = to_watts(dbm) / self._noise[eves]
                yield limited, side, signals.sum(0) + noise, 0 * noise, sinr, False

    def _quantiles(
        self, forms: Array, which: Array, means: Array, errors: Array, outage: Array
    ) -> Array:
        """The rule's bound on hᴴQh for Q = forms[which]; under "exact", an approximation of it."""
        if errors.ndim == 1 and (self._rule in (BTI, EXACT) or not errors.any()):
            # With C = σ²·I, Eves of one γ share Q = UΛUᴴ: a = σ²·λ, and b = σ·λ·Uᴴμ.
            values, vectors = eigen(forms)
            turned = (
                means @ vectors[0].conj() if len(forms) == 1 else np.vecmat(means, vectors[which])
            )
            values, along = values[which], np.abs(turned.T) ** 2
            centre, a = (values.T * along).sum(0), errors * values.T
            b2 = a * values.T * along
        else:
            matrices = errors if errors.ndim > 1 else errors[:, None, None] * np.eye(len(forms[0]))
            if self._rule is not EXACT:
                return self._rule.bound(
                    forms[which], means, ErrorCovariance(matrices), outage
                ).value
            form = diagonalise(forms[which], means, ErrorCovariance(matrices))
            centre, a, b2 = form.centre, form.values.T, np.abs(form.linear.T) ** 2
        if self._rule is not EXACT or not errors.any():
            return centre + bernstein_quantile(a, b2, outage)
        return np.where(outage < 1, centre + saddlepoint_quantile(a, b2, outage), -np.inf)

    def _channels(self, eves: Array, sent: Transmission) -> tuple[Array, Array]:
        """μ and C of these Eves, over their noise. Where every C is σ²·I, it is given as σ².

        Where the links are given, no G_c is formed.
        """
        problem, channels = self.problem, self.problem.channels
        means = np.empty((len(eves), channels.antennas), complex)
        square = *means.shape, channels.antennas
        errors = np.empty(len(eves)) if self._isotropic else np.empty(square, complex)
        behind = self._sides[channels.bobs + eves] == "t"
        for rows, phases in zip((~behind, behind), phases_by_side(problem, sent), strict=True):
            if not len(own := eves[rows]):
                continue
            noise = self._noise[own] + self._amplified_noise(own, phases)
            if channels.surface_to_eve is None or channels.alice_to_surface is None:
                reflected = (phases @ channels.eve_cascaded[own]).conj()
            else:
                through = through_surface(phases, channels.alice_to_surface)
                reflected = channels.surface_to_eve[own] @ through.conj()
            means[rows] = (channels.eve_direct[own] + reflected) / np.sqrt(noise)[:, None]
            errors[rows] = self._errors(own, phases, problem.error_scale**2 / noise)
        return means, errors

    def _errors(self, eves: Array, phases: Array, gains: Array) -> Array:
        """σ² = δ_h²‖h_d‖² + δ_g²‖G_c‖²‖Θ‖², or for bounded errors the squared sum of the roots of
        those terms. Other models are left to the conversion, which wants the Bobs first."""
        problem, energies = self.problem, self._energies[:, eves]
        if self._isotropic:
            direct = problem.direct_error[eves] ** 2 * energies[0]
            cascaded = (
                problem.cascaded_error[eves] ** 2 * energies[1] * squared_norm(phases.ravel())
            )
            return gains * (direct + cascaded + 2 * np.sqrt(direct * cascaded) * self._rule.bounded)
        bobs = problem.channels.bobs
        rows, energies = (
            np.append(np.arange(bobs), bobs + eves),
            np.pad(energies, ((0, 0), (bobs, 0))),
        )
        errors_of = bounded_errors if self._rule.bounded else gaussian_errors
        errors = errors_of(problem, np.pad(gains, (bobs, 0)), rows, energies)
        # A matrix Θ has uncorrelated errors of the cascade, which depend only on its norm.
        diagonal = np.sqrt(squared_norm(phases)) if phases.ndim == 2 else phases
        return errors.at(diagonal)[0].covariance[bobs:]

    def _amplified_noise(self, eves: Array, phases: Array) -> Array | float:
        """σ_v²·‖h_rᴴΘ‖², in W."""
        surface, reflected = self.problem.surface, self.problem.channels.surface_to_eve
        if not isinstance(surface, ActiveSurface) or reflected is None:
            return 0.0
        dbm = self.problem.noise_dbm[0] if surface.noise_dbm is None else surface.noise_dbm
        return to_watts(np.array(dbm)) * squared_norm(reflected[eves] * phases)

    @cached_property
    def _energies(self) -> Array:
        """‖h_d‖² and ‖G_c‖_F² of every Eve, (2, K)."""
        channels = self.problem.channels
        if channels.surface_to_eve is None or channels.alice_to_surface is None:
            cascaded = squared_norm(channels.eve_cascaded).sum(1)
        else:
            cascaded = np.abs(channels.surface_to_eve) ** 2 @ squared_norm(
                channels.alice_to_surface
            )
        return np.array([squared_norm(channels.eve_direct), cascaded])

    def judge(self, sent: Transmission) -> Verdict:
        """The usual check on every Eve, a few at a time. The ranking decides nothing here.

        Under a budget, the caps are first raised until they cover the worst Eves.
        """
        most, caps, rates = self.problem._eves_at_once, None, None
        if self.problem.power_dbm is not None:
            members, caps = self.first(), np.zeros(self.problem.stream_count)
            while True:
                members = self.worst(sent, caps, self.first()).members[: min(most, 32)]
                got = self._measure(self.problem_for(members), sent, None).assessment()
                if not (np.array(got.stream_cap) > caps).any():
                    break
                caps = np.maximum(caps, got.stream_cap)
            rates = np.array(got.stream_rate), caps
        ranked = self.worst(sent, caps, self.first()).members
        batches = np.array_split(self._everyone, -(-len(ranked) // most))
        checked = [self._measure(self.problem_for(eves), sent, rates)[:3] for eves in batches]
        outages, ratios, holds = map(np.concatenate, zip(*checked, strict=True))
        ranked = ranked[np.argsort(-(outages / self.problem.outage)[ranked], kind="stable")]
        shown = ranked[:SHOWN]
        got = _renumbered(self._measure(self.problem_for(shown), sent, rates).assessment(), shown)
        # An Eve who hears several streams is in outage on any with at most the sum of her outages.
        with np.errstate(divide="ignore"):
            safe = np.log1p(-np.minimum(self.problem.stream_count * outages, 1)).sum()
        assessment = replace(
            got,
            eve_outage=tuple(outages.tolist()),
            bti_ratio=tuple(ratios.tolist()) if got.bti_ratio else (),
            secrecy_outage=abs(math.expm1(safe)),
        )
        return Verdict(assessment, ranked[~holds[ranked]])


def _renumbered(got: Assessment, eves: Array) -> Assessment:
    """With each Eve under her number in the whole map."""

    def renamed(name: str) -> str:
        if not name.startswith("Eve "):
            return name
        who, number, *rest = name.split()
        return " ".join([who, str(eves[int(number) - 1] + 1), *rest])

    return replace(
        got,
        links=tuple(replace(link, receiver=renamed(link.receiver)) for link in got.links),
        limits=tuple(replace(limit, name=renamed(limit.name)) for limit in got.limits),
    )
