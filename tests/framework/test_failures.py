"""A failed replication is data."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mcsim
from tests.framework.helpers import add_method, append, assert_same_stores, edit

STORE = "results/study.zarr"

FLAKY = """
import warnings
def other(sample, rng):
    if sample[0] > 1 and not os.path.exists("mended"):
        raise ValueError(f"first value {sample[0]:.2f} is too large")
    if sample[0] < -1:
        warnings.warn("rather small")
    return {"estimate": sample[0], "pvalue": rng.random()}
"""
FIRST = "def first(sample, rng):\n    return {'estimate': sample[0]}"


def firsts(results):
    return results["estimate"].sel({"method": "first"}, drop=True)


def test_errors_and_warnings_are_stored_counted_and_grouped(run):
    add_method(FLAKY)
    add_method(FIRST, "first")
    finished = run()
    results = mcsim.load(STORE)
    flaky, large, small = (
        results.sel({"method": "other"}),
        firsts(results) > 1,
        firsts(results) < -1,
    )
    np.testing.assert_array_equal(flaky["status"], 1 + small + 2 * large)
    np.testing.assert_array_equal(flaky["estimate"].isnull(), large)
    np.testing.assert_array_equal(flaky["rejection_frequency_count"], 40 - large.sum("replication"))
    assert (results["status"].sel({"method": "t"}) == 1).all()
    assert finished.err.count("too large") == 1
    assert f"other failed in {int(large.sum())} of 160 replications: ValueError" in finished.err
    assert f"other warned in {int(small.sum())} of 160 replications: UserWarning" in finished.err
    messages = xr.open_zarr(STORE, group="other")["error"].values
    assert [text.startswith("ValueError: first") for text in messages.flat] == list(
        large.values.flat
    )
    rates = mcsim.measure(results, "failure_rate", where={"method": "other"})
    np.testing.assert_allclose(rates["value"], large.mean("replication").values.ravel())


def test_a_failed_design_fails_every_method_and_is_not_redrawn(run):
    run("out=clean")
    edit(
        "my_study.py",
        "    return rng.normal(mean, sd, n)",
        "    x = rng.normal(mean, sd, n)\n    assert x[0] < 1\n    return x",
    )
    assert "design: AssertionError" in run().err
    ours, clean = mcsim.load(STORE), mcsim.load("clean/study.zarr")
    xr.testing.assert_equal(ours["estimate"], clean["estimate"].where(ours["status"] == 1))


def test_retry_failed_runs_the_failures_only(run, computed):
    add_method(FLAKY)
    run()
    failures = (mcsim.load(STORE)["status"] == 3).sum().item()
    Path("mended").touch()
    assert "nothing left to run" in run().err
    computed()
    assert f"ran {failures} replications" in run("retry_failed=true").err
    assert computed() == 0
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


@pytest.mark.parametrize("replications", [3, 1_000_000])
def test_a_method_that_always_fails_stops_the_run_and_can_be_mended(cli, run, replications):
    add_method("def other(sample, rng):\n    return {'x': sample.maen()}")
    finished = cli("run", "study.yaml", "cluster=serial", f"replications={replications}")
    assert finished.status == 1
    assert "methods.other failed in all of the first" in finished.err
    assert "Traceback" in finished.err
    assert "sample.maen()" in finished.err
    assert "runner.py" not in finished.err
    assert (mcsim.load(STORE)["status"] != 0).sum() < 1_000_000
    edit("my_study.py", "maen", "mean")
    run("replications=3")


def test_a_method_that_fails_in_one_design_cell_does_not_stop_the_run(run):
    add_method("def other(sample, rng):\n    return {'x': sample[50]}")
    assert "other failed in 80 of 160" in run().err


def test_bad_input_to_every_call_is_the_users_mistake(refused):
    add_method("import mcsim\ndef other(sample, rng):\n    raise mcsim.InputError('k is negative')")
    assert refused("run", "study.yaml", "cluster=serial").endswith("methods.other: k is negative")


def test_exiting_is_a_failure_like_any_other(run):
    add_method("def other(sample, rng):\n    return {'x': 1} if sample[0] < 1 else exit(3)")
    assert "SystemExit: 3" in run().err


def test_a_hang_costs_that_replication_of_that_method_only(run):
    add_method(FIRST, "first")
    add_method("def other(sample, rng):\n    while sample[0] > 1.8: pass\n    return {'x': 1}")
    run("timeout=1", "design.n=30", "design.mean=0", "replications=60")
    results = mcsim.load(STORE)
    hung = firsts(results) > 1.8
    assert hung.any()
    errors = results["error"].sel({"method": "other"})
    np.testing.assert_array_equal(errors == "timeout: no result after 1 s", hung)
    assert (results["status"] != 1).sum() == hung.sum()


def test_p_values_that_are_cut_refuse_a_higher_level(run, refused):
    add_method(
        "def other(sample, rng):\n    return {'pvalue': min(rng.random(), 0.1), 'pvalue_cut': 0.1}"
    )
    higher = ("run", "study.yaml", "cluster=serial", "levels=[0.2]")
    assert "the level 0.2 cannot be answered" in refused(*higher)
    run()
    assert (xr.open_zarr(STORE, group="other")["pvalue_cut"] == 0.1).all()
    assert "cannot be answered" in refused(*higher)
    assert "cannot be answered" in refused("show", STORE, "level=0.11")
    assert "cannot be answered" in refused("plot", STORE, "size", "max_level=0.5")
    assert mcsim.load(STORE)["level"].max() == 0.1


def test_replay_gives_the_stored_numbers_and_the_sample(run, cli):
    run("methods.t.mu0=0,1")
    stored = mcsim.load(STORE).sel({"method": "t"}).sel(n=100, mean=0.3, replication=17)
    cell = ("design.n=100", "mean=0.3", "replication=17")
    finished = cli("replay", STORE, *cell, "--save-sample", "sample.npy")
    assert finished.status == 0
    assert finished.out.count(": as stored") == 2
    assert repr(stored["pvalue"].sel(mu0=1).item()) in finished.out
    assert np.load("sample.npy").mean() == stored["estimate"][0]
    for ending, read in {
        "pkl": lambda file: pickle.loads(Path(file).read_bytes()),
        "npz": lambda file: np.load(file)["sample"],
        "csv": lambda file: np.loadtxt(file, skiprows=1),
    }.items():
        cli("replay", STORE, *cell, "mu0=1", "--save-sample", f"sample.{ending}")
        np.testing.assert_array_equal(read(f"sample.{ending}"), np.load("sample.npy"))


def test_replay_shows_the_traceback_and_opens_the_debugger_there(run, cli, monkeypatch):
    add_method(FLAKY)
    example = run().err.partition("too large (first at ")[2].partition(")")[0]
    opened = []
    monkeypatch.setattr("pdb.post_mortem", opened.append)
    finished = cli("replay", STORE, *example.split(), "method=other", "--pdb")
    assert finished.status == 1
    assert ": as stored" in finished.out
    assert "raise ValueError" in finished.out
    frames = opened[0]
    while frames.tb_next:
        frames = frames.tb_next
    assert frames.tb_frame.f_locals["sample"][0] > 1


def test_replay_says_when_an_edit_changes_the_result(run):
    run()
    edit("my_study.py", "ddof=1", "ddof=0")
    with pytest.warns(mcsim.McsimWarning, match="edited"):
        replayed = mcsim.replay(STORE, n=30, mean=0, replication=0)
    assert replayed.calls[0].matches_store is False


def test_replay_of_vectorised_functions_from_python():
    design = mcsim.vectorised(lambda rng, *, size, shift: rng.random((size, 2)) + shift)
    method = mcsim.vectorised(lambda x, rng: {"x": x.sum(axis=1), "own": rng.random(len(x))})
    study = mcsim.Study({"_target_": design, "shift": np.ones(2)}, {"m": method}, batch_size=16)
    results = mcsim.run(study, cluster="serial")
    with pytest.raises(mcsim.InputError, match="study="):
        mcsim.replay(STORE, replication=37)
    replayed = mcsim.replay(STORE, study=study, replication=37)
    assert replayed.calls[0].matches_store
    assert replayed.sample.sum() == results["x"][0, 37]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (["n=30", "mean=0"], "replication=K"),
        (["n=30", "replication=1"], "mean is one of 0, 0.3"),
        (["n=31", "mean=0", "replication=1"], "no cell has n=31"),
        (["n=30", "meen=0", "replication=1"], "did you mean 'mean'"),
        (["n=30", "mean=0", "replication=40"], "replications 0 to 39"),
    ],
)
def test_replay_needs_one_cell(run, refused, cell, message):
    append("study.yaml", "progress: false")
    run()
    assert message in refused("replay", STORE, *cell)


def test_retry_failed_tries_a_failure_once_however_many_rounds_follow():
    failed = []

    def flaky(sample, rng):
        if 0.9 < sample < 0.95:
            failed.append(sample)
            raise ValueError("bad luck")
        return {"pvalue": sample}

    study = mcsim.Study(lambda rng: rng.random(), {"m": flaky}, replications=100, precision=0.01)
    results = mcsim.run(study, cluster="serial", retry_failed=True)
    assert results.sizes["replication"] > 400
    assert 10 < len(set(failed)) >= len(failed) - 3  # the first replications run twice
