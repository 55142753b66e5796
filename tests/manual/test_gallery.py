"""The gallery's studies, run as their pages say and held to their closed forms."""

import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

import mcsim
from tests.framework.helpers import ROOT, environment
from tests.manual import closed_forms as exact
from tests.manual.closed_forms import GALLERY

PAGES = ["nickell", "wild_bootstrap", "welch", "lasso"]
PROGRESS = re.compile(r"\w+: (ran )?[\d,]+ (replications|of [\d,]+ done)\b.*|Wrote results.\S+")
PROGRAMS = {"mcsim": [sys.executable, "-m", "mcsim"], "python": [sys.executable]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def page_of(name):
    return (GALLERY / f"{name}.md").read_text(encoding="utf-8")


def follow(name):
    """Run a page's command, which must print what the page shows and only progress besides."""
    [(command, shown)] = re.findall(r"```console\n\$ (.*?)\n(.*?)```", page_of(name), re.DOTALL)
    program, *words, file = command.split()
    finished = subprocess.run(
        [*PROGRAMS[program], *words, GALLERY / file],
        env=environment(COLUMNS="120", PYTHONUTF8="1"),
        capture_output=True,
        encoding="utf-8",
    )
    assert finished.returncode == 0, finished.stderr
    assert [line for line in finished.stderr.splitlines() if not PROGRESS.fullmatch(line)] == []
    assert finished.stdout == shown
    return page_of(name), shown, clean_results(name)


def clean_results(name):
    results = mcsim.load(f"results/{name}.zarr")
    for kind in ("warning", "error"):
        assert set(results[kind].values.ravel()) == {""}
    return results


def assert_shows(page, values):
    """The numbers in the page's table of exact values, past its labels, are these, rounded."""
    rows = re.findall(r"^\|.*", page, re.MULTILINE)
    numeric = [at for at, rule in enumerate(rows[1].split("|")) if rule.strip().endswith("-:")]
    shown = [row.split("|")[at].strip() for row in rows[2:] for at in numeric]
    for text, value in zip(shown, values, strict=True):
        assert text == f"{value:z.{len(text.partition('.')[2])}f}"


def assert_close(page, frame, values):
    """Within Monte Carlo error, and as close as the page says."""
    gap = abs((frame["value"] - values) / frame["se"]).to_numpy().max()
    assert gap < 3.5
    assert f"{len(frame)} numbers is {gap:.1f} standard errors" in " ".join(page.split())


@pytest.mark.parametrize("name", PAGES)
def test_a_page_shows_its_files_as_they_are(name):
    blocks = re.findall(r"```(python|yaml)\n(.*?)```", page_of(name), re.DOTALL)
    files = sorted([*GALLERY.glob(f"{name}.py"), *GALLERY.glob(f"{name}.yaml")])
    assert [code for _, code in sorted(blocks)] == [f.read_text(encoding="utf-8") for f in files]
    assert files


def test_the_index_names_every_study():
    pages = {*GALLERY.glob("*.md"), *GALLERY.glob("*.ipynb")} - {GALLERY / "README.md"}
    assert {page.stem for page in pages} == {*PAGES, "spurious"}
    assert all(f"]({page.name})" in page_of("README") for page in pages)


def test_the_data_file_is_that_of_statsmodels():
    from statsmodels.datasets import grunfeld

    theirs = Path(grunfeld.__file__).with_name("grunfeld.csv")
    assert (GALLERY / "grunfeld.csv").read_text().split() == theirs.read_text().split()
    assert "public domain" in grunfeld.COPYRIGHT


@pytest.mark.slow
def test_nickells_bias():
    page, shown, results = follow("nickell")
    found = mcsim.measure(results, "bias")
    formulas = {"within": exact.nickell_bias, "jackknife": exact.jackknife_bias}
    values = [formulas[row.method](row.rho, row.periods) for row in found.itertuples()]
    assert_shows(page, values)
    assert_close(page, found, values)
    assert_in_latex(shown, "results/nickell.tex")


def assert_in_latex(shown, file):
    numbers = re.compile(r"\d\.\d{3,}")
    latex = re.sub(r"\\phantom\{.*?\}", "", Path(file).read_text())
    assert sorted(numbers.findall(latex)) == sorted(numbers.findall(shown)) != []


@pytest.mark.slow
def test_the_wild_cluster_bootstrap():
    page, shown, results = follow("wild_bootstrap")
    x, firms = exact.grunfeld()
    values, order = [], []
    for column, element in enumerate(["value", "capital"], start=1):
        slope = exact.ClusteredSlope(x, firms, column, 0.5)
        for level in (0.05, 0.1):
            values += [slope.t_test_size(level), slope.warp_speed_size(level)]
            order += [(element, level, "cluster_robust"), (element, level, "wild")]
    found = mcsim.measure(results).set_index(["element", "level", "method"]).loc[order]
    assert_shows(page, values)
    assert_close(page, found, values)
    assert_in_latex(shown, "results/wild_bootstrap.tex")


@pytest.mark.slow
def test_welch_against_student():
    page, shown, results = follow("welch")
    cells = list(product([0.5, 1, 2], ["Student", "Welch"]))
    sizes = [exact.two_sample_power(method, sd, 10, 0) for sd, method in cells]
    needed = [exact.needed_size(method, sd) for sd, method in cells]
    assert_shows(page, np.column_stack([sizes, needed]).ravel())
    found = mcsim.measure(results, "rejection_frequency").set_index(["sd", "method"]).loc[cells]
    assert_close(page, found, sizes)
    intervals = re.findall(r"(?:Student|Welch) +\d+ +(\d+) +(\d+) +\d+$", shown, re.MULTILINE)
    for (lower, upper), n in zip(intervals, needed, strict=True):
        assert int(lower) <= n <= int(upper)


@pytest.mark.slow
def test_inference_after_a_lasso():
    page, _, results = follow("lasso")
    found = mcsim.measure(results, "rejection_frequency", level=0.05)
    found["penalty"] = found["penalty"].astype(float).fillna(0.4)
    cells = found[["method", "penalty", "effect", "confounding"]].itertuples(index=False)
    found["exact"] = [exact.rejection_after_lasso(*cell) for cell in cells]
    assert_close(page, found, found["exact"])
    values = []
    for _, rows in found.groupby(["method", "penalty"], sort=False):
        is_null = rows["effect"] == 0
        values += [rows["exact"][is_null].max(), rows["exact"][~is_null].mean()]
    assert_shows(page, values)
    powers = [exact.rejection_after_lasso(each, 0.2, 0.5, -0.4) for each in ("single", "double")]
    assert f"power of {powers[0]:.2f}, against {powers[1]:.2f}" in " ".join(page.split())
    assert imread("lasso.png").shape[:2] == imread(GALLERY / "images" / "lasso.png").shape[:2]
    assert imread("lasso.png").std() > 0.05


def outputs_of(notebook):
    """Each output's kind and its forms. Only the bytes of a picture depend on the machine."""
    outputs = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            forms = output.get("data", {})
            texts = [forms.get("text/plain"), forms.get("text/html"), output.get("text")]
            outputs.append((output.output_type, sorted(forms), texts))
    return outputs


@pytest.mark.slow
def test_spurious_regression(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("COLUMNS", "120")
    committed, fresh = (nbformat.read(GALLERY / "spurious.ipynb", 4) for _ in range(2))
    NotebookClient(fresh).execute()
    assert outputs_of(fresh) == outputs_of(committed)
    # A warning would be a stream.
    assert [kind for kind, *_ in outputs_of(fresh)] == ["execute_result"] * 3

    results = clean_results("spurious")
    page = committed.cells[-1].source
    found = mcsim.measure(results, "mean", estimate="r2", where={"method": "classical"})
    values = []
    for row in found.itertuples():
        values.append(exact.mean_r_squared(exact.series_covariance(row.design, row.n)))
    assert_shows(page, values)
    assert_close(page, found, values)
    valid = {"method": "classical", "design": "noise"}
    sizes = mcsim.measure(results, "rejection_frequency", level=0.05, where=valid)
    assert_close(page, sizes, 0.05)
