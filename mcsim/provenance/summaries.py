"""A few numbers that stand for a sample or any other object, and tell whether it has changed.

A hash would not do, since another processor moves the last digits of a sample.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from numbers import Real
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcsim.config import is_users, short_hash

TOLERANCE = 1e-6
"""Numbers count as equal if they differ by less than this share of their spread."""
ROUNDING = 1e-12
"""They also do if they differ by less than this share of their size."""
SAMPLES_SUMMARISED = 2
"""How many of a design cell's first samples a store keeps a summary of."""

_MOST_PARTS = 12
_DEEPEST = 4
_WIDEST = 200
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Sketch(NamedTuple):
    """Of the finite numbers in one array. Unlike the others, `tilt` changes with their order."""

    count: int  # type: ignore[assignment]
    mean: float
    spread: float
    tilt: float


Summary: TypeAlias = dict[str, Sketch]
"""The sketch of each numeric part of an object, by its place in the object."""


def summarise(value: Any) -> Summary:
    """The summary of an array, a frame, or a container or an object that holds such."""
    parts = (part for part in _parts(value, "", _DEEPEST) if not isinstance(part[1], str))
    with np.errstate(all="ignore"):
        return {name: _sketch(array) for name, array in islice(parts, _MOST_PARTS)}


def summarise_closely(value: Any) -> Summary:
    """A summary of more parts, and of text too. That may be a path or a time, so it proves less."""
    summary = {}
    with np.errstate(all="ignore"):
        for name, part in islice(_parts(value, "", _DEEPEST), _WIDEST):
            summary[name] = _sketch(
                int(short_hash(part)[:4], 16) if isinstance(part, str) else part
            )
    return summary


def read_summary(stored: Mapping[str, Any]) -> Summary:
    """A summary from the lists that JSON made of it."""
    return {name: Sketch(*numbers) for name, numbers in stored.items()}


def changed_part(before: Summary, after: Summary) -> str | None:
    """A part that both have, with other numbers. One that was added, cut or moved is no change."""
    for name, sketch in before.items():
        if name in after and not any(_agree(sketch, other) for other in after.values()):
            return name
    return None


def _agree(first: Sketch, second: Sketch) -> bool:
    # A single number has no spread, and is its own scale.
    scale = first.spread or abs(first.mean)
    allowed = TOLERANCE * scale + ROUNDING * abs(first.mean)
    for one, other in zip(first[1:], second[1:], strict=True):
        if one != other and not abs(one - other) <= allowed:
            return False
    return first.count == second.count


def _sketch(array: Any) -> Sketch:
    numbers = np.asarray(array, dtype=np.float64).ravel()
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size:
        return Sketch(0, 0.0, 0.0, 0.0)
    mean = numbers.mean()
    weights = np.cos(_GOLDEN_ANGLE * np.arange(numbers.size))
    tilt = (numbers - mean) @ weights / math.sqrt(numbers.size)
    # Rounded, to keep a store's description short.
    spread, tilt = (float(f"{each:.9g}") for each in np.nan_to_num([numbers.std(), tilt]))
    return Sketch(numbers.size, float(np.nan_to_num(mean)), spread, tilt)


def _parts(value: Any, place: str, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, bytes | type | ModuleType | FunctionType):
        return
    array = value if isinstance(value, str) else _as_numbers(value)
    if array is not None:
        yield place, array
    elif depth:
        for name, part in islice(_members(value), _WIDEST):
            yield from _parts(part, f"{place}.{name}".lstrip("."), depth - 1)


def _as_numbers(value: Any) -> Any:
    """A number, a list of numbers, an array or a series as an array; None for anything else."""
    if isinstance(value, Real | np.bool_):
        return np.clip(np.array(value, dtype=object), -1e308, 1e308)
    if type(value) is list and value and all(type(item) in (int, float) for item in value):
        return np.clip(np.array(value, dtype=object), -1e308, 1e308)
    if getattr(getattr(value, "dtype", None), "kind", "O") in "biuf":
        if hasattr(value, "nnz"):  # a sparse matrix
            return value.tocoo().data
        if hasattr(value, "isna"):
            return value.to_numpy(dtype=np.float64, na_value=np.nan)
        if hasattr(value, "__array__"):
            return value
    return None


def _members(value: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, tuple | list):
        yield from zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    elif isinstance(value, Mapping) or hasattr(type(value), "iterrows"):
        yield from value.items()
    else:
        attributes = dict(getattr(value, "__dict__", {}))
        for name in getattr(type(value), "__slots__", ()):
            attributes[name] = getattr(value, name, None)
        for name, attribute in attributes.items():
            if not name.startswith("_") or is_users(type(value)):
                yield name, attribute
