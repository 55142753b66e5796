"""From a file or a data frame to the arrays that a method takes.

`read_observations` opens the source, keeps the rows that meet the conditions, reads the requested
columns, drops the rows with a missing value and, for a panel, sorts the rest by unit and period.
Every row that is left out on the way is counted, so that the user can be told.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.data.conditions import Condition, Flags
from mcsim.data.formats import read_table
from mcsim.data.panel import PanelIndex, PanelLayout, arrange
from mcsim.data.parse import read_labels, read_numbers
from mcsim.data.raw import Hints, RawTable, Rows, name_key
from mcsim.errors import InputError, naming

_TOTALS_LABEL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?")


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
    """

    numbers: Sequence[str]
    labels: Sequence[str] = ()
    layout: PanelLayout | None = None
    conditions: Sequence[Condition] = ()
    needed_if: Mapping[str, str] = field(default_factory=dict)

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
    table, rows
        The table that they came from, and its row behind each value, in the same shape.
    panel
        For a panel, the labels of its units and periods.
    outside, missing, incomplete
        The numbers of rows that failed a condition, lacked a value, or whose unit lacked a period.
    lacking
        The columns that had missing values.
    """

    columns: Mapping[str, NDArray[Any]]
    table: RawTable
    rows: Rows
    panel: PanelIndex | None
    outside: int
    missing: int
    incomplete: int
    lacking: Sequence[str]

    def account(self) -> str:
        """The rows used and left out, in words."""
        text = f"{self.rows.size} used; {self.missing} dropped for missing values"
        if self.lacking:
            text += f" in {', '.join(self.lacking)}"
        if self.incomplete:
            text += f"; {self.incomplete} dropped with incomplete units"
        if self.outside:
            text += f"; {self.outside} outside the subsample"
        return text


def read_observations(source: Any, request: Request, hints: Hints) -> Observations:
    """Read the requested columns from a file's path, a data frame or a mapping of columns."""
    wanted = [*request.numbers, *request.labels, *request.identifiers]
    values: list[str] = []
    for condition in request.conditions:
        wanted.append(condition.column)
        values.extend(condition.values)
    file_name = None
    if isinstance(source, str | os.PathLike):
        file_name = os.fspath(source)

    with naming(file_name):
        table = read_table(source, wanted, hints, values)
        for name in wanted:
            table.find(name)  # an unknown column is reported before any mistake in the rows
        if len(table) == 0:
            raise InputError("there are no rows below the column names")
        return _select(table, request)


def _select(table: RawTable, request: Request) -> Observations:
    """The requested columns in the rows that meet the conditions and lack no value."""
    rows, absent = _apply_conditions(table, request.conditions)
    columns: dict[str, NDArray[Any]] = {}
    for name in (*request.labels, *request.identifiers):
        columns[name] = read_labels(table, table.find(name), rows)
        absent[name] = columns[name] == ""
    for name in request.numbers:
        columns[name] = read_numbers(table, table.find(name), rows)
        absent[name] = np.isnan(columns[name])
    _refuse_row_of_totals(table, rows, [columns[name] for name in request.numbers])

    for name, indicator in request.needed_if.items():
        absent[name] &= columns[indicator] != 0
    dropped = np.any(list(absent.values()), axis=0)
    if dropped.all():
        worst = max(absent, key=lambda name: absent[name].sum())
        raise InputError(
            f"every row has a missing value; column {worst!r} has {absent[worst].sum()} of "
            f"{len(rows)}"
        )

    if request.layout is None:
        panel = None
        used = rows[~dropped]
    else:
        panel = _as_panel(table, rows, request.layout, absent)
        used = panel.rows
    positions = np.searchsorted(rows, used)
    return Observations(
        columns={name: values[positions] for name, values in columns.items()},
        table=table,
        rows=used,
        panel=panel,
        outside=len(table) - len(rows),
        missing=int(dropped.sum()),
        incomplete=int((~dropped).sum()) - used.size,
        lacking=[name for name, flags in absent.items() if flags.any()],
    )


def _apply_conditions(
    table: RawTable, conditions: Sequence[Condition]
) -> tuple[Rows, dict[str, Flags]]:
    """The rows that fail no condition, and for each column tested, which of them lack its value.

    A row whose value is missing is kept here, so that it counts as missing and not as outside.
    """
    rows = np.arange(len(table))
    absent: dict[str, Flags] = {}
    for condition in conditions:
        meets, lacks_value = condition.test(table, rows)
        if not (meets & ~lacks_value).any():
            shown = f"{condition.column}{condition.relation}{','.join(condition.values)}"
            raise InputError(f"the condition {shown} leaves no row")
        absent[condition.column] = lacks_value
        kept = meets | lacks_value
        rows = rows[kept]
        for name in absent:
            absent[name] = absent[name][kept]
    return rows, absent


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


def _refuse_row_of_totals(
    table: RawTable, rows: Rows, numbers: Sequence[NDArray[np.float64]]
) -> None:
    """Refuse a spreadsheet's last row of totals, which would pass for one more observation."""
    last = rows[-1]
    if last != len(table) - 1 or len(rows) < 4:
        return
    # A single column could end in its sum by chance.
    adds_up = len(numbers) > 1 and all(map(_ends_in_its_sum, numbers))
    if adds_up or _is_labelled_as_totals(table, last):
        raise InputError(
            f"{table.place(last)} looks like the totals of the rows above it, not an observation; "
            "delete it, or leave it out with --where"
        )


def _ends_in_its_sum(values: NDArray[np.float64]) -> bool:
    total = np.nansum(values[:-1])
    return bool(values[-1] != 0 and np.isclose(values[-1], total, rtol=1e-6, atol=0))


def _is_labelled_as_totals(table: RawTable, row: int) -> bool:
    """Whether the row has a word such as "Total" that no other row has in that column."""
    for entries in table.columns:
        entry = entries.iloc[row]
        if _TOTALS_LABEL.fullmatch(name_key(entry)) and (entries == entry).sum() == 1:
            return True
    return False
