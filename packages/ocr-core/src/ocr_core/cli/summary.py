"""A result for people and for programs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocr_core.calibration.calibration import Calibration
from ocr_core.check.assumptions import assumptions
from ocr_core.cli.calibration_summary import calibration_data, guarantee_lines
from ocr_core.io.storage import FORMAT_VERSION
from ocr_core.io.wording import counted
from ocr_core.numerics import Array, squared_norm
from ocr_core.problem.objective import Efficiency
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.surfaces import (
    ActiveSurface,
    BeyondDiagonalSurface,
    PassiveSurface,
    StarSurface,
)
from ocr_core.result import LinkResult, Result, Step
from ocr_core.rules.registry import RULES

_NEGLIGIBLE = 1e-12


def as_text(problem: Problem, result: Result, calibration: Calibration | None = None) -> str:
    channels, settings, sent = problem.channels, result.settings, result.transmission
    assert sent is not None
    bits = f", {settings['phase_bits']}-bit phases" if settings["phase_bits"] else ""
    eves = "Eve in a zone" if result.zone else f"K={problem.eve_count:,}"
    lines = [
        f"Checked design for Nt={channels.antennas}, M={channels.elements}, {eves} "
        f"({settings['method']}, {settings['constraint']} constraint{bits}, "
        f"{result.search} search, {result.seconds:.{2 if result.seconds >= 0.1 else 3}f} s)",
        f"  Power        {result.power_dbm:.3f} dBm ({10 ** (result.power_dbm / 10):.5g} mW)",
        f"  Noise share  {result.noise_share:.1%}",
    ]
    if surface := _surface_line(problem, sent.phases):
        lines.append(f"  Surface      {surface}")
    if problem.layers > 1:
        powers = squared_norm(sent.beamformers).reshape(-1, problem.layers)
        shares = (", ".join(f"{share:.1%}" for share in row) for row in powers / sent.power)
        lines.append(f"  Layers       {'; '.join(shares)} of the power")
    if problem.power_dbm is not None:
        name = "Secrecy rate" if channels.eves else "Sum rate"
        weighted = ", weighted" * bool((problem.weights != 1).any())
        lines.insert(1, f"  {name:<12} {result.secrecy_rate:.4f} bit/s/Hz{weighted}")
    for name, unit in objective_names(problem):
        lines.insert(1, f"  {name:<12} {result.objective:#.6g} {unit}")
    lines += [_link_line(problem, link, calibration is not None) for link in result.links]
    lines += _exchange_lines(problem, result)
    rule = RULES[settings["constraint"]]
    capped = problem.eve_count - np.count_nonzero(problem.limits.trusted)
    if capped > 1 and not (rule.bounded or rule.sampled or calibration):
        outage = _outage(result.secrecy_outage, at_most=problem.hears_every_stream)
        lines.append(f"  Any Eve      {outage}")
    lines += _limit_lines(result, rule.bounded)
    if calibration is not None:
        lines += guarantee_lines(calibration)
    elif result.fitting_samples:
        lines.append(
            f"  Confidence   {100 * problem.confidence:g}% for all those bounds together; "
            f"fitted on {result.fitting_samples:,} other samples"
        )
    if result.iterations:
        steps = [iteration.step for iteration in result.iterations]
        lines.append(
            f"  Iterations   {len(steps) - 1} from {result.iterations[0].power_dbm:.3f} dBm, "
            f"{steps.count(Step.SHORTENED)} shortened, {steps.count(Step.REJECTED)} rejected; "
            f"stopped: {result.stop_reason}"
        )
    if proof := result.certificate:
        lines.append(
            f"  Lower bound  {proof.lower_bound_dbm:.3f} dBm, so at most {proof.gap_db:.3f} dB "
            f"above the best of {proof.scope} ({proof.bound} bound, {proof.seconds:.1f} s)"
        )
        lines += [f"  {'':<12} That bound ignores the Eves; {proof.note}"] * bool(proof.note)
    assumed = assumptions(problem, settings["constraint"])
    lines += [f"  {'' if index else 'Assumed':<12} {line}" for index, line in enumerate(assumed)]
    return "\n".join(lines)


def _exchange_lines(problem: Problem, result: Result) -> list[str]:
    """How a zone was searched, or what holds for the Eves of a map who are not shown."""
    if not result.exchange_rounds:
        return []
    fitted = f"{counted(result.exchange_rounds, 'round')}; the last design was fitted to"
    if zone := result.zone:
        point = ", ".join(f"{x:.3f}" for x in zone.worst_point)
        return [
            f"  Worst point  ({point}) m, with her direct path turned by "
            f"{math.degrees(zone.worst_phase):.0f} degrees",
            f"  Zone search  {counted(zone.grid_points, 'point')}, at least "
            f"{zone.points_per_beamwidth} to a beamwidth, and a local search at each peak",
            f"  Exchange     {fitted} {counted(result.fitted_eves, 'point')}",
        ]
    return [
        f"  Other Eves   all {problem.eve_count:,} were checked; those above are the nearest to "
        "their limits",
        f"  Exchange     {fitted} {counted(result.fitted_eves, 'Eve')}",
    ]


def objective_names(problem: Problem) -> list[tuple[str, str]]:
    """The objective's name and unit, unless it is the secrecy rate itself."""
    if isinstance(problem.objective, Efficiency):
        return [("Efficiency", "bit/s/Hz per W")]
    return [("Least stream", "bit/s/Hz")] * (problem.objective == "min")


def _surface_line(problem: Problem, phases: Array) -> str:
    """Empty for the paper's passive surface."""
    surface = problem.surface
    if not phases.any():
        return "" if isinstance(surface, PassiveSurface) else "left out"
    if isinstance(surface, ActiveSurface):
        gain = 20 * math.log10(np.abs(phases).max())
        return f"active, gains up to {gain:.1f} dB (limit {surface.max_gain_db:g})"
    if isinstance(surface, StarSurface):
        share = np.mean(np.abs(phases[1]) ** 2)
        return f"{'coupled ' * surface.coupled}STAR, transmitting {share:.1%} of its energy"
    if isinstance(surface, BeyondDiagonalSurface):
        whole = surface.group_size in (None, problem.channels.elements)
        groups = "fully connected" if whole else f"in groups of {surface.group_size}"
        return f"beyond-diagonal, {groups}"
    if isinstance(surface, PassiveSurface) and surface.phase_noise:
        return f"passive, with phase errors of up to {surface.phase_noise:g} degrees"
    return ""


def _limit_lines(result: Result, bounded: bool) -> list[str]:
    """Of the antennas, only the one that is nearest its limit."""
    antennas = [limit for limit in result.limits if limit.name.startswith("Antenna")]
    nearest = max(antennas, key=lambda limit: limit.power_dbm - limit.limit_dbm, default=None)
    lines = []
    for limit in result.limits:
        figures = f"{limit.power_dbm:.3f} dBm (limit {limit.limit_dbm:g})"
        if limit.name.startswith("Eve"):
            eve, _, kind = limit.name.rpartition(" ")
            kept = "and keeps that for every error" if bounded else _outage(limit.outage)
            lines.append(
                f"  {eve:<12} receives {limit.power_dbm:.3f} dBm as estimated "
                f"({kind} {limit.limit_dbm:g}), {kept}"
            )
        elif limit is nearest:
            lines.append(f"  {limit.name:<12} {figures}, the nearest of any to its limit")
        elif limit not in antennas and limit.power_dbm > -math.inf:
            lines.append(f"  {'Surface':<12} puts out {figures}")
    return lines


def _outage(outage: float, at_most: bool = False) -> str:
    if outage < _NEGLIGIBLE:
        return f"outage under the model below {_NEGLIGIBLE:g}"
    return f"outage under the model {'at most ' * at_most}{outage:.3g}"


def _link_line(problem: Problem, link: LinkResult, calibrated: bool) -> str:
    who, number = link.receiver.split()
    index, is_bob = int(number) - 1, who == "Bob"
    limit = f"{'needs' if is_bob else 'cap'} {link.limit:.5g}"
    if not link.limit:
        figures = "not served" if is_bob else "not sent"
    elif calibrated:  # The guarantee is about all draws, and not about this one's model.
        figures = f"rate {link.rate:.4f} bit/s/Hz as estimated ({limit})"
    elif not math.isnan(link.worst_rate):
        figures = (
            f"worst rate {link.worst_rate:.4f} bit/s/Hz ({limit}), {link.rate:.4f} with no error"
        )
    elif link.samples:
        allowed = (problem.bob_outage if is_bob else problem.outage)[index]
        figures = (
            f"sampled outage {link.outage:.3g} ({link.events:,} of {link.samples:,}), at most "
            f"{link.outage_bound:.3g} (limit {allowed:g}); {limit} bit/s/Hz"
        )
    elif not is_bob and zone_of(problem.channels):
        figures = (
            f"{_outage(link.outage)} (limit {problem.outage[index]:g}) at her worst point; "
            f"{limit} bit/s/Hz"
        )
    elif not is_bob:
        outage = _outage(link.outage)
        figures = (
            f"{outage} (limit {problem.outage[index]:g}); rate {link.rate:.4f} bit/s/Hz as "
            f"estimated, a margin of {link.limit - link.rate:.4f} to her {limit}"
        )
    else:
        figures = f"rate {link.rate:.4f} bit/s/Hz ({limit})"
        if problem._uncertain[problem.bob_members[index]].any():
            figures += f", {_outage(link.outage)} (limit {problem.bob_outage[index]:g})"
    several = problem.hears_every_stream and (not is_bob or problem.streams == "noma")
    return f"  {link.receiver:<12} {f'stream {link.stream}: ' * several}{figures}"


def as_data(
    problem: Problem, result: Result, calibration: Calibration | None = None
) -> dict[str, Any]:
    data = {"format_version": FORMAT_VERSION, "status": result.status, **_figures(result)}
    for name in ("links", "limits", "iterations"):
        data[name] = [_figures(part) for part in getattr(result, name)]
    data["stages"] = [stage._asdict() for stage in result.stages]
    data["zone"] = None if result.zone is None else vars(result.zone)
    data["assumptions"] = assumptions(problem, result.settings["constraint"])
    if calibration is not None:
        data["calibration"] = calibration_data(calibration)
    if proof := result.certificate:
        data |= {name: getattr(proof, name) for name in ("lower_bound_dbm", "gap_db", "bound")}
        data |= {f"bound_{name}": getattr(proof, name) for name in ("note", "nodes", "seconds")}
    return data


def _figures(part: object) -> dict[str, Any]:
    """A command's problem has no constraints or cost of the user's own."""
    left_out = "transmission", "certificate", "constraints", "cost"
    return {k: v for k, v in vars(part).items() if k not in left_out}
