"""The procedure behind Tables 6 to 8."""

import csv
from dataclasses import astuple
from importlib.resources import files

import numpy as np
import pytest

from designs.hong_su_wang.standard_iv import standard_iv
from mcsim.designs.hong_su_wang import application
from mcsim.designs.hong_su_wang.dgp import engel
from mcsim.errors import InputError
from mcsim.methods.mdd import bierens_test, mdd_confidence_set, mdd_test
from tests.methods.mdd.fixtures import case_data, cases

GRID = np.linspace(0, 1, 51)
COMMON = {"support": (7, 14), "draws": 40}
GROUPS = np.array(["urban", "rural"] * 100)


@pytest.fixture(scope="module")
def data():
    return engel(np.random.default_rng(1), n=200)


@pytest.fixture(scope="module")
def tables(data):
    arguments = {**data, "groups": GROUPS, "options": application.Options(**COMMON), "rng": 1}
    return {
        "table6": application.table6(**arguments),
        "table7": application.table7(**arguments, grid=GRID),
        "table8": application.table8(**arguments),
    }


def ours(rows, **cell):
    return [row["ours"] for row in rows if cell.items() <= row.items()]


@pytest.mark.parametrize("name", ["table6", "table7", "table8"])
def test_rows_are_the_published_cells_in_order(tables, name):
    text = (files("mcsim.designs.hong_su_wang") / "published" / f"{name}.csv").read_text()
    published = [
        row for row in csv.DictReader(text.splitlines()) if row.get("category", "FD") == "FD"
    ]
    expected = [{k: v for k, v in row.items() if k not in ("value", "note")} for row in published]
    assert [{k: str(v) for k, v in row.items() if k != "ours"} for row in tables[name]] == expected


def test_cells_are_the_public_tests_on_their_samples(data, tables):
    rural = {name: values[1::2] for name, values in data.items()} | COMMON | {"rng": 1}
    linear = mdd_test(**rural, factors=2, form="linear", mu="N^(1/4)")
    assert ours(tables["table6"], sample="rural", R=2, mu="N^(1/4)") == [linear.pvalue]
    cell = {"sample": "rural", "data": "pooled", "form": "nonparametric"}
    pooled = [mdd_test(**rural, pooled=True).pvalue, bierens_test(**rural).pvalue]
    assert ours(tables["table8"], **cell) == pooled
    found = mdd_confidence_set(**rural, pooled=True, form="linear", grid=GRID)
    cell |= {"form": "log_linear", "method": "mdd"}
    assert ours(tables["table7"], **cell) == [found.lower, found.upper]


def test_two_periods_without_groups(data):
    rows = application.table8(*(values[:, :2] for values in data.values()), rng=1)
    assert {(row["R"], row["sample"]) for row in rows} == {(0, "all"), (1, "all")}


def test_synthetic_panel_has_the_papers_size():
    panel = application.synthetic_panel()
    assert panel["y"].shape == (3811, 3)
    assert (panel["groups"] == "urban").sum() == 1787


def test_standard_iv_matches_the_stored_case():
    (case,) = cases("standard_iv")
    expected = [case[name] for name in ("estimate", "se", "lower", "upper", "slope")]
    assert astuple(standard_iv(*case_data(case)[:3])) == pytest.approx(expected)


def test_standard_iv_matches_linearmodels_with_two_instruments(data):
    from linearmodels import IV2SLS

    y, x, z = (values.ravel() for values in data.values())
    instruments = np.column_stack([z, np.log(z)])
    fit = IV2SLS(y, np.ones_like(y), x - x.mean(), instruments).fit(cov_type="robust")
    line = standard_iv(y, x, instruments)
    assert (line.estimate, line.slope, line.se) == pytest.approx(
        (*fit.params, fit.std_errors.iloc[0])
    )


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (GROUPS[:5], "one label for each of 200"),
        (["all"] * 200, "whole sample"),
        ([1.0] * 199 + [np.nan], "index 199 has no group"),
        (["a"] * 199 + ["b"], "only one unit"),
    ],
)
def test_bad_groups_are_named(data, groups, message):
    with pytest.raises(InputError, match=message):
        application.table6(**data, groups=groups)


def test_bad_data_are_named(data):
    with pytest.raises(InputError, match="must be panels"):
        application.table8(*(values[:, 0] for values in data.values()))
    with pytest.raises(InputError, match="uncorrelated"):
        standard_iv([1, 2, 3, 4], [1, 1, 2, 2], [0, 1, 0, 1])
