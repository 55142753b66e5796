"""The model fitted under the null, and the bootstrap samples drawn from it (section 2.4)."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, as_floats, check_count, check_number
from mcsim.methods._jit import kernel
from mcsim.methods.monotonicity._bins import as_whole_numbers, whole_number_scale
from mcsim.methods.monotonicity._local_linear import local_linear_fit, rule_of_thumb
from mcsim.methods.monotonicity._panel import LARGEST
from mcsim.methods.monotonicity._rearrangement import monotone_fit
from mcsim.methods.monotonicity._types import Indices, Integers, Singles

BandwidthSize: TypeAlias = int | Literal["pooled"]

_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@dataclass(frozen=True)
class NullModel:
    """y = g(x, A) + residual, with g increasing in A.

    Attributes
    ----------
    ranks
        (N,): the estimates of A.
    bandwidth, smoothing
        The paper's h, of shape (d + 1,), and b.
    residuals
        (NT,), unit by unit.
    outcomes
        (NT, cells): g(x, a) + residual of each row, at the midpoints a of equal cells of (0, 1),
        times `scale` and rounded.
    """

    ranks: Array
    bandwidth: Array
    smoothing: float
    residuals: Array
    outcomes: NDArray[np.int32]
    scale: float

    def resample(self, seeds: NDArray[np.uint64], cells: Indices) -> tuple[Indices, Integers]:
        """Step 3: the rows drawn (draws, NT) and y* times `scale` (draws, N, T).

        seeds (draws,) start each draw's stream of rows; cells (draws, N) hold the units' A*.
        """
        rows = np.empty((len(seeds), len(self.outcomes)), dtype=np.uint32)
        _draw_rows(seeds, rows)
        y = np.empty(rows.shape, dtype=np.int64).reshape(*cells.shape, -1)
        _look_up(self.outcomes, rows.reshape(y.shape), cells, y)
        return rows, y


def fit_null_model(
    y: Array,
    x: Array,
    *,
    bandwidth: ArrayLike | None,
    bandwidth_n: BandwidthSize,
    smoothing: float | None,
    grid_size: int,
) -> NullModel:
    """Steps 1 and 2, for y (N, T) and x (N, T, d)."""
    grid_size = check_count("grid_size", grid_size, 2)
    totals = as_whole_numbers(y).sum(axis=1)
    if np.ptp(totals) <= y.shape[1]:  # no more than rounding
        raise InputError(
            "every unit has the same mean of y, so the units cannot be ranked; "
            "pass y without removing the unit means"
        )
    ranks = unit_ranks(totals)
    widths = choose_bandwidth(x, ranks, bandwidth, bandwidth_n)
    b = widths[-1] ** 2 if smoothing is None else smoothing
    b = check_number("smoothing", b, above=1 / LARGEST**2, below=LARGEST)
    fit = local_linear_fit(y, x, ranks, widths, grid_size)
    fitted, changes = monotone_fit(fit, b, ranks.repeat(y.shape[1]))
    largest = np.abs(y).max() + max(changes[:, -1].max(), -changes[:, 0].min())
    scale = whole_number_scale(largest, 9, y.shape[1])
    outcomes = np.empty(changes.shape, dtype=np.int32)
    _shift_and_round(y.reshape(-1), changes, scale, outcomes)
    return NullModel(ranks, widths, b, y.reshape(-1) - fitted, outcomes, scale)


def unit_ranks(scores: Array | Integers) -> Array:
    """The share of units whose score is at most each unit's."""
    return np.searchsorted(np.sort(scores), scores, side="right") / len(scores)


def choose_bandwidth(
    x: Array, ranks: Array, bandwidth: ArrayLike | None, bandwidth_n: BandwidthSize
) -> Array:
    """The user's bandwidths if there are any, or else the rule of thumb; shape (d + 1,)."""
    n, periods, d = x.shape
    if bandwidth is None:
        if isinstance(bandwidth_n, str) and bandwidth_n != "pooled":
            raise InputError(f"bandwidth_n must be a whole number or 'pooled', not {bandwidth_n!r}")
        size = n * periods if bandwidth_n == "pooled" else check_count("bandwidth_n", bandwidth_n)
        return rule_of_thumb(x, ranks, size)
    widths = as_floats("bandwidth", bandwidth)
    if widths.shape != (d + 1,) or widths.min() <= 0:
        raise InputError(
            f"bandwidth must be {d + 1} positive numbers, one for each regressor and then one "
            f"for the unit's rank, not {widths.tolist()}"
        )
    return widths


@kernel
def _shift_and_round(y: Array, changes: Singles, scale: float, outcomes: NDArray[np.int32]) -> None:
    for row in range(changes.shape[0]):
        for cell in range(changes.shape[1]):
            outcomes[row, cell] = np.rint((y[row] + changes[row, cell]) * scale)


@kernel
def _draw_rows(seeds: NDArray[np.uint64], rows: Indices) -> None:
    """Fill rows (draws, NT) uniformly from 0..NT-1, by SplitMix64 (Steele, Lea and Flood 2014).

    Its numbers are a function of a counter, so unlike NumPy's generators it vectorises.
    """
    count = np.uint64(rows.shape[1])
    for draw in range(seeds.size):
        state = seeds[draw]
        for row in range(rows.shape[1]):
            state += _GOLDEN_STEP
            bits = (state ^ (state >> np.uint64(30))) * _FIRST_MIX
            bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
            bits ^= bits >> np.uint64(31)
            rows[draw, row] = ((bits >> np.uint64(32)) * count) >> np.uint64(32)


@kernel
def _look_up(outcomes: NDArray[np.int32], rows: Indices, cells: Indices, y: Integers) -> None:
    for draw in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            cell = cells[draw, i]
            for t in range(rows.shape[2]):
                y[draw, i, t] = outcomes[rows[draw, i, t], cell]
