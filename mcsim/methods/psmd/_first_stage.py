"""Several instruments as one index, and warnings where the instruments cannot carry the fit."""

from itertools import combinations
from math import log
from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array, warn

_ROWS_PER_INSTRUMENT = 20
# The bias towards least squares is about 1 / F of the bias of least squares itself.
_LEAST_F = 5.0
_EXACT_FIT = 1e-20


class FirstStage(NamedTuple):
    """A regression of x on z: its fitted values (n,), its number of slopes, and its terms."""

    fitted: Array
    slopes: int
    terms: str


def fit_first_stage(x: Array, z: Array) -> FirstStage:
    """The polynomial regression of x (n,) on z (n, m) that has the least BIC.

    Any function of z is a valid instrument. This one spends few coefficients on being relevant,
    where a tensor product spends so many that it fits the error in x too.
    """
    n = len(x)
    # Equal rows of z must get equal fitted values, whatever the rounding in a matrix product.
    points, codes = np.unique(z, axis=0, return_inverse=True)
    spread = z.std(axis=0)
    scores = (points - z.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    products = [first * second for first, second in combinations(scores.T, 2)]
    linear = [np.ones(len(points)), *scores.T]
    quadratic = [*linear, *scores.T**2]
    cubic = [*quadratic, *scores.T**3]
    candidates = {
        "linear": linear,
        "quadratic": quadratic,
        "cubic": cubic,
        "linear with products": linear + products,
        "quadratic with products": quadratic + products,
        "cubic with products": cubic + products,
    }
    centred, codes = x - x.mean(), codes.ravel()
    scored = []
    for terms, columns in candidates.items():
        if terms != "linear" and 2 * len(columns) > n:
            continue
        design = np.column_stack(columns)
        coefficients, _, rank, _ = np.linalg.lstsq(design[codes], centred, rcond=1e-10)
        fitted = (design @ coefficients)[codes]
        unexplained = max(np.mean((centred - fitted) ** 2) / x.var(), _EXACT_FIT)
        # Rounding makes equal spans tie, and the first of them is then the choice.
        bic = round(n * log(unexplained) + int(rank) * log(n), 6)
        scored.append((bic, FirstStage(fitted, int(rank) - 1, terms)))
    return min(scored, key=lambda each: each[0])[1]


def warn_of_poor_instruments(x: Array, rows: Array, dim: int, first: FirstStage | None) -> None:
    """Warn if the orthonormal instruments (J, n) are too many or too weak for a sieve of `dim`."""
    n = len(x)
    count = len(rows) + (first.slopes - 1 if first else 0)
    centred = x - x.mean()
    explained = np.sum((rows @ centred) ** 2) / (centred @ centred)
    if 1 - explained < 1e-10:  # x is among the instruments, so least squares is right
        return
    # A few more instruments than functions are the least that any sample needs.
    if count > max(n / _ROWS_PER_INSTRUMENT, 2 * dim):
        remedy = "use fewer columns of z" if first else "lower instrument_dim"
        warn(
            f"{count} instruments are many for {n} rows, so the fit drifts towards one that "
            f"ignores endogeneity and its intervals may miss; {remedy}"
        )
        return
    f = explained / (1 - explained) * (n - count) / max(count - 1, 1)
    if dim > 1 and f < _LEAST_F:
        warn(
            f"the instruments are weak for the mean of x, with a first-stage F of {f:.2g}, so the "
            "fit may drift towards one that ignores endogeneity and its intervals may miss; "
            "lower dim and instrument_dim, or find stronger instruments"
        )
