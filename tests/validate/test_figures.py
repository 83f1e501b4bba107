"""A study's plots, drawn from made-up tables."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from ocr_core import InputError
from ocr_core.toolkit import CHOICES
from ocr_validate import plot_study
from ocr_validate.figures.lines import BUILT_IN, method_name, method_style
from ocr_validate.figures.plots import draw_plot
from ocr_validate.studies.figure_settings import PLOTS
from ocr_validate.studies.spec import load_study
from ocr_validate.studies.sweep import table_value
from ocr_validate.studies.tables import write_tables

GAINS = "secrecy_rate", "objective"
MEASURES = ["power_dbm", "noise_share", "worst_outage", *GAINS, "cost", "seconds"]
SWEEP = '[sweep]\nparameter = "elements"\nvalues = [16, 32, 64, 128, 256]\n'
TWO = 'methods = ["joint", "mine:solve"]\n'


def made_up(study, value=None, draws=5):
    """Every measure is `value`, or else falls along the study's points."""
    rows = []
    for number, point in enumerate(study.points):
        for draw in range(1, draws + 1):
            own = draw / (10 + number) if value is None else value
            labels = {"variant": point.variant, "method": point.method}
            labels |= {study.column: table_value(point.value), "draw": draw}
            rest = {"status": "designed", "misses_bti": False, "history_dbm": [own, own]}
            rows.append(labels | dict.fromkeys(MEASURES, own) | rest)
    return pd.DataFrame(rows)


def without_design(table, rows, status):
    table = table.copy()
    table.loc[rows, MEASURES] = np.nan
    table.loc[rows, "status"] = status
    return table


def curves(axes):
    return [line for line in axes.lines if line.get_label() != "Limit ρ"]


def names(drawn):
    return [text.get_text() for text in drawn.legends[0].texts]


def ticks(labels):
    return [label.get_text() for label in labels]


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return load_study(str(tmp_path / "s.toml"))

    return loaded


@pytest.fixture
def draw(load):
    def drawn(text, kind="power", value=None):
        study = load(text)
        return draw_plot(study, made_up(study, value), kind)

    return drawn


# The oldest Matplotlib calls pyparsing by names that it has since deprecated.
@pytest.mark.filterwarnings("error", "ignore:'.*' .*deprecated.* use '")
@pytest.mark.parametrize("kind", PLOTS)
@pytest.mark.parametrize("case", ["zeros", "constant", "one point", "missing", "nothing"])
def test_every_plot_shows_what_there_is(load, kind, case):
    values = [4] if case == "one point" else [4, 6]
    study = load(f'{TWO}[sweep]\nparameter = "elements"\nvalues = {values}\n')
    value = {"zeros": 0.0, "constant": 0.02}.get(case)
    table = made_up(study, value, draws=1 if case == "one point" else 5)
    if case == "missing":  # Of each method's two points, one is lost.
        table = without_design(table, (table.method == "joint") & (table.elements == 6), "error")
        table = table[(table.method == "joint") | (table.elements == 6)]
    if case == "nothing":
        table = without_design(table, table.index, "undecided")
    in_outage = (table.draw == 1) & (case != "zeros")
    table = table.assign(true_outage_bob_1=(1.0 * in_outage).where(table.power_dbm.notna()))
    drawn = draw_plot(study, table, kind)
    drawn.draw_without_rendering()
    axes = drawn.axes[0]
    points = np.vstack([line.get_xydata() for line in curves(axes)])
    x, y = points[np.isfinite(points[:, 1])].T
    each = {"convergence": 2, "per-draw": table.draw.nunique()}.get(kind, 1)
    assert len(y) == each * {"one point": 2, "missing": 2, "nothing": 0}.get(case, 4)
    for seen, (low, high) in ((x, axes.get_xlim()), (y, axes.get_ylim())):
        assert low < high
        assert ((low <= seen) & (seen <= high)).all()
    assert bool(axes.texts) == (case == "nothing")
    assert "outage" not in kind or axes.get_ylim()[1] == 1


def test_tiny_outages_lie_on_a_floor_below_the_limit(load):
    study = load(f"{TWO}[settings]\noutage = [0.01, 0.1]\n{SWEEP}")
    table = made_up(study)
    table["worst_outage"] = np.where(table.method == "joint", 0.007, 1e-240)
    drawn = draw_plot(study, table, "outage")
    (axes,) = drawn.axes
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx([0.007, 1e-4, 0.1])
    assert names(drawn) == ["Joint design", "Solve", "Limit ρ"]
    assert ticks(axes.get_yticklabels())[::4] == ["≤ $10^{-4}$", "1"]


def test_a_swept_limit_is_a_curve(draw):
    axes = draw('[sweep]\nparameter = "outage"\nvalues = [0.1, 1e-9]', "outage", 1e-10).axes[0]
    assert [list(line.get_ydata()) for line in axes.lines] == [[1e-10, 1e-10], [1e-9, 0.1]]


def test_methods_differ_in_grey_and_have_names(load):
    theirs = ["mine:zero_forcing", "theirs/", "a:solve", "b:solve"]
    study = load(f"methods = {[*CHOICES['method'], *theirs]}")
    assert set(BUILT_IN) == set(CHOICES["method"])
    pens = [method_style(study, point.method) for point in study.points]
    assert len({pen.marker for pen in pens}) == len({pen.colour for pen in pens}) == len(pens)
    assert len({pen.dash for pen in pens[: len(BUILT_IN) + 1]}) == len(BUILT_IN) + 1
    assert [pen.dash for pen in pens].count(method_style(study, "no-irs").dash) == 1
    assert [method_name(study, method) for method in theirs[:3]] == [
        "Zero forcing",
        "Theirs",
        "Solve (a:solve)",
    ]
    assert method_name(study, "zero-forcing") == "Zero forcing, random phases"


@pytest.mark.parametrize(
    ("values", "scale", "said"),
    [
        ([16, 32, 64, 128, 256], "log", "16 32 64 128 256"),
        ([16, 32, 64], "linear", "16 32 64"),
        ([1, 40, 80, 120], "linear", "1 40 80 120"),
        ([1, 2, 1000], "log", "1 2 1000"),
        ([5, 10, 15, 25], "linear", "5 10 15 25"),
        ([100, 101, 102, 900], "linear", "100 900"),
    ],
)
def test_ticks_are_at_the_swept_values(draw, values, scale, said):
    (axes,) = draw(f'[sweep]\nparameter = "elements"\nvalues = {values}').axes
    assert (axes.get_xscale(), ticks(axes.get_xticklabels())) == (scale, said.split())


def test_a_long_label_leaves_the_column_to_the_plot(draw):
    label = "Proposed robust design with artificial noise (Algorithm 2)"
    drawn = draw(
        f'methods = ["joint", "ao", "random-irs", "no-irs", "mine:solve"]\n{SWEEP}'
        f'[figure]\nsize = "ieee-column"\nlegend = {{"mine:solve" = "{label}"}}'
    )
    drawn.draw_without_rendering()
    box = drawn.legends[0].get_window_extent()
    assert box.height < 0.18 * drawn.bbox.height
    assert 0 <= box.x0 < box.x1 <= drawn.bbox.width
    assert names(drawn)[-1].split() == label.split()


@pytest.mark.parametrize("place", ["above", "below", "right"])
def test_a_legend_outside_covers_nothing(draw, place):
    drawn = draw(f'{TWO}{SWEEP}[figure]\nlegend_place = "{place}"')
    drawn.draw_without_rendering()
    box = drawn.legends[0].get_window_extent()
    assert not any(box.overlaps(one.get_tightbbox()) for one in (*drawn.axes, *drawn.texts))


def test_the_file_sets_lines_limits_and_the_legend(draw):
    (axes,) = draw(
        f'{TWO}{SWEEP}[figure]\ncolour.joint = "navy"\ndash.joint = "none"\n'
        'marker.joint = "square"\nxlim = [8, 512]\nylim.power = [-3, inf]\n'
        'legend_place = "lower left"\nlegend = {joint = "Same", "mine:solve" = "Same"}'
    ).axes
    line = axes.lines[0]
    assert (line.get_color(), line.get_linestyle(), line.get_marker()) == ("navy", "None", "s")
    assert (axes.get_xlim(), axes.get_ylim()[0]) == ((8, 512), -3)
    assert 0.3 < axes.get_ylim()[1] < 1
    assert ticks(axes.get_legend().texts) == ["Same", "Same"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('colour.joint = "bleu"', "the colour for joint must be a name"),
        ('color.joint = "red"', "Did you mean 'colour'"),
        ('colour = "red"', "colour must be a table"),
        ('dash.joint = "--"', "unknown figure.dash.joint '--'. Choose from: solid"),
        ('marker.jiont = "star"', "Did you mean 'joint'"),
        ("ylim = [3, 1]", "low below high"),
        ("ylim = [nan, 1]", "low below high"),
        ('xlim = ["a", 2]', "xlim must be [low, high]"),
        ("ylim.outage = [0, 1]", "above 0 for the plot outage"),
        ('xscale = "log"\nxlim = [0, 9]', "above 0 for the plot power"),
        ("ylim.powr = [0, 1]", "Did you mean 'power'"),
        ("math = true\nxlabel = '$\\nonsense$'", "Unknown symbol"),
        ("math = true\nlegend.joint = 'US$'", "the label 'US$' cannot be drawn: a $ is not closed"),
        ('math = true\nylabel = "$\\beta$"', "inside 'single quotes'"),
        ('legend_place = "top"', "Choose from: auto, above"),
    ],
)
def test_a_bad_look_is_named(load, line, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(f"{SWEEP}[figure]\n{line}")


@pytest.mark.parametrize("kind", ["power", "convergence"])
def test_users_text_stays_text(draw, kind):
    text = r"'$\nonsense{$'"
    drawn = draw(
        f"title = {text}\n[variants.{text}]\n"
        f"[figure]\nxlabel = {text}\nylabel.{kind} = {text}\nlegend.joint = {text}",
        kind,
    )
    drawn.savefig(io.BytesIO(), format="svg")  # As mathematics, it would not parse.
    assert names(drawn) == [drawn.axes[0].get_xlabel()] == [r"\$\nonsense{\$"]


@pytest.mark.parametrize("kind", ["power", "convergence"])
def test_mathematics_is_set_where_asked_and_never_broken(draw, kind):
    formula = r"$\log_2(1 + \gamma) - \log_2(1 + \beta)$"
    text = f"'The least power in \\$ for a secrecy rate of {formula} in each draw'"
    drawn = draw(
        f"title = {text}\n[figure]\nmath = true\n"
        f"xlabel = {text}\nylabel.{kind} = {text}\nlegend.joint = {text}",
        kind,
    )
    drawn.savefig(io.BytesIO(), format="svg")
    axes = drawn.axes[0]
    for label in (*names(drawn), axes.get_xlabel(), axes.get_ylabel(), drawn.get_suptitle()):
        assert formula in label
        assert label.split() == text.strip("'").split()
    assert "\n" in names(drawn)[0]


@pytest.mark.parametrize("kind", ["power", "time", "cost", "outage", "convergence"])
def test_bands_are_whole_and_have_their_curves_dash(load, kind):
    study = load(f'{TWO}[sweep]\nparameter = "elements"\nvalues = [4, 6]\n')
    table = made_up(study)
    table.loc[table.draw == 1, MEASURES] = 0.004
    table.loc[table.draw == 5, MEASURES] = 0.95
    table["history_dbm"] = [[power] * 2 for power in table.power_dbm]
    (axes,) = draw_plot(study, table, kind).axes
    edges = axes.collections[1::2]
    ends = np.array([one.get_segments() for one in edges])[..., 1]
    assert axes.get_ylim()[0] < ends.min() == 0.004
    assert axes.get_ylim()[1] > ends.max() == 0.95
    assert len({str(one.get_linestyle()) for one in edges}) == len(edges) > 1


@pytest.mark.parametrize(("kind", "column"), [("time", "seconds"), ("cost", "cost")])
def test_only_a_wide_span_gets_a_logarithmic_axis(load, kind, column):
    for factor, limits, scale in ((3, "", "linear"), (30, "", "log"), (30, "0, inf", "linear")):
        study = load(TWO + SWEEP + f"[figure]\nylim.{kind} = [{limits}]" * bool(limits))
        table = made_up(study)
        table[column] = 1e-9 * np.where(table.method == "joint", 1, factor)
        axes = draw_plot(study, table, kind).axes[0]
        assert axes.get_yscale() == scale
        assert axes.lines[0].get_ydata()[0] == 1e-9
        assert axes.get_ylim()[1] < 1e-6


def test_the_summary_holds_the_plotted_means(load, tmp_path):
    study = load(f'plots = ["power", "outage", "time"]\n{SWEEP}[figure]\naverage = "mean"')
    table = made_up(study, draws=3)
    table[["power_dbm", "worst_outage", "seconds"]] = [[0, 0.1, 1], [10, 0.1, 1], [20, 0.4, 7]] * 5
    write_tables(study, table, pd.DataFrame(), tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv")
    means = {"power_dbm": 10 * np.log10(37), "worst_outage": 0.2, "seconds": 3}
    for kind, (column, mean) in zip(study.plots, means.items(), strict=True):
        plotted = draw_plot(study, table, kind).axes[0].lines[0].get_ydata()
        assert list(plotted) == pytest.approx([mean] * 5) == list(summary[column])


@pytest.mark.parametrize(
    "sweep",
    [
        "",
        '[sweep]\nparameter = "bob_rate"\nvalues = [2, 2.5]\n',
        '[sweep]\nparameter = "constraint"\nvalues = ["bti", "exact"]\n',
        '[sweep]\nparameter = "surface_position"\nvalues = [[0, 30, 2], [0, 45, 2]]\n',
    ],
)
def test_python_gets_the_figure_of_the_files(load, tmp_path, sweep):
    variants = '[variants."+3 dB, γ"]\n[variants.NA]\n[variants.2]\n'
    study = load(f'plots = ["time", "convergence"]\n{sweep}{variants}')
    table = made_up(study)
    (tmp_path / "s").mkdir()
    write_tables(study, table, pd.DataFrame(), tmp_path / "s")
    for kind in study.plots:
        both = plot_study(tmp_path / "s.toml", kind, out=tmp_path), draw_plot(study, table, kind)
        read, made = (np.vstack([one.get_xydata() for one in d.axes[-1].lines]) for d in both)
        assert read == pytest.approx(made)


def test_the_figure_keeps_its_fonts_and_needs_a_run(load, tmp_path):
    study, path = load(SWEEP), tmp_path / "s.toml"
    with pytest.raises(InputError, match="run the study first"):
        plot_study(path, "power", out=tmp_path)
    (tmp_path / "s").mkdir()
    write_tables(study, made_up(study), pd.DataFrame(), tmp_path / "s")
    plot_study(path, "power", out=tmp_path).savefig(pdf := io.BytesIO(), format="pdf")
    assert (b"/FontFile2" in pdf.getvalue(), b"/Type3" in pdf.getvalue()) == (True, False)
    with pytest.raises(InputError, match="Choose from: power"):
        plot_study(path, "time", out=tmp_path)
    load(TWO + SWEEP)
    with pytest.raises(InputError, match="lacks some of the study's points"):
        plot_study(path, "power", out=tmp_path)
