"""A table with nested rows and columns, before it is written in any format.

A *factor* is something that varies over a table, such as the method or the sample size, and a
*label* is one of its values as text. Rows and columns each nest some factors, so a row or a column
is known by a *key*: one label per factor, outermost first. `pivot` builds a `Table` from a data
frame, and the module `formats` writes it out.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from string import ascii_uppercase
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from mcsim.analysis import Labels, TableSpec, Wording
from mcsim.config import label_text
from mcsim.report.escaping import joined

Key = tuple[str, ...]

Spans: TypeAlias = list[tuple[str, int]]
"""One line of a header: each heading, with the number of columns that it spans."""

# A label that says what it is, as "normal" does and "100" or "true" does not.
_WORD = re.compile(r"(?!(true|false|null|none|yes|no)$)[^\W\d][\w ]*")
_UNNAMED_FACTORS = ("method", "measure", "")
_WHOLE_PART = re.compile(r"[(\[]?[+-]?\d*")
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Entry:
    """What a table shows where a row meets a column.

    Attributes
    ----------
    number
        The value, already rounded.
    aside
        Text beside it, such as a standard error in brackets.
    marked, muted
        Whether to draw attention to it with a star, and whether to play it down.
    footnote
        A sign that a note explains.
    detail
        Further text, which is small and stands below where the format allows.
    note
        What the detail and the footnote say, for a format that has neither.
    """

    number: str
    aside: str = ""
    marked: bool = False
    muted: bool = False
    footnote: str = ""
    detail: str = ""
    note: str = ""

    @property
    def signs(self) -> str:
        """The star and the footnote."""
        return f"*{self.footnote}" if self.marked else self.footnote

    @property
    def text(self) -> str:
        """All but the detail, in one line."""
        return f"{self.number} {self.aside}".strip() + self.signs


class Row(NamedTuple):
    """A row as it is shown, with the heading of the panel that it opens, if any."""

    labels: list[str]
    entries: list[Entry]
    opens_group: bool
    panel: str


@dataclass(frozen=True)
class Table:
    """Entries by row key and column key, with a title above and notes below.

    Attributes
    ----------
    labels
        How the factors and the keys are shown. Keys stay apart even if they are shown alike.
    panel_depth
        How many of the outer row factors head panels, and so are not in the stub.
    label, tabular_only
        For LaTeX: the name to refer to it by, and whether to leave out the float around it.
    """

    title: str
    row_factors: Key
    column_factors: Key
    row_keys: Sequence[Key]
    column_keys: Sequence[Key]
    entries: dict[tuple[Key, Key], Entry]
    notes: Sequence[str] = ()
    labels: Labels = field(default_factory=Labels)
    panel_depth: int = 0
    label: str | None = None
    tabular_only: bool = False

    @property
    def stub(self) -> list[str]:
        """The names above the rows' labels."""
        return list(map(self.labels.factor, self.row_factors[self.panel_depth :]))

    def header(self) -> list[Spans]:
        """The lines of headings. A factor's name stands once, in a line above its values."""
        # For each line and column: what tells the heading from its neighbours, and its text.
        lines: list[list[tuple[Key, str]]] = []
        for depth, factor in enumerate(self.column_factors):
            names: list[tuple[Key, str]] = []
            values = []
            for key in self.column_keys:
                names.append(((), self.labels.factor(factor) if key[depth] else ""))
                values.append((key[: depth + 1], shown_value(self.labels, factor, key[depth])))
            if self._needs_name(factor, [text for _, text in values if text]):
                lines.append(names)
            lines.append(values)
        _lower_lone_headings(lines)
        header = []
        for line in lines:
            header.append([(text, len(list(group))) for (_, text), group in groupby(line)])
        return [spans for spans in header[:-1] if any(text for text, _ in spans)] + header[-1:]

    def body(self, starts: frozenset[int] = frozenset()) -> Iterator[Row]:
        """The rows. A label that only repeats the row above is empty, except at the `starts`.

        Rows are grouped by their outermost label in the stub, if that makes groups of more than two
        rows on average.
        """
        depth = self.panel_depth
        has_groups = len(self.row_keys) > 2 * len({key[: depth + 1] for key in self.row_keys})
        panels: dict[Key, int] = {}
        blank = Entry("")
        above: Key = ()
        for at, key in enumerate(self.row_keys):
            panel = ""
            if at in starts or key[:depth] != above[:depth]:
                above = ()
                if depth:
                    panel = self._panel(key[:depth], panels.setdefault(key[:depth], len(panels)))
            labels = []
            for factor, label in zip(self.row_factors, _without_repeats(key, above), strict=True):
                labels.append(shown_value(self.labels, factor, label))
            entries = [self.entries.get((key, column), blank) for column in self.column_keys]
            opens_group = has_groups and len(above) > 0 and key[depth] != above[depth]
            yield Row(labels[depth:], entries, opens_group, panel)
            above = key

    def as_asked(self, spec: TableSpec, labels: Labels, panel_depth: int) -> "Table":
        """The table with a user's labels, panels and options for LaTeX."""
        shown = replace(self, labels=labels, panel_depth=panel_depth)
        return replace(shown, label=spec.label, tabular_only=spec.tabular_only)

    def with_columns(self, keys: Sequence[Key]) -> "Table":
        """The table with some of its columns only."""
        return replace(self, column_keys=keys)

    def _needs_name(self, factor: str, shown: Sequence[str]) -> bool:
        """Words such as "normal" need no factor's name, unless the user has given it one."""
        if factor in self.labels.names:
            return True
        if factor in _UNNAMED_FACTORS:
            return False
        return not all(isinstance(text, Wording) or _WORD.fullmatch(text) for text in shown)

    def _panel(self, key: Key, number: int) -> str:
        letter = ascii_uppercase[number] if number < len(ascii_uppercase) else number + 1
        name = headings(self.labels, self.row_factors[: self.panel_depth], key)
        return joined([f"Panel {letter}", name], ": " if name else "")


def pivot(
    frame: pd.DataFrame,
    rows: Sequence[str],
    columns: Sequence[str],
    entry: Callable[[dict[str, Any]], Entry],
    title: str,
    notes: Sequence[str],
) -> Table:
    """A table with one entry for each row of a frame.

    `rows` and `columns` name the frame's columns to nest as factors, and `entry` makes an entry
    from a row of the frame. Each factor's labels keep the order in which they first occur.
    """
    labels = {}
    for factor in (*rows, *columns):
        labels[factor] = distinct_texts(frame[factor].tolist())

    entries = {}
    row_keys, column_keys = [], []
    for at, record in enumerate(frame.to_dict("records")):
        row_key = _key(labels, rows, at)
        column_key = _key(labels, columns, at) or ("",)  # without factors, one unnamed column
        entries[row_key, column_key] = entry(record)
        row_keys.append(row_key)
        column_keys.append(column_key)

    return Table(
        title=title,
        row_factors=tuple(rows),
        column_factors=tuple(columns) or ("",),
        row_keys=_nested_order(row_keys),
        column_keys=_nested_order(column_keys),
        entries=entries,
        notes=notes,
    )


def shown_value(labels: Labels, factor: str, label: str) -> str:
    """How a factor's value is shown. A difference of two methods shows the label of each."""
    if not label:
        return label
    shown = labels.value(factor, label)
    if shown is label and factor == "method" and " - " in label:
        return joined([labels.value(factor, part) for part in label.split(" - ")], " - ")
    return shown


def heading(labels: Labels, factor: str, label: str) -> str:
    """A label with its factor's name, such as "n = 100".

    A method or a measure needs no name, nor does a value to which the user has given a label.
    """
    shown = shown_value(labels, factor, label)
    if not label or factor in _UNNAMED_FACTORS or shown is not label:
        return shown
    return joined([labels.factor(factor), shown], " = ")


def headings(labels: Labels, factors: Sequence[str], key: Key) -> str:
    """The `heading` of each of a key's labels, in one line."""
    parts = [heading(labels, factor, label) for factor, label in zip(factors, key, strict=True)]
    return joined(list(filter(None, parts)), ", ")


def blocks(table: Table, fits: Callable[[Table], bool], depth: int = 0) -> Iterator[Table]:
    """Parts of a table, with some of its columns each, that fit.

    Columns that share their labels down to `depth` form a group. Each block is filled with whole
    groups, and a group is split, by the next factor, only if it does not fit on its own.
    """
    if fits(table):
        yield table
        return
    pending: list[Key] = []
    for _, group in groupby(table.column_keys, key=lambda key: key[: depth + 1]):
        keys = list(group)
        if pending and not fits(table.with_columns(pending + keys)):
            yield table.with_columns(pending)
            pending = []
        if len(keys) > 1 and not fits(table.with_columns(keys)):
            yield from blocks(table.with_columns(keys), fits, depth + 1)
        else:
            pending += keys
    if pending:
        yield table.with_columns(pending)


def column_widths(
    of_entries: Sequence[float],
    header: Sequence[Spans],
    gap: float,
    width_of: Callable[[str, int], float],
    *,
    to_last: bool = False,
) -> list[float]:
    """Each column's width: that of its entries, plus what a heading above it lacks.

    The columns below a heading share that equally, or it all goes to the last, as in LaTeX.
    """
    widths = list(of_entries)
    for spans in reversed(header):  # inner headings first, since they may make room for outer ones
        start = 0
        for text, span in spans:
            stop = start + span
            shortfall = width_of(text, span) - sum(widths[start:stop]) - gap * (span - 1)
            widened = range(stop - 1 if to_last else start, stop)
            for at in widened:
                widths[at] += max(0, shortfall) / len(widened)
            start = stop
    return widths


def paddings(texts: Sequence[str]) -> list[str]:
    """What to add, unseen, to right-aligned texts so that their first decimal points line up.

    Each gets the characters after that point which another has and it lacks. Digits are alike.
    """
    return _lacking([_WHOLE_PART.sub("", text, count=1) for text in texts])


def left_paddings(texts: Sequence[str]) -> list[str]:
    """The same for what stands before that point, which centred texts need as well."""
    return _lacking([text.removesuffix(_WHOLE_PART.sub("", text, count=1)) for text in texts])


def _lacking(parts: Sequence[str]) -> list[str]:
    shapes = [_DIGIT.sub("0", part) for part in parts]
    longest: Counter[str] = Counter()
    for shape in dict.fromkeys(shapes):
        longest |= Counter(shape)
    lacking = {shape: "".join((longest - Counter(shape)).elements()) for shape in set(shapes)}
    return [lacking[shape] for shape in shapes]


def _lower_lone_headings(lines: list[list[tuple[Key, str]]]) -> None:
    """Move a heading down to the last line if it has one column, and nothing below it."""
    for column in range(len(lines[0])):
        filled = [depth for depth, line in enumerate(lines) if line[column][1]]
        if not filled or filled[-1] == len(lines) - 1:
            continue
        line = lines[filled[-1]]
        if line[max(0, column - 1) : column + 2].count(line[column]) == 1:
            lines[-1][column], line[column] = line[column], ((), "")


def factor_text(value: Any) -> str:
    """A factor's value as a label; empty for None or NaN, where the factor does not apply."""
    if value is None or _is_nan(value):
        return ""
    return label_text(value)


def _is_nan(value: Any) -> Any:
    # Unlike math.isnan, this takes a value of any type.
    return value != value


def _key(labels: Mapping[str, list[str]], factors: Sequence[str], at: int) -> Key:
    """The labels of some factors in one row of the frame."""
    return tuple(labels[factor][at] for factor in factors)


def _without_repeats(key: Key, above: Key) -> list[str]:
    """A row's labels, with the outer ones empty as far as they equal those of the row above."""
    labels = list(key)
    for depth, label_above in enumerate(above):
        if key[depth] != label_above:
            break
        labels[depth] = ""
    return labels


def distinct_texts(values: list[Any]) -> list[str]:
    """A factor's values as labels, with every digit if rounding would make two of them alike."""
    numbers, rounded = set(), set()
    for value in values:
        if isinstance(value, float) and not _is_nan(value) and value not in numbers:
            numbers.add(value)
            rounded.add(factor_text(value))
    needs_every_digit = len(rounded) < len(numbers)

    texts = []
    for value in values:
        if needs_every_digit and value in numbers:
            texts.append(repr(value))
        else:
            texts.append(factor_text(value))
    return texts


def _nested_order(keys: list[Key]) -> list[Key]:
    """The distinct keys, sorted factor by factor in the order in which labels first occur."""
    first_seen: dict[tuple[int, str], int] = {}
    ranks = {}
    for key in dict.fromkeys(keys):
        rank = []
        for depth, label in enumerate(key):
            rank.append(first_seen.setdefault((depth, label), len(first_seen)))
        ranks[key] = rank
    return sorted(ranks, key=lambda key: ranks[key])
