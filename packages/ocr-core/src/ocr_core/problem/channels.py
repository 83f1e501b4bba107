"""Channel estimates in physical amplitudes."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.problem.validation import (
    MAX_ANTENNAS_WITH_COVARIANCE,
    MAX_RECEIVERS,
    complex_array,
    covariances,
    frozen,
    group_numbers,
    require_size,
    shaped,
    side_letters,
)

_LINKS = ("alice_to_surface", "surface_to_bob", "surface_to_eve")
_PARTS = {
    "direct": attrgetter("bob_direct", "eve_direct"),
    "cascaded": attrgetter("bob_cascaded", "eve_cascaded"),
    "reflected": attrgetter("surface_to_bob", "surface_to_eve"),
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Channels:
    """The channels from Alice to B Bobs and K Eves, direct and through the surface.

    A receiver sees hᴴx, with hᴴ = h_dᴴ + φᵀG_c. A first axis of length one may be left out.

    Attributes:
        bob_direct: h_ab, (B, Nt) complex.
        bob_cascaded: G_cb, (B, M, Nt) complex.
        eve_direct: the estimate of h_ae, (K, Nt) complex.
        eve_cascaded: the estimate of G_ce, (K, M, Nt) complex. Past 256 Eves, `from_links` forms it
            only when it is read.
        direct_covariance: Σ_he, (Nt, Nt) or one per Eve. Replaces `Problem.direct_error`.
        cascaded_covariance: Σ_ge of vec(ΔG_ce), columns stacked, (MNt, MNt) or one per Eve.
            Replaces `Problem.cascaded_error`.
        eve_groups, eve_samples, bob_groups: the defaults of those arguments of `Problem`, or None.
            A scenario with arrays or a region sets them.
        sides: 0 for each receiver in front of the surface and 1 behind it, (B + K,), or None: the
            default of a STAR surface's. They may be given as "r" and "t".
        alice_to_surface, surface_to_bob, surface_to_eve: the links of `from_links`, or None. Active
            and beyond-diagonal surfaces need them.

    The links and `sides` are dropped where they no longer fit the cascades, as in a copy with other
    receivers.
    """

    bob_direct: Array
    bob_cascaded: Array
    eve_direct: Array
    eve_cascaded: Array
    direct_covariance: Array | None
    cascaded_covariance: Array | None
    eve_groups: Array | None
    eve_samples: bool | None
    bob_groups: Array | None
    sides: Array | None
    alice_to_surface: Array | None
    surface_to_bob: Array | None
    surface_to_eve: Array | None

    def __init__(
        self,
        *,
        bob_direct: ArrayLike,
        bob_cascaded: ArrayLike,
        eve_direct: ArrayLike,
        eve_cascaded: ArrayLike,
        direct_covariance: ArrayLike | None = None,
        cascaded_covariance: ArrayLike | None = None,
        eve_groups: ArrayLike | None = None,
        eve_samples: bool | None = None,
        bob_groups: ArrayLike | None = None,
        sides: ArrayLike | None = None,
        alice_to_surface: ArrayLike | None = None,
        surface_to_bob: ArrayLike | None = None,
        surface_to_eve: ArrayLike | None = None,
    ) -> None:
        g_cb = shaped("G_cb (bob_cascaded)", bob_cascaded, B=None, M=None, Nt=None)
        bobs, elements, antennas = g_cb.shape
        g_ce = shaped("G_ce (eve_cascaded)", eve_cascaded, K=None, M=elements, Nt=antennas)
        require_size(antennas, elements, bobs, len(g_ce), samples=None)
        self._store(
            g_cb, len(g_ce), bob_direct, eve_direct, direct_covariance, cascaded_covariance,
            eve_groups, eve_samples, bob_groups, sides,
        )  # fmt: skip
        vars(self)["eve_cascaded"] = g_ce
        given = alice_to_surface, surface_to_bob, surface_to_eve
        if all(link is not None for link in given):
            g_ar, h_rb, h_re = links = _checked_links(*given)
            if _is_cascade(g_cb, h_rb, g_ar) and _is_cascade(g_ce, h_re, g_ar):
                vars(self).update(zip(_LINKS, links, strict=True))

    def _store(
        self,
        g_cb: Array,
        eves: int,
        bob_direct: ArrayLike,
        eve_direct: ArrayLike,
        direct_covariance: ArrayLike | None,
        cascaded_covariance: ArrayLike | None,
        eve_groups: ArrayLike | None,
        eve_samples: bool | None,
        bob_groups: ArrayLike | None,
        sides: ArrayLike | None,
    ) -> None:
        """Check and store all but the Eves' cascades and the links."""
        bobs, elements, antennas = g_cb.shape
        if direct_covariance is not None:
            direct_covariance = covariances("Sigma_he", direct_covariance, antennas, eves)
        if cascaded_covariance is not None:
            if antennas > MAX_ANTENNAS_WITH_COVARIANCE:
                raise InputError(f"Sigma_ge needs Nt of at most {MAX_ANTENNAS_WITH_COVARIANCE}")
            side = elements * antennas
            cascaded_covariance = covariances("Sigma_ge", cascaded_covariance, side, eves)
        vars(self).update(
            bob_direct=shaped("h_ab (bob_direct)", bob_direct, B=bobs, Nt=antennas),
            bob_cascaded=g_cb,
            eve_direct=shaped("h_ae (eve_direct)", eve_direct, K=eves, Nt=antennas),
            direct_covariance=direct_covariance,
            cascaded_covariance=cascaded_covariance,
            eve_groups=None if eve_groups is None else group_numbers(eve_groups, eves),
            eve_samples=True if eve_samples else None,
            bob_groups=None if bob_groups is None else group_numbers(bob_groups, bobs, "Bob"),
            sides=None if sides is None else frozen(1 * (side_letters(sides) == "t")),
            **dict.fromkeys(_LINKS),
        )
        if self.sides is not None and len(self.sides) != bobs + eves:
            vars(self)["sides"] = None

    if not TYPE_CHECKING:  # A type checker would otherwise accept any attribute.

        def __getattr__(self, name: str) -> Array:
            """The cascades that `from_links` left to be formed."""
            if name != "eve_cascaded" or "surface_to_eve" not in vars(self):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            require_size(self.antennas, self.elements, self.bobs, self.eves, samples=None)
            vars(self)[name] = frozen(_cascade(self.surface_to_eve, self.alice_to_surface))
            return vars(self)[name]

    @classmethod
    def from_links(
        cls,
        *,
        alice_to_surface: ArrayLike,
        surface_to_bob: ArrayLike,
        surface_to_eve: ArrayLike,
        bob_direct: ArrayLike,
        eve_direct: ArrayLike,
        direct_covariance: ArrayLike | None = None,
        cascaded_covariance: ArrayLike | None = None,
        eve_groups: ArrayLike | None = None,
        eve_samples: bool | None = None,
        bob_groups: ArrayLike | None = None,
        sides: ArrayLike | None = None,
    ) -> Channels:
        """Form the cascades G_c = diag(h_rᴴ)·G_ar. The other arguments are those of `Channels`.

        Args:
            alice_to_surface: G_ar, (M, Nt).
            surface_to_bob: h_rb, (B, M).
            surface_to_eve: h_re, (K, M).
        """
        g_ar, h_rb, h_re = links = _checked_links(alice_to_surface, surface_to_bob, surface_to_eve)
        channels = object.__new__(cls)
        channels._store(
            complex_array("G_cb (bob_cascaded)", _cascade(h_rb, g_ar)), len(h_re), bob_direct,
            eve_direct, direct_covariance, cascaded_covariance, eve_groups, eve_samples, bob_groups,
            sides,
        )  # fmt: skip
        if len(h_re) <= MAX_RECEIVERS:
            g_ce = complex_array("G_ce (eve_cascaded)", _cascade(h_re, g_ar))
            vars(channels)["eve_cascaded"] = g_ce
        vars(channels).update(zip(_LINKS, links, strict=True))
        return channels

    @property
    def antennas(self) -> int:
        return int(self.bob_cascaded.shape[2])

    @property
    def elements(self) -> int:
        return int(self.bob_cascaded.shape[1])

    @property
    def bobs(self) -> int:
        return len(self.bob_direct)

    @property
    def eves(self) -> int:
        return len(self.eve_direct)

    def __repr__(self) -> str:
        return f"Channels(Nt={self.antennas}, M={self.elements}, B={self.bobs}, K={self.eves})"


def of_receivers(channels: Channels, part: str, rows: Array) -> Array:
    """The "direct", "cascaded" or "reflected" channels of `rows`, which count from the Bobs.

    The rows are Eves alone, in any shape; or a vector of all the Bobs and then any Eves.
    """
    if part == "cascaded" and not holds_cascades(channels):
        return _cascade(of_receivers(channels, "reflected", rows), channels.alice_to_surface)
    bobs, eves = _PARTS[part](channels)
    count = len(bobs)
    if rows.flat[0] >= count:
        return eves.take(rows - count, 0)
    return np.concatenate([bobs.take(rows[:count], 0), eves.take(rows[count:] - count, 0)])


def holds_cascades(channels: Channels) -> bool:
    """False where only the links of many Eves are held, which takes Nt times less memory."""
    return "eve_cascaded" in vars(channels)


def with_eves(channels: Channels, eves: Array) -> Channels:
    """The same channels with these of their Eves, who are not in groups."""
    bobs, fewer = channels.bobs, object.__new__(Channels)
    own = {name: vars(channels)[name] for name in ("eve_direct", "surface_to_eve")}
    for name in ("direct_covariance", "cascaded_covariance"):
        if (matrices := vars(channels)[name]) is not None and len(matrices) > 1:
            own[name] = matrices
    vars(fewer).update(vars(channels), **{k: v[eves] for k, v in own.items() if v is not None})
    rows = np.append(np.arange(bobs), bobs + eves)
    vars(fewer).update(
        eve_cascaded=of_receivers(channels, "cascaded", rows)[bobs:],
        sides=None if channels.sides is None else channels.sides[rows],
        eve_groups=None,
        eve_samples=None,
    )
    return fewer


def _cascade(h_r: Array, g_ar: Any) -> Array:
    """G_c = diag(h_rᴴ)·G_ar, (..., M, Nt)."""
    return h_r.conj()[..., None] * g_ar


def _checked_links(*links: Any) -> tuple[Array, Array, Array]:
    g_ar = shaped("G_ar (alice_to_surface)", links[0], M=None, Nt=None)
    elements, antennas = g_ar.shape
    h_rb = shaped("h_rb (surface_to_bob)", links[1], B=None, M=elements)
    h_re = shaped("h_re (surface_to_eve)", links[2], K=None, M=elements)
    require_size(antennas, elements, len(h_rb), len(h_re), samples=None, links=True)
    return g_ar, h_rb, h_re


def _is_cascade(cascade: Array, h_r: Array, g_ar: Array) -> bool:
    fits = cascade.shape == (len(h_r), *g_ar.shape)
    return fits and np.allclose(cascade, _cascade(h_r, g_ar), rtol=1e-9, atol=0)
