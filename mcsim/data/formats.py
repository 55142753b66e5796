"""Opening a data frame, or a file of any supported format, as a `RawTable`.

A file's format is told from its first bytes, since the ending of its name is often wrong. The files
of Stata, SPSS, SAS, R and Parquet give data frames. A workbook gives sheets of rows, in which the
header has to be found. Anything else is taken to be delimited text.
"""

import io
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.data.files import ZIP, import_optional, opening, read_bytes
from mcsim.data.raw import Hints, RawTable, Sought, choose_part, name_keys, positions_of, tidy
from mcsim.data.text import read_text
from mcsim.data.workbooks import from_sheets, xls_sheets, xlsx_sheets
from mcsim.errors import InputError

# The bytes with which each format starts.
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_R = re.compile(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]")
# Those of SPSS and SAS, each with the function of pyreadstat that reads it.
_READSTAT = {
    b"$FL2": "read_sav",
    b"$FL3": "read_sav",
    bytes(12) + b"\xc2\xea\x81\x60": "read_sas7bdat",
    b"HEADER RECORD*******LIB": "read_xport",
}


def read_table(source: Any, sought: Sought, hints: Hints) -> RawTable:
    """The table in a file, a data frame or a mapping of columns."""
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        content, notes = read_bytes(Path(source).expanduser(), has_no_limit=_has_typed_columns)
        table = _from_content(content, sought, hints)
    else:
        table = _from_frame(_as_frame(source), hints, numbered=False)
    wanted = positions_of(table.names, sought.columns)
    return replace(table, wanted=wanted, notes=[*notes, *table.notes])


def _has_typed_columns(start: bytes) -> bool:
    """Whether a file's first bytes are those of a format that stores a data frame."""
    return bool(start.startswith((_PARQUET, *_READSTAT)) or _STATA.match(start) or _R.match(start))


def _from_content(content: bytes, sought: Sought, hints: Hints) -> RawTable:
    if content.startswith(ZIP):
        return from_sheets(xlsx_sheets(content), sought, hints)
    if content.startswith(_XLS):
        return from_sheets(xls_sheets(content), sought, hints)
    if (hints.table or 1) > 1 and _has_typed_columns(content):
        raise InputError("--table picks from tables below one another, and this file has one")
    if _R.match(content):
        return _from_r(content, sought.columns, hints)

    if hints.sheet is not None:
        raise InputError("--sheet picks from a workbook or an R file, and this is neither")
    if content.startswith(_PARQUET):
        return _from_parquet(content, hints)
    if _STATA.match(content):
        return _from_stata(content, sought.columns, hints)
    for start, function in _READSTAT.items():
        if content.startswith(start):
            return _from_readstat(content, function, sought.columns, hints)
    return read_text(content, sought, hints)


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
    with opening("a Parquet file"):
        return _from_frame(pd.read_parquet(io.BytesIO(content), engine="pyarrow"), hints)


def _from_stata(content: bytes, wanted: Collection[str], hints: Hints) -> RawTable:
    """A Stata file's stored codes, with the value labels or dates of the wanted columns."""
    shown = {}
    with opening("a Stata file"):
        codes = pd.read_stata(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
        for position in positions_of(codes.columns, wanted):
            name = codes.columns[position]
            with suppress(ValueError, OverflowError):  # such as one label for two codes
                entries = pd.read_stata(io.BytesIO(content), columns=[name])[name]
                if entries.dtype != codes[name].dtype and codes[name].dtype.kind != "O":
                    shown[position] = entries
    return replace(_from_frame(codes, hints), shown=shown)


def _from_readstat(
    content: bytes, function: str, wanted: Collection[str], hints: Hints
) -> RawTable:
    """An SPSS or SAS file's stored codes, with the value labels of the wanted columns."""
    pyreadstat = import_optional("pyreadstat", "Reading the files of SPSS and SAS")
    with opening("a file of SPSS or SAS"):
        codes, about = getattr(pyreadstat, function)(io.BytesIO(content))
    shown = {}
    for position in positions_of(codes.columns, wanted):
        entries = codes.iloc[:, position]
        labels = about.variable_value_labels.get(entries.name)
        if labels and entries.dtype.kind == "f":
            shown[position] = entries.map(labels).astype(object).fillna(entries)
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
    chosen, notes = choose_part("data frame", names_found, hints)
    return replace(_from_frame(frames[chosen], hints), notes=notes)


def _r_objects(content: bytes) -> Any:
    """The objects of an R workspace by name, or the one object of an .rds file as "data"."""
    rdata = import_optional("rdata", "Reading R's files")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _r_times(days, unit="D"),
        "POSIXct": _r_moments,
        "integer64": lambda floats, _: _r_integers(floats),
    }
    is_workspace = content.startswith(b"RD")
    extension = ".rda" if is_workspace else ".rds"
    with opening("an R file"):
        parsed = rdata.parser.parse_data(content, extension=extension)
        converted = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    if is_workspace:
        return converted
    return {"data": converted}


def _r_times(counts: Any, unit: str) -> Any:
    """R's dates or times, which it stores as days or seconds since 1970."""
    floats: Any = np.ma.filled(np.ma.asarray(counts, dtype=float), np.nan)
    return pd.to_datetime(floats, unit=unit)


def _r_moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """R's times, in the time zone that they state."""
    moments = _r_times(seconds, unit="s")
    zone = str(np.ravel(attributes.get("tzone", ""))[0])
    if zone in ("", "UTC", "GMT"):
        return moments
    return moments.tz_localize("UTC").tz_convert(zone)


def _r_integers(floats: Any) -> Any:
    """R's 64-bit integers, which it stores in the bits of floats. The lowest one means NA."""
    integers = np.asarray(floats).view(np.int64)
    return pd.arrays.IntegerArray(integers, mask=integers == np.iinfo(np.int64).min)
