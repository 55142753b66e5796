"""What one entry's text spells: a number, a missing value or a label."""

import datetime
import re
import unicodedata
from numbers import Real
from typing import Any

from mcsim.data.raw import tidy

# Stata's . and .a to .z, Eurostat's colon, the marks of R, pandas and databases, and a
# spreadsheet's errors.
_MISSING = re.compile(
    r"|\.[a-z.]?|:( ?[a-z]{1,3})?|na|n/a|n\.a\.|-?nan|nat|<na>|null|#n/a|#n/d|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
# No program writes these for a missing value, and they are the names of firms and places.
_NAMES = frozenset({"NAN", "Nan", "NAT", "Nat", "Na"})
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
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
# Eurostat's flags, such as e for an estimate. Not "bn", which is billions.
_FLAGGED = re.compile(r"(.*\d) (?!bn)[bcdefnprsuz]{1,3}")
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")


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
    if _INFINITY.fullmatch(text):
        return float(text)
    return _BOOLEANS.get(text.lower())


def without_flag(text: str) -> str:
    """A number's text without a statistical office's flag; any other text as it is.

    Examples
    --------
    >>> without_flag("74794 e"), without_flag("5 kg")
    ('74794', '5 kg')
    """
    flagged = _FLAGGED.fullmatch(text) if " " in text else None
    return flagged[1] if flagged else text


def is_number(entry: object) -> bool:
    """Whether an entry is a number, or text that spells one with either decimal mark."""
    if not isinstance(entry, str):
        return isinstance(entry, Real)
    text = without_flag(tidy(entry))
    return as_number(text, ".") is not None or as_number(text, ",") is not None


def is_missing_number(text: str) -> bool:
    """Whether the text is a usual mark of a missing value, where a number is expected."""
    return _MISSING.fullmatch(text) is not None


def is_missing_label(text: str) -> bool:
    """The same, where a label is expected."""
    return text not in _NAMES and is_missing_number(text)


def as_label(entry: Any) -> str:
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


def natural_key(label: str) -> tuple[list[str | int], str]:
    """A sort key under which firm2 comes before firm10, as 2 comes before 10."""
    parts: list[str | int] = re.split(r"(\d{1,100})", label)
    for at in range(1, len(parts), 2):  # text and digits alternate
        parts[at] = int(parts[at])
    return parts, label


def _plain_characters(text: str) -> str:
    """Text with ASCII in place of full-width digits, no-break spaces and the true minus sign."""
    plain = ""
    for character in text:
        if character in "¹²³":  # a footnote's mark must not become one more digit
            plain += character
        else:
            plain += unicodedata.normalize("NFKC", character)
    return plain.replace("\u2212", "-")
