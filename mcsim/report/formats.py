"""Writing a `Table` as plain text, Markdown or CSV, and the list of all formats.

Text shows nested columns as headings that span them. Markdown and CSV cannot, so there each column
gets one heading that joins its labels. The *stub* is the left part of a table, which holds the
rows' labels. Text that is too wide for the terminal is cut into blocks that each repeat the stub.
"""

import csv
import io
import math
import shutil
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len  # the width on a terminal, where some characters take two places

from mcsim.errors import unknown
from mcsim.report import escaping
from mcsim.report.latex import as_latex
from mcsim.report.table import Entry, Table, blocks, column_widths, heading, shown_value
from mcsim.text import one_line

_GAP = 2
_NOTE_WIDTH = 100


def as_text(table: Table) -> str:
    """Aligned text, cut into blocks of columns if it is wider than the terminal."""
    width = shutil.get_terminal_size((160, 0)).columns
    texts = []
    for part in blocks(table, lambda part: cell_len(_text_lines(part)[-1]) <= width):
        texts.append("\n".join(_text_lines(part)))
    lines = [one_line(table.title), "", "\n\n".join(texts)]
    for note in table.notes:
        lines.append(textwrap.fill(one_line(note), min(width, _NOTE_WIDTH)))
    return "\n".join(lines)


def as_markdown(table: Table) -> str:
    """A pipe table, with marked numbers in bold."""
    alignments = [":--"] * len(table.stub) + ["--:"] * len(table.column_keys)
    header = [*table.stub, *_joined_headings(table)]
    lines = [_markdown_row(map(escaping.markdown, header)), _markdown_row(alignments)]
    for row in table.body():
        if row.panel:
            blanks = [""] * (len(alignments) - 1)
            lines.append(_markdown_row([f"*{escaping.markdown(row.panel)}*", *blanks]))
        stub = map(escaping.markdown, row.labels)
        lines.append(_markdown_row([*stub, *map(_markdown_entry, row.entries)]))

    paragraphs = [f"**{escaping.markdown(table.title)}**", "\n".join(lines)]
    for note in table.notes:
        paragraphs.append(escaping.markdown(note))
    return "\n\n".join(paragraphs)


def as_csv(table: Table) -> str:
    """CSV with every label in every row, the numbers alone, and a column of notes if need be."""
    headings = _joined_headings(table)
    rows = [[*map(table.labels.factor, table.row_factors), *headings]]
    notes = []
    for key, row in zip(table.row_keys, table.body(), strict=True):
        labels = []
        for factor, label in zip(table.row_factors, key, strict=True):
            labels.append(shown_value(table.labels, factor, label))
        rows.append([*labels, *(entry.number for entry in row.entries)])
        noted = zip(headings, row.entries, strict=True)
        notes.append(" ".join(f"({name}) {entry.note}" for name, entry in noted if entry.note))
    if any(notes):
        name = "note_" if "note" in rows[0] else "note"
        rows = [[*row, note] for row, note in zip(rows, [name, *notes], strict=True)]
    return _csv(rows)


def frame_as_csv(frame: pd.DataFrame) -> str:
    """A data frame as CSV at full precision, with missing values left empty."""
    return _csv([list(frame.columns), *frame.astype(object).itertuples(index=False)])


def renderer(format: str) -> Callable[[Table], str]:
    """The function that writes a format."""
    renderers = {"text": as_text, "csv": as_csv, "markdown": as_markdown, "latex": as_latex}
    if format not in renderers:
        raise unknown("format", format, renderers)
    return renderers[format]


# CSV and Markdown


def _joined_headings(table: Table) -> list[str]:
    headings = []
    for key in table.column_keys:
        parts = []
        for factor, label in zip(table.column_factors, key, strict=False):
            if label:
                parts.append(heading(table.labels, factor, label))
        headings.append(", ".join(parts) or "value")
    return headings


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
    number = f"**{entry.number}**" if entry.marked else entry.number
    rest = f"{entry.text.removeprefix(entry.number)} {entry.detail}"
    return number + escaping.markdown(rest.rstrip())


# Plain text


def _text_lines(table: Table) -> list[str]:
    """A table's header and rows as aligned lines, with a rule below each of the two."""
    header = table.header()
    rows = list(table.body())
    (factor_names, *stubs), stub_widths = _aligned_stub([table.stub, *(row.labels for row in rows)])
    columns = list(map(_aligned_column, zip(*(row.entries for row in rows), strict=True)))
    narrowest = [len(column[0]) for column in columns]
    needed = column_widths(narrowest, header, _GAP, lambda text, _: cell_len(one_line(text)))
    widths = list(map(math.ceil, needed))
    rule = "-" * _joint_width(stub_widths + widths)

    lines = []
    for depth, spans in enumerate(header, start=1):
        is_last = depth == len(header)
        texts = list(factor_names) if is_last else [" " * width for width in stub_widths]
        start = 0
        for text, span in spans:
            width = _joint_width(widths[start : start + span])
            texts.append(_centred(one_line(text), width, ruled=not is_last))
            start += span
        lines.append(_text_row(texts))
    lines.append(rule)

    for at, (row, stub) in enumerate(zip(rows, stubs, strict=True)):
        if at and (row.opens_group or row.panel):
            lines.append("")
        if row.panel:
            lines.append(one_line(row.panel))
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
    """A column's entries as texts of one length, whose decimal points line up."""
    wholes, rests = [], []
    for entry in entries:
        whole = entry.number.partition(".")[0]
        wholes.append(whole)
        rests.append(f"{entry.text.removeprefix(whole)} {entry.detail}".rstrip())

    whole_width, rest_width = max(map(len, wholes)), max(map(len, rests))
    texts = []
    for whole, rest in zip(wholes, rests, strict=True):
        texts.append(whole.rjust(whole_width) + rest.ljust(rest_width))
    return texts


def _centred(text: str, width: int, *, ruled: bool) -> str:
    """A heading in the middle of its columns; if `ruled`, between dashes where they fit."""
    fill = " "
    if ruled and text and width >= cell_len(text) + 4:
        text = f" {text} "
        fill = "-"
    # str.center counts characters, not places on the terminal.
    return text.center(width - cell_len(text) + len(text), fill)
