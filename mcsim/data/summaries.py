"""Noticing rows of totals, means and the like, which would pass for observations.

A word alone proves little, since Total is also a firm and SD a state. A row is refused if its
numbers bear the word out, if it has the word and ends the table, or if it is the sum of the other
rows whatever it is called. A word that nothing confirms gets a warning.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.numerals import is_missing_number, is_number
from mcsim.data.parse import holds_numbers
from mcsim.data.raw import Flags, RawTable, Rows, caution, tidy
from mcsim.data.subtotals import EXACT, Subtotals, find_subtotals, is_sum
from mcsim.errors import InputError

_Numbers = NDArray[np.float64]
_Statistic = Callable[[_Numbers], Any]

_SUMS = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|sum|summe|(?:ins)?gesamt)"
_MEANS = r"mean|average|avg|mittelwert|moyenne"
_PLAIN_LABEL = re.compile(rf"(?:{_SUMS}|{_MEANS})[.:]?", re.IGNORECASE)
_SUM_LABEL = re.compile(rf"\b{_SUMS}\b", re.IGNORECASE)
_MEAN_LABEL = re.compile(rf"\b(?:{_MEANS})\b", re.IGNORECASE)
# These are too common as names to count anywhere but at the top or the bottom of a table.
_OTHER_STATISTICS: dict[str, tuple[_Statistic, ...]] = {
    r"sd|s\.d|std?\.? ?dev(?:iation)?|std|standard deviation": (partial(np.std, ddof=1), np.std),
    r"var(?:iance)?": (partial(np.var, ddof=1), np.var),
    r"all|overall": (np.mean,),
    r"median": (np.median,),
    r"min(?:imum)?": (np.min,),
    r"max(?:imum)?": (np.max,),
    r"n|count|obs": (np.size,),
}
_HINTS = ("tota", "sum", "gesamt", "mean", "average", "avg", "mittelwert", "moyenne")
_FEWEST_ROWS = 4
_FEWEST_FOR_OUTER_ROWS = 10


def check_summary_rows(
    table: RawTable, rows: Rows, used: Flags, numbers: Sequence[_Numbers]
) -> None:
    """Refuse a summary among the rows that are `used`. `numbers` are columns of all the `rows`."""
    doubt = None
    for column in table.text_columns():
        entries = table.shown[column] if column in table.shown else table.columns[column]
        if entries.dtype.kind != "O":
            continue
        labelled = _LabelledRows(entries, rows, used)
        certain = labelled.certain(numbers)
        if certain:
            raise InputError(_message(table, column, rows, labelled, certain, "looks like"))
        if doubt is None and (doubtful := labelled.doubtful(_is_first_text(table, column))):
            doubt = _message(table, column, rows, labelled, doubtful, "is used, but may be")

    at, matches = _row_of_sums(used, numbers)
    if matches > 1:
        raise InputError(
            f"{table.place(rows[at])} looks like the totals of the other rows, not an "
            f"observation; {_remedy_for_row(table, rows[at])}"
        )
    if matches == 1 and doubt is None:
        doubt = (
            f"{table.place(rows[at])} is used, but in one column it is the sum of the other rows; "
            f"if it holds totals, {_remedy_for_row(table, rows[at])}"
        )
    if subtotals := find_subtotals(table, rows, used, numbers):
        doubt = _on_subtotals(table, rows, subtotals)
        if subtotals.is_certain:
            raise InputError(doubt)
    if doubt := doubt or _on_outer_rows(table, rows, used, numbers):
        caution(doubt)


def _on_subtotals(table: RawTable, rows: Rows, subtotals: Subtotals) -> str:
    found = rows[list(subtotals.places)]
    remedy = "delete them"
    if subtotals.column is not None:
        label = table.columns[subtotals.column].iloc[found[0]]
        if isinstance(label, str) and not is_missing_number(tidy(label)):
            remedy = _remedy(table.title(subtotals.column), [label])
    these = f"{table.place(found[0])} and {len(found) - 1} more"
    if subtotals.is_certain:
        return f"{these} look like the totals of groups of rows, not observations; {remedy}"
    return f"{these} are used, but in one column each sums up a group; if they are totals, {remedy}"


def _on_outer_rows(
    table: RawTable, rows: Rows, used: Flags, numbers: Sequence[_Numbers]
) -> str | None:
    """A doubt about the first or the last row: it holds the others' means, or alone has no name."""
    if used.sum() < _FEWEST_FOR_OUTER_ROWS:
        return None
    for at in np.flatnonzero(used)[[-1, 0]].tolist():
        place = table.place(rows[at])
        if len(numbers) > 1 and all(_is_mean_of_rest(each, at) for each in numbers):
            remedy = _remedy_for_row(table, rows[at])
            return f"{place} is used, but holds the others' means; if it is a summary, {remedy}"
        if 0 in table.text_columns() and not holds_numbers(table, 0):
            [unnamed] = np.nonzero(_is_blank(table.columns[0].iloc[rows]))
            if unnamed.tolist() == [at]:
                return (
                    f"{place} is used, but it alone has no {table.title(0)}; if it is a heading or "
                    "a summary, delete it"
                )
    return None


def _is_mean_of_rest(column: _Numbers, at: int) -> bool:
    return bool(abs(column[at] - np.nanmean(column)) < 0.005 * np.nanstd(column))


def _is_blank(entries: pd.Series) -> Flags:
    return np.asarray(entries.isna() | entries.isin([""]))


class _LabelledRows:
    """The rows that one column calls a total, a mean or another statistic.

    Attributes
    ----------
    places
        For each such label, the positions among the chosen rows at which it stands.
    ordinary
        Which of the chosen rows have no such label.
    last
        The labels that no ordinary observation follows.
    """

    def __init__(self, entries: pd.Series, rows: Rows, used: Flags) -> None:
        self._entries, self._used = entries, used
        self._values = entries.to_numpy(dtype=object)[rows]
        labels = [value for value in self._values.tolist() if isinstance(value, str)]
        self.places: dict[str, Rows] = {}
        self.ordinary = np.ones(len(rows), dtype=bool)
        candidates = _summary_labels(labels)
        if candidates:
            positions = np.flatnonzero(pd.Series(self._values, dtype=object).isin(candidates))
            groups = pd.Series(positions).groupby(self._values[positions], sort=False)
            for label, group in groups:
                self.places[label] = group.to_numpy()
            self.ordinary[positions] = False

        self._add_from_edge(range(len(rows)))
        self.last = self._add_from_edge(range(len(rows) - 1, -1, -1))
        if rows[-1] != len(entries) - 1:  # the table goes on, outside the subsample
            self.last = []

    def _add_from_edge(self, inward: range) -> list[str]:
        """Add the other statistics that come before any observation; give all labels there."""
        found = []
        for at in inward:
            label = self._values[at]
            if isinstance(label, str) and _other_statistics(label):
                if not self._is_unique(label):
                    break
                self.places[label] = np.array([at])
                self.ordinary[at] = False
            if not self.ordinary[at]:
                found.append(label)
            elif self._used[at]:
                break
        return list(dict.fromkeys(found))

    def certain(self, numbers: Sequence[_Numbers]) -> list[str]:
        """The labels of used rows that are summaries beyond doubt."""
        found = []
        for label in self._in_use():
            is_plain_last = label in self.last and _PLAIN_LABEL.fullmatch(tidy(label))
            if (is_plain_last and self._is_unique(label) and len(self._used) >= _FEWEST_ROWS) or (
                numbers and self._is_borne_out(label, numbers)
            ):
                found.append(label)
        if found:
            found += [label for label in self._in_use() if label in self.last]
        return list(dict.fromkeys(found))

    def doubtful(self, names_the_rows: bool) -> list[str]:
        """The labels of used rows that may be summaries, although the numbers do not say so."""
        found = []
        for label in self._in_use():
            is_plain, says_sum = _PLAIN_LABEL.fullmatch(tidy(label)), _SUM_LABEL.search(label)
            if (is_plain and (says_sum or (names_the_rows and self._is_unique(label)))) or (
                says_sum and label in self.last and self._is_unique(label)
            ):
                found.append(label)
        return found

    def _in_use(self) -> list[str]:
        """The labels of used rows; none if there is no ordinary row to mix them up with."""
        if not (self.ordinary & self._used).any():
            return []
        return [label for label, places in self.places.items() if self._used[places].any()]

    def _is_unique(self, label: str) -> bool:
        return bool((self._entries == label).sum() == 1)

    def _is_borne_out(self, label: str, numbers: Sequence[_Numbers]) -> bool:
        """Whether the label's rows sum up all ordinary rows, or each those just above or below."""
        places = self.places[label]
        others = [column[self.ordinary] for column in numbers]
        if _SUM_LABEL.search(label):
            for column, rest in zip(numbers, others, strict=True):
                if is_sum(float(np.nansum(column[places])), rest):
                    return True
        elif len(places) == 1:
            values = [column[places[0]] for column in numbers]
            return _is_statistic(_other_statistics(label) or (np.mean,), values, others)

        edges = np.concatenate([[-1], np.flatnonzero(~self.ordinary), [len(self.ordinary)]])
        order = np.searchsorted(edges, places)
        above, below = (edges[order - 1] + 1, places), (places + 1, edges[order + 1])
        return any(all(_sum_up_blocks(label, places, side, numbers)) for side in (above, below))


def _summary_labels(labels: Sequence[str]) -> list[str]:
    """The distinct labels with a word for a total or a mean in them."""
    everything = " ".join(labels).lower()  # one search is far quicker than one for each label
    if not any(hint in everything for hint in _HINTS):
        return []
    return [each for each in set(labels) if _SUM_LABEL.search(each) or _MEAN_LABEL.search(each)]


def _other_statistics(label: str) -> tuple[_Statistic, ...]:
    """The ways to compute what a label such as SD or Max names; none for any other label."""
    for words, statistics in _OTHER_STATISTICS.items():
        if re.fullmatch(f"(?:{words})[.:]?", tidy(label), re.IGNORECASE):
            return statistics
    return ()


def _sum_up_blocks(
    label: str, places: Rows, bounds: tuple[Rows, Rows], numbers: Sequence[_Numbers]
) -> Iterator[bool]:
    """For each row with the label, whether it sums up the rows within its bounds."""
    for at, start, stop in zip(places, *bounds, strict=True):
        values = [column[at] for column in numbers]
        blocks = [column[start:stop] for column in numbers]
        if _SUM_LABEL.search(label):
            # A rate is not summed, so one column is enough, unless it could well be by chance.
            sums = list(map(is_sum, values, blocks))
            yield all(sums) or (any(sums) and (stop - start > 2 or len(places) > 1))
        else:
            yield _is_statistic((np.mean,), values, blocks)


def _is_statistic(
    ways: Sequence[_Statistic], values: Sequence[float], columns: Sequence[_Numbers]
) -> bool:
    """Whether each value is the statistic of its column, allowing for rounding.

    Where the columns hardly vary, an observation could well match by chance.
    """
    present = [column[~np.isnan(column)] for column in columns]
    if min(map(len, present)) < 2 or sum(len(np.unique(each)) - 1 for each in present) < 2:
        return False
    tolerances = np.array([0.02 * column.std() for column in present])
    for statistic in ways:
        expected = np.array([statistic(column) for column in present])
        if statistic in (np.min, np.max, np.size):
            if len(values) > 1 and np.array_equal(expected, values):
                return True
        elif (np.abs(expected - values) <= tolerances).all():
            return True
    return False


def _row_of_sums(used: Flags, numbers: Sequence[_Numbers]) -> tuple[int, int]:
    """The used row that is the sum of the others in the most columns, and the number of those."""
    if used.sum() < _FEWEST_ROWS:
        return 0, 0
    # With mixed signs a row could be the sum by chance, so only the first and the last count.
    for at in np.flatnonzero(used)[[-1, 0]].tolist():
        sums = (is_sum(each[at], np.delete(each, at), EXACT) for each in numbers)
        if len(numbers) > 1 and all(sums):
            return at, len(numbers)

    rounded: list[int] = []
    exact = []
    for column in numbers:
        if np.isnan(column).all():
            continue
        at = int(np.nanargmax(column))
        if used[at] and np.nanmin(column) >= 0 and is_sum(2 * column[at], column):
            others = np.delete(column, at)
            if np.count_nonzero(others > 0) >= _FEWEST_ROWS - 1:
                rounded.append(at)
            if np.count_nonzero(others > 0) > _FEWEST_ROWS and is_sum(column[at], others, EXACT):
                exact.append(at)
    for at in rounded:
        if rounded.count(at) > 1:
            return at, rounded.count(at)
    return (exact[0], 1) if exact else (0, 0)


def _is_first_text(table: RawTable, column: int) -> bool:
    """Whether only numbers stand to the left of a column, so that it may name the rows."""
    return all(holds_numbers(table, earlier) for earlier in range(column))


def _message(
    table: RawTable,
    column: int,
    rows: Rows,
    labelled: _LabelledRows,
    labels: Sequence[str],
    verb: str,
) -> str:
    labels = sorted(labels, key=lambda label: labelled.places[label][0])
    first = rows[labelled.places[labels[0]][0]]
    what = "the totals" if _SUM_LABEL.search(labels[0]) else "a summary"
    remedy = _remedy(table.title(column), labels)
    return f"{table.place(first)} {verb} {what} of other rows, not an observation; {remedy}"


def _remedy_for_row(table: RawTable, row: int) -> str:
    """How to leave a row out: by a label that it alone has, if there is one."""
    for column in table.text_columns():
        entries = table.columns[column]
        label = entries.iloc[row]
        is_text = isinstance(label, str) and tidy(label) and not is_number(label)
        if is_text and (entries == label).sum() == 1:
            return _remedy(table.title(column), [label])
    return "delete it"


def _remedy(column: str, labels: Sequence[str]) -> str:
    listed = ",".join(f'"{tidy(label)}"' if "," in label else tidy(label) for label in labels)
    return f"delete it, or leave it out with --where '{column}!={listed}'"
