"""The gate's verdict, and its files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from ocr_core.toolkit import to_json
from ocr_validate.checks.finding import Finding
from ocr_validate.report.output import FORMAT_VERSION, versions, write_table, write_text

CHECKS = {
    "existence": "A design is found wherever one is expected",
    "design": "Known links, the surface's conditions, limits on power and Z ⪰ 0",
    "claims": "Each figure of a result is what the validator finds",
    "options": "Each option does what it asks, and no certified bound is above a design",
    "outage": "Sampled outage against ρ and the exact outage",
    "worst-case": "No bounded error breaks a link: a search, and a proof",
    "conservativeness": "The Bernstein bound is safe; what it wastes",
    "convergence": "ao falls monotonically through feasible points",
    "rank-one": "The SDP's raw W has rank one",
    "solvers": "Solvers, and the reduced and full-size SDP, agree",
}
DATA_FILES = ("report.json", "junit.xml", *(f"{check}.csv" for check in CHECKS))


@dataclass(frozen=True)
class Report:
    findings: Sequence[Finding]
    settings: Mapping[str, Any]

    @property
    def failures(self) -> list[Finding]:
        """The failed findings, and one more for each check that never ran."""
        absent = [check for check in CHECKS if not self.of(check)]
        unrun = [Finding(check, "report", False, "this check never ran") for check in absent]
        return [finding for finding in self.findings if not finding.passed] + unrun

    @property
    def passed(self) -> bool:
        return not self.failures

    def of(self, check: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.check == check]

    def table(self, check: str) -> pd.DataFrame:
        return pd.DataFrame(
            {"case": f.case, "subject": f.subject, "passed": f.passed}
            | {**f.values, "detail": f.detail}
            for f in self.of(check)
        )

    def headline(self, check: str) -> str:
        """The figures that matter most in one check."""
        table = self.table(check)

        def column(name: str) -> pd.Series:
            return table.get(name, pd.Series(dtype=float)).dropna()

        match check:
            case "existence" | "outage":
                counts = column("status" if check == "existence" else "verdict").value_counts()
                return ", ".join(f"{count} {name}" for name, count in counts.items())
            case "claims" | "options":
                subjects = column("subject").astype(str).str.rpartition(": ")
                return f"{subjects[2].nunique() if len(table) else 0} kinds"
            case "design":
                return f"largest modulus error {column('modulus_error').max():.0e}"
            case "worst-case":
                short = (column("attacked_rate") - column("worst_rate")).abs().max()
                return f"the search comes within {short:.0e} bit/s/Hz of the proven worst rate"
            case "conservativeness":
                wasted = column("wasted_db")
                return (
                    f"outage under the model at most {column('outage_over_limit').max():.2f} ρ; "
                    f"wastes a median {wasted.median():.2f} dB, at most {wasted.max():.2f} dB"
                )
            case "convergence":
                return (
                    f"least fall {column('fall_db').min():.2f} dB; "
                    f"of {column('iterations').sum():.0f} steps "
                    f"{column('shortened').sum():.0f} shortened, "
                    f"{column('rejected').sum():.0f} rejected"
                )
            case "rank-one":
                return (
                    f"λ₂/λ₁ at most {column('rank_ratio').max():.0e}; recovery moves the power by "
                    f"at most {column('recovery_db').abs().max():.0e} dB"
                )
        return f"largest difference {column('difference_db').abs().max():.0e} dB"

    def summary(self) -> str:
        lines = [
            f"{check:<17}{sum(f.passed for f in self.of(check)):>4}/{len(self.of(check)):<5}"
            + self.headline(check)
            for check in CHECKS
        ]
        lines += [f"FAIL {f.check}: {f.case}: {f.subject}: {f.detail}" for f in self.failures]
        lines.append(
            f"{'PASS' if self.passed else 'FAIL'}: {len(self.findings)} findings, "
            f"{len(self.failures)} failed; "
            f"false-alarm rate at most {self.settings['false_alarm']:g}"
        )
        return "\n".join(lines)

    def write_data(self, folder: Path) -> None:
        contents = {
            "format_version": FORMAT_VERSION,
            "passed": self.passed,
            "settings": self.settings,
            "versions": versions(),
            "findings": [asdict(finding) for finding in self.findings],
        }
        write_text(folder / "report.json", to_json(contents, indent=1) + "\n")
        for check in CHECKS:
            write_table(folder / f"{check}.csv", self.table(check))
        write_text(folder / "junit.xml", self._junit())

    def _junit(self) -> str:
        findings = [finding for finding in self.findings if finding.passed] + self.failures
        suite = ElementTree.Element(
            "testsuite",
            name="ocr-validate",
            tests=str(len(findings)),
            failures=str(len(self.failures)),
            errors="0",  # A crash is reported as a failed finding.
            skipped="0",
        )
        for finding in findings:
            name = f"{finding.case}: {finding.subject}"
            test = ElementTree.SubElement(suite, "testcase", classname=finding.check, name=name)
            if not finding.passed:
                ElementTree.SubElement(test, "failure", message=finding.detail)
        return ElementTree.tostring(suite, encoding="unicode")
