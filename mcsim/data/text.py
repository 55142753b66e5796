"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from mcsim.data.grid import (
    ROWS_TO_SEARCH,
    Header,
    Record,
    as_table,
    find_header,
    is_blank,
    split_at_header,
)
from mcsim.data.table import Hints, Table, name_key
from mcsim.errors import InputError

_SEPARATORS = ",;\t| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874)),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_text(raw: bytes, wanted: Collection[str], values: Collection[str], hints: Hints) -> Table:
    """The table that has the wanted columns. Their names, and values sought, tell a code page."""
    text = decode(raw, [*wanted, *values], hints.encoding)
    separator = max(_SEPARATORS, key=lambda each: _merit(text, each, wanted))
    records = list(_records(text, separator))
    guess = find_header(records, wanted)
    header, body = split_at_header(records, guess.position, "line")
    if separator == " " and header.cells[0] == "#":
        del header.cells[0]
    if guess.names_found < len(set(map(name_key, wanted))):
        body = []  # the unknown column is the mistake to report, not rows that do not fit
    if _has_row_names(text, header, body):
        header.cells.insert(0, "")
    for record in body:
        _fit(record, header, separator)
    return as_table(header, body, "line", hints, point_is_usual=separator in ", ")


def decode(raw: bytes, words: Collection[str], encoding: str | None) -> str:
    """A file's text, in the encoding that it marks or in which it has the given words."""
    encoding = encoding or _wide_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try one such as cp1251") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not {encoding} text: {error}") from None
        text = _decode_legacy(raw, [name_key(word) for word in words if not word.isascii()])
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 8:
        raise InputError("it is not delimited text, nor a Stata, Excel, Parquet or R file")
    return text.removeprefix("\ufeff").rstrip("\x1a")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:400:2], raw[1:400:2]
    if 2 * odd.count(0) > len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) and not odd.count(0) else None


def _decode_legacy(raw: bytes, words: Sequence[str]) -> str:
    """Digits and separators are alike in all code pages, so a wrong one only garbles labels."""
    western = raw.decode("utf-8", "surrogateescape").translate(_WESTERN)

    def readings() -> Iterator[str]:
        yield western
        for page in _CODE_PAGES:
            with suppress(UnicodeError):
                yield raw.decode(page)

    return next((t for t in readings() if all(word in name_key(t) for word in words)), western)


def _merit(text: str, separator: str, wanted: Collection[str]) -> tuple[int, int]:
    try:
        guess = find_header(list(islice(_records(text, separator), ROWS_TO_SEARCH)), wanted)
    except InputError:
        guess = Header(0, 0, 0, 0)
    return guess.names_found, guess.rows_as_wide


def _records(text: str, separator: str) -> Iterator[Record]:
    """The rows that are not empty, each with the line on which it starts."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if not all(map(is_blank, cells)):
                if reader.line_num > line and separator != " ":
                    _check_quotes(cells, separator, line)
                yield Record(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise _open_quote(line) from None


def _check_quotes(cells: list[str], separator: str, line: int) -> None:
    """A quoted cell may span lines, but one that holds whole rows comes from a stray quote."""
    inner = (each for cell in cells for each in cell.split("\n")[1:])
    if any(each.count(separator) >= max(len(cells) - 1, 1) for each in inner):
        raise _open_quote(line)


def _open_quote(line: int) -> InputError:
    return InputError(f"line {line} opens a quote that swallows the rows below; close or remove it")


def _has_row_names(text: str, header: Record, body: Sequence[Record]) -> bool:
    """R's write.table starts each row with a name, for which the header has no cell."""
    if not body or any(len(record.cells) != len(header.cells) + 1 for record in body):
        return False
    if all(is_blank(record.cells[-1]) for record in body):
        return False
    # Unless the name is quoted, the extra cell could be a decimal comma's, or an unnamed column.
    first = next(islice(io.StringIO(text, newline=None), body[0].number - 1, None))
    distinct = len({record.cells[0] for record in body}) == len(body)
    return distinct and first.startswith('"')


def _fit(record: Record, header: Record, separator: str) -> None:
    """Make a row as wide as the header, if only empty cells at the end differ."""
    width, count = len(header.cells), len(record.cells)
    if count == width:
        return
    if not all(map(is_blank, [*record.cells[width:], *header.cells[count:]])):
        hint = "; a decimal comma needs quotes" if count > width and separator == "," else ""
        raise InputError(
            f"line {record.number} has {count} field(s), but the header in line {header.number} "
            f"has {width}{hint}"
        )
    record.cells[:] = (record.cells + [""] * width)[:width]
