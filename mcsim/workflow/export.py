"""Files with a row per replication, for other programs: CSV, Parquet and Stata."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.errors import InputError, McsimWarning
from mcsim.report import spreadsheet

ENDINGS = (".csv", ".parquet", ".dta")

_LONGEST_IN_STATA = 32


def write_frame(frame: pd.DataFrame, file: Path) -> None:
    """Write a frame in the format that the file's ending names."""
    ending = check_ending(file)
    # A column has one type, but a factor may be a number for one method and text for another.
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    frame = frame.assign(
        **{name: frame[name].map(str, na_action="ignore").astype(object) for name in texts}
    )
    try:
        if ending == ".csv":
            guarded = {name: frame[name].map(spreadsheet, na_action="ignore") for name in texts}
            frame.assign(**guarded).rename(columns=spreadsheet).to_csv(file, index=False)
        elif ending == ".parquet":
            frame.to_parquet(file, index=False)
        else:
            _write_stata(frame, texts, file)
    except ImportError:
        raise InputError(
            "writing Parquet needs pyarrow; install it with pip install pyarrow"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror or error}") from None


def read_frame(file: Path) -> pd.DataFrame:
    """A file that `write_frame` or another program has written."""
    ending = check_ending(file)
    try:
        if ending == ".parquet":
            return pd.read_parquet(file)
        if ending == ".dta":
            return pd.read_stata(file).replace("", None)
        # A label such as None stays text; R writes NA.
        missing = ["", "NA", "NaN", "nan"]
        with warnings.catch_warnings():
            # Older versions of pandas lose the last digit without this key; newer ones ignore it.
            warnings.filterwarnings("ignore", ".*float_precision")
            exactly = {"float_precision": "round_trip", "keep_default_na": False}
            frame = pd.read_csv(file, na_values=missing, **exactly)
    except (OSError, ValueError, ImportError) as error:
        raise InputError(
            f"cannot read {file}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if frame.shape[1] == 1 and re.search(r"[;\t]", frame.columns[0]):
        raise InputError(f"{file}: its columns must be separated by commas, with decimal points")
    return frame


def check_ending(file: Path) -> str:
    """A file's ending, which must be that of a format."""
    if file.suffix.lower() not in ENDINGS:
        raise InputError(f"{file}: the name must end in {', '.join(ENDINGS)}")
    return file.suffix.lower()


def _write_stata(frame: pd.DataFrame, texts: list[str], file: Path) -> None:
    """Stata has short names, no infinity and no missing text. Each column's label is its name."""
    columns = {}
    labels = {}
    for name in frame:
        column = frame[name]
        if name in texts:
            column = column.fillna("")
        elif column.dtype != np.int64:
            column = column.astype("float64")
            if infinite := int(np.isinf(column).sum()):
                message = f"Stata has no infinity: {infinite:,} value(s) of {name} become missing"
                warnings.warn(message, McsimWarning, stacklevel=2)
                column = column.where(np.isfinite(column))
        short = re.sub(r"\W|^(?=\d)", "_", name)[:_LONGEST_IN_STATA]
        number = 1
        while short in columns:
            number += 1
            short = f"{short[: _LONGEST_IN_STATA - 4]}_{number}"
        columns[short] = column
        labels[short] = name[:80]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.InvalidColumnName)  # it mends Stata's own words
        pd.DataFrame(columns).to_stata(file, write_index=False, version=118, variable_labels=labels)
