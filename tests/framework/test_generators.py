"""Draws that do not come from `rng` are warned of, and nothing else is."""

import random
import time
import warnings
from functools import partial
from itertools import count

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcsim

_runs = count()


def run(design, methods, out=None, **keys):
    study = mcsim.Study(design, methods, **{"replications": 30, **keys})
    return mcsim.run(study, cluster="serial", progress=False, out=out or f"out{next(_runs)}")


def said(design, method, **keys):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", mcsim.McsimWarning)
        run(design, {"m": method}, **keys)
    return [str(each.message) for each in seen if each.category is mcsim.McsimWarning]


def normal(rng):
    return rng.normal(size=10)


def mean(sample, rng):
    return {"estimate": np.mean(sample)}


class Own:
    def __init__(self):
        self.generator = np.random.default_rng(1)


OWN = Own()
LAW = stats.multivariate_normal(np.zeros(2), seed=1)


def in_default(generator=np.random.default_rng(1)):  # noqa: B008
    return generator.normal(size=10)


def in_numba():
    import numba

    global _compiled
    _compiled = globals().get("_compiled") or numba.njit(lambda: np.random.random())  # noqa: NPY002
    return _compiled()


def in_arch():
    from arch import arch_model

    return arch_model(None).simulate([0, 0.1, 0.1, 0.8], 10, burn=5)["data"].to_numpy()


STRAY = {
    "NumPy's global": lambda: np.random.normal(size=10),  # noqa: NPY002
    "Python's global": lambda: random.gauss(0, 1),
    "SciPy's default": lambda: stats.norm.rvs(size=10),
    "a new generator": lambda: np.random.default_rng().normal(size=10),
    "one in an object": lambda: OWN.generator.normal(size=10),
    "one in a distribution": lambda: LAW.rvs(),
    "one in a default": in_default,
    "numba's": in_numba,
    "arch's": in_arch,
}


@pytest.mark.parametrize("name", STRAY)
def test_a_stray_generator_is_named_where_it_is(name):
    def design(rng):
        return STRAY[name]()

    def method(sample, rng):
        return {"estimate": sample[0], "noise": np.mean(STRAY[name]())}

    [warning] = said(design, mean)
    assert ".design) gives another sample" in warning
    assert "rng.normal" in warning
    [warning] = said(normal, method)
    assert ".method) differs when one replication is run twice, in 'noise'," in warning


def test_a_stray_generator_is_found_in_one_design_cell_of_several():
    def design(rng, *, n, law):
        return STRAY["SciPy's default"]() if law == "b" else rng.normal(size=n)

    assert said(design, mean, sweep={"design.n": [5, 6], "design.law": ["a", "b", "c"]})


def test_the_global_generator_is_found_behind_a_rare_event():
    assert said(normal, lambda x, rng: {"x": np.random.random() < 0.2}, replications=100)  # noqa: NPY002


def reseeding(rng):
    np.random.seed(1)  # noqa: NPY002
    return np.random.normal()  # noqa: NPY002


REPEATING = {
    "the global one": reseeding,
    "beside rng": lambda rng: rng.normal() + reseeding(rng),
    "after a draw from rng": lambda rng: 0 * rng.random() + stats.norm.rvs(size=9, random_state=1),
    "a new one": lambda rng: np.random.default_rng(0).normal(size=3),
    "a discrete one": lambda rng: np.random.default_rng(0).integers(2, size=50),
    "a batch": mcsim.vectorised(lambda rng, *, size: np.random.default_rng(0).random(size)),
}


@pytest.mark.parametrize("name", REPEATING)
def test_a_design_that_seeds_a_generator_repeats_its_samples(name):
    [warning] = said(REPEATING[name], mean)
    assert "makes the same draws in different replications" in warning


def lasso(sample, rng):
    from sklearn.linear_model import Lasso

    return {"estimate": Lasso(0.1).fit(sample[:, None], sample).coef_[0]}


INNOCENT = {
    "a lasso": (normal, lasso),
    "a rare event": (lambda rng: rng.random(20) < 1e-4, mean),
    "a coin": (lambda rng: rng.integers(2), mean),
    "a constant output": (normal, lambda x, rng: {"estimate": 1.0, "none": None}),
    "no sample": (lambda rng: None, lambda x, rng: {"estimate": rng.normal()}),
    "parameters as the sample": (
        partial(lambda rng, *, beta: {"beta": beta, "t": np.arange(9)}, beta=np.linspace(0, 1, 7)),
        lambda x, rng: {"estimate": rng.normal()},
    ),
    "fixed regressors": (lambda rng: (np.linspace(0, 1, 9), rng.normal(size=9)), mean),
    "a seed from rng": (lambda rng: random.Random(int(rng.integers(2**32))).random(), mean),
    "a global seed from rng": (lambda rng: random.seed(rng.random()) or random.random(), mean),
    "a spawned generator": (lambda rng: rng.spawn(1)[0].normal(size=9), mean),
}


@pytest.mark.parametrize("name", INNOCENT)
def test_a_correct_study_gets_no_warning(name):
    assert said(*INNOCENT[name]) == []


def test_a_clock_is_warned_of_and_left_out_of_the_probe(monkeypatch):
    def timed(sample, rng):
        import os

        return {"estimate": sample[0] * float(os.environ["K"]), "seconds": time.perf_counter()}

    monkeypatch.setenv("K", "1")
    assert "'seconds'" in said(normal, timed, out="one")[0]
    assert "'seconds'" in said(normal, timed, out="one", replications=40)[0]
    monkeypatch.setenv("K", "2")
    with pytest.raises(mcsim.InputError, match="estimate was"):
        run(normal, {"m": timed}, out="one")


def test_a_stray_generator_is_looked_for_again_before_a_refusal(monkeypatch):
    def design(rng):
        return STRAY["a new generator"]()

    with monkeypatch.context() as patch:
        patch.setattr("mcsim.workflow.run.with_repeats", lambda plan, *_: plan)
        assert said(design, mean, out="one") == []
    assert "gives another sample" in said(design, mean, out="one")[0]


class Population:
    def __init__(self, rng):
        self.rng = rng

    def __call__(self, n):
        return self.rng.normal(size=n)


def closure(rng):
    return lambda n: rng.normal(size=n)


def stream(rng):
    patients = (rng.normal() for _ in count())
    return lambda n: np.array([next(patients) for _ in range(n)])


def recruiting(sample, rng):
    return {"estimate": sample(20).mean(), "noise": rng.normal(size=20).mean()}


@pytest.mark.filterwarnings("error::mcsim.McsimWarning")
@pytest.mark.parametrize("design", [Population, closure, stream])
def test_a_sample_may_draw_later_and_every_method_sees_the_same(design):
    expected = run(lambda rng: rng.normal(size=20), {"a": mean})["estimate"][0]
    batched = mcsim.vectorised(lambda x, rng: {"estimate": [each(20).mean() for each in x]})
    for names in ("a", "ab", "ba", "av"):
        methods = {name: batched if name == "v" else recruiting for name in names}
        results = run(design, methods, batch_size=8)
        for estimate in results["estimate"]:
            np.testing.assert_array_equal(estimate, expected)
        assert not np.allclose(results["noise"][0], expected)


def test_each_replication_of_a_vectorised_sample_draws_on_by_itself():
    design = mcsim.vectorised(lambda rng, *, size: {"x": rng.random(size), "more": closure(rng)})
    methods = dict.fromkeys("ab", lambda sample, rng: {"x": sample["more"](3).mean()})
    first, second = run(design, methods, batch_size=8)["x"].drop_vars("method")
    xr.testing.assert_equal(first, second)
    assert len(np.unique(first)) == 30
