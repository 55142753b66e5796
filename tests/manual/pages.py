"""The manual's pages, read as Markdown: their examples, their tables and their text."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from markdown_it import MarkdownIt

from tests.framework.helpers import ROOT

DOCS = ROOT / "docs"
_MARKDOWN = MarkdownIt().enable("table")


@dataclass
class Example:
    """A block of code. An indented one has no language."""

    language: str
    text: str


@dataclass
class Section:
    """The examples between one heading and the next."""

    name: str
    examples: list[Example] = field(default_factory=list)


def sections(page: Path) -> list[Section]:
    """Those of a page that have examples, each named like a link to it."""
    found = [Section(page.name)]
    tokens = _MARKDOWN.parse(page.read_text("utf-8"))
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            words = re.findall(r"[\w']+", tokens[place + 1].content.lower())
            found.append(Section(f"{page.name}#{'-'.join(words)}"))
        elif token.type in ("fence", "code_block"):
            found[-1].examples.append(Example(token.info, token.content))
    return [section for section in found if section.examples]


def table(page: str, *headings: str, below: str = "") -> list[list[str]]:
    """The rows of the first table whose columns start with these headings, below a given text."""
    text = (DOCS / page).read_text("utf-8")
    tables = []
    for token in _MARKDOWN.parse(text[text.index(below) :]):
        if token.type == "table_open":
            tables.append([])
        elif token.type == "tr_open":
            tables[-1].append([])
        elif token.type == "inline" and token.level == 4 and tables:  # table, body, row, cell
            tables[-1][-1].append(token.content)
    for header, *rows in tables:
        if tuple(header[: len(headings)]) == headings:
            return rows
    raise LookupError(f"{page} has no table with the columns {headings}")


def code_in(text: str) -> list[str]:
    """Whatever stands in backticks."""
    return re.findall(r"`([^`]+)`", text)


def first_column(page: str, *headings: str, below: str = "") -> list[str]:
    """All the code in a table's first column."""
    names = []
    for row in table(page, *headings, below=below):
        names += code_in(row[0])
    return names


def prose(page: str) -> str:
    """A page as one line, so that a phrase is found wherever its lines break."""
    return " ".join((DOCS / page).read_text("utf-8").split())
