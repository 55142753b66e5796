"""From a file or a frame to the numbers that a method takes, with a count of what was left out."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.data.cells import read_labels, read_numbers
from mcsim.data.conditions import Condition
from mcsim.data.formats import read_table
from mcsim.data.panel import Layout, Panel, arrange
from mcsim.data.table import Hints, Rows, Table, name_key
from mcsim.errors import InputError, naming

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?")


@dataclass(frozen=True)
class Request:
    """What to read.

    Attributes
    ----------
    numbers, labels
        The columns to read as numbers, and as text.
    needed_if
        For a column that may be missing, the column that is 0 in those rows.
    """

    numbers: Sequence[str]
    labels: Sequence[str] = ()
    layout: Layout | None = None
    conditions: Sequence[Condition] = ()
    needed_if: Mapping[str, str] = field(default_factory=dict)

    @property
    def identifiers(self) -> tuple[str, ...]:
        """The unit and time columns, if any."""
        return (self.layout.unit, self.layout.time) if self.layout else ()


@dataclass(frozen=True)
class Sample:
    """Columns by their requested names, of shape (n,), or (units, periods) for a panel.

    Attributes
    ----------
    rows
        The table's row behind each value, in the same shape.
    outside, missing, incomplete
        The numbers of rows that failed a condition, lacked a value, or whose unit lacked a period.
    lacking
        The columns that had missing values.
    """

    columns: Mapping[str, NDArray[Any]]
    table: Table
    rows: Rows
    panel: Panel | None
    outside: int
    missing: int
    incomplete: int
    lacking: Sequence[str]

    def account(self) -> str:
        """The rows used and left out, in words."""
        lacking = f" in {', '.join(self.lacking)}" if self.lacking else ""
        parts = [
            f"{self.rows.size} used",
            f"{self.missing} dropped for missing values{lacking}",
            f"{self.incomplete} dropped with incomplete units" if self.incomplete else "",
            f"{self.outside} outside the subsample" if self.outside else "",
        ]
        return "; ".join(filter(None, parts))


def read_sample(source: Any, request: Request, hints: Hints) -> Sample:
    """Read a file, a data frame or a mapping of columns."""
    conditions = request.conditions
    wanted = [*request.numbers, *request.labels, *request.identifiers]
    wanted += [each.column for each in conditions]
    with naming(os.fspath(source) if isinstance(source, str | os.PathLike) else None):
        table = read_table(source, wanted, hints, [v for each in conditions for v in each.values])
        for name in wanted:
            table.find(name)
        if not len(table):
            raise InputError("there are no rows below the column names")
        return _select(table, request)


def _select(table: Table, request: Request) -> Sample:
    rows, absent = _subsample(table, request.conditions)
    columns: dict[str, NDArray[Any]] = {}
    for name in (*request.labels, *request.identifiers):
        columns[name] = read_labels(table, table.find(name), rows)
        absent[name] = columns[name] == ""
    for name in request.numbers:
        columns[name] = read_numbers(table, table.find(name), rows)
        absent[name] = np.isnan(columns[name])
    _check_last_row(table, rows, [columns[name] for name in request.numbers])
    for name, flag in request.needed_if.items():
        absent[name] &= columns[flag] != 0
    dropped = np.any(list(absent.values()), axis=0)
    if dropped.all():
        worst = max(absent, key=lambda name: absent[name].sum())
        raise InputError(
            f"every row has a missing value; column {worst!r} has {absent[worst].sum()} of "
            f"{len(rows)}"
        )
    used, panel = rows[~dropped], None
    if request.layout:
        gaps = {row: table.find(name) for name in absent for row in rows[absent[name]].tolist()}
        placed = ~(absent[request.layout.unit] | absent[request.layout.time])
        panel = arrange(table, rows[placed], request.layout, gaps)
        used = panel.rows
    positions = np.searchsorted(rows, used)
    return Sample(
        columns={name: values[positions] for name, values in columns.items()},
        table=table,
        rows=used,
        panel=panel,
        outside=len(table) - len(rows),
        missing=int(dropped.sum()),
        incomplete=int((~dropped).sum()) - used.size,
        lacking=[name for name, flags in absent.items() if flags.any()],
    )


def _subsample(
    table: Table, conditions: Sequence[Condition]
) -> tuple[Rows, dict[str, NDArray[np.bool_]]]:
    """The rows that fail no condition, and by column, which of them lack the value to tell by."""
    rows = np.arange(len(table))
    absent: dict[str, NDArray[np.bool_]] = {}
    for condition in conditions:
        meets, absent[condition.column] = condition.test(table, rows)
        kept = meets | absent[condition.column]
        if not (meets & ~absent[condition.column]).any():
            shown = f"{condition.column}{condition.relation}{','.join(condition.values)}"
            raise InputError(f"the condition {shown} leaves no row")
        rows, absent = rows[kept], {name: flags[kept] for name, flags in absent.items()}
    return rows, absent


def _check_last_row(table: Table, rows: Rows, numbers: Sequence[NDArray[np.float64]]) -> None:
    """A spreadsheet's row of totals would pass for one more observation."""
    last = rows[-1]
    if last != len(table) - 1 or len(rows) < 4:
        return
    is_named = any(
        _SUMMARY.fullmatch(name_key(cells.iloc[last])) and (cells == cells.iloc[last]).sum() == 1
        for cells in table.columns
    )
    adds_up = len(numbers) > 1 and all(
        each[-1] != 0 and np.isclose(each[-1], np.nansum(each[:-1]), rtol=1e-6, atol=0)
        for each in numbers
    )
    if is_named or adds_up:
        raise InputError(
            f"{table.place(last)} looks like the totals of the rows above it, not an observation; "
            "delete it, or leave it out with --where"
        )
