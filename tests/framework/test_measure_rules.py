"""The finer rules of measures, `precision`, `solve` and `choose`: defaults, options and limits."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special

import mcsim
from mcsim.analysis import SearchRange
from tests.framework.helpers import append
from tests.framework.test_solve import search

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")
QUIET = {"cluster": "serial", "progress": False}


@mcsim.vectorised
def normal(rng, *, size, mean=0.0, n=25, alpha=0.05):
    return rng.normal(mean, 1, (size, n))


@mcsim.vectorised
def z_test(x, rng, *, inflate=1.0):
    estimate, se = x.mean(axis=1), np.full(len(x), x.shape[1] ** -0.5 / inflate)
    return {"estimate": estimate, "se": se, "pvalue": 2 * special.ndtr(-abs(estimate / se))}


def simulate(methods=None, **keys):
    keys = {"replications": 200, "batch_size": 200, **keys}
    return mcsim.run(mcsim.Study(normal, methods or {"z": z_test}, **keys), **QUIET)


@pytest.mark.parametrize(
    ("outputs", "truth", "expected"),
    [
        (["pvalue"], None, ["rejection_frequency"]),
        (["estimate"], None, ["mean", "empirical_se"]),
        (["estimate"], 0, ["bias", "empirical_se", "rmse"]),
        (["estimate", "se"], None, ["mean", "empirical_se", "model_se"]),
        (["estimate", "se"], 0, ["bias", "empirical_se", "rmse", "model_se", "coverage"]),
        (["estimate", "lower", "upper"], 0, ["bias", "empirical_se", "rmse", "coverage"]),
    ],
)
def test_the_measures_that_suit_the_outputs(outputs, truth, expected):
    frame = pd.DataFrame({name: [0.1, 0.2, 0.4] for name in outputs})
    found = mcsim.measure(mcsim.from_frame(frame, truth=truth))
    assert list(found["measure"].unique()) == expected


def test_quantiles_are_the_quartiles_by_default_and_yield_their_factors_name():
    results = simulate(cases={"at": {"home": {}}})
    assert list(mcsim.measure(results, "quantile")["at_"]) == [0.25, 0.5, 0.75]
    spread = np.ptp(np.quantile(results["pvalue"], [0.25, 0.75]))
    assert mcsim.measure(results, "iqr", of="pvalue")["value"].item() == pytest.approx(spread)


@pytest.mark.parametrize(("count", "has_se"), [(39, False), (40, True)])
def test_a_quantile_has_a_standard_error_from_four_replications_beyond_it(count, has_se):
    found = mcsim.measure(simulate(replications=count), "quantile", at=0.1)
    assert math.isfinite(found["se"].item()) == has_se


@pytest.mark.parametrize(
    ("measure", "option", "key", "values"),
    [
        ("rejection_frequency", "level", "alpha", [0.2, 0.5]),
        ("rejection_frequency", "null_value", "mean", [1, 2]),
        ("interval_length", "df", "n", [3, 9]),
    ],
)
def test_an_option_may_follow_a_parameter(measure, option, key, values):
    results = simulate(sweep={f"design.{key}": values}, levels=[0.3])
    following = mcsim.measure(results, measure, **{option: f"design.{key}"})
    for value, found in zip(values, following["value"], strict=True):
        fixed = mcsim.measure(results, measure, where={key: value}, **{option: value})
        assert found == fixed["value"].item()


def test_a_frame_notes_infinite_estimates():
    results = mcsim.from_frame(pd.DataFrame({"estimate": [1, 2, np.inf]}))
    assert "1 infinite" in mcsim.measure(results, "median")["note"].item()


def test_warp_speed_in_both_tails_has_more_than_the_binomial_error():
    statistic, bootstrap = np.random.default_rng(0).normal(size=(2, 1000))
    frame = pd.DataFrame({"statistic": statistic + 2, "bootstrap_statistic": bootstrap})
    found = mcsim.measure(frame, "warp_speed_rejection", tail="both", level=0.05).iloc[0]
    rate = np.mean(abs(statistic + 2) > np.sort(abs(bootstrap))[949])
    assert found["value"] == rate
    assert found["se"] > 1.2 * math.sqrt(rate * (1 - rate) / 1000)


@pytest.mark.parametrize(
    ("precision", "fewest"), [({"rejection_frequency": 0.02}, 250), ({"mean": 1}, 30)]
)
def test_precision_stops_no_sooner_than_its_floor(precision, fewest):
    results = simulate(sweep={"design.mean": [9]}, replications=5, precision=precision)
    assert results.sizes["replication"] == fewest


def test_precision_lengthens_a_method_that_is_compared_with():
    methods = {"z": z_test, "first": mcsim.vectorised(lambda x, rng: {"estimate": x[:, 0]})}
    measures = {"gap": {"measure": "mean", "against": "z"}}
    results = simulate(methods, measures=measures, precision={"gap": 0.05}, replications=50)
    first, second = mcsim.measure(results, "mean")["count"]
    assert first == second > 300


def test_a_users_measure_gets_parameters_the_level_and_the_null_cell_and_may_give_its_error():
    def own(estimate, null_estimate, level, n):
        return n * level + np.mean(estimate - null_estimate), 7.0

    results = simulate(sweep={"design.n": [10, 20], "design.mean": [0, 1]})
    options = {"n": "design.n", "level": 0.5, "under_null": {"mean": 0}, "where": {"mean": 1}}
    found = mcsim.measure(results, own, **options)
    gaps = results["estimate"].diff("mean").mean("replication").values.ravel()
    assert list(found["value"]) == pytest.approx(gaps + np.array([5, 10]))
    assert list(found["se"]) == [7, 7]


def test_the_report_says_that_it_leaves_out_a_users_measure(run):
    append("my_study.py", "def squared(estimate):\n    return estimate**2")
    append("study.yaml", "measures: {squared: {_target_: my_study.squared}, mean: null}")
    run()
    assert "Measures of your own are left to" in mcsim.write_report("results").read_text()


def solve(key, design=normal, **keys):
    study = mcsim.Study(design, {"z": z_test})
    return mcsim.solve(study, key, **{"target": 0.8, "precision": 0.03, **QUIET, **keys})


def test_solve_scans_seven_values_in_small_batches_and_is_as_precise_as_10000_replications():
    sizes = set()

    @mcsim.vectorised
    def design(rng, *, size, mean=0.0):
        sizes.add(size)
        return rng.normal(mean, 1, (size, 1))

    solve("design.mean", design, between=(0.1, 6.4), precision=None)
    counts = mcsim.load("results/study_solve_mean.zarr")["rejection_frequency_count"]
    assert sizes == {100}
    assert counts.max() == 10_000
    assert (counts.sel(mean=[0.1, 0.2, 0.4, 0.8, 6.4]) == 100).all()


@pytest.mark.parametrize(("levels", "level"), [([0.01, 0.05], 0.05), ([0.2, 0.01], 0.2)])
def test_solve_and_choose_take_the_level_5_percent_or_else_the_first(levels, level):
    found = solve("design.mean", between=(0.1, 2), levels=levels).iloc[0]
    exact = (special.ndtri(1 - level / 2) + special.ndtri(0.8)) / 5
    assert found["value"] == pytest.approx(exact, abs=0.05)
    results = simulate(sweep={"design.mean": [0, 1]}, levels=levels)
    chosen = mcsim.choose(results, over="method", under_null={"mean": 0}, max_size=0.5)
    assert chosen["size"].item() == (results["pvalue"].sel(mean=0) < level).mean()


@mcsim.vectorised
def annotated(rng, *, size, n: int = 5.0):
    return rng.normal(0.5 * n**0.5, 1, (size, 1))


@pytest.mark.parametrize(("whole", "kind"), [(None, "i"), (False, "f")])
def test_a_parameter_that_is_annotated_as_an_integer_is_whole_unless_told(whole, kind):
    found = solve("design.n", annotated, between=(5, 100), whole=whole)
    assert found["value"].dtype.kind == kind


def test_solve_takes_a_function_as_its_measure():
    found = solve("design.mean", between=(0.1, 2), measure=lambda estimate: 2 * estimate)
    assert found["lower"].item() <= 0.4 <= found["upper"].item()


@pytest.mark.parametrize("keys", [{"dry_run": True}, {"shard": 0, "shards": 2}])
def test_solve_has_no_dry_run_and_no_shards(keys):
    with pytest.raises(mcsim.InputError, match="each round depends on the one before"):
        solve("design.mean", between=(0.1, 2), **keys)


def test_an_interval_that_reaches_beyond_the_range_lacks_that_end():
    span = SearchRange(0, 1, False)
    found, _ = search(lambda x: 0.1 + 0.4 * x, span, 0.485, 0.03, np.random.default_rng(0))
    assert math.isnan(found.upper)
    assert 0.7 < found.lower < 0.9625
    assert "reaches beyond the range" in found.remarks[0]


def test_a_solve_that_reads_a_null_cell_takes_as_many_replications_again():
    options = {"measure": "size_corrected_power", "under_null": {"mean": 0}}
    found = solve("design.n", between=(5, 200), sweep={"design.mean": [0, 0.5]}, **options)
    counts = mcsim.load("results/study_solve_n.zarr")["rejection_frequency_count"]
    assert found["replications"].item() == 2 * counts.sel(mean=0.5).sum()


def decisions(rates):
    """Results with 200 replications, in which each setting rejects at a given size and power."""
    rows = []
    for k, by_mean in rates.items():
        for mean, rate in enumerate(by_mean):
            for replication in range(200):
                rows.append((k, mean, replication, float(replication >= round(200 * rate))))
    frame = pd.DataFrame(rows, columns=["k", "mean", "replication", "pvalue"])
    return mcsim.from_frame(frame, factors=["k", "mean"])


choose_k = partial(mcsim.choose, over="k", under_null={"mean": 0})


def test_the_largest_size_is_a_fifth_above_the_level_and_a_lone_winner_keeps_all_replications():
    found = choose_k(decisions({1: (0.06, 0.505), 2: (0.065, 0.1)}))
    assert list(found["verdict"]) == ["chosen", "oversized"]
    assert found["power"][0] == 0.505


def test_a_size_that_is_too_high_by_chance_is_as_good_with_a_warning_but_never_chosen():
    results = decisions({1: (0.05, 0.5), 2: (0.08, 0.9), 3: (0.085, 0.9)})
    with pytest.warns(mcsim.McsimWarning, match="k=2 is above 0.06, but within Monte Carlo error"):
        found = choose_k(results)
    # The limit is 0.05 + 1.96 * sqrt(0.05 * 0.95 / 200) = 0.0802.
    assert list(found["verdict"]) == ["chosen", "as_good", "oversized"]


def test_choose_leaves_out_a_method_that_has_none_of_the_factors():
    sweep = {"design.mean": [0, 1], "methods.z.inflate": [0.5, 0.6]}
    results = simulate({"z": z_test, "plain": z_test}, sweep=sweep)
    found = mcsim.choose(results, over="inflate", under_null={"mean": 0})
    assert list(found["inflate"]) == [0.5, 0.6]
