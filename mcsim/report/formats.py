"""A table as plain text, Markdown, booktabs LaTeX or CSV."""

import csv
import io
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from typing import Any

import pandas as pd
from rich.cells import cell_len

from mcsim.report import escaping
from mcsim.report.table import Entry, Key, Table, heading

_GAP = 2
_NOTE_WIDTH = 100
_CHARACTERS_ON_A_PAGE = 72


def as_text(table: Table) -> str:
    """Aligned text, cut into panels if it is wider than the terminal."""
    width = shutil.get_terminal_size((160, 0)).columns
    panels = ["\n".join(lines) for lines in _panels(table, width, 0)]
    notes = [textwrap.fill(escaping.one_line(n), min(width, _NOTE_WIDTH)) for n in table.notes]
    return "\n".join([escaping.one_line(table.title), "", "\n\n".join(panels), *notes])


def as_markdown(table: Table) -> str:
    """A pipe table. Markdown cannot span columns, so nested headings are joined."""
    names = [*table.row_factors, *(_flat_heading(table, key) for key in table.column_keys)]
    rule = [":--"] * len(table.row_factors) + ["--:"] * len(table.column_keys)
    rows = [list(map(escaping.markdown, names)), rule]
    for labels, entries, _ in table.body():
        numbers = [f"**{e.number}**" if e.marked else e.number for e in entries]
        asides = [escaping.markdown(entry.aside) + "\\*" * entry.marked for entry in entries]
        cells = [f"{n} {aside}".strip() for n, aside in zip(numbers, asides, strict=True)]
        rows.append([*map(escaping.markdown, labels), *cells])
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    title = f"**{escaping.markdown(table.title)}**"
    return "\n\n".join([title, lines, *map(escaping.markdown, table.notes)])


def as_latex(table: Table) -> str:
    """A table environment that needs only booktabs. In a wide one, asides go below numbers."""
    stub, header = len(table.row_factors), list(table.header())
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escaping.latex(table.title)}}}",
        rf"\begin{{tabular}}{{{'l' * stub}{'c' * len(table.column_keys)}}}",
        r"\toprule",
    ]
    for depth, spans in enumerate(header, start=1):
        names = table.row_factors if depth == len(header) else [""] * stub
        cells = [rf"\multicolumn{{{n}}}{{c}}{{{escaping.latex(text)}}}" for text, n in spans]
        lines.append(_latex_row([*map(escaping.latex, names), *cells]))
        ends = accumulate(span for _, span in spans)
        rules = (
            rf"\cmidrule(lr){{{stub + end - span + 1}-{stub + end}}}"
            for (_, span), end in zip(spans, ends, strict=True)
        )
        lines.append(r"\midrule" if depth == len(header) else " ".join(rules))
    fits_a_page = _fits(table, _CHARACTERS_ON_A_PAGE)
    for labels, entries, opens_group in table.body():
        lines += [r"\addlinespace"] * opens_group
        rows = [[*labels, *map(_entry_text, entries)]]
        if not fits_a_page and any(entry.aside for entry in entries):
            below = [_entry_text(replace(entry, number="")) for entry in entries]
            rows = [[*labels, *(entry.number for entry in entries)], [*[""] * stub, *below]]
        lines += [_latex_row(map(escaping.latex, row)) for row in rows]
    lines += [r"\bottomrule", r"\end{tabular}"]
    lines += [
        rf"\par\smallskip{{\footnotesize {escaping.latex(note)}\par}}" for note in table.notes
    ]
    return "\n".join([*lines, r"\end{table}"])


def as_csv(table: Table) -> str:
    """A header and rows as nested, with the numbers alone."""
    names = [*table.row_factors, *(_flat_heading(table, key) for key in table.column_keys)]
    rows = [
        [*key, *(entry.number for entry in entries)]
        for key, (_, entries, _) in zip(table.row_keys, table.body(), strict=True)
    ]
    return _csv([names, *rows])


def frame_as_csv(frame: pd.DataFrame) -> str:
    """A frame at full precision, with missing values left empty."""
    return _csv([list(frame.columns), *frame.astype(object).itertuples(index=False)])


RENDERERS = {"text": as_text, "csv": as_csv, "markdown": as_markdown, "latex": as_latex}


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        ["" if pd.isna(cell) else escaping.spreadsheet(str(cell)) for cell in row] for row in rows
    )
    return text.getvalue().removesuffix("\n")


def _flat_heading(table: Table, key: Key) -> str:
    return ", ".join(filter(None, map(heading, table.column_factors, key))) or "value"


def _entry_text(entry: Entry) -> str:
    return f"{entry.number} {entry.aside}{'*' * entry.marked}".strip()


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _panels(table: Table, width: int, depth: int) -> Iterator[list[str]]:
    """Fill each panel with whole groups of columns, splitting a group only if it must."""
    pending: list[Key] = []
    for _, group in groupby(table.column_keys, key=lambda key: key[: depth + 1]):
        keys = list(group)
        if pending and not _fits(table.with_columns(pending + keys), width):
            yield _text_lines(table.with_columns(pending))
            pending = []
        if len(keys) > 1 and not _fits(table.with_columns(keys), width):
            yield from _panels(table.with_columns(keys), width, depth + 1)
        else:
            pending += keys
    if pending:
        yield _text_lines(table.with_columns(pending))


def _fits(table: Table, width: int) -> bool:
    return max(map(cell_len, _text_lines(table))) <= width


def _text_lines(table: Table) -> list[str]:
    body, header = list(table.body()), list(table.header())
    stubs = [
        list(map(escaping.one_line, row)) for row in (table.row_factors, *(r[0] for r in body))
    ]
    stub_widths = [max(map(cell_len, column)) for column in zip(*stubs, strict=True)]
    columns = [_aligned(column) for column in zip(*(row[1] for row in body), strict=True)]
    widths = _widths([len(column[0]) for column in columns], header)
    gap = " " * _GAP

    def line(stub: Sequence[str], cells: Iterable[str]) -> str:
        left = (
            text + " " * (n - cell_len(text)) for text, n in zip(stub, stub_widths, strict=True)
        )
        return gap.join([*left, *cells]).rstrip()

    rule = "-" * (sum(stub_widths + widths) + _GAP * (len(stub_widths + widths) - 1))
    lines = []
    for depth, spans in enumerate(header, start=1):
        last = depth == len(header)
        cells = (_centred(text, room, ruled=not last) for text, _, room in _rooms(spans, widths))
        lines.append(line(stubs[0] if last else [""] * len(stub_widths), cells))
    lines.append(rule)
    for at, (_, _, opens_group) in enumerate(body):
        lines += [""] * opens_group
        cells = (column[at].center(n) for column, n in zip(columns, widths, strict=True))
        lines.append(line(stubs[at + 1], cells))
    return [*lines, rule]


def _aligned(entries: Sequence[Entry]) -> list[str]:
    asides = [f" {entry.aside}".rstrip() + "*" * entry.marked for entry in entries]
    left, right = max(len(entry.number) for entry in entries), max(map(len, asides))
    return [e.number.rjust(left) + a.ljust(right) for e, a in zip(entries, asides, strict=True)]


def _rooms(spans: list[tuple[str, int]], widths: list[int]) -> Iterator[tuple[str, range, int]]:
    """Each heading with its columns and the width that they give it."""
    start = 0
    for text, span in spans:
        columns = range(start, start + span)
        yield escaping.one_line(text), columns, sum(widths[at] + _GAP for at in columns) - _GAP
        start += span


def _widths(least: list[int], header: list[list[tuple[str, int]]]) -> list[int]:
    widths = list(least)
    for spans in reversed(header):
        for text, columns, room in list(_rooms(spans, widths)):
            for at in columns:
                widths[at] += max(0, -((room - cell_len(text)) // len(columns)))
    return widths


def _centred(text: str, room: int, *, ruled: bool) -> str:
    fill = "-" if ruled and text and room >= cell_len(text) + 4 else " "
    padded = f" {text} " if fill == "-" else text
    return padded.center(room - cell_len(padded) + len(padded), fill)
