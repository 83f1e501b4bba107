"""Channels from users' files, in their names and conventions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ocr_core.io.doubts import doubts
from ocr_core.io.reading import Reading, Recipe
from ocr_core.io.storage import FORMAT_VERSION, MARKED_VERSION, FilePath, write_variables
from ocr_core.io.workspace import Workspace
from ocr_core.model.channels import Channels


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
        no_eves: read no Eves; the files need not hold any.
        axes: role → the names of its axes, such as {"h_r": "draws,users,M"}, for other layouts.
        subcarrier: which to take, where `axes` names the subcarriers.

    Attributes:
        draws: how many realisations the files hold.
        warnings: a sentence for each sign that the files are being misread.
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
        no_eves: bool = False,
        axes: Mapping[str, str | Sequence[str | int]] | None = None,
        subcarrier: int | None = None,
    ) -> None:
        recipe = Recipe(
            names=dict(names or {}),
            axes=dict(axes or {}),
            users=users,
            convention=convention,
            subcarrier=subcarrier,
            bob_users=bob_users,
            eve_users=eve_users,
            direct_blocked=direct_blocked,
            no_eves=no_eves,
        )
        workspace = Workspace(paths)
        self._reading = Reading(workspace, recipe)
        self.draws = self._reading.draws
        self.warnings = tuple(doubts(workspace, self._reading))

    def draw(self, number: int | None = None) -> Channels:
        """Realisation `number`, which may be left out where there is only one."""
        return self._reading.draw(number)


def load_channels(paths: FilePath | Sequence[FilePath]) -> Channels:
    """Channels stored under our own names. For other names or several draws use `ChannelFiles`."""
    return Reading(Workspace(paths), Recipe(one_draw=True)).draw(None)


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
    marks = {
        "eve_groups": None if channels.eve_groups is None else channels.eve_groups + 1,
        "eve_samples": np.array(1) if channels.eve_samples else None,
    }
    stored = {name: array for name, array in (arrays | marks).items() if array is not None}
    version = FORMAT_VERSION if stored.keys().isdisjoint(marks) else MARKED_VERSION
    write_variables(path, stored, settings or {}, version)
