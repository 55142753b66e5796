"""Conditions that pick rows, such as ``age>=25`` or ``region=north,south``.

`parse_conditions` turns the user's text into `Condition` objects. Each compares its column as
numbers if it can. Otherwise = and != compare labels, and < and > compare periods in time.
"""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.data import periods
from mcsim.data.parse import as_number, holds_numbers, read_labels, read_numbers
from mcsim.data.raw import RawTable, Rows, name_key, tidy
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
# An & or "and" splits the text only where another condition follows, so that R&D stays one value.
_AND = re.compile(r"(?:&&?|\sand\s)(?=(?:(?!\sand\s)[^<>=&])+[<>=])")
# An item in double quotes, in single quotes or bare, up to the next comma.
_LIST_ITEM = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))\s*(?:,|$)""")


@dataclass(frozen=True)
class Condition:
    """A comparison of a column with a value. The relations = and != may have several values."""

    column: str
    relation: str
    values: tuple[str, ...]

    def test(self, table: RawTable, rows: Rows) -> tuple[Flags, Flags]:
        """For each row: whether it meets the condition, and whether its value is missing."""
        column = table.find(self.column)
        numbers = [as_number(value) for value in self.values]
        if None not in numbers and holds_numbers(table, column) and not _has_dates(table, column):
            return self._test_numbers(table, column, rows, numbers)
        return self._test_labels(table, column, rows)

    def _test_numbers(
        self, table: RawTable, column: int, rows: Rows, numbers: list[float | None]
    ) -> tuple[Flags, Flags]:
        values = read_numbers(table, column, rows)
        # In single precision, which is Stata's default, 0.1 must still equal 0.1.
        is_single = table.columns[column].dtype == np.float32
        wanted = np.array(numbers, dtype=np.float32 if is_single else np.float64)
        if self.relation in _ORDERINGS:
            meets = _ORDERINGS[self.relation](values, wanted[0])
        elif self.relation == "=":
            meets = np.isin(values, wanted)
        else:
            meets = ~np.isin(values, wanted)
        return meets, np.isnan(values)

    def _test_labels(self, table: RawTable, column: int, rows: Rows) -> tuple[Flags, Flags]:
        labels = read_labels(table, column, rows)
        # From the whole column, so that a value is not unknown because an earlier condition
        # has removed its rows.
        known = sorted(set(read_labels(table, column, np.arange(len(table)))) - {""})
        if self.relation in _ORDERINGS:
            chosen = self._labels_in_range(known, table.hints.dates)
        else:
            chosen = self._labels_named(known)
        meets = np.array([label in chosen for label in labels], dtype=bool)
        if self.relation == "!=":
            meets = ~meets
        return meets, labels == ""

    def _labels_named(self, known: list[str]) -> set[str]:
        """The labels that equal one of the values, whatever their case and padding."""
        chosen = set()
        for value in self.values:
            key = name_key(value)
            alike = [label for label in known if name_key(label) == key]
            if not alike:
                raise unknown(f"value of {self.column}", value, known)
            chosen.update(alike)
        return chosen

    def _labels_in_range(self, known: list[str], order: str | None) -> set[str]:
        """The labels before or after the period that is the condition's value.

        The labels and the value may each be understood in several ways. All must agree.
        """
        outcomes = []
        for chronology in periods.chronologies(known, order):
            for limit in periods.chronologies(self.values, order or chronology.order):
                if limit.kind in (chronology.kind, periods.NUMBER):  # a number may be a year
                    outcomes.append((chronology, self._compare(known, chronology, limit.keys[0])))
        if not outcomes:
            example = f", such as {known[0]!r}," if known else ""
            raise InputError(
                f"the values of {self.column}{example} and {self.values[0]!r} are not numbers or "
                f"periods of one kind, so {self.relation} cannot compare them"
            )

        first, chosen = outcomes[0]
        for chronology, also_chosen in outcomes[1:]:
            if also_chosen == chosen:
                continue
            if chronology is first:
                raise InputError(f"{self.values[0]!r} is ambiguous; write it like 2020-01-31")
            raise periods.ambiguity_error(known, first, chronology)
        return chosen

    def _compare(
        self, known: list[str], chronology: periods.Chronology, limit: periods.TimeKey
    ) -> set[str]:
        """The labels in the relation to a limit, compared to the coarser of their precisions."""
        if limit[3:] == (0,):  # a day without a time is the whole day
            limit = limit[:3]
        precision = min(len(key) for key in [limit, *chronology.keys])
        holds = _ORDERINGS[self.relation]
        chosen = set()
        for label, key in zip(known, chronology.keys, strict=True):
            if holds(key[:precision], limit[:precision]):
                chosen.add(label)
        return chosen


def parse_conditions(where: Where) -> list[Condition]:
    """Conditions from text, or from a mapping of columns to a value or a list of values.

    Examples
    --------
    >>> parse_conditions("age >= 25 & region == 'north'")[1]
    Condition(column='region', relation='=', values=('north',))
    """
    if where is None:
        return []
    conditions = []
    if isinstance(where, Mapping):
        for name, value in where.items():
            values = np.atleast_1d(value).tolist()
            conditions.append(Condition(str(name), "=", tuple(map(str, values))))
        return conditions

    texts = [where] if isinstance(where, str) else list(where)
    if not all(isinstance(text, str) for text in texts):
        raise InputError("where takes conditions as text, such as 'age>=25', or a mapping")
    for text in texts:
        for part in _AND.split(text):
            conditions.append(_parse_condition(part.strip()))
    return conditions


def split_list(text: str) -> list[str]:
    """The items of a comma-separated list. An item in quotes may itself have a comma.

    Examples
    --------
    >>> split_list('a, "b, c"')
    ['a', 'b, c']
    """
    items = []
    for in_double_quotes, in_single_quotes, bare in _LIST_ITEM.findall(text):
        item = tidy(in_double_quotes or in_single_quotes or bare)
        if item:
            items.append(item)
    return items


def _parse_condition(text: str) -> Condition:
    found = _CONDITION.fullmatch(text)
    if found:
        column, relation, listed = found.groups()
        values = split_list(listed)
        if len(values) == 1 or (values and relation not in _ORDERINGS):
            return Condition(tidy(column), relation.replace("==", "="), tuple(values))
    raise InputError(
        f"{text!r} is not a condition; write one like kids=0, 'age>=25' or "
        "region=north,south, and join several with &"
    )


def _has_dates(table: RawTable, column: int) -> bool:
    """Whether Stata's codes stand for dates, so that 2020 means the year and not the code."""
    return column in table.shown and table.shown[column].dtype.kind == "M"
