"""Writing a `Table` as HTML, for a notebook and for the report."""

import re
from collections.abc import Sequence
from html import escape

from mcsim.report.table import Entry, Row, Table, paddings

TABLE_STYLE = """\
.mcsim { border-collapse: collapse; border-block: 2px solid; white-space: nowrap;
  font-variant-numeric: tabular-nums; }
.mcsim thead { border-bottom: 1px solid; }
.mcsim th, .mcsim td { padding: .15rem .5rem; text-align: right; vertical-align: top; }
.mcsim thead th { text-align: center; vertical-align: bottom; }
.mcsim thead th.stub, .mcsim tbody th.stub { text-align: left; }
.mcsim tbody th.stub { font-weight: normal; }
.mcsim tbody th.panel { text-align: left; font-weight: normal; font-style: italic; }
.mcsim .span { background: linear-gradient(#999, #999) bottom / calc(100% - 1rem) 1px no-repeat; }
.mcsim .group { border-top: 1px solid #ddd; }
.mcsim .aside, .mcsim .detail { opacity: .72; }
.mcsim .detail { display: block; font-size: 85%; text-align: center; }
.mcsim .pad { visibility: hidden; white-space: pre; }
.mcsim td.differs { background: #fde3cf; color: #1b1b1b; }
.mcsim td.not-scored { background: #e9e9e9; color: #1b1b1b; font-style: italic; }
"""

_CODE = re.compile(r"`([^`]+)`")


def as_html(table: Table) -> str:
    """The table element, without its title and notes."""
    lines = ['<table class="mcsim">', "<thead>"]
    header = table.header()
    for depth, spans in enumerate(header, start=1):
        is_last = depth == len(header)
        cells = [_stub(name if is_last else "") for name in table.stub]
        for text, span in spans:
            kind = "span" if text and not is_last else ""
            cells.append(f'<th colspan="{span}" class="{kind}">{escape(text)}</th>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines += ["</thead>", "<tbody>", *_body(table, list(table.body())), "</tbody>", "</table>"]
    return "\n".join(lines)


def for_notebook(tables: Sequence[Table]) -> str:
    """Tables with their titles, notes and style. A notebook is told not to look for mathematics."""
    parts = [f"<style>{TABLE_STYLE}</style>", '<div class="tex2jax_ignore mathjax_ignore">']
    for table in tables:
        parts += [f"<p><b>{escape(table.title)}</b></p>", as_html(table)]
        parts += [f"<p><small>{note_as_html(note)}</small></p>" for note in table.notes]
    return "\n".join([*parts, "</div>"])


def note_as_html(note: str) -> str:
    """A note, in which backticks mark a name to be typed."""
    return _CODE.sub(r"<code>\1</code>", escape(note))


def _body(table: Table, rows: Sequence[Row]) -> list[str]:
    fills = []
    for entries in zip(*(row.entries for row in rows), strict=True):
        fills.append(paddings([entry.text for entry in entries]))
    across = len(table.stub) + len(table.column_keys)
    lines = []
    for at, row in enumerate(rows):
        if row.panel:
            heading = f'<th colspan="{across}" class="panel">{escape(row.panel)}</th>'
            lines.append(f'<tr class="group">{heading}</tr>')
        cells = list(map(_stub, row.labels))
        cells += [_cell(entry, fill[at]) for entry, fill in zip(row.entries, fills, strict=True)]
        kind = "group" if row.opens_group else ""
        lines.append(f'<tr class="{kind}">{"".join(cells)}</tr>')
    return lines


def _stub(label: str) -> str:
    return f'<th class="stub">{escape(label)}</th>'


def _cell(entry: Entry, padding: str) -> str:
    text = escape(entry.number)
    if entry.aside:
        text += f' <span class="aside">{escape(entry.aside)}</span>'
    text += escape(entry.signs)
    if padding:
        text += f'<span class="pad" aria-hidden="true">{escape(padding)}</span>'
    if entry.detail:
        text += f' <span class="detail">{escape(entry.detail)}</span>'
    kind = ""
    if entry.marked:
        kind = "differs"
    elif entry.muted:
        kind = "not-scored"
    return f'<td class="{kind}">{text}</td>'
