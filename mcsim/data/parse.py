"""Reading a column's entries as numbers or as labels.

Labels only need tidying. Numbers are harder, since 1,234 is 1.234 in one country and 1234 in
another. The decimal mark is taken from the user, or else from the column, or else from the rest of
the file. If none of them settles it, the file is refused.
"""

import datetime
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.raw import RawTable, Rows, tidy
from mcsim.errors import InputError, McsimWarning

# Stata's . and .a to .z, the marks of R, pandas and databases, and a spreadsheet's errors.
_MISSING = re.compile(
    r"|\.[a-z.]?|na|n/a|n\.a\.|-?nan|nat|<na>|null|#n/a|#n/d|#nv|#[a-z/0]+[!?]", re.IGNORECASE
)
_BOOLEANS = {"true": 1.0, "false": 0.0}

# By decimal mark: a number such as 1234.5, and one with its thousands grouped, such as 1,234.5.
_PLAIN = {
    ".": re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(?:\d+(?:,\d*)?|,\d+)(?:[eE][+-]?\d+)?"),
}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '\u2019])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '\u2019])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}
_THOUSANDS_MARK = {".": ",", ",": "."}
# 1,234 and 1.234 are numbers under both marks, with different values.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")

_ENTRIES_TO_JUDGE_BY = 2000
_INFINITE = "the value is infinite; mend it, or empty the cell"


def read_numbers(table: RawTable, column: int, rows: Rows) -> NDArray[np.float64]:
    """Some rows of a column as numbers, with NaN where a value is missing."""
    entries = table.columns[column].iloc[rows]
    values: NDArray[np.float64]
    if _has_numeric_type(entries):
        values = entries.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        values = _parse_numbers(table, column, rows)

    # A code such as -999 is compared as a number, so that it also matches -999.0.
    for text in table.hints.missing:
        code = as_number(text)
        if code is not None:
            values[values == code] = np.nan

    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(f"{table.place(rows[infinite.argmax()], column)}: {_INFINITE}")
    return values


def read_labels(table: RawTable, column: int, rows: Rows) -> NDArray[np.object_]:
    """Some rows of a column as text, with "" where a value is missing."""
    entries = table.shown.get(column, table.columns[column]).iloc[rows]
    codes, distinct = pd.factorize(entries)
    texts = [_label(entry) for entry in distinct]
    na_is_a_label = "NA" in texts and _na_is_a_label(table, texts)

    labels = []
    for text in texts:
        if _is_missing(table, text) and not (na_is_a_label and text == "NA"):
            labels.append("")
        else:
            labels.append(text)
    labels.append("")  # pandas gives its own missing values the code -1, which picks this
    found: NDArray[np.object_] = np.array(labels, dtype=object)[codes]
    return found


def holds_numbers(table: RawTable, column: int) -> bool:
    """Whether at least half of a column's values are numbers, judged by its first rows."""
    entries = table.columns[column]
    if _has_numeric_type(entries):
        return True
    present = numbers = 0
    for entry in entries.dropna().iloc[:_ENTRIES_TO_JUDGE_BY]:
        text = _label(entry)
        if not _is_missing(table, text):
            present += 1
            if is_number(text):
                numbers += 1
    return 2 * numbers >= present


def as_number(text: str, mark: str = ".") -> float | None:
    """The number that text spells with the given decimal mark, or None.

    Examples
    --------
    >>> as_number("1.234,5", ","), as_number("1,5"), as_number("TRUE")
    (1234.5, None, 1.0)
    """
    if not text.isascii():
        text = _plain_characters(text)
    if _PLAIN[mark].fullmatch(text):
        return float(text.replace(",", "."))
    grouped = _GROUPED[mark].fullmatch(text)
    if grouped:
        thousands_mark = grouped[1]
        return float(text.replace(thousands_mark, "").replace(",", "."))
    return _BOOLEANS.get(text.lower())


def is_number(entry: object) -> bool:
    """Whether an entry is a number, or text that spells one with either decimal mark."""
    if not isinstance(entry, str):
        return isinstance(entry, Real)
    text = tidy(entry)
    return as_number(text, ".") is not None or as_number(text, ",") is not None


def _plain_characters(text: str) -> str:
    """Text with ASCII in place of full-width digits, no-break spaces and the true minus sign."""
    plain = ""
    for character in text:
        if character in "¹²³":  # a footnote's mark must not become one more digit
            plain += character
        else:
            plain += unicodedata.normalize("NFKC", character)
    return plain.replace("\u2212", "-")


def _has_numeric_type(entries: pd.Series) -> bool:
    return entries.dtype.kind in "biuf"


def _is_missing(table: RawTable, text: str) -> bool:
    return text in table.hints.missing or _MISSING.fullmatch(text) is not None


def _na_is_a_label(table: RawTable, texts: Iterable[str]) -> bool:
    """Whether the other labels are two-letter codes, among which NA is Namibia or North America."""
    if "NA" in table.hints.missing:
        return False
    has_codes = False
    for text in texts:
        if _is_missing(table, text):
            continue
        if not re.fullmatch("[A-Z]{2}", text):
            return False
        has_codes = True
    return has_codes


def _label(entry: Any) -> str:
    """An entry as a label. 2020 and 2020.0 give the same one, and midnight is left off a date."""
    if isinstance(entry, datetime.datetime):
        return entry.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(entry, bytes):
        entry = entry.decode(errors="replace")
    text = tidy(str(entry))
    whole = _WHOLE.fullmatch(text)
    if whole:
        return whole[1]
    return " ".join(text.split())


def _parse_numbers(table: RawTable, column: int, rows: Rows) -> NDArray[np.float64]:
    """Numbers from a column of text, or of text mixed with numbers as in a spreadsheet."""
    entries = table.columns[column].iloc[rows].astype(object)
    texts: list[str | None] = []
    for entry in entries:
        if isinstance(entry, str):
            texts.append(tidy(entry))
        else:
            texts.append(None)
    mark = table.hints.decimal or _infer_decimal_mark(table, column, rows, texts)

    values = np.full(len(rows), np.nan)
    for at, (entry, text, absent) in enumerate(zip(entries, texts, entries.isna(), strict=True)):
        if absent:
            continue
        if text is None:
            if isinstance(entry, Real | np.bool_):
                values[at] = float(entry)
                continue
            text = str(entry)
        number = as_number(text, mark)
        if number is not None:
            values[at] = number
        elif not _is_missing(table, text):
            raise InputError(f"{table.place(rows[at], column)}: {_why_not_a_number(text, mark)}")

    if not table.hints.decimal:
        _warn_of_thousands(table.names[column], texts, mark)
    return values


def _why_not_a_number(text: str, mark: str) -> str:
    """The message for an entry that is neither a number nor missing."""
    shown = text
    if len(text) > 40:
        shown = f"{text[:37]}..."
    if is_number(text):
        return f"{shown!r} does not have the decimal mark {mark!r} of the other numbers; mend it"
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        return _INFINITE
    return f"{shown!r} is not a number; mend it, or name it with --missing if it marks a gap"


def _infer_decimal_mark(
    table: RawTable, column: int, rows: Rows, texts: Sequence[str | None]
) -> str:
    """The decimal mark of a column's texts, from the nearest entries that settle it."""
    mark = _first_clear_mark(texts)
    if mark:
        return mark
    ambiguous = _first_ambiguous(texts)
    if ambiguous is None:
        return "."  # both marks give the same numbers

    mark = _first_clear_mark(table.columns[column]) or _mark_of_the_file(table)
    if mark:
        return mark
    has_commas = any(text and "," in text for text in texts)
    if table.point_is_usual and not has_commas:
        return "."

    at, text = ambiguous
    raise InputError(
        f"{table.place(rows[at], column)}: {text!r} may be {text.replace(',', '.')} or "
        f"{re.sub('[.,]', '', text)}; give the decimal mark with --decimal . or --decimal ,"
    )


def _first_clear_mark(entries: Iterable[object]) -> str | None:
    """The decimal mark of the first entry that is a number under one mark only."""
    for entry in entries:
        if isinstance(entry, str) and ("." in entry or "," in entry):
            text = tidy(entry)
            with_point = as_number(text, ".") is not None
            with_comma = as_number(text, ",") is not None
            if with_point and not with_comma:
                return "."
            if with_comma and not with_point:
                return ","
    return None


def _first_ambiguous(texts: Iterable[str | None]) -> tuple[int, str] | None:
    """The position and the text of the first entry whose value depends on the decimal mark."""
    for at, text in enumerate(texts):
        if text and _AMBIGUOUS.fullmatch(text):
            return at, text
    return None


def _mark_of_the_file(table: RawTable) -> str | None:
    """The decimal mark of the file's columns of numbers, if they show one and agree on it."""
    marks = set()
    for column, entries in enumerate(table.columns):
        if not _has_numeric_type(entries) and holds_numbers(table, column):
            mark = _first_clear_mark(entries.iloc[:_ENTRIES_TO_JUDGE_BY])
            if mark:
                marks.add(mark)
    if len(marks) == 1:
        return marks.pop()
    return None


def _warn_of_thousands(name: str, texts: Iterable[str | None], mark: str) -> None:
    """Warn if 1,234 was read as 1234 in a column where nothing like 1,234.5 confirms it."""
    thousands_mark = _THOUSANDS_MARK[mark]
    unconfirmed = []
    for text in texts:
        if text and thousands_mark in text and as_number(text, mark):
            if not _AMBIGUOUS.fullmatch(text):
                return
            unconfirmed.append(text)
    if unconfirmed:
        text = unconfirmed[0]
        warnings.warn(
            f"in column {name!r}, {text} is read as {as_number(text, mark):.0f}, since other "
            f"numbers have the decimal mark {mark!r}",
            McsimWarning,
            stacklevel=2,
        )
