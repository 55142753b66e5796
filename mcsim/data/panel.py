"""Arranging a file's rows, one per unit and period, as a balanced panel.

Units are sorted by name and periods by time, so the order of the rows in the file changes nothing.
Two rows for one unit and period are refused. So is a unit that lacks a period, unless the user
asks for such units to be dropped.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data import periods
from mcsim.data.numerals import natural_key
from mcsim.data.parse import read_labels
from mcsim.data.raw import RawTable, Rows
from mcsim.errors import InputError


@dataclass(frozen=True)
class PanelLayout:
    """The columns that identify a panel's rows, and what a method needs of the panel.

    Attributes
    ----------
    unit, time
        The names of the columns.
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
class PanelIndex:
    """Where a balanced panel's observations are in the table.

    Attributes
    ----------
    rows
        The table's row for each unit in each period, shape (units, periods).
    units, periods
        Their labels, in the same order.
    """

    rows: Rows
    units: Sequence[str]
    periods: Sequence[str]


def arrange(
    table: RawTable, rows: Rows, layout: PanelLayout, gaps: Mapping[int, int]
) -> PanelIndex:
    """Sort rows by unit and period.

    `gaps` gives, for each row with a missing value, the column that lacks it. Those that lack
    their unit or period are not among `rows`.
    """
    unit_column, time_column = table.find(layout.unit), table.find(layout.time)
    if unit_column == time_column:
        raise InputError(f"the unit and the time cannot both be the column {layout.unit!r}")
    unit, unit_labels = _number_units(table, unit_column, rows)
    time, time_labels = _number_periods(table, time_column, rows, layout.ordered)

    def describe(at_unit: int, at_time: int) -> str:
        return f"{layout.unit} {unit_labels[at_unit]!r} in {layout.time} {time_labels[at_time]!r}"

    # One number for each pair of a unit and a period, which sorts by unit first.
    pair = unit * len(time_labels) + time
    repeated = pd.Index(pair).duplicated()
    if repeated.any():
        second = int(repeated.argmax())
        first = int((pair == pair[second]).argmax())
        raise InputError(
            f"{table.place(rows[second])} is a duplicate of {table.place(rows[first])}: both are "
            f"{describe(unit[second], time[second])}; keep one of them"
        )

    # A unit or a period with no usable row at all, such as the first of a lag, simply drops out.
    usable = ~np.isin(rows, list(gaps))
    used_periods = np.unique(time[usable])
    counts = np.bincount(unit[usable], minlength=len(unit_labels))
    incomplete = np.flatnonzero((counts > 0) & (counts < len(used_periods)))
    complete = np.flatnonzero(counts == len(used_periods))

    if incomplete.size and not (layout.drop_incomplete and complete.size):
        at_unit = incomplete[0]
        at_time = int(np.setdiff1d(used_periods, time[usable & (unit == at_unit)])[0])
        own_rows = rows[(unit == at_unit) & (time == at_time)]
        cause = _why_lacking(table, rows, gaps, own_rows, describe(at_unit, at_time))
        remedy = "--drop-incomplete leaves them out" if complete.size else "pick periods by --where"
        raise InputError(
            f"the panel is unbalanced: {cause}. {incomplete.size} of "
            f"{incomplete.size + complete.size} units lack some of the {len(used_periods)} "
            f"periods; {remedy}"
        )

    kept = usable & np.isin(unit, complete)
    in_order = rows[kept][np.argsort(pair[kept])]
    return PanelIndex(
        rows=in_order.reshape(len(complete), len(used_periods)),
        units=[unit_labels[at] for at in complete],
        periods=[time_labels[at] for at in used_periods],
    )


def _why_lacking(
    table: RawTable, rows: Rows, gaps: Mapping[int, int], own_rows: Rows, unit_and_period: str
) -> str:
    """Why a unit has no observation in a period. `own_rows` holds its row there, if it has one."""
    if own_rows.size:
        row = own_rows[0]
        return f"{table.place(row, gaps[row])} has no value for {unit_and_period}"
    cause = f"there is no row for {unit_and_period}"
    # A row that could not be placed may well be the one that is lacking.
    unplaced = set(gaps).difference(rows.tolist())
    if unplaced:
        cause += f", and {table.place(min(unplaced))} has no unit or no period"
    return cause


def _number_units(table: RawTable, column: int, rows: Rows) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's unit, counted from 0, and the units' labels."""
    labels = read_labels(table, column, rows)
    in_order = sorted(set(labels), key=natural_key)
    return pd.Index(in_order).get_indexer(labels), in_order


def _number_periods(
    table: RawTable, column: int, rows: Rows, ordered: bool
) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's period, counted from 0, and the periods' labels."""
    codes, distinct = pd.factorize(read_labels(table, column, rows))
    labels = list(distinct)
    _, first_uses = np.unique(codes, return_index=True)
    entries = table.columns[column].iloc[rows[first_uses]]

    # An order that the file itself stores comes before any that the labels suggest.
    is_ordered_category = isinstance(entries.dtype, pd.CategoricalDtype) and entries.dtype.ordered
    if is_ordered_category:
        ranks = np.unique(entries.cat.codes, return_inverse=True)[1].tolist()
    elif column in table.shown and not _are_encoded_periods(table, column, labels):
        ranks = np.unique(entries.to_numpy(), return_inverse=True)[1].tolist()
    else:
        try:
            ranks = _rank_labels(table, column, labels, ordered)
        except InputError as error:
            raise InputError(f"column {table.title(column)!r}: {error}") from None

    label_by_rank = dict(zip(ranks, labels, strict=True))
    in_order = [label_by_rank[rank] for rank in sorted(label_by_rank)]
    return np.array(ranks, dtype=np.intp)[codes], in_order


def _are_encoded_periods(table: RawTable, column: int, labels: list[str]) -> bool:
    """Whether value labels are periods, whose codes may be in the order of the alphabet."""
    if table.shown[column].dtype.kind == "M":
        return False
    found = periods.chronologies(labels, table.hints.dates)
    if len(found) != 1 or len(set(found[0].keys)) < len(labels):
        return False
    # Without a year, as with the months of a fiscal year, only the codes know the order.
    return all(key[0] >= 1000 for key in found[0].keys)


def _rank_labels(table: RawTable, column: int, labels: list[str], ordered: bool) -> list[int]:
    """Each label's place in time; or by name, if they are no periods and need no order."""
    date_order = table.hints.dates
    chronologies = periods.chronologies(labels, date_order)
    if chronologies:
        ranks = chronologies[0].ranks()
        for other in chronologies[1:]:
            if other.ranks() != ranks:
                raise periods.ambiguity_error(labels, chronologies[0], other)
        if date_order is None and (guess := periods.guessed_order(labels, chronologies[0])):
            table.note(f"the dates in {table.title(column)!r} {guess}")
        return ranks

    if ordered and len(labels) > 1:
        # If each label is a period on its own, the mix of their forms is at fault.
        odd = [label for label in labels if not periods.chronologies([label], date_order)]
        examples = ", ".join(map(repr, (odd or labels)[:3]))
        raise InputError(
            f"the order of the periods matters, but {examples} cannot be "
            "placed in time; use numbers, or dates of one form"
        )
    places = {label: place for place, label in enumerate(sorted(labels, key=natural_key))}
    return [places[label] for label in labels]
