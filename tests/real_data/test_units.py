"""Rescaling or shifting a variable leaves a method's default answer as it should be, or warns."""

import zlib

import numpy as np
import pytest

import mcsim
from mcsim.catalogue import group_files
from scripts.validity import designs
from tests.methods.ordinary import with_warnings

TWO = (designs.cross_section, {"n": 150, "instruments": 2, "bend": 0.1})
ONE = (designs.cross_section, {"n": 150, "bend": 0.1})
FEW = {"draws": 40}
USES = {
    **dict.fromkeys(["ols", "tsls", "liml", "mmd", "esc6", "mdep", "npiv"], (*TWO, {})),
    "kleibergen_paap": (*TWO, {}),
    **dict.fromkeys(["su_zheng", "xu_he", "relevance", "mdd"], (*TWO, FEW)),
    "npqiv": (*TWO, {"dim": 3}),
    "bierens": (*ONE, FEW),
    "mdd in a panel": (designs.factor_panel, {"n": 100}, FEW),
    "monotonicity": (designs.attribute_panel, {"n": 15, "second_x_scale": 1}, FEW),
    "monotonicity with one x": (designs.attribute_panel, {"n": 15}, FEW),
    "fixed_t_monotonicity": (
        designs.attribute_panel,
        {"n": 60, "periods": 2, "noise": 0, "second_x_scale": 1},
        FEW,
    ),
    "moment_inequality": (designs.moments, {"x_columns": 2, "shortfall": 0.05}, FEW),
    "moment_inequality in an experiment": (designs.moments, {"experiment": True}, FEW),
}


def answer(method, frame, keys):
    """A test's p-value; or the estimate and interval of the slope, or of the curve's heights."""
    found, text = with_warnings(mcsim.apply, method, frame, **keys)
    if "estimate" not in found.values:
        return np.array([found.pvalue]), text
    numbers = np.array([list(found.values[key].values()) for key in ("estimate", "lower", "upper")])
    return (numbers if method.startswith("np") else numbers[:, 0]), text


def test_every_method_is_covered():
    assert {use.split()[0] for use in USES} == set(group_files("apply"))


@pytest.mark.parametrize("change", ["up", "down", "shift"])
@pytest.mark.parametrize("use", USES)
def test_units_and_origins_do_not_change_the_answer_in_silence(use, change):
    design, parameters, options = USES[use]
    method = use.split()[0]
    rng = np.random.default_rng(zlib.crc32(f"{use} {change}".encode()))
    sample = design(rng, **parameters)
    keys = {**sample.roles, **options}
    if method == "ols":
        del keys["z"]
    before, warned_before = answer(method, sample.frame, keys)
    for column in sample.frame.columns.difference(["unit", "time", "treated"]):
        factor = 10 ** rng.uniform(1.5, 5)
        scale = {"up": factor, "down": 1 / factor, "shift": 1.0}[change]
        shift = rng.choice([-1, 1]) * factor if change == "shift" else 0.0
        frame = sample.frame.assign(**{column: shift + scale * sample.frame[column]})
        moved, expected = dict(keys), before
        if column == "y" and "theta" in keys:
            moved["theta"] = shift + scale * keys["theta"]
        after, warned = answer(method, frame, moved)
        if column == "y" and before.ndim == 2:
            after = (after - shift) / scale
        elif before.shape == (3,):
            after = after / {"y": scale, "x": 1 / scale}.get(column, 1.0)
        is_same = np.allclose(after, expected, rtol=1e-4, atol=1e-4)
        has_new_warning = set(warned.splitlines()) - set(warned_before.splitlines())
        assert is_same or has_new_warning, column
