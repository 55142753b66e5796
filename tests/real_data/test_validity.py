"""The validity studies: their designs' truths, their verdicts, and the committed table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mcsim.catalogue import group_files
from mcsim.methods.linear import tsls
from scripts.validity import designs
from scripts.validity.checks import CHECKS
from scripts.validity.studies import run_check, verdict
from tests.framework.helpers import ROOT

BY_NAME = {check.name: check for check in CHECKS}


def test_every_method_is_checked():
    assert {check.method for check in CHECKS} == set(group_files("apply"))


@pytest.mark.parametrize("case", [name for name in BY_NAME["tsls"].cases if "curved" not in name])
def test_a_large_sample_has_the_stated_slope(case):
    parameters = {**BY_NAME["tsls"].cases[case], "n": 50_000}
    sample = designs.cross_section(np.random.default_rng(1), **parameters)
    frame, controls = sample.frame, sample.roles.get("controls", [])
    fit = tsls(frame["y"], frame[["x", *controls]], frame[sample.roles["z"] + controls])
    assert abs(fit.estimate[0] - sample.truths["slope"][0]) < 4 * fit.se[0]


@pytest.mark.parametrize("errors", ["heavy", "skewed", "very_skewed", "left_skewed", "rare"])
def test_the_moments_bind(errors):
    y = designs.moments(np.random.default_rng(1), n=200_000, errors=errors).frame["y"]
    assert abs(y.mean()) < 0.01 and y.std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"size": 0.10, "warned": 0.05}, "valid"),
        ({"size": 0.10, "warned": 0.06}, "valid, but warns often"),
        ({"size": 0.10, "warned": 0.9, "design": "dollars"}, "valid"),
        ({"size": 0.11, "commonest_share": 0.8}, "warns"),
        ({"coverage": 0.87, "commonest_share": 0.79}, "misses"),
    ],
)
def test_verdicts(row, expected):
    assert verdict({"design": "plain", **row}) == expected


def test_a_study_tells_the_default_from_the_papers_procedure(tmp_path):
    check = BY_NAME["mdd"]
    cases = {name: check.cases[name] for name in ("percent", "unequal scales")}
    percent, unequal = run_check(
        replace(check, cases=cases, replications=6), tmp_path, cluster="serial"
    )
    assert (percent["size"], percent["papers_size"], percent["warned"]) == (0, 1, 0)
    assert unequal["commonest_share"] == 1 and "standardise" in unequal["commonest_warning"]


def test_the_committed_table_has_every_cell():
    table = pd.read_csv(ROOT / "results" / "validity" / "validity.csv")
    cells = [(check.name, case) for check in CHECKS for case in check.cases]
    assert list(zip(table["check"], table["design"], strict=True)) == cells
