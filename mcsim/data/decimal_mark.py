"""Telling the decimal mark of a column, since 1,234 is 1.234 in one country and 1234 in another.

The mark is taken from the user, or else from the column, or else from the other columns in use, or
else, with a warning, from the rest of the file. If none of them settles it, the file is refused.
"""

import re
from collections.abc import Iterable, Sequence

from mcsim.data.numerals import as_number, is_missing_number, is_number, without_flag
from mcsim.data.raw import RawTable, caution, tidy
from mcsim.errors import RowError

# 1,234 and 1.234 are numbers under both marks, with different values.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SHORT_WHOLE = re.compile(r"[+-]?[1-9]\d\d?")
# Columns that only seem to be decimal fractions: 01.2020 and 2020.01; and 31.01 or the industry
# 10.11, unless the user asks for them as numbers.
_MONTH = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0?[1-9]|1[0-2])")
_CODE = re.compile(r"\d\d\.\d\d?")
_OTHER_MARK = {".": ",", ",": "."}


def infer_mark(table: RawTable, column: int, chosen: Sequence[str], every: Sequence[str]) -> str:
    """The decimal mark of a column, from the distinct texts of the chosen rows and of all rows.

    If it cannot be told, a `RowError` gives the position among `chosen` of a text that needs it.
    """
    mark = first_clear_mark(chosen)
    ambiguous = next(filter(_AMBIGUOUS.fullmatch, chosen), None)
    if ambiguous is None:
        return mark or first_clear_mark(every) or "."
    mark = mark or first_clear_mark(every)
    name = table.title(column)
    if mark:
        if _OTHER_MARK[mark] in ambiguous and not _shows_thousands(chosen, mark):
            _warn(name, ambiguous, mark, f"other numbers have the decimal mark {mark!r}")
        return mark

    others = set(range(len(table.names))) - set(table.wanted)
    in_use = mark_of_columns(table, table.wanted)
    mark = in_use or mark_of_columns(table, others)
    if table.point_is_usual and mark != "," and not any("," in text for text in chosen):
        if _looks_grouped(every, "."):
            _warn(name, ambiguous, ".", "that is usual between commas or spaces")
        return "."

    if mark is None or (not in_use and _looks_grouped(every, mark)):
        raise RowError(
            f"{ambiguous!r} may be {ambiguous.replace(',', '.')} or "
            f"{re.sub('[.,]', '', ambiguous)}",
            chosen.index(ambiguous),
            "; give the decimal mark with --decimal . or --decimal ,",
        )
    table.note(f"the decimal mark of {name!r} is taken from other columns, and is {mark!r}")
    if not in_use or mark not in ambiguous or _looks_grouped(every, mark):
        _warn(name, ambiguous, mark, f"other columns have the decimal mark {mark!r}")
    return mark


def first_clear_mark(entries: Iterable[object]) -> str | None:
    """The decimal mark of the first entry that is a number under one mark only."""
    for entry in entries:
        if isinstance(entry, str) and ("." in entry or "," in entry):
            text = without_flag(tidy(entry))
            with_point = as_number(text, ".") is not None
            with_comma = as_number(text, ",") is not None
            if with_point != with_comma:
                return "." if with_point else ","
    return None


def has_ambiguous(texts: Iterable[str]) -> bool:
    """Whether the value of any of the texts depends on the decimal mark."""
    return any(_AMBIGUOUS.fullmatch(tidy(text)) for text in texts)


def mark_of_columns(table: RawTable, columns: Iterable[int]) -> str | None:
    """The decimal mark in the first rows of these columns of numbers, if they agree on one."""
    marks = set()
    for column in columns:
        mark = first_clear_mark(table.top(column).tolist())
        texts = []
        for entry in table.glimpse(column):
            if isinstance(entry, str) and not is_missing_number(tidy(entry)):
                texts.append(tidy(entry))
        if mark is None or 2 * sum(map(is_number, texts)) < len(texts):
            continue
        is_code = column not in table.wanted and _are_all(_CODE, table.top(column))
        if not is_code and not _are_all(_MONTH, table.top(column)):
            marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def _are_all(form: re.Pattern[str], entries: Iterable[object]) -> bool:
    """Whether all texts that are numbers have this form."""
    texts = (tidy(entry) for entry in entries if isinstance(entry, str))
    return all(form.fullmatch(text) for text in texts if is_number(text))


def _shows_thousands(texts: Iterable[str], mark: str) -> bool:
    """Whether a text such as 1,234.5 or 1,234,567 confirms that the other mark groups thousands."""
    for text in texts:
        if _OTHER_MARK[mark] in text and as_number(text, mark) and not _AMBIGUOUS.fullmatch(text):
            return True
    return False


def _looks_grouped(texts: Sequence[str], mark: str) -> bool:
    """Whether 950 stands beside 1.200. With decimals they would be 950.000, or else 1.2."""
    has_short_whole = any(map(_SHORT_WHOLE.fullmatch, texts))
    padded = [text for text in texts if mark in text and text.endswith("0")]
    return has_short_whole and has_ambiguous(padded)


def _warn(name: str, text: str, mark: str, reason: str) -> None:
    caution(
        f"in column {name!r}, {text} is read as {as_number(text, mark):g}, since {reason}; "
        "--decimal . or --decimal , settles it"
    )
