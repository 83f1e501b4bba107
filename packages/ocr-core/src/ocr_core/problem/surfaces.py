"""The surfaces as users state them. Their formulas are in `system/surfaces/`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.problem.limits import limits_received_power
from ocr_core.problem.option import DBM, SURFACE, Range, check_numbers, option
from ocr_core.problem.requirements import Requirements
from ocr_core.problem.validation import MAX_ELEMENTS, MAX_RECEIVERS, side_letters

_AMPLITUDE = Range(lambda x: (x >= 0) & (x <= 1), "from 0 to 1")
_GAIN = Range(lambda x: np.abs(x) <= 120, "from -120 to 120 dB")
_DEGREES = Range(lambda x: (x >= 0) & (x <= 180), "from 0 to 180 degrees")
# Of a beyond-diagonal surface: M, the coefficients that are searched, and the entries of the
# matrices that take those to every receiver's channel.
_MAX_CONNECTED, _MAX_COEFFICIENTS, _MAX_PATHS = 2048, 2**15, 2**25


class StatedSurface:
    """What a `Problem` asks of its surface. The underscores keep it out of the public interface."""

    def __post_init__(self) -> None:
        check_numbers(self)

    def _shape(self, elements: int) -> tuple[int, ...]:
        """Of a design's φ."""
        return (elements,)

    def _require(self, problem: Requirements) -> None:
        """Refuse by name what it cannot be combined with, before anything large is allocated."""

    def _assumptions(self) -> list[str]:
        """What its model takes as known or ideal, for the summary."""
        return []


@dataclass(frozen=True, kw_only=True)
class PassiveSurface(StatedSurface):
    """Element m reflects with φ_m = a(θ_m)·exp(jθ_m), for the angle θ_m that it is set to.

    Attributes:
        min_amplitude: a_min in a(θ) = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min. With 1,
            the elements are ideal.
        phase_bits: the angles are 2π·i/2^phase_bits. With None, any angle.
        phase_noise: in degrees. Each φ_m is turned by its own ε_m, uniform within ±phase_noise.
            Then Bob has an outage too, and the constraint is "sampled".
    """

    # fmt: off
    min_amplitude: float = option(
        1.0, _AMPLITUDE, SURFACE, "Least amplitude of an element",
        "the least amplitude of a lossy element",
    )
    phase_bits: int | None = option(
        None, range(1, 17), SURFACE, "Phase resolution (bits)", "restrict phases to 2^N values",
    )
    phase_noise: float = option(
        0.0, _DEGREES, SURFACE, "Largest phase error (degrees)",
        "each phase is off by up to this many degrees, at random", version=3,
    )
    # fmt: on

    def _require(self, problem: Requirements) -> None:
        if self.phase_noise:
            _require_uncorrelated(problem, "phase_noise (--phase-noise)")

    def _assumptions(self) -> list[str]:
        least, noise = self.min_amplitude, self.phase_noise
        lossy = f"Elements are lossy: the amplitude falls to {least:g} with the phase"
        noisy = f"Each phase is off by up to ±{noise:g}°, uniformly and independently of the others"
        return [lossy] * (least < 1) + [noisy] * (noise > 0)


@dataclass(frozen=True, kw_only=True)
class ActiveSurface(StatedSurface):
    """Each element amplifies what reaches it, and a noise of its own, within a power for them all.

    The power that a design minimises, or spends of a budget, is Alice's alone.

    Attributes:
        power_dbm: P_s, the most that the elements put out together.
        max_gain_db: 20·log₁₀ of the largest |φ_m|.
        noise_dbm: σ_v², at each element's input. By default the first Bob's noise.
    """

    # fmt: off
    power_dbm: float = option(
        MISSING, DBM, SURFACE, "Surface's power (dBm)",
        "the most that an active surface puts out", version=3, name="surface_power_dbm",
    )
    max_gain_db: float = option(
        40.0, _GAIN, SURFACE, "Largest gain of an element (dB)",
        "the largest gain of an active element", version=3,
    )
    noise_dbm: float | None = option(
        None, DBM, SURFACE, "Surface's noise (dBm)",
        "an active element's noise (default: the first Bob's)", version=3, name="surface_noise_dbm",
    )
    # fmt: on

    def _require(self, problem: Requirements) -> None:
        _require_links(problem, "active")
        if limits_received_power(problem.limits):
            raise InputError(
                "min_received_dbm and max_received_dbm count Alice's signals alone, and an active "
                "surface adds its amplified noise; use another surface, or leave them out"
            )

    def _assumptions(self) -> list[str]:
        return [
            "The amplified noise reaches each receiver through the given h_r, which has no error",
            "Its output is computed from the given G_ar, and is no part of Alice's power",
        ]


@dataclass(frozen=True, kw_only=True)
class StarSurface(StatedSurface):
    """Each element splits its energy: it reflects with φʳ_m and transmits with φᵗ_m.

    A design's φ is (2, M), reflection first.

    Attributes:
        sides: "r" or "t" for each receiver, the Bobs first, such as "r,t,r,t". By default those of
            the channels, which a scenario sets.
        coupled: an element's two phases differ by ±90°.
    """

    # fmt: off
    sides: str | Sequence[str] | None = option(
        None, "labels", SURFACE, "Receivers' sides",
        "each receiver's side of a STAR surface, the Bobs first: r in front of it, t behind",
        version=3,
    )
    # fmt: on
    coupled: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.coupled, bool):
            raise InputError(f"coupled must be true or false; got {self.coupled!r}")
        if self.sides is not None:
            vars(self)["sides"] = tuple(side_letters(self.sides).tolist())

    def _shape(self, elements: int) -> tuple[int, ...]:
        return 2, elements

    def _assumptions(self) -> list[str]:
        phases = "phases 90° apart" if self.coupled else "any two phases"
        return [
            f"Each receiver's side is known; elements split their energy losslessly, with {phases}"
        ]


@dataclass(frozen=True, kw_only=True)
class BeyondDiagonalSurface(StatedSurface):
    """The elements are connected in groups, each a lossless, reciprocal network.

    A design's φ is the (M, M) matrix Θ, with a symmetric unitary block for each group.

    Attributes:
        group_size: the side of a block, which must divide M. By default M: fully connected.
    """

    # fmt: off
    group_size: int | None = option(
        None, range(1, MAX_ELEMENTS + 1), SURFACE, "Elements per group",
        "the side of a beyond-diagonal surface's blocks (default M)", version=3,
    )
    # fmt: on

    def _shape(self, elements: int) -> tuple[int, ...]:
        return elements, elements

    def _block_sides(self, problem: Requirements) -> tuple[int, int]:
        """The side of a block, and of the smaller one that is searched in its place.

        `system/surfaces/beyond_diagonal.py` says why twice the number of antennas and receivers is
        enough. That does not hold for an unknown Eve, who may be anywhere, nor for a user's own
        function, which may read all of Θ.
        """
        channels = problem.channels
        group = self.group_size or channels.elements
        span = channels.antennas + channels.bobs + channels.eves
        return group, group if problem.eve_samples or problem._terms else min(group, 2 * span)

    def _require(self, problem: Requirements) -> None:
        channels = problem.channels
        group, side = self._block_sides(problem)
        _require_links(problem, "beyond-diagonal")
        _require_uncorrelated(problem, "a beyond-diagonal surface")
        if channels.elements % group:
            raise InputError(f"group_size ({group}) must divide the {channels.elements} elements")
        count = channels.elements // group * side**2
        searched = channels.eves if problem.eve_samples else min(channels.eves, MAX_RECEIVERS)
        paths = count * channels.antennas * (channels.bobs + searched)
        for name, size, most, remedy in (
            ("M", channels.elements, _MAX_CONNECTED, "use another surface"),
            ("the search's coefficients", count, _MAX_COEFFICIENTS, "use smaller groups"),
            ("the search's paths", paths, _MAX_PATHS, "use smaller groups, or fewer receivers"),
        ):
            if size > most:
                raise InputError(
                    f"a beyond-diagonal design grows as M², and with {name} at {size:,} it is "
                    f"past the limit of {most:,}; {remedy}"
                )

    def _assumptions(self) -> list[str]:
        return [
            "Each group of elements is a lossless, reciprocal network, with no mutual coupling",
            "A cascade's error has the power δ²‖G_c‖²‖Θ‖², as for a diagonal surface",
        ]


class Kind(NamedTuple):
    """A name of `--surface` stands for this class, with the fields in `fixed`."""

    stated: Any
    fixed: Mapping[str, Any] = {}


SURFACES = {
    "passive": Kind(PassiveSurface),
    "active": Kind(ActiveSurface),
    "star": Kind(StarSurface, {"coupled": False}),
    "star-coupled": Kind(StarSurface, {"coupled": True}),
    "beyond-diagonal": Kind(BeyondDiagonalSurface),
}


def name_of(surface: object) -> str:
    for name, kind in SURFACES.items():
        if isinstance(surface, kind.stated) and kind.fixed.items() <= vars(surface).items():
            return name
    classes = ", ".join(dict.fromkeys(kind.stated.__name__ for kind in SURFACES.values()))
    raise InputError(f"surface must be one of {classes}; got {surface!r:.60}")


def _require_links(problem: Requirements, surface: str) -> None:
    if problem.channels.alice_to_surface is None:
        raise InputError(
            f"the surface {surface} needs the separate links G_ar, h_rb and h_re, and these "
            "channels hold only the cascades. Give those (Channels.from_links, or 'ocr scenario "
            "--links'), or use the surface passive or star"
        )


def _require_uncorrelated(problem: Requirements, what: str) -> None:
    """For a model that states the cascade's error by its variance alone."""
    correlated = (problem.error_correlation * problem.cascaded_error).any() or (
        problem.bob_error_correlation * problem.bob_cascaded_error
    ).any()
    if correlated or problem.channels.cascaded_covariance is not None:
        raise InputError(
            f"{what} cannot take a correlated error of the cascade (error_correlation or "
            "Sigma_ge); use uncorrelated errors, or Sigma_he for the direct link alone"
        )
