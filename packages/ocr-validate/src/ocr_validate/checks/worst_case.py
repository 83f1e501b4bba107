"""Verdicts on bounded errors: a search for a violation, and a proof that there is none."""

from __future__ import annotations

from collections.abc import Sequence

from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling.attack import worst_sinr
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.monte_carlo import generator


def worst_case_findings(criteria: Criteria, links: Sequence[Link]) -> list[Finding]:
    findings = []
    for index, link in enumerate(links):
        loose = link.loosened(criteria.tolerance)
        attacked = worst_sinr(link, generator(criteria.seed, index))
        holds = not loose.is_broken_by(attacked) and criteria.holds(loose)
        found, bound = float(link.figure(attacked)), float(link.figure(criteria.best_sinr(link)))
        detail = (
            f"{'holds' if holds else 'violated'}: the worst error found gives {found:.6g} "
            f"{link.unit}, and none can give {'less' if link.is_floor else 'more'} than "
            f"{bound:.6g}; {'needs' if link.is_floor else 'cap'} {link.limit:.6g}"
        )
        what = "rate" if link.is_rate else "dbm"
        values = {f"attacked_{what}": found, f"worst_{what}": bound, "limit": link.limit}
        findings.append(Finding("worst-case", link.name, holds, detail, values))
    return findings
