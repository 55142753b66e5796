"""From a file or a data frame to the arrays that a method takes.

`read_observations` opens the source, keeps the rows that meet the conditions, reads the requested
columns, drops the rows with a missing value and, for a panel, sorts the rest by unit and period.
Every row that is left out on the way is counted, so that the user can be told.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.data.conditions import Condition
from mcsim.data.formats import read_table
from mcsim.data.groups import (
    Grouping,
    group_rows,
    labels_of_codes,
    names_groups,
    read_group_labels,
    warn_of_missing_codes,
)
from mcsim.data.matching import rows_meeting
from mcsim.data.numerals import is_missing_number
from mcsim.data.panel import PanelIndex, PanelLayout, arrange
from mcsim.data.parse import not_a_number, read_labels, read_numbers
from mcsim.data.raw import Flags, Hints, RawTable, Rows, Sought, caution
from mcsim.data.summaries import check_summary_rows
from mcsim.errors import InputError, naming

_MOST_ROWS_KEPT = 100_000


@dataclass(frozen=True)
class Request:
    """The columns and rows to read from a file.

    Attributes
    ----------
    numbers, labels
        The columns to read as numbers, and as text.
    layout
        For a panel, the columns that identify its rows.
    conditions
        Only the rows that meet all of these are read.
    needed_if
        Maps a column to an indicator column. Where the indicator is 0 the first may be missing, as
        a wage is for someone who does not work.
    groups
        The columns to read as a `Grouping`.
    may_be_groups
        Those of `numbers` that are read as a `Grouping` instead if they hold words.
    allows_summaries
        Whether rows of totals or means are wanted, as in a table of results.
    """

    numbers: Sequence[str]
    labels: Sequence[str] = ()
    layout: PanelLayout | None = None
    conditions: Sequence[Condition] = ()
    needed_if: Mapping[str, str] = field(default_factory=dict)
    groups: Sequence[str] = ()
    may_be_groups: Sequence[str] = ()
    allows_summaries: bool = False

    @property
    def identifiers(self) -> tuple[str, ...]:
        """The unit and time columns, if any."""
        if self.layout is None:
            return ()
        return self.layout.unit, self.layout.time


@dataclass(frozen=True)
class Observations:
    """The values that were read from a file, and an account of the rows that were left out.

    Attributes
    ----------
    columns
        The values by their requested names, of shape (n,), or (units, periods) for a panel.
    groups
        The columns that were read as groups, by their requested names.
    table, rows
        The table that they came from, and its row behind each value, in the same shape. That of a
        text file with more than 100,000 rows has let go of its entries, to leave room for a fit.
    panel
        For a panel, the labels of its units and periods.
    outside, missing, incomplete
        The numbers of rows that failed a condition, lacked a value, or whose unit lacked a period.
    lacking
        The columns that had missing values.
    value_labels
        For each column of numbers that are codes, the labels of those that have one.
    """

    columns: Mapping[str, NDArray[Any]]
    table: RawTable
    rows: Rows
    panel: PanelIndex | None
    outside: int
    missing: int
    incomplete: int
    lacking: Sequence[str]
    groups: Mapping[str, Grouping]
    value_labels: Mapping[str, Mapping[float, str]]

    @property
    def ignored(self) -> int:
        """The number of the file's lines that are neither the header nor rows of the table."""
        return sum(each.lines for each in self.table.ignored)

    @property
    def guesses(self) -> Sequence[str]:
        """All that was assumed in reading the file, beyond what holds for a plain CSV."""
        return self.table.notes

    def account(self) -> str:
        """The rows used and left out, in words."""
        text = f"{self.rows.size} used; {self.missing} dropped for missing values"
        if self.lacking:
            text += f" in {', '.join(self.lacking)}"
        if self.incomplete:
            text += f"; {self.incomplete} dropped with incomplete units"
        if self.outside:
            text += f"; {self.outside} outside the subsample"
        if self.ignored:
            reasons = "; ".join(each.reason for each in self.table.ignored)
            text += f"; {self.ignored} other line(s) ignored ({reasons})"
        return text


def read_observations(source: Any, request: Request, hints: Hints) -> Observations:
    """Read the requested columns from a file's path, a data frame or a mapping of columns."""
    labels = [*request.labels, *request.identifiers, *request.groups]
    wanted = [*request.numbers, *labels]
    values: list[str] = []
    for condition in request.conditions:
        wanted.append(condition.column)
        values.extend(condition.values)
    file_name = None
    if isinstance(source, str | os.PathLike):
        file_name = os.fspath(source)

    with naming(file_name):
        try:
            table = read_table(source, Sought(wanted, labels, values), hints)
            for name in wanted:
                table.find(name)  # an unknown column is reported before any mistake in the rows
            if len(table) == 0:
                raise InputError("there are no rows below the column names")
            return _select(table, request)
        except MemoryError:
            raise InputError(
                "it does not fit in this machine's memory; save only the columns and rows that "
                "you need"
            ) from None


def _select(table: RawTable, request: Request) -> Observations:
    """The requested columns in the rows that meet the conditions and lack no value."""
    rows, absent = _apply_conditions(table, request)
    labels, numbers = _read_columns(table, request, rows, _any(absent, len(rows)))
    for name, texts in labels.items():
        absent[name] = absent.get(name, False) | (texts == "")
    for name, values in numbers.items():
        absent[name] = absent.get(name, False) | np.isnan(values)
    for name, indicator in request.needed_if.items():
        absent[name] &= numbers[indicator] != 0
    dropped = _any(absent, len(rows))
    if dropped.all():
        worst = max(absent, key=lambda name: absent[name].sum())
        raise InputError(
            f"every row has a missing value; column {worst!r} has {absent[worst].sum()} of "
            f"{len(rows)}"
        )
    if not request.allows_summaries:
        check_summary_rows(table, rows, ~dropped, list(numbers.values()))
    _check_unnamed_rows(table, request, rows, absent)
    _warn_of_idle_marks(table)

    if request.layout is None:
        panel = None
        used = rows[~dropped]
    else:
        panel = _as_panel(table, rows, request.layout, absent)
        used = panel.rows
    positions = np.searchsorted(rows, used)
    groups = {}
    for name, texts in labels.items():
        if name in request.groups or (name in request.numbers and name not in numbers):
            groups[name] = group_rows(table, table.find(name), used, texts[positions])
    value_labels = {}
    for name in numbers:
        if found := labels_of_codes(table, table.find(name), used.ravel()):
            value_labels[name] = found
            table.note(f"{name!r} gives its codes, not its value labels")
            warn_of_missing_codes(name, numbers[name][positions], found)
    if table.first_rows and len(table) > _MOST_ROWS_KEPT:
        table = replace(table, columns=(), parsed={})
    return Observations(
        columns={name: values[positions] for name, values in (labels | numbers).items()},
        table=table,
        rows=used,
        panel=panel,
        outside=len(table) - len(rows),
        missing=int(dropped.sum()),
        incomplete=int((~dropped).sum()) - used.size,
        lacking=[name for name, flags in absent.items() if flags.any()],
        groups=groups,
        value_labels=value_labels,
    )


def _any(flags: Mapping[str, Flags], count: int) -> Flags:
    """Which of that many rows are flagged in any column."""
    found = np.zeros(count, dtype=bool)
    for each in flags.values():
        found |= each
    return found


def _read_columns(
    table: RawTable, request: Request, rows: Rows, excused: Flags
) -> tuple[dict[str, NDArray[Any]], dict[str, NDArray[Any]]]:
    """The labels and the numbers in some rows. Those that are `excused` may hold anything."""
    labels, numbers = {}, {}
    for name in (*request.labels, *request.identifiers, *request.groups):
        labels[name] = read_group_labels(table, table.find(name), rows)
    for name in request.numbers:
        column = table.find(name)
        if name in request.may_be_groups and names_groups(table, column, rows[~excused]):
            labels[name] = read_labels(table, column, rows)
        else:
            numbers[name] = read_numbers(table, column, rows, excused)
    return labels, numbers


def _apply_conditions(table: RawTable, request: Request) -> tuple[Rows, dict[str, Flags]]:
    """The rows that fail no condition, and for each column tested, which of them lack its value.

    A row whose value is missing is kept here, so that it counts as missing and not as outside.
    Text among numbers is refused only in a row that the other columns would have let through.
    """
    rows = np.arange(len(table))
    absent: dict[str, Flags] = {}
    unreadable: dict[str, Flags] = {}
    with_names = set(map(table.find, (*request.labels, *request.identifiers[:1], *request.groups)))
    for condition in request.conditions:
        meets, lacks_value, unreadable[condition.column] = rows_meeting(
            condition, table, rows, holds_names=table.find(condition.column) in with_names
        )
        if not (meets & ~lacks_value).any():
            raise InputError(f"the condition {condition} leaves no row")
        absent[condition.column] = lacks_value
        kept = meets | lacks_value
        rows = rows[kept]
        for name in absent:
            absent[name], unreadable[name] = absent[name][kept], unreadable[name][kept]

    is_empty = _any({name: absent[name] & ~unreadable[name] for name in absent}, len(rows))
    for name, flags in unreadable.items():
        if (flags & ~is_empty).any():
            raise not_a_number(table, table.find(name), rows[(flags & ~is_empty).argmax()])
    return rows, absent


def _check_unnamed_rows(
    table: RawTable, request: Request, rows: Rows, absent: Mapping[str, Flags]
) -> None:
    """Speak up if rows are dropped only for want of a label, as below cells that were merged."""
    complete = int((~_any(absent, len(rows))).sum())
    for name in dict.fromkeys([*request.identifiers, *request.groups]):
        others = {other: flags for other, flags in absent.items() if other != name}
        unnamed = absent[name] & ~_any(others, len(rows))
        count = int(unnamed.sum())
        if count == 0:
            continue
        place = table.place(rows[unnamed.argmax()])
        message = f"{count} row(s) have all their values but no {name}, the first in {place}"
        remedy = "if a name holds for the rows below it, as with merged cells, repeat it in each"
        if name in request.identifiers and count >= complete:
            raise InputError(f"{message}; {remedy}")
        if name in request.identifiers or count >= complete:
            caution(f"{message}, and are dropped; {remedy}")


def _warn_of_idle_marks(table: RawTable) -> None:
    """Warn of codes and words that may be mistyped. A dash that is not there does no harm."""
    idle = []
    for mark in table.hints.missing:
        is_plain = is_missing_number(mark) or not any(map(str.isalnum, mark))
        if mark not in table.marks_found and not is_plain:
            idle.append(mark)
    if idle:
        caution(f"--missing names {', '.join(idle)}, which none of the columns in use has")


def _as_panel(
    table: RawTable, rows: Rows, layout: PanelLayout, absent: Mapping[str, Flags]
) -> PanelIndex:
    """Arrange the rows that have a unit and a period. `absent` flags missing values by column."""
    gaps = {}
    for name, flags in absent.items():
        column = table.find(name)
        for row in rows[flags].tolist():
            gaps[row] = column
    unplaced = absent[layout.unit] | absent[layout.time]
    return arrange(table, rows[~unplaced], layout, gaps)
