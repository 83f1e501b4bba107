"""Channel estimates after a calibration: corrected, and with a covariance for every receiver."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels


class LearntErrors(NamedTuple):
    """The Gaussian errors of the R = B + K receivers of one draw, the Bobs first.

    Attributes:
        direct: the covariance of Δh_d, (R, Nt, Nt).
        element: the covariance of each row of ΔG_c, apart from the common factor, (R, Nt, Nt).
        factor: F in ΔG_c = c·F + those rows, for one c ~ CN(0, 1), (R, M, Nt).
    """

    direct: Array
    element: Array
    factor: Array

    def present(self, part: str) -> Array:
        """Whether each receiver's "direct" or "cascaded" channel has an error, (R,)."""
        if part == "direct":
            return np.asarray(self.direct.any(axis=(1, 2)))
        return np.asarray(self.element.any(axis=(1, 2)) | self.factor.any(axis=(1, 2)))


class CorrectedChannels(Channels):
    """Its `errors` take the place of a problem's δ and of the estimates' own covariances.

    Args:
        estimates: gives the groups and sides.
        direct, cascaded: the corrected h_d (R, Nt) and G_c (R, M, Nt).
        reflected: the corrected h_r (R, M), where the correction keeps G_c = diag(h_rᴴ)·G_ar.
    """

    errors: LearntErrors

    def __init__(
        self,
        estimates: Channels,
        direct: Array,
        cascaded: Array,
        reflected: Array | None,
        errors: LearntErrors,
    ) -> None:
        bobs = estimates.bobs
        vars(self).update(
            vars(estimates),
            bob_direct=direct[:bobs],
            eve_direct=direct[bobs:],
            bob_cascaded=cascaded[:bobs],
            eve_cascaded=cascaded[bobs:],
            alice_to_surface=None if reflected is None else estimates.alice_to_surface,
            surface_to_bob=None if reflected is None else reflected[:bobs],
            surface_to_eve=None if reflected is None else reflected[bobs:],
            direct_covariance=None,
            cascaded_covariance=None,
            errors=errors,
        )
