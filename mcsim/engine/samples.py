"""Copying, slicing and stacking samples, whatever container a design returns."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from mcsim.errors import InputError

_IMMUTABLE = frozenset({type(None), bool, int, float, str})
_CONTAINERS = (list, dict, set, np.ndarray)


def with_parameters(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    """A function bound to parameters that it may change without affecting its next call.

    Containers are copied for each call. Other objects, which may be slow to copy, are copied once.
    """
    copiers = {}
    others = {}
    for name, value in parameters.items():
        if _is_flat_list(value):
            copiers[name] = value.copy
        elif isinstance(value, _CONTAINERS):
            copiers[name] = partial(private_copy, value)
        else:
            others[name] = private_copy(value)
    bound = partial(function, **others)
    if not copiers:
        return bound

    def call_with_copies(*given: Any) -> Any:
        return bound(*given, **{name: make_copy() for name, make_copy in copiers.items()})

    return call_with_copies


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


def take(batch: Any, index: int) -> Any:
    """One replication of a vectorised sample. Scalars in it hold for every replication."""

    def take_from(parts: Sequence[Any]) -> Any:
        if np.ndim(parts[0]):
            return parts[0][index]
        return parts[0]

    return _map_arrays(take_from, [batch])


def stack(samples: Sequence[Any]) -> Any:
    """Samples of single replications as one vectorised sample."""
    return _map_arrays(np.stack, samples)


def _is_flat_list(value: Any) -> bool:
    return type(value) is list and _IMMUTABLE.issuperset(map(type, value))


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
