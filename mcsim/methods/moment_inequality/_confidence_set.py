"""Confidence sets by inverting the test, (7.5)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError, RowError
from mcsim.methods._inputs import Array, as_floats, check_number, check_same_index, warn
from mcsim.methods._results import ConfidenceSet
from mcsim.methods._signatures import options_from
from mcsim.methods._summary import format_facts
from mcsim.methods.moment_inequality._conditioning import Conditioning, format_numbers
from mcsim.methods.moment_inequality._models import rows_of
from mcsim.methods.moment_inequality._options import (
    StatisticOptions,
)
from mcsim.methods.moment_inequality._setup import MomentFunction, Setup, sample_facts
from mcsim.methods.moment_inequality._test import moment_inequality_test


@dataclass(frozen=True, eq=False, kw_only=True)
class MomentInequalitySet(ConfidenceSet):
    """The result of `moment_inequality_confidence_set`.

    Attributes
    ----------
    statistic, critical_value : shape (points,)
        The test at each point.
    variant, n_window, bandwidth, resolution
        As in `MomentInequalityTest`.
    """

    statistic: Array = field(repr=False)
    critical_value: Array = field(repr=False)
    variant: str
    n_window: int
    bandwidth: Array
    resolution: int

    def __str__(self) -> str:
        bounds = zip(np.atleast_1d(self.lower), np.atleast_1d(self.upper), strict=True)
        hull = " x ".join(f"[{format_numbers(pair)}]" for pair in bounds)
        if self.is_empty:
            extent = "empty"
        elif self.has_gaps:
            extent = f"within {hull}"
        else:
            extent = hull
        name = f"{100 * self.confidence:g}% set"
        facts = {
            name: extent,
            "Accepted": f"{self.accepted.sum()} of {len(self.grid)} grid points",
            "Caution": "; ".join(self._cautions()) or None,
            "Variant": self.variant,
            **sample_facts(self.n, self.n_window, self.bandwidth, self.resolution),
        }
        return format_facts("Andrews-Shi confidence set", facts)

    def _cautions(self) -> list[str]:
        # A set in several dimensions seldom fills its bounding box, so that is no cause for alarm.
        gaps = self.has_gaps and self.grid.size == len(self.grid)
        found = {
            "the set is empty: the model is rejected, or the grid misses it": self.is_empty,
            "the set has gaps: see `accepted` for its points": gaps,
            "the set touches the edge of the grid and may go on: widen the grid": self.touches_edge,
        }
        return [caution for caution, applies in found.items() if applies]


@options_from(
    moment_inequality_test, without=["theta", "level"], first=["grid", "z0", "confidence"]
)
def moment_inequality_confidence_set(
    moments: MomentFunction,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    grid: ArrayLike,
    confidence: float = 0.95,
    **options: Any,
) -> MomentInequalitySet:
    """The points of a grid that `moment_inequality_test` does not reject.

    Every point is tested, with the same random numbers; the set need not be an interval. It warns
    if the set is empty, has gaps or touches the edge of the grid.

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
    check_same_index(moments=rows_of(moments), x=x, z=z)
    setup = Setup(
        Conditioning(x, z, options["z0"]),
        StatisticOptions(
            options["equalities"],
            options["aggregate"],
            options["critical"],
            options["gms_shift"],
            options["gms_scale"],
            options["epsilon"],
            options["simulation"],
        ),
        kind=options["kind"],
        resolution=options["resolution"],
        bandwidth=options["bandwidth"],
        bandwidth_scale=options["bandwidth_scale"],
        draws=options["draws"],
        rng=options["rng"],
    )
    numbers, with_silent_moments = np.empty((3, len(points))), 0
    cautions = []
    for index, theta in enumerate(points.copy()):
        try:
            matrix = moments(theta)
            check_same_index(moments=matrix, x=x, z=z)
            outcome = setup.test(matrix, 1 - confidence)
        except RowError as error:
            before = f"at theta = {format_numbers(theta)}: {error.before}"
            raise RowError(before, error.row, error.after) from None
        except InputError as error:
            raise InputError(f"at theta = {format_numbers(theta)}: {error}") from None
        numbers[:, index] = outcome.statistic, outcome.critical_value, outcome.pvalue
        with_silent_moments += bool(outcome.silent)
        cautions.append(outcome.cautions)
    found = MomentInequalitySet(
        grid=points,
        statistic=numbers[0],
        critical_value=numbers[1],
        pvalue=numbers[2],
        accepted=numbers[0] <= numbers[1],
        confidence=confidence,
        **setup.description(),
    )
    for caution in setup.cautions + found._cautions():
        warn(caution)
    for index in _closest_calls(found):
        if cautions[index]:
            warn(f"at theta = {format_numbers(points[index])}, {cautions[index][0]}")
            break
    if with_silent_moments:
        warn(
            f"at {with_silent_moments} grid point(s) a moment is zero in the whole window "
            "and is left out"
        )
    return found


def _closest_calls(found: MomentInequalitySet) -> list[int]:
    """The rejected points that decide how far the set goes: those nearest to being accepted."""
    rejected = np.flatnonzero(~found.accepted)
    margins = (found.statistic / found.critical_value)[rejected]
    return [int(index) for index in rejected[np.argsort(margins)[: 2 * found.grid[0].size]]]


def _as_grid(grid: ArrayLike) -> Array:
    points = as_floats("grid", grid)
    if points.ndim not in (1, 2) or not points.size:
        raise InputError(
            f"grid must list values, or hold one point per row, but has shape {points.shape}"
        )
    return points
