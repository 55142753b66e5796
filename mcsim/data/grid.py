"""From the rows of a text file or a sheet to a table: finding the header, and the data's end."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim.data.cells import is_number
from mcsim.data.table import Hints, Table, name_key, tidy
from mcsim.errors import InputError

ROWS_TO_SEARCH = 200


class Record(NamedTuple):
    """A row's number in its file, and its cells; an empty cell is ""."""

    number: int
    cells: list[Any]


class Header(NamedTuple):
    """A guess at the header. Of two guesses, the greater is the better."""

    names_found: int
    rows_as_wide: int
    width: int
    position: int


def find_header(records: Sequence[Record], wanted: Collection[str]) -> Header:
    """The first row that has the most of the wanted names, or else the first full row."""
    top, keys = records[:ROWS_TO_SEARCH], set(map(name_key, wanted))
    widths = Counter(len(record.cells) for record in top if len(record.cells) > 1)
    scores = [(len(keys.intersection(map(name_key, each.cells))), filled(each)) for each in top]
    if not scores:
        return Header(0, 0, 0, 0)
    position = scores.index(max(scores))
    if not scores[position][0]:  # only the message on an unknown column rests on this guess
        position = next(at for at, (_, count) in enumerate(scores) if count >= max(scores)[1] - 1)
    width = len(top[position].cells)
    return Header(scores[position][0], widths[width], width, position)


def filled(record: Record) -> int:
    """The number of cells that hold something."""
    return sum(not is_blank(cell) for cell in record.cells)


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing but padding."""
    return isinstance(cell, str) and not tidy(cell)


def split_at_header(
    records: Sequence[Record], position: int, word: str
) -> tuple[Record, list[Record]]:
    """The header and the data, without the title above them and the footnotes below."""
    if not records:
        raise InputError("it is empty")
    header, body = records[position], list(records[position + 1 :])
    for record in records[:position]:
        if 2 * sum(map(is_number, record.cells)) > max(filled(header), 2):
            raise InputError(
                f"{word} {record.number} holds numbers, but the column names are below it in "
                f"{word} {header.number}; keep one table, with its names on top"
            )
    end = len(body)
    while end and filled(header) > 1 and _may_be_a_note(body[end - 1]):
        end -= 1
    # Text alone in the first column is a note after an empty row, or without any separator.
    for at in range(end, len(body)):
        if len(body[at].cells) == 1 or (at and body[at].number > body[at - 1].number + 1):
            return header, body[:at]
    return header, body


def as_table(
    header: Record, body: Sequence[Record], word: str, hints: Hints, *, point_is_usual: bool = True
) -> Table:
    """A table from rows that are all as wide as the header."""
    names = [tidy(str(cell)) for cell in header.cells]
    cells = np.array([record.cells for record in body], dtype=object).reshape(-1, len(names))
    columns = [pd.Series(column, dtype=object) for column in cells.T]
    return Table(names, columns, word, [each.number for each in body], hints, point_is_usual)


def _may_be_a_note(record: Record) -> bool:
    first = record.cells[0]
    is_text = isinstance(first, str) and not is_blank(first) and not is_number(first)
    return is_text and filled(record) == 1
