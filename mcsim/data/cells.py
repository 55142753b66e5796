"""Reading cells as numbers or as labels."""

import datetime
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.table import Rows, Table, tidy
from mcsim.errors import InputError, McsimWarning

# Stata's . and .a to .z, the marks of R, pandas and databases, and a spreadsheet's errors.
_MISSING = re.compile(
    r"|\.[a-z.]?|na|n/a|n\.a\.|-?nan|nat|<na>|null|#n/a|#n/d|#nv|#[a-z/0]+[!?]", re.IGNORECASE
)
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?") for mark in ".,"
}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")
_CELLS_TO_JUDGE_BY = 2000


def as_number(text: str, mark: str = ".") -> float | None:
    """The number that text spells with the given decimal mark, or None.

    Examples
    --------
    >>> as_number("1.234,5", ","), as_number("1,5"), as_number("TRUE")
    (1234.5, None, 1.0)
    """
    if not text.isascii():
        # Full-width digits and no-break spaces become plain ones, but a footnote's ² must not.
        text = "".join(c if c in "¹²³" else unicodedata.normalize("NFKC", c) for c in text)
        text = text.replace("\u2212", "-")
    if _PLAIN[mark].fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED[mark].fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return _TRUTH.get(text.lower())


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if isinstance(cell, str):
        return any(as_number(tidy(cell), mark) is not None for mark in ".,")
    return isinstance(cell, Real)


def read_numbers(table: Table, column: int, rows: Rows) -> NDArray[np.float64]:
    """Some rows of a column as numbers, with NaN where a value is missing."""
    cells = table.columns[column].iloc[rows]
    values: NDArray[np.float64]
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        values = _parse(table, column, rows)
    codes = [as_number(mark) for mark in table.hints.missing]
    values[np.isin(values, [code for code in codes if code is not None])] = np.nan
    if np.isinf(values).any():
        place = table.place(rows[np.isinf(values).argmax()], column)
        raise InputError(f"{place}: the value is infinite; mend it, or empty the cell")
    return values


def read_labels(table: Table, column: int, rows: Rows) -> NDArray[np.object_]:
    """Some rows of a column as text, with "" where a value is missing."""
    codes, distinct = pd.factorize(table.shown.get(column, table.columns[column]).iloc[rows])
    texts = [_label(cell) for cell in distinct]
    # Among two-letter codes, NA is Namibia or North America.
    coded = [text for text in texts if not _is_missing(table, text)]
    keep_na = bool(coded) and all(re.fullmatch("[A-Z]{2}", text) for text in coded)
    keep_na &= "NA" not in table.hints.missing
    labels = [
        "" if _is_missing(table, text) and not (keep_na and text == "NA") else text
        for text in texts
    ]
    found: NDArray[np.object_] = np.array([*labels, ""], dtype=object)[codes]
    return found


def holds_numbers(table: Table, column: int) -> bool:
    """Whether most of a column's values are numbers."""
    cells = table.columns[column]
    if cells.dtype.kind in "biuf":
        return True
    some = map(_label, cells.dropna().iloc[:_CELLS_TO_JUDGE_BY])
    numbers = [is_number(text) for text in some if not _is_missing(table, text)]
    return 2 * sum(numbers) >= len(numbers)


def _is_missing(table: Table, text: str) -> bool:
    return text in table.hints.missing or _MISSING.fullmatch(text) is not None


def _label(cell: Any) -> str:
    """A cell as text, in which 2020 and 2020.0 are one label."""
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    text = tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else " ".join(text.split())


def _parse(table: Table, column: int, rows: Rows) -> NDArray[np.float64]:
    cells = table.columns[column].iloc[rows].astype(object)
    texts = [tidy(cell) if isinstance(cell, str) else None for cell in cells]
    mark = table.hints.decimal or _decimal_mark(table, column, rows, texts)
    values = np.full(len(rows), np.nan)
    for at, (cell, text, absent) in enumerate(zip(cells, texts, cells.isna(), strict=True)):
        if text is None and not absent and isinstance(cell, Real | np.bool_):
            values[at] = float(cell)
        elif not absent:
            text = str(cell) if text is None else text
            number = as_number(text, mark)
            if number is not None:
                values[at] = number
            elif not _is_missing(table, text):
                raise InputError(f"{table.place(rows[at], column)}: {_why_not(text, mark)}")
    if not table.hints.decimal:
        _warn_of_thousands(table.names[column], texts, mark)
    return values


def _why_not(text: str, mark: str) -> str:
    shown = repr(text if len(text) <= 40 else f"{text[:37]}...")
    if is_number(text):
        return f"{shown} does not have the decimal mark {mark!r} of the other numbers; mend it"
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        return "the value is infinite; mend it, or empty the cell"
    return f"{shown} is not a number; mend it, or name it with --missing if it marks a gap"


def _decimal_mark(table: Table, column: int, rows: Rows, texts: list[str | None]) -> str:
    """The mark that the column shows, or else the one that the rest of the file shows."""
    if own := _first_mark(texts):
        return own
    doubtful = next((at for at, t in enumerate(texts) if t and _EITHER_WAY.fullmatch(t)), None)
    if doubtful is None:
        return "."
    if own := _first_mark(table.columns[column]):
        return own
    others = {
        _first_mark(cells.iloc[:_CELLS_TO_JUDGE_BY])
        for at, cells in enumerate(table.columns)
        if cells.dtype.kind not in "biuf" and holds_numbers(table, at)
    }
    if len(marks := [mark for mark in others if mark]) == 1:
        return marks[0]
    if table.point_is_usual and not any("," in text for text in texts if text):
        return "."
    text = texts[doubtful] or ""
    raise InputError(
        f"{table.place(rows[doubtful], column)}: {text!r} may be {text.replace(',', '.')} or "
        f"{re.sub('[.,]', '', text)}; give the decimal mark with --decimal . or --decimal ,"
    )


def _first_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark of the first cell that is a number under one mark only."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if as_number(tidy(cell), mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def _warn_of_thousands(name: str, texts: list[str | None], mark: str) -> None:
    """Say so if 1,234 was read as 1234 in a column where nothing like 1,234.5 confirms it."""
    other = "," if mark == "." else "."
    grouped = [text for text in texts if text and other in text and as_number(text, mark)]
    if grouped and all(map(_EITHER_WAY.fullmatch, grouped)):
        number = as_number(grouped[0], mark) or math.nan
        warnings.warn(
            f"in column {name!r}, {grouped[0]} is read as {number:.0f}, since other numbers have "
            f"the decimal mark {mark!r}",
            McsimWarning,
            stacklevel=2,
        )
