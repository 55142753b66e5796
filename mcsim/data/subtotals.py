"""Noticing by their numbers alone the rows that each sum up a group of other rows.

Such rows either share a label, as "All firms" does in each year, or stand at the head or the foot
of each block, as regions do among their states.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.raw import Flags, RawTable, Rows

Numbers = NDArray[np.float64]

ROUNDED, EXACT = 1e-3, 1e-6
# With fewer values than this, the sums in a single column could well match by chance.
_FEWEST_VALUES = 12


@dataclass(frozen=True)
class Subtotals:
    """Rows that are sums of others.

    Attributes
    ----------
    places
        Their positions among the chosen rows.
    is_certain
        Whether that is so in several columns.
    column
        The one in which they share a label, if there is one.
    """

    places: tuple[int, ...]
    is_certain: bool
    column: int | None


def find_subtotals(
    table: RawTable, rows: Rows, used: Flags, numbers: Sequence[Numbers]
) -> Subtotals | None:
    """The subtotals among some `rows`, if one of them is `used`."""
    votes: Counter[tuple[int, ...]] = Counter()
    labelled_in = {}
    convincing = set()
    for column in numbers:
        values = _less_grand_total(np.nan_to_num(column))
        found = dict(_sharing_a_label(table, rows, values))
        labelled_in.update(found)
        for places in {*found, _heading_blocks(values), _ending_blocks(values)}:
            if places and used[list(places)].any():
                votes[places] += 1
                if _is_beyond_chance(values, places):
                    convincing.add(places)
    for places, count in votes.most_common():
        if count > 1 or places in convincing:
            return Subtotals(places, count > 1, labelled_in.get(places))
    return None


def is_sum(value: float, others: Numbers, tolerance: float = ROUNDED) -> bool:
    """Whether the value is the sum of at least two others, allowing for rounding."""
    terms = others[~np.isnan(others) & (others != 0)]
    return len(terms) > 1 and value != 0 and abs(terms.sum() - value) <= tolerance * abs(value)


def _is_beyond_chance(values: Numbers, places: tuple[int, ...]) -> bool:
    """Whether one column is evidence enough. Whole numbers of both signs may balance by chance."""
    own, others = values[list(places)], np.delete(values, places)
    return bool(
        is_sum(own.sum(), others, EXACT)
        and len(np.unique(values)) >= _FEWEST_VALUES
        and len(np.unique(own)) > 1
        and np.abs(own).max() > np.abs(others).max()
        and np.abs(own).sum() > np.abs(others).sum() / 2
    )


def _less_grand_total(values: Numbers) -> Numbers:
    """With subtotals, a grand total is a third of its column. It is replaced by 0."""
    largest = np.abs(values).argmax()
    if abs(3 * values[largest] - values.sum()) <= ROUNDED * abs(values[largest]):
        values[largest] = 0
    return values


def _sharing_a_label(
    table: RawTable, rows: Rows, values: Numbers
) -> Iterator[tuple[tuple[int, ...], int]]:
    """Few rows that have the label of the largest and sum up all others, and the label's column."""
    largest = rows[np.abs(values).argmax()]
    for column in table.text_columns():
        entries = table.columns[column]
        label = entries.iloc[largest]
        if not pd.api.types.is_scalar(label) or (isinstance(label, float) and label % 1 > 0):
            continue
        is_alike = entries.isna() if pd.isna(label) else entries == label
        has_label = is_alike.to_numpy(dtype=bool, na_value=False)[rows]
        own = values[has_label]
        is_few = 1 < np.count_nonzero(own) <= np.count_nonzero(values) / 3
        if is_few and is_sum(own.sum(), values[~has_label]):
            yield tuple(np.flatnonzero(has_label & (values != 0)).tolist()), column


def _heading_blocks(values: Numbers) -> tuple[int, ...]:
    """The rows that head a block of which they are the sum; none unless every row is in one."""
    if values.min() < 0:
        return ()
    places = np.flatnonzero(values)
    terms = values[places]
    running = np.cumsum(terms)
    heads = []
    head = 0
    while head < len(terms):
        wanted = running[head] + terms[head]
        last = min(int(np.searchsorted(running, wanted)), len(terms) - 1)
        if wanted - running[last - 1] < running[last] - wanted:
            last -= 1
        if last <= head or abs(running[last] - wanted) > ROUNDED * terms[head]:
            return ()
        heads.append(int(places[head]))
        head = last + 1
    # A block may have one row, but values that merely come in pairs are no sums.
    return tuple(heads) if 1 < len(heads) <= len(terms) / 3 else ()


def _ending_blocks(values: Numbers) -> tuple[int, ...]:
    return tuple(len(values) - 1 - at for at in reversed(_heading_blocks(values[::-1])))
