"""A file's cells under their column names, before any is read as a number or a label."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import InputError, unknown

Rows: TypeAlias = NDArray[np.intp]
"""Positions of rows in a table."""

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Hints:
    """What a user says of a file that the file does not; docs/real-data.md describes each."""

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
class Table:
    """Columns as they were stored: typed, or text.

    Attributes
    ----------
    row_word, row_numbers
        How a user finds each row, such as line 7.
    point_is_usual
        Whether 1.234 has a decimal point when nothing else in the file tells.
    shown
        By position, the value labels or dates that Stata shows for a column of codes.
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
        """The position of a column, whatever its case and padding."""
        alike = [at for at, own in enumerate(self.names) if name_key(own) == name_key(name)]
        found = [at for at in alike if self.names[at] == name] or alike
        if not found:
            raise unknown("column", name, filter(None, self.names))
        if len(found) > 1:
            positions = " and ".join(str(at + 1) for at in found)
            raise InputError(f"columns {positions} are both named {name!r}; rename one")
        return found[0]

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or a cell is, in the user's terms."""
        where = f"{self.row_word} {self.row_numbers[row]}"
        return where if column is None else f"{where}, column {self.names[column]!r}"


def tidy(text: str) -> str:
    """Text without padding or invisible marks, and with its accents composed."""
    if text.isascii():
        return text.strip(" \t\r\n\0")
    visible = text.replace("\ufeff", "").replace("\u200b", "").replace("\0", "")
    return unicodedata.normalize("NFC", visible).strip()


def name_key(name: object) -> str:
    """What two spellings of one column name have in common.

    Examples
    --------
    >>> name_key(" Log  Price "), name_key("# y")
    ('log price', 'y')
    """
    plain = unicodedata.normalize("NFKC", tidy(str(name))).casefold()
    return " ".join(plain.split()).removeprefix("# ")
