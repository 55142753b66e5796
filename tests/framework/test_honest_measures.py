"""Measures where they are easily wrong: ties, tails, empty sets, missing values and rare events."""

import numpy as np
import pytest
from scipy import stats

import mcsim

NULL = {"under_null": {"mean": 0}, "where": {"mean": 2.8}}
TWO_SIDED = stats.norm.sf(1.96 - 2.8)
ONE_SIDED = stats.norm.sf(1.645 - 2.8)


@mcsim.vectorised
def normal(rng, *, size, mean=0.0, study=0):
    return rng.normal(mean, 1, size)


def simulate(outputs, means=(0, 2.8), replications=8000, **keys):
    """A method whose outputs are a function of one normal draw."""
    method = mcsim.vectorised(lambda z, rng: outputs(z))
    keys = {"sweep": {"design.mean": means}, "levels": [0.05], **keys}
    study = mcsim.Study(normal, {"m": method}, replications=replications, **keys)
    return mcsim.run(study, cluster="serial", progress=False, overwrite=True)


def only(frame):
    assert len(frame) == 1
    return frame.iloc[0]


def two_sided(z):
    return 2 * stats.norm.sf(abs(z))


def full(z, value):
    return np.full(len(z), value)


@pytest.mark.parametrize(
    ("outputs", "power"),
    [
        (lambda z: {"pvalue": two_sided(6 * z)}, TWO_SIDED),
        (lambda z: {"pvalue": two_sided(40 * z), "statistic": z}, TWO_SIDED),
        (lambda z: {"pvalue": two_sided(2 * z).round(2), "statistic": abs(z)}, TWO_SIDED),
        (lambda z: {"pvalue": two_sided(2 * z).round(2), "statistic": -z}, TWO_SIDED),
        (lambda z: {"pvalue": stats.norm.sf(3 * z).round(2), "statistic": -z}, ONE_SIDED),
        (
            lambda z: {"pvalue": stats.norm.sf(z), "statistic": -z, "critical_value": full(z, -1)},
            ONE_SIDED,
        ),
        (
            lambda z: {"pvalue": two_sided(z), "statistic": -z, "critical_value": full(z, 1)},
            TWO_SIDED,
        ),
        (lambda z: {"pvalue": two_sided(z), "statistic": np.sin(99 * z)}, TWO_SIDED),
        (lambda z: {"pvalue": two_sided(z), "statistic": np.where(z > 1, np.nan, z)}, TWO_SIDED),
    ],
    ids=["tiny", "underflow", "tied", "signed", "tied left", "left", "both", "unrelated", "gaps"],
)
def test_size_corrected_power_is_that_of_the_exact_test(outputs, power):
    found = only(mcsim.measure(simulate(outputs), "size_corrected_power", **NULL))
    assert found["value"] == pytest.approx(power, abs=3 * found["se"])
    assert 0.003 < found["se"] < 0.012
    assert "note" not in found


def test_a_conservative_test_keeps_its_own_margin_although_most_of_its_p_values_are_one():
    def outputs(z):
        statistic, critical = np.maximum(z - 2, 0), 1.1 + np.sin(99 * z)
        pvalue = np.where(statistic > 0, 0.05 ** (statistic / critical), 1)
        return {"statistic": statistic, "critical_value": critical, "pvalue": pvalue}

    results = simulate(outputs, replications=1000)
    null, margins = (results["statistic"] - results["critical_value"]).values[0]
    found = only(mcsim.measure(results, "size_corrected_power", **NULL))
    assert found["value"] == np.mean(margins > np.sort(null)[949])


def test_a_tie_that_nothing_breaks_is_split_and_announced():
    results = simulate(lambda z: {"pvalue": 1.0 * (abs(z) < 1)})
    size, power = mcsim.measure(results, "size_corrected_power", under_null={"mean": 0})["value"]
    assert size == pytest.approx(0.05)
    assert power == pytest.approx(stats.norm.sf(-1.8) * 0.05 / two_sided(1), abs=0.01)
    assert "split at random" in mcsim.table(results, "size_corrected_power", **NULL)


def test_without_a_p_value_the_tail_is_given_or_its_choice_is_stated():
    results = simulate(lambda z: {"statistic": -z})
    assert "Large values" in only(mcsim.measure(results, "size_corrected_power", **NULL))["note"]
    for tail, power in {"left": ONE_SIDED, "both": TWO_SIDED}.items():
        found = only(mcsim.measure(results, "size_corrected_power", tail=tail, **NULL))
        assert found["value"] == pytest.approx(power, abs=0.025)
        assert "note" not in found

    results = simulate(lambda z: {"statistic": -z, "critical_value": full(z, -1)})
    found = only(mcsim.measure(results, "size_corrected_power", **NULL))
    assert found["value"] == pytest.approx(ONE_SIDED, abs=0.025)
    assert "below the negative critical value" in found["note"]
    found = only(mcsim.measure(results, "exceedance_frequency", tail="left", where={"mean": 0}))
    assert found["value"] == np.mean(results["statistic"].sel(mean=0) < -1)


def sets(z, /, **more):
    """An interval about 0 that is empty where z is above 1."""
    return {"lower": np.where(z > 1, np.nan, z - 2), "upper": np.where(z > 1, np.nan, z + 2)} | more


def test_an_empty_set_does_not_cover_and_is_counted(capsys):
    results = simulate(lambda z: sets(z, z=z), [0], 500, truth=0)
    z = results["z"].values.ravel()
    coverage, length = mcsim.measure(results, "coverage", "interval_length").itertuples()
    assert (coverage.value, coverage.count) == (np.mean((z >= -2) & (z <= 1)), 500)
    assert length.value == pytest.approx(4 * np.mean(z <= 1))
    assert f"[{np.sum(z > 1)} empty]" in mcsim.table(results, "coverage")
    assert capsys.readouterr().err == ""


def test_beside_a_nan_estimate_nan_ends_are_missing_and_the_number_says_so():
    results = simulate(lambda z: sets(z, estimate=np.where(z > 1, np.nan, z)), [0], 500, truth=0)
    kept = results["estimate"].values.ravel()
    kept = kept[~np.isnan(kept)]
    found = only(mcsim.measure(results, "coverage"))
    assert (found["value"], found["count"]) == (np.mean(kept >= -2), len(kept))
    assert f"{len(kept)} of 500" in found["note"]
    for format in ("text", "markdown", "latex", "csv"):
        assert f"{len(kept)} of 500" in mcsim.table(results, "coverage", format=format)


def test_a_nan_se_does_not_drop_a_methods_own_interval():
    def outputs(z):
        return {"lower": z - 1, "upper": z + 1, "estimate": z, "se": np.where(z > 1, np.nan, 1)}

    results = simulate(outputs, [0], 500, truth=0)
    found = only(mcsim.measure(results, "coverage"))
    assert (found["value"], found["count"]) == (np.mean(abs(results["estimate"]) <= 1), 500)


def test_infinite_estimates_and_half_missing_intervals_are_reported(capsys):
    def outputs(z):
        return sets(z, estimate=np.where(z > 2, np.inf, z), upper=z + 2)

    results = simulate(outputs, [0], 500)
    said = capsys.readouterr().err
    assert "estimate is infinite" in said
    assert "only one of lower and upper is NaN" in said
    count = np.isinf(results["estimate"].values).sum()
    assert f"[{count} infinite]" in mcsim.table(results, "median")


def test_a_condition_on_an_output_picks_replications_and_says_so():
    results = simulate(lambda z: {"estimate": z, "converged": z < 1}, [0, 1, 2], 300)
    z = results["estimate"].sel(mean=1).values
    for where in ({"converged": True, "mean": 1}, "estimate<1 & mean>0 & mean!=2"):
        found = only(mcsim.measure(results, "mean", where=where))
        assert found["value"] == pytest.approx(z[z < 1].mean())
        assert f"{np.sum(z < 1)} of 300" in found["note"]


@pytest.mark.parametrize(
    ("tail", "alternative"), [("both", "two-sided"), ("left", "less"), ("right", "greater")]
)
def test_rejections_and_intervals_by_df_are_those_of_the_t_test(tail, alternative):
    def method(x, rng):
        test = stats.ttest_1samp(x, 0.2, alternative=alternative)
        low, high = stats.ttest_1samp(x, 0).confidence_interval()
        outputs = {"estimate": x.mean(), "se": stats.sem(x), "dof": 3}
        return outputs | {"rejects": test.pvalue < 0.1, "covers": low <= 0 <= high}

    study = mcsim.Study(lambda rng: rng.normal(size=4), {"t": method}, replications=120, truth=0)
    results = mcsim.run(study, cluster="serial")
    for df in (3, "dof"):
        options = {"df": df, "tail": tail, "null_value": 0.2, "level": 0.1}
        found = mcsim.measure(results, "rejection_frequency", "coverage", **options)
        assert found["value"].tolist() == [results["rejects"].mean(), results["covers"].mean()]
    plain = only(mcsim.measure(results, "rejection_frequency", level=0.05))
    assert plain["value"] == np.mean(abs(results["estimate"] / results["se"]) > 1.959964)
    assert "two-sided z test of the value 0" in plain["note"]


def test_a_ratio_to_another_method_is_of_the_same_replications():
    methods = {
        "one": lambda x, rng: {"estimate": x[0]},
        "two": lambda x, rng: {"estimate": x.mean()},
    }
    study = mcsim.Study(lambda rng: rng.normal(size=2), methods, truth=0, replications=300)
    results = mcsim.run(study, cluster="serial")
    one, two = (results["estimate"] ** 2).mean("replication").values
    found = mcsim.measure(results, "mse", relative_to="two")
    assert found["value"].tolist() == pytest.approx([one / two, 1])
    assert found["note"].tolist() == ["Relative to two."] * 2


def test_quantiles_are_a_factor():
    results = simulate(lambda z: {"statistic": z}, [0], 300)
    found = mcsim.measure(results, "quantile", of="statistic", at=[0.1, 0.9, 0.999])
    assert found["at"].tolist() == [0.1, 0.9, 0.999]
    assert found["value"].tolist() == pytest.approx(np.quantile(results["statistic"], found["at"]))
    assert found["se"].isna().tolist() == [False, False, True]
    picked = mcsim.measure(results, "quantile", of="statistic", where={"at": 0.9})
    assert only(picked)["value"] == found["value"][1]


def test_a_relative_bias_from_a_truth_of_zero_is_explained():
    found = mcsim.measure(simulate(lambda z: {"estimate": z}, [0], 9, truth=0), "relative_bias")
    assert np.isnan(only(found)["value"])
    assert "the truth is 0" in only(found)["note"]


@pytest.mark.parametrize("name", ["at", "df", "tail", "quantile", "of", "null_value", "note"])
def test_a_users_name_is_not_taken_by_an_option(name):
    def plain(z):
        return {"estimate": z, "se": full(z, 1), "statistic": z, "critical_value": full(z, 1)}

    wanted = ("coverage", "exceedance_frequency", "quantile")
    expected = mcsim.measure(simulate(plain, [0], 200, truth=0), *wanted)["value"].tolist()
    as_output = simulate(lambda z: plain(z) | {name: full(z, 2)}, [0], 200, truth=0)
    assert mcsim.measure(as_output, *wanted)["value"].tolist() == expected

    as_dimension = simulate(plain, [0], 200, truth=0, cases={name: {2: {}, 3: {}}})
    found = mcsim.measure(as_dimension, *wanted, where={name: 3})
    assert (found["value"].tolist(), set(found[name])) == (expected, {3})

    as_measure = simulate(plain, [0], 200, truth=0, measures={name: {"measure": "coverage"}})
    assert only(mcsim.measure(as_measure, name))["value"] == expected[0]


def test_an_option_that_a_users_measure_names_is_its_alone():
    def own(estimate, df, at, relative_to):
        return df + sum(at) + relative_to

    results = simulate(lambda z: {"estimate": z, "se": full(z, 1)}, [0], 200, truth=0)
    found = mcsim.measure(results, own, "coverage", df=1, at=[2, 3], relative_to=4)
    assert found["value"].tolist() == [10, only(mcsim.measure(results, "coverage"))["value"]]


@pytest.mark.parametrize("rate", [0.01, 0.99])
def test_precision_does_not_stop_on_a_rate_of_zero_or_one(rate):
    cut = stats.norm.ppf(rate)
    keys = {"sweep": {"design.study": range(100)}, "precision": 0.01}
    results = simulate(lambda z: {"pvalue": 1.0 * (z > cut)}, replications=100, **keys)
    found = mcsim.measure(results, "rejection_frequency")
    assert found["value"].mean() == pytest.approx(rate, abs=3 * found["value"].sem())
    assert (found["se"] == 0).mean() < 0.04


def test_precision_names_any_measures():
    def outputs(z):
        return {"estimate": z, "se": full(z, 1)}

    precision = {"coverage": 0.01, "bias": 0.04}
    found = mcsim.measure(simulate(outputs, replications=50, truth=0, precision=precision))
    for measure, se in precision.items():
        assert (found["se"][found["measure"] == measure] <= se).all()
    near, far = found["count"][found["measure"] == "bias"]
    assert 550 < near < 800  # as the bias needs
    assert 1400 < far < 2000  # as a coverage of 0.2 needs


def test_without_p_values_a_plain_precision_is_for_every_measure():
    results = simulate(lambda z: {"estimate": z}, [0], 50, precision=0.05)
    assert 0.04 < mcsim.measure(results)["se"].max() <= 0.05


def test_precision_lengthens_the_null_cell_too():
    measures = {"corrected": {"measure": "size_corrected_power", "under_null": {"mean": 0}}}
    keys = {"measures": measures, "precision": {"corrected": 0.012}}
    results = simulate(lambda z: {"pvalue": two_sided(z)}, replications=200, **keys)
    found = only(mcsim.measure(results, where={"mean": 2.8}))
    assert found["se"] <= 0.012
    assert found["count"] > 1500


def test_precision_for_an_unknown_measure_is_refused_with_the_study():
    with pytest.raises(mcsim.InputError, match=r"precision: .*did you mean 'coverage'"):
        simulate(lambda z: {}, precision={"coverag": 0.01})


def test_warp_speed_gives_the_power_of_the_full_bootstrap():
    @mcsim.vectorised
    def design(rng, *, size, mean):
        return mean + rng.standard_exponential((size, 60)) - 1

    @mcsim.vectorised
    def method(x, rng):
        def t(values):
            return values.mean(axis=-1) / stats.sem(values, axis=-1)

        centred = x - x.mean(axis=1, keepdims=True)
        draws = []
        for _ in range(199):
            draws.append(t(np.take_along_axis(centred, rng.integers(60, size=x.shape), axis=1)))
        pvalue = np.mean(np.array(draws) <= t(x), axis=0)
        return {"statistic": t(x), "bootstrap_statistic": draws[0], "pvalue": pvalue}

    sweep = {"design.mean": [0, -0.3]}
    study = mcsim.Study(design, {"m": method}, sweep=sweep, replications=2000, levels=[0.1])
    results = mcsim.run(study, cluster="serial")
    warp = mcsim.measure(results, "warp_speed_rejection", tail="left")
    whole = mcsim.measure(results, "rejection_frequency")
    assert whole["value"][1] > 0.6
    assert (abs(warp["value"] - whole["value"]) < 3 * warp["se"]).all()
