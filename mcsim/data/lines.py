"""Measuring every line of delimited text, without making a string of each entry.

NumPy counts the fields of the lines, a block of bytes at a time. The few lines that it cannot be
sure of, such as those with a line break inside quotes, go through the module csv.
"""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcsim.data.grid import FileRow, RowGrid, reach_of
from mcsim.data.raw import Flags, Rows
from mcsim.errors import InputError

_BYTES_AT_ONCE = 2**19
_NEWLINE, _QUOTE, _SPACE = b'\n" '
_Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class TextLines:
    """The rows of a text, and the bytes at which each starts and stops."""

    grid: RowGrid
    starts: Rows
    stops: Rows


def plain_lines(content: bytes) -> bytes:
    """UTF-8 text in which every line ends in a line feed. A usual file is not copied."""
    content = content.removeprefix("\ufeff".encode()).rstrip(b"\x1a")  # DOS's end of file
    content = content.replace(b"\0", b" ")
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content + b"\n"


def single_spaced(content: bytes) -> bytes:
    """Text that is aligned with spaces and tabs, with one space between its entries."""
    blocks = []
    for start, stop in _blocks(content):
        block = np.frombuffer(content[start:stop].replace(b"\t", b" ").replace(b"\r", b" "), "u1")
        before = np.concatenate([[_NEWLINE], block[:-1]], dtype=np.uint8, casting="unsafe")
        is_spare = (block == _SPACE) & ((before == _SPACE) | (before == _NEWLINE))
        blocks.append(block[~is_spare].tobytes().replace(b" \n", b"\n"))
    return b"".join(blocks)


def split_rows(
    content: bytes, separator: str, start: int = 0, line: int = 1
) -> Iterator[tuple[FileRow, int]]:
    """The rows from a byte on, at which that line starts, each with the number of its last line."""
    stream = io.BytesIO(content)
    stream.seek(start)
    reader = csv.reader(map(bytes.decode, stream), delimiter=separator, skipinitialspace=True)
    lines_above = line - 1
    try:
        for entries in reader:
            last = lines_above + reader.line_num
            if last > line and separator != " ":
                _check_quotes(entries, separator, line)
            yield FileRow(line, entries), last
            line = last + 1
    except csv.Error:
        raise open_quote_error(line) from None


def open_quote_error(line: int) -> InputError:
    """The error for a quote that is never closed, or closed only by a later row's."""
    return InputError(f"line {line} opens a quote that swallows the rows below; close or remove it")


def measure_lines(content: bytes, separator: str) -> TextLines:
    """Find the rows that are not empty, in text that has been through `plain_lines`."""
    measured = []
    for start, stop in _blocks(content):
        block = np.frombuffer(content, np.uint8, stop - start, start)
        ends, *measures = _measure_block(block, ord(separator))
        measured.append((start + ends + 1, *measures))
    stops, widths, reaches, is_unsure = map(np.concatenate, zip(*measured, strict=True))
    starts = np.concatenate([[0], stops[:-1]])

    continues = np.zeros(len(starts), dtype=bool)  # a quoted entry of the line above
    for at in np.flatnonzero(is_unsure).tolist():
        if not continues[at]:
            row, last = next(split_rows(content, separator, starts[at], at + 1))
            widths[at], reaches[at] = len(row.entries), reach_of(row.entries)
            stops[at] = stops[last - 1]
            continues[at + 1 : last] = True
    is_empty = (reaches == 0) & ~continues
    kept = np.flatnonzero(~is_empty & ~continues)

    def entries(position: int) -> list[str]:
        at = kept[position]
        return next(split_rows(content, separator, starts[at], at + 1))[0].entries

    follows_empty = np.concatenate([[False], is_empty[:-1]])[kept]
    empty = int(is_empty.sum())
    grid = RowGrid("line", kept + 1, widths[kept], reaches[kept], follows_empty, empty, entries)
    return TextLines(grid, starts[kept], stops[kept])


def _blocks(content: bytes) -> Iterator[tuple[int, int]]:
    """The first byte of each block of whole lines, and the byte after it."""
    start = 0
    while start < len(content):
        stop = content.find(b"\n", start + _BYTES_AT_ONCE) + 1 or len(content)
        yield start, stop
        start = stop


class _Tally:
    """Counts the flags before any position, 64 at a time, which is quicker than listing them."""

    def __init__(self, flags: Flags) -> None:
        packed = np.packbits(flags, bitorder="little")
        self._words = np.concatenate([packed, np.zeros(-len(packed) % 8, np.uint8)]).view("<u8")
        self._totals = np.cumsum(np.bitwise_count(self._words), dtype=np.intp)

    def before(self, positions: Rows) -> Rows:
        """The number of flags before each position."""
        word = positions >> 6
        from_there_on = self._words[word] >> (positions & 63).astype(np.uint64)
        counts: Rows = self._totals[word] - np.bitwise_count(from_there_on)
        return counts


def _measure_block(block: _Bytes, separator: int) -> tuple[Rows, Rows, Rows, Flags]:
    """For each line: where it ends, its width, its reach, and whether those two may be wrong."""
    ends = np.flatnonzero(block == _NEWLINE)
    starts = np.concatenate([[0], ends[:-1] + 1])
    separators = _Tally(block == separator)
    quoted, is_unsure = _quoted_separators(block, ends, separators, separator)
    widths = np.diff(separators.before(ends), prepend=0) - quoted + 1

    # Step back from the end of every line at once, for as long as there is only padding.
    is_padding = np.zeros(256, dtype=bool)
    is_padding[[separator, *b' \t\r"']] = True
    reaches, last = widths.copy(), ends - 1
    going = np.flatnonzero(last >= starts)
    while going.size:
        going = going[is_padding[block[last[going]]]]
        reaches[going] -= block[last[going]] == separator
        last[going] -= 1
        going = going[last[going] >= starts[going]]
    reaches[last < starts] = 0

    # A quoted separator may have passed for padding, and a no-break space for an entry.
    is_unsure |= (quoted > 0) & (reaches < 2)
    is_unsure |= (block[last] > 127) & (ends - starts <= 4 * widths)
    return ends, widths, reaches, is_unsure


def _quoted_separators(
    block: _Bytes, ends: Rows, separators: _Tally, separator: int
) -> tuple[Rows, Flags]:
    """For each line: how many separators are within quotes, and whether its quotes are odd."""
    quotes = np.flatnonzero(block == _QUOTE)
    per_line = np.diff(np.searchsorted(quotes, ends), prepend=0)
    is_odd = per_line % 2 == 1
    lines = np.repeat(np.arange(len(ends)), per_line)
    is_paired = ~is_odd[lines]
    opening, closing = quotes[is_paired].reshape(-1, 2).T
    lines = lines[is_paired][::2]

    # A quote opens an entry only at its start, or is the second of a doubled one. The byte before
    # the block's first is read from its end, which is a line feed too.
    before = block[opening - 1]
    opens = (before == separator) | (before == _NEWLINE) | (before == _QUOTE)
    opens |= (before == _SPACE) & (block[opening - 2] == separator)
    is_odd[lines[~opens]] = True
    within = separators.before(closing) - separators.before(opening)
    return np.bincount(lines, within, len(ends)).astype(np.intp), is_odd


def _check_quotes(entries: list[str], separator: str, line: int) -> None:
    """Refuse a quoted entry that holds whole rows, which comes from a stray quote."""
    separators_in_a_row = max(len(entries) - 1, 1)
    for entry in entries:
        for later_line in entry.split("\n")[1:]:
            if later_line.count(separator) >= separators_in_a_row:
                raise open_quote_error(line)
