"""The table that every file format is opened as, before any entry is read as a number or a label.

A `RawTable` keeps the entries as they were stored. It also knows where each row stood in the file,
so that a message can send the user to the right line. Columns are found by name, whatever their
case and padding.
"""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import InputError, unknown

Rows: TypeAlias = NDArray[np.intp]
"""Positions of rows in a table, counted from 0."""

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Hints:
    """The user's options for reading a file. One that is not given is inferred from the file.

    Attributes
    ----------
    sheet
        The sheet of a workbook, or the data frame of an R file.
    encoding
        The encoding of a text file, such as cp1251.
    decimal
        The decimal mark: a point or a comma.
    dates
        The order of day, month and year in a date: dmy, mdy or ymd.
    missing
        Further texts or numbers that mark a missing value, such as -999.
    """

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.dates not in (None, *DATE_ORDERS):
            raise unknown("order of dates", self.dates, DATE_ORDERS)


@dataclass(frozen=True)
class RawTable:
    """A file's named columns, with their entries as they were stored: typed, or text.

    Attributes
    ----------
    row_word, row_numbers
        What to call each row in a message, such as "line" and 7.
    point_is_usual
        Whether the point in 1.234 is a decimal point, if nothing else in the file tells.
    shown
        For a Stata column of codes, by its position, the value labels or dates that Stata shows.
    """

    names: Sequence[str]
    columns: Sequence[pd.Series]
    row_word: str
    row_numbers: Sequence[Any]
    hints: Hints
    point_is_usual: bool = True
    shown: Mapping[int, pd.Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> int:
        """The position of the named column. Case and padding matter only to break a tie."""
        key = name_key(name)
        exact, alike = [], []
        for position, own_name in enumerate(self.names):
            if own_name == name:
                exact.append(position)
            elif name_key(own_name) == key:
                alike.append(position)

        found = exact or alike
        if not found:
            raise unknown("column", name, filter(None, self.names))
        if len(found) > 1:
            positions = " and ".join(str(position + 1) for position in found)
            raise InputError(f"columns {positions} are both named {name!r}; rename one")
        return found[0]

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or an entry is in the file, such as "line 7, column 'wage'"."""
        where = f"{self.row_word} {self.row_numbers[row]}"
        if column is None:
            return where
        return f"{where}, column {self.names[column]!r}"


def tidy(text: str) -> str:
    """Text without padding or invisible marks, and with its accents composed."""
    if text.isascii():
        return text.strip(" \t\r\n\0")
    visible = text.replace("\ufeff", "").replace("\u200b", "").replace("\0", "")
    return unicodedata.normalize("NFC", visible).strip()


def name_key(name: object) -> str:
    """The form in which names are compared: in lower case, with single spaces.

    The "# " that NumPy writes before a header is dropped too.

    Examples
    --------
    >>> name_key(" Log  Price "), name_key("# y")
    ('log price', 'y')
    """
    plain = unicodedata.normalize("NFKC", tidy(str(name))).casefold()
    return " ".join(plain.split()).removeprefix("# ")


def name_keys(names: Iterable[object]) -> set[str]:
    """The distinct keys of several names."""
    return {name_key(name) for name in names}
