"""Checks on the plain values and names of a config. Each returns the value that it has checked."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, MappingView
from itertools import islice
from typing import Any

import numpy as np

from mcsim.config.values import is_number, read_value
from mcsim.config.yaml_text import MOST_VALUES
from mcsim.errors import InputError, unknown

# Names that a store or a table of measures uses for itself.
RESERVED = frozenset(
    {"replication", "method", "level", "status", "error", "warning"}
    | {"rejection_frequency", "rejection_frequency_se", "rejection_frequency_count"}
)

_UNSAFE_IN_A_PATH = re.compile(r"^$|^\.|^__|[/\\\x00-\x1f]")
_LONGEST_NAME = 200


def whole_number(key: str, value: Any, minimum: int) -> int:
    """A whole number of at least `minimum`; 1e4 counts."""
    is_whole = is_number(value) and math.isfinite(value) and value == int(value)
    if not is_whole or value < minimum:
        raise InputError(f"{key} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def positive_number(key: str, value: Any, below: float = math.inf) -> float:
    """A number strictly between zero and `below`."""
    number = read_value(value)
    if is_number(number) and 0 < number < below:
        return float(number)
    limits = "above 0"
    if below < math.inf:
        limits += f" and below {below:g}"
    raise InputError(f"{key} must be a number {limits}, not {value!r}")


def flag(key: str, value: Any) -> bool:
    """True or false, and nothing that merely converts to them."""
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def mapping(key: str, value: Any) -> Mapping[Any, Any]:
    """A mapping. A key that was left empty counts as an empty one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must be a mapping of names to values, not {value!r}")
    return value


def swept_values(key: str, given: Any, where: str) -> list[Any]:
    """The values of a sweep. Those of a matrix are its rows."""
    if getattr(given, "ndim", 0) == 1 and hasattr(given, "tolist"):
        given = given.tolist()
    elif isinstance(given, np.ndarray) and given.ndim > 1:
        given = list(given)
    elif isinstance(given, Iterator | MappingView):
        given = list(islice(given, MOST_VALUES + 1))  # type: ignore[arg-type]
    if not isinstance(given, list | tuple | range) or not given:
        raise InputError(f"{where}: {key} needs a list of values such as [1, 2], not {given!r}")
    if given[MOST_VALUES:]:
        raise too_many_values(key)
    return list(given)


def too_many_values(key: str) -> InputError:
    """The error for a sweep that is far too long, as after a typo in a range."""
    return InputError(f"{key} has more than {MOST_VALUES:,} values, which is the limit")


def folder_name(kind: str, name: Any) -> str:
    """A name that can be one folder of a store."""
    is_short_text = isinstance(name, str) and len(name.encode()) <= _LONGEST_NAME
    if not is_short_text or _UNSAFE_IN_A_PATH.search(name):
        raise InputError(
            f"{name!r} cannot be the name of {kind}: it must be short text without / or \\, "
            "and not start with . or __"
        )
    return str(name)


def known_keys(given: Iterable[Any], valid: Iterable[str], where: str) -> None:
    """Refuse a key outside a closed set."""
    keys = list(valid)
    for key in given:
        if key not in keys:
            raise unknown("key", key, keys, where)
