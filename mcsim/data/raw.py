"""The table that every file format is opened as, before any entry is read as a number or a label.

A `RawTable` keeps the entries as they were stored. It also knows where each row stood in the file,
so that a message can send the user to the right line. Columns are found by name, whatever their
case and padding. The table also collects what was guessed and ignored in reading it.
"""

import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import InputError, McsimWarning, unknown

Rows: TypeAlias = NDArray[np.intp]
"""Positions of rows in a table, counted from 0."""

Flags: TypeAlias = NDArray[np.bool_]

DATE_ORDERS = ("dmy", "mdy", "ymd")
ROWS_TO_JUDGE_BY = 2000
UNNAMED = re.compile(r"unnamed: ?\d+", re.IGNORECASE)
# The forms of R, Stata and Python for a function of columns, a factor, or several columns at once.
_FORMULA = re.compile(r"^\w+\(.+\)$|^[ic]\.\w|\w ?[*^:#+~]")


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
    table
        Which of several tables below one another that have the wanted columns, counted from 1.
    """

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: Sequence[str] = ()
    table: int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.dates not in (None, *DATE_ORDERS):
            raise unknown("order of dates", self.dates, DATE_ORDERS)


@dataclass(frozen=True)
class Sought:
    """What the user wants of a file, by which its encoding, its sheet and its header are found.

    Attributes
    ----------
    columns, labels
        The names of all columns to be read, and of those among them that are needed as text.
    values
        What the conditions look for.
    """

    columns: Collection[str]
    labels: Collection[str] = ()
    values: Collection[str] = ()


class Ignored(NamedTuple):
    """A number of a file's lines that are not rows of its table, and which they are and why."""

    lines: int
    reason: str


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
        For a column of codes, by its position, the value labels or dates that its program shows.
    wanted
        The positions of the columns that the user asked for.
    parsed, first_rows, with_text
        For a large text file, whose `columns` are costly to fetch: those that pandas has read as
        numbers, the top of every column as text, and the columns that are at hand as text.
    ignored, notes
        The file's other lines, and the guesses that have been made so far.
    marks_found
        Those of the user's marks of a missing value that have been met so far.
    """

    names: Sequence[str]
    columns: Sequence[pd.Series]
    row_word: str
    row_numbers: Any
    hints: Hints
    point_is_usual: bool = True
    shown: Mapping[int, pd.Series] = field(default_factory=dict)
    wanted: Collection[int] = ()
    parsed: Mapping[int, NDArray[np.float64]] = field(default_factory=dict)
    first_rows: Sequence[pd.Series] = ()
    with_text: Sequence[int] | None = None
    ignored: Sequence[Ignored] = ()
    notes: list[str] = field(default_factory=list)
    marks_found: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> int:
        """The position of the named column. Case and padding matter only to break a tie."""
        key = name_key(name)
        exact, alike = [], []
        for position, own_name in enumerate(self.names):
            own_name = own_name or self.title(position)
            if own_name == name:
                exact.append(position)
            elif name_key(own_name) == key:
                alike.append(position)

        found = exact or alike
        if not found:
            error = unknown("column", name, filter(None, self.names))
            if _FORMULA.search(name):
                raise InputError(
                    f"{error}. There are no formulas or wildcards here: compute the column first, "
                    "or use pyfixest or linearmodels"
                )
            raise error
        if len(found) > 1:
            positions = " and ".join(str(position + 1) for position in found)
            raise InputError(f"columns {positions} are both named {name!r}; rename one")
        return found[0]

    def title(self, column: int) -> str:
        """A column's name. One that has none is called what pandas would call it."""
        return self.names[column] or _unnamed(column)

    def top(self, column: int) -> pd.Series:
        """A column's first entries, by which to judge what it holds."""
        return (self.first_rows or self.columns)[column].iloc[:ROWS_TO_JUDGE_BY]

    def glimpse(self, column: int) -> list[Any]:
        """About a hundred of those entries, evenly spread."""
        entries = self.top(column).dropna()
        return list(entries.iloc[:: max(1, len(entries) // 100)])

    def text_columns(self) -> Sequence[int]:
        """The columns in which to look for a row's label."""
        return range(len(self.names)) if self.with_text is None else self.with_text

    def note(self, guess: str) -> None:
        """Record a guess, to be printed with the result."""
        if guess not in self.notes:
            self.notes.append(guess)

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or an entry is in the file, such as "line 7, column 'wage'"."""
        where = f"{self.row_word} {self.row_numbers[row]}"
        if column is None:
            return where
        return f"{where}, column {self.title(column)!r}"


def caution(message: str) -> None:
    """Warn of a guess that would change the result if it were wrong."""
    warnings.warn(message, McsimWarning, stacklevel=2)


def choose_part(kind: str, names_found: Mapping[str, int], hints: Hints) -> tuple[str, list[str]]:
    """The sheet or data frame that the user names, or else the one with the most wanted columns.

    It comes with a note if there was a choice.
    """
    if hints.sheet is not None:
        for name in names_found:
            if name_key(name) == name_key(hints.sheet):
                return name, []
        raise unknown(kind, hints.sheet, names_found)

    most = max(names_found.values())
    best = [name for name, count in names_found.items() if count == most]
    # If none has a wanted column, any will do: the unknown column is reported next.
    if most > 0 and len(best) > 1:
        raise InputError(
            f"more than one {kind} has these columns: {', '.join(best)}; choose with --sheet"
        )
    return best[0], [f"the {kind} is {best[0]!r}"] if len(names_found) > 1 else []


def positions_of(names: Sequence[str], wanted: Iterable[str]) -> list[int]:
    """The positions of the names that are among the wanted ones."""
    keys = name_keys(wanted)
    return [at for at, name in enumerate(names) if name_key(name or _unnamed(at)) in keys]


def _unnamed(column: int) -> str:
    return f"Unnamed: {column}"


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
