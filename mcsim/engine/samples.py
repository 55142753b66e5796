"""Copying, slicing and stacking samples, whatever container a design returns."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from mcsim.errors import InputError

_IMMUTABLE = frozenset({type(None), bool, int, float, str})


def is_immutable(value: Any) -> bool:
    """Whether a value is a number, text or None."""
    return type(value) in _IMMUTABLE or isinstance(value, np.number | np.bool_)


def is_plain_data(value: Any) -> bool:
    """Whether a value is made of numbers, text and arrays of them, in lists, tuples and dicts."""
    if type(value) is dict:
        return all(map(is_plain_data, value.values()))
    if type(value) in (list, tuple):
        return all(map(is_plain_data, value))
    return is_immutable(value) or (type(value) is np.ndarray and value.dtype != object)


def private_copy(sample: Any) -> Any:
    """A copy that a method may change without touching what the next one sees."""
    if type(sample) is np.ndarray:
        return sample.copy(order="K")
    if type(sample) in _IMMUTABLE:
        return sample
    if type(sample) is dict:
        return {name: private_copy(part) for name, part in sample.items()}
    if type(sample) in (tuple, list):
        return type(sample)(map(private_copy, sample))
    try:
        return copy.deepcopy(sample)
    except (TypeError, copy.Error):  # a handle to something that cannot be copied
        return sample


def check_batch(batch: Any, size: int) -> None:
    """Refuse a vectorised sample whose arrays do not have replications along the first axis."""

    def check(parts: Sequence[Any]) -> Any:
        if np.ndim(parts[0]) and len(parts[0]) != size:
            raise InputError(
                f"design: it is vectorised, so each array of its sample must have size={size} "
                f"along the first axis, but one has shape {np.shape(parts[0])}"
            )
        return parts[0]

    _map_arrays(check, [batch])


def take(batch: Any, index: int | slice) -> Any:
    """One or more replications of a vectorised sample. Scalars in it hold for all of them."""

    def take_from(parts: Sequence[Any]) -> Any:
        if np.ndim(parts[0]):
            return parts[0][index]
        return parts[0]

    return _map_arrays(take_from, [batch])


def stack(samples: Sequence[Any]) -> Any:
    """Samples of single replications as one vectorised sample."""
    return _map_arrays(np.stack, samples)


def _map_arrays(change: Callable[[Sequence[Any]], Any], samples: Sequence[Any]) -> Any:
    """A sample of the same structure, in which `change` has made one of each set of like arrays."""
    first = samples[0]
    parts = {}
    if isinstance(first, Mapping):
        for name in first:
            parts[name] = _map_arrays(change, list(map(itemgetter(name), samples)))
        return parts
    if isinstance(first, tuple):
        items = [_map_arrays(change, alike) for alike in zip(*samples, strict=True)]
        if hasattr(first, "_fields"):
            return type(first)(*items)
        return tuple(items)
    if dataclasses.is_dataclass(first) and not isinstance(first, type):
        for field in dataclasses.fields(first):
            if field.init:
                parts[field.name] = _map_arrays(change, list(map(attrgetter(field.name), samples)))
        return dataclasses.replace(first, **parts)
    return change(samples)
