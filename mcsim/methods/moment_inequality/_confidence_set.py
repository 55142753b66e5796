"""Confidence sets by inverting the test, (7.5)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, as_floats, check_number, warn
from mcsim.methods._summary import format_facts
from mcsim.methods.moment_inequality._conditioning import Conditioning, format_numbers
from mcsim.methods.moment_inequality._options import (
    Aggregate,
    Critical,
    Kind,
    Options,
    Shift,
    Simulation,
)
from mcsim.methods.moment_inequality._setup import MomentFunction, Setup, sample_facts


@dataclass(frozen=True, eq=False)
class MomentInequalitySet:
    """The result of `moment_inequality_confidence_set`.

    Attributes
    ----------
    grid : shape (points,) or (points, parameters)
    statistic, critical_value, pvalue : shape (points,)
        The test at each point.
    confidence, method, n, n_window, bandwidth, resolution
        As in `MomentInequalityResult`.
    """

    grid: Array = field(repr=False)
    statistic: Array = field(repr=False)
    critical_value: Array = field(repr=False)
    pvalue: Array = field(repr=False)
    confidence: float
    method: str
    n: int
    n_window: int
    bandwidth: Array
    resolution: int

    @property
    def accepted(self) -> NDArray[np.bool_]:
        """Whether each point of the grid is in the set."""
        return self.statistic <= self.critical_value

    @property
    def empty(self) -> bool:
        """Whether every point is rejected."""
        return not self.accepted.any()

    @property
    def lower(self) -> float | Array:
        """The smallest accepted value of each parameter; NaN if the set is empty."""
        return self._hull()[0]

    @property
    def upper(self) -> float | Array:
        """The largest accepted value of each parameter; NaN if the set is empty."""
        return self._hull()[1]

    @property
    def has_holes(self) -> bool:
        """Whether any rejected point lies between `lower` and `upper`."""
        inside = (self.grid >= self.lower) & (self.grid <= self.upper)
        return bool((inside.reshape(len(inside), -1).all(axis=1) & ~self.accepted).any())

    @property
    def touches_edge(self) -> bool:
        """Whether the set reaches the end of the grid, so that it may go on beyond."""
        first, last = self.grid.min(axis=0), self.grid.max(axis=0)
        return bool((((self.lower == first) | (self.upper == last)) & (first < last)).any())

    def __str__(self) -> str:
        bounds = zip(np.atleast_1d(self.lower), np.atleast_1d(self.upper), strict=True)
        hull = " x ".join(f"[{format_numbers(pair)}]" for pair in bounds)
        name = f"{100 * self.confidence:g}% set"
        facts = {
            name: "empty" if self.empty else f"within {hull}" if self.has_holes else hull,
            "Accepted": f"{self.accepted.sum()} of {len(self.grid)} grid points",
            "Caution": "; ".join(self._cautions()) or None,
            "Method": self.method,
            **sample_facts(self.n, self.n_window, self.bandwidth, self.resolution),
        }
        return format_facts("Andrews-Shi confidence set", facts)

    def _hull(self) -> tuple[float | Array, float | Array]:
        points = self.grid[:1] * np.nan if self.empty else self.grid[self.accepted]
        lower, upper = points.min(axis=0), points.max(axis=0)
        return (float(lower), float(upper)) if self.grid.ndim == 1 else (lower, upper)

    def _cautions(self) -> list[str]:
        # A set in several dimensions seldom fills its bounding box, so that is no cause for alarm.
        holes = self.has_holes and self.grid.size == len(self.grid)
        found = {
            "the set is empty: the model is rejected, or the grid misses the set": self.empty,
            "the set has holes: see `accepted` for its points": holes,
            "the set touches the edge of the grid and may go on: widen the grid": self.touches_edge,
        }
        return [caution for caution, applies in found.items() if applies]


def moment_inequality_confidence_set(
    moments: MomentFunction,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    grid: ArrayLike,
    z0: ArrayLike | None = None,
    confidence: float = 0.95,
    equalities: int = 0,
    kind: Kind = "cvm",
    aggregate: Aggregate = "max",
    critical: Critical = "gms",
    gms_shift: Shift = "overall",
    gms_scale: float = 1.0,
    epsilon: float = 0.05,
    resolution: int | None = None,
    bandwidth: ArrayLike | None = None,
    bandwidth_scale: float = 1.0,
    simulation: Simulation = "gaussian",
    draws: int = 5001,
    rng: Seed = None,
) -> MomentInequalitySet:
    """The points of a grid that `moment_inequality_test` does not reject.

    Every point is tested, with the same random numbers; the set need not be an interval. It warns
    if the set is empty, has holes or touches the edge of the grid.

    Parameters
    ----------
    moments
        A function from a point of the grid to moments of shape (n,) or (n, k).
    grid : shape (points,) or (points, parameters)
    confidence
        One minus the level of each test.

    The other parameters are those of `moment_inequality_test`.

    Returns
    -------
    MomentInequalitySet

    Examples
    --------
    A mean that is known only to lie between those of two outcomes, 0 and 1:

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> x, low = rng.standard_normal((2, 400))
    >>> def between(theta):
    ...     return np.column_stack([theta - low, low + 1 - theta])
    >>> found = moment_inequality_confidence_set(between, x, grid=np.arange(-10, 21) / 10, rng=rng)
    >>> found.lower, found.upper
    (-0.1, 1.0)
    """
    confidence = check_number("confidence", confidence, above=0, below=1)
    if not callable(moments):
        raise InputError("moments must be a function of the parameter that returns the moments")
    points = _as_grid(grid)
    setup = Setup(
        Conditioning(x, z, z0),
        Options(equalities, aggregate, critical, gms_shift, gms_scale, epsilon, simulation),
        kind=kind,
        resolution=resolution,
        bandwidth=bandwidth,
        bandwidth_scale=bandwidth_scale,
        draws=draws,
        rng=rng,
    )
    numbers, with_silent_moments = np.empty((3, len(points))), 0
    for index, theta in enumerate(points.copy()):
        try:
            outcome = setup.test(moments(theta), 1 - confidence)
        except InputError as error:
            raise InputError(f"at theta = {format_numbers(theta)}: {error}") from None
        numbers[:, index] = outcome.statistic, outcome.critical_value, outcome.pvalue
        with_silent_moments += bool(outcome.silent)
    found = MomentInequalitySet(
        grid=points,
        statistic=numbers[0],
        critical_value=numbers[1],
        pvalue=numbers[2],
        confidence=confidence,
        method=setup.method,
        n=setup.n,
        n_window=setup.n_window,
        bandwidth=setup.bandwidth,
        resolution=setup.resolution,
    )
    for caution in setup.cautions + found._cautions():
        warn(caution)
    if with_silent_moments:
        warn(
            f"at {with_silent_moments} grid point(s) a moment is zero in the whole window "
            "and is left out"
        )
    return found


def _as_grid(grid: ArrayLike) -> Array:
    points = as_floats("grid", grid)
    if points.ndim not in (1, 2) or not points.size:
        raise InputError(
            f"grid must list values, or hold one point per row, but has shape {points.shape}"
        )
    return points
