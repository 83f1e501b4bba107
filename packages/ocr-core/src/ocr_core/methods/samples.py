"""The samples of the sampled rule: some to fit on, and others that the search never sees."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ocr_core.conversion.errors import sample_errors
from ocr_core.conversion.normalise import system_of
from ocr_core.errors import InputError
from ocr_core.numerics import Array, complex_normal, to_watts
from ocr_core.problem.problem import Problem, repeats_of
from ocr_core.system.ensemble import Ensemble
from ocr_core.system.system import ScaledTransmission, System

# Up to 512 MB of the confirming draws are kept, since every target is tested on them.
_BATCH_ENTRIES, _KEPT_BATCHES = 2**19, 64
# Phase errors are many more: M for each sample. They are drawn in batches that fit the processor's
# cache, and the fitting set holds at most this many, which is 100 MB.
_PHASE_BATCH_ENTRIES, _MOST_PHASE_ERRORS = 2**16, 12_800_000
# Fitting uses about this many samples in outage. More cost time and gain little.
_TAIL_SAMPLES = 1000
# By default 20,000/ρ errors are drawn, within these limits.
_DRAWN = (400_000, 4_000_000)
# For an array or phase noise the outage has no closed form, so an independent check must estimate
# it from samples too. Our many samples would put it so near ρ that such a check could not decide.
# So we aim at this fraction of ρ, which costs hundredths of a dB.
_UNINTEGRATED_SHARE = 0.94
# With fewer fitting samples in outage than this, a design overfits them, and a simpler scheme can
# win on the confirming ones. Then this many candidate designs are confirmed, and share the risk.
TRUSTED_TAIL, _CANDIDATES = 400, 4


def outage_bound(events: int, trials: int, risk: float) -> float:
    """The Clopper–Pearson upper bound, which is too low with a chance of at most `risk`."""
    from scipy.special import betaincinv

    return 1.0 if events >= trials else float(betaincinv(events + 1, trials - events, 1 - risk))


def most_events(trials: int, outage: float, risk: float) -> int:
    """The most events whose bound is within `outage`; −1 where even none would not do."""
    return bisect_right(range(trials + 1), outage, key=lambda n: outage_bound(n, trials, risk)) - 1


class Samples:
    """For each receiver whose links are sampled, a fitting and a confirming set.

    Args:
        count: how many samples to use in all; by default enough, or all of an unknown Eve's.
        fit: with False, all of them confirm.

    Attributes:
        system: with the fitting sets as its ensembles.
        rows: the links that are sampled.
        risk: the chance that one link's bound is wrong. The links share 1 − confidence, and
            so do the candidates, where there are several.
        compares_baselines: whether the samples are so few that `joint` must confirm the baselines
            too.
        confirming: the size of each link's confirming set, by its row.
        allowed: the most of that set that may be in outage, by its row.
    """

    def __init__(
        self, problem: Problem, count: int | None, rng: np.random.Generator, fit: bool = True
    ) -> None:
        self._seed, self._fit = int(rng.integers(2**63)), fit
        self._held_out: Ensemble | None = None
        members = problem.eve_members
        # Files come sorted by position, so the first samples are no fair picture of the rest.
        order = rng.permutation(len(members))[:count] if problem.eve_samples else np.zeros(0, int)
        shown = order[: max(len(order) // 2, 1)][:8] if order.size else None
        self.system = system = system_of(problem, shown=shown)
        links, ensembles = system.links, dict(system.ensembles)
        unknown = (links.who >= system.bobs) & problem.eve_samples
        self.rows = np.flatnonzero(~system.known_links | unknown)
        self.risk = (1 - problem.confidence) / max(len(self.rows), 1)
        self.confirming: dict[int, int] = {}
        self.fitting = 0
        self._kept: dict[tuple[int, ...], Array] = {}
        self._drawn: dict[int, Ensemble] = {}
        self._disturbed: dict[int, dict[int, Array]] = {}
        self._disturbed_at = b""
        fitted: dict[int, int] = {}
        for row in self.rows.tolist():
            receiver, outage = int(links.receiver[row]), float(links.outage[row])
            total = len(order) if unknown[row] else count or int(np.clip(2e4 / outage, *_DRAWN))
            fitting = self._split(total, outage, problem if unknown[row] else None)
            self.confirming[row], self.fitting = total - fitting, max(self.fitting, fitting)
            if unknown[row] and self._held_out is None:
                whole = _unknown_eve(problem, system, np.array(members)[order], rng)
                ensembles[receiver] = whole.take(slice(fitting))
                self._held_out = whole.take(slice(fitting, None))
            elif not unknown[row] and receiver not in self._drawn:
                self._drawn[receiver] = system.ensemble_of(row)
                ensembles[receiver] = self._with_errors(self._drawn[receiver], fitting, (0, 0))
                fitted[receiver] = fitting
        if system.phase_noise and fitted:
            shape = max(fitted.values()), system.elements
            errors = _phase_errors(system.phase_noise, self._generator(0), *shape)
            for receiver, fitting in fitted.items():
                ensembles[receiver] = replace(ensembles[receiver], phase_errors=errors[:fitting])
        self.system = replace(system, ensembles=ensembles)
        outages = {row: float(links.outage[row]) for row in self.confirming}
        few = any(self.fitting * outage < TRUSTED_TAIL for outage in outages.values())
        # Every method takes the smaller risk, so that a baseline's design is the one `joint` tried.
        shared_risk = self.risk / _CANDIDATES
        enough = all(
            outage_bound(0, self.confirming[r], shared_risk) <= outages[r] for r in outages
        )
        self.compares_baselines = fit and few and enough
        self.risk /= _CANDIDATES if self.compares_baselines else 1
        self.allowed: dict[int, int] = {}
        for row, outage in outages.items():
            unintegrated = links.width[row] > 1 or system.phase_noise > 0
            roomy = count is None and unintegrated and not unknown[row] and outage < 1
            limit = _UNINTEGRATED_SHARE * outage if roomy else outage
            self.allowed[row] = most_events(self.confirming[row], limit, self.risk)

    def sinrs(self, row: int, sent: ScaledTransmission) -> Array:
        """A link's SINR on each of its confirming samples, which are the same at every call."""
        links = self.system.links
        heard = links.factors(row, sent.beams, sent.columns)
        batches = self._confirming_batches(int(links.receiver[row]), self.confirming[row], sent)
        return np.concatenate([batch.sinrs(sent.phases, *heard) for batch in batches])

    def events(self, row: int, sent: ScaledTransmission, sinr: float) -> int:
        """On how many of its confirming samples a link misses the threshold `sinr`. NaN misses."""
        excess = self.system.links.side[row] * (self.sinrs(row, sent) - sinr)
        return int(np.count_nonzero(~(excess <= 0)))

    def _confirming_batches(
        self, receiver: int, count: int, sent: ScaledTransmission
    ) -> Iterator[Ensemble]:
        """Receivers of one shape share their draws, which leaves each link's own bound as it is."""
        source = self._drawn.get(receiver) or self._held_out
        assert source is not None
        noisy = self.system.phase_noise > 0
        size = max(_BATCH_ENTRIES // (self.system.direct if noisy else source.direct[0]).size, 1)
        for first in range(0, count, size):
            some = slice(first, min(first + size, count))
            if receiver not in self._drawn:
                yield source.take(some)
                continue
            batch = self._with_errors(source, some.stop - first, (1, first))
            if noisy:
                drawn = min(size, max(self.confirming.values()) - first)
                changes = self._phase_noise_at(sent.phases, first, drawn)[receiver]
                batch = replace(batch, direct=source.direct + changes[: some.stop - first])
            yield batch

    def _with_errors(self, source: Ensemble, count: int, key: tuple[int, int]) -> Ensemble:
        """`source` with `count` draws of its channels' errors.

        Each `key` has its own seed, so draws that were not cached come out the same next time.
        """
        if source.errors is None:
            return source
        shape = (*source.direct.shape[1:], count)
        if (normals := self._kept.get((*key, *shape))) is None:
            normals = complex_normal(self._generator(*key, *shape), *shape)
            if len(self._kept) < _KEPT_BATCHES:
                self._kept[*key, *shape] = normals
        return replace(source, normals=normals)

    def _phase_noise_at(self, phases: Array, first: int, count: int) -> dict[int, Array]:
        """What a batch of confirming phase errors adds to each receiver's channels, (count, A, Nt).

        That is cascade·((e − 1)∘φ*). The errors are too many to keep and slow to draw, so one pass
        serves all the receivers, and every design that has these phases.
        """
        if self._disturbed_at != phases.tobytes():
            self._disturbed_at, self._disturbed = phases.tobytes(), {}
        if first in self._disturbed:
            return self._disturbed[first]
        cascades = [source.cascade[0] for source in self._drawn.values()]
        paths = (np.concatenate(cascades) * phases.conj()).astype(np.complex64)
        rng, size = self._generator(1, first), max(_PHASE_BATCH_ENTRIES // len(phases), 16)
        changes = np.empty((count, *paths.shape[:2]), np.complex64)
        for part in np.split(changes.reshape(count, -1), range(size, count, size)):
            errors = _phase_errors(self.system.phase_noise, rng, len(part), len(phases))
            np.matmul(errors, paths.reshape(-1, len(phases)).T, out=part)
        own = np.split(changes, np.cumsum([len(one) for one in cascades])[:-1], axis=1)
        batch = dict(zip(self._drawn, own, strict=True))
        if len(self._disturbed) < _KEPT_BATCHES:
            self._disturbed[first] = batch
        return batch

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([self._seed, *key]))

    def _split(self, total: int, outage: float, given: Problem | None) -> int:
        """How many to fit on. Confirming needs n with (1 − ρ)ⁿ ≤ risk even if none is in outage."""
        if not self._fit:
            return 0
        fitting = min(total // 2, int(np.clip(_TAIL_SAMPLES / outage, 4000, 400_000)))
        if self.system.phase_noise and given is None:
            fitting = min(fitting, max(_MOST_PHASE_ERRORS // self.system.elements, 1000))
        needed = 2 * math.ceil(math.log(self.risk) / math.log1p(-min(outage, 0.9)))
        if total < needed:
            how = "give more Eves' samples" if given else "raise samples (--samples)"
            repeats = f" ({said})" if given and (said := repeats_of(given)) else ""
            raise InputError(
                f"confirming an outage of {outage:g} needs at least {needed:,} samples, and about "
                f"{10 * needed:,} for a good design; there are {total:,}{repeats}. To go on, "
                f"{how}, or raise the outage"
            )
        return fitting


def _unknown_eve(
    problem: Problem, system: System, members: Array, rng: np.random.Generator
) -> Ensemble:
    """The samples `members` (N, A) of the channels' Eves, each with one draw of its error."""
    channels, surface = problem.channels, system.surface
    rows, noise = channels.bobs + members, to_watts(problem.noise_dbm[-1])
    gain, noise_channels = math.sqrt(system.watts / noise), surface.noise_channels(channels, rows)
    cascade = np.multiply(surface.paths(channels, rows), gain, order="C")
    direct_error, errors, normals = sample_errors(problem, members, gain, rng)
    if system.phase_noise:
        phase_errors = _phase_errors(system.phase_noise, rng, len(members), channels.elements)
        cascade *= 1 + phase_errors[:, None, None]
    return Ensemble(
        gain * channels.eve_direct[members] + direct_error,
        cascade,
        None if errors is None else surface.errors(errors, rows[0, :1]),
        normals,
        None if noise_channels is None else noise_channels / math.sqrt(noise),
    )


def _phase_errors(largest: float, rng: np.random.Generator, count: int, elements: int) -> Array:
    """exp(jε) − 1 for uniform ε, in single precision."""
    angles = rng.random((count, elements), np.float32)
    angles -= np.float32(0.5)
    angles *= np.float32(2 * largest)
    errors = np.empty(angles.shape, np.complex64)
    errors.imag = np.sin(angles)
    np.subtract(np.cos(angles, out=angles), np.float32(1), out=errors.real)
    return errors
