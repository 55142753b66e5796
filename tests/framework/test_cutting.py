"""How work is cut into tasks, which never changes a result."""

import random
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import psutil
import pytest

import mcsim
from mcsim.config import RunOptions
from mcsim.engine import Block, BlockResult, Dispatcher, Functions
from mcsim.engine.backlog import Backlog
from mcsim.engine.plan import MethodWork
from mcsim.report import Progress
from tests.framework.helpers import assert_same_stores, logged_calls


def design(rng):
    return rng.normal(size=3)


@mcsim.vectorised
def designs(rng, *, size):
    return rng.normal(size=(size, 3))


def plain(sample, rng):
    return {"estimate": sample.mean() + rng.random()}


@mcsim.vectorised
def batched(samples, rng):
    return {"estimate": samples.mean(axis=1) + rng.random(len(samples))}


def work_of(draw, methods, replications):
    by_owner = {f"methods.{method.__name__}": method for method in methods}
    functions = Functions.by_owner({"design": draw, **by_owner}, 1000)
    work = dict.fromkeys(functions.methods, MethodWork(b"method", [{}]))
    return functions, [Block(0, b"design", {}, work, 0, replications)]


def pieces(draw, methods, per_batch, each, replications=3000):
    """The lengths of the pieces of tasks of two seconds, under a known cost."""
    backlog = Backlog(*work_of(draw, methods, replications))
    lengths = []
    while backlog:
        [block] = backlog.take(2.0)
        batches = (block.stop - 1) // 1000 - block.start // 1000 + 1
        seconds = batches * per_batch + block.replications * each
        backlog.settle([block], [BlockResult(block.stop, {}, seconds, seconds, False)])
        lengths.append(block.replications)
    assert sum(lengths) == replications
    return lengths


@pytest.mark.parametrize(
    ("draw", "methods"),
    [(designs, [plain]), (designs, [batched, plain]), (design, [batched, plain])],
)
def test_a_slow_plain_method_is_cut_within_batches(draw, methods):
    assert 30 <= max(pieces(draw, methods, per_batch=0.01, each=0.05)) <= 40


def test_a_cell_that_has_not_answered_yet_is_not_taken_to_be_as_cheap_as_the_others():
    functions, [quick] = work_of(design, [plain], 1000)
    backlog = Backlog(functions, [quick, replace(quick, kind=1)])
    first, _ = backlog.take(1.0), backlog.take(1.0)
    backlog.settle(first, [BlockResult(1, {}, 1e-6, 1e-6)])
    pieces = [*backlog.take(1.0), *backlog.take(1.0)]
    assert [(piece.kind, piece.replications) for piece in pieces] == [(0, 999), (1, 1)]


def test_a_batch_that_is_slow_to_draw_is_not_drawn_again_and_again():
    assert len(pieces(designs, [plain], per_batch=5.0, each=1e-4)) <= 3 + 6


def test_vectorised_methods_get_whole_batches():
    assert pieces(designs, [batched], per_batch=5.0, each=0.0) == [1000] * 3


@pytest.mark.parametrize(
    ("draw", "methods"), list(product([design, designs], [[plain], [batched], [plain, batched]]))
)
def test_results_do_not_depend_on_the_cuts(draw, methods, monkeypatch):
    named = {method.__name__: method for method in methods}
    study = mcsim.Study(draw, named, name="cut", replications=50, batch_size=16)
    mcsim.run(study, cluster="serial", out="usual")
    chance = random.Random(1)
    monkeypatch.setattr(Backlog, "_cut", lambda _, block, __: block.start + chance.randint(1, 20))
    mcsim.run(study, cluster="serial", out="anywhere")
    assert_same_stores("usual/cut.zarr", "anywhere/cut.zarr")


def test_a_timeout_does_not_restart_the_batch():
    def hangs_thrice(sample, rng):
        with Path("calls.log").open("a") as log:
            log.write("call\n")
        time.sleep(99 if sample in (100, 200, 290) else 0.004)
        return {"estimate": sample}

    numbered = mcsim.vectorised(lambda rng, *, size: np.arange(float(size)))
    study = mcsim.Study(numbered, {"m": hangs_thrice}, name="hangs", replications=300)
    status = mcsim.run(study, cluster="serial", timeout=0.5)["status"].values.ravel()
    assert np.flatnonzero(status != 1).tolist() == [100, 200, 290]
    assert len(logged_calls()) <= 2 * 300  # each at most twice; a restart of the batch makes 890


@pytest.mark.parametrize("cluster", [{"kind": "local", "workers": 1}, "serial"])
def test_a_started_cluster_serves_further_calls_also_after_one_is_given_up(cluster):
    functions, blocks = work_of(lambda rng: 0, [lambda sample, rng: {"x": 1.0}], 100_000)
    options = RunOptions.read({"cluster": cluster, "timeout": 60}, [])
    single = [blocks[0].over(7, 8)]
    before = set(psutil.Process().children(recursive=True))
    with Dispatcher(Progress(enabled=False)) as dispatcher:
        given_up = dispatcher.run(functions, blocks, options)
        next(given_up)
        given_up.close()
        family = set(psutil.Process().children(recursive=True))
        for _ in range(3):
            [(block, result)] = dispatcher.run(functions, single, options)
            assert (block.start, result.stop) == (7, 8)
        assert set(psutil.Process().children(recursive=True)) == family != before
    assert set(psutil.Process().children(recursive=True)) <= before
