"""Verdicts on bounded errors: an attack that seeks a violation, and a proof that there is none."""

from __future__ import annotations

from collections.abc import Sequence

from ocr_core.toolkit import Array
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling.attack import worst_sinr
from ocr_validate.sampling.links import Link, bits
from ocr_validate.sampling.monte_carlo import generator


def worst_case_findings(
    demand: Demand, links: Sequence[Link], phases: Array, seed: int
) -> list[Finding]:
    findings = []
    for index, link in enumerate(links):
        loose = link.loosened(demand.tolerance)
        found = worst_sinr(link, phases, generator(seed, index))
        survives = found >= loose.sinr if link.is_bob else found <= loose.sinr
        proved, bound = demand.holds(loose, phases), demand.best_sinr(link, phases)
        verdict = "holds" if survives and proved else "violated"
        detail = (
            f"{verdict}: the worst error found gives {bits(found):.6g} bit/s/Hz, and none can give "
            f"{'less' if link.is_bob else 'more'} than {bits(bound):.6g}; "
            f"{'needs' if link.is_bob else 'cap'} {bits(link.sinr):.6g}"
        )
        values = {"attacked_rate": bits(found), "worst_rate": bits(bound), "limit": bits(link.sinr)}
        findings.append(Finding("worst-case", link.name, survives and proved, detail, values))
    return findings
