"""Parameter values: how they are read, compared, stored and labelled."""

import json
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from mcsim.errors import InputError
from mcsim.study.fingerprint import describe_object

Label: TypeAlias = bool | int | float | str

_FRACTION = re.compile(r"\s*([+-]?\d+(?:\.\d+)?)\s*/\s*(\d+(?:\.\d+)?)\s*")
_LINK = re.compile(r"\$\{design\.(\w+)\}")


def is_number(value: object) -> bool:
    """Whether a value is a real number; booleans are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def read_fractions(value: Any) -> Any:
    """Turn text such as ``1/3`` into a number, also inside lists.

    Examples
    --------
    >>> read_fractions(["1/4", "N^(1/4)"])
    [0.25, 'N^(1/4)']
    """
    if type(value) in (list, tuple):
        return type(value)(read_fractions(item) for item in value)
    fraction = _FRACTION.fullmatch(value) if isinstance(value, str) else None
    if fraction is None:
        return value
    if float(fraction[2]) == 0:
        raise InputError(f"the fraction {value} divides by zero")
    return float(fraction[1]) / float(fraction[2])


def like(value: Any, model: object) -> Any:
    """Give a whole number the type of `model`, so that 100 and 100.0 reach a function alike."""
    if is_number(value) and is_number(model) and float(value).is_integer():
        return int(value) if isinstance(model, Integral) else float(value)
    return value


def linked_parameter(value: object) -> str | None:
    """The design parameter that a value of the form ``${design.n}`` follows from cell to cell."""
    link = _LINK.fullmatch(value) if isinstance(value, str) else None
    return link[1] if link else None


def links_in(value: Any) -> list[str]:
    """The design parameters that a value follows, also inside its lists and mappings."""
    found: list[str] = []
    follow_links(value, found.append)
    return found


def follow_links(value: Any, look_up: Callable[[str], Any]) -> Any:
    """A value with each link replaced by what `look_up` gives for the parameter's name."""
    if type(value) is list:
        return [follow_links(item, look_up) for item in value]
    if type(value) is dict:
        return {key: follow_links(item, look_up) for key, item in value.items()}
    source = linked_parameter(value)
    return look_up(source) if source else value


def plain(value: Any) -> Any:
    """A value as JSON can hold it. Other objects become a name and a digest."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return describe_object(value)


def identity(value: Any) -> str:
    """Text that is equal exactly for values that count as one, such as 100 and 100.0."""
    return json.dumps(_whole_floats_as_ints(plain(value)), sort_keys=True)


def label_text(value: Any) -> str:
    """A value as a reader would write it; an endless fraction is cut to six digits.

    Examples
    --------
    >>> label_text(1 / 3), label_text(0.1 + 0.2), label_text(0.9999999)
    ('0.333333', '0.3', '0.9999999')
    """
    stored = plain(value)
    if not isinstance(stored, float):
        return stored if isinstance(stored, str) else json.dumps(stored)
    short, full = f"{stored:.6g}", f"{stored:.12g}"
    endless = full != f"{stored:.10g}" and short != f"{stored:.3g}"
    return short if endless and abs(stored) < 1e6 else full


def labels_for(values: list[Any]) -> tuple[Label, ...]:
    """Coordinates for swept values: numbers or booleans if all are, and otherwise text."""
    stored = [plain(value) for value in values]
    if all(isinstance(value, bool) for value in stored) or all(map(is_number, stored)):
        return tuple(stored)
    return tuple(value if isinstance(value, str) else identity(value) for value in stored)


def matches(label: Any, wanted: Any) -> bool:
    """Whether a label is the wanted value, or one of a list of them, however it is spelled."""
    if isinstance(wanted, list | tuple) and not isinstance(label, list | tuple):
        return any(matches(label, choice) for choice in wanted) or label == identity(wanted)
    spell = _known_spelling if {type(label), type(wanted)} <= {str, int, float} else _spelling
    as_shown = isinstance(label, float) and spell(wanted) == _shown(label)
    return as_shown or spell(label) == spell(wanted)


def _spelling(value: Any) -> str:
    value = read_fractions(value)
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return str(value)
    # Twelve digits, so that 0.3 finds the 0.30000000000000004 of a computed range.
    return f"{float(value) + 0.0:.12g}" if is_number(value) else identity(value)


_known_spelling = lru_cache(maxsize=1 << 14)(_spelling)
_shown = lru_cache(maxsize=1 << 14, typed=True)(label_text)


def _whole_floats_as_ints(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole_floats_as_ints(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole_floats_as_ints(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
