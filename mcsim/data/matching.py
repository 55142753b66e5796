"""Which rows meet a condition. The column and the user's value must be compared in the same terms.

Numbers are compared as numbers. A column with value labels is compared by code or by label, and one
of Stata's dates by code, year or date, whichever the value is. Otherwise = and != compare labels,
and < and > compare periods in time, by the column's own clock.
"""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcsim.data import periods
from mcsim.data.conditions import Condition
from mcsim.data.numerals import as_label, as_number
from mcsim.data.parse import as_stored, holds_numbers, read_labels, try_numbers
from mcsim.data.raw import Flags, RawTable, Rows, caution, name_key
from mcsim.errors import InputError, unknown

# Each value of != is matched as for =, and the rows that match none are kept.
_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.eq,
}
_YEARS = range(1800, 2201)
_YEAR_FIRST = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")
_STATA_FUNCTION = re.compile(r"t[cdwmqh]\((.*)\)")
_PART_OF_A_YEAR = re.compile(r"(\d{4})[- ]?(q[1-4]|h[12]|w(?:[1-4]?[1-9]|[1-5]0|5[12]|0[1-9]))")
_ZONE = re.compile(r"(?<=\d\d:\d\d)((?::\d\d)?(?:\.\d+)?) ?(?:z|utc|[+-]\d\d(?::?\d\d)?)$", re.I)


def rows_meeting(
    condition: Condition, table: RawTable, rows: Rows, *, holds_names: bool
) -> tuple[Flags, Flags, Flags]:
    """For each row: whether it meets the condition, lacks a value, or has an unreadable one.

    `holds_names` says that the column names units or groups, so that 1.1 and 1.10 may be two.
    """
    column = table.find(condition.column)
    unreadable = np.zeros(len(rows), dtype=bool)
    if _is_about_numbers(condition, table, column):
        values, unreadable = try_numbers(table, column, rows)
        lacks = np.isnan(values)
        matches = []
        for text in condition.values:
            matching = _match_numbers(condition, table, column, values, text)
            if condition.relation in ("=", "!="):
                _tell_spellings_apart(table, column, rows, matching, text, holds_names)
            matches.append(matching)
        _warn_of_decimal_comma(condition, table, column, values)
    else:
        # The whole column, so that a value is not unknown because an earlier condition has
        # removed its rows.
        compared = _ComparedColumn(condition, table, column)
        lacks = compared.labels[rows] == ""
        matches = [compared.match(text)[rows] for text in condition.values]

    meets = np.logical_or.reduce(matches)
    if condition.relation in ("=", "!="):
        for text, matching in zip(condition.values, matches, strict=True):
            if not matching.any():
                table.note(f"no row has {condition.column}={text}")
    return ~meets if condition.relation == "!=" else meets, lacks, unreadable


def _is_about_numbers(condition: Condition, table: RawTable, column: int) -> bool:
    if column in table.shown or any(as_number(text) is None for text in condition.values):
        return False
    texts = [text for text in map(as_label, table.glimpse(column)) if text]
    are_months = bool(texts) and all(map(periods.MONTH_AND_YEAR.fullmatch, texts))
    return holds_numbers(table, column) and not are_months


def _tell_spellings_apart(
    table: RawTable, column: int, rows: Rows, matching: Flags, text: str, holds_names: bool
) -> None:
    """Where a number matches codes such as 1.1 and 1.10, narrow the match to its own, or warn."""
    if column not in table.text_columns() or table.columns[column].dtype.kind != "O":
        return
    labels = read_labels(table, column, rows[matching])
    spellings = sorted(set(labels))
    if len(spellings) < 2:
        return
    if holds_names and text in spellings:
        matching[matching] = labels == text
    else:
        caution(f"in column {table.title(column)!r}, {text} matches {' and '.join(spellings)}")


def _warn_of_decimal_comma(condition: Condition, table: RawTable, column: int, values: Any) -> None:
    number = as_number(".".join(condition.values)) if len(condition.values) == 2 else None
    if number is None or number.is_integer():
        return
    if (values == as_stored(table, column, values, number)).any():
        caution(
            f"{condition} is read as a list, of {' and '.join(condition.values)}; for the one "
            f"number, write {number}"
        )


def _match_numbers(
    condition: Condition, table: RawTable, column: int, values: Any, text: str
) -> Flags:
    number = as_number(text)
    assert number is not None
    limit = as_stored(table, column, values, number)
    return np.asarray(_RELATIONS[condition.relation](values, limit), dtype=bool)


class _ComparedColumn:
    """A whole column of labels or dates, and the condition that it is tested by."""

    def __init__(self, condition: Condition, table: RawTable, column: int) -> None:
        self.condition, self.table, self.column = condition, table, column
        self.name, self.holds = condition.column, _RELATIONS[condition.relation]
        self.is_ordering = condition.relation not in ("=", "!=")
        self.labels = read_labels(table, column, np.arange(len(table)))
        self.known = sorted(set(self.labels) - {""})

    def match(self, text: str) -> Flags:
        """Which rows are in the condition's relation to one of its values."""
        shown = self.table.shown.get(self.column)
        if shown is not None and shown.dtype.kind == "M":
            return self._match_coded_dates(shown, text)
        number = as_number(text)
        if shown is not None and number is not None:
            return self._match_code_or_label(text, number)
        return self._match_labels(text)

    def _rows_with(self, labels: Sequence[str]) -> Flags:
        return np.asarray(pd.Series(self.labels, dtype=object).isin(labels))

    def _codes(self) -> Any:
        return try_numbers(self.table, self.column, np.arange(len(self.table)))[0]

    def _match_codes(self, text: str) -> Flags:
        return _match_numbers(self.condition, self.table, self.column, self._codes(), text)

    def _match_code_or_label(self, text: str, number: float) -> Flags:
        """A number may be a code, or a label such as 2020. It is the one that the column has."""
        by_code = self._match_codes(text)
        numbers = {}
        for label in self.known:
            if (value := as_number(label)) is not None:
                numbers[label] = value
        codes = self._codes()
        as_numbers = pd.Series(self.labels, dtype=object).map(numbers).to_numpy(dtype=float)
        if not (np.abs(as_numbers - codes) > 1e-6 * np.abs(codes)).any():
            return by_code  # a label is a word, or else its own code

        by_label = np.asarray(self.holds(as_numbers, number), dtype=bool)
        if self.is_ordering:
            from_code, from_label = _distance(number, codes), _distance(number, as_numbers)
        else:
            from_code, from_label = float(not by_code.any()), float(not by_label.any())
        if from_label < from_code:
            if self.is_ordering and len(numbers) < len(self.known):
                raise InputError(
                    f"some labels of {self.name} are not numbers, so {text} cannot be compared "
                    "with them; give a code, or list the labels after ="
                )
            self.table.note(f"{text} is a label of {self.name!r}, not a code")
            return by_label
        self.table.note(f"{text} is a code of {self.name!r}, not a label")
        if from_label == from_code and not np.array_equal(by_code, by_label):
            caution(
                f"{text} could be a code or a label of {self.name!r}, and these pick different "
                "rows; it is taken as a code, as Stata does"
            )
        return by_code

    def _match_coded_dates(self, dates: pd.Series, text: str) -> Flags:
        """Stata's dates, against a year, a code, a date, or a part of a year such as 2000q1."""
        text = _STATA_FUNCTION.sub(r"\1", text.lower())
        if part := _PART_OF_A_YEAR.fullmatch(text):
            year, letter, count = int(part[1]), part[2][0], int(part[2][1:])
            own_count = {
                "q": dates.dt.quarter,
                "h": (dates.dt.quarter + 1) // 2,
                "w": ((dates.dt.day_of_year + 6) // 7).clip(upper=52),  # as Stata counts weeks
            }[letter]
            return np.asarray(self.holds(100 * dates.dt.year + own_count, 100 * year + count))

        number = as_number(text)
        if number is None:
            return self._match_labels(text)
        from_code = _distance(number, self._codes())
        from_year = _distance(number, dates.dt.year.to_numpy(dtype=float))
        if from_code > 0 and _YEAR_FIRST.fullmatch(text):
            return self._match_labels(text)
        if number not in _YEARS or from_code == 0 < from_year:
            self.table.note(f"{text} is Stata's code of a date in {self.name!r}")
            return self._match_codes(text)
        self.table.note(f"{text} is a year of {self.name!r}, not Stata's code of a date")
        return np.asarray(self.holds(dates.dt.year, number))

    def _match_labels(self, text: str) -> Flags:
        """The rows with the value as their label, in any case, or in relation to it in time."""
        if self.is_ordering:
            chosen = self._labels_in_time(text)
            if chosen is None:
                example = f", such as {self.known[0]!r}," if self.known else ""
                raise InputError(
                    f"the values of {self.name}{example} and {text!r} are not numbers or periods "
                    f"of one kind, so {self.condition.relation} cannot compare them"
                )
            return self._rows_with(chosen)

        key = name_key(text)
        chosen = [label for label in self.known if name_key(label) == key]
        chosen = chosen or self._labels_in_time(text)
        if not chosen:
            raise unknown(f"value of {self.name}", text, self.known)
        return self._rows_with(chosen)

    def _labels_in_time(self, text: str) -> list[str] | None:
        """The labels in relation to a period; None if they cannot be compared with it.

        The labels and the value may each be understood in several ways. All must agree.
        """
        order, moments = self.table.hints.dates, self._on_the_clock_of(text)
        outcomes = []
        for chronology in periods.chronologies(moments, order):
            for limit in _limits(text, chronology, order):
                outcomes.append((chronology, self._compare(chronology, limit)))
        if not outcomes:
            return None

        first, chosen = outcomes[0]
        for chronology, also_chosen in outcomes[1:]:
            if also_chosen == chosen:
                continue
            if chronology is first:
                raise InputError(f"{text!r} is ambiguous; write it like 2020-01-31")
            raise periods.ambiguity_error(self.known, first, chronology)
        if order is None and (guess := periods.guessed_order(moments, first)):
            self.table.note(f"the dates in {self.name!r} {guess}")
        return chosen

    def _on_the_clock_of(self, text: str) -> list[str]:
        """The labels, without their time zone unless the value has one too."""
        local = [_ZONE.sub(r"\1", label) for label in self.known]
        if _ZONE.search(text) is None:
            if local != self.known:
                self.table.note(f"the times in {self.name!r} are compared in their own time zone")
            return local
        if local == self.known:
            raise InputError(f"{text!r} has a time zone, but {self.name} has none; leave it off")
        return self.known

    def _compare(self, chronology: periods.Chronology, limit: periods.TimeKey) -> list[str]:
        """The labels in the relation to a limit, compared to the coarser of their precisions."""
        precision = min(len(key) for key in [limit, *chronology.keys])
        chosen = []
        for label, key in zip(self.known, chronology.keys, strict=True):
            if self.holds(key[:precision], limit[:precision]):
                chosen.append(label)
        return chosen


def _limits(text: str, column: periods.Chronology, order: str | None) -> list[periods.TimeKey]:
    """The ways in which a value is a period of the same kind as a column's."""
    has_years = column.kind == periods.DATE or len(column.keys[0]) > 1
    compact = _YEAR_FIRST.fullmatch(text)
    limits = []
    for limit in periods.chronologies([text], order or column.order):
        key = limit.keys[0]
        if limit.kind == column.kind:
            limits.append(key if ":" in text else key[:3])  # a day without a time is the whole day
        elif compact and column.kind == periods.DATE:
            limits.append(tuple(int(part) for part in compact.groups() if part))
        elif limit.kind == periods.NUMBER and (not has_years or key[0] in range(1000, 3000)):
            limits.append(key)
    return limits


def _distance(number: float, values: Any) -> float:
    """How far a number is outside the range of some values; 0 within it."""
    present = values[~np.isnan(values)]
    return float(
        max(present.min(initial=np.inf) - number, number - present.max(initial=-np.inf), 0)
    )
