"""Columns whose values name groups of rows, as regions do, for dummies and clusters."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.numerals import as_number, natural_key
from mcsim.data.parse import distinct_texts, read_labels
from mcsim.data.raw import RawTable, Rows, caution

# Such as 4.5%, $1,200, (3.5) or 12 kg. But 18-24, 65+, <5 and "1. low" are groups' names.
_AMOUNT = re.compile(r"(?!\d+[.)] ?[^\W\d])[(+\-$€£¥\s]*(?:[A-Z]{3} )?\d[\d.,' ]*(?:[^\d+]{0,4})")
_NO_ANSWER = re.compile(
    r"refus|missing|(don.?t|do not|does not|not) know|unknown|no (answer|response|data)|"
    r"(not |in)app|not (available|stated|asked|reported|in universe)|\b(dk|niu|n/a)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Grouping:
    """The groups' names in their order, and each row's position among them."""

    levels: Sequence[str]
    codes: NDArray[np.intp]


def names_groups(table: RawTable, column: int, rows: Rows) -> bool:
    """Whether a column holds words, rather than numbers or numbers with a unit."""
    texts = distinct_texts(table, column, rows)
    return 2 * sum(1 for text in texts if _AMOUNT.fullmatch(text)) < len(texts)


def group_rows(table: RawTable, column: int, rows: Rows, labels: NDArray[np.object_]) -> Grouping:
    """Group rows by their labels: in the order that the file stores, or else by number or name."""
    codes, distinct = pd.factorize(labels.ravel())
    names = distinct.tolist()
    _warn_of_spellings(table.title(column), names)
    first_rows = rows.ravel()[np.unique(codes, return_index=True)[1]]
    entries = table.columns[column].iloc[first_rows]
    if isinstance(entries.dtype, pd.CategoricalDtype):
        order = np.argsort(entries.cat.codes.to_numpy())
    elif column in table.shown:
        order = np.argsort(entries.to_numpy())
    elif None not in (numbers := [as_number(name) for name in names]):
        order = np.argsort(np.array(numbers))
    else:
        order = np.array(sorted(range(len(names)), key=lambda at: natural_key(names[at].lower())))
    return Grouping([names[at] for at in order], np.argsort(order)[codes].reshape(labels.shape))


def read_group_labels(table: RawTable, column: int, rows: Rows) -> NDArray[np.object_]:
    """Some rows' labels. One that several codes share gets the code too, so they stay apart."""
    labels = read_labels(table, column, rows)
    if column not in table.shown or table.shown[column].dtype.kind == "M":
        return labels
    codes = table.columns[column].to_numpy(dtype=float)[rows]
    counts = pd.Series(codes).groupby(labels).transform("nunique").to_numpy()
    for at in np.flatnonzero((counts > 1) & (labels != "")):
        labels[at] = f"{labels[at]} ({codes[at]:.15g})"
    return labels


def warn_of_missing_codes(name: str, values: NDArray[Any], labels: Mapping[float, str]) -> None:
    """Warn of a code that is used as a quantity, but has a label like Refused, or is far out."""
    plain = values[~np.isin(values, list(labels)) & ~np.isnan(values)]
    is_quantity = len(np.unique(plain)) > len(labels)
    suspects = {}
    for code, label in labels.items():
        is_apart = is_quantity and (code < 0 <= plain.min() or code > plain.max() + np.ptp(plain))
        if is_apart or _NO_ANSWER.search(label):
            suspects[code] = label
    if suspects:
        listed = ", ".join(f"{code:g} ({label})" for code, label in suspects.items())
        marks = ",".join(f'"{each}"' if "," in each else each for each in suspects.values())
        caution(
            f"in column {name!r}, the code {listed} is used as a number; if it marks a gap, give "
            f"--missing {shlex.quote(marks)}"
        )


def labels_of_codes(table: RawTable, column: int, rows: Rows) -> dict[float, str]:
    """In a column with value labels, the label of each code in these rows that has one."""
    if column not in table.shown or table.shown[column].dtype.kind == "M":
        return {}
    codes = table.columns[column].to_numpy(dtype=float)[rows]
    distinct, firsts = np.unique(codes, return_index=True)
    found = {}
    for code, label in zip(distinct, read_labels(table, column, rows[firsts]), strict=True):
        number = as_number(label)
        if label and (number is None or not np.isclose(number, code)):
            found[float(code)] = label
    return found


def _warn_of_spellings(column: str, names: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(name.casefold(), name)
        if other != name:
            caution(
                f"in column {column!r}, {other!r} and {name!r} count as two groups; spell them "
                "alike if they are one"
            )
            return
