"""A large output is read by the cell, and only where it is used."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import mcsim
from mcsim.analysis import Results, evaluate, select_measures
from mcsim.store.chunks import ChunkedArray
from tests.framework.helpers import add_method

STORE = "results/study.zarr"
CURVES = """
def other(x, rng, *, k=0):
    return {"curve": x[: len(x) // 10], "estimate": np.nan if x[0] > 1.5 else x[k]}
"""


@pytest.fixture
def as_if_large(monkeypatch):
    return lambda: monkeypatch.setattr("mcsim.store.reader.LARGEST_READ_AT_ONCE", 0)


def test_reading_on_demand_gives_what_reading_whole_does(run, as_if_large):
    add_method(CURVES)

    def everything():
        finished = run("methods.other.k=0,1")
        power = mcsim.measure(STORE, "size_corrected_power", under_null={"mean": 0})
        curves = mcsim.measure(STORE, "mean", estimate="curve")
        return (
            finished.out + finished.err.splitlines()[-1],
            pd.concat([power, curves]),
            mcsim.load(STORE),
        )

    text, frame, dataset = everything()
    assert "estimate is NaN" in text
    as_if_large()
    text_now, frame_now, dataset_now = everything()
    assert text_now == text
    pd.testing.assert_frame_equal(frame_now, frame)
    xr.testing.assert_identical(dataset_now, dataset)


def test_only_the_cells_and_outputs_that_are_used_are_read(run, cli, as_if_large, monkeypatch):
    add_method(CURVES)
    run()
    as_if_large()
    read = ChunkedArray.read
    seen = set()

    def reading(array, scenario, number):
        seen.add((array.folder.name, scenario))
        return read(array, scenario, number)

    monkeypatch.setattr(ChunkedArray, "read", reading)
    where = ("--where", "n=100", "--where", "mean=0")
    assert cli("show", STORE, "--measures", "rejection_frequency", *where).status == 0
    assert {scenario for name, scenario in seen if name != "status"} == {2}
    assert "curve" not in mcsim.load(STORE, outputs=["pvalue"])
    assert not any(name == "curve" for name, _ in seen)


def test_a_store_that_is_extended_meanwhile_is_not_misread(run, as_if_large):
    run()
    as_if_large()
    results = Results.open(Path(STORE))
    run("design.n=5,30,100")
    with pytest.raises(mcsim.McsimError, match="while it was read"):
        evaluate(results, select_measures(results, "mean", {}))
