"""Arranging long rows as a balanced panel."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data import periods
from mcsim.data.cells import read_labels
from mcsim.data.table import Rows, Table
from mcsim.errors import InputError


@dataclass(frozen=True)
class Layout:
    """The columns that identify a panel's rows.

    Attributes
    ----------
    ordered
        Whether the order of the periods matters, so that labels without one are refused.
    drop_incomplete
        Whether to drop the units that lack a period, rather than refuse them.
    """

    unit: str
    time: str
    ordered: bool = True
    drop_incomplete: bool = False


@dataclass(frozen=True)
class Panel:
    """The row of each unit in each period, shape (units, periods), and their labels."""

    rows: Rows
    units: Sequence[str]
    periods: Sequence[str]


def arrange(table: Table, rows: Rows, layout: Layout, gaps: Mapping[int, int]) -> Panel:
    """Sort rows by unit and period, so that their order in the file changes nothing.

    `gaps` gives, for each row with a missing value, the column that lacks it. Those that lack
    their unit or period are not among `rows`.
    """
    unit_column, time_column = table.find(layout.unit), table.find(layout.time)
    if unit_column == time_column:
        raise InputError(f"the unit and the time cannot both be the column {layout.unit!r}")
    unit_labels = read_labels(table, unit_column, rows)
    units = sorted(set(unit_labels), key=_natural)
    unit = pd.Index(units).get_indexer(unit_labels)
    time, times = _number_periods(table, time_column, rows, layout.ordered)

    def describe(at_unit: int, at_time: int) -> str:
        return f"{layout.unit} {units[at_unit]!r} in {layout.time} {times[at_time]!r}"

    cell = unit * len(times) + time
    if (repeated := pd.Index(cell).duplicated()).any():
        second = int(repeated.argmax())
        first = int((cell == cell[second]).argmax())
        raise InputError(
            f"{table.place(rows[second])} is a duplicate of {table.place(rows[first])}: both are "
            f"{describe(unit[second], time[second])}; keep one of them"
        )
    whole = ~np.isin(rows, list(gaps))
    # A unit or a period with no complete row at all, such as the first of a lag, simply drops out.
    used = np.unique(time[whole])
    counts = np.bincount(unit[whole], minlength=len(units))
    short = np.flatnonzero((counts > 0) & (counts < len(used)))
    complete = np.flatnonzero(counts == len(used))
    if short.size and not (layout.drop_incomplete and complete.size):
        lacking = int(np.setdiff1d(used, time[whole & (unit == short[0])])[0])
        cause = f"there is no row for {describe(short[0], lacking)}"
        for row in sorted(set(gaps).difference(rows.tolist()))[:1]:
            cause += f", and {table.place(row)} has no unit or no period"
        for row in rows[cell == short[0] * len(times) + lacking]:
            cause = f"{table.place(row, gaps[row])} has no value for {describe(short[0], lacking)}"
        remedy = "--drop-incomplete leaves them out" if complete.size else "pick periods by --where"
        raise InputError(
            f"the panel is unbalanced: {cause}. {short.size} of {short.size + complete.size} "
            f"units lack some of the {len(used)} periods; {remedy}"
        )
    kept = whole & np.isin(unit, complete)
    grid = rows[kept][np.argsort(cell[kept])].reshape(len(complete), len(used))
    return Panel(grid, [units[at] for at in complete], [times[at] for at in used])


def _number_periods(
    table: Table, column: int, rows: Rows, ordered: bool
) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's period, counted from 0, and the periods' labels."""
    codes, distinct = pd.factorize(read_labels(table, column, rows))
    labels, firsts = list(distinct), rows[np.unique(codes, return_index=True)[1]]
    cells = table.columns[column].iloc[firsts]
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
        ranks = np.unique(cells.cat.codes, return_inverse=True)[1].tolist()
    elif column in table.shown and table.shown[column].dtype != cells.dtype:  # Stata's codes
        ranks = np.unique(cells.to_numpy(), return_inverse=True)[1].tolist()
    else:
        try:
            ranks = _ranks(labels, table.hints.dates, ordered)
        except InputError as error:
            raise InputError(f"column {table.names[column]!r}: {error}") from None
    names = dict(zip(ranks, labels, strict=True))
    return np.array(ranks, dtype=np.intp)[codes], [names[rank] for rank in sorted(names)]


def _ranks(labels: list[str], order: str | None, ordered: bool) -> list[int]:
    readings = periods.readings(labels, order)
    for other in readings[1:]:
        if other.ranks() != readings[0].ranks():
            raise periods.ambiguity(labels, readings[0], other)
    if readings:
        return readings[0].ranks()
    if ordered and len(labels) > 1:
        odd = [label for label in labels if not periods.readings([label], order)] or labels
        raise InputError(
            f"the order of the periods matters, but {', '.join(map(repr, odd[:3]))} cannot be "
            "placed in time; use numbers, or dates of one form"
        )
    places = {label: at for at, label in enumerate(sorted(labels, key=_natural))}
    return [places[label] for label in labels]


def _natural(label: str) -> tuple[list[str | int], str]:
    """A key under which firm2 comes before firm10, as 2 comes before 10."""
    parts = re.split(r"(\d{1,100})", label)
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], label
