"""Slips in a method or a truth that give plausible numbers, and correct studies that look alike."""

import csv
import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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
    assert "one true value is used" in mcsim.table(results, "bias")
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
