"""The objective and the constraints as smooth functions of (θ, u, V), with analytic gradients.

A point is one real row: the objective's own variables, the angles θ, and then the real and
imaginary parts of a vector u per beam and of the columns of V. Rows are independent starts.

    θ → φ → channels ─┐
    u → beams w ──────┼→ values of the powers and the links → objective → SQP's functions
    V → Z = VVᴴ ──────┘

`evaluate` goes along that chain and then back, one short function per arrow. Gradients are defined
in `link_functions`. Those in θ are taken with the vectors following the channels, as `frame` says.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, eigen, psd_factor, squared_norm
from ocr_core.rules.base import Rule
from ocr_core.search.frame import Nulls, backprop_frame, transport_matrices
from ocr_core.search.groups import link_groups, power_rows
from ocr_core.search.link_functions import Gradients, LinkGroup, Signals
from ocr_core.search.objectives import Formulation, formulate
from ocr_core.search.scaling import backprop_scaling, scaling_of
from ocr_core.search.starts import favour_bob, initial_vectors, random_draws
from ocr_core.search.term_rows import term_margins, with_full_rank, with_terms
from ocr_core.system.amplified import backprop_noise_powers, noise_powers
from ocr_core.system.links import Links
from ocr_core.system.system import ScaledTransmission, System

_NOISE_REDUCTIONS = 16


class Evaluation(NamedTuple):
    """The objective and the constraints at S points, and what is needed to estimate their Hessians.

    Attributes:
        values, jacobian: (S, functions) and (S, functions, n).
        cost: the objective, or infinity where the point is infeasible, (S,).
        grad_phases, grad_noise: as in `Gradients`. The first leaves out how φ directly changes an
            active surface's output power. At the optimum that term cancels the others, and the
            Hessian's estimate from their sum would be zero.
        moments, curvatures: the Hessian of function j in the vector of beam s is about
            curvatures[:, j, s]·moments[:, j]. The last s stands for any column of V.
        scaling_hessian: what the scaling of the beams adds to the Hessian in a column of V.
        channels, null_weights: the μ (S, R, Nt) and k (S, beams + 1, R) of `frame`.
        angles, power: θ, and Σ‖w‖² + tr Z.
    """

    values: Array
    jacobian: Array
    cost: Array
    grad_phases: Array
    grad_noise: Array
    moments: Array
    curvatures: Array
    scaling_hessian: Array
    channels: Array
    null_weights: Array
    angles: Array
    power: Array


class NonlinearProgramme:
    """Any beams and any noise covariance.

    Where scaling a beam gives its Bob exactly his rate, it is scaled, and his link needs no
    constraint. Elsewhere w = u.
    """

    def __init__(self, system: System, rule: Rule) -> None:
        self.system, self._rule, self._scaled = system, rule, system.has_exact_scaling
        self._powers = 1 + sum(len(constraint.names) for constraint in system.power_constraints)
        self._term_rows = slice(
            self._powers, self._powers + (system.terms.size if system.terms else 0)
        )
        self._powers = self._term_rows.stop
        self.follows_channels = system.elements > 0
        self.is_smooth = all(ensemble.size == 1 for ensemble in system.ensembles.values())

    @cached_property
    def angles(self) -> slice:
        """Where the surface's variables lie in a point."""
        first = self.formulation.auxiliaries
        return slice(first, first + self.system.surface.size)

    @cached_property
    def _groups(self) -> list[LinkGroup]:
        return link_groups(self.system, self._rule, self.system.bobs if self._scaled else 0)

    @cached_property
    def links(self) -> Links:
        """The links that need a row, in the order of SQP's functions."""
        tables = [self.system.links.take(slice(0)), *(group.links for group in self._groups)]
        return Links(*map(np.concatenate, zip(*tables, strict=True)))

    @cached_property
    def formulation(self) -> Formulation:
        return formulate(self.system.objective, self.links, self._powers - 1)

    @cached_property
    def _rows(self) -> int:
        return self._powers + self.links.size

    @cached_property
    def _own(self) -> Array:
        """For each row but a user's, 1 for each beam (and last for Z) that is in its W.

        A transmit power's W holds everything that is sent.
        """
        own = np.column_stack([self.links.own, self.links.received])
        return np.vstack([np.ones((self._term_rows.start, own.shape[1])), own])

    @cached_property
    def _interferes(self) -> Array:
        """The same for its N."""
        heard = np.column_stack([self.links.interferes, ~self.links.received])
        return np.vstack([np.zeros((self._term_rows.start, heard.shape[1])), heard])

    @cached_property
    def _nulls(self) -> Nulls:
        return Nulls(self.system, self.links, self._powers)

    @np.errstate(all="ignore")
    def values(self, points: Array) -> Array:
        """SQP's functions alone, (S, functions)."""
        return self.evaluate(points).values

    def noise_gradient(self, points: Array, multipliers: Array) -> tuple[Array, Array, Array]:
        """The power (S,), and the eigenvalues and eigenvectors, as rows, of power·∂L/∂Z."""
        here = self.evaluate(points)
        grad_noise = self.lagrangian_gradient(multipliers, here.grad_noise)
        values, vectors = eigen(here.power[:, None, None] * grad_noise)
        return here.power, values, vectors.mT

    def favour_bob(
        self, angles: Array, rounds: int, shares: Array | None = None
    ) -> tuple[Array, Array]:
        """The angles of `favour_bob`, and the power that the Bobs alone would need at each."""
        angles = favour_bob(self.system, angles, rounds, shares)
        return angles, self.system.bob_only_power(self.system.surface.reflection(angles))

    def evaluate(self, points: Array) -> Evaluation:
        system, vectors = self.system, self.vectors(points)
        phases = system.surface.reflection(points[:, self.angles])
        channels = system.channels_at(phases)
        gradients = self._gradients(phases, channels, vectors)
        # Z = VVᴴ, so the gradient in a column v is 2·grad_noise·v.
        grad_columns = 2 * (vectors[:, None, system.beams :] @ gradients.grad_noise.mT)
        grad_vectors = np.concatenate([gradients.grad_beams, grad_columns], axis=2)
        grad_channels = gradients.grad_bobs
        weights = self._nulls.null_weights(channels, gradients) if self.follows_channels else None
        if weights is not None:
            grad_channels = backprop_frame(weights, channels, vectors, grad_vectors)
            if gradients.grad_bobs is not None:
                grad_channels[:, :, : system.bobs] += gradients.grad_bobs
        grad_rest = grad_vectors.reshape(*gradients.values.shape, -1).view(float)
        return self._assemble(
            points, phases, channels, gradients, grad_channels, grad_rest, weights
        )

    def moved(self, points: Array, move: Array, here: Evaluation) -> tuple[Array, Array | None]:
        """The points after `move`, and the matrices of `frame` that moved their vectors, if any."""
        trial, angles = points + move, self.angles
        trial[:, angles] = self.system.surface.moved(points[:, angles], move[:, angles])
        if not here.null_weights.any():
            return trial, None
        channels = self.system.channels_at(self.system.surface.reflection(trial[:, self.angles]))
        onward = transport_matrices(here.null_weights, here.channels, channels)
        self.transport(onward, trial[:, None])
        return trial, onward

    def transport(self, blocks: Array, rows: Array) -> None:
        """Apply the blocks to the vectors of `rows` (S, J, n), in place."""
        rows[..., self.angles.stop :] = self.blockwise(blocks, rows[..., self.angles.stop :])

    def hessian(self, here: Evaluation, multipliers: Array) -> tuple[Array, Array]:
        """An estimate of the Lagrangian's Hessian: a diagonal, and then a block for each vector.

        The diagonal covers the auxiliary variables and θ. The true Hessian has this form, except
        for terms of low rank, which L-BFGS learns. So the number of iterations hardly depends on M
        or on the conditioning.
        """
        weights = multipliers[:, -self._rows :]
        grad_lagrangian = self.lagrangian_gradient(multipliers, here.grad_phases)
        diagonal = self.system.surface.curvature(here.angles, grad_lagrangian)
        if auxiliaries := self.formulation.auxiliaries:
            diagonal = np.pad(diagonal, ((0, 0), (auxiliaries, 0)), constant_values=0.02)
            # A budget that is not all spent has a multiplier of 0, which would leave no curvature.
            weights = np.maximum(weights, 1e-3 * np.eye(self._rows)[0])
        count, functions, side, _ = here.moments.shape
        moments = here.moments.reshape(count, functions, -1)
        blocks = (weights[..., None] * here.curvatures).mT @ moments
        if self._scaled:
            blocks[:, -1] += np.vecmat(weights, here.scaling_hessian.reshape(count, functions, -1))
        return diagonal, blocks.reshape(count, -1, side, side)

    def margins(self, here: Evaluation, usual: Array) -> Array:
        """How far inside each constraint a step aims, given the usual distance (S, 1)."""
        if not (terms := self.system.terms):
            return usual
        margins, first = usual.repeat(here.values.shape[1], 1), here.values.shape[1] - self._rows
        rows = slice(first + self._term_rows.start, first + self._term_rows.stop)
        margins[:, rows] = term_margins(terms, usual, here.values[:, rows], here.jacobian[:, rows])
        return margins[:, 1:]

    def lagrangian_gradient(self, multipliers: Array, gradients: Array) -> Array:
        """The Lagrangian's gradient, from each row's: pass `grad_phases` or `grad_noise`."""
        weights = multipliers[:, -self._rows :] * self.formulation.signs
        return np.einsum("sj,sj...->s...", weights, gradients)

    def blockwise(self, blocks: Array, rows: Array) -> Array:
        """Blocks laid out as in `hessian`, times rows (S, J, ·) of vectors' coordinates."""
        vectors = rows.view(complex).reshape(*rows.shape[:2], -1, self.system.antennas)
        own = blocks[:, np.minimum(np.arange(vectors.shape[2]), self.system.beams)]
        products = (vectors.swapaxes(1, 2) @ own.mT).swapaxes(1, 2)
        return np.ascontiguousarray(products).reshape(*rows.shape[:2], -1).view(float)

    def vectors(self, points: Array) -> Array:
        """The beams' vectors and then the columns of V, (S, beams + rank, Nt)."""
        rest = points[:, self.angles.stop :]
        return rest.view(complex).reshape(len(points), -1, self.system.antennas)

    def pack(self, angles: Array, vectors: Array) -> Array:
        """Points from θ and vectors (S, count, Nt).

        With a power budget, strong noise can leave an Eve with no finite cap under the Bernstein
        bound, because an error may hide that noise from her. A search cannot leave such a point,
        so its noise is reduced until every cap is finite.
        """
        vectors = np.array(vectors, complex, order="C")
        if not self.angles.start:
            return np.concatenate([angles, self._coordinates(vectors)], axis=1)
        for _ in range(_NOISE_REDUCTIONS):
            auxiliaries = self._tight_auxiliaries(angles, vectors)
            uncapped = np.isposinf(auxiliaries).any(1)
            if not uncapped.any():
                break
            vectors[uncapped, self.system.beams :] *= 0.3
        return np.concatenate([auxiliaries, angles, self._coordinates(vectors)], axis=1)

    def _coordinates(self, vectors: Array) -> Array:
        """The part of each point that describes these vectors: the inverse of `vectors`."""
        return vectors.reshape(len(vectors), -1).view(float)

    def starts(self, angles: Array, rng: np.random.Generator) -> Array:
        """One fresh point for each row of `angles`."""
        random = random_draws(self.system, len(angles), rng)
        return self.as_starts(self.pack(angles, initial_vectors(self.system, angles, *random)))

    def as_starts(self, points: Array) -> Array:
        """With noise in every direction, if a user's term is infinite without it."""
        if not (self.system.terms and self.system.terms.needs_full_rank):
            return points
        vectors = with_full_rank(self.vectors(points), self.system.beams)
        return self.pack(points[:, self.angles], vectors)

    def maximum_ratio_points(self, angles: Array) -> Array:
        """Points with maximum-ratio beams and no noise, where each stream has one Bob."""
        channels = self.system.channels_at(self.system.surface.reflection(angles))
        return self.pack(angles, channels[:, : self.system.bobs] + 1e-30)

    def transmission(self, point: Array, cost: float) -> ScaledTransmission:
        """The design at a point, whose cost the search has found."""
        sent = self._design(point)
        if self.system.objective.minimises_power:
            return sent
        return sent._replace(objective_value=cost)

    def _design(self, point: Array) -> ScaledTransmission:
        beams, columns = np.split(self.vectors(point[None])[0], [self.system.beams])
        phases = self.system.surface.reflection(point[None, self.angles])[0]
        sent = ScaledTransmission(beams, columns.T @ columns.conj(), phases)
        return self.system.scale_to_rates(sent) if self._scaled else sent

    def angles_of(self, designs: Sequence[ScaledTransmission]) -> Array:
        return self.system.surface.angles_of(np.stack([sent.phases for sent in designs]))

    def points_of(self, designs: Sequence[ScaledTransmission]) -> Array:
        """Designs as starts. Their noise keeps every direction that holds any power."""
        beams = np.stack([sent.beams for sent in designs])
        columns = psd_factor(np.stack([sent.noise for sent in designs])).mT
        powers = np.array([sent.power for sent in designs])[:, None]
        columns = columns[:, (squared_norm(columns) > 1e-9 * powers).any(0)]
        return self.pack(self.angles_of(designs), np.hstack([beams, columns]))

    def join(self, points: Array, designs: Sequence[ScaledTransmission]) -> Array:
        """`points`, and then `designs` as further starts."""
        if not designs:
            return points
        more = self.as_starts(self.points_of(designs))
        joined = np.zeros((len(points) + len(designs), max(points.shape[1], more.shape[1])))
        joined[: len(points), : points.shape[1]] = points
        joined[len(points) :, : more.shape[1]] = more
        return joined

    @np.errstate(all="ignore")
    def _tight_auxiliaries(self, angles: Array, vectors: Array) -> Array:
        phases = self.system.surface.reflection(angles)
        values = self._gradients(phases, self.system.channels_at(phases), vectors).values
        return self.formulation.tight_auxiliaries(values)

    def _gradients(self, phases: Array, channels: Array, vectors: Array) -> Gradients:
        beams, columns = vectors[:, : self.system.beams], vectors[:, self.system.beams :]
        noise = columns.mT @ columns.conj()
        if not self._scaled:
            return self._in_beams(Signals(phases, channels, beams, columns, noise))
        bobs = channels[:, : self.system.bobs]
        scaling = scaling_of(bobs, beams, noise, self.system.links.sinr[: self.system.bobs])
        scaled = beams * np.sqrt(scaling.scale)[..., None]
        gradients = self._in_beams(Signals(phases, channels, scaled, columns, noise))
        return backprop_scaling(gradients, scaling, bobs, beams)

    def _in_beams(self, signals: Signals) -> Gradients:
        """A beam adds wwᴴ to a link's W or N, so grad_w is 2·grad_signal·w or 2·grad_noise·w."""
        derivatives = power_rows(self.system.power_constraints, signals)
        derivatives += [self.formulation.differentiate(group, signals) for group in self._groups]
        values, grad_signal, grad_noise, grad_phases, moments, curvatures, variances = (
            np.concatenate(parts, axis=1) for parts in zip(*derivatives, strict=True)
        )
        own, interferes = self._own[..., None], self._interferes[..., None]
        twice = 2 * signals.beams[:, None]
        grad_beams = own[:, :-1] * (twice @ grad_signal.mT)
        grad_beams += interferes[:, :-1] * (twice @ grad_noise.mT)
        grad_noise = np.where(own[:, -1:], grad_signal, grad_noise)
        curvatures = self._own * curvatures[..., :1] + self._interferes * curvatures[..., 1:]
        gradients = Gradients(
            values, grad_phases, grad_beams, grad_noise, moments, curvatures, variances
        )
        if terms := self.system.terms:
            return with_terms(gradients, terms, signals, self._term_rows.start)
        return gradients

    def _assemble(
        self,
        points: Array,
        phases: Array,
        channels: Array,
        gradients: Gradients,
        grad_channels: Array | None,
        grad_rest: Array,
        null_weights: Array | None = None,
    ) -> Evaluation:
        """`grad_channels` is a further gradient in the first receivers' μ, (S, J, ·, Nt)."""
        grad_phases, angles = gradients.grad_phases, points[:, self.angles]
        if grad_channels is not None:
            grad_phases = grad_phases + self._backprop_channels(phases, channels, grad_channels)
        if null_weights is None:
            null_weights = np.zeros((len(points), self.system.beams + 1, channels.shape[1]))
        grad_angles = self.system.surface.backprop(angles, phases, grad_phases)
        outputs = slice(1, self._term_rows.start)
        grad_phases[:, outputs] -= gradients.grad_phases[:, outputs]
        jacobian = np.concatenate([grad_angles, grad_rest], axis=2)
        auxiliaries = points[:, : self.formulation.auxiliaries]
        values, jacobian, cost = self.formulation.assemble(gradients.values, jacobian, auxiliaries)
        return Evaluation(
            values,
            jacobian,
            cost,
            grad_phases,
            gradients.grad_noise,
            gradients.moments,
            gradients.curvatures,
            values[:, :0] if gradients.scaling_hessian is None else gradients.scaling_hessian,
            channels,
            null_weights,
            angles.copy(),
            self._power(points) if self.system.terms else np.exp(gradients.values[:, 0]),
        )

    def _power(self, points: Array) -> Array:
        """Where the beams are not scaled."""
        return squared_norm(self.vectors(points)).sum(1)

    def _backprop_channels(self, phases: Array, channels: Array, grad_channels: Array) -> Array:
        """μ = direct + cascade·φ*, so the gradient in φ is Σ grad_μᴴ·cascade over the receivers.

        An active surface adds a term, since the noise power that normalises μ depends on φ too.
        """
        count, functions, first, side = grad_channels.shape
        added = 0.0
        if (noise := self.system.amplified_noise) is not None:
            powers, means = noise_powers(noise[:first], phases)[:, None], channels[:, None, :first]
            grad_channels, grad_powers = backprop_noise_powers(powers, means, grad_channels)
            added = (grad_powers @ noise[:first]) * phases[:, None]
        cascade = self.system.cascade[:first].reshape(first * side, phases.shape[1])
        flat = grad_channels.reshape(count * functions, -1).conj() @ cascade
        return flat.reshape(count, functions, phases.shape[1]) + added
