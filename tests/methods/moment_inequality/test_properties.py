"""Invariances of the test, and its size."""

import numpy as np
import pytest

from mcsim.designs.andrews_shi.dgp import treatment_effect
from mcsim.methods.moment_inequality import moment_inequality_test

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def problem(seed):
    rng = np.random.default_rng(seed)
    n, k = 150, 3
    x, z = rng.standard_normal((n, rng.integers(1, 3))), rng.random((n, rng.integers(1, 3)))
    moments = rng.standard_normal((n, k)) @ rng.standard_normal((k, k)) + 0.5 * x[:, :1]
    data = {"moments": moments, "x": x, "z": z, "z0": np.full(z.shape[1], 0.5)}
    options = {
        "aggregate": ("max", "sum", "qlr")[seed % 3],
        "simulation": ("gaussian", "bootstrap")[seed % 2],
        "kind": rng.choice(["cvm", "ks"]),
        "gms_shift": rng.choice(["overall", "cube"]),
        "equalities": rng.integers(2),
    }
    return rng, data | options | {"draws": 199, "rng": seed}


def numbers(arguments, **changes):
    result = moment_inequality_test(**arguments | changes)
    return result.statistic, result.critical_value, result.pvalue


def assert_unchanged(arguments, **changes):
    # The critical value is single precision.
    assert numbers(arguments, **changes) == pytest.approx(numbers(arguments), rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_the_moments_units_do_not_matter(seed):
    rng, arguments = problem(seed)
    assert_unchanged(arguments, moments=arguments["moments"] * 10 ** rng.uniform(-200, 200, 3))


@pytest.mark.parametrize("seed", range(12))
def test_the_origin_and_units_of_x_and_z_do_not_matter(seed):
    rng, arguments = problem(seed)
    x, z, z0 = arguments["x"], arguments["z"], arguments["z0"]
    shift, scale = rng.uniform(-99, 99, x.shape[1]), 10 ** rng.uniform(-6, 6, x.shape[1])
    assert_unchanged(arguments, x=(x + shift) * scale)
    shift, scale = rng.uniform(-99, 99, z.shape[1]), 10 ** rng.uniform(-6, 6, z.shape[1])
    assert_unchanged(arguments, z=(z + shift) * scale, z0=(z0 + shift) * scale)


@pytest.mark.parametrize("seed", range(12))
def test_a_discrete_x_at_its_mean_stays_in_its_cube(seed):
    rng, arguments = problem(seed)
    arguments["x"] = np.arange(150) % 3
    assert_unchanged(arguments, x=(arguments["x"] + rng.random()) * rng.random())


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_the_order_of_the_rows_does_not_matter(seed):
    rng, arguments = problem(seed)
    order = rng.permutation(150)
    assert_unchanged(arguments, **{name: arguments[name][order] for name in ("moments", "x", "z")})


@pytest.mark.parametrize("seed", range(12))
def test_gms_lowers_the_plug_in_critical_value(seed):
    _, arguments = problem(seed)
    arguments["moments"] = arguments["moments"] + 0.3
    arguments["equalities"] = 0
    statistic, gms, _ = numbers(arguments)
    same_statistic, plug_in, _ = numbers(arguments, critical="plug_in")
    assert statistic == same_statistic
    assert gms < plug_in


@pytest.mark.parametrize("seed", range(4))
def test_the_three_functions_agree_on_one_moment(seed):
    _, arguments = problem(seed)
    arguments["moments"] = arguments["moments"][:, 0]
    for aggregate in ("max", "sum", "qlr"):
        assert_unchanged(arguments, aggregate=aggregate)


@pytest.mark.parametrize(("simulation", "replications"), [("gaussian", 800), ("bootstrap", 400)])
def test_size_is_near_the_level_where_the_inequality_binds_everywhere(simulation, replications):
    rng = np.random.default_rng(1)
    rejections = 0
    for _ in range(replications):
        sample = treatment_effect(rng, bound="flat")
        data = sample["moments"], sample["x"], sample["z"]
        result = moment_inequality_test(*data, z0=0, simulation=simulation, draws=199, rng=rng)
        rejections += result.pvalue < 0.05
    assert abs(rejections / replications - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / replications)
