"""A result for people and for programs."""

from __future__ import annotations

import math
from typing import Any

from ocr_core.check.assumptions import assumptions
from ocr_core.io.storage import FORMAT_VERSION
from ocr_core.model.problem import Problem
from ocr_core.result import LinkResult, Result, Step
from ocr_core.rules.registry import RULES


def as_text(problem: Problem, result: Result) -> str:
    channels, settings = problem.channels, result.settings
    bits = f", {settings['phase_bits']}-bit phases" if settings["phase_bits"] else ""
    lines = [
        f"Checked design for Nt={channels.antennas}, M={channels.elements}, K={problem.eve_count} "
        f"({settings['method']}, {settings['constraint']} constraint{bits}, "
        f"{result.search} search, {result.seconds:.{2 if result.seconds >= 0.1 else 3}f} s)",
        f"  Power        {result.power_dbm:.3f} dBm ({10 ** (result.power_dbm / 10):.5g} mW)",
        f"  Noise share  {result.noise_share:.1%}",
    ]
    if problem.power_dbm is not None:
        name = "Secrecy rate" if channels.eves else "Sum rate"
        weighted = ", weighted" * bool((problem.weights != 1).any())
        lines.insert(1, f"  {name:<12} {result.secrecy_rate:.4f} bit/s/Hz{weighted}")
    lines += [_link_line(problem, link) for link in result.links]
    rule = RULES[settings["constraint"]]
    if problem.eve_count > 1 and not (rule.bounded or rule.sampled):
        bound = "at most " * problem.hears_every_stream
        lines.append(f"  Any Eve      true outage {bound}{result.secrecy_outage:.3g}")
    if result.fitting_samples:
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
    elif link.samples:
        allowed = (problem.bob_outage if is_bob else problem.outage)[index]
        figures = (
            f"sampled outage {link.outage:.3g} ({link.events:,} of {link.samples:,}), at most "
            f"{link.outage_bound:.3g} (limit {allowed:g}); {limit} bit/s/Hz"
        )
    elif not is_bob:
        outage = f"true outage {link.outage:.3g}" if link.outage >= 1e-12 else "outage below 1e-12"
        figures = (
            f"{outage} (limit {problem.outage[index]:g}); rate {link.rate:.4f} bit/s/Hz as "
            f"estimated, a margin of {link.limit - link.rate:.4f} to her {limit}"
        )
    else:
        figures = f"rate {link.rate:.4f} bit/s/Hz ({limit})"
        if problem.bob_cascaded_error[index] or problem.bob_direct_error[index]:
            figures += f", true outage {link.outage:.3g} (limit {problem.bob_outage[index]:g})"
    several = problem.hears_every_stream and not is_bob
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
            "bound_note": proof.note,
            "bound_nodes": proof.nodes,
            "bound_seconds": proof.seconds,
        }
    return data
