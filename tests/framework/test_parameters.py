"""Different values are different cells, and a value's state never carries over between calls."""

import random
import threading
from collections import namedtuple
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mcsim
from mcsim.engine import driver

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

_runs = count()
X = np.array([1.0, 2.0, 6.0])


def run(design, methods, **keys):
    study = mcsim.Study(design, methods, **{"replications": 12, **keys})
    return mcsim.run(study, cluster="serial", progress=False, out=f"out{next(_runs)}")


def echo(sample, rng):
    return {"x": sample}


def times(k):
    return lambda x: k * x.sum()


class Locked:
    """Shows nothing of what it holds."""

    __slots__ = ("k",)

    def __init__(self, k):
        self.k = k

    def __reduce_ex__(self, _):
        raise TypeError

    def __call__(self, x):
        return self.k


Normal, Cauchy = namedtuple("Normal", "a b"), namedtuple("Cauchy", "a b")
PAIRS = {
    "lambdas on one line": (lambda x: x.sum(), lambda x: (x**2).sum()),
    "closures": (times(1), times(2)),
    "defaults": tuple(lambda x, k=k: k for k in (1, 2)),
    "partials": (partial(np.var, ddof=0), partial(np.var, ddof=1)),
    "one name in two libraries": (np.var, pd.Series.var),
    "bound methods": (np.ones(3).dot, np.arange(3).dot),
    "methods of ufuncs": (np.add.reduce, np.multiply.reduce),
    "vectorised lambdas": (np.frompyfunc(lambda x: x, 1, 1), np.frompyfunc(lambda x: -x, 1, 1)),
    "methods of distributions": (stats.t(3).sf, stats.t(30).sf),
    "objects that hide their state": (Locked(1), Locked(2)),
}


def apply(rng, *, g):
    rng.random()
    if g is pd.Series.var:
        return g(pd.Series(X))
    return float(np.sum(g(X)))


@pytest.mark.parametrize("name", PAIRS)
def test_two_functions_are_two_cells(name):
    expected = [apply(np.random.default_rng(0), g=g) for g in PAIRS[name]]
    assert expected[0] != expected[1]
    cases = {"g": {"first": {"design.g": PAIRS[name][0]}, "second": {"design.g": PAIRS[name][1]}}}
    for grid in ({"cases": cases}, {"sweep": {"design.g": PAIRS[name]}}):
        found = run(apply, {"m": echo}, replications=1, **grid)["x"]
        assert found.values.ravel().tolist() == expected


@pytest.mark.parametrize("pair", [(Normal(0, 1), Cauchy(0, 1)), ([0, 1], np.array([0, 1]))])
def test_values_that_json_would_confuse_are_two_cells(pair):
    def design(rng, *, law):
        return type(law) is type(pair[0])

    found = run(design, {"m": echo}, sweep={"design.law": pair})["x"].mean("replication")
    assert found.values.ravel().tolist() == [1, 0]


def test_equal_objects_are_one_value():
    with pytest.raises(mcsim.InputError, match="twice"):
        run(apply, {"m": echo}, sweep={"design.g": [times(1), times(1.0)]})
    with pytest.raises(mcsim.InputError, match="cannot be a parameter"):
        run(apply, {"m": echo}, sweep={"design.g": [threading.Lock()]})


def from_law(rng, *, law):
    return law.rvs(random_state=rng)


def test_distributions_are_labelled_as_they_were_written():
    laws = [stats.t(3), stats.t(df=30), stats.norm()]
    results = run(from_law, {"m": echo}, sweep={"design.law": laws})
    assert list(results["law"]) == ["t(3)", "t(df=30)", "norm()"]


def square(x):
    return x**2


def test_an_object_that_is_replaced_goes_on_with_keep_if_it_acts_alike():
    def go(g, **keys):
        design = {"_target_": lambda rng, *, g: g(rng.random()), "g": g}
        return mcsim.run(mcsim.Study(design, {"m": echo}), cluster="serial", **keys)

    before = go(square, replications=5)
    with pytest.raises(mcsim.InputError, match=r"design\.g, square, has changed.*keep=true"):
        go(np.square)
    with pytest.raises(mcsim.InputError, match="gives other numbers"):
        go(np.sqrt, keep=True)
    go(np.square, keep=True, replications=5)
    after = go(np.square, replications=9)
    xr.testing.assert_equal(after["x"].isel(replication=slice(5)), before["x"])
    xr.testing.assert_equal(after["x"], go(square, replications=9, out="fresh")["x"])


def test_frozen_distributions_draw_from_the_replications_stream():
    def two_groups(rng, *, groups):
        return [law.rvs(20) for law in groups]

    def t_test(sample, rng):
        return {"pvalue": stats.ttest_ind(*sample).pvalue}

    design = partial(two_groups, groups=[stats.norm(0, 1), stats.norm(0.6, 1)])
    pvalues = run(design, {"t": t_test}, replications=1000)["pvalue"]
    assert len(np.unique(pvalues)) == 1000
    shift, critical = 0.6 * np.sqrt(10), stats.t.isf(0.025, 38)
    power = stats.nct.sf(critical, 38, shift) + stats.nct.cdf(-critical, 38, shift)
    assert (pvalues < 0.05).mean() == pytest.approx(power, abs=4 * 0.5 / np.sqrt(1000))


class Tally:
    def __init__(self, above=-np.inf):
        self.above, self.total = above, 0.0

    def __call__(self, u):
        if u > self.above:
            self.total += u
        return self.total + u


def forest():
    from sklearn.ensemble import GradientBoostingRegressor

    state = np.random.RandomState(0)
    model = GradientBoostingRegressor(n_estimators=2, subsample=0.5, warm_start=True)
    return model.set_params(random_state=state)


STATEFUL = {
    "a bare distribution": (lambda: stats.norm, lambda law, u: law.rvs(size=3)[2]),
    "a seeded one": (lambda: stats.multivariate_normal(seed=1), lambda law, u: law.rvs()),
    "NumPy's global": (lambda: np.random.normal, lambda draw, u: draw()),
    "Python's global": (lambda: random.gauss, lambda draw, u: draw(0, 1)),
    "a Generator's method": (lambda: np.random.default_rng(1).random, lambda draw, u: draw()),
    "a tally": (Tally, Tally.__call__),
    "a tally that seldom moves": (partial(Tally, 0.8), Tally.__call__),
    "an estimator": (forest, lambda m, u: m.fit(X[:, None], u * X).predict([[2]])[0]),
}


@pytest.mark.parametrize("name", STATEFUL)
def test_a_parameters_state_does_not_depend_on_how_the_work_is_cut(name, monkeypatch):
    make, use = STATEFUL[name]
    methods = {"m": partial(lambda u, rng, *, thing: {"x": use(thing, u)}, thing=make())}
    large = run(lambda rng: rng.random(), methods, replications=30)
    monkeypatch.setattr(driver, "_task_seconds", lambda *_: 1e-9)
    xr.testing.assert_equal(run(lambda rng: rng.random(), methods, replications=30), large)
    assert len(np.unique(large["x"])) == 30


def test_tying_a_distribution_leaves_the_draws_from_rng_as_they_are():
    def design(rng, *, law):
        law.rvs()
        return rng.random()

    tied = run(partial(design, law=stats.norm()), {"m": echo}, common_random_numbers=True)
    alone = run(lambda rng: rng.random(), {"m": echo}, common_random_numbers=True)
    xr.testing.assert_equal(tied, alone)
