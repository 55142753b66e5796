"""Bootstrap weights."""

from math import sqrt
from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.methods._inputs import Array, check_choice

Multiplier: TypeAlias = Literal["two_point", "normal"]
Resampling: TypeAlias = Literal["multinomial", "exponential"]

_LOW, _HIGH = (1 - sqrt(5)) / 2, (1 + sqrt(5)) / 2
_PROBABILITY_OF_LOW = (sqrt(5) + 1) / (2 * sqrt(5))


def draw_multipliers(rng: np.random.Generator, kind: Multiplier, draws: int, n: int) -> Array:
    """Multipliers with mean 0 and variance 1, shape (draws, n).

    ``two_point`` is Mammen's distribution, whose third moment is 1.
    """
    check_choice("multiplier", kind, get_args(Multiplier))
    if kind == "normal":
        return rng.standard_normal((draws, n))
    # In place, since new arrays of this size would cost more than the random numbers.
    multipliers = rng.random((draws, n))
    np.multiply(multipliers >= _PROBABILITY_OF_LOW, _HIGH - _LOW, out=multipliers)
    multipliers += _LOW
    return multipliers


def draw_weights(rng: np.random.Generator, kind: Resampling, draws: int, n: int) -> Array:
    """Non-negative weights with mean 1 and, as n grows, variance 1, shape (draws, n).

    ``multinomial`` counts how often each row occurs in a resample of n rows.
    """
    check_choice("weights", kind, get_args(Resampling))
    if kind == "exponential":
        return rng.standard_exponential((draws, n))
    picks = rng.integers(n, size=(draws, n)) + n * np.arange(draws)[:, None]
    return np.bincount(picks.ravel(), minlength=draws * n).reshape(draws, n).astype(np.float64)
