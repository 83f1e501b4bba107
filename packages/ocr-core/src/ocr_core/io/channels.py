"""Channels from users' files, in their names and conventions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.io.reading import Reading, Recipe
from ocr_core.io.reading_warnings import reading_warnings
from ocr_core.io.storage import FORMAT_VERSION, MANY_VERSION, FilePath, write_variables
from ocr_core.io.workspace import Workspace
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels
from ocr_core.problem.option import Range
from ocr_core.problem.problem import Problem
from ocr_core.problem.settings import OPTIONS, requirements_of
from ocr_core.problem.surfaces import StarSurface
from ocr_core.problem.zone import ZoneChannels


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
            An axis named "paths" is summed, and "rx_antennas" makes each receiver a group.
        subcarrier: which to take, where `axes` names the subcarriers.
        antennas, elements: Nt or M, to split a flattened axis, such as "Nt*M" in `axes`.
        fft_size: multiply every link by √fft_size, which DeepMIMO divides it by.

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
        antennas: int | None = None,
        elements: int | None = None,
        fft_size: int | None = None,
    ) -> None:
        keywords = {name: one for name, one in locals().items() if name not in ("self", "paths")}
        workspace = Workspace(paths)
        self._reading = Reading(workspace, _recipe(**keywords))
        self.draws = self._reading.draws
        self.warnings = tuple(reading_warnings(workspace, self._reading))

    def draw(self, number: int | None = None) -> Channels:
        """Realisation `number`, from 1. It may be left out where there is only one.

        A draw that is not finite, or in which a Bob's channel is zero, raises `InputError`.
        """
        return self._reading.draw(number)


def load_channels(
    paths: FilePath | Sequence[FilePath], *, draw: int | None = None, **options: Any
) -> Channels:
    """One draw of the channels. For many draws, and for the warnings, use `ChannelFiles`.

    Args:
        paths: one file or several, with h_ab (B, Nt), h_ae (K, Nt), and either G_cb (B, M, Nt) and
            G_ce (K, M, Nt) or G_ar (M, Nt), h_rb (B, M) and h_re (K, M).
        draw: which one, from 1, where the files hold several.
        **options: those of `ChannelFiles`, for other names and layouts.
    """
    return Reading(Workspace(paths), _recipe(one_draw=draw is None, **options)).draw(draw)


def _recipe(**keywords: Any) -> Recipe:
    """None stands for a keyword's default."""
    return Recipe(**{name: value for name, value in keywords.items() if value is not None})


def save_channels(
    path: FilePath,
    channels: Channels,
    settings: Mapping[str, Any] | None = None,
    *,
    links: bool = False,
) -> None:
    """Write the channels with their cascades. A failed write leaves the old file.

    Args:
        path: a name that ends in .npz, .mat or .json.
        channels: what to write.
        settings: plain data that records where they came from.
        links: write G_ar, h_rb and h_re in place of the cascades. Active and beyond-diagonal
            surfaces need them.
    """
    write_channels(path, stored_arrays(channels, links), channels, settings or {})


def save_problem(
    path: FilePath,
    problem: Problem,
    constraint: str | None = None,
    arguments: Mapping[str, Any] | None = None,
) -> None:
    """The cascades, any links, and a variable for each numeric requirement that applies.

    Of a user's own terms the settings hold the names and the bounds, beside the `arguments` of the
    function that made the problem.
    """
    channels, requirements = problem.channels, requirements_of(problem)
    if bounds := [(one.lower, one.upper) for one in problem.constraints]:
        requirements["constraint_bounds"] = [
            np.array(np.broadcast_arrays(*b)).tolist() for b in bounds
        ]
    if arguments is not None:
        requirements["arguments"] = arguments
    numeric = [name for name, row in OPTIONS.items() if isinstance(row.values, Range | range)]
    values = {name: requirements[name] for name in numeric}
    values |= {name: value for name, value in vars(problem.limits).items() if requirements[name]}
    has_links = channels.alice_to_surface is not None
    arrays = stored_arrays(channels) | stored_arrays(channels, has_links)
    arrays |= {name: np.array(value, float) for name, value in values.items() if value is not None}
    if isinstance(problem.surface, StarSurface):
        arrays["sides"] = (problem.sides == "t").astype(int)
    write_channels(path, arrays, problem, requirements | {"constraint": constraint})


def stored_arrays(channels: Channels, links: bool = False) -> dict[str, Array]:
    """Under the files' names. `sides` is 1 for a receiver behind the surface, if there is any."""
    if isinstance(channels, ZoneChannels):
        raise InputError(
            "a channel file cannot hold an eve_zone (--eve-zone), whose Eve has no channel; state "
            "the scenario and its seed again instead"
        )
    if links and channels.alice_to_surface is None:
        raise InputError("these channels hold only cascades; Channels.from_links keeps the links")
    arrays = {
        "h_ab": channels.bob_direct,
        "G_cb": None if links else channels.bob_cascaded,
        "h_ae": channels.eve_direct,
        "G_ce": None if links else channels.eve_cascaded,
        "G_ar": channels.alice_to_surface if links else None,
        "h_rb": channels.surface_to_bob if links else None,
        "h_re": channels.surface_to_eve if links else None,
        "Sigma_he": channels.direct_covariance,
        "Sigma_ge": channels.cascaded_covariance,
        "sides": channels.sides if channels.sides is not None and channels.sides.any() else None,
    }
    return {name: array for name, array in arrays.items() if array is not None}


def write_channels(
    path: FilePath, arrays: dict[str, Array], who: Channels | Problem, settings: Mapping[str, Any]
) -> None:
    """Write the arrays, and from `who` which receivers are antennas of one, or samples of one."""
    grouping = {"eve_samples": np.array(1)} if who.eve_samples else {}
    if who.eve_groups is not None:
        grouping["eve_groups"] = who.eve_groups + 1
    version = 2 if grouping else FORMAT_VERSION  # A reader of version 1 would ignore it.
    if who.bob_groups is not None:
        grouping["bob_groups"], version = who.bob_groups + 1, MANY_VERSION
    write_variables(path, arrays | grouping, settings, version)
