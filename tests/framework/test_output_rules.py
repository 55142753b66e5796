"""The finer rules of tables, plots, exports and commands: defaults, options and limits."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import mcsim
from mcsim.catalogue import paper_files
from mcsim.papers import find_tables
from tests.framework.helpers import append, edit

STORE = "results/study.zarr"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def results_over(scale=1.0, replications=50, **factors):
    """Normal estimates of a truth of 1, in each cell of some factors."""
    grid = {**factors, "replication": range(replications)}
    frame = pd.MultiIndex.from_product(grid.values(), names=list(grid)).to_frame(index=False)
    frame["estimate"] = 1 + scale * np.random.default_rng(0).normal(size=len(frame))
    return mcsim.from_frame(frame, factors=list(factors), truth=1)


@pytest.mark.parametrize(("scale", "decimals"), [(1, 3), (1e-3, 4), (1e-5, 6)])
def test_a_table_has_three_decimals_or_as_many_as_its_errors_need(scale, decimals):
    text = mcsim.table(results_over(scale, n=[1]), "mean")
    assert re.search(rf"\d\.\d{{{decimals}}} \(0\.\d{{{decimals}}}\)", text)


def test_a_tables_file_has_the_format_of_its_ending_and_a_table_is_picked_by_name(run, cli):
    formats = {"tex": "latex", "md": "markdown", "csv": "csv", "txt": "text"}
    tables = [f"{ending}: {{measures: [mean], file: t.{ending}}}" for ending in formats]
    append("study.yaml", f"tables: {{{', '.join(tables)}}}")
    assert run().out.count("Monte Carlo standard errors") == 4
    for ending, format in formats.items():
        shown = cli("show", STORE, "--table", ending, "--format", format).out
        assert Path(f"results/t.{ending}").read_text() == shown
    assert run("--table", "md").out.count("Monte Carlo standard errors") == 1


def test_cells_with_different_numbers_of_replications_show_their_counts(run, cli):
    run()
    run("design.n=30", "replications=50")
    shown = cli("show", STORE, "--measures", "mean").out
    assert (shown.count("[50]"), shown.count("[40]")) == (2, 2)


def test_markdown_joins_nested_headings():
    results = results_over(a=[1, 2], b=[3, 4], c=[5, 6])
    text = mcsim.table(results, "mean", rows=["c"], columns=["a", "b"], format="markdown")
    assert "| a = 1, b = 3 | a = 1, b = 4 |" in text


def test_a_wide_latex_table_stacks_its_errors_then_shrinks_and_then_is_cut():
    steps = []
    for count in range(2, 16):
        results = results_over(replications=5, a=range(count), b=[1, 2])
        latex = mcsim.table(results, "mean", rows=["b"], columns=["a"], format="latex")
        if latex.count(r"\begin{tabular}") > 1:
            steps.append("cut")
        elif "{0.6em}" not in latex:
            steps.append("smaller" if r"\centering\footnotesize" in latex else "tighter")
        else:
            steps.append("roomy" if re.search(r"\d \(0\.", latex) else "stacked")
    assert list(dict.fromkeys(steps)) == ["roomy", "stacked", "tighter", "smaller", "cut"]


def test_a_long_latex_table_continues_in_a_further_float():
    latex = mcsim.table(results_over(replications=5, a=range(60)), "mean", format="latex")
    assert latex.count(r"\begin{table}") == 2
    assert latex.count("(continued)") == 1


def test_labels_tell_a_measure_from_a_factor_and_stay_out_of_frames(run, cli):
    append("study.yaml", "labels: {t: Student, measure: {values: {mean: Average}}}")
    run()
    text = mcsim.table(STORE, "mean", "median", rows=["mean"], columns=["measure", "n"])
    assert "Student" in text
    assert text.count("Average") == 1
    assert re.search("^mean ", text, re.MULTILINE)
    assert set(mcsim.measure(STORE, "mean")["method"]) == {"t"}
    assert "\nt,30,0.0,mean," in cli("show", STORE, "--measures", "mean", "--format", "csv").out


def test_an_output_whose_name_is_that_of_a_parameter_is_picked_by_a_prefix(run):
    edit("my_study.py", '"noise"', '"sd"')
    run()
    found = mcsim.measure(STORE, "mean", where="output.sd<0.5")
    assert found["count"].sum() == (mcsim.load(STORE)["sd"] < 0.5).sum()


def test_without_p_values_a_plot_shows_the_mean_estimate_and_a_bias_is_held_against_zero():
    results = results_over(n=[10, 20, 30])
    means = results["estimate"].mean("replication").values.ravel()
    [line] = mcsim.plot(results, "power").axes[0].lines
    assert line.get_ydata() == pytest.approx(means)
    _, guide = mcsim.plot(results, "power", measure="bias").axes[0].lines
    assert list(guide.get_ydata()) == [0, 0]


def test_a_density_has_silvermans_bandwidth_by_default():
    results = results_over(replications=200)
    values = results["estimate"].values.ravel()
    bandwidth = 0.9 * min(values.std(), stats.iqr(values) / 1.349) * 200**-0.2
    x, y = mcsim.plot(results, "density").axes[0].lines[0].get_data()
    kernel = stats.gaussian_kde(values, bandwidth / values.std(ddof=1))
    np.testing.assert_allclose(y, kernel(x), atol=1e-3)


def test_whiskers_end_within_one_and_a_half_times_the_quartiles_range():
    results = results_over(replications=1000)
    errors = results["estimate"].values.ravel() - 1
    low, high = np.quantile(errors, [0.25, 0.75]) + np.array([-1.5, 1.5]) * stats.iqr(errors)
    within = errors[(errors >= low) & (errors <= high)]
    _, lower, upper, *_ = mcsim.plot(results, "box", of="error").axes[0].lines
    assert len(within) < len(errors)
    assert (lower.get_ydata()[1], upper.get_ydata()[1]) == (within.min(), within.max())


@pytest.mark.parametrize(("values", "lines", "panels"), [(6, 6, 1), (7, 1, 7)])
def test_a_factor_that_is_not_placed_goes_to_at_most_six_lines(values, lines, panels):
    figure = mcsim.plot(results_over(a=range(values)), "ecdf", of="error")
    assert (len(figure.axes[0].lines), len(figure.axes)) == (lines, panels)


@pytest.mark.parametrize(("role", "count"), [("lines", 9), ("panels", 37)])
def test_a_plot_with_too_many_lines_or_panels_is_refused(role, count):
    with pytest.raises(mcsim.InputError, match=f"it would have {count} {role}"):
        mcsim.plot(results_over(replications=5, a=range(count)), "ecdf", **{role: "a"})


@pytest.mark.parametrize("kind", ["density", "ecdf", "box", "dot"])
def test_a_plot_of_a_few_panels_is_as_wide_as_an_articles_text(kind):
    assert mcsim.plot(results_over(a=range(2)), kind, panels="a").get_figwidth() == 4.7


def test_a_plot_takes_a_size_one_limit_labels_and_axes_for_each_panel():
    results = results_over(a=[1, 2])
    keys = {"figsize": [3, 2], "xlim": [-9, None], "xscale": "symlog", "labels": {"a": "Alpha"}}
    figure = mcsim.plot(results, "ecdf", panels="a", **keys)
    first = figure.axes[0]
    assert list(figure.get_size_inches()) == [3, 2]
    assert (first.get_xlim()[0], first.get_xscale()) == (-9, "symlog")
    assert first.get_title() == "Alpha = 1"
    assert figure._repr_png_().startswith(b"\x89PNG")  # which a notebook shows
    own = Figure().subplots(2)
    mcsim.plot(results, "ecdf", panels="a", ax=own)
    assert [axes.get_title() for axes in own] == ["a = 1", "a = 2"]


@pytest.mark.parametrize(("scored", "pictures"), [(9, 0), (10, 1)])
def test_the_report_plots_a_table_from_ten_scored_cells(paper, scored, pictures):
    rows = [f"1,30,true,0.{10 + step},0.100," for step in range(scored)]
    header = "model,N,hypothesis,alpha,value,note"
    Path("student/published/table1.csv").write_text("\n".join([header, *rows]))
    edit("student/paper.yaml", "rows: [hypothesis]", "rows: [hypothesis, alpha]")
    mcsim.reproduce(paper, cluster="serial", replications=10)
    page = mcsim.write_report("results").read_text()
    assert page.count("<img") == pictures
    assert not re.search(r'<script|(src|href)="(?!data:|#)', page)


def test_xarrays_own_frame_repeats_each_replication(run):
    run()
    results = mcsim.load(STORE)
    assert len(results.to_dataframe()) == 3 * len(mcsim.to_frame(results))


def test_stata_gets_a_long_name_as_the_label():
    name = "an estimate with a name that Stata would never take"
    mcsim.export(pd.DataFrame({name: [1.0, 2.0]}), "all.dta")
    with pd.read_stata("all.dta", iterator=True) as reader:
        assert reader.variable_labels()[name.replace(" ", "_")[:32]] == name


def test_a_shard_resumes_and_keep_merges_edited_code_that_agrees(run, cli):
    run("shard=0", "shards=2")
    assert "nothing left to run" in run("shard=0", "shards=2").err
    edit("my_study.py", "    estimate, se =", "    assert len(sample)\n    estimate, se =")
    run("shard=1", "shards=2")
    shards = [f"results/study.shard-{number}-of-2.zarr" for number in (0, 1)]
    assert cli("merge", *shards, "keep=true", "-o", STORE).status == 0
    assert (mcsim.load(STORE)["status"] == 1).all()


@pytest.mark.parametrize(("format", "sign"), [("latex", r"\toprule"), ("markdown", "| :-- |")])
def test_solve_and_choose_take_a_format(run, cli, format, sign):
    run()
    choice = ("choose", STORE, "--over", "n", "--under-null", "mean=0", "--max-size", "0.5")
    assert sign in cli(*choice, "--format", format).out
    question = ("design.n", "design.mean=1", "between=[4,20]", "target=0.8", "precision=0.1")
    assert sign in cli("solve", "study.yaml", *question, "cluster=serial", "--format", format).out


def test_reproduce_without_a_name_takes_every_paper():
    found, _ = find_tables([])
    assert {paper.name for paper, _ in found} == set(paper_files())


def test_an_override_goes_to_those_of_a_papers_studies_that_have_the_parameter(paper):
    other = Path("student/study.yaml").read_text().replace("  t:\n", "  u:\n")
    Path("student/other.yaml").write_text(other)
    with Path("student/paper.yaml").open("a") as file:
        file.write("  table2: {study: other.yaml, replications: 9, select: {level: 0.1}}")
    Path("student/published/table2.csv").write_text("n,mean,value\n30,0,0.100\n")
    frames = mcsim.reproduce(paper, "methods.u.mu0=5", cluster="serial", replications=20)
    assert frames["student/table2"]["ours"].item() == 1
    assert frames["student/table1"]["ours"][0] < 0.5
    assert Path("results/student/tables.json").is_file()
