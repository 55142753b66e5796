"""Reading a column's entries as numbers or as labels. Each distinct entry is read once."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.decimal_mark import infer_mark
from mcsim.data.numerals import (
    as_label,
    as_number,
    is_missing_label,
    is_missing_number,
    is_number,
    without_flag,
)
from mcsim.data.raw import Flags, RawTable, Rows, caution, name_key, tidy
from mcsim.errors import InputError, RowError

_Numbers = NDArray[np.float64]


def read_numbers(
    table: RawTable, column: int, rows: Rows, excused: Flags | None = None
) -> _Numbers:
    """Some rows of a column as finite numbers, with NaN where a value is missing.

    Anything else is refused, except in the `excused` rows, which are not going to be used.
    """
    values, unreadable = try_numbers(table, column, rows)
    wrong = unreadable | np.isinf(values)
    values[wrong] = np.nan
    if excused is not None:
        wrong &= ~excused
    if wrong.any():
        raise not_a_number(table, column, rows[wrong.argmax()])
    return values


def try_numbers(table: RawTable, column: int, rows: Rows) -> tuple[_Numbers, Flags]:
    """Some rows as numbers, which may be infinite; and which are NaN for being unreadable."""
    unreadable = np.zeros(len(table), dtype=bool)
    if column in table.parsed:
        values = table.parsed[column]
    elif _has_numeric_type(table.columns[column]):
        values = table.columns[column].to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values, unreadable = _parse_numbers(table, column, rows)
    chosen = values[rows]
    if table.hints.missing:
        chosen[_marked_missing(table, column, values)[rows]] = np.nan
    return chosen, unreadable[rows]


def not_a_number(table: RawTable, column: int, row: int) -> InputError:
    """The error for an entry that is neither a finite number nor missing."""
    text = tidy(str(table.columns[column].iloc[row]))
    shown = text if len(text) <= 40 else f"{text[:37]}..."
    number = as_number(text)
    if number is not None and np.isinf(number):
        why = f"the value is infinite; mend it, or leave its row out with --missing={number}"
    elif is_number(text):
        why = f"{shown!r} does not have the decimal mark of the other numbers; mend it"
    elif name_key(text) == name_key(table.title(column)):
        why = "the column names are repeated; delete that row if the rows below belong to the table"
    else:
        why = f"{shown!r} is not a number; mend it, or name it with --missing if it marks a gap"
    return InputError(f"{table.place(row, column)}: {why}")


def as_stored(table: RawTable, column: int, values: _Numbers, number: float) -> float:
    """A number from the user, in the precision of the column whose values it is compared with.

    In single precision, which is Stata's default, 0.1 must still equal 0.1.
    """
    if column in table.parsed:
        return number
    with np.errstate(over="ignore"):
        dtype = table.columns[column].dtype
        if dtype.kind == "f" and dtype.itemsize < 8:
            return float(np.array(number, dtype=f"f{dtype.itemsize}"))
        single = float(np.float32(number))
        is_cast_up = np.array_equal(values, values.astype(np.float32), equal_nan=True)
    return single if is_cast_up and not number.is_integer() else number


def read_labels(table: RawTable, column: int, rows: Rows) -> NDArray[np.object_]:
    """Some rows of a column as text, with "" where a value is missing."""
    entries = table.shown[column] if column in table.shown else table.columns[column]
    codes, distinct = _distinct(entries)
    texts = [as_label(entry) for entry in distinct]
    table.marks_found.update(set(table.hints.missing).intersection(texts))
    na_is_a_label = "NA" in texts and _na_is_a_label(table, texts)

    labels = []
    for text in texts:
        if text in table.hints.missing or (
            is_missing_label(text) and not (na_is_a_label and text == "NA")
        ):
            labels.append("")
        else:
            labels.append(text)
            if is_missing_number(text):
                table.note(f"{text} in {table.title(column)!r} is a name, not a missing value")
    labels.append("")  # pandas gives its own missing values the code -1, which picks this
    found: NDArray[np.object_] = np.array(labels, dtype=object)[codes[rows]]
    if table.hints.missing and _has_numeric_type(table.columns[column]):
        found[np.isnan(try_numbers(table, column, rows)[0])] = ""
    return found


def holds_numbers(table: RawTable, column: int) -> bool:
    """Whether at least half of a column's values are numbers, judged by its first rows."""
    if _has_numeric_type(table.top(column)):
        return True
    present = numbers = 0
    for entry in table.glimpse(column):
        text = as_label(entry)
        if not _is_missing(table, text):
            present += 1
            if is_number(text):
                numbers += 1
    return 2 * numbers >= present


def distinct_texts(table: RawTable, column: int, rows: Rows) -> list[str]:
    """The values in some rows of a column, if all are text and none is a number; or else none."""
    if column in table.parsed or table.columns[column].dtype.kind != "O":
        return []
    texts = []
    for entry in _distinct(table.columns[column].iloc[rows])[1]:
        if not isinstance(entry, str | bytes):
            return []
        text = as_label(entry)
        if not _is_missing(table, text):
            if is_number(text):
                return []
            texts.append(text)
    return texts


def _has_numeric_type(entries: pd.Series) -> bool:
    return entries.dtype.kind in "biuf"


def _is_missing(table: RawTable, text: str) -> bool:
    return text in table.hints.missing or is_missing_number(text)


def _distinct(entries: pd.Series) -> tuple[Rows, list[Any]]:
    """Each entry's position among the distinct ones, or -1 if it is missing; and those."""
    try:
        codes, distinct = pd.factorize(entries)
    except TypeError:  # lists and such
        codes, distinct = pd.factorize(entries.map(str, na_action="ignore"))
    return codes, distinct.tolist()


def _marked_missing(table: RawTable, column: int, values: _Numbers) -> Flags:
    """Which of a whole column's values have one of the user's marks, as a number or a label."""
    marked = np.zeros(len(values), dtype=bool)
    for mark in table.hints.missing:
        # A code such as -999 is compared as a number, so that it also matches -999.0.
        code = as_number(mark)
        if code is not None:
            matches = values == as_stored(table, column, values, code)
        elif column in table.shown:
            matches = (table.shown[column].astype(object) == mark).to_numpy()
        else:
            continue
        if matches.any():
            table.marks_found.add(mark)
            marked |= matches
    return marked


def _na_is_a_label(table: RawTable, texts: Iterable[str]) -> bool:
    """Whether the other labels are two-letter codes, among which NA is Namibia or North America."""
    others = [text for text in texts if not _is_missing(table, text)]
    return bool(others) and all(map(_is_two_letter_code, others))


def _is_two_letter_code(text: str) -> bool:
    return len(text) == 2 and text.isascii() and text.isalpha() and text.isupper()


def _parse_numbers(table: RawTable, column: int, rows: Rows) -> tuple[_Numbers, Flags]:
    """A whole column of text, or of text mixed with numbers; and which entries are unreadable.

    The given rows come first in telling the decimal mark.
    """
    codes, distinct = _distinct(table.columns[column])
    texts = []
    for entry in distinct:
        text = "" if isinstance(entry, Real | np.bool_) else tidy(str(entry))
        if text in table.hints.missing:
            table.marks_found.add(text)
            text = ""
        texts.append(text)
    bare = [without_flag(text) for text in texts]
    in_rows = pd.unique(codes[rows])
    in_rows = in_rows[in_rows >= 0]
    try:
        mark = table.hints.decimal or infer_mark(table, column, [bare[at] for at in in_rows], bare)
    except RowError as error:
        row = rows[(codes[rows] == in_rows[error.row]).argmax()]
        raise InputError(f"{table.place(row, column)}: {error.before}{error.after}") from None
    if mark == "," and not table.hints.decimal:
        table.note("decimal commas")

    # The last place is for pandas' own missing values, whose code is -1.
    values = np.full(len(distinct) + 1, np.nan)
    unreadable = np.zeros(len(values), dtype=bool)
    for at, (entry, text) in enumerate(zip(distinct, bare, strict=True)):
        number = as_number(text, mark)
        if number is not None:
            values[at] = number
        elif isinstance(entry, Real | np.bool_):
            values[at] = float(entry)
        else:
            unreadable[at] = not is_missing_number(text)
    if bare != texts:
        _warn_of_flags(table.title(column), texts, in_rows[~np.isnan(values[in_rows])])
    return values[codes], unreadable[codes]


def _warn_of_flags(name: str, texts: Sequence[str], used: Rows) -> None:
    for at in used:
        if without_flag(texts[at]) != texts[at]:
            caution(
                f"in column {name!r}, {texts[at]!r} is read as {without_flag(texts[at])}; such "
                "letters are taken for flags, as e marks an estimate, and not for units"
            )
            return
