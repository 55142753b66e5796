"""Writing a `Table` as plain text, Markdown, booktabs LaTeX or CSV.

Text and LaTeX show nested columns as headings that span them. Markdown and CSV cannot, so there
each column gets one heading that joins its labels. The *stub* is the left part of a table, which
holds the rows' labels. Most of this module aligns plain text, and cuts a table that is too wide for
the terminal into panels that each repeat the stub.
"""

import csv
import io
import math
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, TypeAlias

import pandas as pd
from rich.cells import cell_len  # the width on a terminal, where some characters take two places

from mcsim.report import escaping
from mcsim.report.table import Entry, Key, Table, heading
from mcsim.text import one_line

_Spans: TypeAlias = list[tuple[str, int]]
"""One line of a header: each heading, with the number of columns that it spans."""

_GAP = 2
_NOTE_WIDTH = 100
_CHARACTERS_ON_A_PAGE = 72


def as_text(table: Table) -> str:
    """Aligned text, cut into panels if it is wider than the terminal."""
    width = shutil.get_terminal_size((160, 0)).columns
    panels = []
    for panel in _panels(table, width, depth=0):
        panels.append("\n".join(_text_lines(panel)))
    lines = [one_line(table.title), "", "\n\n".join(panels)]
    for note in table.notes:
        lines.append(textwrap.fill(one_line(note), min(width, _NOTE_WIDTH)))
    return "\n".join(lines)


def as_markdown(table: Table) -> str:
    """A pipe table, with marked numbers in bold."""
    alignments = [":--"] * len(table.row_factors) + ["--:"] * len(table.column_keys)
    lines = [_markdown_row(map(escaping.markdown, _flat_header(table))), _markdown_row(alignments)]
    for labels, entries, _ in table.body():
        stub = map(escaping.markdown, labels)
        lines.append(_markdown_row([*stub, *map(_markdown_entry, entries)]))

    paragraphs = [f"**{escaping.markdown(table.title)}**", "\n".join(lines)]
    for note in table.notes:
        paragraphs.append(escaping.markdown(note))
    return "\n\n".join(paragraphs)


def as_latex(table: Table) -> str:
    """A table environment that needs only booktabs. In a wide one, asides go below numbers."""
    alignments = "l" * len(table.row_factors) + "c" * len(table.column_keys)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escaping.latex(table.title)}}}",
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        *_latex_header(table),
        *_latex_body(table),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    for note in table.notes:
        lines.append(rf"\par\smallskip{{\footnotesize {escaping.latex(note)}\par}}")
    lines.append(r"\end{table}")
    return "\n".join(lines)


def as_csv(table: Table) -> str:
    """CSV with every label in every row, and with the numbers but not their asides."""
    rows = [_flat_header(table)]
    for key, (_, entries, _) in zip(table.row_keys, table.body(), strict=True):
        numbers = [entry.number for entry in entries]
        rows.append([*key, *numbers])
    return _csv(rows)


def frame_as_csv(frame: pd.DataFrame) -> str:
    """A data frame as CSV at full precision, with missing values left empty."""
    return _csv([list(frame.columns), *frame.astype(object).itertuples(index=False)])


RENDERERS = {"text": as_text, "csv": as_csv, "markdown": as_markdown, "latex": as_latex}


# CSV and Markdown


def _flat_header(table: Table) -> list[str]:
    """A header of one line: the row factors' names, then each column's labels joined."""
    names = list(table.row_factors)
    for key in table.column_keys:
        parts = []
        for factor, label in zip(table.column_factors, key, strict=False):
            if label:
                parts.append(heading(factor, label))
        names.append(", ".join(parts) or "value")
    return names


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_csv_field, row))
    return text.getvalue().removesuffix("\n")


def _csv_field(value: Any) -> str:
    if pd.isna(value):
        return ""
    return escaping.spreadsheet(str(value))


def _markdown_row(texts: Iterable[str]) -> str:
    return f"| {' | '.join(texts)} |"


def _markdown_entry(entry: Entry) -> str:
    aside = escaping.markdown(entry.aside)
    if entry.marked:
        return f"**{entry.number}** {aside}\\*"
    return f"{entry.number} {aside}".strip()


# LaTeX


def _latex_header(table: Table) -> list[str]:
    """A row of headings for each column factor, with rules below it."""
    header = list(table.header())
    stub_size = len(table.row_factors)
    lines = []
    for depth, spans in enumerate(header, start=1):
        headings, rules = [], []
        first = stub_size + 1  # LaTeX counts columns from 1
        for text, span in spans:
            headings.append(rf"\multicolumn{{{span}}}{{c}}{{{escaping.latex(text)}}}")
            rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
            first += span
        if depth < len(header):
            lines.append(_latex_row([""] * stub_size + headings))
            lines.append(" ".join(rules))
        else:
            lines.append(_latex_row([*map(escaping.latex, table.row_factors), *headings]))
            lines.append(r"\midrule")
    return lines


def _latex_body(table: Table) -> list[str]:
    """A line for each row, or two if its asides have to go below its numbers."""
    fits_a_page = _fits(table, _CHARACTERS_ON_A_PAGE)
    lines = []
    for labels, entries, opens_group in table.body():
        if opens_group:
            lines.append(r"\addlinespace")
        if fits_a_page or not any(entry.aside for entry in entries):
            rows = [[*labels, *map(_entry_text, entries)]]
        else:
            numbers, asides = list(labels), [""] * len(labels)
            for entry in entries:
                numbers.append(entry.number)
                asides.append(_entry_text(replace(entry, number="")))
            rows = [numbers, asides]
        for row in rows:
            lines.append(_latex_row(map(escaping.latex, row)))
    return lines


def _latex_row(texts: Iterable[str]) -> str:
    return " & ".join(texts) + r" \\"


def _entry_text(entry: Entry) -> str:
    text = f"{entry.number} {entry.aside}"
    if entry.marked:
        text += "*"
    return text.strip()


# Plain text


def _panels(table: Table, width: int, depth: int) -> Iterator[Table]:
    """Parts of a table that each fit the width.

    Columns that share their labels down to `depth` form a group. Each panel is filled with whole
    groups, and a group is split, by the next factor, only if it does not fit on its own.
    """
    pending: list[Key] = []
    for _, group in groupby(table.column_keys, key=lambda key: key[: depth + 1]):
        keys = list(group)
        if pending and not _fits(table.with_columns(pending + keys), width):
            yield table.with_columns(pending)
            pending = []
        if len(keys) > 1 and not _fits(table.with_columns(keys), width):
            yield from _panels(table.with_columns(keys), width, depth + 1)
        else:
            pending += keys
    if pending:
        yield table.with_columns(pending)


def _fits(table: Table, width: int) -> bool:
    """Whether no line of the table, as plain text, is longer than the width."""
    return max(map(cell_len, _text_lines(table))) <= width


def _text_lines(table: Table) -> list[str]:
    """A table's header and rows as aligned lines, with a rule below each of the two."""
    header = list(table.header())
    label_rows, entry_rows, group_starts = [], [], set()
    for at, (labels, entries, opens_group) in enumerate(table.body()):
        label_rows.append(labels)
        entry_rows.append(entries)
        if opens_group:
            group_starts.add(at)

    (factor_names, *stubs), stub_widths = _aligned_stub([table.row_factors, *label_rows])
    columns = [_aligned_column(entries) for entries in zip(*entry_rows, strict=True)]
    widths = _column_widths(columns, header)
    rule = "-" * _joint_width(stub_widths + widths)

    lines = []
    for depth, spans in enumerate(header, start=1):
        is_last = depth == len(header)
        texts = list(factor_names) if is_last else [" " * width for width in stub_widths]
        for text, spanned in _headings(spans):
            texts.append(_centred(text, _joint_width(widths[spanned]), ruled=not is_last))
        lines.append(_text_row(texts))
    lines.append(rule)

    for at, stub in enumerate(stubs):
        if at in group_starts:
            lines.append("")
        texts = list(stub)
        for column, width in zip(columns, widths, strict=True):
            texts.append(column[at].center(width))
        lines.append(_text_row(texts))
    lines.append(rule)
    return lines


def _text_row(texts: Iterable[str]) -> str:
    return (" " * _GAP).join(texts).rstrip()


def _joint_width(widths: Sequence[int]) -> int:
    """The width of neighbouring columns, with the gaps between them."""
    return sum(widths) + _GAP * (len(widths) - 1)


def _aligned_stub(rows: Sequence[Sequence[str]]) -> tuple[list[list[str]], list[int]]:
    """Rows of labels, each padded to the width of its column, and those widths."""
    padded: list[list[str]] = [[] for _ in rows]
    widths = []
    for column in zip(*rows, strict=True):
        labels = list(map(one_line, column))
        width = max(map(cell_len, labels))
        for row, label in zip(padded, labels, strict=True):
            row.append(label + " " * (width - cell_len(label)))
        widths.append(width)
    return padded, widths


def _aligned_column(entries: Sequence[Entry]) -> list[str]:
    """A column's entries as texts of one length, in which the numbers end at the same place."""
    numbers, asides = [], []
    for entry in entries:
        aside = f" {entry.aside}".rstrip()
        if entry.marked:
            aside += "*"
        numbers.append(entry.number)
        asides.append(aside)

    number_width, aside_width = max(map(len, numbers)), max(map(len, asides))
    texts = []
    for number, aside in zip(numbers, asides, strict=True):
        texts.append(number.rjust(number_width) + aside.ljust(aside_width))
    return texts


def _column_widths(columns: Sequence[Sequence[str]], header: Sequence[_Spans]) -> list[int]:
    """Each column's width: that of its entries, plus an equal share of what a heading lacks."""
    widths = [len(column[0]) for column in columns]
    for spans in reversed(header):  # inner headings first, since they may make room for outer ones
        for text, spanned in _headings(spans):
            shortfall = cell_len(text) - _joint_width(widths[spanned])
            if shortfall > 0:
                share = math.ceil(shortfall / len(widths[spanned]))
                for at in range(spanned.start, spanned.stop):
                    widths[at] += share
    return widths


def _headings(spans: _Spans) -> Iterator[tuple[str, slice]]:
    """Each heading in one line of a header, with the columns that it spans."""
    start = 0
    for text, span in spans:
        yield one_line(text), slice(start, start + span)
        start += span


def _centred(text: str, width: int, *, ruled: bool) -> str:
    """A heading in the middle of its columns; if `ruled`, between dashes where they fit."""
    fill = " "
    if ruled and text and width >= cell_len(text) + 4:
        text = f" {text} "
        fill = "-"
    # str.center counts characters, not places on the terminal.
    return text.center(width - cell_len(text) + len(text), fill)
