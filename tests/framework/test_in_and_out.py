"""Results as frames and files, results from elsewhere, and results that xarray has reshaped."""

from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning", "ignore::FutureWarning")

_runs = count()


def normal(rng, *, mean=0.0, n=9):
    return rng.normal(mean, 1, n)


def z(x, rng):
    return {"estimate": x.mean(), "se": 1 / 3, "pvalue": rng.random()}


def trimmed(x, rng, *, k=1):
    if x[0] > 1.5:
        raise ValueError("=1+1")
    return {"estimate": np.sort(x)[k:-k].mean()}


def run(*overrides, methods=None, **keys):
    keys = {"sweep": {"design.mean": [0, 1]}, "truth": "design.mean", "replications": 20, **keys}
    study = mcsim.Study(normal, methods or {"z": z}, **keys)
    return mcsim.run(study, *overrides, cluster="serial", progress=False, out=f"out{next(_runs)}")


def two_methods():
    return run("methods.trimmed.k=1,2,3", methods={"z": z, "trimmed": trimmed})


def assert_same_measures(first, second, **options):
    measures = ("bias", "rejection_frequency", "failure_rate")
    frames = [mcsim.measure(each, *measures, **options) for each in (first, second)]
    pd.testing.assert_frame_equal(*frames, check_dtype=False)


def test_a_frame_has_one_row_per_replication():
    results = two_methods()
    frame = mcsim.to_frame(results)
    assert frame.groupby("method").size().to_dict() == {"z": 40, "trimmed": 120}
    own = frame[frame["method"] == "z"]
    assert own["k"].isna().all()
    np.testing.assert_array_equal(own["estimate"], results["estimate"][0, :, 0].values.ravel())
    assert set(frame["error"][frame["status"] == "failed"]) == {"ValueError: =1+1"}
    assert_same_measures(mcsim.from_frame(frame, factors=["mean", "k"], truth="mean"), results)


def test_arrays_share_their_rows_unless_they_cannot_be_paired():
    def vectors(x, rng):
        return {"estimate": {"a": x[0], "b": x[1]}, "se": x[2:4], "path": x[:3], "steps": 7}

    results = run(methods={"v": vectors}, sweep={})
    frame = mcsim.to_frame(results)
    assert list(frame["element"][:6]) == ["a", "b", "path[0]", "path[1]", "path[2]", "a"]
    np.testing.assert_array_equal(frame["se"][frame["element"] == "b"], results["se"][0, :, 1])
    back = mcsim.from_frame(frame, truth=0)
    assert back["steps"].dims == ("method", "replication")
    pd.testing.assert_frame_equal(
        mcsim.measure(back, "coverage"), mcsim.measure(results, "coverage")
    )


@pytest.mark.parametrize("ending", ["csv", "parquet", "dta"])
def test_an_export_reads_back_exactly(cli, ending):
    results = two_methods()
    [store] = Path().glob("out*/study.zarr")
    assert cli("export", str(store), "-o", f"all.{ending}").status == 0
    assert_same_measures(
        mcsim.from_frame(f"all.{ending}", factors=["mean", "k"], truth="mean"), results
    )


def test_text_stays_text_in_an_export_and_stata_gets_names_that_it_takes(refused):
    outputs = {"2 step": 1.0, "2-step": 2.0, "in": np.inf}
    results = run(methods={"=cmd": lambda x, rng: outputs})
    mcsim.export(results, "all.csv")
    assert "\n'=cmd," in Path("all.csv").read_text()
    with pytest.warns(mcsim.McsimWarning, match="no infinity"):
        mcsim.export(results, "all.dta")
    assert pd.read_stata("all.dta").iloc[0, 3:5].tolist() == [1, 2]
    assert ".csv, .parquet, .dta" in refused("export", "absent.zarr", "-o", "all.xlsx")


@pytest.fixture
def outside():
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product(
        [["cc", "mi"], [50, 100], range(1, 31)], names=["m", "n", "dataset"]
    ).to_frame(index=False)
    return frame.assign(b=rng.normal(0.5, 1, 120), se=1.0).sample(frac=1, random_state=0)


def test_results_from_elsewhere_get_measures_tables_and_plots(outside):
    keys = {"method": "m", "replication": "dataset", "factors": ["n"], "estimate": "b"}
    results = mcsim.from_frame(outside, truth=0.5, **keys)
    bias = mcsim.measure(results, "bias").set_index(["method", "n"]).sort_index()
    groups = outside.groupby(["m", "n"])["b"]
    np.testing.assert_allclose(bias["value"], groups.mean() - 0.5)
    np.testing.assert_allclose(bias["se"], groups.sem())
    wide = outside.pivot(index=["n", "dataset"], columns="m", values="b")
    paired = (wide["mi"] - wide["cc"]).groupby("n").sem()
    np.testing.assert_allclose(mcsim.measure(results, "mean", against="cc")["se"], paired)
    assert "coverage" in mcsim.table(results)
    assert mcsim.plot(results, "density", of="estimate", lines="method").axes
    through = outside.assign(dataset=outside["dataset"] + outside["n"] * 1000)
    xr.testing.assert_equal(
        mcsim.from_frame(through, **keys)["estimate"].drop_vars("replication"),
        results["estimate"].drop_vars("replication"),
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"factors": []}, "several rows with method="),
        ({"estimate": "bb"}, "did you mean 'b'"),
        ({"estimate": "m"}, "does not hold numbers"),
        ({"truth": "true"}, "truth: unknown column"),
    ],
)
def test_a_frame_that_cannot_be_read_is_refused(outside, keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.from_frame(
            outside, **{"method": "m", "replication": "dataset", "factors": "n", **keys}
        )


def test_a_failed_row_does_not_count_and_rounded_factors_are_one_cell():
    frame = pd.DataFrame(
        {"replication": [0, 0, 1, 1], "element": list("xyxy"), "estimate": [99, 2, 1, 4]}
    )
    frame = frame.assign(status=["failed", "done", "done", "done"], rho=[0.3, 0.3, 0.1 + 0.2, 0.3])
    means = mcsim.measure(mcsim.from_frame(frame, factors=["rho"]), "mean")
    assert means.set_index("element")["value"].to_dict() == {"x": 1, "y": 3}


def test_a_plain_frame_file_or_dataset_is_measured():
    frame = pd.DataFrame({"method": "m", "replication": range(4), "estimate": [1.0, 2, 3, 6]})
    frame.to_csv("outside.csv", index=False)
    for given in (frame, "outside.csv", frame.set_index(["method", "replication"]).to_xarray()):
        assert list(mcsim.measure(given, "bias", truth=1)["value"]) == [2]


def test_parts_of_a_sweep_that_are_joined_are_measured_in_full():
    whole = run("design.mean=0,1,2,3")
    parts = [run(), run("design.mean=2,3")]
    assert_same_measures(xr.concat(parts, "mean"), whole)
    assert_same_measures(
        xr.merge([*parts, run("design.mean=1,2")], join="outer", compat="no_conflicts"), whole
    )
    singles = [run(f"design.mean={mean}").expand_dims(mean=[mean]) for mean in range(4)]
    assert_same_measures(xr.concat(singles, "mean"), whole)
    with pytest.raises(mcsim.InputError, match="mean=1 twice"):
        mcsim.measure(xr.concat([run(), run("design.mean=1,2")], "mean"))


def test_methods_from_two_machines_are_measured_in_full():
    parts = [run(), run("methods.trimmed.k=1,2,3", methods={"trimmed": trimmed})]
    merged = xr.merge(parts, join="outer", compat="no_conflicts").sel({"method": ["z", "trimmed"]})
    assert_same_measures(merged, two_methods())
    assert_same_measures(
        xr.concat([run(), run(methods={"y": z})], "method"), run(methods={"z": z, "y": z})
    )


def test_seeds_are_joined_but_one_seed_does_not_count_twice():
    seeds = [run("seed=1"), run("seed=2")]
    assert set(mcsim.measure(xr.concat(seeds, "replication"), "bias")["count"]) == {40}
    assert len(mcsim.measure(xr.concat(seeds, "seed"), "bias")) == 4
    with pytest.raises(mcsim.InputError, match="twice"):
        mcsim.measure(xr.concat([*seeds, run("seed=2", "replications=5")], "replication"))


def test_two_studies_along_a_new_dimension_say_what_is_assumed():
    parts = [run(f"design.mean={mean}") for mean in (0, 5)]
    both = xr.concat(parts, pd.Index(["zero", "five"], name="dgp"))
    assert mcsim.measure(both, "mean")["value"].round().tolist() == [0, 5]
    with pytest.warns(mcsim.McsimWarning, match=r"design\.mean is assumed"):
        mcsim.measure(both, "bias")
    by_size = xr.concat([run("design.n=5,6", truth=0), run("design.n=7,8", truth=5)], "n")
    assert "its truth is assumed" in mcsim.table(by_size, "bias")
    assert "assumed" not in mcsim.table(by_size, "bias", truth=0)


def test_a_new_variable_or_a_filter_is_measured():
    results = two_methods()
    double = results.assign(twice=2 * results["estimate"])
    np.testing.assert_allclose(
        mcsim.measure(double, "mean", estimate="twice")["value"],
        2 * mcsim.measure(results, "mean")["value"],
    )
    by_k = results.assign(scaled=results["estimate"] * results["k"])  # so z no longer repeats
    assert len(mcsim.measure(by_k, "mean", estimate="scaled", where={"method": "z"})) == 6
    positive = results.where(results["estimate"] > 0)
    expected = (results["estimate"][0, :, 0] > 0).sum("replication")
    assert list(mcsim.measure(positive, "mean", where={"method": "z"})["count"]) == list(expected)
    vectors = run(methods={"v": lambda x, rng: {"estimate": {"a": x[0], "b": x[1]}}})
    frame = mcsim.measure(
        vectors.assign(pvalue=0 * vectors["estimate"]), "rejection_frequency", level=0.1
    )
    assert list(frame["element"]) == ["a", "b", "a", "b"]


@pytest.mark.parametrize(
    "change",
    [lambda r: r.sel(mean=0, drop=True), lambda r: r.mean("replication"), lambda r: r["estimate"]],
)
def test_what_cannot_be_read_whole_is_refused(change):
    with pytest.raises(mcsim.InputError):
        mcsim.measure(change(run()), "bias")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["0.1", ".", "0.3", "0.2"], r"other is left out, since it has '\.' in row 1"),
        (["0.1", "0.4", "0.3", "0.2"], "other is left out, since it has text"),
        (["normal", "normal", "skewed", "skewed"], "rows that differ in other are pooled"),
    ],
)
def test_a_column_of_text_that_matters_is_not_left_out_in_silence(column, message):
    frame = pd.DataFrame({"estimate": [1.0, 2.0, 3.0, 4.0], "other": column})
    with pytest.warns(mcsim.McsimWarning, match=message):
        mcsim.from_frame(frame)


@pytest.mark.filterwarnings("error")
def test_names_of_runs_and_a_constant_column_of_text_draw_no_warning():
    frame = pd.DataFrame({"estimate": [1.0, 2.0, 3.0, 4.0], "run": list("abcd"), "program": "R"})
    assert mcsim.measure(mcsim.from_frame(frame), "mean")["value"].item() == 2.5
