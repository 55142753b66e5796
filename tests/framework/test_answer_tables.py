"""The frames of `solve` and `choose` as finished tables, from Python."""

from pathlib import Path

import pandas as pd
import pytest
from scipy import special

import mcsim

pytestmark = pytest.mark.filterwarnings("error")


@mcsim.vectorised
def means(rng, *, size, mean, n=20):
    return rng.normal(mean * n**0.5, 1, size)


@mcsim.vectorised
def z_test(z, rng, *, shift):
    return {"pvalue": special.ndtr(shift - z)}


STUDY = mcsim.Study(
    means,
    {"z": z_test},
    sweep={"design.mean": [0, 0.3, 0.5], "methods.z.shift": [0.2, 0.6]},
    labels={"mean": {"text": "mu", "latex": r"$\mu$"}, "shift": "Shift & co"},
)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("answers")


@pytest.fixture(scope="module")
def solved(out):
    keys = {"between": (5, 400), "target": 0.8, "precision": 0.02, "cluster": "serial", "out": out}
    return mcsim.solve(STUDY, "design.n", "design.mean=0.3,0.5", **keys)


@pytest.fixture(scope="module")
def chosen(out):
    results = mcsim.run(STUDY, cluster="serial", out=out)
    return mcsim.choose(results, over="shift", under_null={"mean": 0})


def test_the_table_of_a_choice_is_the_one_that_the_command_prints(chosen, out, cli):
    words = ("choose", str(out / "study.zarr"), "--over", "shift", "--under-null", "mean=0")
    for format in ("text", "latex", "markdown", "csv"):
        assert f"{mcsim.table(chosen, format=format)}\n" == cli(*words, "--format", format).out
    assert f"{chosen['power'][1]:.2f} ({chosen['power_se'][1]:.2f})" in mcsim.table(
        chosen, digits=2
    )


def test_a_solution_takes_a_layout_labels_and_a_file(solved):
    keys = {"title": "Sizes", "note": "Mine.", "label": "tab:n", "labels": {"value": "n"}}
    text = mcsim.table(solved, rows=["mean"], columns=["shift"], file="n.tex", **keys)
    assert text.startswith("Sizes\n")
    assert "Mine.\n" in text
    [line] = [line for line in text.splitlines() if line.startswith("0.5 ")]
    numbers = solved[solved["mean"] == 0.5][["value", "lower", "upper", "replications"]]
    assert line.split()[2:] == [str(each) for each in numbers.to_numpy().ravel()]
    assert "<table" in text._repr_html_()
    for part in (r"$\mu$", r"Shift \& co", r"\label{tab:n}", "{n}"):
        assert part in Path("n.tex").read_text()


def test_a_frame_is_laid_out_after_pandas_has_changed_or_saved_it(solved):
    solved[solved["shift"] == 0.6].drop(columns="method").to_parquet("n.parquet")
    text = mcsim.table(pd.read_parquet("n.parquet").assign(source="mine"))
    assert "design.n at which rejection_frequency is 0.8, at the level 0.05" in text
    assert (text.count("mine"), text.count("0.6"), "method" in text) == (2, 2, False)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda frame: frame.drop(columns="shift"), {}, "tell its rows apart"),
        (lambda frame: frame.drop(columns="upper"), {}, "column 'upper'"),
        (lambda frame: frame[:0], {}, "no rows"),
        (pd.DataFrame.copy, {"where": {"mean": 0.3}}, "where does not apply"),
        (pd.DataFrame.copy, {"rows": ["maen"]}, "did you mean 'mean'"),
        (pd.DataFrame.copy, {"rows": ["mean"], "panels": "mean"}, "stands twice"),
        (pd.DataFrame.copy, {"level": 0.1}, "unknown key 'level'"),
        (pd.DataFrame.copy, {"with_se": False}, "shows its errors"),
    ],
)
def test_what_cannot_be_laid_out_is_refused(solved, change, keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.table(change(solved), **keys)
