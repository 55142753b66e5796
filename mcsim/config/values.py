"""The values that a config gives to parameters: how they are read, stored, compared and shown.

A value has two forms besides its own. `read_value` takes it from the text of a config, and `plain`
turns it into what JSON can hold. Its identity, its label and its place in a store all follow from
the plain form, so a new kind of value needs a branch in those two functions and nowhere else.
"""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from mcsim.config.objects import describe_object, name_in
from mcsim.errors import InputError

Label: TypeAlias = bool | int | float | str
"""A value as a coordinate of the results."""

_FRACTION = re.compile(r"\s*([+-]?\d+(?:\.\d+)?)\s*/\s*(\d+(?:\.\d+)?)\s*")
_LINK = re.compile(r"\$\{design\.(\w+)\}")


@dataclass(frozen=True, eq=False)
class Known:
    """A parameter's value, together with the form by which a store knows it.

    That form is worked out once, and need not be the one that `plain` would give the value: a
    store that is continued keeps the forms, and so the random streams, that it has.

    Attributes
    ----------
    address
        What stands for the value in the address of a stream, if not the stored form.
    """

    value: Any
    stored: Any
    address: Any = None


def as_known(value: Any) -> Any:
    """A value with each object in it wrapped as `Known`."""

    def wrap(leaf: Any) -> Any:
        stored = plain(leaf)
        if isinstance(leaf, Known | str) or not stand_ins(stored):
            return leaf
        return Known(leaf, stored)

    return map_leaves(value, wrap)


def unwrap(value: Any) -> Any:
    """A value as its function gets it."""
    return map_leaves(value, lambda leaf: leaf.value if isinstance(leaf, Known) else leaf)


def leaves(value: Any) -> list[Any]:
    """Everything in nested lists and dicts."""
    found: list[Any] = []
    map_leaves(value, found.append)
    return found


def stand_ins(stored: Any) -> list[str]:
    """The stand-ins for objects in a stored value."""
    return list(filter(name_in, leaves(stored)))


def read_value(value: Any) -> Any:
    """The value that a config's text stands for: ``1/3`` is a number, also inside a list.

    Examples
    --------
    >>> read_value(["1/4", "N^(1/4)"])
    [0.25, 'N^(1/4)']
    """
    if type(value) in (list, tuple):
        return type(value)(map(read_value, value))
    if isinstance(value, str) and (fraction := _FRACTION.fullmatch(value)):
        if float(fraction[2]) == 0:
            raise InputError(f"the fraction {value} divides by zero")
        return float(fraction[1]) / float(fraction[2])
    return value


def plain(value: Any, describe: Callable[[Any], str] = describe_object) -> Any:
    """A value as JSON can hold it. A function or another object becomes a name and a digest."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Known):
        return value.stored
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), describe)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, describe) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, describe) for item in value]
    return describe(value)


def identity(value: Any) -> str:
    """Text that is equal exactly for values that count as one, such as 100 and 100.0."""
    return json.dumps(map_leaves(plain(value), _whole_as_int), sort_keys=True)


def address_of(value: Any) -> str:
    """A design parameter's value as the address of a stream spells it."""

    def spell(leaf: Any) -> Any:
        if isinstance(leaf, Known) and leaf.address is not None:
            return leaf.address
        return leaf

    return identity(map_leaves(value, spell))


def is_number(value: object) -> bool:
    """Whether a value is a real number; booleans are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def like(value: Any, model: object) -> Any:
    """Give a whole number the type of `model`, so that 100 and 100.0 reach a function alike."""
    if not (is_number(value) and is_number(model) and float(value).is_integer()):
        return value
    if isinstance(model, Integral):
        return int(value)
    return float(value)


def as_list(given: Any) -> list[Any]:
    """Nothing, one item or several, as a list."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return list(given)
    return [given]


def map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of nested lists and dicts, with `change` applied to everything else in them."""
    if type(value) is list:
        return [map_leaves(item, change) for item in value]
    if type(value) is dict:
        return {key: map_leaves(item, change) for key, item in value.items()}
    return change(value)


def linked_parameter(value: object) -> str | None:
    """For a link, which is text such as ``${design.n}``, the design parameter that it follows."""
    if isinstance(value, str) and (link := _LINK.fullmatch(value)):
        return link[1]
    return None


def follow_links(value: Any, look_up: Callable[[str], Any]) -> Any:
    """A value with each link replaced by what `look_up` gives for the parameter's name."""

    def follow(leaf: Any) -> Any:
        parameter = linked_parameter(leaf)
        if parameter is None:
            return leaf
        return look_up(parameter)

    return map_leaves(value, follow)


def links_in(value: Any) -> list[str]:
    """The design parameters that a value follows, also inside its lists and mappings."""
    found: list[str] = []
    follow_links(value, found.append)
    return found


def label_text(value: Any) -> str:
    """A value as a reader would write it; an endless fraction is cut to six digits.

    Examples
    --------
    >>> label_text(1 / 3), label_text(0.1 + 0.2), label_text(0.9999999)
    ('0.333333', '0.3', '0.9999999')
    """
    stored = plain(value)
    if isinstance(stored, str):
        return stored
    if not isinstance(stored, float):
        return json.dumps(stored)
    short = f"{stored:.6g}"
    full = f"{stored:.12g}"
    is_endless = full != f"{stored:.10g}" and short != f"{stored:.3g}"
    if is_endless and abs(stored) < 1e6:
        return short
    return full


def labels_for(values: list[Any]) -> tuple[Label, ...]:
    """Coordinates for swept values: numbers or booleans if all are, and otherwise text."""
    stored = list(map(plain, values))
    if set(map(type, stored)) == {bool} or all(map(is_number, stored)):
        return tuple(stored)
    labels = []
    for value in stored:
        if isinstance(value, str):
            labels.append(value)
        else:
            labels.append(identity(value))
    # An object goes by its name alone, unless another has the same.
    names = [name_in(label) or label for label in labels]
    for place, name in enumerate(names):
        if name != labels[place] and names.count(name) == 1:
            labels[place] = name
    return tuple(labels)


def matches(label: Any, wanted: Any) -> bool:
    """Whether a label is the wanted value, or one of a list of them, however it is spelled."""
    if isinstance(wanted, list | tuple) and not isinstance(label, list | tuple):
        return any(matches(label, choice) for choice in wanted) or label == identity(wanted)
    if {type(label), type(wanted)} <= {str, int, float}:
        return _same_spelling_cached(label, wanted)
    return _same_spelling(label, wanted)


def _same_spelling(label: Any, wanted: Any) -> bool:
    spelled = _spelling(wanted)
    if isinstance(label, float) and spelled == label_text(label):  # as a table shows it
        return True
    return spelled == _spelling(label)


# Tables compare the same few labels many thousands of times.
_same_spelling_cached = lru_cache(maxsize=1 << 16, typed=True)(_same_spelling)


def _spelling(value: Any) -> str:
    value = read_value(value)
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return str(value)
    if not is_number(value):
        return identity(value)
    # Twelve digits, so that 0.3 finds the 0.30000000000000004 of a computed range.
    return f"{float(value):z.12g}"


def _whole_as_int(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value
