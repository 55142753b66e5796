"""Copying, slicing and stacking samples, whatever container a design returns."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mcsim.errors import InputError

_IMMUTABLE = frozenset({type(None), bool, int, float, str})
_CONTAINERS = (list, dict, set, np.ndarray)


def with_parameters(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    """A function bound to parameters that it may change without affecting its next call.

    Containers are copied for each call. Other objects, which may be slow to copy, are copied once.
    """
    copiers = {
        name: value.copy if _is_flat_list(value) else partial(private_copy, value)
        for name, value in parameters.items()
        if isinstance(value, _CONTAINERS)
    }
    others = {n: private_copy(value) for n, value in parameters.items() if n not in copiers}
    bound = partial(function, **others)
    if not copiers:
        return bound
    return lambda *given: bound(*given, **{name: copied() for name, copied in copiers.items()})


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
    return _map_arrays(lambda parts: parts[0][index] if np.ndim(parts[0]) else parts[0], [batch])


def stack(samples: Sequence[Any]) -> Any:
    """Samples of single replications as one vectorised sample."""
    return _map_arrays(np.stack, samples)


def _is_flat_list(value: Any) -> bool:
    return type(value) is list and _IMMUTABLE.issuperset(map(type, value))


def _map_arrays(change: Callable[[Sequence[Any]], Any], samples: Sequence[Any]) -> Any:
    first = samples[0]
    if isinstance(first, Mapping):
        return {name: _map_arrays(change, [each[name] for each in samples]) for name in first}
    if isinstance(first, tuple):
        parts = [_map_arrays(change, part) for part in zip(*samples, strict=True)]
        return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)
    if dataclasses.is_dataclass(first) and not isinstance(first, type):
        names = [field.name for field in dataclasses.fields(first) if field.init]
        fields = {n: _map_arrays(change, [getattr(each, n) for each in samples]) for n in names}
        return dataclasses.replace(first, **fields)
    return change(samples)
