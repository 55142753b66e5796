"""From what a user passes to a balanced panel: y (N, T) and x (N, T, d)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import (
    Array,
    as_floats,
    as_matrix,
    as_vector,
    check_same_index,
    check_same_length,
    check_same_periods,
    column_labels,
    column_names,
    is_pandas,
)

LARGEST = 1e30  # tables are kept in single precision, and x is squared
_DATES = ("date", "datetime", "datetime64", "period")  # as pandas infers an index's type


def as_panel(
    y: ArrayLike, x: ArrayLike, unit: ArrayLike | None = None, time: ArrayLike | None = None
) -> tuple[Array, Array]:
    """Read wide arrays, or long columns with their units and periods, and check them."""
    index = _long_index(y, unit, time)
    if index is not None:
        unit, time = _unit_and_time(index)
    if unit is None and time is None:
        outcome, regressors = _from_wide(y, x)
    elif unit is None or time is None:
        raise InputError("long data need both unit and time; pass the two together")
    else:
        check_same_index(y=y, x=x, unit=unit, time=time)
        outcome, regressors = _from_long(as_vector("y", y), as_matrix("x", x), unit, time)

    n, periods, d = regressors.shape
    if n < 3 or periods < 2 or d < 1:
        raise InputError(
            "the test needs at least 3 units, 2 periods and 1 regressor, "
            f"but has {n} unit(s), {periods} period(s) and {d} regressor(s)"
        )
    _check_magnitude("y", outcome)
    for k, name in enumerate(column_names("x", x if np.shape(x)[-1] == d else None, d)):
        if (regressors[..., k] == regressors[0, 0, k]).all():
            raise InputError(f"the regressor {name} is constant; leave it out")
        _check_magnitude(name, regressors[..., k])
    return outcome, regressors


def index_levels(
    y: ArrayLike, unit: ArrayLike | None, time: ArrayLike | None
) -> tuple[str, str] | None:
    """The names of the levels that `as_panel` reads as unit and time, if it reads y's index."""
    index = _long_index(y, unit, time)
    return None if index is None else _level_names(index)


def describe_levels(levels: tuple[str, str] | None) -> str | None:
    """The printed line that says which index levels were read as unit and time."""
    return None if levels is None else "unit = {}, time = {}".format(*levels)


def _long_index(y: ArrayLike, unit: ArrayLike | None, time: ArrayLike | None) -> Any:
    index = getattr(y, "index", None)
    return index if unit is None and time is None and getattr(index, "nlevels", 1) == 2 else None


def _level_names(index: Any) -> tuple[str, str]:
    first, second = index.names
    return "level 0" if first is None else str(first), "level 1" if second is None else str(second)


def _unit_and_time(index: Any) -> tuple[ArrayLike, ArrayLike]:
    unit, time = index.get_level_values(0), index.get_level_values(1)
    if unit.inferred_type in _DATES and time.inferred_type not in _DATES:
        first, second = _level_names(index)
        raise InputError(
            f"y's index must be (unit, time), but is ({first}, {second}) with dates first; "
            "use .swaplevel() on y and x, or pass unit and time"
        )
    return unit, time


def _check_magnitude(name: str, values: Array) -> None:
    largest = np.abs(values).max()
    if largest > LARGEST or 0 < largest < 1 / LARGEST:
        raise InputError(f"the largest absolute value of {name} is {largest:.3g}; rescale it")


def _from_wide(given_y: Any, given_x: Any) -> tuple[Array, Array]:
    y, x = as_floats("y", given_y), as_floats("x", given_x)
    if y.ndim != 2:
        raise InputError(
            f"y must have shape (units, periods), not {y.shape}; for long data pass unit and time"
        )
    n, periods = y.shape
    if x.shape == y.shape:
        check_same_index(y=given_y, x=given_x)
        check_same_periods(y=column_labels(given_y), x=column_labels(given_x))
        return y, x[..., None]
    if x.ndim == 3 and x.shape[:2] == y.shape:
        return y, x
    if x.ndim in (1, 2) and len(x) == periods:
        rows = given_x.index if is_pandas(given_x) else None
        check_same_periods(y=column_labels(given_y), x=rows)
        return y, np.tile(as_matrix("x", x), (n, 1, 1))
    raise InputError(
        f"y has {n} units and {periods} periods, so x must have shape ({n}, {periods}) or "
        f"({n}, {periods}, d), or ({periods}, d) if all units share it; not {x.shape}"
    )


def _from_long(y: Array, x: Array, unit: ArrayLike, time: ArrayLike) -> tuple[Array, Array]:
    units, row_unit = _encode("unit", unit)
    times, row_time = _encode("time", time)
    check_same_length(y=y, x=x, unit=row_unit, time=row_time)
    cells, order, counts = np.unique(
        row_unit * len(times) + row_time, return_index=True, return_counts=True
    )

    def describe(cell: int) -> str:
        return f"unit {units[cell // len(times)]} at time {times[cell % len(times)]}"

    if len(cells) < len(y):
        repeated = describe(cells[counts > 1][0])
        raise InputError(f"there is more than one row for {repeated}; keep one of them")
    missing = len(units) * len(times) - len(cells)
    if missing:
        first = int((cells == np.arange(len(cells))).sum())
        raise InputError(
            f"the panel must be balanced, but {missing} row(s) are missing, the first for "
            f"{describe(first)}; drop the incomplete units or periods"
        )
    shape = (len(units), len(times))
    return y[order].reshape(shape), x[order].reshape(*shape, x.shape[1])


def _encode(name: str, labels: ArrayLike) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The distinct labels in order, and each row's position among them."""
    values = np.asarray(labels)
    if values.ndim != 1:
        raise InputError(f"{name} must be one column of labels, but has shape {values.shape}")
    try:
        is_masked = isinstance(labels, np.ndarray) and np.ma.is_masked(labels)
        if not is_masked and (values == values).all():
            return np.unique(values, return_inverse=True)
    except TypeError:
        pass
    raise InputError(f"{name} has missing labels, or mixes text and numbers; mend those rows")
