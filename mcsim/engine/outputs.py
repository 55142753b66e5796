"""Reading what a method returns: its outputs by name, each as doubles with their labels."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import reduce
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.elements import BLANK, Elements, Name, conform, union, unlabelled
from mcsim.errors import InputError

Output: TypeAlias = tuple[NDArray[np.float64], Elements]

_NUMBERS = frozenset({float, int, bool, np.float64})
_FEWEST_OF_A_CURVE = 5


class UnstorableError(InputError):
    """A return value that is not numbers under names. It fails its replication."""


def read_outputs(returned: Any, leading: tuple[int, ...]) -> dict[str, Output]:
    """A call's outputs, whose `leading` axes are its settings and replications."""
    if type(returned) is not dict:
        returned = _named_outputs(returned)
    if not isinstance(returned, Mapping) or not returned:
        raise UnstorableError(
            f"it returned {returned!r:.60}, not a mapping or a dataclass of numbers, "
            "such as {'estimate': 1.0}"
        )
    outputs = {}
    for name, value in returned.items():
        try:
            if not isinstance(name, str):
                raise TypeError
            values, elements = _read(value, len(leading))
        except (TypeError, ValueError, OverflowError):
            raise UnstorableError(
                f"the output {name!r} is {value!r:.60}; outputs must be real numbers, or arrays, "
                "series, frames or mappings of them, under text names"
            ) from None
        if leading:
            if elements.is_blank:
                values = np.full(leading, np.nan)
            if values.shape[: len(leading)] != leading:
                raise InputError(
                    f"the output {name!r} has shape {values.shape}, but must start with {leading}: "
                    "one entry per shared setting, and then per replication of a vectorised call"
                )
            elements = elements.less_leading(len(leading))
        outputs[name] = values, elements
    return outputs


def _named_outputs(returned: Any) -> Any:
    """A dataclass, a named tuple or a pandas series as a mapping, less its private fields."""
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        named = {f.name: getattr(returned, f.name) for f in dataclasses.fields(returned)}
    elif hasattr(returned, "_asdict"):
        named = returned._asdict()
    elif hasattr(returned, "to_dict") and getattr(returned, "ndim", None) == 1:
        return returned.to_dict()
    else:
        return returned
    return {name: value for name, value in named.items() if not name.startswith("_")}


def _read(value: Any, leading: int) -> Output:
    """Any value. The labels of a mapping go after the `leading` axes of its entries."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim:
        return value, unlabelled(value.shape)
    if isinstance(value, Mapping):
        return _stack(list(value.values()), _names(list(value)), leading, leading)
    if hasattr(value, "axes") and hasattr(value, "to_numpy"):  # a series or a frame
        values = _as_doubles(value.to_numpy())
        return values, Elements.labelled(values.shape, list(map(_index_names, value.axes)))
    if hasattr(value, "indexes") and np.ndim(value):  # xarray's
        indexes = [value.indexes.get(dim) for dim in value.dims]
        names = [None if index is None else _index_names(index) for index in indexes]
        return _as_doubles(value.to_numpy()), Elements.labelled(value.shape, names)
    if isinstance(value, list | tuple) and not _NUMBERS.issuperset(map(type, value)):
        return _stack(value, None, 0, max(0, leading - 1))
    values = _as_doubles(value)
    if not values.ndim and np.isnan(values):
        return values, BLANK
    return values, unlabelled(values.shape)


def _stack(parts: Sequence[Any], names: list[Name] | None, axis: int, leading: int) -> Output:
    """Values along a new axis, each padded to what they have between them."""
    if not parts:
        return np.array(np.nan), BLANK
    read = [_read(part, leading) for part in parts]
    inner = reduce(union, [elements for _, elements in read])
    if inner.is_blank and leading:
        return np.array(np.nan), BLANK
    values = np.stack([conform(own, elements, inner) for own, elements in read], axis=axis)
    new = Elements.labelled([len(parts)], [names])
    labels = (*inner.labels[:axis], *new.labels, *inner.labels[axis:])
    return values, Elements(values.shape, labels, False, inner.is_ragged, inner.least_ndim + 1)


def _as_doubles(value: Any) -> NDArray[np.float64]:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    array = np.asarray(value)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind == "O":
        return np.array(list(map(_as_double, array.flat))).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError
    return array.astype(np.float64, copy=False)


def _as_double(value: Any) -> float:
    if value is None or type(value).__name__ == "NAType":  # pandas.NA, without importing pandas
        return math.nan
    if isinstance(value, str | bytes | complex):
        raise TypeError
    return float(value)


def _index_names(index: Any) -> list[Name] | None:
    """The labels of a pandas index; None if it counts, holds data, or has a label twice."""
    labels = index.tolist()
    # As in pd.Series(fitted, index=x), whose labels would be new in every replication.
    endless = sum(type(label) is float and label != float(f"{label:.12g}") for label in labels)
    if len(labels) >= _FEWEST_OF_A_CURVE and 2 * endless > len(labels):
        return None
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return None
    return _names(labels)


def _names(labels: list[Any]) -> list[Name] | None:
    names = labels if all(type(label) is str for label in labels) else list(map(_name, labels))
    return names if len(set(names)) == len(names) else None


def _name(label: Any) -> Name:
    if isinstance(label, bool | np.bool_):
        return str(bool(label))
    if isinstance(label, Integral):
        return int(label)
    if isinstance(label, Real) and math.isfinite(label):
        return float(label)
    if isinstance(label, tuple):
        return ",".join(str(_name(part)) for part in label)
    return str(label)
