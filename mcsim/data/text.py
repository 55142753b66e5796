"""Reading delimited text, such as CSV, which states neither its encoding nor its separator.

Both are found by trying: the right ones are those under which the file has the column names that
the user asked for. Each row is then checked against the header's width, since a stray separator
or quote would otherwise move values into the wrong column. Only then does pandas get the rows.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mcsim.data.bulk import TextBody, fill_table
from mcsim.data.encoding import as_utf8
from mcsim.data.grid import FileRow, RowGrid, reach_of
from mcsim.data.header import ROWS_TO_SEARCH, Extent, find_header, find_table
from mcsim.data.lines import TextLines, measure_lines, plain_lines, single_spaced, split_rows
from mcsim.data.raw import Hints, RawTable, Sought, positions_of, tidy
from mcsim.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_BYTES_TO_SEARCH = 2**20


def read_text(content: bytes, sought: Sought, hints: Hints) -> RawTable:
    """The table in a text file."""
    content, encoding = as_utf8(content, [*sought.columns, *sought.values], hints.encoding)
    content = plain_lines(content)
    separator = _find_separator(content, sought.columns, hints)
    if separator == " ":
        content = single_spaced(content)
    lines = measure_lines(content, separator)
    grid = lines.grid
    extent = find_table(grid, find_header(grid, sought.columns), sought.columns, hints)

    notes = []
    if encoding:
        notes.append(f"the encoding is {encoding}")
    header = grid.entries(extent.header)
    if separator != "," and len(header) > 1:
        notes.append(f"separated by {_SEPARATORS[separator]}")
    if separator == " " and header[0] == "#":  # NumPy writes its header as a comment
        del header[0]
    rows = extent.body
    body = TextBody(
        content, separator, len(header), lines.starts[rows], lines.stops[rows], grid.numbers[rows]
    )
    if _has_row_names(body, lines, extent):
        header.insert(0, "")
        body = replace(body, width=len(header))
        notes.append("each row starts with a name, for which the header has no entry")
    _check_widths(grid, extent, header, separator)

    names = [tidy(entry) for entry in header]
    table = RawTable(
        names,
        columns=[],
        row_word="line",
        row_numbers=body.lines,
        hints=hints,
        point_is_usual=separator in ", ",
        wanted=positions_of(names, sought.columns),
        ignored=extent.ignored,
        notes=notes,
    )
    return fill_table(table, body, positions_of(names, sought.labels))


def _find_separator(content: bytes, wanted: Collection[str], hints: Hints) -> str:
    """The separator that finds the most wanted names, and then the most rows of equal width."""
    top = content[: content.find(b"\n", _BYTES_TO_SEARCH) + 1 or None]
    scores = {}
    for separator in _SEPARATORS:
        rows: list[FileRow] = []
        try:
            for row, _ in split_rows(single_spaced(top) if separator == " " else top, separator):
                if reach_of(row.entries):
                    rows.append(row)
                if len(rows) == ROWS_TO_SEARCH:
                    break
        except InputError:
            rows = []
        guess = find_header(RowGrid.of("line", rows), wanted)
        # In a file of one column nothing tells, and a decimal comma must not split its rows.
        scores[separator] = guess.names_found, guess.rows_as_wide, separator != hints.decimal
    return max(scores, key=scores.__getitem__)


def _has_row_names(body: TextBody, lines: TextLines, extent: Extent) -> bool:
    """Whether each row starts with a name that the header has no entry for, as R's files do."""
    widths, reaches = lines.grid.widths[extent.body], lines.grid.reaches[extent.body]
    if (widths != body.width + 1).any() or not (reaches == widths).any():
        return False
    # Unless the name is quoted, the extra entry could be a decimal comma's, or an unnamed column.
    if not body.content.startswith(b'"', body.starts[0]):
        return False
    return bool(body.read([0])[0].is_unique)


def _check_widths(grid: RowGrid, extent: Extent, header: list[str], separator: str) -> None:
    """Refuse a row that differs from the header's width by more than blank entries at the end."""
    widths, reaches = grid.widths[extent.body], grid.reaches[extent.body]
    misfits = np.flatnonzero((reaches > len(header)) | (widths < reach_of(header)))
    if misfits.size == 0:
        return
    count = widths[misfits[0]]
    message = (
        f"{grid.place(extent.body.start + misfits[0])} has {count} field(s), but the header in "
        f"{grid.place(extent.header)} has {len(header)}"
    )
    if count > len(header) and separator == ",":
        message += "; a decimal comma needs quotes"
    raise InputError(message)
