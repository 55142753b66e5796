"""Slips in a method or a truth that give plausible numbers, and correct studies that look alike."""

import csv
import io
import shlex
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from tests.framework.helpers import append, edit

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

COEFFICIENTS = """
def coefficients(x, rng):
    return {"estimate": {"one": 1 + x.mean() - x[0], "mean": x.mean()}}

def true(mean):
    return {"one": 1, "mean": mean}
"""


def normal(rng, *, mean=0.5):
    return rng.normal(mean)


def simulate(outputs, **keys):
    keys = {"replications": 200, "truth": "design.mean", **keys}
    study = mcsim.Study(normal, {"m": lambda z, rng: outputs(z)}, **keys)
    return mcsim.run(study, cluster="serial", progress=False, overwrite=True)


def two(z):
    return pd.Series({"const": z + 0.5, "x": z})


@pytest.mark.parametrize(
    ("outputs", "word", "warning"),
    [
        (lambda z: {"estimate": z, "se": np.sign(z)}, "negative se", "se is negative"),
        (
            lambda z: {"estimate": z, "lower": z - 2 * np.sign(z), "upper": z + 2 * np.sign(z)},
            "reversed",
            "lower is above upper",
        ),
    ],
)
def test_intervals_that_are_the_wrong_way_round_are_counted(capsys, outputs, word, warning):
    results = simulate(outputs)
    assert warning in capsys.readouterr().err
    count = int((mcsim.to_frame(results)["estimate"] < 0).sum())
    assert count > 0
    assert f"[{count} {word}]" in mcsim.table(results, "coverage")
    assert f"{count} {word}" in mcsim.measure(results, "coverage")["note"].item()
    with pytest.warns(mcsim.McsimWarning, match=word.split()[0]):
        mcsim.plot(results, "dot", measure="coverage", y="method")


@pytest.mark.parametrize("shaped", [two, lambda z: two(z).to_numpy()])
@pytest.mark.parametrize("truth", [0.5, "design.mean", lambda mean: mean])
def test_one_truth_for_several_elements_is_said(shaped, truth):
    results = simulate(lambda z: {"estimate": shaped(z)}, truth=truth)
    assert "one true value is used" in mcsim.table(results, "bias", format="markdown")
    assert "one truth for every element" in mcsim.plot(results, "box", of="error").get_suptitle()
    assert "note" not in mcsim.measure(results, "bias", where={"element": 1})
    assert "note" not in mcsim.measure(results, "mean")


def test_one_se_for_several_estimates_is_said():
    results = simulate(lambda z: {"estimate": two(z), "se": 1}, truth={"const": 1, "x": 0.5})
    notes = mcsim.measure(results, "coverage")["note"]
    assert set(notes) == {"The one value of se is used for every element."}
    assert "note" not in mcsim.measure(results, "bias")


def test_several_standard_errors_of_one_estimate_need_no_note():
    results = simulate(lambda z: {"estimate": z, "se": {"plain": 1, "robust": 2}})
    assert "note" not in mcsim.measure(results, "coverage")


@pytest.mark.parametrize("shape", [(1,), (1, 1), (3,), (3, 1), (1, 3)])
def test_a_column_of_standard_errors_goes_with_flat_estimates(shape):
    ses = np.arange(1, np.prod(shape) + 1)
    results = simulate(lambda z: {"estimate": np.full(len(ses), z), "se": ses.reshape(shape)})
    lengths = mcsim.measure(results, "interval_length")["value"]
    np.testing.assert_allclose(lengths, 2 * 1.959964 * ses, rtol=1e-6)


@pytest.mark.parametrize(
    "truth",
    [
        "{mean: design.mean, one: 1}",
        "{one: 1, mean: '${design.mean}'}",
        "[1, '${design.mean}']",
        "{_target_: my_study.true}",
    ],
)
@pytest.mark.parametrize("means", ["0,3", "3"])
def test_entries_of_a_truth_follow_a_parameter(run, truth, means):
    append("my_study.py", COEFFICIENTS)
    Path("study.yaml").write_text(
        "design: {_target_: my_study.normal, n: 5}\n"
        f"methods: {{m: {{_target_: my_study.coefficients}}}}\ntruth: {truth}\nreplications: 20\n"
    )
    run(f"design.mean={means}")
    results = mcsim.load("results/study.zarr")
    bias, mean = (mcsim.measure(results, name)["value"] for name in ("bias", "mean"))
    np.testing.assert_allclose(mean - bias, [1, 0, 1, 3][-len(bias) :], atol=1e-12)


@pytest.mark.parametrize(
    ("entry", "message"), [("design.maen", "maen"), ("sample.ate", "takes the sample")]
)
def test_a_wrong_entry_of_a_truth_is_refused_before_anything_runs(refused, entry, message):
    assert message in refused("run", "study.yaml", f"truth=[1,{entry}]")
    assert not Path("results").exists()


def test_a_run_says_that_it_changes_the_stored_truth(run, cli):
    assert "truth" not in run("truth=1").err
    assert "truth" not in run("truth=1").err
    assert "truth changes from 1 to 2" in run("truth=2").err
    shown = cli("show", "results/study.zarr", "--measures", "bias").out
    assert cli("show", "results/study.zarr", "--measures", "bias", "truth=7").out != shown
    assert cli("show", "results/study.zarr", "--measures", "bias").out == shown


@pytest.mark.parametrize("also_the_method", [False, True])
def test_the_advice_after_an_edited_truth_works_in_a_shell(run, refused, also_the_method):
    append("my_study.py", COEFFICIENTS)
    Path("study.yaml").write_text(
        "design: {_target_: my_study.normal, n: 5, mean: 3}\ntruth: {_target_: my_study.true}\n"
        "methods: {m: {_target_: my_study.coefficients}, t: {_target_: my_study.t_test, mu0: 0}}\n"
        "replications: 5\nmeasures: [mean]\n"
    )
    run()
    edit("my_study.py", '"one": 1,', '"one": 2,')
    if also_the_method:
        edit("my_study.py", '"one": 1 +', '"one": 2 +')
    message = refused("run", "study.yaml", "cluster=serial")
    assert "recording" not in message
    advice = message.partition("again with ")[2].partition(";")[0]
    assert advice.startswith("overwrite='")
    run(*shlex.split(advice))


def test_a_table_as_csv_keeps_its_counts():
    results = simulate(
        lambda z: {"estimate": z if z > 0 else np.nan}, sweep={"design.mean": [0, 9]}
    )
    text = mcsim.table(results, "bias", rows=["mean"], format="csv")
    partial, whole = csv.DictReader(io.StringIO(text))
    count = mcsim.measure(results, "bias")["count"][0]
    assert partial["note"] == f"(bias) Replications: {count} of 200."
    assert whole["note"] == ""
    assert "note" not in mcsim.table(
        results, "bias", rows=["mean"], format="csv", where={"mean": 9}
    )


def test_a_table_names_a_factor_that_an_override_has_fixed(run):
    append("study.yaml", "tables: {main: {title: Size, rows: [n, mean]}}\n")
    assert "n = 17" in run("design.n=17").out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "two-sided z test of the value 0"),
        ({"measure": "mse", "relative_to": "m"}, "relative to m"),
    ],
)
def test_a_plot_says_what_its_numbers_are_without_a_warning(options, words):
    results = simulate(lambda z: {"estimate": z, "se": 1}, sweep={"design.mean": [0, 1]})
    assert words in mcsim.plot(results, "power", **options).get_suptitle().replace("\n", " ")


def test_a_line_that_does_not_vary_has_its_band():
    methods = {
        "tuned": lambda z, rng, k: {"estimate": k * z},
        "plain": lambda z, rng: {"estimate": z},
    }
    study = mcsim.Study(normal, methods, sweep={"methods.tuned.k": [1, 2]}, replications=50)
    results = mcsim.run(study, cluster="serial", progress=False)
    [band] = mcsim.plot(results, "power", x="k").axes[0].patches
    row = mcsim.measure(results, "mean", where={"method": "plain"}).iloc[0]
    assert band.get_y() == pytest.approx(row["value"] - 1.959964 * row["se"])
    assert band.get_height() == pytest.approx(2 * 1.959964 * row["se"])


def test_a_measure_in_the_place_of_a_plot_gets_the_right_command(run, refused):
    run()
    assert "measure=coverage" in refused("plot", "results/study.zarr", "coverage")


def test_a_measure_that_changes_its_argument_harms_no_other():
    def absolute_error(estimate, truth):
        estimate -= truth
        return abs(estimate)

    results = simulate(lambda z: {"estimate": z})
    bias = float(results["estimate"].mean()) - 0.5
    frame = mcsim.measure(results, absolute_error, "bias")
    assert frame["value"][1] == pytest.approx(bias)
    assert float(results["estimate"].mean()) - 0.5 == bias


def test_a_measure_that_returns_two_quantiles_is_refused():
    results = simulate(lambda z: {"estimate": z - 9})
    with pytest.raises(mcsim.InputError, match="a number and its standard error"):
        mcsim.measure(results, lambda estimate: tuple(np.quantile(estimate, [0.1, 0.9])))


@pytest.mark.parametrize(
    ("critical", "tail", "note"),
    [(-1.6, None, "give tail: left"), (1.96, None, "Large values"), (-1.6, "left", None)],
)
def test_exceedances_of_a_signed_statistic_name_their_tail(critical, tail, note):
    results = simulate(lambda z: {"statistic": z, "critical_value": critical})
    row = mcsim.measure(results, "exceedance_frequency", tail=tail).iloc[0]
    above = float((results["statistic"] > critical).mean())
    assert row["value"] == pytest.approx(1 - above if tail else above)
    assert note in row["note"] if note else "note" not in row


def test_decisions_in_the_place_of_pvalues_are_said():
    results = simulate(lambda z: {"pvalue": z > 1}, levels=[0.05])
    assert "0 or 1" in mcsim.measure(results, "rejection_frequency")["note"].item()
    results = simulate(lambda z: {"pvalue": 0}, levels=[0.05])
    assert "note" not in mcsim.measure(results, "rejection_frequency")


def test_several_null_cells_for_one_measure_are_refused():
    results = simulate(lambda z: {"statistic": abs(z)}, sweep={"design.mean": [0, 1, 2]})
    with pytest.raises(mcsim.InputError, match="picks several cells"):
        mcsim.measure(results, "size_corrected_power", under_null={"mean": [0, 1]})
    assert len(mcsim.measure(results, "size_corrected_power", under_null={"mean": [0]})) == 9


def test_a_whole_vector_has_one_order_and_follows_where():
    @mcsim.whole_vector
    def first_error(estimate, truth):
        return (estimate - truth)[:, 0]

    methods = {
        "forwards": lambda z, rng: {"estimate": two(z)},
        "backwards": lambda z, rng: {"estimate": two(z)[::-1]},
    }
    study = mcsim.Study(normal, methods, truth={"const": 9, "x": 0}, replications=20)
    results = mcsim.run(study, cluster="serial", progress=False)
    of_const, of_x = mcsim.measure(results, "bias", where={"method": "forwards"})["value"]
    assert list(mcsim.measure(results, first_error)["value"]) == pytest.approx([of_const] * 2)
    picked = mcsim.measure(results, first_error, where={"element": "x"})
    assert list(picked["value"]) == pytest.approx([of_x] * 2)
    assert "element = x" in picked["note"][0]


def test_studies_joined_along_the_replications_say_whose_truth_counts():
    parts = [simulate(lambda z: {"estimate": z}, seed=seed) for seed in (1, 2)]
    joined = xr.concat(parts, "replication", data_vars="all")
    assert "first of the joined studies" in mcsim.measure(joined, "bias")["note"].item()


@pytest.mark.parametrize("arrange", [np.repeat, np.tile])
def test_a_forgotten_factor_of_numbers_gets_a_warning(arrange):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"estimate": rng.normal(size=100), "steps": rng.poisson(2, 100)})
    frame["covers"] = rng.permutation([0, 1] * 50)
    mcsim.from_frame(frame)
    with pytest.warns(mcsim.McsimWarning, match="rows that differ in n are pooled"):
        mcsim.from_frame(frame.assign(n=arrange([10, 100], 50)))


def vector(rng, *, n=20):
    return rng.normal(size=n)


@mcsim.vectorised
def vectors(rng, *, size, n=20):
    return rng.normal(size=(size, n))


def until_all_converge(x, rng):
    root = np.ones(len(x))
    while abs(root**2 - (x**2).sum(axis=1)).max() > 1e-3:
        root = (root + (x**2).sum(axis=1) / root) / 2
    return root


@pytest.mark.parametrize("design", [vector, vectors])
@pytest.mark.parametrize(
    ("estimate", "mixes"),
    [
        (lambda x, rng: x.mean(axis=0), True),
        (lambda x, rng: x.sum(axis=1) / len(x), True),
        (lambda x, rng: x.mean(axis=1) / x.std(), True),
        (lambda x, rng: x.mean(axis=1), False),
        (lambda x, rng: rng.permuted(x, axis=1)[:, 0], False),
        (lambda x, rng: x.reshape(20, 4, 5).mean(axis=(1, 2)), False),
        (lambda x, rng: np.ones(20), False),
        (until_all_converge, False),
    ],
)
def test_a_vectorised_method_that_mixes_replications_gets_a_warning(cli, design, estimate, mixes):
    method = mcsim.vectorised(lambda x, rng: {"estimate": estimate(x, rng)})
    study = mcsim.Study(design, {"m": method}, replications=20, batch_size=20)
    with pytest.warns(mcsim.McsimWarning, match="others in its batch") if mixes else nullcontext():
        mcsim.run(study, cluster="serial", progress=False)
    assert ("others in its batch" in cli("show", "results/study.zarr").err) == mixes


def regressors(rng, *, n):
    return rng.lognormal(size=n)


def on_regressors(rng, *, n, x, slope):
    return x, slope * x + rng.normal(size=n)


def with_fixed_regressors(**keys):
    x = {"_target_": regressors, "n": "${design.n}"}
    design = {"_target_": on_regressors, "_recursive_": True, "x": x, "n": 5, "slope": 1.0}
    method = {"m": lambda sample, rng: {"estimate": sample[0] @ sample[1], "first": sample[0][0]}}
    return mcsim.Study(design, method, replications=3, **keys)


@pytest.mark.parametrize("common", [False, True])
def test_a_run_says_that_fixed_inputs_differ_between_cells(capsys, common):
    sweep = {"design.n": [5, 6], "design.slope": [0, 1]}
    study = with_fixed_regressors(sweep=sweep, common_random_numbers=common)
    first = mcsim.run(study, cluster="serial")["first"].sel(n=5)
    assert (len(np.unique(first)) == 1) == common
    said = capsys.readouterr().err
    assert ("design.x is drawn anew for each value of slope" in said) != common
    assert "value of n" not in said


def test_solving_along_redrawn_inputs_gets_a_warning():
    with pytest.raises(mcsim.McsimWarning, match=r"no one curve.*common_random_numbers=true"):
        mcsim.solve(
            with_fixed_regressors(), "design.slope", between=(0, 9), target=9, measure="mean"
        )


def test_solve_says_that_it_took_a_parameter_written_as_0_to_be_whole():
    study = mcsim.Study({"_target_": normal, "mean": 0}, {"m": lambda z, rng: {"estimate": z}})
    keys = {"measure": "mean", "precision": 0.1, "cluster": "serial", "progress": False}
    row = mcsim.solve(study, "design.mean", between=(0, 5), target=0.5, **keys).iloc[0]
    assert (row["value"], row["note"]) == (
        1,
        "Only whole numbers were tried; whole=false changes that.",
    )


def test_shards_that_read_different_files_are_not_merged(cli, refused):
    append("my_study.py", "\ndef drawn(rng):\n    return rng.choice(np.loadtxt('pop.txt'), 2)\n")
    Path("study.yaml").write_text(
        "design: {_target_: my_study.drawn}\nreplications: 20\ncluster: serial\nshards: 2\n"
        "methods: {t: {_target_: my_study.t_test, mu0: 0}}\n"
    )
    for shard in (0, 1):
        np.savetxt("pop.txt", [shard * 1000, *range(1, 500)])
        assert cli("run", "study.yaml", f"shard={shard}").status == 0
    words = ("merge", *map(str, Path("results").glob("*.zarr")), "-o", "all.zarr")
    assert "pop.txt has changed" in refused(*words)
    assert cli(*words, "keep=true").status == 0
