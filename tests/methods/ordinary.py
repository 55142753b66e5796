"""Ordinary data on which the papers' own procedures go wrong, and a way to count that."""

import warnings

import numpy as np
from scipy.special import ndtri

from mcsim.errors import McsimWarning


def with_warnings(function, *data, **options):
    """The result, and the text of mcsim's warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", McsimWarning)
        result = function(*data, **options)
    return result, "\n".join(str(each.message) for each in caught if each.category is McsimWarning)


def rates(trial, replications):
    """The mean of each number that `trial(rng)` returns; its warnings are ignored."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", McsimWarning)
        return np.mean([trial(np.random.default_rng([1, r])) for r in range(replications)], axis=0)


def engel(rng, units="share", *, bend=0.0, n=500):
    """y, x, z and the slope of a curve that is a line if bend is 0."""
    z, v, e = rng.standard_normal((3, n))
    t, u = 0.7 * z + 0.7 * v, 0.6 * v + 0.8 * e
    if units == "dollars":
        x, z = 2e4 * np.exp(0.5 * t), 3e4 * np.exp(0.6 * z)
        return 2e3 + 0.1 * x + 2e3 * bend * (x / 2e4) ** 2 + 5 * np.sqrt(z) * u, x, z, 0.1
    if units == "years":
        x, u = np.round(12 + 2.5 * t), 0.6 * v + 0.8 * rng.standard_t(3, n)
        return 1.3 + 0.1 * x + 0.3 * u, x, np.round(10 + 3 * z), 0.1
    scale = {"share": 1, "percent": 100}[units]
    return scale * (0.4 - 0.04 * (t + bend * t**2) + 0.08 * u), 10 + 0.5 * t, z, -0.08 * scale


def factor_panel(rng, *, bend=0.0, n=300):
    """A budget share in three periods, with one factor."""
    z, v, e = rng.standard_normal((3, n, 3))
    loading, t = 0.5 + 0.5 * z[:, :1] + 0.5 * rng.standard_normal((n, 1)), 0.7 * z + 0.7 * v
    common = 0.03 * loading * np.array([0.5, 0.2, -1])
    return 0.4 - 0.04 * (t + bend * t**2) + common + 0.02 * (0.6 * v + 0.8 * e), 10 + 0.5 * t, z


def several_instruments(rng, count, *, n=500, first_stage=lambda z: z.sum(axis=1)):
    """y = x + u, with instruments that are together as strong as one."""
    z, (v, e) = rng.standard_normal((n, count)), rng.standard_normal((2, n))
    index = first_stage(z)
    x = 0.7 * (index - index.mean()) / index.std() + 0.7 * v
    return x + 0.6 * v + 0.8 * e, x, z


def autoregression(rng, shape, rho):
    series = rng.standard_normal(shape)
    for t in range(1, shape[1]):
        series[:, t] = rho * series[:, t - 1] + np.sqrt(1 - rho**2) * series[:, t]
    return series


def attribute_panel(rng, *, rho=0.0, error_rho=0.0, delta=0.0, shape=(30, 60)):
    """y and x, with y monotone in the unit's attribute if delta is 0."""
    x, a = autoregression(rng, shape, rho), rng.standard_normal((shape[0], 1))
    return x + 0.5 * (1 + delta * x) * a + autoregression(rng, shape, error_rho), x


def binding_moment(rng, kind, n):
    """A moment with mean zero at every x, and x."""
    x, e = rng.standard_normal((2, n))
    shapes = {
        "normal": e,
        "lognormal": np.exp(e) - np.exp(0.5),
        "left": np.exp(0.5) - np.exp(e),
        "rare": (e > ndtri(0.95)) - 0.05,
    }
    return shapes[kind], x


def linear_iv(rng, *, skewed, spread, n=300):
    """y = x + u with E[u | z] = 0."""
    z, v, e = rng.standard_normal((3, n))
    u = 0.6 * v + 0.8 * e
    if skewed:
        u = (np.exp(0.8 * u) - np.exp(0.32)) / 1.3
    return z + v + u * np.exp(spread * z), z + v, z
