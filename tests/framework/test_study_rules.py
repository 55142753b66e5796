"""The finer rules for a study's keys and functions, and for running it again."""

import subprocess
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.config import input_files
from mcsim.engine import Dispatcher
from tests.framework.helpers import add_method, append, edit, logged_calls

STORE = "results/study.zarr"

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")


def go(study, *overrides, **keys):
    return mcsim.run(study, *overrides, cluster="serial", progress=False, **keys)


def normal(rng, *, n=6, mean=0.0):
    return rng.normal(mean, 1, n)


def average(sample, rng):
    return {"estimate": np.mean(sample)}


def test_without_progress_only_warnings_are_left(run):
    assert run("progress=false").err == ""
    add_method("def other(sample, rng):\n    return {'x': 1 / int(sample[0] > 0)}")
    [line] = run("progress=false").err.splitlines()
    assert line.startswith("other failed in")


def test_a_list_in_an_exclusion_means_any_of_its_values():
    keys = {"sweep": {"design.n": [1, 2, 3]}, "exclude": [{"design.n": [1, 3]}]}
    results = go(mcsim.Study(normal, {"m": average}, replications=2, **keys))
    assert list(mcsim.measure(results, "mean")["n"]) == [2]


@pytest.mark.parametrize(("other", "cells"), [(1.0000000000001, 1), (1.000000000001, 2)])
def test_values_that_agree_to_13_digits_are_one_cell(other, cells):
    study = mcsim.Study(normal, {"m": average}, sweep={"design.mean": [1.0, other]}, replications=2)
    assert go(study).sizes["mean"] == cells


def test_a_store_holds_a_single_design_or_named_ones():
    single = mcsim.Study(normal, {"m": average}, replications=2)
    named = mcsim.Study(designs={"normal": normal}, methods={"m": average}, replications=2)
    for out, first, second in (("a", single, named), ("b", named, single)):
        go(first, out=out)
        with pytest.raises(mcsim.InputError, match="design"):
            go(second, out=out)


def test_the_truth_may_be_an_attribute_of_the_sample():
    def design(rng):
        return SimpleNamespace(ate=rng.normal())

    methods = {"m": lambda sample, rng: {"estimate": sample.ate + 1}}
    results = go(mcsim.Study(design, methods, truth="sample.ate", replications=5))
    assert mcsim.measure(results, "bias")["value"].item() == pytest.approx(1)


def test_a_nested_target_may_be_partial():
    power = {"_target_": "builtins.pow", "_partial_": True, "_args_": [2]}
    design = {"_target_": lambda rng, *, f: f(3) + 0 * rng.random(), "_recursive_": True}
    study = mcsim.Study({**design, "f": power}, {"m": average}, replications=2)
    assert (go(study)["estimate"] == 8).all()


READER = """
def other(sample, rng, *, file):
    return {"x": np.loadtxt(file), "is_copy": not os.path.samefile(file, "wages.txt")}
"""


def test_a_function_gets_a_copy_of_a_file_that_is_not_too_large(run, refused, monkeypatch):
    Path("wages.txt").write_text("12.5")
    add_method(READER)
    edit("study.yaml", "my_study.other\n", "my_study.other\n    file: ${file:wages.txt}\n")
    run()
    results = mcsim.load(STORE).sel({"method": "other"})
    assert (results["x"] == 12.5).all()
    assert results["is_copy"].all()
    monkeypatch.setattr(input_files, "_LARGEST", 3)
    assert "too large to travel" in refused("run", "study.yaml")


@pytest.mark.parametrize("length", [10_000, 10_001])
def test_replaying_with_a_large_array_needs_the_study(length):
    study = mcsim.Study(partial(from_data, data=np.arange(length) / 7), {"m": average})
    go(study, replications=2)
    if length > 10_000:
        with pytest.raises(mcsim.InputError, match="pass the study as well"):
            mcsim.replay(STORE, replication=1)
        assert mcsim.replay(STORE, study=study, replication=1).calls[0].matches_store
    else:
        assert mcsim.replay(STORE, replication=1).calls[0].matches_store


def from_data(rng, *, data):
    return rng.choice(data, 5)


def test_a_built_in_method_reads_a_mapping_or_an_object():
    def design(rng, *, form):
        y, x = rng.normal(size=(2, 20))
        return {"y": y, "x": x} if form == "mapping" else SimpleNamespace(y=y, x=x)

    keys = {"sweep": {"design.form": ["mapping", "object"]}, "common_random_numbers": True}
    results = go(mcsim.Study(design, {"ols": "ols"}, replications=3, **keys))
    as_mapping, as_object = results["pvalue"].values[0]
    assert list(as_mapping) == list(as_object)


def test_a_nested_target_is_not_called_for_each_replication():
    design = {"_target_": from_data, "_recursive_": True, "data": {"_target_": logged_draw}}
    go(mcsim.Study(design, {"m": average}, replications=500))
    assert len(logged_calls()) <= 3  # the check of its randomness calls it too


def logged_draw(rng):
    with Path("calls.log").open("a") as log:
        log.write("call\n")
    return rng.random(9)


def test_several_shared_parameters_are_read_side_by_side():
    seen = []

    @mcsim.shared("a", "b")
    def method(sample, rng, *, a, b):
        seen.append((a, b))
        return {"x": np.multiply(a, b)}

    sweep = {"methods.m.a": [1, 2], "methods.m.b": [3, 4]}
    results = go(mcsim.Study(normal, {"m": method}, sweep=sweep, replications=1))
    assert seen[0] == ([1, 1, 2, 2], [3, 4, 3, 4])
    assert results["x"].sel(a=2, b=3).item() == 6


def test_a_vectorised_call_is_a_whole_batch_on_whose_size_the_results_depend():
    sizes = set()

    @mcsim.vectorised
    def design(rng, *, size):
        sizes.add(size)
        return rng.random(size)

    study = mcsim.Study(design, {"m": average}, replications=10)
    four, six = (go(study, batch_size=size, out=str(size))["estimate"] for size in (4, 6))
    assert sizes == {4, 6}
    assert not four.equals(six)


def test_a_design_that_hangs_fails_its_replication():
    def design(rng):
        u = rng.random()
        time.sleep(99 * (u > 0.9))
        return u

    results = go(mcsim.Study(design, {"m": average}, replications=12), timeout=0.3)
    assert 0 < (results["status"] == 3).sum() < 12
    assert results["estimate"].max() <= 0.9


def forest(sample, rng):
    from sklearn.ensemble import RandomForestRegressor

    fit = RandomForestRegressor(2).fit(sample[:, None], sample)
    return {"estimate": fit.predict(sample[:, None]).mean()}


@pytest.mark.parametrize(
    "method", [forest, lambda x, rng: {"estimate": pd.Series(x).sample(frac=0.5).mean()}]
)
def test_scikit_learn_and_pandas_are_warned_of_unless_they_are_seeded(method):
    with pytest.warns(mcsim.McsimWarning, match="differs when one replication is run twice"):
        go(mcsim.Study(normal, {"m": method}, replications=3))


def test_one_fixed_data_set_is_warned_of_but_a_fixed_part_of_a_sample_is_not():
    data = np.random.default_rng(0).normal(size=9)
    with pytest.warns(mcsim.McsimWarning, match="the same draws in different replications"):
        go(mcsim.Study(lambda rng: data, {"m": average}, replications=3), out="whole")

    def design(rng):
        return rng.normal(size=9), np.random.default_rng(42).normal(size=9)

    go(mcsim.Study(design, {"m": average}, replications=3), out="part")


def test_a_built_in_method_is_not_probed_if_nothing_has_changed(monkeypatch):
    methods = {"ols": "ols", "own": lambda sample, rng: {"x": sample["y"][0]}}
    study = mcsim.Study("tsyawo_soale_illustration", methods, replications=3)
    go(study)
    probed = []
    run_blocks = Dispatcher.run

    def recording(dispatcher, functions, blocks, options):
        probed.extend(method for block in blocks for method in block.methods)
        return run_blocks(dispatcher, functions, blocks, options)

    monkeypatch.setattr(Dispatcher, "run", recording)
    go(study)
    assert probed == ["own"]


def test_a_probe_runs_under_the_timeout(run, monkeypatch):
    run()
    monkeypatch.setenv("CALL_SECONDS", "99")
    assert "could not be checked in full" in run("timeout=0.3").err


def test_a_global_is_computed_in_two_new_processes_only_before_a_refusal(run, monkeypatch):
    started = []

    class Counted(subprocess.Popen):
        def __init__(self, *arguments, **options):
            started.append(arguments)
            super().__init__(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", Counted)
    append("my_study.py", "START = float(os.environ.get('START') or time.time())")
    add_method("def other(sample, rng):\n    return {'x': START > 0}")
    monkeypatch.setenv("START", "1")
    run()
    run()
    assert started == []
    monkeypatch.delenv("START")
    run()
    assert len(started) == 2


def test_a_study_is_frozen_and_xarray_keeps_the_keyword_method():
    study = mcsim.Study(normal, {"a": average, "b": average}, replications=2)
    with pytest.raises(AttributeError):
        study.seed = 1
    assert go(study).sel(method="a").sizes["method"] == 2
