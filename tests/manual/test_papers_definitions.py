"""What docs/adding-a-paper.md and docs/replication.md promise, on the former's own example."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.catalogue import paper_files
from mcsim.papers import find_tables
from tests.framework.helpers import edit
from tests.manual.papers_pages import blocks_of

PAPER, PUBLISHED = "my_paper/paper.yaml", "my_paper/published/table1.csv"


@pytest.fixture(autouse=True)
def my_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_paper/published").mkdir(parents=True)
    for block in blocks_of("adding-a-paper"):
        if block.file:
            with Path(block.file).open("a", encoding="utf-8") as file:
                file.write(block.text)


def reproduced(*overrides):
    overrides = "replications=50", "cluster=serial", *overrides
    return mcsim.reproduce("my_paper/table1", *overrides)["my_paper/table1"]


def test_a_row_selects_the_number_that_the_page_says_and_z_is_its_formula():
    row = reproduced().query("N == '10' and quantity == 'power' and reading == 'student'").squeeze()
    stored = mcsim.load("results/my_paper/study.zarr")["rejection_frequency"]
    assert row.ours == stored.sel(n=10, mean=0.5, level=0.05, critical="student")
    pooled = (50 * row.ours + 1000 * row.published) / 1050
    variance = pooled * (1 - pooled) * (1 / 50 + 1 / 1000)
    assert row.z == pytest.approx((row.ours - row.published) / np.sqrt(variance + 0.001**2 / 12))


def test_a_dash_is_not_scored_and_a_list_means_any_of_its_values():
    edit(PUBLISHED, "0.048", "\N{EN DASH}")
    edit(PAPER, "{N: 30, quantity: size}", "{N: 30, quantity: [size, power]}")
    assert (reproduced()["verdict"] == "not_scored").tolist() == [True, False, True, True] * 2


def test_a_fixed_parameter_that_is_selected_must_match():
    edit("my_paper/study.yaml", "  design.n: [10, 30]\n", "")
    edit("my_paper/study.yaml", "t_test.normal", "t_test.normal, n: 10")
    assert reproduced().groupby("N")["replications"].max().to_dict() == {"10": 50, "30": 0}


def test_percent_may_list_measures():
    plain = reproduced()["ours"]
    edit(PAPER, "    rows: [reading", "    percent: [bias]\n    rows: [reading")
    assert reproduced()["ours"].tolist() == plain.tolist()
    edit(PAPER, "[bias]", "[rejection_frequency]")
    assert reproduced()["ours"].tolist() == pytest.approx(100 * plain)


def test_labels_plots_and_the_citation_reach_the_report():
    edit(PAPER, "tables:", "labels: {quantity: What is shown}\ntables:")
    edit("my_paper/study.yaml", "sweep:", "plots: {curves: {kind: power, x: mean}}\nsweep:")
    reproduced()
    assert Path("results/my_paper/curves.png").is_file()
    page = mcsim.write_report("results").read_text("utf-8")
    assert "What is shown" in page and "<h2>Author (2020)" in page


def test_the_first_tolerance_that_a_row_meets_counts():
    pd.DataFrame({"lprice": range(111), "lquan": -0.543 * np.arange(111)}).to_csv("fulton_fish.csv")

    def verdict():
        return mcsim.reproduce("my_paper/table2", data_dir=".")["my_paper/table2"]["verdict"].item()

    assert verdict() == "agrees"
    edit(PAPER, "    tolerances:\n", "    tolerances:\n      - {within: 0.001}\n")
    assert verdict() == "differs"


def test_no_name_means_every_paper():
    tables, _ = find_tables([])
    assert {paper.name for paper, _ in tables} == set(paper_files())
