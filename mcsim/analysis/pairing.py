"""Pairing the elements of arrays: an estimate with its standard error, its truth, or another's.

Elements are paired by label if both sides have labels. Otherwise they are paired by position, but
only if that cannot go wrong: the lengths are equal, and a labelled side keeps to one order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np

from mcsim.config import is_number, label_text
from mcsim.errors import InputError

TRUTH = "the truth"

Element: TypeAlias = tuple[Any, ...]
"""An entry of an array, by its label or position on each axis. A number has the one element ()."""


@dataclass(frozen=True)
class Vector:
    """The elements that an array has in one cell, before any selection among them.

    Attributes
    ----------
    name
        What to call it in a message.
    has_one_order
        Whether its elements always come in this order.
    """

    name: str
    elements: Sequence[Element]
    shape: tuple[int, ...]
    is_labelled: bool
    has_one_order: bool = True

    @classmethod
    def along(
        cls, name: str, axes: Sequence[Sequence[Any]], is_labelled: bool, has_one_order: bool = True
    ) -> Self:
        """From the labels or positions along each axis."""
        return cls(name, list(product(*axes)), tuple(map(len, axes)), is_labelled, has_one_order)


def pair(first: Vector, second: Vector) -> dict[Element, Element]:
    """For each element of the first that has a counterpart in the second, that counterpart."""
    by_name = {element_name(element): element for element in second.elements}
    shared = {
        own: by_name[element_name(own)] for own in first.elements if element_name(own) in by_name
    }
    if first.is_labelled and second.is_labelled:
        return shared
    labelled = second if second.is_labelled else first
    if labelled.is_labelled and labelled.name == TRUTH and len(shared) == len(labelled.elements):
        return shared  # its labels are positions
    if _squeezed(first) != _squeezed(second):
        raise InputError(
            f"{first.name} has {_size(first)} elements and {second.name} has {_size(second)}, so "
            "they cannot be paired; give them one length, or labels as a series or a mapping has"
        )
    if not labelled.has_one_order:
        other = first if labelled is second else second
        raise InputError(
            f"the labels of {labelled.name} come in more than one order, so {other.name} cannot be "
            "paired with it by position; give that labels too"
        )
    return dict(zip(first.elements, second.elements, strict=True))


def read_truth(truth: Any) -> tuple[Vector | None, dict[Element, float]]:
    """A truth that is a number, a list, an array, a series or a mapping, as values by element."""
    try:
        if is_number(truth):
            return None, {(): float(truth)}
        if hasattr(truth, "to_dict"):
            truth = plain_truth(truth)
        if isinstance(truth, Mapping):
            values = {(label,): float(value) for label, value in truth.items()}
            return Vector(TRUTH, list(values), (len(values),), is_labelled=True), values
        if isinstance(truth, str) or truth is None:
            raise TypeError
        array = np.asarray(truth, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"the truth {truth!r:.80} must be a number, or a list or a mapping of numbers and "
            "parameters"
        ) from None
    if not array.ndim:
        return None, {(): float(array)}
    vector = Vector.along(TRUTH, list(map(range, array.shape)), is_labelled=False)
    return vector, dict(zip(vector.elements, array.ravel().tolist(), strict=True))


def plain_truth(truth: Any) -> Any:
    """A series as a mapping, or as a list if its index only counts; any other truth as it is."""
    if not hasattr(truth, "to_dict") or not hasattr(truth, "index"):
        return truth
    if truth.ndim > 1:
        return {element_name(key): value for key, value in truth.stack().items()}
    if type(truth.index).__name__ == "RangeIndex":
        return truth.tolist()
    return {
        element_name(key if isinstance(key, tuple) else (key,)): value
        for key, value in truth.items()
    }


def element_name(element: Element) -> str:
    """An element as text, by which the label 1 and the key '1' of a JSON file are the same."""
    return ",".join(label if isinstance(label, str) else label_text(label) for label in element)


def element_label(element: Element) -> Any:
    """An element as a value of the factor `element`; None for that of a number."""
    if len(element) == 1:
        return element[0]
    return element_name(element) or None


def _squeezed(vector: Vector) -> list[int]:
    """A shape less its axes of length 1, so that a column goes with a flat array."""
    return [length for length in vector.shape if length != 1]


def _size(vector: Vector) -> str:
    return " x ".join(map(str, vector.shape))
