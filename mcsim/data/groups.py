"""Columns whose values name groups of rows, as regions do, for dummies and clusters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.data.numerals import as_number, natural_key
from mcsim.data.parse import distinct_texts, read_labels
from mcsim.data.raw import RawTable, Rows, caution

# Such as 4.5%, $1,200, (3.5) or 12 kg. A band such as 18-24, 65+ or <5 is a group's name.
_AMOUNT = re.compile(r"[(+\-$€£¥\s]*(?:[A-Z]{3} )?\d[\d.,' ]*(?:[^\d+]{0,4})")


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
