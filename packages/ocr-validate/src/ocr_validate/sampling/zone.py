"""An Eve at a point of a zone, from the scenario's geometry. Nobody knows her fading.

Her links are h_d = exp(jψ)·d + √v_d·CN(0, I) and h_r = r + √v_r·CN(0, I), where d and r are the
lines of sight. A step of one wavelength gives her any phase ψ. So her channel is

    hᴴ = exp(−jψ)·dᴴ + rᴴΘG + an error with the covariance v_d·I + v_r·GᴴΘᴴΘG.

An active surface's amplified noise fades with h_r, so none of it is counted on to jam her.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ocr_core import InputError, Scenario
from ocr_core.toolkit import listener_links, zone_of
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint
from ocr_validate.sampling.error_roots import RootShape
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.monte_carlo import Progress
from ocr_validate.sampling.signals import Signals

_BATCH_ENTRIES = 2**18


@dataclass(frozen=True, eq=False, kw_only=True)
class ZoneLink(Link):
    """Eve at one point. Her whole error is held as the direct one.

    Attributes:
        point, phase: her position in metres, and ψ in radians.
        grid_points, points_per_beamwidth: of the search that found them.
    """

    point: Array
    phase: float
    grid_points: int = 0
    points_per_beamwidth: float = 0


class Paths(NamedTuple):
    """At n points: the rows dᴴ and rᴴΘG (n, Nt), and v_d and v_r (n,)."""

    direct: Array
    reflected: Array
    direct_variance: Array
    reflected_variance: Array


class Zone:
    """A transmission as it arrives in the zone of its problem."""

    def __init__(self, signals: Signals) -> None:
        scenario, incident = (
            zone_of(signals.problem.channels),
            signals.problem.channels.alice_to_surface,
        )
        assert scenario is not None and incident is not None
        if signals.surface.phase_noise:
            raise InputError("an eve_zone cannot be judged with phase noise (--phase-noise)")
        self.scenario: Scenario = scenario
        self.signals = signals
        self.alice = np.array(scenario.alice_position, float).ravel()
        self.surface = np.array(scenario.surface_position, float).ravel()
        self.rows, self.columns = scenario.surface_rows, scenario.elements // scenario.surface_rows
        self.outgoing = [signals.surface.outgoing(incident, behind) for behind in (False, True)]
        """ΘG towards Alice's side of the surface, and towards the other."""

    def is_behind(self, points: Array) -> Array:
        return (points[..., 0] - self.surface[0]) * (self.alice[0] - self.surface[0]) < 0

    def paths(self, points: Array, behind: bool) -> Paths:
        """Alice's antennas lie along x. The surface's rows lie along y, and are stacked along z."""
        scenario = self.scenario
        cosines, sight, v_d = self._link(points - self.alice, "ae")
        present = not scenario.direct_blocked
        direct = present * sight[:, None] * _steering(cosines[:, 0], scenario.antennas)
        cosines, sight, v_r = self._link(points - self.surface, "re")
        by_column = self.outgoing[behind].reshape(self.rows, self.columns, -1).transpose(1, 0, 2)
        each_row = _steering(cosines[:, 1], self.columns) @ by_column.reshape(self.columns, -1)
        stacked = sight[:, None] * _steering(cosines[:, 2], self.rows)
        reflected = np.einsum("nr,nra->na", stacked, each_row.reshape(len(points), self.rows, -1))
        return Paths(direct, reflected, present * v_d, v_r)

    def _link(self, offsets: Array, name: str) -> tuple[Array, Array, Array]:
        """The direction cosines, √(gain·κ/(1 + κ)) and gain/(1 + κ), with the gain L₀·d^−α."""
        exponent, factor = (getattr(self.scenario, f"{of}_{name}") for of in ("exponent", "rician"))
        distance = np.linalg.norm(offsets, axis=1)
        gain = 10 ** (self.scenario.reference_gain_db / 10) * distance**-exponent
        scattered = gain / (1 + factor)
        return offsets / distance[:, None], np.sqrt(gain - scattered), scattered

    def link_at(self, cap: Constraint, point: Array, phase: float) -> ZoneLink:
        behind, signals = bool(self.is_behind(point)), self.signals
        (direct,), (reflected,), (v_d,), (v_r,) = self.paths(point[None], behind)
        outgoing = self.outgoing[behind]
        values, vectors = np.linalg.eigh(outgoing.conj().T @ outgoing)
        root = (vectors * np.sqrt(v_d + v_r * values.clip(0))) @ vectors.conj().T
        noise, (beam, jamming) = signals.thermal_noise(cap).item(), signals.columns(cap)
        return ZoneLink(
            **vars(cap),
            estimate=np.exp(-1j * phase) * direct + reflected,
            phases=np.zeros(self.scenario.elements),
            noise=noise,
            beam=beam / math.sqrt(noise),
            jamming=jamming / math.sqrt(noise),
            roots=((float(root.any()), RootShape(matrix=root)), (0.0, RootShape())),
            point=point,
            phase=phase,
        )

    def count_outages(
        self, link: ZoneLink, samples: int, rng: np.random.Generator, progress: Progress
    ) -> int:
        """Monte Carlo on the scenario's own draws of h_d and h_r, which tests the formulas above.

        Turning all of h_d by ψ is as turning its line of sight, since the rest is circular.
        """
        outgoing, events = self.outgoing[bool(self.is_behind(link.point))], 0
        batch = max(_BATCH_ENTRIES // self.scenario.elements, 1)
        for first in range(0, samples, batch):
            points = np.broadcast_to(link.point, (min(batch, samples - first), 3))
            h_r, h_d = listener_links(self.scenario, points, rng)
            rows = np.exp(-1j * link.phase) * h_d.conj() + h_r.conj() @ outgoing
            events += int(np.count_nonzero(link.fails(rows)))
            progress(len(points))
        return events


def _steering(cosines: Array, count: int) -> Array:
    """The rows exp(−jπ·m·cosine), m = 0 … count − 1, of a line with half-wavelength spacing."""
    factors = np.ones((count, len(cosines)), complex)
    factors[1:] = np.exp(-1j * np.pi * cosines)
    return factors.cumprod(0).T
