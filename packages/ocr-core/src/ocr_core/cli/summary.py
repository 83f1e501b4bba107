"""A result for people and for programs."""

from __future__ import annotations

from typing import Any

from ocr_core.io.storage import FORMAT_VERSION
from ocr_core.model.problem import Problem
from ocr_core.result import Result, Step


def as_text(problem: Problem, result: Result) -> str:
    channels, settings = problem.channels, result.settings
    bits = f", {settings['phase_bits']}-bit phases" if settings["phase_bits"] else ""
    lines = [
        f"Checked design for Nt={channels.antennas}, M={channels.elements}, K={channels.eves} "
        f"({settings['method']}, {settings['constraint']} constraint{bits}, "
        f"{result.seconds:.2f} s)",
        f"  Power        {result.power_dbm:.3f} dBm ({10 ** (result.power_dbm / 10):.5g} mW)",
        f"  Noise share  {result.noise_share:.1%}",
    ]
    for bob, (rate, wanted) in enumerate(zip(result.bob_rate, problem.bob_rate, strict=True), 1):
        lines.append(f"  Bob {bob:<8} rate {rate:.4f} bit/s/Hz (needs {wanted:g})")
    for eve, (outage, limit) in enumerate(zip(result.eve_outage, problem.outage, strict=True), 1):
        lines.append(f"  Eve {eve:<8} true outage {outage:.3g} (limit {limit:g})")
    if channels.eves > 1:
        lines.append(f"  Any Eve      true outage {result.secrecy_outage:.3g}")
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
    return "\n".join(lines)


def as_data(result: Result) -> dict[str, Any]:
    data = {"format_version": FORMAT_VERSION, "status": result.status, **vars(result)}
    del data["transmission"], data["certificate"]
    data["iterations"] = [
        {key: value for key, value in vars(iteration).items() if key != "transmission"}
        for iteration in result.iterations
    ]
    if proof := result.certificate:
        data |= {
            "lower_bound_dbm": proof.lower_bound_dbm,
            "gap_db": proof.gap_db,
            "bound": proof.bound,
            "bound_nodes": proof.nodes,
            "bound_seconds": proof.seconds,
        }
    return data
