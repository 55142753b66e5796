"""The values that a config gives to parameters: how they are read, stored, compared and shown.

A value has two forms besides its own. `read_value` takes it from the text of a config, and `plain`
turns it into what JSON can hold. Its identity, its label and its place in a store all follow from
the plain form, so a new kind of value needs a branch in those two functions and nowhere else.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral, Real
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from mcsim.config.objects import describe_object, name_in, stand_in
from mcsim.config.rounding import rounded_zero
from mcsim.errors import InputError

Label: TypeAlias = bool | int | float | str
"""A value as a coordinate of the results."""

_FRACTION = re.compile(r"\s*([+-]?\d+(?:\.\d+)?)\s*/\s*(\d+(?:\.\d+)?)\s*")
_LARGEST_SPELLED_OUT = 10_000
_LONGEST_LABEL = 60
# YAML reads these words as values, but a case that is named by one keeps it as text.
_WORDS = {"no": False, "off": False, "yes": True, "on": True, "null": None, "none": None}


@dataclass(frozen=True, eq=False)
class Known:
    """A parameter's value, together with the form by which a store knows it.

    That form is worked out once, and need not be the one that `plain` would give the value: a
    store that is continued keeps the forms, and so the random streams, that it has.

    Attributes
    ----------
    address
        The text that stands for the value in the address of a stream, if not the stored form's.
    """

    value: Any
    stored: Any
    address: str | None = None


class _LargeArray(Known):
    """An array that is stored by its digest. In an address it is spelled out, like a small one."""

    def __reduce__(self) -> Any:  # the long text need not travel to the workers
        return Known, (self.value, self.stored)

    @cached_property
    def spelled_out(self) -> str:
        return _spell(plain(self.value))


def as_known(value: Any) -> Any:
    """A value with each object and each large array in it wrapped as `Known`."""
    if type(value) is dict:
        return {key: as_known(item) for key, item in value.items()}
    if isinstance(value, Known | str):
        return value
    if _count_numbers(value) > _LARGEST_SPELLED_OUT:
        digest = hashlib.sha256((np.asarray(value, dtype=np.float64) + 0.0).tobytes()).hexdigest()
        return _LargeArray(value, stand_in(_array_name(value), digest))
    if type(value) is list:
        return list(map(as_known, value))
    stored = plain(value)
    return Known(value, stored) if stand_ins(stored) else value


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
    if value is None or type(value) in (int, float) or isinstance(value, bool | str):
        return value
    if isinstance(value, Known):
        return value.stored
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.itemsize <= 8:
        return value.tolist()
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
    if type(value) is int:  # as most are, and a grid has many
        return str(value)
    return _spell(plain(value))


def address_of(value: Any) -> str:
    """A design parameter's value as the address of a stream spells it."""
    if isinstance(value, _LargeArray) and name_in(value.stored):
        return value.spelled_out
    if isinstance(value, Known) and value.address is not None:
        return value.address
    if type(value) is list:
        return f"[{', '.join(map(address_of, value))}]"
    if type(value) is dict:
        entries = sorted(((str(key), item) for key, item in value.items()), key=itemgetter(0))
        return "{" + ", ".join(f"{json.dumps(k)}: {address_of(v)}" for k, v in entries) + "}"
    return identity(value)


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
    zero = rounded_zero(stored)
    if zero is not None:
        stored[zero] = 0.0
    if set(map(type, stored)) == {bool} or all(map(is_number, stored)):
        return tuple(stored)
    labels = []
    for value in stored:
        if isinstance(value, str):
            labels.append(value)
        else:
            text = identity(value)
            if len(text) > _LONGEST_LABEL and _count_numbers(value):
                text = stand_in(_array_name(value), text)
            labels.append(text)
    # An object goes by its name alone, unless another has the same.
    names = [name_in(label) or label for label in labels]
    counts = Counter(names)
    for place, name in enumerate(names):
        if counts[name] == 1:
            labels[place] = name
    return tuple(labels)


def matches(label: Any, wanted: Any) -> bool:
    """Whether a label is the wanted value, or one of a list of them, however it is spelled."""
    if isinstance(wanted, list | tuple) and not isinstance(label, list | tuple):
        return any(matches(label, choice) for choice in wanted) or _same_spelling(label, wanted)
    if {type(label), type(wanted)} <= {str, int, float}:
        return _same_spelling_cached(label, wanted)
    return _same_spelling(label, wanted)


def _same_spelling(label: Any, wanted: Any) -> bool:
    for word, value in ((label, wanted), (wanted, label)):
        if isinstance(word, str) and _WORDS.get(word.lower(), word) is value is not word:
            return True
    if isinstance(label, str) and isinstance(wanted, list | tuple | np.ndarray):
        wanted = labels_for([wanted, wanted])[0]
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
    with np.errstate(over="ignore"):
        if np.float32(value).item() == value and isinstance(value, float):
            value = float(str(np.float32(value)))  # 0.1 in single precision is 0.10000000149
    # Twelve digits, so that 0.3 finds the 0.30000000000000004 of a computed range.
    return f"{float(value):z.12g}"


def _spell(stored: Any) -> str:
    return json.dumps(_whole_as_int(stored), sort_keys=True)


def _whole_as_int(value: Any) -> Any:
    if type(value) is float:
        return int(value) if value.is_integer() else value
    if type(value) is list:
        return list(map(_whole_as_int, value))
    if type(value) is dict:
        return {key: _whole_as_int(item) for key, item in value.items()}
    return value


def _count_numbers(value: Any) -> int:
    """The size of a numeric array, or of a list that would make one; 0 for anything else."""
    if type(value) not in (np.ndarray, list, tuple, range):
        return 0
    if type(value) in (list, tuple) and not (
        value and _count_numbers(value[0]) + is_number(value[0])
    ):
        return 0
    try:
        array = np.asarray(value)
    except ValueError:
        return 0
    return array.size if array.dtype.kind in "biuf" else 0


def _array_name(value: Any) -> str:
    return f"array({'x'.join(map(str, np.shape(value)))})"
