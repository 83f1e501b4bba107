"""The paper's simulation scenario: geometry, path loss and Rician fading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ocr_core.errors import InputError, first_true
from ocr_core.numerics import Array, complex_normal
from ocr_core.problem.channels import Channels
from ocr_core.problem.estimation import Estimation, Rician
from ocr_core.problem.inputs import Given, keeps_inputs
from ocr_core.problem.validation import complex_array, require_integer, require_size, shaped
from ocr_core.problem.zone import Fading, ZoneChannels, checked_boxes

Position = tuple[float, float, float]


@keeps_inputs
@dataclass(frozen=True, kw_only=True)
class Scenario(Given):
    """Random channels √(L₀·d^−α)·(√(κ/(1+κ))·LoS + √(1/(1+κ))·CN(0, 1)).

    Line-of-sight parts are half-wavelength steering vectors. Alice is a line along x. The
    surface has `surface_rows` rows stacked along z, each a line along y. Positions are in
    metres. Eves are drawn uniformly on the segment `eve_line`, unless `eve_positions` is given,
    which also sets their number.

    Each link has a path-loss exponent α and a linear Rician factor κ, which may be infinite;
    the suffixes are the paper's: a for Alice, r for the surface, b for Bob and e for Eve.
    `direct_blocked` removes the direct links.

    `bob_antennas` and `eve_antennas` lie in a line along y, and are one group of the channels' Bobs
    or Eves. With `eve_region`, two opposite corners of a box, there is one Eve, placed in it
    uniformly at random, and `eves` counts her samples: 20,000 unless given.

    With `eve_zone`, one such box or a list of them, there is one Eve, who picks her spot in them. A
    problem on the drawn channels then holds her outage at every point. It is stored as a tuple of
    boxes, each with its lower corner first.

    The channels' `sides`, which only a STAR surface uses, are "r" for a receiver on Alice's side
    of the surface's plane, and "t" for one behind it.

    docs/model.md lists every parameter with its default.
    """

    antennas: int = 2
    elements: int = 15
    eves: int = 2
    surface_rows: int = 1
    alice_position: Position = (5, 0, 20)
    surface_position: Position = (0, 50, 2)
    bob_positions: tuple[Position, ...] = ((3, 50, 0),)
    eve_line: tuple[Position, Position] = ((2, 45, 0), (2, 55, 0))
    eve_positions: tuple[Position, ...] | None = None
    reference_gain_db: float = -40.0
    exponent_ar: float = 2.2
    exponent_rb: float = 2.0
    exponent_re: float = 2.0
    exponent_ab: float = 3.5
    exponent_ae: float = 3.5
    rician_ar: float = 5.0
    rician_rb: float = 5.0
    rician_re: float = 5.0
    rician_ab: float = 5.0
    rician_ae: float = 5.0
    direct_blocked: bool = False
    eve_antennas: int = 1
    eve_region: tuple[Position, Position] | None = None
    bob_antennas: int = 1
    eve_zone: Any = None

    def __post_init__(self, given: dict[str, Any]) -> None:
        if self.eve_zone is not None:
            self._store_zone(given)
        if self.eve_region is not None:
            self._checked_points("eve_region", 2)
            if self.eve_positions is not None:
                raise InputError("eve_region and eve_positions both place the Eves; give one")
            if "eves" not in given:
                object.__setattr__(self, "eves", 20_000)
        if self.eve_positions is not None and "eves" not in given:
            object.__setattr__(self, "eves", len(self._checked_points("eve_positions")))
        for name in ("antennas", "elements", "surface_rows", "eve_antennas", "bob_antennas"):
            require_integer(name, getattr(self, name), 1)
        require_integer("eves", self.eves, 0)
        require_size(
            self.antennas,
            self.elements,
            len(self._checked_points("bob_positions")) * self.bob_antennas,
            self.eves * self.eve_antennas,
            self.eve_region is not None,
            links=True,
        )
        if self.elements % self.surface_rows:
            raise InputError(f"surface_rows ({self.surface_rows}) must divide elements")
        self._checked_points("alice_position", 1)
        self._checked_points("surface_position", 1)
        self._checked_points("eve_line", 2)
        if self.eve_positions is not None:
            self._checked_points("eve_positions", self.eves)
        if not isinstance(self.direct_blocked, bool):
            raise InputError(f"direct_blocked must be true or false; got {self.direct_blocked!r}")
        for name, value in vars(self).items():
            if name.startswith(("exponent", "rician", "reference")):
                low, high = (-300, 300) if name == "reference_gain_db" else (0, math.inf)
                if name.startswith("rician") and isinstance(value, float) and value == math.inf:
                    continue
                number = complex_array(name, value)
                if number.ndim or number.imag or not low <= number.real <= high:
                    raise InputError(f"{name} must be a number from {low} to {high}; got {value!r}")

    def _store_zone(self, given: dict[str, Any]) -> None:
        others = {
            "eves": given.get("eves", 1) != 1,
            "eve_antennas": self.eve_antennas != 1,
            "eve_line": not np.array_equal(self._checked_points("eve_line", 2), Scenario.eve_line),
            "eve_positions": self.eve_positions is not None,
            "eve_region": self.eve_region is not None,
        }
        if name := first_true(others):
            raise InputError(
                f"eve_zone (--eve-zone) is one Eve with one antenna, anywhere in its boxes, in "
                f"place of the scenario's Eves; leave out {name}"
            )
        ends = {"Alice": "alice_position", "the surface": "surface_position"}
        boxes = checked_boxes(
            self.eve_zone, {k: self._checked_points(v, 1) for k, v in ends.items()}
        )
        vars(self).update(eves=1, eve_zone=tuple(tuple(map(tuple, box)) for box in boxes.tolist()))

    def draw(self, seed: int | np.random.Generator, *, eve_seed: int = 0) -> Channels:
        """One channel realisation.

        Each link and receiver has its own random stream. With one seed, a scenario with more
        antennas, elements or Eves therefore extends a smaller one, which keeps sweeps smooth.

        Args:
            seed: a whole number, or a generator from which one is taken.
            eve_seed: another value gives fresh Eves beside the same Bobs and surface.
        """
        links = self._links(seed, eve_seed)
        if self.eve_zone is None:
            return Channels.from_links(**links)
        links |= {name: np.zeros_like(links[name]) for name in ("eve_direct", "surface_to_eve")}
        return ZoneChannels(scenario=self, **vars(Channels.from_links(**links)))

    def draw_pair(
        self,
        seed: int | np.random.Generator,
        estimator: str,
        *,
        pilot_dbm: float | None = None,
        pilot_noise_dbm: float | None = None,
        movement: float | None = None,
        wavelength: float | None = None,
        feedback_bits: int | None = None,
    ) -> tuple[Channels, Channels]:
        """An estimate of every Bob's and Eve's channels, and the truth, which is `draw(seed)`.

        Args:
            seed: as for `draw`. One seed gives the same noise at every pilot power.
            estimator: "least-squares" or "mmse", from pilots; "moved", the exact channels from
                before the receivers moved; or "quantised", from feedback.
            pilot_dbm: the power of each of the M + 1 pilots that a receiving antenna sends, while
                the surface steps through its DFT patterns. "mmse" is the linear MMSE estimate,
                with this scenario's means and covariances at the receivers' positions.
            pilot_noise_dbm: the noise on each pilot; −85 by default.
            movement: how many metres each receiver has moved, in a random level direction.
            wavelength: in metres, for "moved"; 0.1 by default.
            feedback_bits: for the phase of each entry of h_d and G_c. Amplitudes are exact.
        """
        estimation = Estimation(
            estimator=estimator,
            pilot_dbm=pilot_dbm,
            pilot_noise_dbm=pilot_noise_dbm,
            movement=movement,
            wavelength=wavelength,
            feedback_bits=feedback_bits,
        )
        if self.eve_region is not None or self.eve_zone is not None:
            name = "eve_region" if self.eve_zone is None else "eve_zone"
            raise InputError(f"an Eve in {name} is unknown, so there is no estimate of her")
        root = _whole_seed(seed)
        truth = self.draw(root)
        places = np.vstack([self._points("bob_positions"), self._eve_places(_stream(root, 0))])
        return estimation.estimate(truth, places, self._statistics, _stream(root, 6)), truth

    def links(self, seed: int | np.random.Generator, *, eve_seed: int = 0) -> dict[str, Any]:
        """The same realisation as `draw`, as the arguments of `Channels.from_links`.

        They hold G_ar (M, Nt) as "alice_to_surface", h_rb (B, M) as "surface_to_bob" and h_re
        (K, M) as "surface_to_eve".
        """
        if self.eve_zone is not None:
            raise InputError("the Eve of an eve_zone has no links; use draw, which keeps the zone")
        return self._links(seed, eve_seed)

    def _links(self, seed: int | np.random.Generator, eve_seed: int) -> dict[str, Any]:
        stream = partial(_stream, _whole_seed(seed))
        fresh = (eve_seed,) if require_integer("eve_seed", eve_seed, 0) else ()

        def fading(key: int, count: int, length: int, *more: int) -> Array:
            rows = [complex_normal(stream(key, index, *more), length) for index in range(count)]
            return np.reshape(rows, (count, length))

        def scattered(who: str, key: int, count: int, length: int, antenna: int) -> Array:
            """The scattered part of a link, at one antenna of each Bob ("b") or Eve ("e")."""
            seeds = fresh if who == "e" else ()
            more = (antenna, *seeds) if antenna or seeds else ()
            if who == "e" and self.eve_region is not None:  # One stream for all is far quicker.
                return complex_normal(stream(key, 0, *more), count, length)
            return fading(key, count, length, *more)

        def to_arrays(who: str, places: Array, antennas: int, key: int) -> tuple[Array, Array]:
            """h_r and h_d with a row per antenna, receiver by receiver."""
            per_antenna = []
            for antenna in range(antennas):
                reflected = scattered(who, key, len(places), self.elements, antenna)
                direct = scattered(who, key + 2, len(places), self.antennas, antenna)
                per_antenna.append(self._to(who, places, reflected, direct, antenna))
            h_r, h_d = (np.stack(rows, axis=1) for rows in zip(*per_antenna, strict=True))
            return h_r.reshape(-1, self.elements), h_d.reshape(-1, self.antennas)

        scatter = fading(1, self.antennas, self.elements).T
        bobs, eves = self._points("bob_positions"), self._eve_places(stream(0, *fresh))
        h_rb, h_ab = to_arrays("b", bobs, self.bob_antennas, key=2)
        h_re, h_ae = to_arrays("e", eves, self.eve_antennas, key=3)
        xs = np.append(bobs[:, 0].repeat(self.bob_antennas), eves[:, 0].repeat(self.eve_antennas))
        return {
            "alice_to_surface": self._to_surface(scatter),
            "surface_to_bob": h_rb,
            "surface_to_eve": h_re,
            "bob_direct": h_ab,
            "eve_direct": h_ae,
            "eve_groups": _groups(self.eves, self.eve_antennas),
            "eve_samples": self.eve_region is not None,
            "bob_groups": _groups(len(bobs), self.bob_antennas),
            "sides": self._is_behind(xs),
        }

    def _is_behind(self, xs: Array) -> Array:
        """Whether each x and Alice's lie on opposite sides of the surface's."""
        alice, surface = self._points("alice_position"), self._points("surface_position")
        return (xs - surface[0, 0]) * (alice - surface)[0, 0] < 0

    def _statistics(self, places: Array) -> tuple[Rician, Rician, Rician]:
        """Of G_ar, and of h_r and h_d with a row per antenna, for the Bobs and Eves at `places`."""
        bobs = len(places) - self.eves
        kinds = ("b", places[:bobs], self.bob_antennas), ("e", places[bobs:], self.eve_antennas)

        def links(scatter: Array) -> list[Array]:
            h_r: list[Array] = []
            h_d: list[Array] = []
            for who, own, antennas in kinds:
                per_antenna = [self._to(who, own, scatter, scatter, a) for a in range(antennas)]
                for rows, part in zip((h_r, h_d), zip(*per_antenna, strict=True), strict=True):
                    rows.append(np.stack(part, axis=1).reshape(-1, part[0].shape[1]))
            return [self._to_surface(scatter), np.vstack(h_r), np.vstack(h_d)]

        # A link is mean + deviation·scatter, so scatters of 0 and 1 give both.
        means, shifted = links(np.zeros(1)), links(np.ones(1))
        rows = np.vstack([own.repeat(antennas, axis=0) for _, own, antennas in kinds])
        alice, surface = self._points("alice_position"), self._points("surface_position")
        paths = surface - alice, rows - surface, rows - alice
        g_ar, h_r, h_d = (
            Rician(mean, np.abs(one - mean)[:, :1], np.linalg.norm(path, axis=1, keepdims=True))
            for mean, one, path in zip(means, shifted, paths, strict=True)
        )
        return g_ar, h_r, h_d

    def _to_surface(self, scatter: Array) -> Array:
        """G_ar, from its scattered part."""
        offset = self._points("surface_position") - self._points("alice_position")
        array, panel = self._layouts()
        line_of_sight = _steering(panel, -offset).T * _steering(array, offset).conj()
        return self._rician("ar", offset, line_of_sight, scatter)

    def _eve_places(self, rng: np.random.Generator) -> Array:
        if self.eve_positions is not None:
            return self._points("eve_positions")
        if self.eve_zone is not None:
            return np.array(self.eve_zone[0][:1])
        first, last = self._points("eve_line" if self.eve_region is None else "eve_region")
        return first + rng.random((self.eves, 1 if self.eve_region is None else 3)) * (last - first)

    def _layouts(self) -> tuple[Array, Array]:
        """Where Alice's antennas and the surface's elements are, in half wavelengths."""
        row, column = np.divmod(np.arange(self.elements), self.elements // self.surface_rows)
        return np.outer(np.arange(self.antennas), (1, 0, 0)), np.stack(
            [0 * row, column, row], axis=1
        )

    def _to(
        self, who: str, places: Array, reflected: Array, direct: Array, antenna: int = 0
    ) -> tuple[Array, Array]:
        """h_r and h_d to one antenna of each receiver, from their scattered parts."""
        array, panel = (layout - (0, antenna, 0) for layout in self._layouts())
        from_alice, from_surface = (
            places - self._points(f"{n}_position") for n in ("alice", "surface")
        )
        h_r = self._rician(f"r{who}", from_surface, _steering(panel, from_surface), reflected)
        h_d = self._rician(f"a{who}", from_alice, _steering(array, from_alice), direct)
        return h_r, (0.0 if self.direct_blocked else 1.0) * h_d

    def _points(self, name: str) -> Array:
        """The positions in a parameter that has been checked, (count, 3)."""
        return np.array(getattr(self, name), complex).real.reshape(-1, 3)

    def _checked_points(self, name: str, count: int | None = None) -> Array:
        points = getattr(self, name)
        if isinstance(points, list | tuple) and not points:
            points = np.zeros((0, 3))
        return shaped(name, points, points=count, xyz=3).real

    def _rician(self, link: str, offsets: Array, line_of_sight: Array, scatter: Array) -> Array:
        exponent, factor = getattr(self, f"exponent_{link}"), getattr(self, f"rician_{link}")
        distance = np.linalg.norm(offsets, axis=1, keepdims=True)
        gain = 10 ** (self.reference_gain_db / 10) * distance**-exponent
        if factor == math.inf:
            return np.sqrt(gain) * line_of_sight
        return np.sqrt(gain / (1 + factor)) * (math.sqrt(factor) * line_of_sight + scatter)


def listener_links(
    scenario: Scenario, places: Array, rng: np.random.Generator, antenna: int = 0
) -> tuple[Array, Array]:
    """One draw of h_r (n, M) and h_d (n, Nt) for an Eve's antenna at each of `places` (n, 3)."""
    scatter = (complex_normal(rng, len(places), n) for n in (scenario.elements, scenario.antennas))
    return scenario._to("e", places, next(scatter), next(scatter), antenna)


def eve_places(scenario: Scenario, seed: int) -> Array:
    """Where the Eves of `scenario.draw(seed)` stand, (K, 3)."""
    return scenario._eve_places(_stream(seed, 0))


def eve_fading(scenario: Scenario, places: Array) -> Fading:
    """The means and variances of the links to an Eve at each of `places` (n, 3)."""
    reflected, direct = scenario._to("e", places, np.zeros(1), np.zeros(1))

    def variance(link: str, end: str) -> Array:
        """L₀·d^−α/(1 + κ): the power of a link with no line of sight and a scatter of 1."""
        offsets = places - scenario._points(end)
        return np.abs(scenario._rician(link, offsets, np.zeros(1), np.ones(1))[:, 0]) ** 2

    of_direct = variance("ae", "alice_position") * (not scenario.direct_blocked)
    of_reflected = variance("re", "surface_position")
    return Fading(direct, reflected, of_direct, of_reflected, scenario._is_behind(places[:, 0]))


def zone_of(channels: Channels) -> Scenario | None:
    """The scenario that these channels were drawn from, if it has an `eve_zone`."""
    return channels.scenario if isinstance(channels, ZoneChannels) else None


def _whole_seed(seed: int | np.random.Generator) -> int:
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return require_integer("seed", seed, 0)


def _stream(seed: int, *key: int) -> np.random.Generator:
    """The key begins with 0 for the Eves' places, 1 to 5 for the links, and 6 for an estimate."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _groups(receivers: int, antennas: int) -> Array | None:
    return np.arange(receivers).repeat(antennas) if antennas > 1 else None


def _steering(layout: Array, offsets: Array) -> Array:
    """One steering vector per offset, for elements at `layout` in half wavelengths."""
    distance = np.linalg.norm(offsets, axis=1, keepdims=True)
    if not distance.all():
        raise InputError("two ends of a link have the same position; move one of them")
    return np.exp(1j * np.pi * (offsets / distance) @ layout.T)
