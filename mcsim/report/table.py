"""A table with nested rows and columns, before it is written in any format.

A *factor* is something that varies over a table, such as the method or the sample size, and a
*label* is one of its values as text. Rows and columns each nest some factors, so a row or a column
is known by a *key*: one label per factor, outermost first. `pivot` builds a `Table` from a data
frame, and the module `formats` writes it out.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import pandas as pd

from mcsim.config import label_text

Key = tuple[str, ...]

# A label that says what it is, as "normal" does and "100" or "true" does not.
_WORD = re.compile(r"(?!(true|false|null|none|yes|no)$)[^\W\d][\w ]*")


@dataclass(frozen=True)
class Entry:
    """What a table shows where a row meets a column.

    Attributes
    ----------
    number
        The value, already rounded.
    aside
        Text beside it, such as a standard error in brackets.
    marked
        Whether to draw attention to it with a star.
    """

    number: str
    aside: str = ""
    marked: bool = False


@dataclass(frozen=True)
class Table:
    """Entries by row key and column key, with a title above and notes below."""

    title: str
    row_factors: Key
    column_factors: Key
    row_keys: Sequence[Key]
    column_keys: Sequence[Key]
    entries: dict[tuple[Key, Key], Entry]
    notes: Sequence[str] = ()

    def header(self) -> Iterator[list[tuple[str, int]]]:
        """For each column factor, its headings with the number of columns that each spans."""
        for depth, factor in enumerate(self.column_factors):
            # Words such as "normal" need no factor's name, and it would make the columns wide.
            name = factor
            if all(_WORD.fullmatch(key[depth]) for key in self.column_keys):
                name = ""
            spans = []
            for outer, group in groupby(self.column_keys, key=lambda key: key[: depth + 1]):
                spans.append((heading(name, outer[depth]), len(list(group))))
            yield spans

    def body(self) -> Iterator[tuple[list[str], list[Entry], bool]]:
        """For each row: its labels, its entries, and whether it opens a new group of rows.

        A label that only repeats the row above is empty. Rows are grouped by their outermost
        label, if that makes groups of more than two rows on average.
        """
        outermost = {key[:1] for key in self.row_keys}
        has_groups = len(self.row_keys) > 2 * len(outermost)
        blank = Entry("")
        above: Key = ()
        for key in self.row_keys:
            entries = [self.entries.get((key, column), blank) for column in self.column_keys]
            opens_group = has_groups and len(above) > 0 and key[0] != above[0]
            yield _without_repeats(key, above), entries, opens_group
            above = key

    def with_columns(self, keys: Sequence[Key]) -> "Table":
        """The table with some of its columns only."""
        return replace(self, column_keys=keys)


def pivot(
    frame: pd.DataFrame,
    rows: Sequence[str],
    columns: Sequence[str],
    entry: Callable[[dict[str, Any]], Entry],
    title: str,
    notes: Sequence[str],
) -> Table:
    """A table with one entry for each row of a frame.

    `rows` and `columns` name the frame's columns to nest as factors, and `entry` makes an entry
    from a row of the frame. Each factor's labels keep the order in which they first occur.
    """
    labels = {}
    for factor in (*rows, *columns):
        labels[factor] = _distinct_texts(frame[factor].tolist())

    entries = {}
    row_keys, column_keys = [], []
    for at, record in enumerate(frame.to_dict("records")):
        row_key = _key(labels, rows, at)
        column_key = _key(labels, columns, at) or ("",)  # without factors, one unnamed column
        entries[row_key, column_key] = entry(record)
        row_keys.append(row_key)
        column_keys.append(column_key)

    return Table(
        title=title,
        row_factors=tuple(rows),
        column_factors=tuple(columns) or ("",),
        row_keys=_nested_order(row_keys),
        column_keys=_nested_order(column_keys),
        entries=entries,
        notes=notes,
    )


def heading(factor: str, label: str) -> str:
    """A label with its factor's name, such as "n = 100". A method or a measure needs no name."""
    if not label or factor in ("method", "measure", ""):
        return label
    return f"{factor} = {label}"


def factor_text(value: Any) -> str:
    """A factor's value as a label; empty for None or NaN, where the factor does not apply."""
    if value is None or _is_nan(value):
        return ""
    return label_text(value)


def _is_nan(value: Any) -> Any:
    # Unlike math.isnan, this takes a value of any type.
    return value != value


def _key(labels: Mapping[str, list[str]], factors: Sequence[str], at: int) -> Key:
    """The labels of some factors in one row of the frame."""
    return tuple(labels[factor][at] for factor in factors)


def _without_repeats(key: Key, above: Key) -> list[str]:
    """A row's labels, with the outer ones empty as far as they equal those of the row above."""
    labels = list(key)
    for depth, label_above in enumerate(above):
        if key[depth] != label_above:
            break
        labels[depth] = ""
    return labels


def _distinct_texts(values: list[Any]) -> list[str]:
    """A factor's values as labels, with every digit if rounding would make two of them alike."""
    numbers, rounded = set(), set()
    for value in values:
        if isinstance(value, float) and not _is_nan(value) and value not in numbers:
            numbers.add(value)
            rounded.add(factor_text(value))
    needs_every_digit = len(rounded) < len(numbers)

    texts = []
    for value in values:
        if needs_every_digit and value in numbers:
            texts.append(repr(value))
        else:
            texts.append(factor_text(value))
    return texts


def _nested_order(keys: list[Key]) -> list[Key]:
    """The distinct keys, sorted factor by factor in the order in which labels first occur."""
    first_seen: dict[tuple[int, str], int] = {}
    ranks = {}
    for key in dict.fromkeys(keys):
        rank = []
        for depth, label in enumerate(key):
            rank.append(first_seen.setdefault((depth, label), len(first_seen)))
        ranks[key] = rank
    return sorted(ranks, key=lambda key: ranks[key])
