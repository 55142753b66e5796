"""Opening a data frame, or a file of any supported format, as a `RawTable`.

A file's format is told from its first bytes, since the ending of its name is often wrong. Stata,
R and Parquet files give data frames. A workbook gives sheets of rows, in which the header has to
be found. Anything else is taken to be delimited text.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.data.header import FileRow, all_blank, as_table, find_header, split_at_header
from mcsim.data.raw import Hints, RawTable, name_key, name_keys, tidy
from mcsim.data.text import read_text
from mcsim.errors import InputError, unknown

# The bytes with which each format starts.
_COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ\0": lzma.decompress,
}
_XLSX = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_R = re.compile(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]")


def read_table(
    source: Any, wanted: Collection[str], hints: Hints, values: Collection[str] = ()
) -> RawTable:
    """The table in a file, a data frame or a mapping of columns.

    `wanted` are the names of the columns to be read, by which the sheet and the header are found.
    `values` are those that conditions look for, which help to recognise a text file's encoding.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_frame(_as_frame(source), hints, numbered=False)

    content = _read_bytes(Path(source).expanduser())
    if content.startswith(_XLSX):
        return _from_sheets(_xlsx_sheets(content), wanted, hints)
    if content.startswith(_XLS):
        return _from_sheets(_xls_sheets(content), wanted, hints)
    if _R.match(content):
        return _from_r(content, wanted, hints)

    if hints.sheet is not None:
        raise InputError("--sheet picks from a workbook or an R file, and this is neither")
    if content.startswith(_PARQUET):
        return _from_parquet(content, hints)
    if _STATA.match(content):
        return _from_stata(content, wanted, hints)
    return read_text(content, wanted, values, hints)


def import_optional(package: str, purpose: str) -> Any:
    """Import a package of the `data` extra, or say how to install it."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {package}, of mcsim's extra 'data': pip install {package}"
        ) from None


def _read_bytes(path: Path) -> bytes:
    """A file's content, decompressed if need be."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    for start, decompress in _COMPRESSIONS.items():
        if content.startswith(start):
            with _opening("a compressed file"):
                return decompress(content)
    return content


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """Report a library's failure to open a file as the user's mistake, and hide its warnings.

    A damaged file makes these libraries raise almost anything. Their warnings concern styles and
    such, not the data.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"it cannot be read as {kind}: {cause}") from None


def _as_frame(source: Any) -> pd.DataFrame:
    """A pandas frame from one of any library, or from a mapping of columns."""
    if isinstance(source, pd.DataFrame):
        return source
    try:
        if hasattr(source, "to_pandas"):
            return source.to_pandas()
        return pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise InputError(f"give a path, a data frame or a mapping of columns: {error}") from None


def _from_frame(frame: pd.DataFrame, hints: Hints, *, numbered: bool = True) -> RawTable:
    """A frame as a table. Messages call its rows by number from 1, or else by their index."""
    names, columns = [], []
    for name, entries in frame.items():
        names.append(tidy(str(name)))
        columns.append(entries)
    # A named level of the index, such as a panel's unit, counts as a column.
    for name in frame.index.names:
        if name is not None and name not in frame.columns:
            names.append(tidy(str(name)))
            columns.append(pd.Series(frame.index.get_level_values(name)))

    if numbered:
        return RawTable(names, columns, "row", range(1, len(frame) + 1), hints)
    return RawTable(names, columns, "index", frame.index, hints)


def _from_parquet(content: bytes, hints: Hints) -> RawTable:
    import_optional("pyarrow", "Reading Parquet")
    with _opening("a Parquet file"):
        return _from_frame(pd.read_parquet(io.BytesIO(content), engine="pyarrow"), hints)


def _from_stata(content: bytes, wanted: Collection[str], hints: Hints) -> RawTable:
    """A Stata file's stored codes, with the value labels or dates of the wanted columns."""
    wanted_keys = name_keys(wanted)
    shown = {}
    with _opening("a Stata file"):
        codes = pd.read_stata(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
        for position, name in enumerate(codes.columns):
            if name_key(name) in wanted_keys:
                with suppress(ValueError, OverflowError):  # such as one label for two codes
                    shown[position] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
    return replace(_from_frame(codes, hints), shown=shown)


def _from_r(content: bytes, wanted: Collection[str], hints: Hints) -> RawTable:
    """The data frame of an R file that has the wanted columns."""
    frames, names_found = {}, {}
    for name, value in _r_objects(content).items():
        if isinstance(value, pd.DataFrame):
            frames[str(name)] = value
            names_found[str(name)] = len(name_keys(value.columns) & name_keys(wanted))
    if not frames:
        raise InputError("it holds no data frame; in R, save as.data.frame() of the data")
    return _from_frame(frames[_choose("data frame", names_found, hints)], hints)


def _r_objects(content: bytes) -> Any:
    """The objects of an R workspace by name, or the one object of an .rds file as "data"."""
    rdata = import_optional("rdata", "Reading R's files")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _r_times(days, unit="D"),
        "POSIXct": lambda seconds, _: _r_times(seconds, unit="s"),
        "integer64": lambda floats, _: _r_integers(floats),
    }
    is_workspace = content.startswith(b"RD")
    extension = ".rda" if is_workspace else ".rds"
    with _opening("an R file"):
        parsed = rdata.parser.parse_data(content, extension=extension)
        converted = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    if is_workspace:
        return converted
    return {"data": converted}


def _r_times(counts: Any, unit: str) -> Any:
    """R's dates or times, which it stores as days or seconds since 1970."""
    floats: Any = np.ma.filled(np.ma.asarray(counts, dtype=float), np.nan)
    return pd.to_datetime(floats, unit=unit)


def _r_integers(floats: Any) -> Any:
    """R's 64-bit integers, which it stores in the bits of floats. The lowest one means NA."""
    integers = np.asarray(floats).view(np.int64)
    return pd.arrays.IntegerArray(integers, mask=integers == np.iinfo(np.int64).min)


def _xlsx_sheets(content: bytes) -> dict[str, list[FileRow]]:
    """The rows of each sheet of an .xlsx workbook."""
    openpyxl = import_optional("openpyxl", "Reading Excel's .xlsx")
    sheets = {}
    with _opening("an Excel workbook (unpack an archive; save .ods or .xlsb as .xlsx)"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs store a wrong size, which cuts off rows
                sheets[sheet.title] = _sheet_rows(sheet.iter_rows(values_only=True))
    return sheets


def _xls_sheets(content: bytes) -> dict[str, list[FileRow]]:
    """The rows of each sheet of a workbook in the older .xls format."""
    xlrd = import_optional("xlrd", "Reading Excel's .xls")

    def value_of(entry: Any) -> Any:
        if entry.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(entry.value, book.datemode)
        if entry.ctype == xlrd.XL_CELL_ERROR:
            return None
        return entry.value

    sheets = {}
    with _opening("an Excel workbook"):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
        for sheet in book.sheets():
            values = []
            for row in sheet.get_rows():
                values.append([value_of(entry) for entry in row])
            sheets[sheet.name] = _sheet_rows(values)
    return sheets


def _sheet_rows(values: Iterable[Sequence[Any]]) -> list[FileRow]:
    """A sheet's rows that are not empty, padded to one width, with "" in place of None."""
    rows = []
    width = 0
    for number, row_values in enumerate(values, start=1):
        entries = list(row_values)
        for position, entry in enumerate(entries):
            if entry is None:
                entries[position] = ""
        width = max(width, len(entries))
        if not all_blank(entries):
            rows.append(FileRow(number, entries))
    for row in rows:
        row.entries.extend([""] * (width - len(row.entries)))
    return rows


def _from_sheets(
    sheets: Mapping[str, list[FileRow]], wanted: Collection[str], hints: Hints
) -> RawTable:
    """The table on the sheet that has the wanted columns."""
    guesses, names_found = {}, {}
    for name, rows in sheets.items():
        if rows:
            guesses[name] = find_header(rows, wanted)
            names_found[name] = guesses[name].names_found
    if not guesses:
        raise InputError("it is empty")

    chosen = _choose("sheet", names_found, hints)
    row_word = "row"
    if len(guesses) > 1:
        row_word = f"sheet {chosen!r}, row"
    header, body = split_at_header(sheets[chosen], guesses[chosen].position, row_word)
    return as_table(header, body, row_word, hints)


def _choose(kind: str, names_found: Mapping[str, int], hints: Hints) -> str:
    """The sheet or data frame that the user names, or else the one with the most wanted columns."""
    if hints.sheet is not None:
        for name in names_found:
            if name_key(name) == name_key(hints.sheet):
                return name
        raise unknown(kind, hints.sheet, names_found)

    most = max(names_found.values())
    best = [name for name, count in names_found.items() if count == most]
    # If none has a wanted column, any will do: the unknown column is reported next.
    if most > 0 and len(best) > 1:
        raise InputError(
            f"more than one {kind} has these columns: {', '.join(best)}; choose with --sheet"
        )
    return best[0]
