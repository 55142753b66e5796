"""Handing the rows of a text file to pandas, once the dialect and the header are known.

The first rows are read as text, in all columns. For a small file that is all. In a large one they
show which columns hold plain numbers, and pandas parses those; if it meets anything else in one,
that column is read as text after all. Columns that nobody asks for are never read.
"""

import io
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mcsim.data import raw
from mcsim.data.decimal_mark import first_clear_mark, has_ambiguous, mark_of_columns
from mcsim.data.lines import open_quote_error
from mcsim.data.parse import holds_numbers
from mcsim.data.raw import RawTable, Rows

# The commonest marks of a missing value. Any other sends its column the slow way.
_MISSING = ["", ".", "..", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A"]
# Before version 3.1, pandas' default parser can miss the last binary digit.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACTLY = {} if _IS_EXACT else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class TextBody:
    """The rows of data in UTF-8 text: the bytes at which each starts and stops, and its line."""

    content: bytes
    separator: str
    width: int
    starts: Rows
    stops: Rows
    lines: Rows

    def read(
        self,
        texts: Collection[int],
        numbers: Collection[int] = (),
        decimal: str = ".",
        count: int | None = None,
    ) -> pd.DataFrame:
        """Some columns of the first `count` rows, as text or, where they are such, as numbers."""
        starts, stops = self.starts[:count], self.stops[:count]
        # A header of its own tells pandas the width, whatever the width of the first row.
        pieces = [memoryview(f"{self.separator.join(map(str, range(self.width)))}\n".encode())]
        if len(starts):
            gaps = np.flatnonzero(starts[1:] != stops[:-1])
            for first, last in zip([0, *(gaps + 1)], [*gaps, -1], strict=True):
                pieces.append(memoryview(self.content)[starts[first] : stops[last]])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    io.BufferedReader(_Joined(pieces)),
                    sep=self.separator,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    index_col=False,
                    usecols=sorted({*texts, *numbers}),
                    dtype={str(column): object for column in texts},
                    keep_default_na=False,
                    na_values={str(column): _MISSING for column in numbers},
                    decimal=decimal,
                    **_EXACTLY,
                )
        except pd.errors.ParserError:  # every other row has been measured and found whole
            raise open_quote_error(self.lines[len(starts) - 1]) from None
        assert len(frame) == len(starts), "pandas split the rows otherwise than they were measured"
        return frame.rename(columns=int)


class TextColumns(Sequence[pd.Series]):
    """The columns of a text file as they were typed, each read when it is first asked for."""

    def __init__(self, body: TextBody) -> None:
        self._body = body
        self._read: dict[int, pd.Series] = {}

    def __len__(self) -> int:
        return self._body.width

    def __getitem__(self, column: Any) -> Any:
        column = range(len(self))[column]
        self.fetch([column])
        return self._read[column]

    def fetch(self, columns: Iterable[int]) -> None:
        """Read several columns in one pass."""
        if lacking := set(columns).difference(self._read):
            self.keep(self._body.read(lacking))

    def keep(self, frame: pd.DataFrame) -> None:
        """Hold columns that have been read along with others."""
        self._read.update(frame.items())


def fill_table(table: RawTable, body: TextBody, labels: Collection[int]) -> RawTable:
    """Give a table its columns. `labels` are the wanted ones that are needed as text."""
    first_rows = body.read(range(body.width), count=raw.ROWS_TO_JUDGE_BY)
    table = replace(table, columns=[entries for _, entries in first_rows.items()])
    if len(first_rows) == len(table):
        return table

    # The label of a row of totals stands in a column of text, or in the first.
    searched = {0, *table.wanted}
    for column in range(body.width):
        if not holds_numbers(table, column):
            searched.add(column)
    mark = table.hints.decimal or mark_of_columns(table, searched) or "."
    numbers = {at for at in searched.difference(labels) if _looks_plain(table, at, mark)}
    texts = searched - numbers
    frame = body.read(texts, numbers, mark if mark != body.separator else ".")

    parsed = {}
    for column in numbers:
        if _is_surely_parsed(table, column, frame[column], mark, body.separator):
            parsed[column] = frame[column].to_numpy(dtype=np.float64)
    if mark == "," and not table.hints.decimal and parsed:
        table.note("decimal commas")
    columns = TextColumns(body)
    columns.keep(frame[sorted(texts)])
    columns.fetch(numbers.difference(parsed))
    return replace(
        table,
        columns=columns,
        first_rows=table.columns,
        parsed=parsed,
        with_text=sorted(searched.difference(parsed)),
    )


def _looks_plain(table: RawTable, column: int, mark: str) -> bool:
    """Whether the first rows hold numbers that pandas reads rightly with that decimal mark."""
    if not holds_numbers(table, column):
        return False
    own_mark = table.hints.decimal or first_clear_mark(table.top(column))
    return own_mark == mark or (own_mark is None and not has_ambiguous(table.top(column)))


def _is_surely_parsed(
    table: RawTable, column: int, entries: pd.Series, mark: str, separator: str
) -> bool:
    """Whether pandas made numbers of a column, and no 1.234 further down leaves them in doubt."""
    if entries.dtype.kind != "f":
        return entries.dtype.kind in "iu"
    if mark == separator:
        return False
    is_known = table.hints.decimal or first_clear_mark(table.top(column))
    return bool(is_known) or (table.point_is_usual and mark == ".")


class _Joined(io.RawIOBase):
    """Pieces of bytes as one stream, without a copy of them all."""

    def __init__(self, pieces: Sequence[memoryview]) -> None:
        self._left = list(reversed(pieces))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._left:
            return 0
        piece = self._left.pop()
        size = min(len(buffer), len(piece))
        buffer[:size] = piece[:size]
        if size < len(piece):
            self._left.append(piece[size:])
        return size
