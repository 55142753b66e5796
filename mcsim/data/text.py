"""Reading delimited text, such as CSV, which states neither its encoding nor its separator.

Both are found by trying: the right ones are those under which the file has the column names that
the user asked for. Each row is then checked against the header's width, since a stray separator
or quote would otherwise move values into the wrong column.
"""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from mcsim.data.header import (
    ROWS_TO_SEARCH,
    FileRow,
    all_blank,
    as_table,
    find_header,
    is_blank,
    split_at_header,
)
from mcsim.data.raw import Hints, RawTable, name_key, name_keys
from mcsim.errors import InputError

_SEPARATORS = ",;\t| "
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp1258",
    "cp874",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
)
# Python's "surrogateescape" turns a byte that is not UTF-8 into the code point 0xDC00 + byte.
# This maps each of those to the byte's character on Western Windows.
_ESCAPED_TO_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_text(
    content: bytes, wanted: Collection[str], values: Collection[str], hints: Hints
) -> RawTable:
    """The table in a text file.

    `wanted` are the names of the columns to be read, and `values` those that conditions look for.
    Both help to recognise the encoding.
    """
    text = _decode(content, [*wanted, *values], hints.encoding)
    separator = max(_SEPARATORS, key=lambda each: _separator_score(text, each, wanted))
    rows = list(_split_rows(text, separator))
    guess = find_header(rows, wanted)
    header, body = split_at_header(rows, guess.position, "line")

    if separator == " " and header.entries[0] == "#":  # NumPy writes its header as a comment
        del header.entries[0]
    if guess.names_found < len(name_keys(wanted)):
        body = []  # the unknown column is the mistake to report, not rows that do not fit
    if _has_row_names(text, header, body):
        header.entries.insert(0, "")
    for row in body:
        _fit_to_header(row, header, separator)
    return as_table(header, body, "line", hints, point_is_usual=separator in ", ")


def _decode(content: bytes, words: Collection[str], encoding: str | None) -> str:
    """A file's text: in the given encoding, or in Unicode, or in a code page that has the words."""
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try one such as cp1251") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not {encoding} text: {error}") from None
        text = _decode_code_page(content, words)
    if len(_CONTROL_CHARACTER.findall(text[:4096])) > 8:
        raise InputError("it is not delimited text, nor a Stata, Excel, Parquet or R file")
    return text.removeprefix("\ufeff").rstrip("\x1a")  # a byte-order mark; DOS's end of file


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 if the file is in one of them, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero in one byte of each ASCII character.
    even, odd = content[:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd) and not even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and not odd.count(0):
        return "utf-16-be"
    return None


def _decode_code_page(content: bytes, words: Collection[str]) -> str:
    """The text in the first code page under which it has the words, or else in the Western one.

    Digits and separators are alike in all code pages, so a wrong guess only garbles labels.
    """
    keys = [name_key(word) for word in words if not word.isascii()]
    western = content.decode("utf-8", "surrogateescape").translate(_ESCAPED_TO_WESTERN)
    if _contains_all(western, keys):
        return western
    for page in _CODE_PAGES:
        try:
            text = content.decode(page)
        except UnicodeError:
            continue
        if _contains_all(text, keys):
            return text
    return western


def _contains_all(text: str, keys: Sequence[str]) -> bool:
    return all(key in name_key(text) for key in keys)


def _separator_score(text: str, separator: str, wanted: Collection[str]) -> tuple[int, int]:
    """How well a separator fits: the wanted names that it finds, then the rows of equal width."""
    try:
        top = list(islice(_split_rows(text, separator), ROWS_TO_SEARCH))
    except InputError:
        return 0, 0
    guess = find_header(top, wanted)
    return guess.names_found, guess.rows_as_wide


def _split_rows(text: str, separator: str) -> Iterator[FileRow]:
    """The rows that are not empty, each numbered by the line on which it starts."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for entries in reader:
            if not all_blank(entries):
                spans_lines = reader.line_num > line
                if spans_lines and separator != " ":
                    _check_quotes(entries, separator, line)
                yield FileRow(line, entries)
            line = reader.line_num + 1
    except csv.Error:
        raise _open_quote_error(line) from None


def _check_quotes(entries: list[str], separator: str, line: int) -> None:
    """Refuse a quoted entry that holds whole rows, which comes from a stray quote."""
    separators_in_a_row = max(len(entries) - 1, 1)
    for entry in entries:
        for later_line in entry.split("\n")[1:]:
            if later_line.count(separator) >= separators_in_a_row:
                raise _open_quote_error(line)


def _open_quote_error(line: int) -> InputError:
    return InputError(f"line {line} opens a quote that swallows the rows below; close or remove it")


def _has_row_names(text: str, header: FileRow, body: Sequence[FileRow]) -> bool:
    """Whether each row starts with a name that the header has no entry for, as R's files do."""
    if not body:
        return False
    names = set()
    has_last_column = False
    for row in body:
        if len(row.entries) != len(header.entries) + 1:
            return False
        names.add(row.entries[0])
        has_last_column = has_last_column or not is_blank(row.entries[-1])
    if not has_last_column or len(names) < len(body):
        return False

    # Unless the name is quoted, the extra entry could be a decimal comma's, or an unnamed column.
    lines = io.StringIO(text, newline=None)
    first_line = next(islice(lines, body[0].number - 1, None))
    return first_line.startswith('"')


def _fit_to_header(row: FileRow, header: FileRow, separator: str) -> None:
    """Pad or cut a row to the header's width, if only blank entries at the end differ."""
    width, count = len(header.entries), len(row.entries)
    if count == width:
        return
    if not (all_blank(row.entries[width:]) and all_blank(header.entries[count:])):
        message = (
            f"line {row.number} has {count} field(s), but the header in line {header.number} "
            f"has {width}"
        )
        if count > width and separator == ",":
            message += "; a decimal comma needs quotes"
        raise InputError(message)
    if count > width:
        del row.entries[width:]
    else:
        row.entries.extend([""] * (width - count))
