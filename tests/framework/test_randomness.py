"""A number depends on its address alone, however the work is shared, batched or cut up."""

from functools import partial
from itertools import count

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcsim
from mcsim.engine import driver
from mcsim.experiment import Streams, stream_key

_runs = count()


def run(design, methods, **keys):
    study = mcsim.Study(design, methods, **{"replications": 25, **keys})
    return mcsim.run(study, cluster="serial", progress=False, out=f"out{next(_runs)}")


def normal(rng, *, n=5, mean=0.0):
    return rng.normal(mean, 1.0, n)


def draws(sample, rng, *, scale=1):
    return {"first": sample[0], "own": scale * rng.random(), "child": rng.spawn(2)[1].random()}


@mcsim.shared("scale")
def shared_draws(sample, rng, *, scale=(1,)):
    if -1 in scale:
        raise ValueError("a negative scale")
    one = draws(sample, rng)
    return {
        name: [value * (s if name == "own" else 1) for s in scale] for name, value in one.items()
    }


def test_a_cell_does_not_depend_on_the_rest_of_the_grid():
    alone = run(partial(normal, n=100), {"m": partial(draws, scale=2)})
    sweep = {"design.mean": [3, 0], "design.n": [7, 100.0], "methods.m.scale": [5, 2]}
    among = run(normal, {"before": draws, "m": draws}, sweep=sweep, replications=60)
    part = (
        among.sel({"method": ["m"]})
        .sel(n=100, mean=0, scale=2, drop=True)
        .isel(replication=slice(25))
    )
    xr.testing.assert_equal(part, alone)


def test_results_do_not_depend_on_the_size_of_blocks(monkeypatch):
    large = run(normal, {"m": draws})
    monkeypatch.setattr(driver, "_task_seconds", lambda *_: 1e-9)
    xr.testing.assert_equal(run(normal, {"m": draws}), large)


def test_seeds_cells_replications_and_drawers_all_have_their_own_streams():
    sweep = {"design.n": [5, 6]}
    runs = [run(normal, {"a": draws, "b": draws}, sweep=sweep, seed=seed) for seed in (1, 2)]
    for name, distinct in (("first", 100), ("own", 200), ("child", 200)):
        assert len(np.unique([each[name] for each in runs])) == distinct


def test_common_random_numbers_hold_across_tuning_and_on_request_across_designs():
    sweep = {"design.mean": [0, 10], "methods.m.scale": [1, 2]}
    apart = run(normal, {"m": draws}, sweep=sweep)
    np.testing.assert_array_equal(2 * apart["own"].sel(scale=1), apart["own"].sel(scale=2))
    assert not np.allclose(apart["first"].diff("mean"), 10)
    common = run(normal, {"m": draws}, sweep=sweep, common_random_numbers=True)
    np.testing.assert_allclose(common["first"].diff("mean"), 10)
    np.testing.assert_array_equal(common["own"].diff("mean"), 0)


def test_neighbouring_streams_are_uniform_and_uncorrelated():
    streams, key = Streams(), stream_key(0, "", None)
    first = np.array([streams.at(key, at).random(2) for at in range(20_000)])
    assert stats.kstest(first[:, 0], "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(first[:-1, 0], first[1:, 0])[0, 1]) < 4 / np.sqrt(20_000)


def test_a_half_used_word_does_not_leak_into_the_next_stream():
    streams, key = Streams(), stream_key(0, "", None)
    numbers = [streams.at(key, 3).random(dtype=np.float32) for _ in range(2)]
    assert numbers[0] == numbers[1]


def test_a_method_that_changes_its_sample_affects_no_other():
    def vandal(sample, rng):
        sample[:] = 0
        return {"first": 0.0}

    both = run(normal, {"vandal": vandal, "m": draws})
    xr.testing.assert_equal(both.sel({"method": ["m"]}), run(normal, {"m": draws}))


def test_a_shared_method_is_called_once_per_sample_and_equals_the_plain_one():
    seen = []

    @mcsim.shared("scale")
    def counted(sample, rng, *, scale):
        seen.append(scale)
        return shared_draws(sample, rng, scale=scale)

    sweep = {"methods.m.scale": [1, 2, 3]}
    shared = run(normal, {"m": counted}, sweep=sweep)
    assert seen[:25] == [[1, 2, 3]] * 25
    assert len(seen) <= 25 + 3  # the first replications run twice
    xr.testing.assert_equal(shared, run(normal, {"m": draws}, sweep=sweep))


def test_one_bad_setting_of_a_shared_call_costs_that_setting_only():
    results = run(normal, {"m": shared_draws}, sweep={"methods.m.scale": [1, -1]})
    assert (results["error"].sel(scale=-1) == "ValueError: a negative scale").all()
    xr.testing.assert_equal(results.sel(scale=1, drop=True), run(normal, {"m": shared_draws}))


@mcsim.vectorised
def normals(rng, *, size, n=5):
    return {"x": rng.normal(size=(size, n)), "n": n}


def one_normal(rng, *, n=5):
    return {"x": rng.normal(size=n), "n": n}


@mcsim.vectorised
def means(samples, rng, *, limit=np.inf):
    if (samples["x"][:, 0] > limit).any():
        raise ValueError("too large")
    return {"estimate": samples["x"].mean(axis=1), "own": rng.random(len(samples["x"]))}


def one_mean(sample, rng):
    return {"estimate": sample["x"].sum() / sample["n"], "first": sample["x"][0]}


@pytest.mark.parametrize("design", [normals, one_normal])
def test_vectorised_and_plain_functions_mix_and_ignore_the_replication_count(design, monkeypatch):
    methods = {"many": means, "one": one_mean}
    long = run(design, methods, batch_size=8, replications=30)
    np.testing.assert_allclose(*long["estimate"])
    assert len(np.unique(long["estimate"][0])) == 30
    monkeypatch.setattr(driver, "_task_seconds", lambda *_: 1e-9)
    short = run(design, methods, batch_size=8, replications=13)
    xr.testing.assert_equal(short, long.isel(replication=slice(13)))


def test_a_vectorised_run_extends_from_the_middle_of_a_batch():
    study = mcsim.Study(normals, {"m": means}, batch_size=8, replications=30)
    mcsim.run(study, cluster="serial", replications=11)
    extended = mcsim.run(study, cluster="serial")
    xr.testing.assert_equal(extended, mcsim.run(study, cluster="serial", out="fresh"))


def test_a_failure_in_a_batch_costs_that_replication_only():
    results = run(normals, {"many": partial(means, limit=1), "one": one_mean}, batch_size=8)
    too_large = results["first"].sel({"method": "one"}, drop=True) > 1
    assert 0 < too_large.sum() < 25
    np.testing.assert_array_equal(results["estimate"].sel({"method": "many"}).isnull(), too_large)


def test_a_method_may_be_both_shared_and_vectorised():
    @mcsim.shared("scale")
    @mcsim.vectorised
    def scaled(samples, rng, *, scale):
        return {"estimate": np.outer(scale, samples["x"].mean(axis=1))}

    results = run(normals, {"m": scaled, "one": one_mean}, sweep={"methods.m.scale": [1, 3]})
    estimate = results["estimate"].sel(scale=3)
    np.testing.assert_allclose(estimate.sel({"method": "m"}), 3 * estimate.sel({"method": "one"}))


def test_a_vectorised_sample_or_output_of_the_wrong_length_is_refused():
    with pytest.raises(mcsim.InputError, match="size=1000 along the first axis"):
        run(mcsim.vectorised(lambda rng, *, size: np.zeros((5, size))), {"m": means})
    with pytest.raises(mcsim.InputError, match=r"must start with \(1000,\)"):
        run(normals, {"m": mcsim.vectorised(lambda samples, rng: {"estimate": 0.0})})


def test_a_task_never_ends_inside_a_batch(monkeypatch):
    batches = []

    @mcsim.vectorised
    def counted(samples, rng):
        batches.append(samples["x"][0, 0])
        return means(samples, rng)

    monkeypatch.setattr(driver, "_task_seconds", lambda *_: 1e-9)
    run(normals, {"m": counted}, batch_size=8, replications=32)
    assert len(set(batches)) == 4
    assert len(batches) <= 6  # the first is drawn again for the two checks
