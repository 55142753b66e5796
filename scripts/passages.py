"""Rewrites the generated passages of README.md and of the pages under docs/.

    python -m scripts.passages

A passage stands between a line ``<!-- generated: NAME -->`` and a line ``<!-- end -->``. Its words
come from the papers' paper.yaml files, and its counts from the tables in results/replication.

    agreement             a row per paper: its subject, how many numbers agree, and what does not
    counts PAPER          how many numbers agree in each of a paper's tables
    differences PAPER     the notes on a paper's tables
    output PAPER/TABLE    the command that reproduces a table, and what it shows
"""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

from mcsim.catalogue import paper_files
from mcsim.papers import ComparedTable, Paper, agreement, table_number
from mcsim.report.formats import as_text
from mcsim.workflow.page import _short_citation

ROOT = Path(__file__).resolve().parents[1]
REPLICATION = ROOT / "results" / "replication"

_MARKER = re.compile(r"^<!-- (generated: .*|end) -->$", re.MULTILINE)


def rewrite(root: Path) -> None:
    """Bring the pages of a checkout up to date."""
    for page, text in stale_pages(root).items():
        page.write_text(text, encoding="utf-8")
        print(f"Rewrote {page.relative_to(root)}")


def stale_pages(root: Path) -> dict[Path, str]:
    """The pages whose passages are out of date, each with the text that it should have."""
    stale = {}
    for page in [root / "README.md", *sorted((root / "docs").rglob("*.md"))]:
        text = page.read_text(encoding="utf-8")
        fresh = _with_fresh_passages(text, page)
        if fresh != text:
            stale[page] = fresh
    return stale


def _with_fresh_passages(text: str, page: Path) -> str:
    parts = _MARKER.split(text)
    fresh = parts.pop(0)
    while parts:
        if parts[0] == "end" or parts[2:3] != ["end"]:
            raise ValueError(f"{page}: the marker <!-- {parts[0]} --> has no partner")
        opening, _, _, following, *parts = parts
        kind, *arguments = opening.split()[1:]
        if kind not in _KINDS:
            raise ValueError(f"{page}: there is no passage {kind!r}; there are {', '.join(_KINDS)}")
        passage = _KINDS[kind](page, *arguments)
        fresh += f"<!-- {opening} -->\n\n{passage}\n\n<!-- end -->{following}"
    return fresh


def _agreement(page: Path) -> str:
    lines = [
        "| Paper | Subject | Published numbers that agree | What does not |",
        "|:--|:--|--:|:--|",
    ]
    not_scored = 0
    for name in paper_files():
        paper = _paper(name)
        agree = scored = 0
        for table in _compared_tables(paper):
            # The first reading is the one that stays closest to the paper's text.
            rows = table.frame[table.frame["reading"] == table.frame["reading"][0]]
            [counts] = agreement(rows).itertuples()
            agree += counts.agree
            scored += counts.scored
            not_scored += (rows["published"] != "").sum() - counts.scored
        link = _link(_short_citation(paper.citation), ROOT / "docs" / "papers" / f"{name}.md", page)
        lines.append(f"| {link} | {paper.subject} | {agree} of {scored} | {paper.what_differs} |")
    lines += ["", f"Another {not_scored} published numbers cannot be compared with ours."]
    return "\n".join(lines)


def _counts(page: Path, name: str) -> str:
    lines = ["| Table | Subject | Published numbers that agree |", "|:--|:--|:--|"]
    paper = _paper(name)
    for table in _compared_tables(paper):
        readings = agreement(table.frame)
        if not readings["scored"].any():
            continue
        counts = []
        for each in readings.itertuples():
            count = f"{each.agree} of {each.scored}"
            if len(readings) > 1:
                count += f" under the reading `{each.reading}`"
            counts.append(count)
        title = {**paper.tables, **paper.data_tables}[table.name].title
        lines.append(f"| {table_number(table.name)} | {title} | {', and '.join(counts)} |")
    return "\n".join(lines)


def _differences(page: Path, name: str) -> str:
    """Each note once, under the tables that have it. Notes on several tables come first."""
    paper = _paper(name)
    tables_by_note: dict[str, list[str]] = {}
    for table in (*paper.tables.values(), *paper.data_tables.values()):
        for note in table.notes:
            tables_by_note.setdefault(note, []).append(table.name)
    notes_by_heading: dict[str, list[str]] = {}
    for note, tables in sorted(tables_by_note.items(), key=lambda item: len(item[1]) == 1):
        notes_by_heading.setdefault(_heading(paper, tables), []).append(f"- {note}")
    paragraphs = []
    for heading, notes in notes_by_heading.items():
        paragraphs += [f"**{heading}**", "\n".join(notes)]
    return "\n\n".join(paragraphs)


def _output(page: Path, name: str) -> str:
    table = ComparedTable.read(REPLICATION / f"{name}.csv")
    notes = _paper(table.paper).tables[table.name].notes
    table = replace(table, layout={**table.layout, "notes": notes})
    with mock.patch.dict(os.environ, COLUMNS="88"):  # text is laid out for the terminal's width
        return f"```console\n$ mcsim reproduce {name}\n{as_text(table.table())}\n```"


_KINDS: dict[str, Callable[..., str]] = {
    "agreement": _agreement,
    "counts": _counts,
    "differences": _differences,
    "output": _output,
}


@cache
def _paper(name: str) -> Paper:
    return Paper.read(paper_files()[name])


def _compared_tables(paper: Paper) -> list[ComparedTable]:
    """The committed results of the tables that `mcsim reproduce PAPER` makes."""
    names = list(paper.tables)
    names += [table.name for table in paper.data_tables.values() if not table.only_when_named]
    return [ComparedTable.read(REPLICATION / paper.name / f"{name}.csv") for name in names]


def _heading(paper: Paper, tables: list[str]) -> str:
    *others, last = map(table_number, tables)
    if others:
        return f"Tables {', '.join(others)} and {last}"
    if last:
        return f"Table {last}"
    return {**paper.tables, **paper.data_tables}[tables[0]].title


def _link(text: str, target: Path, page: Path) -> str:
    return f"[{text}]({Path(os.path.relpath(target, page.parent)).as_posix()})"


if __name__ == "__main__":
    rewrite(ROOT)
