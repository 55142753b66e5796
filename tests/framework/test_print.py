"""From results to a paper or a notebook: labels, layouts, LaTeX, and plots of distributions."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import special, stats

import mcsim
from tests.framework.helpers import append

LABELS = {
    "rmse": "RMSE",
    "rejection_frequency": "Rejections",
    "rho": {"text": "\N{GREEK SMALL LETTER RHO}", "latex": r"$\rho$"},
    "n": {"latex": "$n$"},
    "df": {"text": "tails", "values": {30: "Nearly normal"}},
    "mean": "Sample mean",
    "median": "Median & 50%",
}


@mcsim.vectorised
def design(rng, *, size, n, rho, df):
    return rho + rng.standard_t(df, (size, n))


def outputs(estimate, se):
    return {"estimate": estimate, "se": se, "pvalue": 2 * special.ndtr(-abs(estimate / se))}


@mcsim.vectorised
def mean(x, rng):
    return outputs(x.mean(axis=1), stats.sem(x, axis=1))


@mcsim.vectorised
def median(x, rng):
    return outputs(np.median(x, axis=1), 1.25 * stats.sem(x, axis=1))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    sweep = {"design.df": [3, 30], "design.n": [10, 100], "design.rho": [-0.5, 0, 0.25, 12]}
    methods = {"mean": mean, "median": median}
    study = mcsim.Study(design, methods, sweep=sweep, truth="design.rho", labels=LABELS)
    return mcsim.run(study, cluster="serial", out=tmp_path_factory.mktemp("print"))


def three_factors(results, **keys):
    layout = {"panels": "df", "rows": ["n", "method"], "columns": ["rho"], **keys}
    return mcsim.table(results, "rejection_frequency", level=0.05, **layout)


def test_labels_name_everything_and_only_their_latex_is_not_escaped(results):
    latex = three_factors(results, format="latex", title=r"$\tau$", label="tab:a_b")
    assert latex.count(r"$\rho$") == 1
    for part in (r"Median \& 50\%", "$n$", "Panel A: tails = 3", "Panel B: Nearly normal"):
        assert part in latex
    assert "\\caption{\\$\\textbackslash{}tau\\$}\n\\label{tab:a_b}" in latex
    title = {"text": "tau", "latex": r"$\tau$"}
    assert r"\caption{$\tau$}" in three_factors(results, format="latex", title=title)
    text = three_factors(results, title=title, note="Mine.")
    assert text.startswith("tau\n")
    assert "Mine.\nShown: Rejections" in text
    assert "\\" not in text


def test_values_with_one_label_keep_their_own_cells(results):
    text = three_factors(results, labels={"mean": "same", "median": "same"})
    assert text.count("same") == 8


def test_renamed_results_keep_their_numbers(results):
    before = mcsim.measure(results, "bias")
    for factor, names in {"method": ["A", "B"], "df": ["heavy", "light"]}.items():
        after = mcsim.measure(results.assign_coords({factor: names}), "bias")
        assert list(after[factor].unique()) == names
        assert after["value"].tolist() == before["value"].tolist()


def test_percent_and_digits_are_by_measure_and_decimal_points_line_up(results):
    where = {"df": 3, "n": 10, "method": "mean", "rho": 0}
    keys = {"where": where, "percent": ["coverage"], "digits": {"bias": 5}}
    text = mcsim.table(results, "bias", "coverage", "rmse", rows=["measure"], **keys)
    bias, coverage, rmse = mcsim.measure(results, "bias", "coverage", "rmse", where=where)["value"]
    lines = text.splitlines()[4:7]
    assert [line.split()[-2] for line in lines] == [
        f"{bias:.5f}",
        f"{100 * coverage:.1f}",
        f"{rmse:.3f}",
    ]
    assert lines[1].startswith("coverage (%)")
    assert len({line.index(".") for line in lines}) == 1


@pytest.mark.parametrize(
    ("layout", "rows"),
    [
        ({"rows": ["n"], "columns": ["measure"]}, 2),
        ({"rows": ["n"], "columns": ["measure"], "level": 0.05}, 2),
        ({"rows": ["n", "level"], "columns": ["measure"]}, 6),
        ({}, 2),
    ],
)
def test_measures_with_and_without_a_level_share_a_row(results, layout, rows):
    where = {"df": 3, "rho": 0, "method": "mean"}
    text = mcsim.table(results, "bias", "rejection_frequency", where=where, **layout)
    counts = [line.count(" (0.") for line in text.splitlines() if " (0." in line]
    assert len(counts) == rows
    assert len(set(counts)) == 1


def test_where_orders_and_compares(results):
    where = {"rho": [12, -0.5], "method": ["median", "mean"], "n": ">=50", "df": 3}
    csv = mcsim.table(results, "bias", rows=["rho"], columns=["method"], where=where, format="csv")
    header, *rows = csv.splitlines()
    assert header.split(",")[1:] == ["Median & 50%", "Sample mean"]
    assert [row.split(",")[0] for row in rows] == ["12", "-0.5"]


def test_a_rate_of_one_is_not_shown_as_exact(results):
    reach = 1 - stats.binomtest(1000, 1000).proportion_ci(method="wilson").low
    assert f"may be off by up to {reach:.2g} " in " ".join(three_factors(results).split())


def test_a_bare_tabular_keeps_its_notes_as_comments(results):
    latex = three_factors(results, format="latex", tabular_only=True)
    assert latex.startswith(r"\begin{tabular}")
    assert "\\end{tabular}\n% Monte" in latex


def test_a_notebook_shows_a_table_as_one_and_a_mistake_as_one_message(results):
    table = three_factors(results)
    assert isinstance(table, str)
    assert repr(table) == table
    assert table._repr_html_().count("<td") == 32
    assert "Median &amp; 50%" in table._repr_html_()
    with pytest.raises(mcsim.InputError) as raised:
        mcsim.table(results, "bais")
    assert raised.value._render_traceback_() == [f"InputError: {raised.value}"]


def test_own_measures_reach_latex_through_run_and_show_says_why_it_cannot(run, cli, refused):
    append("my_study.py", "def squared(estimate):\n    return estimate**2\n")
    append("study.yaml", "measures: {squared: {_target_: my_study.squared}}")
    append("study.yaml", "tables: {mine: {measures: [squared], file: tex/mine.tex, label: 't:1'}}")
    shown = run("--format", "latex", "out=there").out
    assert r"\label{t:1}" in shown
    assert Path("there/tex/mine.tex").read_text() == shown
    assert "mcsim run shows it" in refused("show", "there/study.zarr")
    assert "Left out: squared" in cli("show", "there/study.zarr", "--rows", "n").err
    assert "did you mean 'latex'" in refused("run", "study.yaml", "--format", "latx")


def test_show_takes_the_conditions_that_apply_takes(run, cli):
    run()
    shown = cli("show", "results/study.zarr", "--where", "n>=50", "--where", "noise<0.5").out
    assert "n = 100" in shown
    assert " of 40]" in shown
    assert "Only replications with noise < 0.5 count" in " ".join(shown.split())


def test_run_prints_a_long_table_only_when_asked(run):
    append("my_study.py", "def wide(sample, rng):\n    return {'estimate': rng.random(100)}\n")
    keys = ("methods.t={_target_:my_study.wide}", "replications=2")
    shown = run(*keys).out
    assert len(shown.splitlines()) < 60
    assert "the first 40 of 400 rows" in shown
    assert len(run(*keys, "--format", "text").out.splitlines()) > 400


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tables": {"t": {"file": "../t.tex"}}}, "inside out"),
        ({"tables": {"t": {"file": "t.doc"}}}, "must end in .tex"),
        ({"tables": {"t": {"label": "a}b"}}}, "such as tab:main"),
        ({"tables": {"t": {"percent": ["coverag"]}}}, "did you mean 'coverage'"),
        ({"tables": {"t": {"digits": {"bias": -1}}}}, "whole number"),
        ({"tables": {"t": {"panels": "rho", "rows": ["rho"]}}}, "stands twice"),
        ({"tables": {"t": {"where": {"rhoo": 0}}}}, "did you mean 'rho'"),
        ({"labels": {"rho": {"latx": "r"}}}, "did you mean 'latex'"),
        ({"plots": {"density": {"xlim": 3}}}, "two limits"),
        ({"plots": {"density": {"xscale": "lg"}}}, "did you mean 'log'"),
    ],
)
def test_a_mistake_is_refused_with_the_study(keys, message):
    sweep = {"design.df": [3], "design.n": [9], "design.rho": [0]}
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.Study(design, {"mean": mean}, sweep=sweep, **keys)


def compile_article(body, points=10):
    preamble = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs,graphicx}}"
    Path("paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"")
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-2000:]
    return log


@pytest.mark.programs
@pytest.mark.parametrize("points", [10, 11])
def test_tables_of_any_shape_and_a_density_fit_a_one_column_article(results, points):
    mcsim.plot(results, "density", "density.pdf", where={"rho": 0, "n": 10}, panels="df")
    long_name = {"median": "The sample median, with a standard error that assumes a normal law"}
    tables = [
        three_factors(results, format="latex"),
        three_factors(results, format="latex", labels=long_name),
        three_factors(results, format="latex", rows=["method"], columns=["n", "rho"]),
        mcsim.table(results, format="latex"),
        mcsim.table(results, "bias", "coverage", "rmse", rows=["df", "n"], format="latex"),
        mcsim.table(results, "rejection_frequency", columns=["method"], format="latex"),
    ]
    figure = r"\begin{figure}\centering\includegraphics{density.pdf}\end{figure}"
    log = compile_article("\n\\clearpage\n".join([figure, *tables]), points)
    assert not re.findall("Overfull.*|Float too large.*", log)


@pytest.mark.programs
def test_decimal_points_line_up_on_the_page(results):
    keys = {"where": "df=3 & n=10 & rho=12 & method=mean", "percent": ["coverage"], "title": "T"}
    measures = ("mean", "bias", "coverage")
    table = mcsim.table(results, *measures, rows=["measure"], format="latex", **keys)
    compile_article(table)
    page = subprocess.run(["pdftotext", "-bbox", "paper.pdf", "-"], capture_output=True, text=True)
    places = []
    for right, decimals in re.findall(r'xMax="([\d.]+)"[^>]*>\W?\d+\.(\d+)<', page.stdout):
        places.append(float(right) - 4.608 * len(decimals))  # the width of a digit at 9 points
    assert len(places) == 3
    assert np.ptp(places) < 0.1


@pytest.fixture(autouse=True)
def closed_figures():
    """pyplot keeps each figure that is not saved, once any test has imported it."""
    yield
    pyplot.close("all")


CELL = {"df": 30, "n": 100, "rho": 0.25}


def estimates(results, method):
    return results["estimate"].sel({"method": method, **CELL}).values


def test_a_density_is_scipys_and_marks_the_truth(results):
    [axes] = mcsim.plot(results, "density", where=CELL, lines="method", bandwidth=0.03).axes
    for method, line in zip(["mean", "median"], axes.lines, strict=False):
        values = estimates(results, method)
        x, y = line.get_data()
        kernel = stats.gaussian_kde(values, 0.03 / values.std(ddof=1))
        np.testing.assert_allclose(y, kernel(x), atol=2e-3)
    assert list(axes.lines[-1].get_xdata()) == [0.25, 0.25]


def test_the_density_of_p_values_does_not_fall_off_at_their_ends(results):
    where = {**CELL, "rho": 0, "method": "mean"}
    x, y = mcsim.plot(results, "density", of="pvalue", where=where).axes[0].lines[0].get_data()
    assert (x[0], x[-1]) == (0, 1)
    assert np.trapezoid(y, x) == pytest.approx(1, abs=1e-3)


def test_an_ecdf_a_box_and_a_dot_draw_their_numbers(results):
    values = estimates(results, "mean")
    x, y = mcsim.plot(results, "ecdf", where=CELL).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y[1:], stats.ecdf(values).cdf.evaluate(x[1:]))

    [axes] = mcsim.plot(results, "box", where=CELL, lines="method").axes
    assert sorted(set(axes.lines[0].get_ydata())) == pytest.approx(
        np.quantile(values, [0.25, 0.75])
    )
    assert [each.get_text() for each in axes.get_xticklabels()] == ["Sample mean", "Median & 50%"]

    [axes] = mcsim.plot(results, "dot", where=CELL, of="estimate").axes
    assert axes.lines[0].get_xdata()[0] == pytest.approx(values.mean())
    ends = axes.collections[0].get_segments()[0][:, 0]
    assert ends == pytest.approx(stats.norm.interval(0.95, values.mean(), stats.sem(values)))


@pytest.mark.parametrize(("kind", "axis"), [("qq", "y"), ("density", "x"), ("box", "y")])
def test_one_outlier_does_not_flatten_a_plot_and_is_owned_up_to(results, kind, axis):
    one = results.sel({"method": "mean", **CELL}).copy(deep=True)
    one["estimate"][7] = 1e6
    [axes] = mcsim.plot(one, kind, of="estimate").axes
    assert getattr(axes, f"get_{axis}lim")()[1] < 1
    assert "off the axis" in getattr(axes, f"get_{axis}label")()


def test_a_plot_takes_axes_labels_limits_and_scales(results):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    keys = {"x": "n", "measure": "coverage", "where": {"rho": 0, "df": 3}, "title": ""}
    style = {"xscale": "log", "ylim": (0.8, 1), "ylabel": {"latex": r"$\hat p$ (\%)"}}
    assert mcsim.plot(results, "power", ax=right, **keys, **style) is figure
    assert not left.has_data()
    assert (right.get_xscale(), right.get_ylim()) == ("log", (0.8, 1))
    assert (right.get_xlabel(), right.get_ylabel()) == ("$n$", r"$\hat p$ (%)")
    assert right.get_title() == mcsim.plot(results, "power", **keys).get_suptitle() == ""
    assert right.get_legend().get_texts()[0].get_text().strip() == "Sample mean"
    assert list(right.lines[-1].get_ydata()) == [0.95, 0.95]
    with pytest.raises(mcsim.InputError, match="ax has 1"):
        mcsim.plot(results, "power", ax=left, panels="method", **keys)
    unknown = {"text": "plain", "latex": r"$\mymacro$"}
    assert mcsim.plot(results, "power", **keys, ylabel=unknown).axes[0].get_ylabel() == "plain"


def test_pyplot_shows_a_figure_that_is_not_saved(results):
    pyplot.close("all")
    mcsim.plot(results, "ecdf", "ecdf.png", where=CELL)
    figure = mcsim.plot(results, "ecdf", where=CELL)
    assert list(map(pyplot.figure, pyplot.get_fignums())) == [figure]


def test_numbered_cases_are_neither_joined_nor_ticked_between():
    cases = {"dgp": {number: {"design.df": df} for number, df in {1: 9, 2: 3, 3: 30}.items()}}
    study = mcsim.Study({"_target_": design, "n": 9, "rho": 0}, {"m": mean}, cases=cases)
    [axes] = mcsim.plot(mcsim.run(study, cluster="serial"), "power").axes
    assert axes.lines[0].get_linestyle() == "None"
    assert [each.get_text() for each in axes.get_xticklabels()] == ["1", "2", "3"]


def test_qq_lines_that_coincide_do_not_hide_each_other():
    methods = {"one": mean, "same": mean}
    study = mcsim.Study({"_target_": design, "n": 9, "rho": 0, "df": 9}, methods, truth=0)
    first, second = mcsim.plot(mcsim.run(study, cluster="serial"), "qq").axes[0].lines[:2]
    assert len(set(first.get_markevery()) - set(second.get_markevery())) > 15


def test_a_plot_warns_of_numbers_that_rest_on_part_of_the_replications(results):
    with pytest.warns(mcsim.McsimWarning, match="rest on part of their replications"):
        mcsim.plot(results, "density", where={**CELL, "pvalue": "<0.05"})


def test_methods_with_a_measure_each_stand_side_by_side():
    @mcsim.vectorised
    def warp(x, rng):
        return {"statistic": x[:, 0], "bootstrap_statistic": x[:, 1]}

    parameters = {"_target_": design, "rho": 0, "df": 30}
    study = mcsim.Study(parameters, {"mean": mean, "warp": warp}, sweep={"design.n": [10, 20]})
    results = mcsim.run(study, cluster="serial", levels=[0.05])
    measures = ("rejection_frequency", "warp_speed_rejection")
    text = mcsim.table(results, *measures, rows=["n"], columns=["method"], format="csv")
    header, *rows = text.splitlines()
    assert header == 'n,"mean, rejection_frequency","warp, warp_speed_rejection",note'
    assert len(rows) == 2
    assert all(re.fullmatch(r'\d0,0\.\d+,0\.\d+,"\(warp, .*"', row) for row in rows)


def test_numbers_stand_below_the_middle_of_a_wide_heading_with_their_points_in_line(results):
    keys = {"where": {"df": 30, "n": 100, "rho": [-0.5, 0.25, 12]}, "rows": ["rho"], "digits": 1}
    labels = {"mean": "Mean", "median": "The middle observation", "n": "n"}
    latex = mcsim.table(results, "mean", format="latex", with_se=False, labels=labels, **keys)
    assert "{@{}lrc@{}}" in latex
    assert r"& $-$0.5 & \phantom{0}$-$0.5 \\" in latex
    assert r"& 12.0 & \phantom{$-$}12.0 \\" in latex
