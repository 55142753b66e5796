"""A balanced panel, checked and ready for the tests."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import (
    Array,
    as_floats,
    check_choice,
    check_count,
    check_same_index,
    check_same_length,
    check_same_periods,
    column_labels,
)


@dataclass(frozen=True)
class FactorPanel:
    """y and x of shape (n, T), z of shape (n, T, d), and the number of factors R < T."""

    y: Array
    x: Array
    z: Array
    factors: int

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def periods(self) -> int:
        return int(self.y.shape[1])

    @property
    def equations(self) -> int:
        return self.periods - self.factors


def read_panel(
    y: ArrayLike, x: ArrayLike, z: ArrayLike, factors: int | None, pooled: bool
) -> FactorPanel:
    """Check the data. A cross-section, or a pooled panel, becomes a panel of one period."""
    outcome, regressor, instruments = _shaped(
        as_floats("y", y), as_floats("x", x), as_floats("z", z)
    )
    check_same_index(y=y, x=x, z=z)
    if outcome.shape[1] > 1:
        check_same_periods(y=column_labels(y), x=column_labels(x), z=column_labels(z))
    check_choice("value of pooled", pooled, (False, True))
    if pooled:
        outcome, regressor = outcome.reshape(-1, 1), regressor.reshape(-1, 1)
        instruments = instruments.reshape(outcome.size, 1, -1)
    periods = outcome.shape[1]
    count = min(1, periods - 1) if factors is None else check_count("factors", factors, 0)
    if count >= periods:
        data = "pooled data count as 1 period" if pooled else f"the data have {periods} period(s)"
        raise InputError(
            f"factors={count} needs at least {count + 1} periods, but {data}; "
            f"set factors to at most {periods - 1}"
        )
    if (instruments[:, 0] == instruments[0, 0]).all():
        where = " in the first period" if periods > 1 else ""
        raise InputError(f"z is the same for every unit{where}, so it cannot be an instrument")
    return FactorPanel(outcome, regressor, instruments, count)


def with_standard_instruments(panel: FactorPanel) -> FactorPanel:
    """The panel with each instrument that varies divided by its standard deviation."""
    varies = (panel.z != panel.z[0, 0]).any(axis=(0, 1))
    return replace(panel, z=panel.z / np.where(varies, panel.z.std(axis=(0, 1)), 1.0))


def _shaped(y: Array, x: Array, z: Array) -> tuple[Array, Array, Array]:
    if y.ndim not in (1, 2) or y.size == 0 or x.ndim == 0 or z.ndim == 0:
        raise InputError(
            "y, x and z must have a row per unit and, in a panel, a column per period, "
            f"but their shapes are {y.shape}, {x.shape} and {z.shape}"
        )
    n = check_same_length(y=y, x=x, z=z)
    periods = y.size // n
    if x.size != y.size or (periods > 1 and x.shape[1] != periods):
        raise InputError(
            f"x must be one regressor with the shape of y, {y.shape}, but has shape {x.shape}"
        )
    is_cross_section = periods == 1 and z.ndim <= 2
    is_panel = z.ndim <= 3 and z.shape[1:2] == (periods,)
    if z.size == 0 or not (is_cross_section or is_panel):
        raise InputError(
            f"z must have shape ({n}, {periods}), or ({n}, {periods}, d) for d instruments, "
            f"but has shape {z.shape}"
        )
    return y.reshape(n, periods), x.reshape(n, periods), z.reshape(n, periods, -1)
