"""What is checked: for each use of a method, its designs and its alternative."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from scripts.validity import designs

Cases: TypeAlias = dict[str, dict[str, Any]]

# A correct analysis of these designs must run without a warning.
WELL_BEHAVED = ("plain", "small", "two instruments", "two x", "experiment")


@dataclass(frozen=True)
class Check:
    """One use of a method of `mcsim apply`, on several designs.

    Attributes
    ----------
    cases, base
        The design's parameters in each case, and those that all cases share.
    alternative
        For a test, the parameters that make its null false.
    target, miss
        For an interval, the truth that it should cover, and the distance from it, in standard
        units, of the value whose exclusion counts as power.
    options
        What is given to the method: the question, or fewer draws than its default.
    papers
        The options that select the paper's own procedure, if the default is another.
    """

    name: str
    method: str
    subject: str
    design: Callable[..., designs.Sample]
    cases: Cases
    base: Mapping[str, Any] = field(default_factory=dict)
    alternative: Mapping[str, Any] = field(default_factory=dict)
    target: str | None = None
    miss: float = 0.0
    options: Mapping[str, Any] = field(default_factory=dict)
    papers: Mapping[str, Any] = field(default_factory=dict)
    replications: int = 300


_PERCENT = {"y_units": (35, 6), "x_units": (10, 0.5)}
_DOLLARS = {"y_units": (6e3, 2e3), "x_units": (3e4, 9e3)}
_CROSS_SECTIONS: Cases = {
    "plain": {},
    "small": {"n": 100},
    "percent": _PERCENT,
    "dollars": {
        **_DOLLARS,
        "x_values": "skewed",
        "z_values": "skewed",
        "errors": "skewed",
        "spread": 0.4,
    },
    "years": {"x_values": "whole", "z_values": "whole", "x_units": (12, 2), "errors": "heavy"},
    "heteroskedastic": {"spread": 0.5},
    "skewed": {"errors": "skewed"},
    "rare": {"errors": "rare"},
    "binary": {"x_values": "binary", "z_values": "binary"},
    "two instruments": {"instruments": 2},
    "five instruments": {"instruments": 5},
    "unequal scales": {"instruments": 2, "last_z_units": (40, 25)},
    "curved first stage": {"instruments": 2, "curved_first_stage": True},
    "weak": {"instruments": 2, "strength": 0.15},
    "controls": {"controls": 2},
}
_ATTRIBUTES: Cases = {
    "plain": {},
    "small": {"n": 15},
    "dollars": {**_DOLLARS, "x_values": "skewed", "errors": "skewed", "spread": 0.4},
    "discrete": {"x_values": "whole", "errors": "heavy"},
    "persistent x": {"persistence": 0.75, "periods": 90},
    "persistent x and errors": {"persistence": 0.85, "error_persistence": 0.6},
    "trending x": {"trend": 1.5, "error_persistence": 0.7},
    "two x": {"second_x_scale": 1},
    "unequal scales": {"second_x_scale": 50},
}
_MOMENTS: Cases = {
    "plain": {},
    "small": {"n": 60},
    "percent": {"y_units": (35, 6)},
    "two x": {"x_columns": 2},
    "heavy tails": {"errors": "heavy", "spread": 0.5, "x_values": "whole"},
    "dollars": {"errors": "skewed", "x_values": "skewed", "y_units": (6e3, 2e3)},
    "left-skewed": {"errors": "left_skewed"},
    "very skewed": {"errors": "very_skewed", "n": 150},
    "rare": {"errors": "rare", "n": 500},
    "rare, small": {"errors": "rare", "n": 120},
    "experiment": {"experiment": True},
    "experiment, far origin": {"experiment": True, "y_units": (35, 6)},
}


def _without(*names: str) -> Cases:
    return {name: case for name, case in _CROSS_SECTIONS.items() if name not in names}


def _only(*names: str) -> Cases:
    return {name: _CROSS_SECTIONS[name] for name in names}


def _slope(method: str, cases: Cases, **keys: Any) -> Check:
    subject = "the interval for the slope"
    return Check(
        method, method, subject, designs.cross_section, cases, target="slope", miss=0.2, **keys
    )


def _test(name: str, subject: str, cases: Cases, **keys: Any) -> Check:
    return Check(name, name.split()[0], subject, designs.cross_section, cases, **keys)


def _height(name: str, cases: Cases, **keys: Any) -> Check:
    subject = "the interval for the curve's height, half a standard deviation above the mean of x"
    method = name.split(",")[0]
    return Check(
        name, method, subject, designs.cross_section, cases, target="height", miss=0.75, **keys
    )


_ONE_INSTRUMENT = ("plain", "small", "percent", "dollars", "years", "heteroskedastic", "rare")
_SEVERAL_INSTRUMENTS = {
    **_only("two instruments", "curved first stage", "weak"),
    "three instruments": {"instruments": 3, "last_z_units": (40, 25), "errors": "heavy"},
}
_MEDIAN_CURVE = {"bend": 0.2, "zero": "median"}
_TENSOR = {"combine": "tensor"}
_SOBOLEV = {"bound": 15}
_BEND = {"bend": 0.5}

CHECKS = [
    _slope("ols", _only(*_ONE_INSTRUMENT, "binary", "controls"), base={"endogeneity": 0}),
    _slope("tsls", _CROSS_SECTIONS),
    _slope("liml", _CROSS_SECTIONS),
    _slope("mmd", _CROSS_SECTIONS),
    _slope("esc6", _without("five instruments", "controls"), replications=200),
    _slope(
        "mdep",
        {
            **_without("rare"),
            "skewed, mildly heteroskedastic": {"errors": "skewed", "spread": 0.15},
        },
        replications=200,
    ),
    _test(
        "kleibergen_paap",
        "the test that the instruments are noise",
        _without("weak", "curved first stage", "skewed", "rare", "heteroskedastic"),
        base={"strength": 0},
        alternative={"strength": 0.2},
    ),
    _test(
        "relevance",
        "the test that the excluded instruments are noise",
        {
            **_only("plain", "small", "dollars", "years", "binary", "two instruments"),
            "a control": {"controls": 1, "n": 100},
            "binary x with a control": {"controls": 1, "x_values": "binary", "n": 100},
        },
        base={"strength": 0, "n": 200},
        alternative={"strength": 0.3},
        options={"draws": 40},
        replications=200,
    ),
    _test(
        "su_zheng",
        "the test of a linear model",
        _without("binary", "weak", "curved first stage", "five instruments"),
        alternative=_BEND,
        options={"draws": 200},
        replications=200,
    ),
    _test(
        "xu_he",
        "the test of a linear model with an independent disturbance",
        _only("plain", "percent", "years", "skewed", "binary"),
        base={"n": 120},
        alternative={"spread": 0.3},
        options={"draws": 40},
        replications=200,
    ),
    _height("npiv", _only(*_ONE_INSTRUMENT), base={"bend": 0.2}),
    _height("npiv, several instruments", _SEVERAL_INSTRUMENTS, base={"bend": 0.2}, papers=_TENSOR),
    _height(
        "npqiv", _only("plain", "small", "dollars", "years"), base=_MEDIAN_CURVE, replications=150
    ),
    _height(
        "npqiv, four functions",
        _only("plain", "dollars"),
        base=_MEDIAN_CURVE,
        options={"dim": 4},
        replications=150,
    ),
    _height(
        "npqiv, several instruments",
        _SEVERAL_INSTRUMENTS,
        base=_MEDIAN_CURVE,
        papers=_TENSOR,
        replications=100,
    ),
    _test(
        "mdd",
        "the test that some spline fits, against an invalid instrument",
        _only(*_ONE_INSTRUMENT, "two instruments", "unequal scales"),
        base={"bend": 0.2},
        alternative={"wiggle": 1.5},
        papers=_SOBOLEV,
        replications=200,
    ),
    _test(
        "mdd form=linear",
        "the test of linearity in a cross-section",
        _only(*_ONE_INSTRUMENT),
        alternative={"bend": 1.0},
        options={"form": "linear"},
        papers=_SOBOLEV,
        replications=200,
    ),
    Check(
        "mdd form=linear, panel",
        "mdd",
        "the test of linearity in three periods with one factor",
        designs.factor_panel,
        {
            "plain": {},
            "percent": _PERCENT,
            "dollars": {**_DOLLARS, "errors": "skewed"},
            "persistent": {"persistence": 0.8, "errors": "heavy"},
        },
        alternative={"bend": 0.7},
        options={"form": "linear"},
        papers=_SOBOLEV,
        replications=200,
    ),
    Check(
        "mdd form=linear of=slope",
        "mdd",
        "the confidence set for the slope of a line",
        designs.cross_section,
        _only("plain", "percent", "dollars", "years"),
        target="slope",
        miss=0.3,
        options={"form": "linear", "of": "slope"},
        papers=_SOBOLEV,
        replications=150,
    ),
    _test(
        "bierens",
        "the test that some spline fits, against an invalid instrument",
        _only(*_ONE_INSTRUMENT),
        base={"bend": 0.2},
        alternative={"wiggle": 1.5},
        papers=_SOBOLEV,
        replications=200,
    ),
    Check(
        "monotonicity",
        "monotonicity",
        "the test of monotonicity, against an effect of A that changes sign",
        designs.attribute_panel,
        _ATTRIBUTES,
        alternative={"crossing": 1.2},
        options={"draws": 100},
        papers={"resample": "cells"},
        replications=200,
    ),
    Check(
        "fixed_t_monotonicity",
        "fixed_t_monotonicity",
        "the test of monotonicity in two periods without noise",
        designs.attribute_panel,
        {
            "plain": {},
            "small": {"n": 50},
            "dollars": {**_DOLLARS, "x_values": "skewed"},
            "discrete": {"x_values": "whole"},
            "persistent x": {"persistence": 0.85},
            "trending x": {"trend": 1},
            "unequal scales": {"second_x_scale": 50},
        },
        base={"n": 120, "periods": 2, "noise": 0},
        alternative={"crossing": 1.2},
        options={"draws": 100},
        replications=200,
    ),
    Check(
        "moment_inequality",
        "moment_inequality",
        "the test that a mean, or a treatment's effect, is at least theta at every x",
        designs.moments,
        _MOMENTS,
        alternative={"shortfall": 0.15},
        options={"draws": 500},
        papers={"simulation": "gaussian"},
        replications=400,
    ),
]
