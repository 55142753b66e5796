"""Tables, plots and the report, in which users' text stays text."""

import csv
import io
import re
import shutil
import subprocess
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from rich.console import Console
from rich.markdown import Markdown

import mcsim
from mcsim.report import KINDS
from tests.framework.helpers import browse

# Some replications fail on purpose, of which each plot warns.
pytestmark = pytest.mark.filterwarnings("ignore:.*rest on part of their replications")

NAME = "=<b>a_b 5% & $x^2$"
LABELS = ["[1]|*\\#{~}", "-1", "+\N{GREEK SMALL LETTER ALPHA}\N{LATIN SMALL LETTER E WITH ACUTE}"]


def normal(rng, *, mean, tag):
    return rng.normal(mean, 1, 20)


def z_test(sample, rng, *, scale=1.0):
    if sample[0] > 2.5:
        raise ValueError("<script>document.title = 'ran'</script>")
    estimate, se = sample.mean(), scale / np.sqrt(20)
    return {"estimate": estimate, "se": se, "pvalue": np.exp(-0.5 * (estimate / se) ** 2)}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("awkward")
    study = mcsim.Study(
        normal,
        {NAME: z_test, "_wide": partial(z_test, scale=2)},
        sweep={"design.tag": LABELS, "design.mean": [0, 0.25, 0.5]},
        replications=60,
        truth="design.mean",
        plots={"power": {"x": "mean"}},
    )
    mcsim.run(study, cluster="serial", out=out)
    return str(out / "study.zarr")


def power(store, format, **layout):
    nested = {"rows": ["tag"], "columns": ["method", "mean"], **layout}
    return mcsim.table(store, "rejection_frequency", level=0.05, format=format, **nested)


def test_a_text_table_nests_its_factors(run, cli):
    run()
    shown = cli(
        *("show", "results/study.zarr", "--measures", "rejection_frequency", "--no-se"),
        *("--rows", "n", "--columns", "mean,level", "--where", "level=0.05,0.1", "--digits", "3"),
    ).out.splitlines()
    assert re.fullmatch(r" +-+ mean -+", shown[2])
    assert re.fullmatch(r" +-+ 0 -+  -+ 0.3 -+", shown[3])
    assert re.fullmatch(r" +-+ level -+", shown[4])
    assert re.fullmatch(r"n +(0.05 +0.1 *){2}", shown[5])
    rates = mcsim.load("results/study.zarr")["rejection_frequency"].sel(n=100, level=[0.05, 0.1])
    assert shown[8].split() == ["100", *(f"{rate:.3f}" for rate in rates.values.flat)]


def test_a_wide_table_is_cut_into_panels_without_losing_a_cell(store, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    text = power(store, "text", title="Power")
    assert max(map(len, text.splitlines())) <= 60
    assert len(re.findall(r"\d\.\d{3} \(\d\.", text)) == 18


def test_a_factor_that_is_not_placed_is_added(store):
    assert len(re.findall(r"\d\.\d{3} \(\d\.", power(store, "text", columns=["mean"]))) == 18


def test_csv_has_every_digit_and_no_formula(store, cli):
    text = cli("show", store, "--format", "csv", "--measures", "bias").out
    shown = pd.read_csv(io.StringIO(text), converters={"value": float})
    np.testing.assert_array_equal(shown["value"], mcsim.measure(store, "bias")["value"])
    assert set(shown["method"]) == {f"'{NAME}", "_wide"}
    assert set(shown["tag"]) == {LABELS[0], "-1", f"'{LABELS[2]}"}
    header = next(csv.reader(io.StringIO(power(store, "csv"))))
    assert header[1] == f"'{NAME}, mean = 0"


def test_markdown_renders_the_labels_as_they_are(store):
    console = Console(width=400, record=True, file=io.StringIO())
    console.print(Markdown(power(store, "markdown")))
    rendered = console.export_text()
    assert all(text in rendered for text in (NAME, "_wide", *LABELS))


@pytest.mark.programs
def test_latex_compiles_with_booktabs_alone(store):
    body = power(store, "latex", title=NAME) + mcsim.table(store, format="latex")
    document = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    Path("paper.tex").write_text(document)
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
    assert r"=\textless{}b\textgreater{}a\_b 5\% \& \$x" in body


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "choose"])
def test_each_plot_is_drawn_with_literal_labels(store, kind):
    where = {"tag": "-1"} if kind in ("size", "qq", "zip") else {}
    figure = mcsim.plot(store, kind, "plot.svg", where=where)
    drawn = Path("plot.svg").read_text()
    assert "_wide" in drawn
    assert "$x^2$" in drawn
    assert "Oblique" not in drawn  # the italics of mathematics
    assert all(axes.has_data() for axes in figure.axes)


def test_a_power_plot_shows_the_measure_in_lines_that_differ_without_colour(store):
    figure = mcsim.plot(store, "power", lines="method", where={"tag": "-1"})
    first, second = figure.axes[0].lines[:2]
    rates = mcsim.load(store)["rejection_frequency"].sel(tag="-1", level=0.05)
    np.testing.assert_allclose([first.get_ydata(), second.get_ydata()], rates)
    assert first.get_linestyle() != second.get_linestyle()
    assert first.get_marker() != second.get_marker()


def test_a_qq_plot_of_exact_t_statistics_lies_on_the_diagonal(store):
    axes = mcsim.plot(store, "qq", where={"tag": "-1", "mean": 0.5, "method": NAME}).axes[0]
    theory, sample = axes.lines[0].get_data()
    assert np.median(abs(theory - sample)) < 0.35


def test_plot_files_come_in_three_formats(store, cli, refused):
    for ending, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        assert cli("plot", store, "power", "--where", "tag=-1", "-o", f"p.{ending}").status == 0
        assert Path(f"p.{ending}").read_bytes().startswith(start)
    assert ".png, .pdf, .svg" in refused("plot", store, "power", "-o", "p.doc")
    assert "did you mean 'heatmap'" in refused("plot", store, "heatmpa")
    assert "no finished replication matches" in refused("plot", store, "zip", "--where", "mean=9")
    assert "did you mean 'latex'" in refused("show", store, "--format", "latx")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.programs
def test_the_report_in_a_browser(store, cli, paper, folder):
    cli("reproduce", paper, "cluster=serial")
    shutil.copytree(store, "results/awkward.zarr")
    assert cli("report", "results").out == "results/report.html\n"
    page = Page(browse((folder / "results/report.html").as_uri(), "--screenshot=shot.png"))

    order = ["Agreement with", "Student (1908).", "Failures and warnings", "Provenance"]
    places = [page.text.index(heading) for heading in order]
    assert places == sorted(places)
    assert all(text in page.text for text in (NAME, "<script>", "One cell is a misprint."))
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    assert sum(tag == "td" and found.get("class") == "differs" for tag, found in page.tags) == 1
    links = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert sum(link.startswith("data:image/png") for link in links) == 1
    assert all(link.startswith(("data:", "#")) for link in links)
    shading = np.array([0xFD, 0xE3, 0xCF]) / 255
    assert (abs(imread("shot.png")[..., :3] - shading).max(axis=-1) < 0.01).sum() > 500


def test_values_that_nearly_coincide_keep_their_own_rows(run):
    shown = run("design.n=5", "design.mean=0.9999996,1,0.33333333331,0.33333333332").out
    assert all(f"\n{label} " in shown for label in ("0.9999996", "0.33333333331", "0.33333333332"))


def test_ours_against_published_is_a_plot_of_its_own(cli, paper):
    cli("reproduce", paper, "cluster=serial")
    figure = mcsim.plot("results/student/table1.csv", "published", "published.pdf")
    agreeing, differing = figure.axes[0].lines[:2]
    assert (list(agreeing.get_xdata()), list(differing.get_xdata())) == ([0.1, 0.48], [0.091])
    assert Path("published.pdf").exists()
