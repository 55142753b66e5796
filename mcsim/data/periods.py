"""The order in time of labels such as 2020, 2020q1, 31/01/2020, Jan 2020 or wave3."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeAlias

from mcsim.data.cells import as_number
from mcsim.data.table import DATE_ORDERS
from mcsim.errors import InputError

Key: TypeAlias = tuple[float, ...]

DATE, NUMBER = "date", "number"

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: month for month, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_CLOCK = re.compile(r"[ t,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_COMPACT = re.compile(r"(\d\d??)(\d\d)?((?:19|20)\d\d)")
_MONTH_AND_YEAR = re.compile(r"\d\d?\.(19|20)\d\d")
# The first two-digit year that counts as 19xx: in Excel, and in C.
_PIVOTS = (30, 69)


@dataclass(frozen=True)
class Reading:
    """One way to read all labels: what they are, and a key for each that sorts them in time."""

    kind: str
    keys: Sequence[Key]
    order: str = ""
    pivot: int = 0

    def ranks(self) -> list[int]:
        """Each label's place in time; two spellings of one period share theirs."""
        places = {key: at for at, key in enumerate(sorted(set(self.keys)))}
        return [places[key] for key in self.keys]


def readings(labels: Sequence[str], order: str | None) -> list[Reading]:
    """Every way to read the labels, given any order of day, month and year that the user states.

    Examples
    --------
    >>> [each.ranks() for each in readings(["02/01/2020", "01/02/2020"], None)]
    [[0, 1], [1, 0]]
    >>> [each.ranks() for each in readings(["Q1 2021", "Q4 2020"], None)]
    [[1, 0]]
    """
    texts = [label.lower() for label in labels]
    return (
        _as_compact_dates(texts, order)
        or _as_numbers(texts)
        or _as_dates(texts, order)
        or _as_counted(texts)
    )


def ambiguity(labels: Sequence[str], first: Reading, second: Reading) -> InputError:
    """The error for two readings that disagree."""
    label = next(x for x, a, b in zip(labels, first.keys, second.keys, strict=True) if a != b)
    if first.order == second.order:
        return InputError(f"the century of {label!r} is unclear; write years with four digits")
    words = {"d": "day", "m": "month", "y": "year"}
    return InputError(
        f"{label!r} may have the {words[first.order[0]]} or the {words[second.order[0]]} first, "
        f"which changes the order of the periods; say --dates {first.order} or "
        f"--dates {second.order}"
    )


def _as_numbers(texts: Sequence[str]) -> list[Reading]:
    # Neither 12.2020 nor the 2020.10 that follows 2020.9 is a decimal fraction.
    decimals = {text.partition(".")[2] for text in texts}
    has_months = "10" in decimals and any(len(each) == 1 for each in decimals)
    if has_months or all(map(_MONTH_AND_YEAR.fullmatch, texts)):
        return []
    for mark in ".,":
        numbers = [as_number(text, mark) for text in texts]
        if None not in numbers:
            return [Reading(NUMBER, [(number or 0.0,) for number in numbers])]
    return []


def _as_compact_dates(texts: Sequence[str], order: str | None) -> list[Reading]:
    """31012020 and 12020 end in their year, so they do not sort as numbers."""
    found = [match for text in texts if (match := _COMPACT.fullmatch(text))]
    if len(found) < len(texts):
        return []
    return _as_dates([" ".join(filter(None, match.groups())) for match in found], order)


def _as_dates(texts: Sequence[str], stated: str | None) -> list[Reading]:
    # A spreadsheet that turned only some cells into dates has likely swapped their day and month.
    if len({bool(_ISO.match(text)) for text in texts}) > 1:
        return []
    found: list[Reading] = []
    for order in DATE_ORDERS:
        for pivot in _PIVOTS:
            keys = [_date(text, order, pivot) for text in texts]
            if all(keys):
                found.append(Reading(DATE, keys, order, pivot))
    chosen = [each for each in found if each.order == stated] or found
    return [each for at, each in enumerate(chosen) if all(each.keys != c.keys for c in chosen[:at])]


def _date(text: str, order: str, pivot: int) -> Key:
    """Year, month, day and second, as far as the text gives them; empty if it is no such date."""
    if _ISO.match(text):
        with suppress(ValueError):
            at = datetime.fromisoformat(text.upper())
            at = at.astimezone(UTC) if at.tzinfo else at
            second = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
            return at.year, at.month, at.day, second
    second = 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, second = (
            text[: clock.start()],
            3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0),
        )
    tokens = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^(\d{4})m(?=\d)", r"\1-", text))
    if len(tokens) == 1 and tokens[0] in _MONTHS:
        return 0, _MONTHS[tokens[0]]
    if len(tokens) not in (2, 3):
        return ()
    parts = dict(zip(order if len(tokens) == 3 else order.replace("d", ""), tokens, strict=True))
    year, day = parts["y"], parts.get("d", "1")
    month = int(parts["m"]) if parts["m"].isdecimal() else _MONTHS.get(parts["m"], 0)
    if not (year.isdecimal() and len(year) in (2, 4) and day.isdecimal() and 1 <= month <= 12):
        return ()
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= pivot else 2000)
    if not 1 <= int(day) <= calendar.monthrange(full_year, month)[1]:
        return ()
    return (full_year, month, int(day), second) if "d" in parts else (full_year, month)


def _as_counted(texts: Sequence[str]) -> list[Reading]:
    """Labels that differ in one number, as wave3 does, or in a year and its part, as 2020q1."""
    patterns = {re.sub(r"\d+", "#", text) for text in texts}
    # In t-1 and t-2, the dash may be a minus sign.
    if len(patterns) > 1 or any(re.fullmatch(r"t ?- ?\d+", text) for text in texts):
        return []
    numbers = [re.findall(r"\d+", text) for text in texts]
    if all(len(each) == 2 and len(each[0]) < len(each[1]) == 4 for each in numbers):
        numbers = [each[::-1] for each in numbers]
    elif not all(len(each) == 1 or (len(each) == 2 and len(each[0]) == 4) for each in numbers):
        return []
    kind = re.sub(r"[\W_]", "", patterns.pop())
    return [Reading(kind, [tuple(map(float, each)) for each in numbers])]
