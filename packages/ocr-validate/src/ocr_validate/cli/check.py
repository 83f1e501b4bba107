"""Judge one design file, ours or another tool's, by Monte Carlo."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from joblib import cpu_count
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ocr_core import ActiveSurface, InputError, Problem, Scenario
from ocr_core.toolkit import (
    CALIBRATED,
    CHOICES,
    REQUIREMENTS,
    Stated,
    add_problem_options,
    add_short_help,
    add_truth_options,
    flag_of,
    overridden_errors,
    require_replaceable,
    requirements_of,
    stored_settings,
    terms_named,
    transmission_of,
    warn,
    warn_of_unused,
)
from ocr_validate.checks.criteria import (
    LOOKS,
    MOST_SAMPLES,
    SAMPLES,
    TOLERANCE,
    Criteria,
    stored_claim,
)
from ocr_validate.checks.design import judge, power_dbm, rank_findings
from ocr_validate.checks.hints import hints_for
from ocr_validate.checks.many_eves import NOISE_NOTE, ZONE_NOTE
from ocr_validate.checks.region import worst_place
from ocr_validate.checks.verdict import Outcome, finding_lines, verdict_on
from ocr_validate.cli import check_all, check_truth
from ocr_validate.cli.check_all import assumed_lines
from ocr_validate.cli.check_output import print_json, print_text
from ocr_validate.cli.fresh_eves import with_fresh_eves
from ocr_validate.sampling.zone_search import POINTS_PER_BEAMWIDTH

Settings = Mapping[str, Any]
Label = Callable[[str], str]

_INTRODUCTION = """\
examples:
  A design from 'ocr design', against the requirements that it was made for:
    ocr-validate check design.mat channels.mat --stored-requirements
  Any tool's w, Z and phi, against the requirements that you give:
    ocr-validate check design.mat channels.mat --bob-rate 3 --outage 0.05
  Whether it still holds if every channel error is twice as large:
    ocr-validate check design.mat channels.mat --error-scale 2
  The designs of many draws, on the true channels of those draws:
    ocr-validate check designs.mat estimates.mat --truth truths.mat

Requirements and channel files are given as to 'ocr design', with the same
defaults. 'ocr design --help' explains them."""
_COMMON = (
    "--stored-requirements --bob-rate --eve-rate --outage --cascaded-error --direct-error "
    "--error-scale --noise-dbm --constraint --design-map --draw --truth --html"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s DESIGN [FILE ...] [options]"
    parser.epilog = (
        "Exit status: 0 where the design passes, 1 where it fails, 2 for bad input, and 5 where "
        "the samples, or the draws of --truth, are too few to decide."
    )
    parser.add_argument("design", metavar="DESIGN", help="a file with w, Z and phi")
    add_problem_options(parser)
    add_truth_options(parser)
    parser.add_argument(
        "--stored-requirements",
        action="store_true",
        help="take the requirements, the scenario and the options that read the channel files from "
        "our own design file, except those given here",
    )
    parser.add_argument(
        "--fresh-eves",
        nargs="+",
        metavar="FILE",
        help="samples of the unknown Eve that the design never saw, read as the channel files are",
    )
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help=f"draw exactly N errors per link. By default {SAMPLES:,}, and more until they decide "
        f"an outage that only samples can judge, up to {MOST_SAMPLES:,}",
    )
    parser.add_argument(
        "--points-per-beamwidth",
        type=int,
        metavar="N",
        help=f"how finely an --eve-zone is searched (default {POINTS_PER_BEAMWIDTH})",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        metavar="X",
        help="the fraction by which an SINR, a power or a modulus may miss (default %(default)g)",
    )
    parser.add_argument(
        "--constraint",
        choices=CHOICES["constraint"],
        help="worst-case takes the errors as bounded, not Gaussian; bti also requires the "
        "Bernstein-type inequality, a safe bound on the outage, to hold",
    )
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="also write a page that explains the design"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes for --draw all (default: all cores)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_short_help(parser, _INTRODUCTION, _COMMON.split())


def run(options: argparse.Namespace) -> int:
    if options.html is not None:
        _require_page_name(options)
    stored = stored_settings(options.design)
    if options.stored_requirements and stored.keys().isdisjoint(REQUIREMENTS):
        raise InputError(f"{options.design} stores no requirements; give them as options")
    has_truths = bool(options.truth or options.truth_map)
    if has_truths and not options.files:
        raise InputError("give the estimated channels' files after DESIGN, and before --truth")
    if has_truths and options.draw is None:
        options.draw = "all"
    data = stored | {"cost": None, "constraints": None}  # `_unjudged_terms` says so.
    stated = Stated(options, data if options.stored_requirements else None)
    constraint = None if has_truths else _constraint(options, stored)
    unused = {} if has_truths else warn_of_unused(options, stated, constraint)
    has_no_model = has_truths or stored.get("calibration")
    errors = check_truth.ERROR_OPTIONS if has_no_model else overridden_errors(stated.problem)
    _warn_of_differences(options, stated.problem, stored, {"confidence", *errors, *unused})
    _warn_of_other_channels(stated, stored)
    unjudged = _unjudged_terms(stored)
    has_zone = bool(stated.scenario and stated.scenario.eve_zone)
    if options.points_per_beamwidth is not None and not has_zone:
        raise InputError("--points-per-beamwidth applies only with --eve-zone")
    if has_truths:
        return check_truth.run(options, stated, stored, _requirements_in_words(options))
    cautions = [*unused.values(), *unjudged]
    if stored.get("calibration"):
        warn(CALIBRATED)
        cautions.append(CALIBRATED)
    tolerance = options.tolerance
    samples, looks = (SAMPLES, LOOKS) if options.samples is None else (options.samples, 1)
    criteria = Criteria(stated.problem, constraint, tolerance, None, samples, stated.seed)
    criteria = replace(criteria, looks=looks)
    if options.points_per_beamwidth is not None:
        criteria = replace(criteria, points_per_beamwidth=options.points_per_beamwidth)
    if stated.all_draws:
        return check_all.run(options, stated, criteria, cautions)
    if options.workers is not None:
        raise InputError("--workers applies only with --draw all")
    criteria, notes = with_fresh_eves(criteria, stated, options.fresh_eves)
    problem, source = criteria.problem, stated.source
    file = stated.design_file(options.design)
    try:
        sent, rates = transmission_of(file.transmission(), problem), stored | file.stored_rates()
    except InputError as error:
        raise InputError("; ".join(filter(None, [str(error), stated.to_repeat]))) from None
    criteria = replace(criteria, claimed=stored_claim(problem, rates))
    notes += [*cautions, *file.notes]
    if has_zone:
        notes.append(ZONE_NOTE + NOISE_NOTE * isinstance(problem.surface, ActiveSurface))
    if criteria.claimed:
        notes.append("the rates that are judged are those stored in the design file")
    bar = tqdm(total=samples, unit=" samples", unit_scale=True, disable=None, leave=False, delay=1)
    with bar, threadpool_limits(1):
        rated, place = criteria.with_rates(sent), None
        findings = judge(rated, sent, threads=cpu_count(), progress=bar.update)
        if stated.scenario and stated.scenario.eve_region and problem.eve_samples:
            place = worst_place(rated, sent, stated.scenario, stated.seed)
            notes += [str(place)] * bool(place)
    findings += rank_findings(file.rank_ratio, file.has_rank_one(tolerance))
    verdict, hints = verdict_on(findings, _requirements_in_words(options)), []
    if verdict.outcome is Outcome.FAIL and file.has_rank_one(tolerance):
        hints = hints_for(criteria, sent, file.angles)
    if verdict.outcome is Outcome.FAIL and stated.to_repeat:
        warn(stated.to_repeat)
    if options.html is not None:
        # Matplotlib takes a second to import, which a plain check need not pay.
        from ocr_validate.report.explanation import Explanation

        site = (stated.scenario, stated.seed) if stated.scenario else None
        said = [str(source)] * bool(source.files) + notes + hints
        Explanation(rated, sent, findings, site).write(options.html, options.design, verdict, said)
    if options.json:
        budget = next((finding.values for finding in findings if finding.subject == "budget"), {})
        data = {"findings": [*map(asdict, findings)], "power_dbm": power_dbm(sent), "hints": hints}
        data |= {"worst_place": place and place._asdict()}
        print_json(stated, notes, verdict, {**budget, **data})
    else:
        lines = [*assumed_lines(criteria), f"Power {power_dbm(sent):.3f} dBm"]
        lines += [*finding_lines(findings), *(f"Hint: {hint}" for hint in hints)]
        print_text(stated, notes, verdict, lines)
    return verdict.outcome


def _unjudged_terms(stored: Settings) -> list[str]:
    """A warning, which is also returned as a note, if the design had a user's own functions."""
    if not (terms := terms_named(stored)):
        return []
    said = (
        f"this command cannot judge {' or '.join(terms)}, since a design file holds no functions. "
        "Only the other requirements are judged; check_design in Python judges them all"
    )
    warn(said)
    return [said]


def _require_page_name(options: argparse.Namespace) -> None:
    """The ending is required so that a typing mistake cannot overwrite a design or its channels."""
    page = options.html
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: expected a name that ends in .html")
    require_replaceable(page)


def _constraint(options: argparse.Namespace, stored: Settings) -> str | None:
    """The constraint to judge by, with a warning if the design took the errors to be otherwise."""
    made_for = stored.get("constraint")
    constraint = options.constraint or (made_for if options.stored_requirements else None)
    if made_for is not None and (made_for == "worst-case") != (constraint == "worst-case"):
        kind = "bounded" if constraint == "worst-case" else "Gaussian"
        warn(f"the design was made with --constraint {made_for}, and the errors here are {kind}")
    return constraint


def _requirements_in_words(options: argparse.Namespace) -> str:
    if not options.stored_requirements:
        return "the requirements given here (the defaults, where none were)"
    given = any(getattr(options, name) is not None for name in (*REQUIREMENTS, "constraint"))
    return "the requirements stored in the design" + ", as changed here" * given


def _warn_of_other_channels(stated: Stated, stored: Settings) -> None:
    """Say so where the design was made for another seed, scenario, draw or way of reading."""
    if stated.scenario is None:
        made, here = stored.get("reading"), stated.origin["reading"]
        if isinstance(made, dict) and stored.get("files") == stated.origin["files"]:
            if made.get("draw") == "all" or stated.source.draws == 1:  # No draw is the wrong one.
                made = made | {"draw": here.get("draw")}
            _warn_of_other("way of reading the files", made, here, flag_of)
    elif "files" in stored:
        warn(f"the design was made for the channels in {stored['files']!s:.200}; none is given")
    elif isinstance(made := stored.get("scenario"), dict):
        _warn_of_other("seed", {"seed": stored.get("seed")}, {"seed": stated.seed}, flag_of)
        made = {name: getattr(Scenario, name) for name in stated.origin["scenario"]} | made
        here = {name: getattr(stated.scenario, name, None) for name in made}
        _warn_of_other("scenario", made, here, str)


def _warn_of_other(what: str, made: Settings, here: Settings, label: Label) -> None:
    if changes := _changes(made, here, {**made, **here}, label):
        warn(f"the design was made for another {what}: {changes}")


def _warn_of_differences(
    options: argparse.Namespace, problem: Problem, stored: Settings, unused: set[str]
) -> None:
    here = requirements_of(problem)
    if stored.get("cost"):  # A user's cost has a warning of its own.
        unused = unused | {"objective"}
    names = [name for name in REQUIREMENTS if name in stored and name not in unused]
    names = [name for name in names if _shown(stored[name]) and _shown(here[name])]
    if changes := _changes(stored, here, names, flag_of):
        advice = ". --stored-requirements uses the stored ones" * (not options.stored_requirements)
        warn(f"the requirements differ from those stored in the design: {changes}{advice}")


def _changes(made: Settings, here: Settings, names: Iterable[str], label: Label) -> str:
    shown = ((label(name), _shown(made.get(name)), _shown(here.get(name))) for name in names)
    return ", ".join(
        f"{name} {_cut(old)} (here {_cut(new)})" for name, old, new in shown if old != new
    )


def _cut(text: str) -> str:
    """Many Eves may each have a value of their own."""
    return text if len(text) <= 120 else f"{text[:117]}..."


def _shown(value: Any) -> str:
    """A value as it is typed. A list of one repeated number is that number."""
    if not isinstance(value, list | tuple):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    values = [_shown(one) for one in value]
    return ",".join(values[:1] if len(set(values)) == 1 else values)
