"""The conditioning variables: x, at all of whose values the moments hold, and z, fixed at z0."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import (
    Array,
    as_floats,
    as_matrix,
    check_count,
    check_number,
    check_same_length,
)
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._cubes import Cubes, Indices, partition

# The GMS shift divides by ln ln n, which must be well above zero.
_MIN_ROWS = 16
_MIN_ROWS_PER_CUBE = 10
_BANDWIDTH_IN_SD = 4.68
_RESOLUTION_WITH_Z = 3


class CubeInstruments(NamedTuple):
    """Each row's kernel weight and atom, both of shape (n,), and the cubes."""

    kernel_weights: Array
    atom: Indices
    cubes: Cubes


class Conditioning:
    """Checked x, z and z0, from which instruments are built."""

    def __init__(self, x: ArrayLike, z: ArrayLike | None, z0: ArrayLike | None) -> None:
        x = as_matrix("x", x)
        self.n, self.columns = x.shape
        if self.n < _MIN_ROWS or not self.columns:
            raise InputError(
                f"the test needs at least {_MIN_ROWS} rows and one column of x, "
                f"but x has shape {x.shape}"
            )
        centred, sd = _centre("x", x)
        self._scores = centred / sd
        self._offsets, self._z_sd = _offsets_from(z0, z, x)

    @property
    def has_z(self) -> bool:
        return len(self._z_sd) > 0

    def resolution(self, chosen: int | None) -> int:
        """The paper's r1: the finest cubes cut each axis into twice this many parts."""
        if chosen is not None:
            return check_count("resolution", chosen)
        if self.has_z:
            return _RESOLUTION_WITH_Z
        return math.ceil(round(math.pow(self.n, 0.5 / self.columns), 9) / 2)

    def partition(self, resolution: int | None) -> tuple[Indices, Cubes]:
        """Each row's atom, and the cubes."""
        return partition(self._scores, self.resolution(resolution))

    def bandwidth(self, scale: float, chosen: ArrayLike | None = None) -> Array:
        """One bandwidth per column of z; the rule of thumb undersmooths, as Assumption B asks."""
        scale = check_number("bandwidth_scale", scale, above=0)
        columns = len(self._z_sd)
        if chosen is None:
            rate = math.pow(self.n, -2 / (5 + 2 * columns))
            return self._z_sd * (scale * _BANDWIDTH_IN_SD * rate)
        bandwidth = _one_per_column("bandwidth", chosen, columns)
        if (bandwidth <= 0).any():
            raise InputError(f"bandwidth must be positive, not {bandwidth.tolist()}")
        return scale * bandwidth

    def kernel_weights(self, bandwidth: Array) -> Array:
        """The Epanechnikov product kernel, up to a constant that cancels; all ones without z."""
        weights = np.empty(self.n)
        if not _fill_epanechnikov(self._offsets, bandwidth, weights):
            raise InputError(
                f"no row has z within the bandwidth ({format_numbers(bandwidth)}) of z0; "
                "choose z0 inside the data, or raise bandwidth_scale"
            )
        return weights

    def cautions(self, bandwidth: Array, chosen: int | None, window: int) -> list[str]:
        """Reasons to doubt the asymptotic approximation, with `window` rows in the window."""
        found = []
        room = np.minimum(self._offsets.max(axis=0), -self._offsets.min(axis=0))
        if (room < bandwidth).any():
            found.append(
                f"z0 is within the bandwidth ({format_numbers(bandwidth)}) of the edge of z's "
                "range, so the window is lopsided and the moments may be biased; "
                "lower bandwidth_scale or move z0"
            )
        resolution = self.resolution(chosen)
        per_cube = window / (2 * resolution) ** self.columns
        # Without z the default resolution already follows the number of rows.
        if per_cube < _MIN_ROWS_PER_CUBE and (self.has_z or chosen is not None):
            found.append(
                f"the finest cubes hold {per_cube:.1f} rows on average, fewer than "
                f"{_MIN_ROWS_PER_CUBE}; try a resolution below {resolution}"
                + (" or a wider bandwidth" if self.has_z else "")
            )
        return found


def format_numbers(values: ArrayLike) -> str:
    """A few numbers on one line."""
    return ", ".join(f"{value:.6g}" for value in np.ravel(values))


def _centre(name: str, values: Array) -> tuple[Array, Array]:
    """Deviations from the column means, and the standard deviations."""
    centred, sd = np.empty(values.shape), np.empty(values.shape[1])
    constant = _fill_centred(values, centred, sd)
    if constant >= 0:
        raise InputError(f"column {constant} of {name} is constant; leave it out")
    return centred, sd


@kernel
def _fill_centred(values: Array, centred: Array, sd: Array) -> int:
    """Fill centred (n, columns) and sd (columns,). Return the first constant column, or else -1."""
    n, columns = values.shape
    for j in range(columns):
        # Starting from the first row makes a constant column exactly zero.
        first, total, squares = values[0, j], 0.0, 0.0
        for i in range(n):
            centred[i, j] = values[i, j] - first
            total += centred[i, j]
        for i in range(n):
            centred[i, j] -= total / n
            squares += centred[i, j] * centred[i, j]
        if squares == 0:
            return j
        sd[j] = math.sqrt(squares / (n - 1))
    return -1


@kernel
def _fill_epanechnikov(offsets: Array, bandwidth: Array, weights: Array) -> int:
    """Fill weights (n,) from offsets (n, columns). Return how many of them are positive."""
    inside = 0
    for i in range(len(weights)):
        weight = 1.0
        for j in range(len(bandwidth)):
            scaled = offsets[i, j] / bandwidth[j]
            weight *= max(1 - scaled * scaled, 0.0)
        weights[i] = weight
        inside += weight > 0
    return inside


def _offsets_from(z0: ArrayLike | None, z: ArrayLike | None, x: Array) -> tuple[Array, Array]:
    """z - z0 and the standard deviations of z; without z, both have no columns."""
    if z is None:
        if z0 is not None:
            raise InputError("z0 is given without z; pass z, or leave z0 out")
        return np.empty((len(x), 0)), np.empty(0)
    z = as_matrix("z", z)
    check_same_length(x=x, z=z)
    if z0 is None and z.shape[1]:
        raise InputError("z is given without z0; say at which value of z the moments hold")
    point = _one_per_column("z0", () if z0 is None else z0, z.shape[1])
    return z - point, _centre("z", z)[1]


def _one_per_column(name: str, values: ArrayLike, columns: int) -> Array:
    numbers = as_floats(name, values).reshape(-1)
    if len(numbers) != columns:
        raise InputError(
            f"{name} needs one value per column of z, but has {len(numbers)} for {columns}"
        )
    return numbers
