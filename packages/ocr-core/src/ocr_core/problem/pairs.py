"""Estimated channels beside the true ones: whether they belong together, and which draws count.

The tests need no model of the errors. They rest on the similarity of two vectors,

    s(x, y) = |xᴴy|² / (‖x‖²‖y‖²),

which no scale or common phase changes. For two draws i and j, the estimates e and truths t give

    gain = [s(e_i, t_i) + s(e_j, t_j) − s(e_i, t_j) − s(e_j, t_i)] / 2.

Its mean is zero where the truths are independent of the estimates, whatever line of sight they
share, and positive where each estimate tells something of its own truth.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from ocr_core.errors import InputError, OcrWarning
from ocr_core.numerics import Array, squared_norm
from ocr_core.problem.channels import Channels
from ocr_core.problem.repeats import SILENT, fingerprints

# The tests look at no more draws and receivers than this, and need at least `_FEWEST_DRAWS`.
_MOST_DRAWS, _MOST_ROWS, _FEWEST_DRAWS = 600, 12, 12
# The levels of the confidence bounds: to show that another pairing fits better, and to show
# whether an estimate is related to its truth.
_STRICT_LEVEL, _LEVEL = 1e-6, 1e-3
# An estimate is unrelated to its truth where its mean gain is not shown to be positive, and is
# shown to be under this share of what an estimate of that power should gain.
_LEAST_SHARE = 0.2
# What an estimate has in common with its truth may differ from it in power by this factor.
_MOST_POWER_RATIO = 4.0
_PARTS = ("direct", "cascaded")


def distinct_pairs(
    estimates: Sequence[Channels], truths: Sequence[Channels], *, one_channel: bool = False
) -> list[int]:
    """The indices of the draws to count: the first of those that share a truth or an estimate.

    Such draws are not independent, and a confidence interval that counted them all would be too
    narrow. One estimate for all the draws, such as a mean channel, is no repeat. With
    `one_channel`, neither is one truth for all: an outage is then over that channel's estimates.

    Raises:
        InputError: the counts or sizes differ, or the truths are not those of these estimates.
    """
    _require_same_sizes(estimates, truths)
    if all(map(np.array_equal, map(_whole, estimates), map(_whole, truths))):
        _warn(
            "the true channels equal the estimates in every draw, so no error is tested. Were both "
            "read from the same variables? --truth-map names the truths"
        )
    kept = _without_repeats(estimates, truths, one_channel)
    if len(kept) >= _FEWEST_DRAWS:
        _require_matched([estimates[i] for i in kept], [truths[i] for i in kept])
    return kept


def _require_same_sizes(estimates: Sequence[Channels], truths: Sequence[Channels]) -> None:
    if len(estimates) != len(truths) or not len(truths):
        raise InputError(
            f"the estimates have {len(estimates):,} draws and the true channels {len(truths):,}; "
            "each estimate needs its own true channels"
        )
    for kind, draws in (("estimates", estimates), ("true channels", truths)):
        for number, one in enumerate(draws, 1):
            if not isinstance(one, Channels):
                raise InputError(f"the {kind} must be Channels; got {type(one).__name__}")
            if repr(one) != repr(estimates[0]):
                raise InputError(
                    f"the sizes differ: draw 1 of the estimates is {estimates[0]}, and draw "
                    f"{number} of the {kind} is {one}"
                )


def _without_repeats(
    estimates: Sequence[Channels], truths: Sequence[Channels], one_channel: bool
) -> list[int]:
    new_estimate, new_truth = _is_new(estimates), _is_new(truths)
    if new_estimate.sum() == 1:
        new_estimate[:] = True
    elif new_truth.sum() == 1 and one_channel:
        new_truth[:] = True
        _warn("every draw has the same true channels, so the outages hold for those alone")
    kept = np.flatnonzero(new_estimate & new_truth).tolist()
    if repeats := len(truths) - len(kept):
        kinds = (("estimates", new_estimate), ("true channels", new_truth))
        what = " or the ".join(kind for kind, new in kinds if not new.all())
        _warn(
            f"{repeats:,} of the {len(truths):,} draws repeat the {what} of an earlier draw. They "
            f"are not independent of it, so they are left out and {len(kept):,} are counted"
        )
    return list(kept)


def _is_new(draws: Sequence[Channels]) -> Array:
    """Whether each draw is the first of its value. Independent draws can both have no path."""
    prints = np.array([fingerprints(_whole(one)[:, None]).ravel() for one in draws])
    new: Array = (prints == SILENT).all(1)
    new[np.unique(prints, axis=0, return_index=True)[1]] = True
    return new


def _whole(channels: Channels) -> Array:
    """(B + K, (1 + M)·Nt): each receiver's h_dᴴ, and then the rows of his cascade."""
    return np.concatenate([_part(channels, "direct").conj(), _part(channels, "cascaded")], 1)


def _part(channels: Channels, part: str) -> Array:
    rows = np.concatenate([getattr(channels, f"{who}_{part}") for who in ("bob", "eve")])
    return rows.reshape(len(rows), -1)


def _require_matched(estimates: list[Channels], truths: list[Channels]) -> None:
    # Draws from all over the files, in two halves whose members are compared in couples.
    count = min(len(truths), _MOST_DRAWS) // 2 * 2
    some = np.linspace(0, len(truths) - 1, count).round().astype(int)
    bobs = truths[0].bobs
    names = [f"Bob {b + 1}" for b in range(bobs)] + [f"Eve {k + 1}" for k in range(truths[0].eves)]
    # For each part and receiver: whether the gain is positive, and whether it is far too small.
    positive, small = np.zeros((2, len(_PARTS), min(len(names), _MOST_ROWS)), bool)
    estimated, heard = np.zeros_like(positive)
    for index, part in enumerate(_PARTS):
        e, t = (
            np.stack([_part(draws[i], part)[:_MOST_ROWS] for i in some], 1)
            for draws in (estimates, truths)
        )
        estimated, heard = estimated | e.any((1, 2)), heard | t.any((1, 2))
        ratios, e, t = _power_ratios(e, t), _unit(e), _unit(t)
        gains = _gains(e, t)
        _refuse_swapped(e, t, gains, names)
        _refuse_conjugated(e, t, gains, names, part)
        # A perfect estimate gains as much as the channels vary between draws. Noise, or shrinking
        # towards the mean, lowers that by the ratio of the two powers.
        expected = np.minimum(_gains(e, e).mean(-1), _gains(t, t).mean(-1))
        expected *= np.minimum(ratios, np.reciprocal(ratios))
        positive[index], most = _lower_bound(gains, _LEVEL) > 1e-9, -_lower_bound(-gains, _LEVEL)
        small[index] = (expected > 1e-9) & (most < _LEAST_SHARE * expected)
        for row in np.flatnonzero(positive[index]).tolist():
            _refuse_other_units(e[row], t[row], ratios[row], f"{names[row]}'s {part} channel")
    for row in np.flatnonzero(estimated & ~heard).tolist():
        raise InputError(
            f"{names[row]}'s true channels are zero in every draw, and the estimates are not. Was "
            "their array never filled?"
        )
    # A G_ar that is known exactly gives the cascades a small gain, even with the wrong h_r.
    related, unrelated = np.any(positive & ~small, axis=0), small & ~positive
    for row, name in enumerate(names[:_MOST_ROWS]):
        alike = "estimates are no more like their own truths than like other draws'"
        if not related[row] and (cause := _other_order(estimates, truths, row)):
            raise InputError(
                f"the true channels do not belong to the estimates: {name}'s {alike}. {cause}"
            )
        if not unrelated[:, row].any():
            continue
        if related[row]:
            part = _PARTS[unrelated[:, row].argmax()]
            _warn(f"{name}'s {part} {alike}. Are that link's draws or axes in another order?")
        elif row < bobs:
            raise InputError(
                f"the true channels do not belong to the estimates: {name}'s {alike}. Are they "
                "from another seed or run, or are their draws or axes in another order?"
            )
        else:
            _warn(
                f"{name}'s {alike}. That is right only if they are independent samples of her "
                "channel"
            )


def _refuse_swapped(e: Array, t: Array, gains: Array, names: list[str]) -> None:
    for a, b in itertools.combinations(range(len(e)), 2):
        if _lower_bound(_gains(e[[a, b]], t[[b, a]]).sum(0) - gains[[a, b]].sum(0)) > 1e-9:
            raise InputError(
                f"the true channels do not belong to the estimates: those of {names[a]} and "
                f"{names[b]} fit better when swapped. Are the receivers in the same order in both?"
            )


def _refuse_conjugated(e: Array, t: Array, gains: Array, names: list[str], part: str) -> None:
    for row in np.flatnonzero(_lower_bound(_gains(e, t.conj()) - gains) > 1e-9):
        raise InputError(
            f"the true channels do not belong to the estimates: {names[row]}'s {part} channel fits "
            "better when conjugated. Write both in one convention, or use --truth-map "
            "'ROLE=conj(NAME)'"
        )


def _refuse_other_units(e: Array, t: Array, ratio: float, name: str) -> None:
    """With the correlation ρ and the power ratio P, the slope of e on t is ρ√P, and of t on e ρ/√P.

    The first is 1 for a least-squares estimate and the second for an MMSE one, however noisy.
    Neither should be far above 1. Unrelated vectors of length n have a mean similarity of 1/n.
    """
    correlation_squared = _lower_bound(_similarity(e, t)) - 1 / e.shape[-1]
    if correlation_squared * max(ratio, 1 / ratio) > _MOST_POWER_RATIO:
        decibels = 10 * math.log10(ratio)
        raise InputError(
            f"the true channels are in other units than the estimates: the estimate of {name} is "
            f"{abs(decibels):.1f} dB {'stronger' if decibels > 0 else 'weaker'} than its truth, "
            "which its error does not explain. Is one divided by the noise or the path loss?"
        )


def _other_order(estimates: list[Channels], truths: list[Channels], row: int) -> str:
    """Look for each of the first estimates' best match among all truths, and say what is found."""
    e, t = (
        _unit(np.array([_part(one, "cascaded")[row] for one in draws]))
        for draws in (estimates[:20], truths)
    )
    similarities = np.abs(e.conj() @ t.T) ** 2
    shifts = (similarities.argmax(1) - np.arange(len(e)) + len(t) // 2) % len(t) - len(t) // 2
    shift = int(np.median(shifts))
    if shift and np.mean(shifts == shift) > 0.5:
        return f"The draws are shifted: estimate n fits truth n {shift:+d}"
    # A true match stands far above the second best, which the best of unrelated draws does not.
    tenth, second, best = np.sort(similarities)[:, [-10, -2, -1]].T
    matches = similarities.argmax(1)[best - second > second - tenth + 1e-9]
    if len(set(matches)) > 0.7 * len(e):
        return "The draws are in another order in the two"
    return ""


def _gains(e: Array, t: Array) -> Array:
    """The gain of each couple of draws, (..., draws / 2), from unit vectors (..., draws, n)."""
    half = t.shape[-2] // 2
    excess = _similarity(e, t) - _similarity(e, np.roll(t, half, -2))
    return (excess[..., :half] + excess[..., half:]) / 2


def _similarity(e: Array, t: Array) -> Array:
    return np.asarray(np.abs(np.einsum("...n,...n", e.conj(), t)) ** 2)


def _lower_bound(values: Array, level: float = _STRICT_LEVEL) -> Array:
    """Student's lower confidence bound on the mean along the last axis."""
    count = values.shape[-1]
    error = values.std(-1, ddof=1) / math.sqrt(count)
    return np.asarray(values.mean(-1) + stdtrit(count - 1, level) * error)


def _power_ratios(e: Array, t: Array) -> list[float]:
    """For each receiver, the median of ‖e‖²/‖t‖² over the draws in which neither is zero."""
    return [
        float(np.median(a[both] / b[both])) if (both := (a > 0) & (b > 0)).any() else 1.0
        for a, b in zip(squared_norm(e), squared_norm(t), strict=True)
    ]


def _unit(vectors: Array) -> Array:
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(norms > 0, norms, 1))


def _warn(message: str) -> None:
    warnings.warn(message, OcrWarning, stacklevel=4)
