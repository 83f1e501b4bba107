"""A result for people and for programs."""

from __future__ import annotations

import math
from typing import Any

from ocr_core.assumptions import assumptions
from ocr_core.io.storage import FORMAT_VERSION
from ocr_core.model.problem import Problem
from ocr_core.result import LinkResult, Result, Step
from ocr_core.rules.registry import RULES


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
    if problem.power_dbm is not None:
        name = "Secrecy rate" if channels.eves else "Sum rate"
        weighted = ", weighted" * bool((problem.weights != 1).any())
        lines.insert(1, f"  {name:<12} {result.secrecy_rate:.4f} bit/s/Hz{weighted}")
    lines += [_link_line(problem, link) for link in result.links]
    if channels.eves > 1 and not RULES[settings["constraint"]].bounded:
        several = problem.streams == "interfering" and channels.bobs > 1
        lines.append(
            f"  Any Eve      true outage {'at most ' * several}{result.secrecy_outage:.3g}"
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
    heads = ["Assumed", *[""] * 9]
    lines += [
        f"  {head:<12} {line}"
        for head, line in zip(
            heads, assumptions(problem, result.settings["constraint"]), strict=False
        )
    ]
    return "\n".join(lines)


def _link_line(problem: Problem, link: LinkResult) -> str:
    who, number = link.receiver.split()
    index, is_bob = int(number) - 1, who == "Bob"
    limit = f"{'needs' if is_bob else 'cap'} {link.limit:.5g}"
    if not link.limit:
        figures = "not served" if is_bob else "not sent"
    elif not math.isnan(link.worst_rate):
        figures = (
            f"worst rate {link.worst_rate:.4f} bit/s/Hz ({limit}), {link.rate:.4f} with no error"
        )
    elif not is_bob:
        figures = f"true outage {link.outage:.3g} (limit {problem.outage[index]:g})"
        figures += f" at a cap of {link.limit:.4f} bit/s/Hz" * (problem.power_dbm is not None)
    else:
        figures = f"rate {link.rate:.4f} bit/s/Hz ({limit})"
        if problem.bob_cascaded_error[index] or problem.bob_direct_error[index]:
            figures += f", true outage {link.outage:.3g} (limit {problem.bob_outage[index]:g})"
    several = problem.streams == "interfering" and problem.channels.bobs > 1 and not is_bob
    return f"  {link.receiver:<12} {f'stream {link.stream}: ' * several}{figures}"


def as_data(problem: Problem, result: Result) -> dict[str, Any]:
    data = {"format_version": FORMAT_VERSION, "status": result.status, **vars(result)}
    del data["transmission"], data["certificate"]
    data["links"] = [vars(link) for link in result.links]
    data["assumptions"] = assumptions(problem, result.settings["constraint"])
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
