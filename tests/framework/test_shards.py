"""Shards and merges, and one study that uses everything, run in every way."""

import signal
from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.framework.helpers import (
    add_method,
    append,
    assert_same_stores,
    edit,
    finish,
    start,
    wait_until,
)

STORE = "results/study.zarr"


def shards(out="results"):
    return sorted(map(str, Path(out).glob("study.shard-*.zarr")))


def test_merged_shards_equal_the_whole_run_and_go_on_like_it(run, cli, computed):
    add_method("def other(x, rng):\n    return {'x': {'a': 1 / int(x[0] < 1), str(x[1] > 1): 2}}")
    for shard in range(3):
        run(f"shard={shard}", "shards=3")
    assert computed() == 4 * (40 + 2)
    partly = cli("merge", *shards()[:2], "-o", STORE)
    assert "is a shard missing" in partly.err
    finished = cli("merge", *shards(), shards()[0], "-o", STORE)
    assert finished.status == 0
    assert "missing" not in finished.err
    run("out=whole")
    assert_same_stores(STORE, "whole/study.zarr")
    assert "changed since" not in run("replications=41").err
    edit("my_study.py", "ddof=1", "ddof=0")
    assert "has been edited" in cli("run", "study.yaml", "cluster=serial").err


def test_a_merge_keeps_what_an_overwrite_set_aside_and_no_truth_of_one_part(run, cli):
    run()
    run("overwrite=true", "replications=5", "truth=0")
    run("out=more", "design.mean=5", "replications=5", "truth=5")
    assert "differ in their truth" in cli("merge", "more/study.zarr", "-o", STORE).err
    assert mcsim.load(f"{STORE}.previous").sizes["replication"] == 40
    assert len(list(Path("results").iterdir())) == 2
    assert "bias" not in cli("show", STORE).out


def test_stores_with_other_cells_and_methods_are_merged(run):
    add_method("def other(x, rng):\n    return {'x': x[0]}")
    run("out=a", "design.n=30", "~methods.other")
    run("out=b", "design.n=30,100", "replications=10")
    run("out=c", "design.n=100", "~methods.other")
    run("out=d", "~methods.t")
    mcsim.merge(*(f"{out}/study.zarr" for out in "abcd"), out="all.zarr")
    run()
    whole, merged = mcsim.load(STORE), mcsim.load("all.zarr")
    assert (
        merged.sel({"method": whole["method"]})
        .transpose(*whole.dims)
        .equals(whole.transpose(*whole.dims))
    )


@pytest.mark.parametrize(
    ("override", "change", "message"),
    [
        ("seed=2", None, "seed was 1 and is now 2"),
        ("methods.t.mu0=1", None, "methods.t.mu0 was 0 and is now 1"),
        ("seed=1", ("ddof=1", "ddof=0"), "replication=0"),
        (
            "seed=1",
            ("    estimate, se =", "    assert len(sample)\n    estimate, se ="),
            "keep=true merges",
        ),
    ],
)
def test_shards_of_different_studies_are_refused(run, refused, override, change, message):
    run("shard=0", "shards=2")
    if change:
        edit("my_study.py", *change)
    run("shard=1", "shards=2", override)
    assert message in refused("merge", *shards(), "-o", STORE)
    assert sorted(map(str, Path("results").iterdir())) == shards()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["shard=1"], "go together"),
        (["shard=2", "shards=2"], "counts from 0"),
        (["shard=0", "shards=2", "precision=0.1"], "cannot use precision"),
    ],
)
def test_a_bad_shard(refused, keys, message):
    assert message in refused("run", "study.yaml", *keys)


EVERYTHING = """
import pandas as pd
from sklearn.linear_model import Lasso

def regressors(rng, *, p):
    return pd.DataFrame(rng.normal(size=(30, p))).add_prefix("x")

def dense(rng, *, p, x):
    beta = pd.Series(rng.normal(size=p), x.columns)
    return {"x": x, "y": x @ beta + rng.normal(size=30), "beta": beta}

def sparse(rng, *, p, x, df):
    beta = pd.Series(rng.random(p) < 0.3, x.columns, dtype=float)
    return {"x": x, "y": x @ beta + rng.standard_t(df, 30), "beta": beta[::-1]}

def ols(sample, rng):
    time.sleep(float(os.environ.get("CALL_SECONDS", 0)))
    slopes = np.linalg.lstsq(sample["x"], sample["y"], rcond=None)[0]
    return {"estimate": pd.Series(slopes, sample["x"].columns), "x00": sample["x"].iloc[0, 0]}

def lasso(sample, rng):
    fit = Lasso(0.1).fit(sample["x"].to_numpy(), sample["y"].to_numpy())
    return {"estimate": dict(zip(sample["x"].columns, fit.coef_))}
"""
EVERYTHING_STUDY = """\
designs:
  dense: {_target_: my_study.dense, _recursive_: true}
  sparse: {_target_: my_study.sparse, _recursive_: true, df: 5}
design:
  x: {_target_: my_study.regressors, p: "${design.p}"}
methods: {ols: {_target_: my_study.ols}, lasso: {_target_: my_study.lasso}}
sweep: {design.p: [2, 4]}
truth: sample.beta
measures: [bias]
replications: 12
"""


@pytest.fixture
def everything(run):
    append("my_study.py", EVERYTHING)
    Path("study.yaml").write_text(EVERYTHING_STUDY)
    assert len(run().err.splitlines()) == 2


@pytest.mark.filterwarnings("error::mcsim.McsimWarning")
def test_a_study_with_everything_equals_a_plain_loop(everything):
    from sklearn.linear_model import Lasso

    bias = mcsim.measure(STORE).set_index(["method", "design", "p", "element"])["value"]
    assert len(bias) == 2 * 2 * (2 + 4)
    for design, p in [("dense", 2), ("sparse", 4)]:
        samples = [mcsim.replay(STORE, design=design, p=p, replication=r).sample for r in range(12)]
        x = samples[0]["x"]
        assert all(sample["x"].equals(x) for sample in samples)
        truths = np.array([sample["beta"][x.columns] for sample in samples])
        ys = np.array([sample["y"] for sample in samples]).T
        loop = {"ols": np.linalg.solve(x.T @ x, x.T @ ys).T, "lasso": Lasso(0.1).fit(x, ys).coef_}
        for method, estimates in loop.items():
            ours = [bias[method, design, p, name] for name in x.columns]
            np.testing.assert_allclose(ours, (estimates - truths).mean(axis=0), atol=1e-9)


def test_a_study_with_everything_is_the_same_however_it_is_run(everything, run, cli):
    for shard in range(3):
        run(f"shard={shard}", "shards=3", "out=shards")
    assert cli("merge", *shards("shards"), "-o", "merged.zarr").status == 0
    assert_same_stores(STORE, "merged.zarr")

    killed = start("run", "study.yaml", "cluster=serial", "out=killed", CALL_SECONDS="0.3")
    wait_until(lambda: len(list(Path("killed").glob("study.zarr/ols/estimate/[0-9]*"))) > 1)
    killed.send_signal(signal.SIGKILL)
    finish(killed)
    assert "ran " in run("out=killed").err
    assert_same_stores(STORE, "killed/study.zarr")

    finished = finish(start("run", "study.yaml", "cluster.workers=2", "out=workers"))
    assert len(finished.err.splitlines()) == 2, finished.err
    assert_same_stores(STORE, "workers/study.zarr")
