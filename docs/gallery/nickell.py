"""The design and the estimators of nickell.yaml."""

import numpy as np


def dynamic_panel(rng, *, units, periods, rho):
    """y[t] = rho y[t-1] + effect + error, with a row per period from 0 and a column per unit."""
    effects = rng.normal(size=units)
    y = np.empty((periods + 1, units))
    # Period 0 is drawn from the stationary distribution, as Nickell assumes.
    y[0] = effects / (1 - rho) + rng.normal(size=units) / np.sqrt(1 - rho**2)
    for t in range(1, periods + 1):
        y[t] = rho * y[t - 1] + effects + rng.normal(size=units)
    return y


def within_slope(y):
    lagged = y[:-1] - y[:-1].mean(axis=0)
    return (lagged * y[1:]).sum() / (lagged**2).sum()


def within(y, rng):
    return {"estimate": within_slope(y)}


def jackknife(y, rng):
    """The half-panel jackknife, for an even number of periods."""
    half = len(y) // 2
    of_halves = (within_slope(y[: half + 1]) + within_slope(y[half:])) / 2
    return {"estimate": 2 * within_slope(y) - of_halves}
