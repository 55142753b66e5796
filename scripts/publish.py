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

Every table at the published replication counts, with seed 1. `scripts/replicate` writes this
folder; an ordinary run never touches it. [report.html](report.html) has the same tables with plots
and provenance, and each table is a CSV file in its paper's folder.

A simulated cell agrees if ours and the published number are within three standard errors, counting
the Monte Carlo error of both and the printed rounding. By chance alone, RMS z would be about 1.

| Table | Subject | Reading | Scored | Agree | RMS z |
|:--|:--|:--|--:|--:|--:|"""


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
        f"| [{name}]({name}.csv) | {comparison.layout['title']} | {each.reading} | {each.scored} "
        f"| {each.agree} | {f'{each.rms_z:.2f}'.replace('nan', '')} |"
        for each in agreement(comparison.frame).itertuples()
    ]


if __name__ == "__main__":
    publish(Path(sys.argv[1]), Path(sys.argv[2]))
