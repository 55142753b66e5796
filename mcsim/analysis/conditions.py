"""The conditions under `where`: values to keep, or comparisons such as ``n>=50``.

They are held as a mapping by name. A comparison stands in it as text, such as ``>=50 & <200``. A
name is that of a factor or a parameter, which picks cells, or of an output, which picks
replications.
"""

import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.config import as_list, is_number, label_text, matches, parse_overrides, read_value
from mcsim.errors import InputError

# Before a name, this says that an output is meant.
OUTPUT_PREFIX = "output."

_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_COMPARISON = re.compile(r"\s*(<=|>=|!=|==|<|>)\s*(.+)")
_ASSIGNMENT = re.compile(r"[^<>=! ]+=(?!=)(?!.*(&| and )\s*[\w.]+\s*[<>=!]).*")


def read_where(given: Any, place: str = "where") -> dict[str, Any]:
    """Conditions from a mapping, from text, or from a list of texts.

    Examples
    --------
    >>> read_where(["n>=50 & n<200", "method=a,b"])
    {'n': '>=50 & <200', 'method': ['a', 'b']}
    """
    if isinstance(given, Mapping):
        return dict(given)
    where: dict[str, Any] = {}
    for text in as_list(given):
        if not isinstance(text, str):
            raise InputError(f"{place} must be a mapping, or text such as 'n>=50', not {given!r}")
        if _ASSIGNMENT.fullmatch(text):
            [override] = parse_overrides([text])
            _add(where, override.key, override.value_or_list)
            continue
        from mcsim.data import parse_conditions  # the reader of files is slow to import

        for condition in parse_conditions(text):
            if condition.relation == "=":
                _add(where, condition.column, list(map(_typed, condition.values)))
            else:
                _add(where, condition.column, condition.relation + _listed(condition.values))
    return where


def is_comparison(wanted: Any) -> bool:
    """Whether a condition is a comparison, rather than values to keep."""
    return isinstance(wanted, str) and all(map(_COMPARISON.fullmatch, wanted.split(" & ")))


def holds(label: Any, wanted: Any) -> bool:
    """Whether a label is among the wanted values, or meets the comparison."""
    if matches(label, wanted):
        return True
    if not is_comparison(wanted):
        return False
    for relation, values in _comparisons(wanted):
        if relation in _ORDERINGS:
            number, limit = _typed(label), values[0]
            if not (is_number(number) and is_number(limit)):
                return False
            # So that a computed 0.30000000000000004 is not above 0.3.
            if matches(number, limit):
                number = limit
            if not _ORDERINGS[relation](number, limit):
                return False
        elif matches(label, values) != (relation == "=="):
            return False
    return True


def holds_for_each(values: NDArray[np.float64], wanted: Any) -> NDArray[np.bool_]:
    """Where an output meets a condition. A NaN meets none."""
    comparisons = [("==", list(map(_typed, as_list(wanted))))]
    if is_comparison(wanted):
        comparisons = _comparisons(wanted)
    met: NDArray[np.bool_] = ~np.isnan(values)
    for relation, limits in comparisons:
        if not all(is_number(limit) or isinstance(limit, bool) for limit in limits):
            raise InputError(f"where: an output is a number, and cannot be {wanted!r}")
        if relation in _ORDERINGS:
            met &= _ORDERINGS[relation](values, limits[0])
        else:
            met &= np.isin(values, limits) == (relation == "==")
    return met


def describe(name: str, wanted: Any) -> str:
    """A condition as a reader would write it."""
    if not is_comparison(wanted):
        return f"{name} = {' or '.join(map(label_text, as_list(wanted)))}"
    parts = []
    for relation, values in _comparisons(wanted):
        parts.append(f"{name} {relation} {', '.join(map(label_text, values))}")
    return " and ".join(parts)


def _comparisons(wanted: str) -> list[tuple[str, list[Any]]]:
    comparisons = []
    for part in wanted.split(" & "):
        if found := _COMPARISON.fullmatch(part):
            from mcsim.data import split_list

            comparisons.append((found[1], list(map(_typed, split_list(found[2])))))
    return comparisons


def _add(where: dict[str, Any], name: str, wanted: Any) -> None:
    """Add a condition. Beside a comparison both must hold; other values replace earlier ones."""
    if name in where and (is_comparison(wanted) or is_comparison(where[name])):
        parts = []
        for each in (where[name], wanted):
            parts.append(each if is_comparison(each) else f"=={_listed(as_list(each))}")
        wanted = " & ".join(parts)
    where[name] = wanted


def _listed(values: Any) -> str:
    texts = []
    for text in map(label_text, values):
        texts.append(f'"{text}"' if "," in text else text)
    return ",".join(texts)


def _typed(value: Any) -> Any:
    """Text as the number or the truth value that it spells, if any."""
    value = read_value(value)
    if not isinstance(value, str):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    try:
        return float(value)
    except ValueError:
        return value
