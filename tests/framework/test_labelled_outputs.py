"""Outputs with labels, of several lengths, or of no use at all."""

from functools import partial
from itertools import count

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from mcsim.engine import driver

pytestmark = pytest.mark.filterwarnings("error")

_runs = count()


def run(design, methods, out=None, **keys):
    study = mcsim.Study(design, methods, **{"replications": 40, **keys})
    return mcsim.run(study, cluster="serial", progress=False, out=out or f"out{next(_runs)}")


def uniform(rng):
    return rng.random()


def values(results, *measures, by="element", **options):
    frame = mcsim.measure(results, *measures, **options)
    return frame.set_index(by)["value"].round(9).to_dict()


def shuffled(u, rng):
    order = rng.permutation(3)
    estimate = pd.Series([1.0, 2.0, 3.0], list("abc")).iloc[order]
    return {"estimate": estimate, "se": {"c": 30, "a": 10, "b": 20}}


def test_labels_are_matched_across_replications_to_the_se_and_to_the_truth():
    results = run(uniform, {"m": shuffled}, truth={"c": 0, "b": 0.5, "a": 1})
    assert values(results, "bias") == {"a": 0, "b": 1.5, "c": 3}
    assert values(results, "model_se") == {"a": 10, "b": 20, "c": 30}
    assert values(results, "coverage", truth=pd.Series({"b": 40, "a": 40})) == {"a": 0, "b": 1}
    assert results["estimate"].sel(estimate_dim_0="b").mean() == 2
    assert values(results.isel(estimate_dim_0=[2]), "bias") == {"c": 3}
    assert values(results, "bias", where={"element": 1}) == {"b": 1.5}
    assert values(results, "bias", where={"element": "c"}) == {"c": 3}
    with pytest.raises(mcsim.InputError, match="more than one order"):
        mcsim.measure(results, "bias", truth=[1, 2, 3])
    with pytest.raises(mcsim.InputError, match="none of the labels"):
        mcsim.measure(results, "bias", truth={"x": 1})


def test_the_parameters_of_a_formula_are_unbiased():
    import statsmodels.formula.api as smf

    def design(rng):
        data = pd.DataFrame({"educ": rng.normal(size=50), "sex": rng.choice(["f", "m"], 50)})
        return data.assign(y=1 + 2 * data.educ - (data.sex == "m") + rng.normal(size=50))

    def ols(data, rng):
        fit = smf.ols("y ~ educ + sex", data).fit()
        return {"estimate": fit.params, "se": fit.bse.to_numpy()}

    truth = pd.Series({"Intercept": 1, "educ": 2, "sex[T.m]": -1})
    results = run(design, {"ols": ols}, truth=truth, out="one")
    for source in (results, "one/study.zarr"):
        bias = mcsim.measure(source, "bias")
        assert list(bias["element"]) == ["Intercept", "sex[T.m]", "educ"]
        assert (bias["value"].abs() < 4 * bias["se"]).all()
        assert min(values(source, "coverage").values()) > 0.8
    assert "sex[T.m]" in mcsim.table(results)
    stored = xr.open_zarr("one/study.zarr", group="ols")
    assert list(stored["estimate_dim_0"].values) == list(bias["element"])


def test_methods_that_order_their_terms_differently():
    def terms(u, rng, *, order):
        return {"estimate": {label: ord(label) for label in order}}

    methods = {"one": partial(terms, order="ab"), "other": partial(terms, order="ba")}
    results = run(uniform, methods)
    assert values(results, "mean", against="one") == {"a": 0, "b": 0}
    assert values(results.sel({"method": "other"}), "bias", truth=[98, 97]) == {"a": 0, "b": 0}
    with pytest.raises(mcsim.InputError, match="more than one order"):
        mcsim.measure(results, "bias", truth=[97, 98])


def test_rows_that_are_numbered_from_one_keep_their_numbers():
    results = run(uniform, {"m": lambda u, rng: {"estimate": pd.Series([10, 20], [1, 2])}})
    assert values(results, "mean") == {1: 10, 2: 20}
    assert values(results, "bias", truth=[10, 20]) == {1: 0, 2: 0}
    assert values(results, "bias", truth={2: 20}) == {2: 0}


def rare_level(u, rng):
    terms = {"const": 1.0, "b": 2.0, "c": 3.0, "x": u}
    if u < 0.8:
        del terms["b" if u < 0.4 else "c"]
    return {"estimate": terms} | ({"late": u} if u > 0.9 else {})


def test_an_absent_label_is_missing_however_the_work_is_cut(monkeypatch):
    results = run(uniform, {"m": rare_level}, out="large")
    u = results["estimate"].sel(estimate_dim_0="x").values.ravel()
    counts = mcsim.measure(results, "mean").set_index("element")["count"].to_dict()
    assert counts == {"const": 40, "b": (u >= 0.4).sum(), "c": (abs(u - 0.6) > 0.2).sum(), "x": 40}
    assert list(counts) == ["const", "b", "c", "x"]
    np.testing.assert_array_equal(results["late"][0], np.where(u > 0.9, u, np.nan))
    monkeypatch.setattr(driver, "_task_seconds", lambda *_: 1e-9)
    run(uniform, {"m": rare_level}, out="small", replications=2)
    xr.testing.assert_identical(run(uniform, {"m": rare_level}, out="small"), results)
    large, small = (xr.open_zarr(f"{out}/study.zarr", group="m") for out in ("large", "small"))
    xr.testing.assert_equal(large.load(), small.load())


def test_an_array_of_xarrays_keeps_its_labels():
    def terms(u, rng):
        return {"estimate": xr.DataArray.from_series(shuffled(u, rng)["estimate"])}

    assert values(run(uniform, {"m": terms}), "mean") == {"a": 1, "b": 2, "c": 3}


def test_what_is_assumed_of_a_labelled_truth_is_said():
    results = run(uniform, {"plain": lambda u, rng: {"estimate": [3, 1]}})
    assert "in the order educ, const" in mcsim.table(results, "bias", truth={"educ": 1, "const": 3})
    results = run(uniform, {"m": shuffled})
    assert "the truth's B" in mcsim.table(results, "bias", truth={"a": 1, "B": 2})


def test_a_frame_has_labels_on_both_axes():
    def covariance(u, rng):
        frame = pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["x", "y"])
        return {"estimate": frame.iloc[::-1] if u < 0.5 else frame}

    assert values(run(uniform, {"m": covariance}), "mean") == {
        "a,x": 1,
        "a,y": 2,
        "b,x": 3,
        "b,y": 4,
    }


def test_shared_and_vectorised_calls_keep_labels_and_lengths():
    @mcsim.shared("k")
    def by_setting(u, rng, *, k=(1,)):
        return {"estimate": [pd.Series({f"x{j}": j for j in range(each, 0, -1)}) for each in k]}

    @mcsim.vectorised
    def by_batch(u, rng):
        return {"estimate": pd.DataFrame({"x2": 2 + 0 * u, "x1": 1}), "se": {"x1": u, "x2": u}}

    results = run(uniform, {"s": by_setting, "v": by_batch}, sweep={"methods.s.k": [1, 2]})
    frame = mcsim.measure(results, "mean")
    assert list(zip(frame["method"], frame["element"], frame["value"], strict=True)) == [
        *[("s", "x1", 1), ("s", "x2", 2), ("s", "x1", 1)],
        *[("v", "x2", 2), ("v", "x1", 1)],
    ]


def first_p(rng, *, p, beta):
    return np.array(beta[:p]) + 0 * rng.random()


def test_lengths_may_differ_between_cells(capsys):
    cases = {"p": {p: {"design.p": p, "design.beta": [1, 2, 3, 4, 5][:p]} for p in (2, 5, 1)}}
    methods = {"m": lambda x, rng: {"estimate": x, "se": x}}
    results = run(first_p, methods, cases=cases, truth="design.beta", out="one")
    assert capsys.readouterr().err == ""
    for source in (results, "one/study.zarr"):
        frame = mcsim.measure(source, "bias", "coverage")
        assert frame.groupby("p").size().to_dict() == {1: 2, 2: 4, 5: 10}
        assert set(frame["value"]) == {0, 1}
    del cases["p"][5]
    assert run(first_p, methods, cases=cases, out="one").sizes["estimate_dim_0"] == 2


@pytest.mark.parametrize(
    ("outputs", "options"),
    [
        ({"estimate": [1, 2]}, {"truth": [5, 1, 2]}),
        ({"estimate": [1, 2, 3], "se": [1, 1]}, {"truth": 0}),
        ({"estimate": {"a": 1, "b": 2}, "se": [1, 1, 1]}, {"truth": 0}),
        ({"estimate": [1, 2]}, {"truth": 0, "against": "three"}),
    ],
)
def test_arrays_of_unequal_length_are_never_paired(outputs, options):
    methods = {"m": lambda u, rng: outputs}
    if "against" in options:
        methods["three"] = lambda u, rng: {"estimate": [1, 2, 3]}
    with pytest.raises(mcsim.InputError, match="cannot be paired"):
        mcsim.measure(run(uniform, methods), "coverage" if "se" in outputs else "bias", **options)


ODD = {
    "None": (None, "failed"),
    "an empty mapping": ({}, "failed"),
    "text": ({"estimate": "singular"}, "failed"),
    "a complex root": ({"estimate": np.array([1j, 2])}, "failed"),
    "a shorter array": ({"estimate": np.ones(1)}, "failed"),
    "a longer array": ({"estimate": np.ones(5)}, "failed"),
    "a matrix": ({"estimate": np.ones((2, 2))}, "failed"),
    "NaN": ({"estimate": np.nan}, "done"),
    "NaN in another shape": ({"estimate": np.full(7, np.nan)}, "done"),
    "None as a value": ({"estimate": None}, "done"),
    "pandas' NA": ({"estimate": pd.NA}, "done"),
    "a missing key": ({"converged": 0}, "done"),
}


@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize("first_is_odd", [True, False])
def test_one_odd_return_value_costs_that_replication(name, first_is_odd, capsys):
    returned, status = ODD[name]
    u = run(uniform, {"m": lambda u, rng: {"u": u}})["u"].values.ravel()
    odd = u[0 if first_is_odd else 17]
    results = run(uniform, {"m": lambda u, rng: returned if u == odd else {"estimate": [u, 2]}})
    assert "in 1 of 40 replications" in capsys.readouterr().err
    assert results["estimate"].shape == (1, 40, 2)
    assert list(mcsim.to_frame(results)["status"][::2]) == [
        status if x == odd else "done" for x in u
    ]
    frame = mcsim.measure(results, "mean")
    assert list(frame["count"]) == [39, 39]
    assert frame["value"][0] == pytest.approx(u[u != odd].mean())


def test_labels_that_are_made_of_the_data_are_refused():
    def endless(u, rng):
        return {"x": pd.Series(1.0, rng.integers(2**60, size=500))}

    with pytest.raises(mcsim.InputError, match="different labels"):
        run(uniform, {"m": endless})
    curve = run(uniform, {"m": lambda u, rng: {"x": pd.Series(1.0, rng.random(50))}})
    assert curve.sizes["x_dim_0"] == 50


def test_an_se_with_labels_of_its_own_is_paired_by_position_with_a_note():
    outputs = {"estimate": {"a": 1, "b": 2}, "se": {"se_a": 1, "se_b": 0.1}}
    frame = mcsim.measure(run(uniform, {"m": lambda u, rng: outputs}), "coverage", truth=0)
    assert list(frame["value"]) == [1, 0]
    assert "paired by position" in frame["note"][0]


@mcsim.whole_vector
def squared_error(estimate, truth):
    assert estimate.shape == truth.shape
    return ((estimate - truth) ** 2).sum(axis=-1)


@pytest.mark.parametrize("truth", [0, [0, 0, 0], "sample.zero", {"2": 0, "1": 0, "0": 0}])
def test_a_measure_of_a_whole_vector_has_one_row(truth):
    def design(rng):
        return {"z": rng.normal(size=3), "zero": np.zeros(3)}

    results = run(design, {"m": lambda s, rng: {"estimate": s["z"]}}, truth=truth)
    [value] = mcsim.measure(results, squared_error)["value"]
    assert value == pytest.approx((results["estimate"] ** 2).sum().item() / 40)


def test_a_whole_vector_and_its_truth_are_matched_by_label():
    results = run(uniform, {"m": shuffled}, truth={"c": 3, "a": 0, "b": 2})
    assert list(mcsim.measure(results, squared_error)["value"]) == [1]
    short = run(uniform, {"m": lambda u, rng: {"estimate": {"a": 1}}}, truth={"a": 1, "b": 2})
    assert "lacks b" in mcsim.measure(short, squared_error)["note"][0]
