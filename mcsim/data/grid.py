"""The rows of a text file or a sheet, before the table has been found among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcsim.data.raw import Flags, Rows, tidy


class FileRow(NamedTuple):
    """A row's number in its file, counted from 1, and its entries. An empty entry is ""."""

    number: int
    entries: list[Any]


@dataclass(frozen=True)
class RowGrid:
    """The rows that are not empty. Their entries are fetched only when needed.

    Attributes
    ----------
    word, numbers
        What to call each row in a message, such as "line" and 7.
    widths, reaches
        Each row's number of entries, and that number without the blank ones at its end.
    follows_empty
        Whether there is an empty row just above it.
    empty
        The number of empty rows.
    entries
        Gives the entries of the row at a position.
    """

    word: str
    numbers: Rows
    widths: Rows
    reaches: Rows
    follows_empty: Flags
    empty: int
    entries: Callable[[int], list[Any]]

    @classmethod
    def of(cls, word: str, rows: Sequence[FileRow]) -> "RowGrid":
        """From rows that are at hand, none of which is empty."""
        numbers = np.array([row.number for row in rows], dtype=np.intp)
        widths = np.array([len(row.entries) for row in rows], dtype=np.intp)
        reaches = np.array([reach_of(row.entries) for row in rows], dtype=np.intp)
        follows_empty = np.diff(numbers, prepend=0) > 1
        empty = int(numbers.max(initial=0)) - len(rows)
        return cls(
            word, numbers, widths, reaches, follows_empty, empty, lambda at: rows[at].entries
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def place(self, first: int, stop: int | None = None) -> str:
        """Where the row at a position is, or those from there up to `stop`: "lines 7-9"."""
        if stop is None or stop == first + 1:
            return f"{self.word} {self.numbers[first]}"
        return f"{self.word}s {self.numbers[first]}-{self.numbers[stop - 1]}"


def is_blank(entry: object) -> bool:
    """Whether an entry holds nothing but padding."""
    return isinstance(entry, str) and not tidy(entry)


def filled(entries: Sequence[Any]) -> list[Any]:
    """The entries that are not blank."""
    return [entry for entry in entries if not is_blank(entry)]


def reach_of(entries: Sequence[Any]) -> int:
    """The number of entries, without the blank ones at the end."""
    reach = len(entries)
    while reach and is_blank(entries[reach - 1]):
        reach -= 1
    return reach
