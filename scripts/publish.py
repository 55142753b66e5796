"""Copies a full replication without its stores, and writes a Markdown and an HTML page of it.

python -m scripts.publish OUT DESTINATION
"""

import shutil
import sys
from itertools import groupby
from pathlib import Path

from mcsim.papers import ComparedTable, agreement
from mcsim.report.formats import as_markdown
from mcsim.workflow.page import write_page

_INTRODUCTION = """\
# The replication

This page has every table of every paper, simulated with seed 1 and with as many replications as
the paper used. Each entry shows our number, and then the published one in brackets.
[report.html](report.html) has the same tables with plots and provenance, and each table is a CSV
file in its paper's folder. `scripts/replicate` writes this folder, and no ordinary run touches it.

The difference between our number and the published one, divided by its standard error, is called z.
That standard error counts the Monte Carlo error of both numbers and the rounding of the published
one. The two agree if z is between -3 and 3. RMS z is the root mean square of z over a table, and
would be about 1 if chance alone set the numbers apart. A reading is one way to understand a paper
that is unclear. [Reproducing a paper](../../docs/replication.md) explains all of this.

| Table | Reading | Scored | Agree | RMS z |
|:--|:--|--:|--:|--:|"""


def publish(out: Path, destination: Path) -> None:
    """Replace `destination` with the tables, figures and pages of `out`."""
    write_page(out, None)
    (out / "README.md").write_text(_markdown_page(out), encoding="utf-8")
    shutil.rmtree(destination, ignore_errors=True)
    shutil.copytree(out, destination, ignore=shutil.ignore_patterns("*.zarr"))


def _markdown_page(out: Path) -> str:
    comparisons = list(ComparedTable.find(out))
    parts = ["\n".join([_INTRODUCTION, *(row for each in comparisons for row in _rows(each))])]
    for paper, group in groupby(comparisons, key=lambda each: each.paper):
        tables = list(group)
        parts += [f"## {paper}", tables[0].layout["citation"]]
        parts += [as_markdown(each.table()) for each in tables]
        parts += [
            f"![{png.stem}]({paper}/{png.name})" for png in sorted(out.glob(f"{paper}/*.png"))
        ]
    return "\n\n".join(parts) + "\n"


def _rows(comparison: ComparedTable) -> list[str]:
    name = f"{comparison.paper}/{comparison.name}"
    return [
        f"| [{name}]({name}.csv): {comparison.layout['title']} | {each.reading} | {each.scored} "
        f"| {each.agree} | {f'{each.rms_z:.2f}'.replace('nan', '')} |"
        for each in agreement(comparison.frame).itertuples()
    ]


if __name__ == "__main__":
    publish(Path(sys.argv[1]), Path(sys.argv[2]))
