"""Reading the sheets of an Excel workbook, and finding the table on one of them.

Cells that are merged down a column, as a panel's unit often is, all get the value that is shown.
"""

import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim.data.files import import_optional, opening
from mcsim.data.grid import FileRow, RowGrid, reach_of
from mcsim.data.header import find_header, find_table
from mcsim.data.raw import Hints, RawTable, Sought, choose_part, positions_of, tidy
from mcsim.errors import InputError


class Merge(NamedTuple):
    """Merged cells: their first and last row, counted from 1, and their first column, from 0."""

    first: int
    last: int
    column: int


class Sheet(NamedTuple):
    """A sheet's rows that are not empty, padded to one width, and its merged cells."""

    rows: list[FileRow]
    merges: Sequence[Merge]


def xlsx_sheets(content: bytes) -> dict[str, Sheet]:
    """The sheets of an .xlsx workbook."""
    openpyxl = import_optional("openpyxl", "Reading Excel's .xlsx")
    sheets = {}
    with opening("an Excel workbook (save .ods or .xlsb as .xlsx)"):
        # openpyxl's quick mode does not tell of merged cells.
        is_quick = not _has_merged_cells(content)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=is_quick, data_only=True)
        with closing(book):
            for sheet in book.worksheets:
                merges = []
                if is_quick:
                    sheet.reset_dimensions()  # some programs store a wrong size, which cuts rows
                else:
                    for cells in sheet.merged_cells.ranges:
                        merges.append(Merge(cells.min_row, cells.max_row, cells.min_col - 1))
                sheets[sheet.title] = _sheet(sheet.iter_rows(values_only=True), merges)
    return sheets


def xls_sheets(content: bytes) -> dict[str, Sheet]:
    """The sheets of a workbook in the older .xls format."""
    xlrd = import_optional("xlrd", "Reading Excel's .xls")

    def value_of(entry: Any) -> Any:
        if entry.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(entry.value, book.datemode)
        if entry.ctype == xlrd.XL_CELL_ERROR:
            return None
        return entry.value

    sheets = {}
    with opening("an Excel workbook"):
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), formatting_info=True
        )
        for sheet in book.sheets():
            values = []
            for row in sheet.get_rows():
                values.append([value_of(entry) for entry in row])
            merges = [Merge(top + 1, stop, left) for top, stop, left, _ in sheet.merged_cells]
            sheets[sheet.name] = _sheet(values, merges)
    return sheets


def from_sheets(sheets: Mapping[str, Sheet], sought: Sought, hints: Hints) -> RawTable:
    """The table on the sheet that has the wanted columns."""
    in_use = {name: sheet for name, sheet in sheets.items() if sheet.rows}
    if not in_use:
        raise InputError("it is empty")
    grids, guesses, names_found = {}, {}, {}
    for name, sheet in in_use.items():
        grids[name] = RowGrid.of(f"sheet {name!r}, row" if len(in_use) > 1 else "row", sheet.rows)
        guesses[name] = find_header(grids[name], sought.columns)
        names_found[name] = guesses[name].names_found
    chosen, notes = choose_part("sheet", names_found, hints)

    sheet, grid = in_use[chosen], grids[chosen]
    extent = find_table(grid, guesses[chosen], sought.columns, hints)
    names = [tidy(str(entry)) for entry in grid.entries(extent.header)]
    body = [row.entries for row in sheet.rows[extent.body]]
    entries = np.array(body, dtype=object).reshape(-1, len(names))
    table = RawTable(
        names,
        columns=[pd.Series(column, dtype=object) for column in entries.T],
        row_word=grid.word,
        row_numbers=grid.numbers[extent.body],
        hints=hints,
        wanted=positions_of(names, sought.columns),
        ignored=extent.ignored,
        notes=notes,
    )
    for merge in sheet.merges:
        if merge.last > merge.first > grid.numbers[extent.header] and merge.column in table.wanted:
            table.note(f"merged cells in {table.title(merge.column)!r} hold for each of their rows")
    return table


def _has_merged_cells(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if "worksheets/" in name and b"mergeCell " in archive.read(name):
                return True
    return False


def _sheet(values: Iterable[Sequence[Any]], merges: Sequence[Merge]) -> Sheet:
    """A sheet from its cells' values, with "" in place of None."""
    rows = {}
    for number, row_values in enumerate(values, start=1):
        entries = ["" if entry is None else entry for entry in row_values]
        if reach_of(entries):
            rows[number] = entries
    width = max(map(len, rows.values()), default=0)
    for entries in rows.values():
        entries.extend([""] * (width - len(entries)))

    for merge in merges:
        for number in range(merge.first + 1, merge.last + 1):
            if merge.first in rows and number in rows:
                rows[number][merge.column] = rows[merge.first][merge.column]
    return Sheet([FileRow(*each) for each in rows.items()], merges)
