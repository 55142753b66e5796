"""Measures against closed forms, and their standard errors against repeated studies."""

from typing import Any

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcsim
from mcsim.analysis import uncertainty
from mcsim.analysis.measures import BUILT_IN

STUDIES, REPLICATIONS = 150, 400
NEED_OPTIONS = ("size_corrected_power", "failure_rate", "quantile")


@mcsim.vectorised
def skewed(rng, *, size, study, mean):
    return mean + rng.standard_exponential((size, 12)) - 1


@mcsim.vectorised
def z_test(samples, rng, *, used=12):
    estimate = samples[:, :used].mean(axis=1)
    se = samples[:, :used].std(axis=1, ddof=1) / np.sqrt(used)
    statistic = estimate / se
    outputs = {"estimate": estimate, "se": se, "pvalue": stats.norm.sf(statistic)}
    outputs["bootstrap_statistic"] = rng.standard_normal(len(samples))
    return outputs | {"statistic": statistic, "critical_value": np.ones(len(samples))}


def fragile(sample, rng):
    return {"estimate": 1 / int(sample[0] > -0.8)}


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    """Independent repetitions of one study, along the dimension `study`."""
    study = mcsim.Study(
        skewed,
        {"all": z_test, "most": {"_target_": z_test, "used": 10}, "fragile": fragile},
        sweep={"design.study": range(STUDIES), "design.mean": [0.0, 0.3]},
        replications=REPLICATIONS,
        batch_size=REPLICATIONS,
        levels=[0.1],
        truth="design.mean",
    )
    return mcsim.run(study, cluster="serial", out=tmp_path_factory.mktemp("repeated"))


def skewness(estimate):
    centred = estimate - estimate.mean()
    return np.mean(centred**2 * centred) / centred.std() ** 3


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        *((name, {}) for name in BUILT_IN if name not in NEED_OPTIONS),
        *(("quantile", {"at": at}) for at in (0.05, 0.5, 0.9)),
        ("coverage", {"df": 11}),
        ("rejection_frequency", {"null_value": 0.1, "tail": "right", "df": 11}),
        ("mse", {"relative_to": "most"}),
        ("empirical_se", {"relative_to": "most"}),
        ("rejection_frequency", {"relative_to": "most", "complement": True}),
        ("size_corrected_power", {"under_null": {"mean": 0}, "tail": "both", "against": "most"}),
        ("failure_rate", {"where": {"method": "fragile", "mean": 0}}),
        ("size_corrected_power", {"under_null": {"mean": 0}}),
        ("rejection_frequency", {"against": "most"}),
        ("rmse", {"against": "most"}),
        (skewness, {}),
    ],
)
def test_a_standard_error_matches_the_spread_over_repeated_studies(repeated, measure, options):
    found = mcsim.measure(repeated, measure, **{"where": {"method": "all", "mean": 0.3}, **options})
    assert len(found) == STUDIES
    assert (found["count"] == REPLICATIONS).all()
    # The spread of 150 values is itself known to 6%.
    assert np.sqrt((found["se"] ** 2).mean()) / found["value"].std() == pytest.approx(1, abs=0.2)


def test_a_long_runs_bootstrap_scales_its_smaller_resamples():
    values = np.random.default_rng(0).normal(size=200_000)
    found = uncertainty.estimate(lambda at: values[at].mean(), len(values))
    assert found.se == pytest.approx(len(values) ** -0.5, rel=0.2)


def test_values_equal_their_definitions(repeated):
    one = repeated.sel(study=0)
    alternative, null = (one.sel({"method": "all"}).sel(mean=mean) for mean in (0.3, 0.0))
    estimate, se, statistic = (alternative[n].values for n in ("estimate", "se", "statistic"))
    error, reach = estimate - 0.3, stats.norm.ppf(0.975) * se
    expected = {
        "rejection_frequency": np.mean(statistic > stats.norm.isf(0.1)),
        "exceedance_frequency": np.mean(statistic > 1),
        "size_corrected_power": np.mean(statistic > np.sort(null["statistic"])[359]),
        "mean": estimate.mean(),
        "median": np.median(estimate),
        "bias": error.mean(),
        "median_bias": np.median(error),
        "empirical_se": estimate.std(ddof=1),
        "model_se": np.sqrt(np.mean(se**2)),
        "rmse": np.sqrt(np.mean(error**2)),
        "median_absolute_error": np.median(abs(error)),
        "coverage": np.mean(abs(error) <= reach),
        "interval_length": 2 * reach.mean(),
        "failure_rate": 0,
        "warp_speed_rejection": np.mean(
            statistic > np.sort(alternative["bootstrap_statistic"])[359]
        ),
        "quantile": np.quantile(estimate, 0.2),
        "iqr": stats.iqr(estimate),
        "mse": np.mean(error**2),
        "relative_bias": estimate.mean() / 0.3 - 1,
        "se_ratio": np.sqrt(np.mean(se**2)) / estimate.std(ddof=1),
        "bias_eliminated_coverage": np.mean(abs(estimate - estimate.mean()) <= reach),
    }
    where = {"method": "all", "mean": 0.3}
    found = mcsim.measure(one, *BUILT_IN, where=where, under_null={"mean": 0}, at=0.2)
    assert dict(zip(found["measure"], found["value"], strict=True)) == pytest.approx(expected)


def test_only_oversized_leaves_a_conservative_test_alone(repeated):
    options = {"where": {"method": "all", "mean": 0.3, "study": 0}, "under_null": {"mean": 0}}
    raw = mcsim.measure(repeated, "exceedance_frequency", **options)["value"].item()
    lenient, strict = mcsim.measure(
        repeated, "size_corrected_power", level=[0.4, 0.01], only_oversized=True, **options
    )["value"]
    assert strict < lenient == raw


def test_a_paired_difference_uses_the_replications_that_both_have(repeated):
    one = repeated.sel(study=3, mean=0.0)
    gap = (
        one["estimate"].sel({"method": "all"}) - one["estimate"].sel({"method": "fragile"})
    ).dropna("replication")
    found = mcsim.measure(one, "mean", against="fragile", where={"method": "all"}).iloc[0]
    assert found["method"] == "all - fragile"
    assert found["count"] == len(gap) < REPLICATIONS
    assert (found["value"], found["se"]) == pytest.approx((gap.mean().item(), stats.sem(gap)))


def test_array_outputs_are_measured_by_element_against_a_list_of_truths():
    design = {"_target_": lambda rng, *, beta: np.add(beta, [0.5, -0.25]), "beta": [1, 2]}
    study = mcsim.Study(design, {"m": lambda x, rng: {"estimate": x}}, replications=2)
    found = mcsim.measure(mcsim.run(study, cluster="serial"), "bias", truth="design.beta")
    assert found[["element", "value"]].values.tolist() == [[0, 0.5], [1, -0.25]]


@pytest.mark.parametrize(("inclusive", "expected"), [(False, [0, 0, 1]), (True, [0, 1, 1])])
def test_a_p_value_at_the_level_rejects_only_if_inclusive(
    inclusive: bool, expected: list[int]
) -> None:
    methods = {"m": lambda x, rng: {"pvalue": 10 / 200}}
    study = mcsim.Study(lambda rng: 0, methods, levels=[0.04, 0.05, 0.06], replications=2)
    results = mcsim.run(study, cluster="serial", inclusive=inclusive, out="out")
    assert mcsim.measure(results, "rejection_frequency")["value"].tolist() == expected
    assert results["rejection_frequency"].values.ravel().tolist() == expected
    stored = xr.open_zarr("out/study.zarr", group="m", chunks=None)
    assert stored["rejection_frequency"].values.ravel().tolist() == expected


def test_by_default_a_p_value_at_the_level_does_not_reject() -> None:
    results = constant_outputs(pvalue=0.05)
    assert results["rejection_frequency"].sel(level=0.05).item() == 0
    assert mcsim.measure(results, "rejection_frequency", level=0.05)["value"].item() == 0


def constant_outputs(**outputs: float) -> xr.Dataset:
    """The results of a method that returns the same outputs in every replication."""
    study = mcsim.Study(lambda rng: 0, {"m": lambda x, rng: outputs}, replications=2)
    return mcsim.run(study, cluster="serial")


def test_a_statistic_at_its_critical_value_does_not_exceed_it() -> None:
    results = constant_outputs(statistic=2.0, critical_value=2.0)
    assert mcsim.measure(results, "exceedance_frequency")["value"].item() == 0


@pytest.mark.parametrize("against", [None, "most"])
def test_a_complement_counts_the_replications_that_do_not_reject(
    repeated: xr.Dataset, against: str | None
) -> None:
    cell = repeated.sel(study=0, mean=0.3)
    expected = np.mean(cell["pvalue"].sel({"method": "all"}).values >= 0.1)
    options: dict[str, Any] = {"where": {"method": "all"}}
    if against:
        expected -= np.mean(cell["pvalue"].sel({"method": against}).values >= 0.1)
        options["against"] = against
    assert abs(expected) > 0.01  # or else a wrong sign would pass

    plain = mcsim.measure(cell, "rejection_frequency", **options)
    found = mcsim.measure(cell, "rejection_frequency", complement=True, **options)
    assert found["value"].item() == pytest.approx(expected)
    assert found["se"].item() == plain["se"].item()


@pytest.mark.parametrize(
    ("understated_by", "only_oversized", "is_corrected"),
    [(2, False, True), (2, True, True), (0.5, False, True), (0.5, True, False)],
)
def test_size_corrected_power_on_p_values_alone(
    understated_by: float, only_oversized: bool, is_corrected: bool
) -> None:
    def method(sample: float, rng: np.random.Generator) -> dict[str, float]:
        # Rounded, so that some p-values tie with the threshold.
        return {"pvalue": round(min(1, stats.norm.sf(sample) / understated_by), 2)}

    study = mcsim.Study(
        lambda rng, *, mean: rng.normal(mean),
        {"m": method},
        sweep={"design.mean": [0, 1]},
        replications=200,
    )
    results = mcsim.run(study, cluster="serial")
    null, alternative = results["pvalue"].sel({"method": "m"}).values
    # At 10%, 20 of the 200 p-values under the null may lie below the threshold.
    threshold = np.sort(null)[20] if is_corrected else 0.1
    assert (alternative == threshold).any()
    expected = np.mean(alternative < threshold)
    if is_corrected:
        lacking = 20 - np.sum(null < threshold)
        expected += np.mean(alternative == threshold) * lacking / np.sum(null == threshold)

    options = {"level": 0.1, "under_null": {"mean": 0}, "only_oversized": only_oversized}
    found = mcsim.measure(results, "size_corrected_power", where={"mean": 1}, **options)
    assert found["value"].item() == pytest.approx(expected)


@pytest.mark.parametrize(("truth", "covered"), [(0.9, 0), (1, 1), (2, 1), (4, 1), (4.1, 0)])
def test_a_methods_own_interval_is_used_and_includes_its_ends(truth: float, covered: int) -> None:
    results = constant_outputs(lower=1.0, upper=4.0, estimate=100.0, se=1.0)
    assert mcsim.measure(results, "coverage", truth=truth)["value"].item() == covered
    assert mcsim.measure(results, "interval_length")["value"].item() == 3


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.99])
def test_confidence_sets_the_width_of_the_normal_interval(
    repeated: xr.Dataset, confidence: float
) -> None:
    cell = repeated.sel(study=0, mean=0.3)
    own = cell.sel({"method": "all"})
    lower, upper = stats.norm.interval(confidence, own["estimate"].values, own["se"].values)
    expected = [np.mean((lower <= 0.3) & (upper >= 0.3)), np.mean(upper - lower)]
    found = mcsim.measure(
        cell, "coverage", "interval_length", confidence=confidence, where={"method": "all"}
    )
    assert found["value"].tolist() == pytest.approx(expected)


def test_confidence_is_refused_for_a_methods_own_interval() -> None:
    results = constant_outputs(lower=1.0, upper=4.0)
    with pytest.raises(mcsim.InputError, match="confidence cannot change"):
        mcsim.measure(results, "coverage", truth=2, confidence=0.9)


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        ("bias", {"truth": "design.meen"}, "meen"),
        ("bias", {"levle": 1}, "unknown key 'levle'"),
        ("mean", {"estimate": "estimat"}, "did you mean 'estimate'"),
        ("mean", {"against": "mots"}, "did you mean 'most'"),
        ("mean", {"where": {"meen": 0}}, "did you mean 'mean'"),
        ("rejection_frequency", {"level": 5}, "below 1"),
        ("exceedance_frequency", {"tail": "lfet"}, "did you mean 'left'"),
        ("quantile", {"at": 95}, "below 1"),
        ("quantile", {"of": "estimat"}, "did you mean 'estimate'"),
        ("coverage", {"df": 0}, "above 0"),
        ("rmse", {"against": "most", "relative_to": "most"}, "not both"),
        ("mean", {"where": "mean>1"}, "no mean is >1"),
        ("mean", {"where": {"se": "small"}}, "an output is a number"),
        ("size_corrected_power", {}, "needs under_null"),
        ("size_corrected_power", {"under_null": {"mean": 1}}, "mean is one of 0, 0.3"),
        (lambda estimate: estimate[:3], {}, "one value per replication"),
    ],
)
def test_a_bad_request_is_refused(repeated, measure, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.measure(repeated.isel(study=[0]), measure, **options)


def test_a_selected_element_keeps_its_own_truth():
    design = {"_target_": lambda rng, *, beta: np.add(beta, 0.5), "beta": [0, 5]}
    method = {"m": lambda x, rng: {"estimate": x, "se": [0.1, 1.0]}}
    results = mcsim.run(mcsim.Study(design, method, truth="design.beta"), cluster="serial")
    for chosen in (1, [1]):
        found = mcsim.measure(results.isel(estimate_dim_0=chosen), "bias", "coverage")
        assert found[["element", "value"]].values.tolist() == [[1, 0.5], [1, 1.0]]


def test_a_difference_from_one_tuning_value_of_another_method():
    methods = {
        "plain": lambda x, rng: {"estimate": x},
        "ridge": lambda x, rng, *, k: {"estimate": x - k},
    }
    study = mcsim.Study(lambda rng: rng.random(), methods, sweep={"methods.ridge.k": [1, 3]})
    results = mcsim.run(study, cluster="serial")
    with pytest.raises(mcsim.InputError, match="pick a value"):
        mcsim.measure(results, "mean", against="ridge")
    picked = mcsim.measure(results, "mean", against={"method": "ridge", "k": 3})
    assert picked["value"].tolist() == pytest.approx([3, 2, 0])
    assert mcsim.measure(results.sel(k=1), "mean", against="ridge")[
        "value"
    ].item() == pytest.approx(1)
