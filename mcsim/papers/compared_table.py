"""A paper's table with our numbers in it: how it is shown, saved in an output folder, and read."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from mcsim.analysis import Labels
from mcsim.errors import InputError
from mcsim.findings import Curve
from mcsim.papers.compare import LARGEST_AGREEING_Z, agreement
from mcsim.papers.definition import DataTable, Paper, SimulatedTable
from mcsim.papers.published import AGREES, DIFFERS, NOT_SCORED, RESULT_COLUMNS
from mcsim.report import (
    COLOURS,
    GUIDE,
    Canvas,
    Entry,
    PlotRequest,
    Table,
    frame_as_csv,
    legend_line,
    number_text,
    pivot,
)
from mcsim.store import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAYOUTS = "tables.json"
_NOT_SCORED_SIGN = "\N{DAGGER}"
_TABLE_NAME = re.compile(r"table[ _]?([A-Z]?[\d.]+[a-z]?)(?:_(.+))?", re.IGNORECASE)
_MARKS: dict[str, dict[str, Any]] = {
    AGREES: {"marker": "o", "color": COLOURS[0], "markerfacecolor": "none", "markersize": 4},
    DIFFERS: {"marker": "x", "color": COLOURS[1], "markersize": 5},
}


@dataclass(frozen=True)
class ComparedTable:
    """One table's comparison with the published numbers.

    Attributes
    ----------
    frame
        A row per number: its factors, and then `RESULT_COLUMNS`.
    layout
        The title, rows, columns, notes and citation; for a table from data, its legend and figure.
    """

    paper: str
    name: str
    frame: pd.DataFrame
    layout: Mapping[str, Any]

    @classmethod
    def of(
        cls, paper: Paper, table: SimulatedTable | DataTable, frame: pd.DataFrame, **more: Any
    ) -> Self:
        """A paper's table with our numbers. `more` adds to the layout that the paper gives it."""
        layout: dict[str, Any] = {
            "title": table.title,
            "rows": table.rows,
            "columns": table.columns,
            "notes": table.notes,
            "citation": paper.citation,
        }
        if paper.labels:
            layout["labels"] = paper.labels
        return cls(paper.name, table.name, frame, layout | more)

    def save(self, out: Path) -> None:
        """Write OUT/PAPER/TABLE.csv, and the layout beside it so that a report needs no paper."""
        folder = out / self.paper
        folder.mkdir(parents=True, exist_ok=True)
        rounded = self.frame.copy()
        for name in ("ours", "se", "z"):
            rounded[name] = rounded[name].map(lambda value: float(f"{value:.10g}"))
        write_atomically(folder / f"{self.name}.csv", f"{frame_as_csv(rounded)}\n".encode())
        layouts = {**_read_layouts(folder / _LAYOUTS), self.name: self.layout}
        text = json.dumps(dict(sorted(layouts.items())), indent=1)
        write_atomically(folder / _LAYOUTS, f"{text}\n".encode())

    @classmethod
    def read(cls, path: Path) -> Self:
        """The table that `save` wrote to a CSV file."""
        layout = _read_layouts(path.with_name(_LAYOUTS)).get(path.stem)
        if layout is None or not path.is_file():
            raise InputError(f"{path} is not a table that mcsim reproduce wrote")
        return cls(path.resolve().parent.name, path.stem, _read_frame(path), layout)

    @classmethod
    def find(cls, folder: Path) -> Iterator[Self]:
        """Every table saved below a folder. A paper in a nested folder is named by its path."""
        for file in sorted(folder.rglob(_LAYOUTS)):
            for name in _read_layouts(file):
                path = file.with_name(f"{name}.csv")
                if not path.is_file():
                    continue
                found = cls.read(path)
                if file.parent != folder:
                    found = replace(found, paper=file.parent.relative_to(folder).as_posix())
                yield found

    @property
    def heading(self) -> str:
        """The table's name as the paper would give it, and its title."""
        name = self.name.replace("_", " ").capitalize()
        if number := table_number(self.name):
            name = f"Table {number}"
        title = self.layout["title"]
        return (". " if ":" in title else ": ").join(filter(None, (name, title)))

    def table(self, *, with_se: bool = False) -> Table:
        """The table in the paper's layout, with our number beside each published one."""
        frame = self.frame
        rows = list(self.layout["rows"])
        columns = list(self.layout["columns"])
        if frame["reading"].nunique() > 1 and "reading" not in rows + columns:
            rows.insert(0, "reading")
        for factor in frame.columns:
            if factor not in RESULT_COLUMNS and _tells_rows_apart(frame, rows + columns, factor):
                rows.append(factor)
        legend = self.layout.get("legend") or _legend(frame)
        with_se = with_se and frame["se"].notna().any()
        if with_se:
            legend += " Our Monte Carlo standard errors are in parentheses."
        if ((frame["verdict"] == NOT_SCORED) & (frame["published"] != "")).any():
            legend += f" {_NOT_SCORED_SIGN} is not scored."
        notes = [legend, *_agreement_lines(frame), *self.layout["notes"]]
        title = f"{self.paper}/{self.name}: {self.layout['title']}"
        most = frame["replications"].max()
        table = pivot(frame, rows, columns, lambda row: _entry(row, most, with_se), title, notes)
        return replace(table, labels=Labels().with_keys(self.layout.get("labels")))

    def plot(self, request: PlotRequest | None = None) -> "Figure":
        """Ours against the published number in each scored cell, with a panel per reading."""
        title = f"{self.paper}/{self.name}: ours against published"
        scored = self.frame[self.frame["verdict"].isin(list(_MARKS))]
        readings = scored[["reading"]]
        if scored["reading"].nunique() == 1:
            readings = scored[[]]
        canvas = Canvas.lay_out(
            readings, request or PlotRequest({}, {}), title, with_lines=False, panel_size=(3.0, 2.6)
        )
        ends = np.quantile([*scored["published"].astype(float), *scored["ours"]], [0, 1])
        for axes, rows in canvas.panels:
            cells = scored.loc[rows.index]
            for verdict, mark in _MARKS.items():
                part = cells[cells["verdict"] == verdict]
                axes.plot(part["published"].astype(float), part["ours"], linestyle="none", **mark)
            axes.plot(ends, ends, **GUIDE)
        handles = [legend_line(linestyle="none", **mark) for mark in _MARKS.values()]
        canvas.add_legend(handles, list(_MARKS))
        return canvas.finish("published", "ours")

    def curve(self) -> Curve | None:
        """The figure of a table from data, if it has one: some of its measures along a factor."""
        figure = self.layout.get("figure")
        if not figure:
            return None
        try:
            wide = self.frame.pivot(index=figure["x"], columns="measure", values="ours")
            band = {end: wide[figure[end]] for end in ("lower", "upper") if end in figure}
            return Curve(
                title=self.layout["title"],
                x_label=figure.get("x_label", figure["x"]),
                y_label=figure.get("y_label", figure["y"]),
                x=wide.index.astype(float),
                y=wide[figure["y"]],
                legend=figure.get("legend", "band"),
                **band,
            )
        except (KeyError, ValueError) as error:
            raise InputError(f"the figure of {self.name} does not fit its rows: {error}") from None


def table_number(name: str) -> str:
    """What follows the word Table in a table's heading; empty if its name has no number.

    Examples
    --------
    >>> table_number("tableA1"), table_number("table6.2_power"), table_number("engel")
    ('A1', '6.2, power', '')
    """
    numbered = _TABLE_NAME.fullmatch(name)
    if numbered is None:
        return ""
    if numbered[2]:
        return f"{numbered[1]}, {numbered[2].replace('_', ' ')}"
    return numbered[1]


def _legend(frame: pd.DataFrame) -> str:
    counts = frame["replications"][frame["replications"] > 0].astype(int)
    if counts.empty:
        replications = "no"
    elif counts.min() == counts.max():
        replications = str(counts.min())
    else:
        replications = f"{counts.min()} to {counts.max()}"
    legend = f"Ours [published], from {replications} replications"
    if counts.nunique() > 1:
        legend += ", with R given where there are fewer than the most"
    return f"{legend}. * differs by more than {LARGEST_AGREEING_Z:g} standard errors."


def _agreement_lines(frame: pd.DataFrame) -> list[str]:
    """A sentence per reading on how many cells agree."""
    readings = agreement(frame)
    lines = []
    for each in readings.itertuples():
        line = f"{each.agree} of {each.scored} cells agree"
        if not math.isnan(each.rms_z):
            line += f", RMS z {each.rms_z:.2f}"
        if each.scored < each.cells:
            line += f"; {each.cells - each.scored} not scored"
        if not each.scored:
            line = "No cell is scored"
        if len(readings) > 1:
            line = f"Reading {each.reading}: {line}"
        lines.append(f"{line}.")
    return lines


def _tells_rows_apart(frame: pd.DataFrame, shown: list[str], factor: str) -> bool:
    """Whether some rows that are alike in the factors shown differ in another."""
    if factor in shown:
        return False
    distinct = 1
    if shown:
        distinct = len(frame.drop_duplicates(shown))
    return len(frame.drop_duplicates([*shown, factor])) > distinct


def _entry(record: dict[str, Any], most_replications: float, with_se: bool) -> Entry:
    published = record["published"]
    digits = max(3, len(published.partition(".")[2]))
    details = []
    if with_se and not math.isnan(record["se"]):
        details.append(f"({number_text(record['se'], digits)})")
    if 0 < record["replications"] < most_replications:
        details.append(f"R={record['replications']:.0f}")
    is_not_scored = bool(published) and record["verdict"] == NOT_SCORED
    return Entry(
        number_text(record["ours"], digits),
        f"[{published}]" if published else "",
        marked=record["verdict"] == DIFFERS,
        muted=is_not_scored,
        footnote=_NOT_SCORED_SIGN if is_not_scored else "",
        detail=" ".join(details),
    )


def _read_layouts(file: Path) -> dict[str, Any]:
    try:
        stored = json.loads(file.read_bytes())
        return {name: layout for name, layout in stored.items() if "citation" in layout}
    except (OSError, ValueError, AttributeError, TypeError):  # absent, or some other file
        return {}


def _read_frame(path: Path) -> pd.DataFrame:
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        results = frame[list(RESULT_COLUMNS)]
        for name in ("ours", "se", "replications", "z"):
            frame[name] = results[name].replace("", "nan").astype(float)
    except (KeyError, ValueError):
        raise InputError(f"{path} is not as mcsim reproduce wrote it; run that again") from None
    return frame
