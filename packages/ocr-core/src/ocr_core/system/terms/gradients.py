"""The gradients of a user's function: given, by autograd, or by finite differences.

All is in the user's units. A gradient G in x is defined by df = Σ Re(conj(G)·dx).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array, adjoint, complex_normal, outer, squared_norm
from ocr_core.problem.terms import Term, label, raised, real_numbers
from ocr_core.problem.transmission import Transmission
from ocr_core.problem.validation import frozen
from ocr_core.system.surfaces.base import Surface

# A difference's step, relative to the size of what it changes: near the root of rounding's 1e-16.
_STEP = 3e-8
_CHUNK = 128  # This many changed copies are made at a time.
_PARTS = "beamformers", "noise_covariance", "phases"


class Points(NamedTuple):
    """S transmissions, or the gradients at them, which have an axis of f's entries after S.

    They are w (S, beams, Nt), Z (S, Nt, Nt), and the surface's flat coefficients.
    """

    beams: Array
    noise: Array
    phases: Array

    @property
    def power(self) -> Array:
        return squared_norm(self.beams).sum(-1) + np.einsum("...ii", self.noise).real


class Differentiable:
    """A term's function of `Points`, with its value flattened to J entries."""

    def __init__(self, term: Term, surface: Surface) -> None:
        self.term, self._surface = term, surface
        self.shape: tuple[int, ...] | None = None

    def values(self, points: Points) -> Array:
        """(S, J)."""
        return self._values(self._each(points))

    def gradients(self, points: Points, values: Array, in_phases: bool) -> Points:
        """Without `in_phases`, the gradient in φ may be left at 0."""
        if self.term.gradient is None:
            return self._differences(points, values, in_phases)
        return self._given(points, values)

    def verify(self, points: Points) -> None:
        """Hold a given gradient against central differences, along random directions.

        Each of w, Z and φ moves alone, so that the error can name it. A wrong gradient fails at
        most of the points, and a kink in the function at few.
        """
        if self.term.gradient is None:
            return
        values = self.values(points)
        gradients = self._given(points, values)
        for index, (name, step) in enumerate(zip(_PARTS, _random_steps(points, 1e-5), strict=True)):
            ahead, behind = (self.values(_moved(points, index, sign * step)) for sign in (1, -1))
            measured, claimed = (ahead - behind) / 2, change_of(gradients[index], step)
            slack = 1e-3 * np.abs(measured) + 1e-12 * np.abs(values)
            wrong = np.isfinite(measured) & ~(np.abs(measured - claimed) <= slack)
            if (wrong.mean(0) > 0.5).any():
                first = wrong[:, (entry := wrong.sum(0).argmax())].argmax()
                raise InputError(
                    f"the gradient of {label(self.term)} is wrong: a small step in {name} changes "
                    f"the value by {measured[first, entry]:.4g}, and the gradient gives "
                    f"{claimed[first, entry]:.4g}. Expected G with df = Σ Re(conj(G)·dx), which "
                    "for a complex x is ∂f/∂Re x + j·∂f/∂Im x. With gradient=None, finite "
                    "differences are used"
                )

    def _each(self, points: Points) -> Iterator[Transmission]:
        beams, noise, phases = (frozen(part.view()) for part in points)
        return map(_transmission, beams, noise, map(self._surface.stated, phases))

    def _values(self, transmissions: Iterable[Transmission]) -> Array:
        try:
            returned = list(map(self.term.function, transmissions))
        except Exception as error:
            raise raised(label(self.term), error) from error
        values = real_numbers(self.term, returned)
        if self.shape not in (None, values.shape[1:]):
            raise InputError(f"{label(self.term)} must return numbers of one fixed shape")
        self.shape = values.shape[1:]
        return values.reshape(len(values), -1)

    # Given gradients.

    def _given(self, points: Points, values: Array) -> Points:
        """With X = Σ wwᴴ + Z, a gradient Y in X adds Y to that in Z, and 2·Y·w to that in w."""
        given, who = self.term.gradient, f"the gradient of {label(self.term)}"
        gradient = given if callable(given) else _autograd(self.term)
        try:
            returned = list(map(gradient, self._each(points)))
        except Exception as error:
            raise raised(who, error) from error
        stated = self._surface.stated(points.phases[0]).shape
        sizes = points.beams.shape[1:], points.noise.shape[1:], stated, points.noise.shape[1:]
        shapes = dict(zip((*_PARTS, "covariance"), sizes, strict=True))
        if not all(isinstance(one, Mapping) and one.keys() <= shapes.keys() for one in returned):
            raise InputError(
                f"{who} must return a dict with some of the keys {', '.join(shapes)}; got "
                f"{returned[0]!r:.60}"
            )
        parts = {
            name: self._stacked(returned, name, shapes[name], values)
            for name in shapes
            if any(name in one for one in returned)
        }
        gradients = zero_gradients(points, values)
        for name, part in parts.items():
            if name == "beamformers":
                gradients.beams[:] += part
            elif name == "phases":  # `stated` only places the coefficients, so this is its adjoint.
                flat = self._surface.coefficients
                gradients.phases[:] = [list(map(flat, one)) for one in part] if stated[1:] else part
            else:
                hermitian = (part + adjoint(part)) / 2
                gradients.noise[:] += hermitian
                if name == "covariance":
                    gradients.beams[:] += 2 * points.beams[:, None] @ hermitian.mT
        return gradients

    def _stacked(self, returned: list[Any], name: str, shape: Any, values: Array) -> Array:
        """One part of each point's gradient, (S, J, *shape). Where it is left out it is 0."""
        who, expected = (
            f"the gradient of {label(self.term)} in {name}",
            (*(self.shape or ()), *shape),
        )
        try:
            part = np.array([one[name] if name in one else np.zeros(expected) for one in returned])
        except ValueError:
            raise InputError(f"{who} must be numbers of the shape {expected}") from None
        if part.dtype.kind not in "iufc" or _squeezed(part.shape[1:]) != _squeezed(expected):
            raise InputError(
                f"{who} must be numbers of the shape {expected}; got {part.dtype} of the shape "
                f"{part.shape[1:]}"
            )
        part = part.reshape(*values.shape, *shape)
        if np.isnan(part.sum()) and np.isnan(part[np.isfinite(values)]).any():
            raise InputError(f"{who} returned NaN")
        return part

    # Finite differences.

    def _differences(self, points: Points, values: Array, in_phases: bool) -> Points:
        """Forward differences, but only in what needs them.

        Most functions ignore some of w, Z and φ, or see w only through X = Σ wwᴴ + Z. So each
        gradient is first guessed, as 0 or as 2·Y·w, and one random step tests the guess.
        """
        gradients = zero_gradients(points, values)
        steps, sizes = _random_steps(points, _STEP), _STEP * np.array(_sizes(points))
        for index in (1, 0, 2) if in_phases else (1, 0):
            if index == 0:
                gradients.beams[:] = 2 * points.beams[:, None] @ gradients.noise.mT
            change = self.values(_moved(points, index, steps[index])) - values
            error = np.abs(change - change_of(gradients[index], steps[index]))
            # The guess 0 is exact if it is right. The other has the error of the differences.
            slack = 1e-5 * sizes[index, :, None] * _norms(gradients[index])
            for row in np.flatnonzero((error > slack).any(1)).tolist():
                point = [frozen(part[row]) for part in points]
                gradients[index][row] = self._in_part(point, values[row], index, sizes[index, row])
        return gradients

    def _in_part(self, point: list[Array], value: Array, index: int, size: float) -> Array:
        """The gradient in w, Z or φ at one point."""
        part, stated = point[index], self._surface.stated
        count, changed = part.size * (1 if index == 1 else 2), []
        for first in range(0, count, _CHUNK):
            rows = slice(first, min(first + _CHUNK, count))
            directions = (_hermitian_directions if index == 1 else _directions)(part.shape, rows)
            moved = frozen(part + size * directions)
            parts: list[Any] = [[one] * len(moved) for one in (*point[:2], stated(point[2]))]
            parts[index] = map(stated, moved) if index == 2 else moved
            changed.append(self._values(map(_transmission, *parts)))
        slopes = np.ascontiguousarray((np.concatenate(changed) - value).T) / size
        if index == 1:
            return _from_hermitian_slopes(slopes.reshape(-1, *part.shape))
        return slopes.view(complex).reshape(-1, *part.shape)


def zero_gradients(points: Points, values: Array) -> Points:
    return Points(*(np.zeros((*values.shape, *part.shape[1:]), complex) for part in points))


def _transmission(beams: Any, noise: Any, phases: Any, kind: type = Transmission) -> Transmission:
    """Without the checks and copies of `Transmission`, which cost more than most functions."""
    sent: Transmission = object.__new__(kind)
    vars(sent).update(beamformers=beams, noise_covariance=noise, phases=phases)
    return sent


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _moved(points: Points, index: int, step: Array) -> Points:
    return Points(*(part + step if at == index else part for at, part in enumerate(points)))


def change_of(gradient: Array, step: Array) -> Array:
    """df = Σ Re(conj(G)·dx), (S, J)."""
    return np.vecdot(gradient.reshape(*gradient.shape[:2], -1), step.reshape(len(step), 1, -1)).real


def _norms(gradient: Array) -> Array:
    return np.sqrt(squared_norm(gradient.reshape(*gradient.shape[:2], -1)))


def _sizes(points: Points) -> tuple[Array, Array, Array]:
    """Of w, Z and an entry of φ, each (S,)."""
    power, largest = points.power, np.abs(points.phases).max(1)
    return np.sqrt(power), power, np.where(largest > 0, largest, 1)


def _random_steps(points: Points, share: float) -> list[Array]:
    """A step in each of w, Z and φ, of this share of its size."""
    units = _unit_steps(points.beams.shape[1:], points.phases.shape[1])
    return [np.multiply.outer(share * s, u) for s, u in zip(_sizes(points), units, strict=True)]


@cache
def _unit_steps(beams: tuple[int, int], coefficients: int) -> list[Array]:
    """Always the same. That in Z is positive definite, so that Z stays a covariance."""
    rng = np.random.default_rng(0)
    root = complex_normal(rng, beams[1], beams[1])
    steps = complex_normal(rng, *beams), root @ adjoint(root), complex_normal(rng, coefficients)
    return [step / np.linalg.norm(step) for step in steps]


def _directions(shape: tuple[int, ...], rows: slice) -> Array:
    """Some of the unit steps in the real and the imaginary part of each entry, in turn."""
    steps = np.eye(rows.stop - rows.start, 2 * int(np.prod(shape)), rows.start)
    return steps.view(complex).reshape(-1, *shape)


def _hermitian_directions(shape: tuple[int, ...], rows: slice) -> Array:
    """Some of Nt² steps vvᴴ, which keep Z a covariance."""
    vectors = _probing_vectors(shape[0])[rows]
    return outer(vectors, vectors)


@cache
def _probing_vectors(side: int) -> Array:
    """For entry (i, k): v = e_i on the diagonal, e_i + e_k above it, and e_i + j·e_k below."""
    ones, unit = np.ones((side, side)), np.eye(side)
    second = np.triu(ones, 1) + 1j * np.tril(ones, -1)
    return (unit[:, None] + second[..., None] * unit).reshape(-1, side)


def _from_hermitian_slopes(slopes: Array) -> Array:
    """Y from each vᴴYv, which is Y_ii + Y_kk, + 2·Re Y_ik above the diagonal or − 2·Im below."""
    diagonal, side = np.einsum("jii->ji", slopes), slopes.shape[1]
    halves = (slopes - diagonal[:, :, None] - diagonal[:, None]) / 2
    ones = np.ones((side, side))
    half = halves * (np.triu(ones, 1) - 1j * np.tril(ones, -1))
    return half + adjoint(half) + diagonal[:, :, None] * np.eye(side)


def _autograd(term: Term) -> Callable[[Transmission], Mapping[str, Any]]:
    """autograd's gradient of a real function in a complex array is the conjugate of ours."""
    try:
        import autograd
        import autograd.numpy as anp
    except ImportError:
        raise InputError(
            f"{label(term)} has gradient='autograd', which needs that package: pip install autograd"
        ) from None

    class Traced(Transmission):
        """The same properties, in functions that autograd can follow."""

        covariance = property(
            lambda t: anp.dot(t.beamformers.T, anp.conj(t.beamformers)) + t.noise_covariance
        )
        noise_power = property(lambda t: anp.real(anp.trace(t.noise_covariance)))
        power = property(lambda t: anp.real(anp.trace(t.covariance)))

    def gradient(sent: Transmission) -> dict[str, Any]:
        traced = autograd.make_vjp(lambda x: term.function(_transmission(x[0], x[1], x[2], Traced)))
        backward, value = traced(tuple(getattr(sent, name) for name in _PARTS))
        rows = [backward(unit.reshape(np.shape(value))) for unit in np.eye(np.size(value))]
        return {
            name: np.conj(part).reshape(*np.shape(value), *np.shape(part[0]))
            for name, part in zip(_PARTS, zip(*rows, strict=True), strict=True)
        }

    return gradient
