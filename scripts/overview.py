"""Draws the README's picture from the README's own study: python -m scripts.overview

It needs pdflatex and pdftoppm.
"""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.typing import NDArray

import mcsim

ROOT = Path(__file__).resolve().parents[1]

_FILE = re.compile(r"```\w+\n([#%] (\S+)\n.*?)```", re.DOTALL)
_TABLE_ALONE = r"""\documentclass{article}\usepackage{booktabs}\pagestyle{empty}\textwidth=200pt
\begin{document}\input{results/main.tex}\end{document}"""


def write_files_of_readme() -> None:
    """Write each block of the README that starts with a file's name, in the working folder."""
    for source, name in _FILE.findall((ROOT / "README.md").read_text(encoding="utf-8")):
        Path(name).write_text(source, encoding="utf-8")


def draw() -> Figure:
    """The study's table and power curves, and a published table against ours."""
    write_files_of_readme()
    results = mcsim.run("study.yaml", cluster="serial")
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    table, power, paper = figure.subplots(1, 3)
    table.imshow(_compiled_table())
    table.axis("off")
    table.set_anchor("N")
    mcsim.plot(results, "power", x="mean", lines="n", ax=power, title="")
    compared = ROOT / "results" / "replication" / "hong_su_wang" / "table2.csv"
    mcsim.plot(compared, "published", ax=paper, title="")
    titles = ["Your study, as a LaTeX table", "and as a figure", "A paper's power table, rerun"]
    for axes, title in zip((table, power, paper), titles, strict=True):
        axes.set_title(title, fontsize=11, fontweight="bold")
    return figure


def _compiled_table() -> NDArray[np.float32]:
    Path("table.tex").write_text(_TABLE_ALONE)
    subprocess.run(["pdflatex", "-halt-on-error", "table.tex"], check=True, capture_output=True)
    subprocess.run(
        ["pdftoppm", "-png", "-singlefile", "-r", "300", "table.pdf", "table"], check=True
    )
    page = imread("table.png")
    rows, columns = np.nonzero(page.min(axis=2) < 1)
    return page[rows.min() - 10 : rows.max() + 10, columns.min() - 10 : columns.max() + 10]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        draw().savefig(ROOT / "docs" / "images" / "overview.png", dpi=160)
