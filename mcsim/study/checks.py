"""Checks on the plain values and names of a config."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from mcsim.errors import InputError, unknown
from mcsim.study.values import is_number, read_fractions

# Names that the store or a table of measures uses for itself.
RESERVED = frozenset(
    {"replication", "method", "level", "status", "error", "warning"}
    | {"rejection_frequency", "rejection_frequency_se", "rejection_frequency_count"}
)

_UNSAFE_IN_A_PATH = re.compile(r"^$|^\.|^__|[/\\\x00-\x1f]")


def whole_number(key: str, value: Any, minimum: int) -> int:
    """A whole number of at least `minimum`; 1e4 counts."""
    if not is_number(value) or not math.isfinite(value) or value != int(value) or value < minimum:
        raise InputError(f"{key} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def positive_number(key: str, value: Any, below: float = math.inf) -> float:
    """A number strictly between zero and `below`."""
    number = read_fractions(value)
    if not is_number(number) or not 0 < number < below:
        limit = f" and below {below:g}" if below < math.inf else ""
        raise InputError(f"{key} must be a number above 0{limit}, not {value!r}")
    return float(number)


def flag(key: str, value: Any) -> bool:
    """True or false, and nothing that merely converts to them."""
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def folder_name(kind: str, name: Any) -> str:
    """A name that can be one folder of a store."""
    if not isinstance(name, str) or _UNSAFE_IN_A_PATH.search(name) or len(name.encode()) > 200:
        raise InputError(
            f"{name!r} cannot be the name of {kind}: it must be short text without / or \\, "
            "and not start with . or __"
        )
    return name


def known_keys(given: Mapping[Any, Any], valid: Iterable[str], where: str) -> None:
    """Refuse a key outside a closed set."""
    keys = list(valid)
    for key in given:
        if key not in keys:
            raise unknown("key", key, keys, where)
