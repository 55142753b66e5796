"""The order in time of labels such as 2020, 2020q1, 31/01/2020, Jan 2020 or wave3.

A column's labels are understood together: all as numbers, all as dates of one form, or all as one
text with a counter in it. Dates may fit several forms, as 01/02/2020 does, so `chronologies`
returns every one that fits. Callers go on if these agree on what matters to them, and otherwise
raise `ambiguity_error`.
"""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import TypeAlias

from mcsim.data.numerals import as_number
from mcsim.data.raw import DATE_ORDERS
from mcsim.errors import InputError

TimeKey: TypeAlias = tuple[float, ...]
"""Numbers that sort a label in time, coarsest first, such as a year and a quarter."""

DATE, NUMBER = "date", "number"

# Not those of the module calendar, which follow the machine's language.
_MONTH_NAMES = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_TIME_OF_DAY = re.compile(r"[ t,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_COMPACT = re.compile(r"(\d\d??)(\d\d)?((?:19|20)\d\d)")
MONTH_AND_YEAR = re.compile(r"\d\d?\.(19|20)\d\d")
_STATA_MONTH = re.compile(r"^(\d{4})m(?=\d)")
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")
# The first two-digit year that counts as 19xx: in Excel, and in C.
_PIVOTS = (30, 69)
_LONGEST_STEP_IN_YEARS = 10
_SHORTEST_JUMP_IN_YEARS = 25
_WORDS = {"d": "day", "m": "month", "y": "year"}


def _month_numbers() -> dict[str, int]:
    """Each month's number by its name, in full or cut to three or four letters."""
    numbers = {}
    for number, name in enumerate(_MONTH_NAMES, start=1):
        for spelling in (name, name[:3], name[:4]):
            numbers[spelling] = number
    return numbers


_MONTHS = _month_numbers()


@dataclass(frozen=True)
class Chronology:
    """One way to place all of a column's labels in time.

    Attributes
    ----------
    kind
        `DATE`, `NUMBER`, or the letters around a counter, such as "wave". Only labels of one kind
        can be compared.
    keys
        For each label, the key that sorts it.
    order
        For dates, the order of day, month and year that was assumed.
    """

    kind: str
    keys: Sequence[TimeKey]
    order: str = ""

    def ranks(self) -> list[int]:
        """Each label's place in time, from 0. Two spellings of one period have the same place."""
        places = {key: place for place, key in enumerate(sorted(set(self.keys)))}
        return [places[key] for key in self.keys]


def chronologies(labels: Sequence[str], order: str | None) -> list[Chronology]:
    """Every way to place the labels in time; none if they are not periods of one kind.

    `order` is the order of day, month and year, if the user states one.

    Examples
    --------
    >>> [each.ranks() for each in chronologies(["02/01/2020", "01/02/2020"], None)]
    [[0, 1], [1, 0]]
    >>> [each.ranks() for each in chronologies(["Q1 2021", "Q4 2020"], None)]
    [[1, 0]]
    """
    texts = [label.lower() for label in labels]
    found = (
        _as_compact_dates(texts, order)
        or _as_numbers(texts)
        or _as_dates(texts, order)
        or _as_counters(texts)
    )
    if len(found) == 1:
        found += _across_a_century(found[0])
    return found


def ambiguity_error(labels: Sequence[str], first: Chronology, second: Chronology) -> InputError:
    """The error for two chronologies that disagree, naming the first label on which they do."""
    at = 0
    while first.keys[at] == second.keys[at]:
        at += 1
    label = labels[at]
    if first.order == second.order:
        return InputError(f"the century of {label!r} is unclear; write years with four digits")
    return InputError(
        f"{label!r} may have the {_WORDS[first.order[0]]} or the {_WORDS[second.order[0]]} first, "
        f"which changes the order of the periods; say --dates {first.order} or "
        f"--dates {second.order}"
    )


def guessed_order(labels: Sequence[str], chronology: Chronology) -> str | None:
    """In words, the order of day and month that was taken, if the labels' form does not show it."""
    if chronology.kind != DATE or len(chronology.keys[0]) < 3:
        return None
    if re.match(r"\d{4}\D|\d*\W*[a-z]{3}", labels[0].lower()):
        return None
    return f"have the {_WORDS[chronology.order[0]]} first"


def _across_a_century(counted: Chronology) -> list[Chronology]:
    """Numbers such as 98, 99, 0, 1 as two-digit years, if they look like those."""
    years = sorted({key[0] for key in counted.keys})
    if len(years) < 3 or years[0] < 0 or not 90 <= years[-1] < 100:
        return []
    steps = [later - earlier for earlier, later in pairwise(years)]
    *ordinary, jump = sorted([*steps, years[0] + 100 - years[-1]])
    if (
        max(ordinary) > _LONGEST_STEP_IN_YEARS
        or jump not in steps
        or jump < _SHORTEST_JUMP_IN_YEARS
    ):
        return []
    first = years[steps.index(jump) + 1]
    keys = [(key[0] + 100 * (key[0] < first), *key[1:]) for key in counted.keys]
    return [replace(counted, keys=keys)]


def _as_compact_dates(texts: Sequence[str], order: str | None) -> list[Chronology]:
    """Dates such as 31012020 and 12020, which end in their year and so do not sort as numbers."""
    spaced = []
    for text in texts:
        match = _COMPACT.fullmatch(text)
        if not match:
            return []
        spaced.append(" ".join(filter(None, match.groups())))
    return _as_dates(spaced, order)


def _as_numbers(texts: Sequence[str]) -> list[Chronology]:
    """Labels that are all numbers, under either decimal mark."""
    # Neither 12.2020 nor the 2020.10 that follows 2020.9 is a decimal fraction.
    decimals = {text.partition(".")[2] for text in texts}
    has_months = "10" in decimals and 1 in map(len, decimals)
    if has_months or all(map(MONTH_AND_YEAR.fullmatch, texts)):
        return []

    for mark in ".,":
        keys = []
        for text in texts:
            number = as_number(text, mark)
            if number is not None:
                keys.append((number,))
        if len(keys) == len(texts):
            return [Chronology(NUMBER, keys)]
    return []


def _as_dates(texts: Sequence[str], stated_order: str | None) -> list[Chronology]:
    """The distinct ways in which all labels are dates; only those in the stated order, if any."""
    # A spreadsheet that turned only some entries into dates has likely swapped their day and month.
    iso_dates = list(filter(_ISO.match, texts))
    if 0 < len(iso_dates) < len(texts):
        return []

    possible = []
    for order in DATE_ORDERS:
        for pivot in _PIVOTS:
            keys = [_date_key(text, order, pivot) for text in texts]
            if all(keys):
                possible.append(Chronology(DATE, keys, order))
    as_stated = [chronology for chronology in possible if chronology.order == stated_order]

    distinct: dict[tuple[TimeKey, ...], Chronology] = {}
    for chronology in as_stated or possible:
        distinct.setdefault(tuple(chronology.keys), chronology)
    return list(distinct.values())


def _date_key(text: str, order: str, pivot: int) -> TimeKey:
    """Year, month, day and second, as far as the text gives them; empty if it is no such date."""
    iso_key = _iso_key(text)
    if iso_key:
        return iso_key
    text, second = _split_off_time(text)
    tokens = _NUMBER_OR_WORD.findall(_STATA_MONTH.sub(r"\1-", text))
    if len(tokens) == 1 and tokens[0] in _MONTHS:
        return 0, _MONTHS[tokens[0]]  # a month's name alone has no year
    if len(tokens) == 2:
        order = order.replace("d", "")
    elif len(tokens) != 3:
        return ()

    parts = dict(zip(order, tokens, strict=True))
    year = _year(parts["y"], pivot)
    month = _month(parts["m"])
    if year is None or month is None:
        return ()
    if "d" not in parts:
        return year, month
    days_in_month = calendar.monthrange(year, month)[1]
    if not (parts["d"].isdecimal() and 1 <= int(parts["d"]) <= days_in_month):
        return ()
    return year, month, int(parts["d"]), second


def _iso_key(text: str) -> TimeKey:
    """The key of a date such as 2020-01-31t12:00+01:00, in UTC; empty for any other text."""
    if not _ISO.match(text):
        return ()
    try:
        moment = datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
        if moment.tzinfo:
            moment = moment.astimezone(UTC)
    except ValueError:
        return ()
    second = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    return moment.year, moment.month, moment.day, second


def _split_off_time(text: str) -> tuple[str, float]:
    """The text before a time such as 1:30 pm, and that time in seconds after midnight."""
    time = _TIME_OF_DAY.search(text)
    if not time:
        return text, 0.0
    hours, minutes, seconds, am_or_pm = time.groups()
    hour = int(hours)
    if am_or_pm == "am":
        hour = hour % 12
    elif am_or_pm == "pm":
        hour = hour % 12 + 12
    return text[: time.start()], 3600 * hour + 60 * int(minutes) + float(seconds or 0)


def _year(token: str, pivot: int) -> int | None:
    """The year that four digits give, or two digits, which count as 19xx from the pivot on."""
    if not token.isdecimal() or len(token) not in (2, 4):
        return None
    if len(token) == 4:
        return int(token)
    if int(token) >= pivot:
        return 1900 + int(token)
    return 2000 + int(token)


def _month(token: str) -> int | None:
    """The month that a number or an English name gives."""
    if token.isdecimal() and 1 <= int(token) <= 12:
        return int(token)
    return _MONTHS.get(token)


def _as_counters(texts: Sequence[str]) -> list[Chronology]:
    """Labels that differ in one number, as wave3 does, or in a year and its part, as 2020q1."""
    patterns = set()
    numbers = []
    for text in texts:
        if re.fullmatch(r"t ?- ?\d+", text):  # in t-1 and t-2, the dash may be a minus sign
            return []
        patterns.add(re.sub(r"\d+", "#", text))
        numbers.append(re.findall(r"\d+", text))
    if len(patterns) > 1:
        return []

    year_is_last = all(map(_is_part_then_year, numbers))
    keys = []
    for digits in numbers:
        if year_is_last:
            digits.reverse()
        is_year_then_part = len(digits) == 2 and len(digits[0]) == 4
        if len(digits) != 1 and not is_year_then_part:
            return []
        keys.append(tuple(map(float, digits)))
    letters = re.sub(r"[\W_]", "", patterns.pop())
    return [Chronology(letters, keys)]


def _is_part_then_year(digits: Sequence[str]) -> bool:
    """Whether a label's numbers are like those of Q1 2020."""
    return len(digits) == 2 and len(digits[0]) < 4 and len(digits[1]) == 4
