"""Opening a file by what it holds, whatever its name ends in."""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.data.grid import Record, as_table, filled, find_header, split_at_header
from mcsim.data.table import Hints, Table, name_key, tidy
from mcsim.data.text import read_text
from mcsim.errors import InputError, unknown

_COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ\0": lzma.decompress,
}
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_R = re.compile(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]")


def read_table(
    source: Any, wanted: Collection[str], hints: Hints, values: Collection[str] = ()
) -> Table:
    """The table with the wanted columns, from a file, a data frame or a mapping of columns."""
    if not isinstance(source, str | os.PathLike):
        return _from_frame(_as_frame(source), hints, numbered=False)
    raw = _read_bytes(Path(source).expanduser())
    if raw.startswith(b"PK\x03\x04"):
        return _from_sheets(_new_workbook(raw), wanted, hints)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return _from_sheets(_old_workbook(raw), wanted, hints)
    if _R.match(raw):
        frames = _r_frames(raw)
        found = {name: _count_names(frame.columns, wanted) for name, frame in frames.items()}
        return _from_frame(frames[_choose("data frame", found, hints)], hints)
    if hints.sheet is not None:
        raise InputError("--sheet picks from a workbook or an R file, and this is neither")
    if raw.startswith(b"PAR1"):
        optional("pyarrow", "Reading Parquet")
        with _reading("a Parquet file"):
            return _from_frame(pd.read_parquet(io.BytesIO(raw), engine="pyarrow"), hints)
    if _STATA.match(raw):
        return _from_stata(raw, wanted, hints)
    return read_text(raw, wanted, values, hints)


def optional(package: str, purpose: str) -> Any:
    """Import a package of the `data` extra."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {package}, of mcsim's extra 'data': pip install {package}"
        ) from None


def _read_bytes(path: Path) -> bytes:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    for mark, decompress in _COMPRESSIONS.items():
        if raw.startswith(mark):
            with _reading("a compressed file"):
                return decompress(raw)
    return raw


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """A damaged file makes these libraries raise almost anything; they warn of styles and such."""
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
    if isinstance(source, pd.DataFrame):
        return source
    try:
        return source.to_pandas() if hasattr(source, "to_pandas") else pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise InputError(f"give a path, a data frame or a mapping of columns: {error}") from None


def _from_frame(frame: pd.DataFrame, hints: Hints, *, numbered: bool = True) -> Table:
    """A named level of the index, such as a panel's unit, counts as a column."""
    columns = list(frame.items())
    columns += [
        (name, pd.Series(frame.index.get_level_values(name)))
        for name in frame.index.names
        if name is not None and name not in frame.columns
    ]
    word, numbers = ("row", range(1, len(frame) + 1)) if numbered else ("index", frame.index)
    names = [tidy(str(name)) for name, _ in columns]
    return Table(names, [cells for _, cells in columns], word, numbers, hints)


def _from_stata(raw: bytes, wanted: Collection[str], hints: Hints) -> Table:
    keys, shown = set(map(name_key, wanted)), {}
    with _reading("a Stata file"):
        codes = pd.read_stata(io.BytesIO(raw), convert_dates=False, convert_categoricals=False)
        for at, name in enumerate(codes.columns):
            if name_key(name) in keys:
                with suppress(ValueError, OverflowError):  # such as one label for two codes
                    shown[at] = pd.read_stata(io.BytesIO(raw), columns=[name])[name]
    return replace(_from_frame(codes, hints), shown=shown)


def _r_frames(raw: bytes) -> dict[str, pd.DataFrame]:
    rdata = optional("rdata", "Reading R's files")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s"),
        "integer64": lambda bits, _: _integers(np.asarray(bits).view(np.int64)),
    }
    is_workspace = raw.startswith(b"RD")
    with _reading("an R file"):
        parsed = rdata.parser.parse_data(raw, extension=".rda" if is_workspace else ".rds")
        content = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = content if is_workspace else {"data": content}
    frames = {str(name): each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not frames:
        raise InputError("it holds no data frame; in R, save as.data.frame() of the data")
    return frames


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _integers(values: Any) -> Any:
    return pd.arrays.IntegerArray(values, mask=values == np.iinfo(np.int64).min)


def _new_workbook(raw: bytes) -> dict[str, list[Record]]:
    openpyxl, sheets = optional("openpyxl", "Reading Excel's .xlsx"), {}
    with (
        _reading("an Excel workbook (unpack an archive; save .ods or .xlsb as .xlsx)"),
        closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size, which would cut off rows
            sheets[sheet.title] = _sheet_records(sheet.iter_rows(values_only=True))
    return sheets


def _old_workbook(raw: bytes) -> dict[str, list[Record]]:
    xlrd = optional("xlrd", "Reading Excel's .xls")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    with _reading("an Excel workbook"):
        book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())
        return {
            sheet.name: _sheet_records(map(value, row) for row in sheet.get_rows())
            for sheet in book.sheets()
        }


def _sheet_records(rows: Iterable[Iterable[Any]]) -> list[Record]:
    records = [
        Record(number, ["" if cell is None else cell for cell in row])
        for number, row in enumerate(rows, start=1)
    ]
    width = max((len(record.cells) for record in records), default=0)
    return [
        Record(n, [*cells, *[""] * (width - len(cells))]) for n, cells in filter(filled, records)
    ]


def _from_sheets(
    sheets: Mapping[str, list[Record]], wanted: Collection[str], hints: Hints
) -> Table:
    headers = {name: find_header(records, wanted) for name, records in sheets.items() if records}
    if not headers:
        raise InputError("it is empty")
    name = _choose("sheet", {name: each.names_found for name, each in headers.items()}, hints)
    word = "row" if len(headers) == 1 else f"sheet {name!r}, row"
    return as_table(*split_at_header(sheets[name], headers[name].position, word), word, hints)


def _count_names(names: Iterable[object], wanted: Collection[str]) -> int:
    return len(set(map(name_key, names)).intersection(map(name_key, wanted)))


def _choose(kind: str, names_found: Mapping[str, int], hints: Hints) -> str:
    """The sheet that the user names, or the only one with the most of the wanted columns."""
    if hints.sheet is not None:
        for name in names_found:
            if name_key(name) == name_key(hints.sheet):
                return name
        raise unknown(kind, hints.sheet, names_found)
    most = max(names_found.values())
    best = [name for name, count in names_found.items() if count == most]
    if most and len(best) > 1:
        raise InputError(
            f"more than one {kind} has these columns: {', '.join(best)}; choose with --sheet"
        )
    return best[0]
