"""The paper's simulation scenario: geometry, path loss and Rician fading."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.channels import Channels
from ocr_core.model.validation import complex_array, require_integer, require_size, shaped
from ocr_core.numerics import Array, complex_normal

Position = tuple[float, float, float]


class _Implied(int):
    """A number of Eves that nobody asked for, so that `eve_positions` may set it."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Random channels √(L₀·d^−α)·(√(κ/(1+κ))·LoS + √(1/(1+κ))·CN(0, 1)).

    Line-of-sight parts are half-wavelength steering vectors. Alice is a line along x. The
    surface has `surface_rows` rows stacked along z, each a line along y. Positions are in
    metres. Eves are drawn uniformly on the segment `eve_line`, unless `eve_positions` is given,
    which also sets their number.

    Each link has a path-loss exponent α and a linear Rician factor κ, which may be infinite;
    the suffixes are the paper's: a for Alice, r for the surface, b for Bob and e for Eve.
    `direct_blocked` removes the direct links.

    An Eve with `eve_antennas` has them in a line along y, and they are one group of the channels'
    Eves. With `eve_region`, two opposite corners of a box, there is one Eve anywhere in it, and
    `eves` counts her samples: 20,000 unless given.
    """

    antennas: int = 2
    elements: int = 15
    eves: int = _Implied(2)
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

    def __post_init__(self) -> None:
        if self.eve_region is not None:
            self._points("eve_region", 2)
            if self.eve_positions is not None:
                raise InputError("eve_region and eve_positions both place the Eves; give one")
            if isinstance(self.eves, _Implied):
                object.__setattr__(self, "eves", _Implied(20_000))
        if self.eve_positions is not None and isinstance(self.eves, _Implied):
            object.__setattr__(self, "eves", _Implied(len(self._points("eve_positions"))))
        for name, least in (
            ("antennas", 1),
            ("elements", 1),
            ("eves", 0),
            ("surface_rows", 1),
            ("eve_antennas", 1),
        ):
            require_integer(name, getattr(self, name), least)
        require_size(
            self.antennas,
            self.elements,
            len(self._points("bob_positions")),
            self.eves * self.eve_antennas,
            self.eve_region is not None,
        )
        if self.elements % self.surface_rows:
            raise InputError(f"surface_rows ({self.surface_rows}) must divide elements")
        self._points("alice_position", 1)
        self._points("surface_position", 1)
        self._points("eve_line", 2)
        if self.eve_positions is not None:
            self._points("eve_positions", self.eves)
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

    def draw(self, seed: int | np.random.Generator, *, eve_seed: int = 0) -> Channels:
        """One channel realisation.

        Each link and receiver has its own random stream. With one seed, a scenario with more
        antennas, elements or Eves therefore extends a smaller one, which keeps sweeps smooth.

        Args:
            eve_seed: another value gives fresh Eves beside the same Bobs and surface.
        """
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        root = require_integer("seed", seed, 0)

        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(root, spawn_key=key))

        fresh = (require_integer("eve_seed", eve_seed, 0),) if eve_seed else ()

        def eve_stream(key: int, index: int = 0, antenna: int = 0) -> np.random.Generator:
            keys = (
                (key, index, antenna, *fresh) if antenna or fresh else (key, index) if key else (0,)
            )
            return stream(*keys)

        def fading(key: int, count: int, length: int) -> Array:
            rows = [complex_normal(stream(key, index), length) for index in range(count)]
            return np.reshape(rows, (count, length))

        alice, surface = self._points("alice_position"), self._points("surface_position")
        bobs = self._points("bob_positions")
        if self.eve_region is not None:
            first, last = self._points("eve_region")
            eves = first + eve_stream(0).random((self.eves, 3)) * (last - first)
        elif self.eve_positions is None:
            first, last = self._points("eve_line")
            eves = first + eve_stream(0).random((self.eves, 1)) * (last - first)
        else:
            eves = self._points("eve_positions")
        array = np.outer(np.arange(self.antennas), (1, 0, 0))
        row, column = np.divmod(np.arange(self.elements), self.elements // self.surface_rows)
        panel = np.stack([0 * row, column, row], axis=1)

        def link(key: int, name: str, layout: Array, offsets: Array) -> Array:
            scatter = fading(key, len(offsets), len(layout))
            return self._rician(name, offsets, _steering(layout, offsets), scatter)

        def to_eves(key: int, name: str, layout: Array, offsets: Array) -> Array:
            """(Eves·antennas, elements). A region's many samples share a stream per antenna."""
            rows, shape = [], (len(offsets), len(layout))
            for antenna in range(self.eve_antennas):
                if self.eve_region is None:
                    streams = (eve_stream(key, index, antenna) for index in range(len(offsets)))
                    scatter = np.reshape(
                        [complex_normal(one, len(layout)) for one in streams], shape
                    )
                else:
                    scatter = complex_normal(eve_stream(key, 0, antenna), *shape)
                sight = _steering(layout - (0, antenna, 0), offsets)
                rows.append(self._rician(name, offsets, sight, scatter))
            return np.stack(rows, axis=1).reshape(-1, len(layout))

        sight = _steering(panel, alice - surface).T * _steering(array, surface - alice).conj()
        scatter = fading(1, self.antennas, self.elements).T
        direct_gain = 0.0 if self.direct_blocked else 1.0
        return Channels.from_links(
            alice_to_surface=self._rician("ar", surface - alice, sight, scatter),
            surface_to_bob=link(2, "rb", panel, bobs - surface),
            surface_to_eve=to_eves(3, "re", panel, eves - surface),
            bob_direct=direct_gain * link(4, "ab", array, bobs - alice),
            eve_direct=direct_gain * to_eves(5, "ae", array, eves - alice),
            eve_groups=np.arange(self.eves).repeat(self.eve_antennas)
            if self.eve_antennas > 1
            else None,
            eve_samples=self.eve_region is not None,
        )

    def _points(self, name: str, count: int | None = None) -> Array:
        points = getattr(self, name)
        if isinstance(points, list | tuple) and not points:
            points = np.zeros((0, 3))
        return shaped(name, points, points=count, xyz=3).real

    def _rician(self, link: str, offsets: Array, sight: Array, scatter: Array) -> Array:
        exponent, factor = getattr(self, f"exponent_{link}"), getattr(self, f"rician_{link}")
        distance = np.linalg.norm(offsets, axis=1, keepdims=True)
        gain = 10 ** (self.reference_gain_db / 10) * distance**-exponent
        if factor == math.inf:
            return np.sqrt(gain) * sight
        return np.sqrt(gain / (1 + factor)) * (math.sqrt(factor) * sight + scatter)


def _steering(layout: Array, offsets: Array) -> Array:
    """One steering vector per offset, for elements at `layout` in half wavelengths."""
    distance = np.linalg.norm(offsets, axis=1, keepdims=True)
    if not distance.all():
        raise InputError("two ends of a link have the same position; move one of them")
    return np.exp(1j * np.pi * (offsets / distance) @ layout.T)
