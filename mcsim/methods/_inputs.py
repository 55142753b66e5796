"""Checks on what users pass to an estimator, a test or a design."""

import math
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError, McsimWarning, unknown

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = np.random.Generator | int | None


def as_floats(name: str, values: ArrayLike, *, allow_missing: bool = False) -> Array:
    """Return a writable C-ordered float64 copy, so that kernels meet one array type only."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from None
    bad = np.isinf(array) if allow_missing else ~np.isfinite(array)
    if bad.any():
        row = np.argwhere(np.atleast_1d(bad))[0][0]
        raise InputError(
            f"{name} has {bad.sum()} missing or infinite value(s), the first at index {row}; "
            "drop or mend those rows"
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


def check_same_length(**arrays: NDArray[Any]) -> int:
    """Return the common number of rows."""
    lengths = {name: len(array) for name, array in arrays.items()}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the inputs must have the same number of rows, but {found}")
    return next(iter(lengths.values()))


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


def warn(message: str) -> None:
    """Issue a `McsimWarning`."""
    warnings.warn(message, McsimWarning, stacklevel=3)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
