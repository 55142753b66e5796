"""Data as applied work meets them. Each design returns a `Sample` whose truth is known.

The parameters describe one way in which data depart from a textbook's, so that they combine.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Errors: TypeAlias = Literal["normal", "heavy", "skewed", "very_skewed", "left_skewed", "rare"]
Values: TypeAlias = Literal["normal", "whole", "binary", "skewed"]

_SKEW = {"skewed": 0.7, "very_skewed": 1.5, "left_skewed": -0.7}
_RARE_CUT, _RARE_SHARE = 1.7506860712521692, 0.04  # the normal's upper 4% point
_FACTOR = (0.8, 0.3, -1.0)


@dataclass(frozen=True)
class Sample:
    """A data frame, the roles of its columns, and what is true of it.

    Attributes
    ----------
    truths
        By name, a true value and the size of one standard unit of it.
    at
        The value of x at which a curve's height is taken.
    """

    frame: pd.DataFrame
    roles: dict[str, Any]
    truths: dict[str, tuple[float, float]] = field(default_factory=dict)
    at: float | None = None


def cross_section(
    rng: np.random.Generator,
    *,
    n: int = 400,
    instruments: int = 1,
    controls: int = 0,
    strength: float = 1.0,
    curved_first_stage: bool = False,
    endogeneity: float = 0.5,
    x_values: Values = "normal",
    z_values: Values = "normal",
    errors: Errors = "normal",
    spread: float = 0.0,
    zero: Literal["mean", "median"] = "mean",
    bend: float = 0.0,
    wiggle: float = 0.0,
    y_units: tuple[float, float] = (0.0, 1.0),
    x_units: tuple[float, float] = (0.0, 1.0),
    last_z_units: tuple[float, float] = (0.0, 1.0),
) -> Sample:
    """y = x + bend x^2 + controls / 2 + u, where u has a `zero` mean or median given z.

    The first stage is `strength` times an index of z with unit variance, plus a standard normal.
    The log standard deviation of u rises by `spread` with each unit of that index, and `wiggle`
    adds a wave in it, which makes the instruments invalid. Units are an origin and a scale.
    """
    z = _with_values(rng.standard_normal((n, instruments)), z_values)
    w = rng.standard_normal((n, controls))
    v, e = rng.standard_normal((2, n))
    terms = (z**2 - 1) / np.sqrt(2) if curved_first_stage else z
    index = terms.sum(axis=1) / np.sqrt(instruments)
    x = _with_values((strength * index + v + w.sum(axis=1) / 3) / np.hypot(strength, 1), x_values)
    u = _with_errors(rng, endogeneity * v + np.sqrt(1 - endogeneity**2) * e, errors, zero)
    u = u * np.exp(spread * index.clip(-3, 3)) + wiggle * np.cos(3 * index)
    y = x + bend * x**2 + w.sum(axis=1) / 2 + u

    z[:, -1] = _in_units(z[:, -1], last_z_units)
    z_columns = {f"z{j + 1}": column for j, column in enumerate(z.T)}
    w_columns = {f"w{j + 1}": column for j, column in enumerate(w.T)}
    columns = {"y": _in_units(y, y_units), "x": _in_units(x, x_units), **z_columns, **w_columns}
    roles: dict[str, Any] = {"y": "y", "x": "x", "z": list(z_columns)}
    if controls:
        roles["controls"] = list(w_columns)
    at, slope = 0.5, y_units[1] / x_units[1]
    height = y_units[0] + y_units[1] * (at + bend * at**2)
    truths = {"slope": (slope, slope), "height": (height, y_units[1])}
    return Sample(pd.DataFrame(columns), roles, truths, x_units[0] + x_units[1] * at)


def factor_panel(
    rng: np.random.Generator,
    *,
    n: int = 200,
    errors: Errors = "normal",
    persistence: float = 0.0,
    bend: float = 0.0,
    y_units: tuple[float, float] = (0.0, 1.0),
    x_units: tuple[float, float] = (0.0, 1.0),
) -> Sample:
    """Three periods of y = x + bend x^2 + loading * factor + u / 2, with z in the loading."""
    z = _autoregression(rng, n, len(_FACTOR), persistence)
    v, e = rng.standard_normal((2, *z.shape))
    loading = 0.5 + 0.6 * z[:, :1] + 0.5 * rng.standard_normal((n, 1))
    x = (z + v) / np.sqrt(2)
    u = _with_errors(rng, 0.5 * v + np.sqrt(0.75) * e, errors)
    y = x + bend * x**2 + loading * _FACTOR + u / 2
    return _long(y=_in_units(y, y_units), x=_in_units(x, x_units), z=z)


def attribute_panel(
    rng: np.random.Generator,
    *,
    n: int = 30,
    periods: int = 48,
    noise: float = 1.0,
    errors: Errors = "normal",
    spread: float = 0.0,
    x_values: Values = "normal",
    persistence: float = 0.0,
    error_persistence: float = 0.0,
    trend: float = 0.0,
    second_x_scale: float | None = None,
    crossing: float = 0.0,
    y_units: tuple[float, float] = (0.0, 1.0),
    x_units: tuple[float, float] = (0.0, 1.0),
) -> Sample:
    """y = x / 2 + (1 + crossing x) A + noise u, which increases in A only if crossing is 0."""
    x = _autoregression(rng, n, periods, persistence) + trend * np.linspace(-1, 1, periods)
    x = _with_values(x, x_values)
    a = rng.uniform(-1, 1, (n, 1))
    u = _with_errors(rng, _autoregression(rng, n, periods, error_persistence), errors)
    y = x / 2 + (1 + crossing * x) * a + noise * u * np.exp(spread * x.clip(-3, 3))
    if second_x_scale is None:
        return _long(y=_in_units(y, y_units), x=_in_units(x, x_units))
    other = _autoregression(rng, n, periods, persistence)
    sample = _long(y=_in_units(y + other / 2, y_units), x=x, other=second_x_scale * other)
    sample.roles["x"] = ["x", sample.roles.pop("other")]
    return sample


def moments(
    rng: np.random.Generator,
    *,
    n: int = 300,
    errors: Errors = "normal",
    spread: float = 0.0,
    x_values: Values = "normal",
    x_columns: int = 1,
    experiment: bool = False,
    shortfall: float = 0.0,
    y_units: tuple[float, float] = (0.0, 1.0),
) -> Sample:
    """An outcome whose mean, or in an experiment whose effect, is theta - shortfall at every x."""
    x = _with_values(rng.standard_normal((n, x_columns)), x_values)
    u = _with_errors(rng, rng.standard_normal(n), errors) * np.exp(spread * x[:, 0].clip(-3, 3))
    columns = {f"x{j + 1}": column for j, column in enumerate(x.T)}
    roles: dict[str, Any] = {"y": "y", "x": list(columns)}
    if experiment:
        columns["treated"] = 1.0 * (rng.random(n) < 0.5)
        columns["y"] = _in_units(u - 2 * shortfall * columns["treated"], y_units)
        roles |= {"treated": "treated", "probability": 0.5}
    else:
        columns["y"] = _in_units(u, y_units)
        roles["theta"] = y_units[0] + y_units[1] * shortfall
    return Sample(pd.DataFrame(columns), roles)


def _with_values(normal: Array, kind: Values) -> Array:
    """A standard normal made discrete or skewed, with about the same mean and variance."""
    if kind == "whole":
        return np.round(2 * normal) / 2
    if kind == "binary":
        return np.sign(normal)
    if kind == "skewed":
        return _lognormal(normal, _SKEW["skewed"], "mean")
    return normal


def _with_errors(
    rng: np.random.Generator, normal: Array, kind: Errors, zero: str = "mean"
) -> Array:
    """A standard normal turned into an error of another shape, with unit variance."""
    if kind == "heavy":  # Student's t with 3 degrees of freedom
        return normal / np.sqrt(rng.chisquare(3, normal.shape))
    if kind == "rare":
        event = (normal > _RARE_CUT) - _RARE_SHARE
        return np.asarray(event / np.sqrt(_RARE_SHARE * (1 - _RARE_SHARE)))
    if kind in _SKEW:
        return _lognormal(normal, _SKEW[kind], zero)
    return normal


def _lognormal(normal: Array, sigma: float, zero: str) -> Array:
    mean = np.exp(sigma**2 / 2)
    centre = mean if zero == "mean" else 1.0
    sd = mean * np.sqrt(np.expm1(sigma**2))
    return np.asarray(np.sign(sigma) * (np.exp(sigma * normal) - centre) / sd)


def _autoregression(rng: np.random.Generator, n: int, periods: int, rho: float) -> Array:
    series = rng.standard_normal((n, periods))
    for t in range(1, periods):
        series[:, t] = rho * series[:, t - 1] + np.sqrt(1 - rho**2) * series[:, t]
    return series


def _in_units(values: Array, units: tuple[float, float]) -> Array:
    return units[0] + units[1] * values


def _long(**wide: Array) -> Sample:
    """A panel of arrays (n, periods), each of which has the role of its name."""
    unit, time = np.indices(wide["y"].shape).reshape(2, -1)
    columns: dict[str, Any] = {"unit": unit, "time": time}
    for name, values in wide.items():
        columns[name] = values.ravel()
    return Sample(pd.DataFrame(columns), {name: name for name in columns})
