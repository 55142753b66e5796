"""Papers' tables that come from data."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.data import DataSet
from mcsim.methods.mdd import mdd_test
from mcsim.papers import find_tables

PAPER = """\
citation: Author (2020).
applications:
  means:
    title: Means
    function: {_target_: my_application.means, shift: 0}
    data: {public: fulton_fish, columns: [a]}
    rows: [of]
    tolerances: [{of: [wide, far], within: 0.1}]
  line:
    function: {_target_: my_application.line}
    data: {synthetic: my_application.invent, columns: [a]}
    only_when_named: true
    measures: [fit, low, high]
    figure: {x: at, y: fit, lower: low, upper: high}
"""
MODULE = """\
def means(data, rng, *, shift=1):
    names = ["rounded", "off", "wide", "far", "extra"]
    return [{"of": name, "ours": data["a"].mean() + shift} for name in names]

def invent(rng):
    return {"a": [rng]}

def line(data, rng):
    return [{"at": at, "fit": at * data["a"][0], "low": -1, "high": 99} for at in (1, 2, 10)]
"""
PUBLISHED = "of,value\nrounded,1.23\noff,1.233\nwide,1.3\nfar,1.4\nlost,1\n"
OWN_PANEL = ["data.file=panel.csv", "data.unit=id", "data.time=year", "application.draws=20"]


@pytest.fixture
def paper(folder):
    """A paper of the user's own. Its data stand in for a public set, with the mean 1.234."""
    (folder / "mine" / "published").mkdir(parents=True)
    (folder / "mine" / "paper.yaml").write_text(PAPER)
    (folder / "mine" / "my_application.py").write_text(MODULE)
    (folder / "mine" / "published" / "means.csv").write_text(PUBLISHED)
    Path("fulton_fish.csv").write_text("a\n" + "1.234\n" * 111)


def test_verdicts_follow_the_rounding_or_the_stated_tolerance(paper, cli):
    finished = cli("reproduce", "mine", "data_dir=.")
    table = pd.read_csv("results/mine/means.csv", index_col="of")
    assert " ".join(table) == "reading published ours se replications z verdict"
    assert table["verdict"].to_dict() == {
        "rounded": "agrees",
        "off": "differs",
        "wide": "agrees",
        "far": "differs",
        "extra": "not_scored",
        "lost": "differs",
    }
    assert "1.234 [1.233]*" in finished.out and "2 of 5 cells agree; 1 not scored." in finished.out
    assert "mine also has line, run only when named: mcsim reproduce mine/line" in finished.err
    assert not Path("results/mine/line.csv").exists()


def test_a_table_without_published_numbers_has_its_figure_also_in_the_report(paper, cli):
    table = mcsim.reproduce("mine/line", seed=3)["mine/line"]
    assert table.query("measure == 'fit'")["ours"].tolist() == [3, 6, 30]
    assert table["published"].isna().all() and set(table["reading"]) == {"synthetic"}
    assert Path("results/mine/line.png").read_bytes().startswith(b"\x89PNG")
    cli("reproduce", "mine", "data_dir=.")
    page = mcsim.write_report("results").read_text()
    assert page.count("<img") == 1 and "(synthetic)" in page and "[1.233]" in page


def test_other_data_are_not_scored_and_changed_options_are_shown(paper, cli):
    Path("own, new.csv").write_text("b;kind\n1,5;in\n2,5;in\n9;out\n")
    own = ["data.file=own, new.csv", "data.a=b", "data.where=kind=in", "application.shift=1/2"]
    assert "Changed: shift=0.5." in " ".join(cli("reproduce", "mine", *own).out.split())
    table = pd.read_csv("results/mine/means.csv")
    assert set(zip(table.reading, table.ours, table.verdict, strict=True)) == {
        ("own_data", 2.5, "not_scored")
    }


def test_a_dry_run_writes_nothing(paper, cli):
    assert "mine/means" in cli("reproduce", "mine", "data_dir=.", "dry_run=true").out
    assert not Path("results").exists()


def test_mistakes(paper, refused):
    assert "did you mean 'shift'" in refused("reproduce", "mine", "application.shft=1")
    assert "application.KEY" in refused("reproduce", "mine", "shift=1")
    assert "data.file=FILE is missing" in refused("reproduce", "mine", "data.a=b")
    assert "need an application" in refused("reproduce", "hong_su_wang", "data.file=a.csv")
    assert "data.unit=" in refused("reproduce", "hong_su_wang/table6", "data.file=a.csv")
    Path("fulton_fish.csv").write_text("a\n1\n")
    assert "1 complete rows, but fulton_fish has 111" in refused("reproduce", "mine", "data_dir=.")
    Path("mine/paper.yaml").write_text(PAPER.replace("within", "inside"))
    assert "applications.means: unknown key 'inside'" in refused("reproduce", "mine")


def test_without_the_data_the_rest_is_done(cli):
    finished = cli(
        "reproduce", "tsyawo_soale", "chen_pouzo/engel", "replications=2", "cluster=serial"
    )
    assert finished.status == 0
    assert [file.name for file in Path("results").glob("*/*.csv")] == ["table2.1.csv"]
    assert "mcsim fetch fulton_fish" in finished.err and "mcsim fetch engel95" in finished.err


def test_the_synthetic_tables_run_only_when_named():
    tables, remarks = find_tables(["hong_su_wang"])
    assert sum(len(table.published) for _, table in tables) == 516
    assert len(remarks) == 1 and "table6, table7, table8" in remarks[0]


def test_the_synthetic_panel_is_labelled_and_not_scored(cli):
    finished = cli("reproduce", "hong_su_wang/table6", "application.draws=2", "application.mu=0")
    table = pd.read_csv("results/hong_su_wang/table6.csv")
    assert "(synthetic)" in finished.out.splitlines()[0]
    assert set(zip(table.reading, table.verdict, strict=True)) == {("synthetic", "not_scored")}
    assert table["sample"].tolist() == ["all", "urban", "rural"] * 2


def test_the_engel_tables_on_a_users_panel(panel, refused):
    names = [f"hong_su_wang/table{number}" for number in (6, 7, 8)]
    keys = ["data.groups=area", "application.support=7,14", "application.grid=range(0,1,0.1)"]
    tables = mcsim.reproduce(*names, *OWN_PANEL, *keys)
    assert [len(tables[name]) for name in names] == [12, 66, 30]
    assert tables[names[2]]["published"].notna().all()
    rural = {name: values[30:] for name, values in panel.items()}
    test = mdd_test(**rural, factors=1, form="linear", support=(7, 14), draws=20, rng=1)
    cell = tables[names[2]].query("R == '1' and form == 'log_linear' and sample == 'rural'")
    assert cell["ours"].tolist() == [test.pvalue]
    assert "changes its year from" in refused("reproduce", names[0], *OWN_PANEL, "data.groups=year")


@pytest.fixture(params=[0, 1], ids=["csv", "original"])
def reproduced(request, public_data):
    def call(table, name, *keys):
        file = public_data / DataSet.named(name).file_names[request.param]
        if not file.is_file():
            pytest.skip(f"{file.name} is not in MCSIM_DATA_DIR")
        shutil.copy(file, ".")
        return mcsim.reproduce(table, *keys, data_dir=".")[table]

    return call


def test_fish_demand(reproduced):
    table = reproduced("tsyawo_soale/table4.1", "fulton_fish", "application.draws=19")
    printed = table.dropna(subset="published").set_index(["estimator", "measure", "spec"])
    gaps = (printed["ours"] - printed["published"]).abs().sort_index()
    assert gaps[["OLS", "IV"]].size == 10 and gaps[["OLS", "IV"]].max() <= 0.0005
    assert gaps["MDep", "estimate"].max() <= 0.003
    assert printed.query("verdict != 'agrees'").index.tolist() == [("MDep", "se", "4")]
    assert table.query("measure == 'specification_p'")["ours"].gt(0.1).sum() == 7


def test_british_engel_curve(reproduced):
    table = reproduced("chen_pouzo/engel", "engel95", "application.logexp=range(4.75,6.1,0.25)")
    # From a separate implementation; the paper prints only a figure.
    expected = [
        [0.1759, 0.1902, 0.1999, 0.1834, 0.1415, 0.0936],
        [-0.0204, 0.1294, 0.1688, 0.1259, 0.0439, -0.0125],
        [0.3104, 0.3129, 0.2758, 0.2650, 0.1719, 0.1318],
    ]
    np.testing.assert_allclose(table["ours"].to_numpy().reshape(6, 3).T, expected, atol=2e-4)
    assert Path("results/chen_pouzo/engel.png").is_file()
