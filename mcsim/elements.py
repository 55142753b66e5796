"""The elements of an output: its shape, and the labels along each axis that has any.

Calls need not agree on them. A store holds the union, in which an element that a call did not
return is absent. That union does not depend on the order in which the calls come back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Name: TypeAlias = bool | int | float | str

_ABSENT_BITS = np.uint64(0x7FF8_0000_6D63_0002)
ABSENT = _ABSENT_BITS.view(np.float64)
"""The NaN that pads an output, which differs from any NaN that a method can compute."""


@dataclass(frozen=True)
class Elements:
    """How one output is laid out.

    Attributes
    ----------
    labels
        For each axis, None or pairs of a label and the last place at which a call has had it. They
        are ordered by that place, which is the method's own order wherever it keeps to one.
    is_blank
        Whether the output has only ever been None or NaN, which stand for any layout.
    is_ragged
        Whether some call has lacked some of the elements.
    least_ndim
        The fewest axes that a call has had.
    """

    shape: tuple[int, ...] = ()
    labels: tuple[tuple[tuple[Name, int], ...] | None, ...] = ()
    is_blank: bool = False
    is_ragged: bool = False
    least_ndim: int = 0

    @classmethod
    def labelled(cls, shape: Sequence[int], names: Sequence[Sequence[Name] | None]) -> Self:
        """The layout of one call's output, given the labels along each axis or None."""
        labels = []
        for axis in names:
            labels.append(None if axis is None else tuple(zip(axis, range(len(axis)), strict=True)))
        return cls(tuple(shape), tuple(labels), least_ndim=len(shape))

    def names(self, axis: int) -> list[Name] | None:
        """The labels along an axis, if it has any."""
        if axis >= len(self.labels) or self.labels[axis] is None:
            return None
        return [name for name, _ in self.labels[axis] or ()]

    def is_laid_out_as(self, other: "Elements") -> bool:
        """Whether an array of the one is an array of the other."""
        axes = range(len(self.shape))
        return self.shape == other.shape and all(self.names(k) == other.names(k) for k in axes)

    def less_leading(self, count: int) -> "Elements":
        """The layout of one entry along the first axes."""
        if self.is_blank:
            return self
        if self is unlabelled(self.shape):
            return unlabelled(self.shape[count:])
        least_ndim = max(0, self.least_ndim - count)
        return replace(
            self, shape=self.shape[count:], labels=self.labels[count:], least_ndim=least_ndim
        )

    def to_json(self) -> dict[str, Any]:
        """The layout as a store holds it, less what goes without saying."""
        stored: dict[str, Any] = {"shape": list(self.shape)}
        usual = vars(unlabelled(self.shape))
        stored.update({key: value for key, value in vars(self).items() if value != usual[key]})
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Elements":
        """The inverse of `to_json`."""
        fields = {
            key: stored[key] for key in ("is_blank", "is_ragged", "least_ndim") if key in stored
        }
        if "labels" in stored:
            fields["labels"] = tuple(axis and tuple(map(tuple, axis)) for axis in stored["labels"])
        return replace(unlabelled(tuple(stored["shape"])), **fields)

    def along(self, axis: int) -> dict[Name, int]:
        """The labels of an axis with their places; positions serve where there are none."""
        if self.names(axis) is not None:
            return dict(self.labels[axis] or ())
        length = self.shape[axis] if axis < len(self.shape) else 1
        return {position: position for position in range(length)}


BLANK = Elements(is_blank=True)


@lru_cache(maxsize=256)
def unlabelled(shape: tuple[int, ...]) -> Elements:
    """The layout of a number or a plain array."""
    return Elements(shape, (None,) * len(shape), least_ndim=len(shape))


def union(first: Elements, second: Elements) -> Elements:
    """The least layout that holds both."""
    if first.is_blank or second.is_blank or first == second:
        return first if second.is_blank else second
    shape = []
    labels: list[Any] = []
    is_ragged = first.is_ragged or second.is_ragged or len(first.shape) != len(second.shape)
    for axis in range(max(len(first.shape), len(second.shape))):
        places = first.along(axis)
        others = second.along(axis)
        is_ragged |= places.keys() != others.keys()
        for name, place in others.items():
            places[name] = max(place, places.get(name, place))
        shape.append(len(places))
        labels.append(None)
        if first.names(axis) is not None or second.names(axis) is not None:
            labels[axis] = tuple(sorted(places.items(), key=_order))
    least_ndim = min(first.least_ndim, second.least_ndim)
    return Elements(tuple(shape), tuple(labels), False, is_ragged, least_ndim)


def conform(values: NDArray[np.float64], own: Elements, target: Elements) -> NDArray[np.float64]:
    """Values whose last axes have one layout, in another. What that has no place for is dropped."""
    if own.is_laid_out_as(target):
        return values
    leading = values.shape[: values.ndim - len(own.shape)]
    ndim = max(len(own.shape), len(target.shape))
    conformed = np.full((*leading, *_padded(target.shape, ndim)), ABSENT)
    if not own.is_blank:
        sources, places = _index(own, target)
        conformed[places] = values.reshape(*leading, *_padded(own.shape, ndim))[sources]
    return conformed.reshape(*leading, *target.shape)


def is_absent(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where values are padding."""
    return np.equal(values.view(np.uint64), _ABSENT_BITS)


@lru_cache(maxsize=256)
def _index(own: Elements, target: Elements) -> tuple[Any, Any]:
    """Where the elements that two layouts share stand in each."""
    sources = []
    places = []
    for axis in range(max(len(own.shape), len(target.shape))):
        there = {name: place for place, name in enumerate(target.along(axis))}
        shared = [(at, there[name]) for at, name in enumerate(own.along(axis)) if name in there]
        pairs = np.array(shared, dtype=np.intp).reshape(-1, 2)
        sources.append(pairs[:, 0])
        places.append(pairs[:, 1])
    return (..., *np.ix_(*sources)), (..., *np.ix_(*places))


def _padded(shape: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    return shape + (1,) * (ndim - len(shape))


def _order(label: tuple[Name, int]) -> tuple[int, bool, Any]:
    name, place = label
    return place, isinstance(name, str), name
