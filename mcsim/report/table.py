"""A table with nested rows and columns, apart from any format."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import pandas as pd

from mcsim.study.values import label_text

Key = tuple[str, ...]

_WORD = re.compile(r"(?!(true|false|null|none|yes|no)$)[^\W\d][\w ]*")


@dataclass(frozen=True)
class Entry:
    """A number, what stands beside it, and whether it is marked for attention."""

    number: str
    aside: str = ""
    marked: bool = False


@dataclass(frozen=True)
class Table:
    """Entries by row key and column key; a key has one label per factor."""

    title: str
    row_factors: Key
    column_factors: Key
    row_keys: Sequence[Key]
    column_keys: Sequence[Key]
    entries: dict[tuple[Key, Key], Entry]
    notes: Sequence[str] = ()

    def header(self) -> Iterator[list[tuple[str, int]]]:
        """For each column factor, its headings with the number of columns that each spans."""
        for depth, factor in enumerate(self.column_factors):
            groups = groupby(self.column_keys, key=lambda key: key[: depth + 1])
            # Words such as "normal" need no factor's name, and it would make the columns wide.
            words = all(_WORD.fullmatch(key[depth]) for key in self.column_keys)
            name = "" if words else factor
            yield [(heading(name, key[depth]), len(list(group))) for key, group in groups]

    def body(self) -> Iterator[tuple[list[str], list[Entry], bool]]:
        """Each row: its labels less those that repeat, its entries, and if it opens a group."""
        above: Key = ()
        for key in self.row_keys:
            labels = ["" if key[: at + 1] == above[: at + 1] else key[at] for at in range(len(key))]
            entries = [self.entries.get((key, column), Entry("")) for column in self.column_keys]
            grouped = len(self.row_keys) > 2 * len({each[:1] for each in self.row_keys})
            yield labels, entries, grouped and bool(above) and key[0] != above[0]
            above = key

    def with_columns(self, keys: Sequence[Key]) -> "Table":
        """The table with some of its columns only."""
        return replace(self, column_keys=keys)


def heading(factor: str, label: str) -> str:
    """A label with its factor's name, unless it speaks for itself."""
    return label if factor in ("method", "measure", "") or not label else f"{factor} = {label}"


def pivot(
    frame: pd.DataFrame,
    rows: Sequence[str],
    columns: Sequence[str],
    entry: Callable[[dict[str, Any]], Entry],
    title: str,
    notes: Sequence[str],
) -> Table:
    """Nest a frame's factors, with each factor's labels in the order in which they first occur."""
    texts = {factor: _distinct_texts(frame[factor].tolist()) for factor in (*rows, *columns)}

    def key(factors: Sequence[str], at: int) -> Key:
        return tuple(texts[factor][at] for factor in factors)

    records = enumerate(frame.to_dict("records"))
    entries = {(key(rows, at), key(columns, at) or ("",)): entry(each) for at, each in records}
    row_keys = _nested_order([row for row, _ in entries])
    column_keys = _nested_order([column for _, column in entries])
    return Table(title, tuple(rows), tuple(columns) or ("",), row_keys, column_keys, entries, notes)


def factor_text(value: Any) -> str:
    """A label as text; empty where the factor does not apply."""
    return "" if value is None or value != value else label_text(value)


def _distinct_texts(labels: list[Any]) -> list[str]:
    """Labels as text, with every digit if fewer would make two of them alike."""
    numbers = {label for label in labels if isinstance(label, float) and label == label}
    in_full = len(set(map(factor_text, numbers))) < len(numbers)
    return [repr(x) if in_full and x in numbers else factor_text(x) for x in labels]


def _nested_order(keys: list[Key]) -> list[Key]:
    ranks = [{x: at for at, x in enumerate(dict.fromkeys(xs))} for xs in zip(*keys, strict=True)]
    return sorted(set(keys), key=lambda key: [r[x] for r, x in zip(ranks, key, strict=True)])
