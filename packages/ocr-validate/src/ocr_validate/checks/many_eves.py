"""What a check says of a zone, and of more listed Eves than can each have a line."""

from __future__ import annotations

import math
from dataclasses import replace

from ocr_validate.checks.finding import Finding
from ocr_validate.sampling.listed_eves import Survey
from ocr_validate.sampling.zone import ZoneLink

ZONE_NOTE = (
    "Eve's outage is over her fading, at the worst point and phase of her direct path that a "
    "search of the zone found. A search is no proof that no point is worse"
)
NOISE_NOTE = ". The surface's amplified noise is not counted on to jam her"


def at_its_point(finding: Finding, link: ZoneLink) -> Finding:
    """The finding on a zone's worst point, with where that is and how finely it was sought."""
    point = ", ".join(f"{x:.3f}" for x in link.point)
    detail = (
        f"{finding.detail}. That is at ({point}) with her direct path turned by "
        f"{math.degrees(link.phase):.0f}°: the worst peak on a grid of "
        f"{link.grid_points:,} points, {link.points_per_beamwidth:g} per beamwidth"
    )
    values = {
        "worst_point": link.point.tolist(),
        "worst_phase": link.phase,
        "grid_points": link.grid_points,
        "points_per_beamwidth": link.points_per_beamwidth,
    }
    return replace(finding, detail=detail, values={**finding.values, **values})


def survey_finding(survey: Survey, eves: int) -> Finding:
    """One finding for all the Eves. Those nearest to their limits also get their own."""
    count = (
        f"{'' if survey.complete else 'at least '}{survey.broken:,}" if survey.broken else "none"
    )
    verb = "break" if survey.broken > 1 else "breaks"
    detail = f"{count} of the {survey.limits:,} limits at {eves:,} Eves {verb}"
    if survey.nearest:
        worst = survey.nearest[0]
        which = "worst" if survey.broken else "nearest to breaking"
        detail += (
            f". The {len(survey.nearest)} {which} are listed, from {worst.name}, who gets "
            f"{worst.figure(worst.nominal_sinr):.6g} {worst.unit} at her estimate"
        )
    values = {"eves": eves, "limits": survey.limits, "broken": survey.broken}
    values |= {"complete": survey.complete}
    return Finding("design", "All Eves", not survey.broken, detail, values)
