"""Channel estimates in physical amplitudes."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.model.validation import (
    MAX_ANTENNAS_WITH_COVARIANCE,
    covariances,
    group_numbers,
    require_size,
    shaped,
)
from ocr_core.numerics import Array


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Channels:
    """The channels from Alice to B Bobs and K Eves, direct and through the surface.

    A receiver sees hᴴx, with hᴴ = h_dᴴ + φᵀG_c. A first axis of length one may be left out.

    Attributes:
        bob_direct: h_ab, (B, Nt) complex.
        bob_cascaded: G_cb, (B, M, Nt) complex.
        eve_direct: the estimate of h_ae, (K, Nt) complex.
        eve_cascaded: the estimate of G_ce, (K, M, Nt) complex.
        direct_covariance: Σ_he, (Nt, Nt) or one per Eve. Replaces `Problem.direct_error`.
        cascaded_covariance: Σ_ge of vec(ΔG_ce), columns stacked, (MNt, MNt) or one per Eve.
            Replaces `Problem.cascaded_error`.
        eve_groups, eve_samples: the defaults of those arguments of `Problem`, or None. A scenario
            with arrays or a region sets them.
    """

    bob_direct: Array
    bob_cascaded: Array
    eve_direct: Array
    eve_cascaded: Array
    direct_covariance: Array | None
    cascaded_covariance: Array | None
    eve_groups: Array | None
    eve_samples: bool | None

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
    ) -> None:
        g_cb = shaped("G_cb (bob_cascaded)", bob_cascaded, B=None, M=None, Nt=None)
        bobs, elements, antennas = g_cb.shape
        g_ce = shaped("G_ce (eve_cascaded)", eve_cascaded, K=None, M=elements, Nt=antennas)
        eves = len(g_ce)
        require_size(antennas, elements, bobs, eves, samples=True)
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
            eve_cascaded=g_ce,
            direct_covariance=direct_covariance,
            cascaded_covariance=cascaded_covariance,
            eve_groups=None if eve_groups is None else group_numbers(eve_groups, eves),
            eve_samples=True if eve_samples else None,
        )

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
    ) -> Channels:
        """Form the cascades G_c = diag(h_rᴴ)·G_ar. The other arguments are those of `Channels`.

        Args:
            alice_to_surface: G_ar, (M, Nt).
            surface_to_bob: h_rb, (B, M).
            surface_to_eve: h_re, (K, M).
        """
        g_ar = shaped("G_ar (alice_to_surface)", alice_to_surface, M=None, Nt=None)
        elements, antennas = g_ar.shape
        h_rb = shaped("h_rb (surface_to_bob)", surface_to_bob, B=None, M=elements)
        h_re = shaped("h_re (surface_to_eve)", surface_to_eve, K=None, M=elements)
        require_size(antennas, elements, len(h_rb), len(h_re), samples=True)
        return cls(
            bob_direct=bob_direct,
            bob_cascaded=h_rb.conj()[:, :, None] * g_ar,
            eve_direct=eve_direct,
            eve_cascaded=h_re.conj()[:, :, None] * g_ar,
            direct_covariance=direct_covariance,
            cascaded_covariance=cascaded_covariance,
            eve_groups=eve_groups,
            eve_samples=eve_samples,
        )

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
