"""Conditions that pick a subsample, such as ``age>=25`` or ``region=north,south``."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.data import periods
from mcsim.data.cells import as_number, holds_numbers, read_labels, read_numbers
from mcsim.data.table import Rows, Table, name_key, tidy
from mcsim.errors import InputError, unknown

Where: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None
Flags: TypeAlias = NDArray[np.bool_]

_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_CONDITION = re.compile(r"([^<>=!]+)(<=|>=|==|!=|=|<|>)([^<>=]+)")
# Only where another condition follows, so that R&D stays one value.
_AND = re.compile(r"(?:&&?|\sand\s)(?=(?:(?!\sand\s)[^<>=&])+[<>=])")


@dataclass(frozen=True)
class Condition:
    """A column, a relation, and the value or, for = and !=, values that it is held against."""

    column: str
    relation: str
    values: tuple[str, ...]

    def test(self, table: Table, rows: Rows) -> tuple[Flags, Flags]:
        """Whether each row meets the condition, and whether the value to tell by is missing."""
        column = table.find(self.column)
        numbers = [as_number(value) for value in self.values]
        if None not in numbers and holds_numbers(table, column) and not _has_dates(table, column):
            values = read_numbers(table, column, rows)
            # In single precision, which is Stata's default, 0.1 must still equal 0.1.
            single = table.columns[column].dtype == np.float32
            wanted = np.array(numbers, dtype=np.float32 if single else np.float64)
            if self.relation in _ORDERINGS:
                return _ORDERINGS[self.relation](values, wanted[0]), np.isnan(values)
            return np.isin(values, wanted) == (self.relation == "="), np.isnan(values)
        labels = read_labels(table, column, rows)
        known = sorted(set(read_labels(table, column, np.arange(len(table)))) - {""})
        if self.relation in _ORDERINGS:
            chosen = self._in_time(known, table.hints.dates)
        else:
            chosen = {label for value in self.values for label in self._spellings(value, known)}
        meets = np.array([label in chosen for label in labels], dtype=bool)
        return meets != (self.relation == "!="), labels == ""

    def _spellings(self, value: str, known: list[str]) -> list[str]:
        alike = [label for label in known if name_key(label) == name_key(value)]
        if not alike:
            raise unknown(f"value of {self.column}", value, known)
        return alike

    def _in_time(self, known: list[str], order: str | None) -> set[str]:
        """The labels before or after a period, to the precision with which that is given."""
        outcomes = [
            (own, self._compare(known, own, limit.keys[0]))
            for own in periods.readings(known, order)
            for limit in _like(periods.readings(self.values, order or own.order), own)
        ]
        if not outcomes:
            example = f", such as {known[0]!r}," if known else ""
            raise InputError(
                f"the values of {self.column}{example} and {self.values[0]!r} are not numbers or "
                f"periods of one kind, so {self.relation} cannot compare them"
            )
        (first, chosen), *others = outcomes
        for reading, other in others:
            if other != chosen and reading is first:
                raise InputError(f"{self.values[0]!r} is ambiguous; write it like 2020-01-31")
            if other != chosen:
                raise periods.ambiguity(known, first, reading)
        return chosen

    def _compare(self, known: list[str], own: periods.Reading, limit: periods.Key) -> set[str]:
        limit = limit[:3] if limit[3:] == (0,) else limit  # a day without a time is the whole day
        holds, length = _ORDERINGS[self.relation], min(len(limit), *map(len, own.keys))
        pairs = zip(known, own.keys, strict=True)
        return {label for label, key in pairs if holds(key[:length], limit[:length])}


def parse_conditions(where: Where) -> list[Condition]:
    """Conditions from text, or from a mapping of columns to a value or a list of values.

    Examples
    --------
    >>> parse_conditions("age >= 25 & region == 'north'")[1]
    Condition(column='region', relation='=', values=('north',))
    """
    if isinstance(where, Mapping):
        return [
            Condition(str(name), "=", tuple(map(str, np.atleast_1d(value).tolist())))
            for name, value in where.items()
        ]
    texts = [where] if isinstance(where, str) else list(() if where is None else where)
    if not all(isinstance(text, str) for text in texts):
        raise InputError("where takes conditions as text, such as 'age>=25', or a mapping")
    return [_parse(part) for text in texts for part in _AND.split(text)]


def split_list(text: str) -> list[str]:
    """The items between commas; quotes protect an item that has one.

    Examples
    --------
    >>> split_list('a, "b, c"')
    ['a', 'b, c']
    """
    items = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))\s*(?:,|$)""", text)
    return [item for parts in items if (item := tidy("".join(parts)))]


def _parse(text: str) -> Condition:
    found = _CONDITION.fullmatch(text.strip())
    values = tuple(split_list(found[3])) if found else ()
    if not found or not values or (len(values) > 1 and found[2] in _ORDERINGS):
        raise InputError(
            f"{text.strip()!r} is not a condition; write one like kids=0, 'age>=25' or "
            "region=north,south, and join several with &"
        )
    return Condition(tidy(found[1]), found[2].replace("==", "="), values)


def _has_dates(table: Table, column: int) -> bool:
    """Whether Stata's codes stand for dates, so that 2020 means the year and not the code."""
    return column in table.shown and table.shown[column].dtype.kind == "M"


def _like(limits: list[periods.Reading], own: periods.Reading) -> list[periods.Reading]:
    """The readings of a limit that a column can be compared with; a number may be its year."""
    return [each for each in limits if each.kind in (own.kind, periods.NUMBER)]
