"""The verdict on a published number, against the formula in docs/adding-a-paper.md."""

from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.framework.helpers import append

PAPER = """\
citation: Student (1908).
tables:
  table1: {study: study.yaml, replications: 50, select: {measure: error}}
"""
DISTANCES = np.array([2.9, -2.9, 3.1, -3.1])


@pytest.fixture
def published(paper):
    """A paper with 50 replications to our 200, whose numbers lie at known distances from ours."""
    append("student/study.yaml", "measures: {error: {measure: bias, truth: design.mean}}")
    Path("student/paper.yaml").write_text(PAPER)
    ours = mcsim.measure(mcsim.run("student/study.yaml", cluster="serial"), "bias", truth="mean")
    theirs = ours["value"] - DISTANCES * np.hypot(ours["se"], 2 * ours["se"])
    table = ours[["n", "mean"]].assign(value=theirs.map("{:.9f}".format))
    table.to_csv("student/published/table1.csv", index=False)
    return paper


def test_a_cell_agrees_up_to_three_standard_errors_of_both_simulations(published):
    compared = mcsim.reproduce(published, cluster="serial")["student/table1"]
    np.testing.assert_allclose(compared["z"], DISTANCES, rtol=1e-5)
    assert list(compared["verdict"]) == ["agrees", "agrees", "differs", "differs"]


def test_a_tables_distance_is_the_root_mean_square_of_its_cells(paper, cli):
    z = mcsim.reproduce(paper, cluster="serial")["student/table1"]["z"].dropna()
    shown = cli("reproduce", paper, "cluster=serial").out
    assert f"RMS z {np.sqrt(np.mean(z**2)):.2f}" in shown
