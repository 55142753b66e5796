"""Finding the table among the rows of a text file or a sheet.

People put titles above their data and footnotes below. The header is taken to be the row that has
the most of the column names that the user asked for. The data run from there to the footnotes.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim.data.parse import is_number
from mcsim.data.raw import Hints, RawTable, name_keys, tidy
from mcsim.errors import InputError

ROWS_TO_SEARCH = 200


class FileRow(NamedTuple):
    """A row's number in its file, counted from 1, and its entries. An empty entry is ""."""

    number: int
    entries: list[Any]


class HeaderGuess(NamedTuple):
    """The row that is most likely the header, and the evidence for it.

    Attributes
    ----------
    position
        Its position among the rows that were searched.
    names_found
        How many of the wanted column names it has.
    rows_as_wide
        How many of those rows have as many entries as it has, if that is more than one.
    """

    position: int
    names_found: int
    rows_as_wide: int


def find_header(rows: Sequence[FileRow], wanted: Collection[str]) -> HeaderGuess:
    """The fullest of the rows that have the most wanted names, or else the first full row."""
    top = rows[:ROWS_TO_SEARCH]
    if not top:
        return HeaderGuess(position=0, names_found=0, rows_as_wide=0)

    wanted_keys = name_keys(wanted)
    scores = []
    widths: Counter[int] = Counter()
    for row in top:
        scores.append((len(wanted_keys & name_keys(row.entries)), count_filled(row)))
        if len(row.entries) > 1:
            widths[len(row.entries)] += 1

    names_found, most_filled = max(scores)
    position = scores.index((names_found, most_filled))
    if names_found == 0:
        # Only the message on an unknown column rests on this guess. One name may be empty.
        position = 0
        while count_filled(top[position]) < most_filled - 1:
            position += 1
    return HeaderGuess(position, names_found, widths[len(top[position].entries)])


def split_at_header(
    rows: Sequence[FileRow], position: int, row_word: str
) -> tuple[FileRow, list[FileRow]]:
    """The header and the rows of data, without the title above them and the footnotes below."""
    if not rows:
        raise InputError("it is empty")
    header = rows[position]
    for row in rows[:position]:
        numbers = sum(is_number(entry) for entry in row.entries)
        if 2 * numbers > max(count_filled(header), 2):
            raise InputError(
                f"{row_word} {row.number} holds numbers, but the column names are below it in "
                f"{row_word} {header.number}; keep one table, with its names on top"
            )

    body = list(rows[position + 1 :])
    if count_filled(header) > 1:  # with a single column, a footnote looks like any other row
        body = _without_footnotes(body)
    return header, body


def as_table(
    header: FileRow,
    body: Sequence[FileRow],
    row_word: str,
    hints: Hints,
    *,
    point_is_usual: bool = True,
) -> RawTable:
    """A table from rows that are all as wide as the header."""
    names = [tidy(str(entry)) for entry in header.entries]
    row_numbers, by_row = [], []
    for row in body:
        row_numbers.append(row.number)
        by_row.append(row.entries)
    entries = np.array(by_row, dtype=object).reshape(-1, len(names))
    columns = [pd.Series(column, dtype=object) for column in entries.T]
    return RawTable(names, columns, row_word, row_numbers, hints, point_is_usual)


def count_filled(row: FileRow) -> int:
    """The number of a row's entries that are not blank."""
    return sum(not is_blank(entry) for entry in row.entries)


def is_blank(entry: object) -> bool:
    """Whether an entry holds nothing but padding."""
    return isinstance(entry, str) and not tidy(entry)


def all_blank(entries: Sequence[object]) -> bool:
    """Whether none of the entries holds anything."""
    return all(map(is_blank, entries))


def _without_footnotes(body: list[FileRow]) -> list[FileRow]:
    """The rows above the first footnote."""
    start = len(body)
    while start > 0 and _is_lone_text(body[start - 1]):
        start -= 1

    # Such a row could also be an observation with a label and no values. It is a footnote only
    # if it has no separator at all, or follows an empty row.
    for at in range(start, len(body)):
        has_no_separator = len(body[at].entries) == 1
        follows_empty_row = at > 0 and body[at].number > body[at - 1].number + 1
        if has_no_separator or follows_empty_row:
            return body[:at]
    return body


def _is_lone_text(row: FileRow) -> bool:
    """Whether a row has text in its first column and nothing in the others."""
    first = row.entries[0]
    is_text = isinstance(first, str) and not is_blank(first) and not is_number(first)
    return is_text and count_filled(row) == 1
