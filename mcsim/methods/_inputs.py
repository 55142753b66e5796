"""Checks on what users pass to an estimator, a test or a design."""

import inspect
import math
import warnings
from collections.abc import Iterable
from datetime import date, timedelta
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError, McsimWarning, RowError, unknown

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = np.random.Generator | int | None

# NumPy would cast these to floats: a time to its ticks, even NaT, and a complex to its real part.
_TIMES = (date, timedelta, np.datetime64, np.timedelta64)
_COMPLEX = (complex, np.complexfloating)


def as_floats(name: str, values: ArrayLike, *, allow_missing: bool = False) -> Array:
    """Return a writable C-ordered float64 copy, so that kernels meet one array type only."""
    try:
        if type(values) is not np.ndarray or values.dtype.kind not in "biuf":
            values = _real_and_unmasked(values)
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from None
    bad = np.isinf(array) if allow_missing else ~np.isfinite(array)
    if np.count_nonzero(bad):  # several times quicker than any() on small arrays
        row = np.argwhere(np.atleast_1d(bad))[0][0]
        raise RowError(
            f"{name} has {bad.sum()} missing or infinite value(s), the first",
            row,
            "; drop or mend those rows",
        )
    return array


def as_vector(name: str, values: ArrayLike, *, allow_missing: bool = False) -> Array:
    """Return shape (n,), from a vector or a single column."""
    array = as_floats(name, values, allow_missing=allow_missing)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise InputError(f"{name} must be one column, but has shape {array.shape}")
    return array.reshape(-1)


def as_matrix(name: str, values: ArrayLike) -> Array:
    """Return shape (n, columns); a vector is one column."""
    array = as_floats(name, values)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must be a vector or a matrix, but has shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def column_names(prefix: str, values: object, count: int) -> tuple[str, ...]:
    """The column names of a pandas frame or series, or else x1, x2, ... for the prefix x."""
    if hasattr(values, "columns"):
        return tuple(str(column) for column in values.columns)
    name = getattr(values, "name", None)
    if count == 1:
        return (prefix if name is None else str(name),)
    return tuple(f"{prefix}{index + 1}" for index in range(count))


def intercept_name(taken: Iterable[str]) -> str:
    """What to call the intercept, beside regressors of which one may be called constant."""
    return "(constant)" if "constant" in taken else "constant"


def check_same_length(**arrays: NDArray[Any]) -> int:
    """Return the common number of rows."""
    lengths = set(map(len, arrays.values()))
    if len(lengths) > 1:
        found = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"the inputs must have the same number of rows, but {found}")
    return lengths.pop()


def check_same_index(**data: Any) -> None:
    """Refuse pandas objects whose rows differ, since all data are matched by position."""
    indexes = {name: each.index for name, each in data.items() if is_pandas(each)}
    if indexes and (pair := _first_mismatch(indexes)):
        first, other = pair
        raise InputError(
            f"{first} and {other} have different indexes, but rows are matched by position; "
            "take them from one data frame, align them with .reindex(), or pass arrays "
            "(.to_numpy()) if the rows already correspond"
        )


def check_same_periods(**periods: Any) -> None:
    """Refuse a wide panel whose parts label the periods differently; None is without labels."""
    labelled = {name: labels for name, labels in periods.items() if labels is not None}
    if pair := _first_mismatch(labelled):
        first, other = pair
        raise InputError(
            f"{first} and {other} have different labels for the periods, which are matched by "
            "position; align them with .reindex(), or pass arrays (.to_numpy()) if the periods "
            "already correspond"
        )


def is_pandas(values: object) -> bool:
    """Whether this is a series or a data frame, without importing pandas."""
    return hasattr(values, "iloc")


def column_labels(values: Any) -> Any:
    """The columns of a data frame, or else None."""
    return getattr(values, "columns", None) if is_pandas(values) else None


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value outside a closed set, such as ``typing.get_args`` of a Literal."""
    valid = tuple(choices)
    if value not in valid:
        raise unknown(name, value, valid)


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number of at least `minimum` as an int; 100.0 counts as 100."""
    if not _is_number(value) or not float(value).is_integer() or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
) -> float:
    """Return a finite number within the given limits as a float."""
    if (
        _is_number(value)
        and (above is None or value > above)
        and (at_least is None or value >= at_least)
        and (below is None or value < below)
    ):
        return float(value)
    limits = {"above": above, "of at least": at_least, "below": below}
    wanted = " and".join(f" {word} {at:g}" for word, at in limits.items() if at is not None)
    raise InputError(f"{name} must be a finite number{wanted}, not {value!r}")


def warn(message: str, *, wrappers: int = 0) -> None:
    """Issue a `McsimWarning` at the nearest line outside `mcsim.methods`, past any `wrappers`."""
    frame, level = inspect.currentframe(), 1
    while frame and (
        level < 3 + wrappers or frame.f_globals.get("__name__", "").startswith("mcsim.methods.")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, McsimWarning, stacklevel=level)


def _real_and_unmasked(values: ArrayLike) -> ArrayLike:
    """Refuse what only seems to be a real number, and put NaN in place of masked entries."""
    raw = np.asarray(values)
    types = set(map(type, raw.flat)) if raw.dtype == object else {raw.dtype.type}
    if any(issubclass(each, _TIMES) for each in types):
        raise TypeError("it has dates or durations; convert them to a unit such as days")
    if any(issubclass(each, _COMPLEX) for each in types):
        raise TypeError("it has complex values; pass their real part if that is meant")
    if isinstance(values, np.ndarray) and np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, raw)
    return values


def _first_mismatch(indexes: dict[str, Any]) -> tuple[str, str] | None:
    names = list(indexes)
    for name in names[1:]:
        if not indexes[name].equals(indexes[names[0]]):
            return names[0], name
    return None


def _is_number(value: object) -> bool:
    if type(value) is float or type(value) is int:  # spares the slow check of an abstract class
        return math.isfinite(value)
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
