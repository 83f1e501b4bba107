"""One design, explained on one self-contained page. Every figure is the validator's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ocr_core import Scenario, Transmission
from ocr_core.toolkit import Array, assumptions, flag_of, requirements_of
from ocr_validate.checks.demand import Demand
from ocr_validate.checks.design import power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.robustness import FACTORS, breaking_factor, figure_at, sampled_rates
from ocr_validate.checks.verdict import Verdict, outcome_of
from ocr_validate.report import style
from ocr_validate.report.output import write_text
from ocr_validate.report.page import render
from ocr_validate.report.site_map import draw_map
from ocr_validate.sampling.links import Link, bits
from ocr_validate.sampling.listeners import Listener

_MOST_CURVES = 8


class Section(NamedTuple):
    title: str
    text: str
    image: str = ""


class Explanation:
    """`demand` has its rates. `site` is the scenario and its seed, if the channels were drawn."""

    def __init__(
        self,
        demand: Demand,
        sent: Transmission,
        findings: Sequence[Finding],
        site: tuple[Scenario, int] | None,
    ) -> None:
        self._demand, self._sent, self._findings, self._site = demand, sent, findings, site
        self._links: list[Link | Listener] = [*demand.links(sent), *demand.listeners(sent)]

    def write(self, path: Path, name: str, verdict: Verdict, notes: list[str]) -> None:
        problem, sent = self._demand.problem, self._sent
        constraint = self._demand.constraint or ("sampled" if problem.eve_samples else "exact")
        channels = problem.channels
        goal = (
            "the least power"
            if problem.power_dbm is None
            else "the most secrecy for a power budget"
        )
        page = render(
            "explanation.html",
            name=name,
            verdict=verdict,
            notes=notes,
            power_dbm=power_dbm(sent),
            noise_share=sent.noise_power / (sent.power or 1),
            goal=f"The problem is {goal}, with Nt = {channels.antennas} antennas, M = "
            f"{channels.elements} elements, B = {channels.bobs} and K = {problem.eve_count}.",
            assumptions=assumptions(problem, constraint),
            asked=list(self._asked()),
            findings=[(outcome_of(finding).name, finding) for finding in self._findings],
            receivers=[self._receiver(link) for link in self._links],
            sections=[*self._eve_rates(), self._robustness(), self._phases(), *self._map()],
        )
        write_text(path, page)

    def _asked(self) -> Iterator[tuple[str, str]]:
        """The requirements that have an effect."""
        problem = self._demand.problem
        sure_bob = not (problem.bob_cascaded_error.any() or problem.bob_direct_error.any())
        for name, value in requirements_of(problem).items():
            idle = (
                (name.startswith("bob_") and name != "bob_rate" and sure_bob)
                or (name == "weights" and (problem.power_dbm is None or problem.stream_count == 1))
                or (name == "streams" and problem.channels.bobs == 1)
                or (name == "min_amplitude" and value == 1)
                or name == "confidence"
            )
            if not idle and value not in (None, (), False):
                values = [
                    f"{one:g}" if isinstance(one, float) else str(one)
                    for one in np.ravel(value).tolist()
                ]
                yield flag_of(name), ", ".join(values[:1] if len(set(values)) == 1 else values)

    def _receiver(self, link: Link | Listener) -> list[str]:
        problem, side = self._demand.problem, self._demand.problem.channels.antennas
        if isinstance(link, Link):
            thermal = float(problem.noise_dbm[link.receiver])
            rows, sinr = link.estimate[None, None], float(link.sinrs(link.estimate))
        else:
            thermal = float(10 * np.log10(np.mean(link.amplitudes**2)) + 30)
            rows = link.estimates / 10 ** ((thermal - 30) / 20)
            sinr = float(np.median(link.sinrs(link.estimates)))

        def dbm(columns: Array) -> str:
            share = float(np.median(np.mean(np.sum(np.abs(rows @ columns) ** 2, axis=2), axis=1)))
            return f"{thermal + 10 * math.log10(share):.1f}" if share > 1e-9 else "none"

        heard = link.beam[:, None], link.jamming[:, side:], link.jamming[:, :side]
        limit = f"{'at least' if link.is_bob else 'at most'} {bits(link.sinr):.4g}"
        return [link.name, *map(dbm, heard), f"{thermal:.1f}", f"{bits(sinr):.3f}", limit]

    def _eve_rates(self) -> Iterator[Section]:
        demand, phases = self._demand, self._sent.phases
        eves = {
            link: sampled_rates(demand, link, phases) for link in self._links if not link.is_bob
        }
        closest = sorted(eves, key=lambda link: bits(link.sinr) - np.quantile(eves[link], 0.99))
        shown = [link for link in eves if link in closest[:_MOST_CURVES]]

        def draw(drawn: Figure) -> None:
            axes = drawn.subplots()
            for colour, link in zip(style.COLOURS, shown, strict=False):
                rates = np.sort(eves[link])
                exceeded = np.arange(len(rates), 0, -1) / len(rates)
                axes.step(
                    [rates[0], *rates, rates[-1]],
                    [1, *exceeded, 1e-9],
                    color=colour,
                    label=link.name,
                )
                axes.axvline(bits(link.sinr), color=colour, linestyle=":")
                if not demand.bounded:
                    axes.plot(bits(link.sinr), link.outage, "D", color=colour, markersize=6)
            axes.set(xlabel="Eve's rate (bit/s/Hz)", ylabel="Chance of a higher rate", yscale="log")
            axes.set_ylim(min(1e-4, *(link.outage / 3 for link in shown)), 1.5)
            drawn.legend(loc="outside right center")

        text = (
            "The dotted line is her cap. "
            "Her curve must pass below the diamond, which marks her outage limit."
        )
        if demand.bounded:
            text = (
                "For errors drawn on the edge of their bounds. "
                "Her curve must end left of her cap, the dotted line."
            )
        if shown:
            more = f" The {len(shown)} links nearest their caps are shown." * (
                len(shown) < len(eves)
            )
            yield Section("Each Eve's rate against her cap", text + more, _picture(draw))

    def _robustness(self) -> Section:
        demand, phases, title = self._demand, self._sent.phases, "How far the errors can grow"
        uncertain = [link for link in self._links if link.has_errors and link.sinr > 0]
        if not uncertain:
            return Section(title, "No channel is taken to have an error, so there is none to grow.")
        factors = {link: breaking_factor(demand, link, phases) for link in uncertain}
        shown = sorted(factors, key=factors.__getitem__)[:_MOST_CURVES]
        first, factor = shown[0], factors[shown[0]]
        text = (
            f"Every limit holds up to {factor:.3g} times the stated errors; "
            f"then that of {first.name} breaks."
        )
        if factor < 1:
            text = f"The limit of {first.name} breaks at only {factor:.3g} times the stated errors."
        elif factor == math.inf:
            text = f"Every limit holds at {FACTORS[-1]:g} times the stated errors."

        def draw(drawn: Figure) -> None:
            axes = drawn.subplots()
            for colour, link in zip(
                style.COLOURS, sorted(shown, key=lambda one: one.name), strict=False
            ):
                curve = [figure_at(demand, link, phases, one) for one in FACTORS]
                axes.semilogx(FACTORS, curve, color=colour, label=link.name)
                axes.axhline(
                    bits(link.sinr) if demand.bounded else link.outage, color=colour, linestyle=":"
                )
            axes.axvline(1, color="black", linewidth=0.8)
            axes.set_xticks([0.25, 0.5, 1, 2, 4, 8], ["0.25", "0.5", "1", "2", "4", "8"])
            axes.minorticks_off()
            axes.set(xlabel="Errors, as a multiple of those stated", ylabel="Worst rate (bit/s/Hz)")
            if not demand.bounded:
                axes.set(
                    ylabel="Outage",
                    yscale="log",
                    ylim=(min(link.outage for link in shown) / 300, 1.5),
                )
            drawn.legend(loc="outside right center")

        return Section(title, f"{text} Dotted lines are the limits.", _picture(draw))

    def _phases(self) -> Section:
        phases = self._sent.phases
        if not phases.any():
            return Section("The phases", "φ is zero: the design uses no surface.")

        def draw(drawn: Figure) -> None:
            lossy = np.ptp(np.abs(phases)) > 1e-3
            panels = drawn.subplots(1, 1 + int(lossy), squeeze=False)[0]
            elements = np.arange(1, len(phases) + 1)
            for axes, values in zip(
                panels, (np.angle(phases, deg=True), np.abs(phases)), strict=False
            ):
                axes.plot(
                    elements, values, "o" if len(phases) <= 256 else ",", color=style.COLOURS[0]
                )
                axes.set(xlabel="Element m", ylabel="Amplitude")
            panels[0].set(ylabel="Phase (degrees)", yticks=range(-180, 181, 90), ylim=(-195, 195))

        return Section(
            "The phases", "The angle of each element's reflection φ_m.", _picture(draw, 2.4)
        )

    def _map(self) -> Iterator[Section]:
        if self._site is not None:
            site, problem = self._site, self._demand.problem
            cap = min(
                (bits(link.sinr) for link in self._links if not link.is_bob and link.sinr),
                default=0,
            )
            yield Section(
                "What a listener would get",
                "The median over fading of the rate that one antenna would get on its best stream, "
                "at Bob's height. The white line is the Eves' cap. The design knows the fading "
                "only of the receivers that it was made for, so a listener in their place gets "
                "another rate.",
                _picture(lambda drawn: draw_map(drawn, *site, problem, self._sent, cap), 3.4),
            )


def _picture(draw: Callable[[Figure], None], height: float = 3.0) -> str:
    with style.figure(8.2, height) as drawn:
        draw(drawn)
        return style.as_base64(drawn)
