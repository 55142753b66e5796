"""Values that differ only by rounding, as 0.3 and 0.1 + 0.2 do, and so are one cell."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

_ROUNDING = 1e-12


def rounded_zero(values: Sequence[Any]) -> int | None:
    """The place of a grid's value that is zero but for rounding, as in np.arange(-0.3, 0.3, 0.1).

    It lies below 1e-12 of the grid's step. A grid such as 1e-20, 1e-5, 1 has no step, and no such.
    """
    numbers = {place: value for place, value in enumerate(values) if _is_real(value)}
    if len(numbers) < 2:
        return None
    place = min(numbers, key=lambda each: abs(numbers[each]))
    smallest = numbers.pop(place)
    step = min(map(abs, numbers.values()))
    # Rounding leaves a few bits of a larger number, where a typed 1e-20 has all of its own.
    is_residue = smallest != 0 and (np.frexp(smallest)[0] * 2**20).is_integer()
    if is_residue and abs(smallest) < _ROUNDING * step:
        return place
    return None


def nearest(value: Any, others: Sequence[Any]) -> int | None:
    """The place among some stored values of one that equals a stored value but for rounding."""
    wanted = _as_array(value)
    if wanted is None:
        return None
    allowed = _ROUNDING * np.abs(wanted).max()
    for place, other in enumerate(others):
        if _is_real(value):
            is_close = _is_real(other) and abs(value - other) <= allowed
        else:
            array = _as_array(other)
            is_close = np.shape(array) == wanted.shape and (abs(array - wanted) <= allowed).all()
        if is_close:
            return place
    return None


def without_near_repeats(values: Sequence[Any]) -> list[Any]:
    """A grid less each number that repeats an earlier one but for rounding."""
    others = [value for value in values if _is_real(value) and value != 0]
    zero = rounded_zero(others)
    residue = None if zero is None else others[zero]
    seen: dict[str, Any] = {}
    kept = []
    for value in values:
        if _is_real(value) and (isinstance(value, float) or abs(value) < 1 / _ROUNDING):
            spelled = "0" if value in (0, residue) else f"{value:.13g}"
            first = seen.setdefault(spelled, value)
            if first != value:
                continue
        kept.append(value)
    return kept


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _as_array(value: Any) -> Any:
    """A finite number or a nested list of such as an array, unless it is a large whole number."""
    if not (_is_real(value) or (isinstance(value, list) and value)):
        return None
    try:
        array = np.array(value)
    except ValueError:
        return None
    if array.dtype.kind not in "if" or not array.size or not np.isfinite(array).all():
        return None
    return array if np.abs(array).max() < 1 / _ROUNDING else None
