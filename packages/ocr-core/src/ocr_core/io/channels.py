"""Channels from users' files, in their names and conventions."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.axes import AXES
from ocr_core.io.layout import SPLITS, is_plain, needed_roles, oriented, who_is_who
from ocr_core.io.storage import FilePath, write_variables
from ocr_core.io.workspace import Workspace
from ocr_core.model.channels import Channels
from ocr_core.model.validation import require_choice, require_integer, require_size
from ocr_core.numerics import Array

ROLES = (*AXES, "Sigma_he", "Sigma_ge")


class ChannelFiles:
    """Channel files, read once; `draw` gives one realisation as `Channels`.

    Draws and users are counted from 1, as in MATLAB and on the command line.

    Args:
        paths: one file or several, in any of the supported formats.
        names: role → the files' name for it, such as {"G_ar": "G", "h_d": "Hd", "h_r": "Hr"}.
        users: "rows" or "columns". Our own names imply rows.
        convention: "hermitian" for h_dᴴ + h_rᴴΘG, "plain" for H_d + H_r·Θ·G. Our own names
            imply "hermitian".
        bob_users, eve_users: who is who in `h_d` and `h_r`. By default Eves are all the others.
        direct_blocked: take the direct links as zero; the files need not hold them.

    Attributes:
        draws: how many realisations the files hold.
    """

    def __init__(
        self,
        paths: FilePath | Sequence[FilePath],
        *,
        names: Mapping[str, str] | None = None,
        users: str | None = None,
        convention: str | None = None,
        bob_users: Sequence[int] | None = None,
        eve_users: Sequence[int] | None = None,
        direct_blocked: bool = False,
    ) -> None:
        names = dict(names or {})
        for role in names:
            require_choice("role", role, ROLES)
        workspace = Workspace([paths] if isinstance(paths, str | os.PathLike) else paths)
        roles = needed_roles(workspace, names, direct_blocked)
        stored = {role: workspace.numeric(names.get(role, role)) for role in roles}
        self._covariances = {
            role: workspace.numeric(names.get(role, role))
            for role in ("Sigma_he", "Sigma_ge")
            if role in names or role in workspace
        }
        foreign = any(
            names.get(role, role) != role or role in SPLITS for role in stored if role != "G_ar"
        )
        self._arrays, self._sizes, self._users = oriented(stored, users, foreign)
        self._conjugate = is_plain(stored, convention, foreign)
        self._who = who_is_who(self._sizes.get("users"), bob_users, eve_users)
        counts = [len(part) for part in self._who] or [self._sizes["B"], self._sizes.get("K", 0)]
        require_size(self._sizes["Nt"], self._sizes["M"], *counts)
        self.draws = self._sizes["draws"]

    def draw(self, number: int | None = None) -> Channels:
        """Realisation `number`, which may be left out where there is only one."""
        if number is None and self.draws > 1:
            raise InputError(f"the files hold {self.draws} draws; pick one with --draw (from 1)")
        index = 0 if number is None else require_integer("draw", number, 1, self.draws) - 1
        antennas, elements = self._sizes["Nt"], self._sizes["M"]
        parts = {"h_re": np.zeros((0, elements)), "G_ce": np.zeros((0, elements, antennas))}
        for role, array in self._arrays.items():
            one = array[..., index if array.shape[-1] > 1 else 0]
            one = one.conj() if self._conjugate and role.startswith("h") else one
            if role in SPLITS:
                parts |= {new: one[who] for new, who in zip(SPLITS[role], self._who, strict=True)}
            else:
                parts[role] = one
        bobs, eves = (parts[r] for r in (("h_rb", "h_re") if "G_ar" in parts else SPLITS["G_c"]))
        shared: dict[str, Any] = {
            "bob_direct": parts.get("h_ab", np.zeros((len(bobs), antennas))),
            "eve_direct": parts.get("h_ae", np.zeros((len(eves), antennas))),
            "direct_covariance": self._covariance("Sigma_he", antennas),
            "cascaded_covariance": self._covariance("Sigma_ge", antennas * elements),
        }
        if "G_ar" not in parts:
            return Channels(bob_cascaded=bobs, eve_cascaded=eves, **shared)
        return Channels.from_links(
            alice_to_surface=parts["G_ar"], surface_to_bob=bobs, surface_to_eve=eves, **shared
        )

    def _covariance(self, role: str, side: int) -> Array | None:
        matrix = self._covariances.get(role)
        if matrix is not None and side == 1:
            return matrix.reshape(-1, 1, 1)
        if matrix is not None and matrix.ndim == 3 and self._users == "columns":
            return np.moveaxis(matrix, -1, 0)
        return matrix


def load_channels(paths: FilePath | Sequence[FilePath]) -> Channels:
    """Channels stored under our own names. For other names or several draws use `ChannelFiles`."""
    return ChannelFiles(paths).draw()


def save_channels(
    path: FilePath, channels: Channels, settings: Mapping[str, Any] | None = None
) -> None:
    """Write .npz, .mat or .json with the cascades; `settings` records where they came from."""
    arrays = {
        "h_ab": channels.bob_direct,
        "G_cb": channels.bob_cascaded,
        "h_ae": channels.eve_direct,
        "G_ce": channels.eve_cascaded,
        "Sigma_he": channels.direct_covariance,
        "Sigma_ge": channels.cascaded_covariance,
    }
    write_variables(path, {k: v for k, v in arrays.items() if v is not None}, settings or {})
