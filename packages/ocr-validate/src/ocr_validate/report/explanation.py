"""One design, explained on one self-contained page. Every figure is the validator's own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ocr_core import Scenario, StarSurface, Transmission
from ocr_core.toolkit import assumptions, zone_of
from ocr_validate.checks.budget import objective_in_words
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.robustness import FACTORS, breaking_factor, figure_at, spread_sinrs
from ocr_validate.checks.verdict import Outcome, Verdict
from ocr_validate.report import style
from ocr_validate.report.margins import excess_rates, margins_section
from ocr_validate.report.page import MOST_PANELS, Section, panels, picture, write_design_page
from ocr_validate.report.requirements import requirement_rows, source_rows
from ocr_validate.report.site_map import draw_map, meaning_of_map
from ocr_validate.report.surface_picture import surface_section
from ocr_validate.report.zone_map import zone_section
from ocr_validate.sampling.constraints import MOST_REPORTED, is_searched
from ocr_validate.sampling.links import bits
from ocr_validate.sampling.sampled_links import AnyLink
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.surfaces import to_dbm
from ocr_validate.sampling.zone import Zone, ZoneLink

_NO_CAP = "none confirmed"


class Explanation:
    """`criteria` is from `with_rates`. `site` is the scenario and its seed, if there is one."""

    def __init__(
        self,
        criteria: Criteria,
        sent: Transmission,
        findings: Sequence[Finding],
        site: tuple[Scenario, int] | None,
    ) -> None:
        self._criteria, self._sent, self._findings, self._site = criteria, sent, findings, site
        self._links = sorted(criteria.all_links(sent), key=lambda link: not link.is_bob)
        self._signals = Signals(criteria.problem, sent)

    def write(self, path: Path, name: str, verdict: Verdict, notes: list[str]) -> None:
        problem, sent = self._criteria.problem, self._sent
        sampled = self._criteria.needs_samples
        constraint = self._criteria.constraint or ("sampled" if sampled else "exact")
        secrecy, streams = self._secrecy(verdict)
        sections = [*self._zone(), *self._margins(), *self._eve_rates(), self._robustness()]
        sections.append(surface_section(problem, sent.phases))
        asked = [*requirement_rows(problem, constraint), *source_rows(self._criteria, self._site)]
        write_design_page(
            path,
            "explanation.html",
            problem,
            self._findings,
            name=name,
            verdict=verdict,
            notes=notes,
            power_dbm=power_dbm(sent),
            noise_share=sent.noise_power / (sent.power or 1),
            assumptions=assumptions(problem, constraint),
            asked=asked,
            secrecy=secrecy,
            streams=streams,
            shown=self._which_are_shown(),
            amplifies=bool(self._signals.surface.noise),
            receivers=[self._receiver(link) for link in self._links if link.is_rate],
            sections=[*sections, *self._map()],
        )

    def _which_are_shown(self) -> str:
        problem = self._criteria.problem
        if zone_of(problem.channels):
            return "Eve's powers are those of the line of sight, at her worst point and phase."
        if is_searched(problem):
            return f"Of the {problem.eve_count:,} Eves, only the worst are shown, here and below."
        return ""

    def _zone(self) -> Iterator[Section]:
        worst = [link for link in self._links if isinstance(link, ZoneLink)]
        if worst and all(link.sinr < math.inf for link in worst):
            yield zone_section(Zone(self._signals), worst)

    def _margins(self) -> Iterator[Section]:
        criteria = self._criteria
        if criteria.problem.eve_count > MOST_REPORTED:
            excess = excess_rates(self._signals, criteria.claimed)
            if len(excess):
                yield margins_section(excess)

    def _secrecy(self, verdict: Verdict) -> tuple[str, list[list[str]]]:
        """Under a budget: a sentence on the secrecy rate, and a row for each stream."""
        budget = next((one.values for one in self._findings if one.subject == "budget"), None)
        if budget is None:
            return "", []
        rates, caps = budget["stream_rate"], budget["stream_cap"]
        text = f"Its secrecy rate is {budget['secrecy_rate']:.3f} bit/s/Hz"
        text += ", the weighted sum over its streams." if len(rates) > 1 else "."
        if words := objective_in_words(self._criteria.problem, budget["objective"]):
            text += f" Its objective is {words}."
        if verdict.outcome is not Outcome.PASS:
            text += " The design has not passed, so that rate is not guaranteed."
        if math.inf in caps:
            text += " A stream counts as 0 where there are too few samples to confirm any cap."
        return text, [
            [str(number), _rate(rate), _rate(cap), _rate(max(rate - cap, 0))]
            for number, (rate, cap) in enumerate(zip(rates, caps, strict=True), 1)
        ]

    def _receiver(self, link: AnyLink) -> list[str]:
        signals, side = self._signals, self._criteria.problem.channels.antennas
        rows, (beam, jamming) = signals.estimates[link.antennas], signals.columns(link)
        if isinstance(link, ZoneLink):
            rows = link.estimate[None, None]
        thermal = float(signals.thermal_noise(link).mean())
        powers = [
            np.sum(np.abs(rows @ columns) ** 2, axis=2)
            for columns in (beam, jamming[:, side:], jamming[:, :side])
        ]
        if signals.surface.noise:
            powers.append(signals.surface.added_noise(link.antennas).diagonal(0, 1, 2).real)
        watts = [*(float(np.median(power.mean(1))) for power in powers), thermal]
        cells = [f"{to_dbm(one):.1f}" if one > 1e-9 * thermal else "none" for one in watts]
        limit = f"{'at least' if link.is_bob else 'at most'} {link.limit:.4g}"
        limit = _NO_CAP if link.sinr == math.inf else limit
        return [link.name, *cells, f"{bits(link.nominal_sinr):.3f}", limit]

    def _eve_rates(self) -> Iterator[Section]:
        criteria = self._criteria
        eves = {
            link: link.figure(spread_sinrs(criteria, link)) for link in self._links if link.is_cap
        }
        closest = sorted(eves, key=lambda link: bits(link.sinr) - np.quantile(eves[link], 0.99))
        shown = [link for link in eves if link in closest[:MOST_PANELS]]

        def draw(axes: Axes, link: AnyLink) -> None:
            rates, cap = np.sort(eves[link]), bits(link.sinr)
            exceeded = np.arange(len(rates), 0, -1) / len(rates)
            axes.step([rates[0], *rates, rates[-1]], [1, *exceeded, 1e-12], color=style.COLOURS[0])
            if cap < math.inf:
                # A known Eve sits on her cap, and the ticks would show only rounding.
                axes.update_datalim([(0.97 * cap, 1), (1.01 * cap, 1)])
                axes.axvline(cap, color="black", linestyle=":")
                if not criteria.bounded:
                    axes.plot(cap, link.outage, "D", color="black", fillstyle="none", markersize=6)
            axes.set(yscale="log", ylim=(min(1e-4, *(one.outage / 3 for one in shown)), 1.5))
            axes.locator_params(axis="x", steps=[1, 2, 5, 10])

        text = (
            "The dotted line is her cap. "
            "Her curve must pass below the diamond, which marks her outage limit."
        )
        if criteria.bounded:
            text = (
                "For errors drawn on the edge of their bounds. "
                "Her curve must end left of her cap, the dotted line."
            )
        if any(link.sinr == math.inf for link in shown):
            text += " A panel has no such line where no cap could be confirmed."
        if len(shown) < len(eves):
            text += f" Of {len(eves)} links, the {len(shown)} nearest their caps are shown."
        if shown:
            image = panels(
                {one.name: one for one in shown},
                draw,
                "Eve's rate (bit/s/Hz)",
                "Chance of a higher rate",
            )
            yield Section("Each Eve's rate against her cap", text, image)

    def _robustness(self) -> Section:
        criteria, title = self._criteria, "How far the errors can grow"
        estimated = [one for one in self._links if one.has_errors and not isinstance(one, ZoneLink)]
        uncertain = [link for link in estimated if 0 < link.sinr < math.inf]
        if not uncertain:
            if estimated:
                return Section(title, "The links that have errors have no limit to break.")
            if zone_of(criteria.problem.channels):
                return Section(
                    title, "Bob's channel is taken as known, and Eve's is not estimated."
                )
            return Section(title, "Every channel is taken as known exactly.")
        factors = {link: breaking_factor(criteria, link) for link in uncertain}
        shown = sorted(factors, key=factors.__getitem__)[:MOST_PANELS]
        first, factor = shown[0], factors[shown[0]]
        text = (
            f"Every limit holds up to {factor:.3g} times the stated errors; "
            f"then that of {first.name} breaks."
        )
        if factor < 1:
            text = f"The limit of {first.name} breaks at only {factor:.3g} times the stated errors."
        elif factor == math.inf:
            text = f"Every limit holds at {FACTORS[-1]:g} times the stated errors."

        def draw(axes: Axes, link: AnyLink) -> None:
            curve = np.array([figure_at(criteria, link, one) for one in FACTORS])
            limit, least = link.limit, min(one.outage for one in shown) / 300
            if not criteria.bounded:
                curve, limit = np.maximum(curve, least / 1e3), link.outage
                axes.set(yscale="log", ylim=(least, 1.5))
                if curve.max() < least:
                    axes.text(1.1, 1.5 * least, "Lower than\nthis throughout", fontsize=8)
            axes.semilogx(FACTORS, curve, color=style.COLOURS[0])
            axes.axhline(limit, color="black", linestyle=":")
            axes.axvline(1, color="black", linewidth=0.8)
            axes.set_xticks([0.25, 0.5, 1, 2, 4, 8], ["0.25", "0.5", "1", "2", "4", "8"])
            axes.minorticks_off()

        text += " Dotted lines are the limits."
        if is_searched(criteria.problem):
            text += " Only these links were tried: " + (
                "Eve's fading in a zone is no error of an estimate."
                if zone_of(criteria.problem.channels)
                else "an Eve who is not shown may break her limit sooner."
            )
        text += " The phase errors grow with the others." * bool(self._signals.surface.phase_noise)
        worst = "Worst rate (bit/s/Hz)"
        worst += "\nor power (dBm)" * any(not link.is_rate for link in shown)
        if len(shown) < len(uncertain):
            text += f" Of {len(uncertain)} links, the {len(shown)} that break first are shown."
        image = panels(
            {link.name: link for link in uncertain if link in shown},
            draw,
            "Errors, as a multiple of those stated",
            worst if criteria.bounded else "Outage",
        )
        return Section(title, text, image)

    def _map(self) -> Iterator[Section]:
        if self._site is None:
            return
        site, signals = self._site, self._signals
        sinrs = {link.sinr for link in self._links if link.is_cap} - {0, math.inf}
        cap = bits(min(sinrs, default=0))
        text = (
            "The colour is the median, over fading, of the rate that one antenna would get on its "
            "best stream, at Bob's height. "
        )
        if sinrs:
            which = "the lowest of the Eves' caps" if len(sinrs) > 1 else "the Eves' cap"
            text += f"The white line is {which}, {cap:.4g} bit/s/Hz. "
        if isinstance(signals.problem.surface, StarSurface):
            text += (
                "The dashed line is the surface's plane: it reflects to Alice's side, and "
                "transmits to the other. "
            )
        text += "The amplified noise is taken at its mean. " * bool(signals.surface.noise)
        yield Section(
            "What another listener would get",
            text + meaning_of_map(site[0]),
            picture(lambda drawn: draw_map(drawn, *site, signals, cap), 3.4),
        )


def _rate(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) else _NO_CAP
