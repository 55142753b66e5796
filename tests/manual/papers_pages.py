"""The pages on the papers and on real data, and their blocks of code and tables."""

import re
from dataclasses import dataclass

from mcsim.catalogue import paper_files
from tests.framework.helpers import ROOT

GENERAL_PAGES = ["replication", "adding-a-paper", "real-data", "files", "linear", "validity"]
PAGES = [*GENERAL_PAGES, *(f"papers/{name}" for name in paper_files())]

FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_FILE_NAME = re.compile(r"`([\w/]+\.\w+)`:\s*$")
_COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_TABLE = re.compile(r"^(\|.*)\n\|[-:| ]+\n((?:\|.*\n)+)", re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """A fenced block. If the sentence before it ends in a file's name, it belongs in that file."""

    language: str
    text: str
    file: str | None

    def commands(self):
        """Each command of a console block, with the output that the page shows for it."""
        return _COMMAND.findall(self.text.replace("\\\n", ""))


def text_of(page):
    return (ROOT / "docs" / f"{page}.md").read_text("utf-8")


def blocks_of(page):
    text = text_of(page)
    blocks = []
    for found in FENCED.finditer(text):
        named = _FILE_NAME.search(text[: found.start()])
        blocks.append(Block(found[1], found[2], named and named[1]))
    return blocks


def tables_of(page, *headings):
    """The tables that have these columns among theirs, each as a list of dicts."""
    tables = []
    for header, body in _TABLE.findall(text_of(page)):
        names = _cells(header)
        if set(headings) <= set(names):
            tables.append([dict(zip(names, _cells(row), strict=True)) for row in body.splitlines()])
    return tables


def code_in(text):
    """The parts of a text that are set as code."""
    return re.findall(r"`([^`]+)`", text)


def _cells(row):
    return [cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]]
