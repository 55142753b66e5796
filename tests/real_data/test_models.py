"""Dummies, clusters, formats, the names of options, and a user's own method in `mcsim apply`."""

import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsim
from mcsim.errors import InputError, McsimWarning

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

REGIONS = ["East", "North", "South & <b>_1"]


@pytest.fixture
def people(frame):
    data = frame.assign(region=REGIONS * 40, urban=np.where(frame.v > 0, "yes", "no"))
    data["state"] = [f"s{at // 4}" for at in range(120)]
    data["year"] = np.repeat([9, 10, 11], 40)
    data.to_csv("people.csv", index=False)
    return data


def test_words_become_dummies_as_in_statsmodels(people, applied, either_size):
    theirs = smf.ols("y ~ region + urban + C(year) + x", people).fit(cov_type="HC3")
    found = applied("ols people.csv --y y --x region,urban --controls year,x --dummies year")
    names = ["region=North", f"region={REGIONS[2]}", "urban=yes", "year=10", "year=11", "x"]
    assert list(found["estimate"]) == [*names, "constant"]
    assert list(found["estimate"].values()) == pytest.approx(np.roll(theirs.params, -1))
    assert list(found["se"].values()) == pytest.approx(np.roll(theirs.bse, -1))
    assert found["dummies"] == {"region": "East", "urban": "no", "year": "9"}


def test_dummies_as_instruments_and_in_the_rows_that_are_used(people):
    people.loc[0, "urban"] = None
    keys = {"y": "y", "x": "x", "controls": "region", "where": "region!=East"}
    people["region"] = pd.Categorical(people.region, REGIONS[::-1])
    found = mcsim.apply("tsls", people, z="z,urban", **keys)
    by_hand = people.assign(region=(people.region == "North") * 1.0, urban=people.v > 0)
    theirs = mcsim.apply(
        "tsls", by_hand[by_hand.index % 3 > 0], y="y", x="x", z="z,urban", controls="region"
    )
    assert found.exogenous == ["region=North"]
    assert list(found.estimate.values()) == pytest.approx(list(theirs.estimate.values()))
    assert f"against the base: urban=no, region={REGIONS[2]}" in str(found)


def test_statas_labelled_codes_stay_codes_with_a_warning(people):
    people.assign(region=pd.Categorical(people.region)).to_stata("people.dta")
    with pytest.warns(McsimWarning, match=r"by its codes \(0 for East.*--dummies region"):
        codes = mcsim.apply("ols", "people.dta", y="y", x="region")
    assert mcsim.apply("ols", "people.dta", y="y", x="region", dummies=[]).se == codes.se
    dummies = mcsim.apply("ols", "people.dta", y="y", x="region", dummies="region")
    assert dummies.estimate == mcsim.apply("ols", people, y="y", x="region").estimate


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1", "2", "about 4"] * 40, "'about 4' is not a number"),
        (["1.5%", "2%", "3%"] * 40, "'1.5%' is not a number"),
        (["$1,200", "$3", "$4"] * 40, r"'\$1,200' is not a number"),
        ([f"firm {at}" for at in range(120)], "120 values.*too many for dummies.*pyfixest"),
        (["yes"] * 120, "'x' is 'yes' in every row"),
    ],
    ids=range(5),
)
def test_text_that_is_no_set_of_groups(frame, values, message):
    with pytest.raises(InputError, match=message):
        mcsim.apply("ols", frame.assign(x=values), y="y", x="x")


def test_bands_are_groups_and_spellings_are_warned_of(frame):
    found = mcsim.apply("ols", frame.assign(x=["65+", "18-24", "5-17"] * 40), y="y", x="x")
    assert list(found.estimate) == ["x=18-24", "x=65+", "constant"]
    with pytest.warns(McsimWarning, match="'yes' and 'Yes' count as two groups"):
        mcsim.apply("ols", frame.assign(x=["yes", "no", "Yes"] * 40), y="y", x="x")


def test_cluster_by(people, applied, cli, either_size):
    people.loc[5, "state"] = None
    people.to_csv("people.csv", index=False)
    kept = people.dropna()
    groups = {"groups": pd.factorize(kept.state)[0]}
    theirs = smf.ols("y ~ x + state", kept).fit(cov_type="cluster", cov_kwds=groups)
    found = applied("ols people.csv --y y --x x --controls state --cluster-by state")
    assert found["se"]["x"] == pytest.approx(theirs.bse["x"])
    assert (found["clusters"], found["rows_dropped"]) == (30, 1)
    line = ["people.csv", "--y", "y", "--x", "x", "--z", "z", "--cluster-by", "state"]
    for method in ("tsls", "liml", "mmd", "esc6", "kleibergen_paap"):
        assert "clustered by state" in cli("apply", method, *line).out
    first_stage = smf.ols("x ~ z", kept).fit(cov_type="cluster", cov_kwds=groups)
    found = mcsim.apply("tsls", people, y="y", x="x", z="z", cluster_by="state")
    assert found.first_stage_f == pytest.approx(first_stage.fvalue)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ols --y urban --x x", "column 'urban': 'yes' is not a number"),
        ("ols --y y --x log(x)", "no formulas or wildcards here"),
        ("ols --y y --x x*w", "use pyfixest or linearmodels"),
        ("ols --y y --x x --weights w", "weights and formulas use pyfixest or linearmodels"),
        ("ols --y y --x x absorb=state", "for fixed effects, weights and formulas use pyfixest"),
        ("ols --y y --x x --cluster state", "write --cluster-by"),
        ("ols --y y --x x --cluster-by state,year", "takes one column as cluster_by"),
        ("ols --y y --x x --dummies year", "unknown regressor or instrument 'year'"),
        ("npiv --y y --x x --z z --cluster-by state", "npiv cannot cluster its errors"),
        ("ols --y y --x x level=0.95", "the coverage of an interval is confidence"),
        ("ols --y y --x x level=0.1 confidence=0.8", "confidence is given twice"),
        ("ols --y y --x x format=html", "unknown format 'html'"),
        ("ols --y y --x x --format csv --json", "not allowed with"),
        (
            "npiv --y y --x x --z z at=[0,nan]",
            "option at must hold finite numbers, but its element 2",
        ),
        (
            "npiv --y y --x x --z z at=[inf,0]",
            "option at must hold finite numbers, but its element 1",
        ),
    ],
)
def test_mistakes(line, message, people, refused):
    method, *words = line.split()
    assert message in refused("apply", method, "people.csv", *words)


def test_one_idea_under_its_several_names(frame, applied):
    model = "mmd iv.csv --y y --x x --z z,v"
    expected = applied(f"{model} confidence=0.9 centre_x=true standardise=true")
    for name in ("level", "alpha"):
        assert applied(f"{model} {name}=0.1 center_x=true standardize=true") == expected
    test = "moment_inequality iv.csv --y y --x x resolution=2 draws=99"
    assert applied(f"{test} alpha=0.1") == applied(f"{test} level=0.1") != applied(test)


def test_formats(people, cli):
    line = ["apply", "ols", "people.csv", "--y", "y", "--x", "x,region", "--format"]
    fit = mcsim.apply("ols", people, y="y", x="x,region")
    assert json.loads(cli(*line, "json").out) == fit.values
    table = pd.read_csv(io.StringIO(cli(*line, "csv").out), index_col="name")
    assert table.estimate.to_dict() == pytest.approx(fit.estimate, rel=1e-14)
    assert table.rows_used.tolist() == [120] * 4
    markdown = cli(*line, "markdown").out
    assert f"| x | {fit.estimate['x']:#.4g} | {fit.se['x']:#.4g} |" in markdown
    assert "South &amp; &lt;b&gt;" in markdown and "Rows: 120 used" in markdown
    assert f"{mcsim.apply('ols', people, y='y', x='x,region', format='markdown')}\n" == markdown


def test_a_test_as_a_table(frame):
    keys = {"y": "y", "x": "x", "z": "z", "draws": 19}
    found = mcsim.apply("su_zheng", frame, format="csv", **keys)
    assert pd.read_csv(io.StringIO(str(found))).pvalue.tolist() == [pytest.approx(found.pvalue)]
    markdown = str(mcsim.apply("su_zheng", frame, format="markdown", **keys))
    assert f"| Statistic | {found.statistic:#.4g} |" in markdown


def test_latex_is_escaped(people):
    table = str(mcsim.apply("ols", people, y="y", x="x,region", format="latex"))
    assert r"region=South \& \textless{}b\textgreater{}\_1 & " in table


@pytest.mark.programs
def test_latex_compiles(people):
    table = mcsim.apply("tsls", people, y="y", x="x", z="z,v", controls="region", format="latex")
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("a.tex").write_text(f"{preamble}\n{table}\n\\end{{document}}\n")
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], check=True, capture_output=True)


OWN = '''
import numpy as np

def ratio(y, x, z=None, *, scale=1.0, rng=None):
    """The ratio of two covariances."""
    z = x if z is None else z
    return {"estimate": scale * np.cov(y, z)[0, 1] / np.cov(x, z)[0, 1], "draw": rng.random()}

def in_a_study(sample, rng, shift=0):
    return {"estimate": sample.y.mean() - sample["x"].mean() + shift}

def named(outcome):
    return {"estimate": dict(zip(outcome.columns, outcome.values.mean(axis=0)))}

def needs(y, *, trim): ...
def clashes(y, where): ...
'''


@pytest.fixture
def own(frame):
    Path("mine.py").write_text(OWN)
    Path("means.yaml").write_text("_target_: mine.named\ncolumns:\n  outcome: {several: true}\n")


@pytest.mark.parametrize("method", ["mine.ratio", "mine.py:ratio"])
def test_a_users_function(method, own, applied, cli):
    found = applied(f"{method} iv.csv --y y --x x --z z scale=2 seed=3")
    assert found["estimate"] == pytest.approx(
        2 * applied("tsls iv.csv --y y --x x --z z")["estimate"]["x"]
    )
    assert found["draw"] == np.random.default_rng(3).random()
    assert "\n  estimate  " in cli("apply", method, "iv.csv", "--y", "y", "--x", "x").out


def test_a_studys_method_and_a_yaml_file(own, frame, applied):
    found = applied("mine.in_a_study iv.csv --y y --x x shift=1")
    assert found["estimate"] == pytest.approx(frame.y.mean() - frame.x.mean() + 1)
    found = applied("means.yaml iv.csv --outcome y,w")
    assert found["estimate"] == pytest.approx(frame[["y", "w"]].mean().to_dict())


def test_a_function_in_python_on_a_panel_or_with_dummies(people, panel):
    def shapes(y, x, cluster_by=None):
        return {"shape": x.shape, "groups": None if cluster_by is None else cluster_by.max() + 1}

    found = mcsim.apply(shapes, people, y="y", x="x,region", cluster_by="state")
    assert (found.shape, found.groups) == ([120, 3], 30)
    assert mcsim.apply(shapes, "panel.csv", y="y", x="x", unit="id", time="year").shape == [60, 3]
    assert mcsim.apply(lambda y: y.mean(), people, y="y").estimate == pytest.approx(people.y.mean())


def test_the_help_of_a_users_function(own, cli, capsys):
    with pytest.raises(SystemExit):
        cli("apply", "mine.ratio", "--help")
    text = capsys.readouterr().out
    assert "The ratio of two covariances." in text and "scale=1.0" in text and "--z" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mine.rato --y y", "did you mean 'ratio'"),
        ("mine.py --y y", "name the function too"),
        ("other.py:ratio --y y", "other.py does not exist"),
        ("mine.ratio --y y", "needs --x"),
        ("mine.ratio --y y --x x scal=2", "did you mean 'scale'"),
        ("mine.in_a_study --y y", "reads 'x' from its sample; give --x"),
        ("mine.needs --y y", "needs the option trim=VALUE"),
        ("mine.needs --y y trim=1", "must return a dict"),
        ("mine.clashes --y y", "where has a meaning in mcsim apply"),
    ],
)
def test_mistakes_in_a_users_method(line, message, own, refused):
    method, *words = line.split()
    assert message in refused("apply", method, "iv.csv", *words)
