"""`mcsim reproduce`, on a paper of the user's own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from tests.framework.helpers import append, edit

CSV = "results/student/table1.csv"


def test_the_csv_keeps_the_papers_spelling_and_scores_each_cell(cli, paper):
    finished = cli("reproduce", f"{paper}/table1", "cluster=serial")
    table = pd.read_csv(CSV, dtype=str)
    assert list(table.columns) == [
        *("model", "N", "hypothesis", "alpha"),
        *("reading", "published", "ours", "se", "replications", "z", "verdict"),
    ]
    assert set(table["alpha"]) == {"0.10"}
    assert list(table["verdict"]) == ["agrees", "not_scored", "agrees", "differs"]
    stored = mcsim.load("results/student/study.zarr")["rejection_frequency"].sel(level=0.1)
    ours = stored.sel(n=30, mean=0.3).item()
    pooled = (200 * ours + 1000 * 0.48) / 1200
    z = (ours - 0.48) / np.sqrt(pooled * (1 - pooled) * (1 / 200 + 1 / 1000) + 0.001**2 / 12)
    assert table.loc[2, ["ours", "z"]].astype(float).tolist() == pytest.approx([ours, z])
    assert f"{ours:.3f} [0.48]" in finished.out
    assert "[0.091]*" in finished.out
    assert "2 of 3 cells agree" in finished.out


def test_several_tables_and_readings_share_one_run(paper, computed):
    append("student/study.yaml", "measures: {error: {measure: bias, truth: design.mean}}")
    edit("student/study.yaml", "sweep:", "sweep:\n  methods.t.mu0: [0, 1]")
    edit(
        "student/paper.yaml",
        "    rows:",
        "    readings: {printed: {mu0: 0}, other: {mu0: 1}}\n    rows:",
    )
    select = "{measure: error, mean: 0, mu0: 0}"
    more = f"  table2: {{study: study.yaml, replications: 200, select: {select}}}"
    Path("student/paper.yaml").write_text(Path("student/paper.yaml").read_text() + more)
    Path("student/published/table2.csv").write_text("n,value\n30,0.000\n100,0.5\n")
    frames = mcsim.reproduce(paper, cluster="serial")
    assert computed() == 4 * 2 * 200
    assert frames["student/table1"].groupby("reading")["ours"].min()["other"] > 0.9
    bias = frames["student/table2"]
    assert list(bias["verdict"]) == ["agrees", "differs"]
    assert bias["z"][0] == pytest.approx(bias["ours"][0] / bias["se"][0] / np.sqrt(2), rel=1e-3)


def test_cells_that_an_override_leaves_out_are_not_scored(cli, paper):
    assert cli("reproduce", paper, "design.n=30", "replications=20", "cluster=serial").status == 0
    assert list(pd.read_csv(CSV)["replications"]) == [20, 0, 20, 0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["student/table9"], "did you mean 'table1'"),
        (["student", "replications=0"], "replications must be"),
        (["student", "design.m=1"], "unknown parameter 'm'"),
        (["student", "sede=1"], "did you mean 'seed'"),
        (["student", "methods.t.mu0=0,1"], "which value of mu0"),
    ],
)
def test_a_mistake_is_refused_before_any_work(refused, paper, words, message):
    assert message in refused("reproduce", *words)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("paper.yaml", "N: n", "N: size", "unknown dimension or parameter of t 'size'"),
        ("paper.yaml", "rows:", "row:", "did you mean 'rows'"),
        ("paper.yaml", "    replications: 1000\n", "", "the paper's own count"),
        ("published/table1.csv", "0.48", "half", "line 4, column 'value': 'half' is not a number"),
    ],
)
def test_a_bad_definition_is_named(refused, paper, file, old, new, message):
    edit(f"student/{file}", old, new)
    assert message in refused("reproduce", paper)
