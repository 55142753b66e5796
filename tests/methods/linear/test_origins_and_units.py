"""Shifting or rescaling a variable leaves a default answer as it should be, or warns."""

import warnings

import numpy as np
import pytest

import mcsim
from mcsim.methods.linear import esc6, mmd, study

ESTIMATORS = ["ols", "tsls", "liml", "mmd", "esc6"]
CHANGES = [(1e-4, 0), (0.2, 0), (-3, 0), (1e5, 0), (1, 0.5), (1, -4), (1, 2000), (100, 1e4)]


def with_warnings(function, *data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*data, **options), " ".join(str(each.message) for each in caught)


def answer(method, data, **options):
    if method != "ols":
        options["z"] = "z,v"
    return with_warnings(mcsim.apply, method, data, y="y", x="x", **options)


def changed_samples(variable):
    """A well-behaved sample, the same with one variable changed, and the factor on the slope."""
    for seed, (scale, shift) in enumerate(CHANGES):
        z, v, u, e = np.random.default_rng(seed).standard_normal((4, 150))
        data = {"y": z + v + e + u + e / 2, "x": z + v + e, "z": z, "v": v}
        changed = {**data, variable: scale * data[variable] + shift}
        yield data, changed, {"y": scale, "x": 1 / scale}.get(variable, 1), scale, shift


@pytest.mark.parametrize("variable", ["y", "x", "z"])
@pytest.mark.parametrize("method", ESTIMATORS)
def test_estimators(method, variable):
    for data, changed, factor, scale, shift in changed_samples(variable):
        (before, warned_before), (after, warned) = answer(method, data), answer(method, changed)
        slope, se = after.estimate["x"] / factor, after.se["x"] / abs(factor)
        may_move = {"y": False, "x": shift != 0, "z": scale != 1}[variable]
        assert not warned_before
        if method not in ("mmd", "esc6") or not may_move:
            assert (slope, se) == pytest.approx((before.estimate["x"], before.se["x"]), rel=1e-7)
            assert not warned
        elif warned:
            assert {"x": "centre_x=True", "z": "standardise=True"}[variable] in warned
        else:
            free, _ = answer(method, data, centre_x=True, standardise=True)
            assert abs(slope - free.estimate["x"]) < 1.1 * free.se["x"]
            assert se < 1.6 * free.se["x"]


@pytest.mark.parametrize("variable", ["y", "x", "z"])
@pytest.mark.parametrize("method", ["kleibergen_paap", "su_zheng"])
def test_tests(method, variable):
    for data, changed, _, scale, _ in changed_samples(variable):
        (before, _), (after, warned) = answer(method, data), answer(method, changed)
        if method == "su_zheng" and variable == "z" and scale != 1:
            assert "standardise=True" in warned or (after.pvalue < 0.05) == (before.pvalue < 0.05)
        else:
            assert after.pvalue == pytest.approx(before.pvalue, rel=1e-6)
            assert not warned


def test_a_verdict_that_the_units_of_z_decide_is_warned_of():
    z, v, u = np.random.default_rng(1).standard_normal((3, 150))
    data = {"y": z + v + z**2 / 2 + u, "x": z + v, "z": z / 8, "v": v}
    found, warned = answer("su_zheng", data)
    assert found.pvalue > 0.05 > answer("su_zheng", data, standardise=True)[0].pvalue
    assert "depends on the units of z" in warned


def world(name, rng, n=300):
    z, v, e = rng.standard_normal((3, n))
    x, u = z + v, 0.6 * v + 0.8 * e
    if name == "schooling":
        z = np.round(10 + 3 * z)
        x, u = np.round(12 + 0.35 * (z - 10) + 2 * v), 1.8 * v + 2.4 * rng.standard_t(3, n)
    if name == "offer":
        z = 1.0 * (z > 0)
        x = 1.0 * (1.5 * z - 0.75 + v > 0)
    return {"y": x + u, "x": x, "z": z}


@pytest.mark.parametrize("estimator", [mmd, esc6])
@pytest.mark.parametrize(
    ("name", "options", "least", "most"),
    [
        ("schooling", {}, 0.8, 1),
        ("schooling", {"centre_x": True}, 0, 0),
        ("plain", {}, 0, 0.05),
        ("offer", {}, 0, 0.05),
    ],
)
def test_how_often_the_origin_is_warned_of(estimator, name, options, least, most):
    rng = np.random.default_rng(1)
    said = [with_warnings(estimator, **world(name, rng), **options)[1] for _ in range(100)]
    assert least <= np.mean(["origin of x" in each for each in said]) <= most


@pytest.mark.parametrize("name", ["mmd", "esc6"])
def test_a_study_gets_the_same_number_without_the_warning(name):
    sample = world("schooling", np.random.default_rng(1))
    fit, warned = with_warnings({"mmd": mmd, "esc6": esc6}[name], **sample)
    outputs, study_warned = with_warnings(getattr(study, name), sample, None)
    assert warned and not study_warned
    assert outputs["estimate"] == pytest.approx(fit.estimate[0], rel=1e-9)
