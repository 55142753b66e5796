"""`solve`, against exact answers: the search alone on many seeds, and then through the engine."""

import math
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mcsim
from mcsim.analysis import CrossingSearch, Estimate, SearchRange
from scripts.benchmarks import answers
from tests.framework.helpers import edit

QUIET = {"cluster": "serial", "progress": False}

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")


def search(rate, span, target, precision, rng):
    """The outcome of a search on a known rejection rate, and the replications that it spent."""
    searching = CrossingSearch(span, target, precision, 10**6)
    steps = searching.steps()
    draws, counts = {}, {}
    wanted = next(steps)
    while True:
        estimates = {}
        for value, count in wanted.items():
            stream = None if span.shares_samples else value
            if stream not in draws:
                draws[stream] = rng.random(30_000)
            share = np.mean(draws[stream][:count] < rate(value))
            se = math.sqrt(share * (1 - share) / count)
            estimates[value] = Estimate(share, se, count, True, True, count)
        counts.update(wanted)
        try:
            wanted = steps.send(estimates)
        except StopIteration:
            return searching.found, sum(counts.values())


@cache
def t_power(n):
    critical = stats.t.isf(0.025, 2 * n - 2)
    return stats.nct.sf(critical, 2 * n - 2, np.array([0.5, -0.5]) * math.sqrt(n / 2)).sum()


@pytest.mark.parametrize(
    ("rate", "span", "target", "precision", "exact"),
    [
        (t_power, SearchRange(10, 1000, True), 0.8, 0.004, 64),
        (t_power, SearchRange(10, 1000, True), 0.8, 0.03, 64),
        (lambda n: 0.95 - 1 / n, SearchRange(5, 1000, True), 0.94, 0.002, 100),
        (
            lambda b: 0.05 + 0.3 * math.exp(-3 * b),
            SearchRange(0, 3, False, True),
            0.07,
            0.003,
            0.9027,
        ),
    ],
    ids=["power", "roughly", "levels off", "falls, on shared samples"],
)
def test_the_interval_covers_within_the_budget(rate, span, target, precision, exact):
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(40):
        found, spent = search(rate, span, target, precision, rng)
        assert spent <= 1.5 * target * (1 - target) / precision**2 + 2000
        covered += not (found.lower > exact or found.upper < exact)
    assert covered >= 35  # at 95%, fewer has a chance of 1.4%


def test_a_jump_gets_a_bracket_and_a_remark():
    jump = SearchRange(0, 1, False)
    found, _ = search(lambda x: 0.1 + 0.85 * (x > 1 / 3), jump, 0.5, 0.02, np.random.default_rng(0))
    assert found.lower < 1 / 3 < found.upper
    assert "bracket" in found.remarks[0]


def test_the_sample_sizes_of_the_two_sample_t_test():
    sweep = {"design.effect": [0.5, 0.8, 2]}
    study = mcsim.Study(answers.two_samples, {"t": answers.two_sample_t}, sweep=sweep)
    found = mcsim.solve(study, "design.n", between=(3, 300), target=0.8, precision=0.004, **QUIET)
    assert list(found) == ["method", "effect", "value", "lower", "upper", "replications"]
    assert found["value"].dtype == int
    exact = [64, 26, 6]  # Cohen (1988), Table 2.4.1, has the first two
    assert exact == [answers.exact_sample_size(effect, 0.8) for effect in found["effect"]]
    assert ((found["lower"] <= exact) & (found["upper"] >= exact)).all()
    assert (found["upper"] - found["lower"] <= 5).all()
    assert found["replications"].between(10_000, 17_000).all()
    stored = mcsim.load("results/study_solve_n.zarr")["rejection_frequency_count"]
    assert stored.sum("n").values.ravel().tolist() == found["replications"].tolist()


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_its_interval_covers_them_in_at_least_90_of_100_seeds():
    covered = [figure for what, figure, _ in answers.solving() if "cover" in what]
    assert len(covered) == 3
    assert min(covered) >= 90


def test_it_is_deterministic_and_computes_nothing_twice(new_calls):
    def solve(*overrides, **keys):
        keys = {"between": (5, 200), "target": 0.8, "precision": 0.02, **QUIET, **keys}
        return mcsim.solve("study.yaml", "design.n", *overrides, **keys)

    first = solve("design.mean=0.5")
    assert new_calls() >= first["replications"].item()
    pd.testing.assert_frame_equal(solve("design.mean=0.5"), first)
    assert new_calls() < 20  # a run may check a stored replication
    both = solve("design.mean=0.5,0.8")
    assert new_calls() < both["replications"][1] + 20
    pd.testing.assert_frame_equal(solve("design.mean=0.5,0.8", out="fresh"), both)
    assert both["value"][0] == first["value"][0]


@mcsim.vectorised
def normal(rng, *, size, mean=0.0, n=25):
    return rng.normal(mean, 1, (size, n))


@mcsim.vectorised
def z_test(x, rng, *, inflate=1.0):
    z = inflate * x.sum(axis=1) / math.sqrt(x.shape[1])
    return {"estimate": x.mean(axis=1), "pvalue": 2 * special.ndtr(-abs(z))}


def solve_z(key, methods=None, **keys):
    study = mcsim.Study(normal, methods or {"z": z_test}, truth="design.mean")
    return mcsim.solve(study, key, **{"precision": 0.01, **QUIET, **keys})


def holds(found, exact):
    return found["lower"].item() <= exact <= found["upper"].item()


def test_a_tuning_value_of_one_method():
    methods = {"z": z_test, "other": z_test}
    found = solve_z("methods.z.inflate", methods, between=(0.5, 3), target=0.2)
    assert found["method"].tolist() == ["z"]
    assert holds(found, 1.96 / stats.norm.isf(0.1))
    assert found["upper"].item() - found["lower"].item() < 0.2


def test_a_falling_measure_of_an_estimator():
    found = solve_z("design.n", between=(5, 500), target=0.1, measure="rmse", precision=0.001)
    assert holds(found, 100)
    assert found["replications"].item() <= 1.5 * 5000 + 2000


@pytest.mark.parametrize(
    ("key", "keys", "exact"),
    [
        ("design.mean", {"between": (0.1, 2)}, 2.8016 / 5),
        ("design.n", {"between": (5, 200), "sweep": {"design.mean": [0, 0.5]}}, 32),
    ],
)
def test_size_corrected_power_runs_its_null_cells(key, keys, exact):
    options = {"measure": "size_corrected_power", "under_null": {"mean": 0}, "precision": 0.015}
    found = solve_z(key, {"z": partial(z_test, inflate=2)}, target=0.8, **keys, **options)
    assert holds(found, exact)


def test_a_parameter_written_as_zero_is_not_taken_for_a_count():
    edit("study.yaml", "design.mean: [0.0, 0.3]", "")
    edit("study.yaml", "mean: 0.0", "mean: 0")
    keys = {"between": (0, 1), "target": 0.5, "precision": 0.05, **QUIET}
    found = mcsim.solve("study.yaml", "design.mean", "design.n=30", **keys)
    assert found["value"].item() == pytest.approx(0.37, abs=0.06)


@pytest.mark.parametrize(("between", "nearest"), [((0.0, 0.2), "0.2"), ((0.9, 2), "0.9")])
def test_a_target_out_of_range_is_said_to_be(between, nearest):
    with pytest.warns(mcsim.McsimWarning, match=f"out of range.* at {nearest}"):
        found = solve_z("design.mean", between=between, target=0.8)
    assert found[["value", "lower", "upper"]].isna().all(axis=None)
    assert "out of range" in found["note"].item()


def test_a_curve_that_is_not_monotone_is_said_to_be_and_gives_its_first_crossing():
    with pytest.warns(mcsim.McsimWarning, match="not monotone"):
        found = solve_z("design.mean", between=(-1, 1), target=0.8)
    assert holds(found, -2.8016 / 5)


def test_it_says_when_max_replications_stops_it():
    with pytest.warns(mcsim.McsimWarning, match="max_replications=500"):
        solve_z("design.mean", between=(0.1, 1), target=0.8, max_replications=500)


def test_the_command_gives_the_same_on_a_cluster(cli):
    words = ("solve", "study.yaml", "design.n", "design.mean=0.5", "precision=0.03")
    shown = cli(*words, "--between", "5,200", "--target", "0.8", "cluster=serial")
    assert "design.n at which rejection_frequency is 0.8, at the level 0.05" in shown.out
    keys = ("between=[5,200]", "target=0.8", "out=other", "cluster.workers=2", "--format", "csv")
    numbers = cli(*words, *keys).out.splitlines()[1].split(",")
    assert numbers in [line.split() for line in shown.out.splitlines()]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["design.n", "between=[5,50]"], "needs a range and a target"),
        (["n", "between=[5,50]", "target=0.8"], "such as design.n"),
        (["design.m", "between=[5,50]", "target=0.8"], "unknown parameter 'm'"),
        (["design.n", "between=[50,5]", "target=0.8"], "two rising numbers"),
        (["design.n", "between=[5,50]", "target=high"], "target must be a number"),
        (["design.n", "between=[5,50]", "target=1", "measure=rmse"], "needs truth"),
        (["design.n", "between=[5,50]", "target=1", "measure=rsme"], "did you mean 'rmse'"),
    ],
)
def test_a_mistake_is_refused_before_any_work(refused, folder, words, message):
    assert message in refused("solve", "study.yaml", *words)
    assert not (folder / "results").exists()


def test_a_power_in_percent_is_refused():
    with pytest.raises(mcsim.InputError, match="between 0 and 1"):
        solve_z("design.mean", between=(0.1, 1), target=80)
