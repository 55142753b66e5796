"""Writing a `Table` as LaTeX that needs only booktabs, and fits the page of a one-column article.

Widths are estimated in ems of Computer Modern. A table that is too wide first puts its asides below
its numbers, then takes less space and a smaller type, and at last is cut into blocks of columns.
One that is too long is continued in a further float.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from mcsim.report import escaping
from mcsim.report.table import Entry, Row, Table, blocks, column_widths, left_paddings, paddings

_LINES_ON_A_PAGE = 43
_LONGEST_LABEL = 14.0  # any that is longer is wrapped
_NARROWEST_NOTE = 24.0
_OVERHANG = 2.0  # by which a heading may be wider than right-aligned numbers below it
_CHARACTER_WIDTHS = {
    **dict.fromkeys("ijl.,:;'![]|", 0.28),
    **dict.fromkeys(" -f", 0.34),
    **dict.fromkeys("()rstI", 0.39),
    **dict.fromkeys("cez", 0.45),
    **dict.fromkeys("0123456789ago*/", 0.5),
    **dict.fromkeys("m%&+=<>@#w\N{MINUS SIGN}", 0.84),
    **dict.fromkeys("MW", 1.03),
}
_COMMAND = re.compile(r"\\(?:math|text)[a-z]+|[$^_{}]")
_SYMBOL = re.compile(r"\\[a-zA-Z]+")
_RELATION = re.compile(r"(?<! )[=<>+](?! )")


@dataclass(frozen=True)
class _Typesetting:
    """A size of type, the ems of it in a line at 10 to 12 points, and the gap between columns."""

    size: str
    line: float
    gap: float
    stacked: bool


_ROOMY = _Typesetting(r"\small", 35.0, 1.2, stacked=False)
_STACKED = _Typesetting(r"\small", 35.0, 1.2, stacked=True)
_TIGHT = _Typesetting(r"\small", 35.0, 0.7, stacked=True)
_SMALLEST = _Typesetting(r"\footnotesize", 38.3, 0.5, stacked=True)


def as_latex(table: Table) -> str:
    """A table environment; or a bare tabular, with the notes as comments."""
    if table.tabular_only:
        style = _ROOMY if _fits(table, _ROOMY) else _STACKED
        body = [line for row in _body(table, style) for line in row]
        comments = [f"% {escaping.latex(note)}" for note in table.notes]
        return "\n".join([*_tabular(table, _alignments(table, style), body), *comments])

    for style in (_ROOMY, _STACKED, _TIGHT, _SMALLEST):
        if _fits(table, style):
            parts = [table]
            break
    else:
        style = _TIGHT
        parts = list(blocks(table, lambda part: _fits(part, _TIGHT)))
    widest = max(_width(part, style) for part in parts)
    note_width = min(style.line, max(widest, _NARROWEST_NOTE))
    notes = []
    room = _LINES_ON_A_PAGE - math.ceil(_text_width(table.title) / 25)
    for note in table.notes:
        text = rf"\footnotesize\raggedright {escaping.latex(note)}"
        notes.append(rf"\par\smallskip\parbox{{{note_width:.1f}em}}{{{text}}}")
        room -= math.ceil(_text_width(note) / note_width)

    floats = []
    pages = _pages(parts, style, max(room, _LINES_ON_A_PAGE // 4))
    for number, tabulars in enumerate(pages, start=1):
        lines = [r"\begin{table}[htbp]", rf"\centering{style.size}"]
        lines.append(rf"\setlength{{\tabcolsep}}{{{style.gap / 2:g}em}}")
        title = escaping.latex(table.title)
        if number > 1:
            lines += [r"\addtocounter{table}{-1}", rf"\caption[]{{{title} (continued)}}"]
        else:
            lines.append(rf"\caption{{{title}}}")
            if table.label:
                lines.append(rf"\label{{{table.label}}}")
        for tabular in tabulars:
            lines += [r"\par\medskip", *tabular]
        if number == len(pages):
            lines += notes
        floats.append("\n".join([*lines, r"\end{table}"]))
    return "\n\n".join(floats)


def _pages(parts: Sequence[Table], style: _Typesetting, room: int) -> list[list[list[str]]]:
    """The tabulars of each float. One starts a new float, unless it fits whole into the last."""
    pages: list[list[list[str]]] = []
    left = 0.0
    for part in parts:
        for tabular in _cut_to_length(part, style, room):
            if _height(tabular) > left:
                pages.append([])
                left = room
            pages[-1].append(tabular)
            left -= _height(tabular)
    return pages


def _cut_to_length(table: Table, style: _Typesetting, room: int) -> Iterator[list[str]]:
    """Tabulars that each open with all of their first row's labels.

    They are cut where the outermost label changes, and otherwise to about equal lengths.
    """
    alignments = _alignments(table, style)
    most = max(1.0, room - _height(_tabular(table, alignments, [])) - 1)
    tops = [0.0, *accumulate(map(_height, _body(table, style)))]
    starts = [0]
    while (left := tops[-1] - tops[starts[-1]]) > most:
        even = left / math.ceil(left / most)
        cuts: list[tuple[bool, int, float, int]] = []
        for at in range(starts[-1] + 1, len(table.row_keys)):
            height = tops[at] - tops[starts[-1]]
            if cuts and height > most:
                break
            pairs = zip(table.row_keys[at - 1], table.row_keys[at], strict=True)
            shared = [above == label for above, label in pairs].index(False)
            cuts.append((height < 0.7 * even, shared, abs(height - even), at))
        if not cuts:
            break
        starts.append(min(cuts)[-1])
    rows = list(_body(table, style, frozenset(starts)))
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        yield _tabular(table, alignments, [line for row in rows[start:stop] for line in row])


def _height(lines: Sequence[str]) -> float:
    """In lines of text."""
    height = 0.0
    for line in lines:
        if line.endswith("\\\\"):
            height += 1 + 2 * (r"\parbox" in line)
        else:
            height += 0.5
    return height


def _alignments(table: Table, style: _Typesetting) -> str:
    alignments = "l" * len(table.stub)
    for is_centred in _centred_columns(table, style):
        alignments += "c" if is_centred else "r"
    return alignments


def _tabular(table: Table, alignments: str, body: Sequence[str]) -> list[str]:
    top = [rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}", r"\toprule", *_header(table)]
    return [*top, *body, r"\bottomrule", r"\end{tabular}"]


def _header(table: Table) -> list[str]:
    header = table.header()
    last_column = len(table.stub) + len(table.column_keys)
    lines = []
    for depth, spans in enumerate(header, start=1):
        headings, rules = [], []
        first = len(table.stub) + 1  # LaTeX counts columns from 1
        for text, span in spans:
            last = first + span - 1
            left, right = ("@{}" if first == 1 else ""), ("@{}" if last == last_column else "")
            heading = _wrapped(text, "b") if span == 1 else escaping.latex(text)
            headings.append(rf"\multicolumn{{{span}}}{{{left}c{right}}}{{{heading}}}")
            if text:
                trim = "l" if last == last_column else "lr"
                rules.append(rf"\cmidrule({trim}){{{first}-{last}}}")
            first += span
        if depth < len(header):
            lines += [_row([""] * len(table.stub) + headings), " ".join(rules)]
        else:
            lines += [_row([*(_wrapped(name, "b") for name in table.stub), *headings]), r"\midrule"]
    return list(filter(None, lines))


def _body(
    table: Table, style: _Typesetting, starts: frozenset[int] = frozenset()
) -> Iterator[list[str]]:
    """The lines of each row. Those at `starts` open a tabular."""
    rows = list(table.body(starts))
    padded = []
    for column, is_centred in zip(_columns(rows), _centred_columns(table, style), strict=True):
        padded.append(_padded(column, style, is_centred))
    across = len(table.stub) + len(table.column_keys)
    for at, row in enumerate(rows):
        lines = []
        if (row.opens_group or row.panel) and at and at not in starts:
            lines.append(r"\addlinespace")
        if row.panel:
            heading = rf"\emph{{{escaping.latex(row.panel)}}}"
            lines.append(_row([rf"\multicolumn{{{across}}}{{@{{}}l@{{}}}}{{{heading}}}"]))
        stub = [_wrapped(label, "t") for label in row.labels]
        for depth, cells in enumerate(zip(*(column[at] for column in padded), strict=True)):
            if depth == 0 or any(cells):
                lines.append(_row([*stub, *cells]))
            stub = [""] * len(stub)
        yield lines


def _columns(rows: Sequence[Row]) -> list[tuple[Entry, ...]]:
    return list(zip(*(row.entries for row in rows), strict=True))


def _lines_of(entry: Entry, style: _Typesetting) -> list[str]:
    if style.stacked and entry.aside:
        return [entry.number, entry.aside + entry.signs]
    return [entry.text, ""]


def _centred_columns(table: Table, style: _Typesetting) -> list[bool]:
    """Which columns are so much narrower than their own heading that they go below its middle."""
    widths = [_entries_width(entries, style) for entries in _columns(list(table.body()))]
    centred = [False] * len(widths)
    for spans in table.header():
        start = 0
        for text, span in spans:
            if span == 1 and _label_width(text) > widths[start] + _OVERHANG:
                centred[start] = True
            start += span
    return centred


def _padded(entries: Sequence[Entry], style: _Typesetting, is_centred: bool) -> list[list[str]]:
    """A column's cells, filled out so that their decimal points line up."""
    texts = [text for entry in entries for text in _lines_of(entry, style)]
    cells = []
    for text, before, padding in zip(texts, left_paddings(texts), paddings(texts), strict=True):
        cell = escaping.latex(text)
        if text and before and is_centred:
            signed = before.replace("-", "\N{MINUS SIGN}")
            cell = rf"\phantom{{{escaping.latex(signed)}}}{cell}"
        if text and padding:
            cell += rf"\phantom{{{escaping.latex(padding).replace(' ', '~')}}}"
        cells.append(cell)
    column = []
    for at, entry in enumerate(entries):
        detail = rf"{{\scriptsize {escaping.latex(entry.detail)}}}" if entry.detail else ""
        column.append([cells[2 * at], cells[2 * at + 1], detail])
    return column


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _wrapped(label: str, anchor: str) -> str:
    if _label_width(label) == _text_width(label):
        return escaping.latex(label)
    box = rf"\parbox[{anchor}]{{{_label_width(label):.1f}em}}"
    return rf"{box}{{\raggedright\strut {escaping.latex(label)}\strut}}"


def _fits(table: Table, style: _Typesetting) -> bool:
    return _width(table, style) <= style.line


def _width(table: Table, style: _Typesetting) -> float:
    rows = list(table.body())
    stub = []
    for labels in zip(table.stub, *(row.labels for row in rows), strict=True):
        stub.append(max(map(_label_width, set(labels))))
    widths = [_entries_width(entries, style) for entries in _columns(rows)]
    widths = column_widths(widths, table.header(), style.gap, _heading_width, to_last=True)
    width = sum(stub) + sum(widths) + style.gap * (len(stub) + len(widths) - 1)
    return max(width, *(_text_width(row.panel) for row in rows))


def _entries_width(entries: Sequence[Entry], style: _Typesetting) -> float:
    texts = [text for entry in entries for text in _lines_of(entry, style)]
    width = 0.87 * max(_text_width(entry.detail) for entry in entries)
    for text, padding in zip(texts, paddings(texts), strict=True):
        signed = text.replace("-", "\N{MINUS SIGN}")
        width = max(width, _text_width(signed + padding))
    return width


def _heading_width(text: str, span: int) -> float:
    return _label_width(text) if span == 1 else _text_width(text)


def _label_width(label: str) -> float:
    """The width of a label once it is wrapped, which can be done only between words."""
    width = _text_width(label)
    if width <= _LONGEST_LABEL or getattr(label, "latex", None):
        return width
    return max(_LONGEST_LABEL, *map(_text_width, label.split()))


def _text_width(text: str) -> float:
    if latex := getattr(text, "latex", None):
        text = _RELATION.sub(r" \g<0> ", _SYMBOL.sub("N", _COMMAND.sub("", latex)))
    width = 0.0
    for character in text:
        is_small = character.isascii() and not character.isupper()
        width += _CHARACTER_WIDTHS.get(character, 0.56 if is_small else 0.78)
    return width
