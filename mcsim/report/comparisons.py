"""Comparisons with published tables, as `reproduce` leaves them in an output folder."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mcsim.analysis.application import PAPERS_DATA, Application
from mcsim.analysis.paper import Paper, PaperTable
from mcsim.analysis.verdicts import RESULT_COLUMNS
from mcsim.errors import InputError
from mcsim.findings import Curve
from mcsim.report.comparison_tables import comparison_table
from mcsim.report.formats import frame_as_csv
from mcsim.report.table import Table
from mcsim.store.chunks import write_atomically

_LAYOUTS = "tables.json"
_NUMBERS = ("ours", "se", "replications", "z")


@dataclass(frozen=True)
class Comparison:
    """One table's comparison, with the title, citation, layout and notes to show it by."""

    paper: str
    name: str
    frame: pd.DataFrame
    layout: Mapping[str, Any]

    @classmethod
    def of(cls, paper: Paper, table: PaperTable, frame: pd.DataFrame) -> Self:
        """A paper's table with our numbers."""
        layout = {key: getattr(table, key) for key in ("title", "rows", "columns", "notes")}
        return cls(paper.name, table.name, frame, {**layout, "citation": paper.citation})

    @classmethod
    def of_application(
        cls, paper: Paper, application: Application, frame: pd.DataFrame, origin: str
    ) -> Self:
        """An application's table. `origin` says which data it rests on."""
        reading, legend = frame["reading"].iloc[0], origin
        layout = {key: getattr(application, key) for key in ("title", "rows", "columns", "notes")}
        if reading != PAPERS_DATA:
            layout["title"] += f" ({reading.replace('_', ' ')})"
        if any(frame["published"]):
            other = "The published numbers are for other data."
            rule = application.rule() if reading == PAPERS_DATA else other
            legend = f"Ours [published]. {rule} {origin}"
        more = {"citation": paper.citation, "legend": legend, "figure": application.figure}
        return cls(paper.name, application.name, frame, layout | more)

    @classmethod
    def find(cls, folder: Path) -> Iterator[Self]:
        """Every comparison below a folder. A paper in a nested folder is named by its path."""
        for file in sorted(folder.rglob(_LAYOUTS)):
            paths = (file.with_name(f"{name}.csv") for name in _read_layouts(file))
            place = file.parent.relative_to(folder)
            for found in map(cls.read, filter(Path.is_file, paths)):
                yield replace(found, paper=place.as_posix()) if place.parts else found

    @classmethod
    def read(cls, path: Path) -> Self:
        """The comparison in one CSV file."""
        layout = _read_layouts(path.with_name(_LAYOUTS)).get(path.stem)
        if layout is None or not path.is_file():
            raise InputError(f"{path} is not a table that mcsim reproduce wrote")
        return cls(path.resolve().parent.name, path.stem, _read_frame(path), layout)

    def table(self) -> Table:
        """The table in the paper's layout."""
        return comparison_table(f"{self.paper}/{self.name}", self.frame, self.layout)

    def curve(self) -> Curve | None:
        """An application's figure, if it has one: some of its measures along a factor."""
        figure = self.layout.get("figure")
        if not figure:
            return None
        try:
            wide = self.frame.pivot(index=figure["x"], columns="measure", values="ours")
            ends = [wide[figure[key]] if key in figure else None for key in ("lower", "upper")]
            line = wide.index.astype(float), wide[figure["y"]]
        except (KeyError, ValueError) as error:
            raise InputError(f"the figure of {self.name} does not fit its rows: {error}") from None
        labels = figure.get("x_label", figure["x"]), figure.get("y_label", figure["y"])
        return Curve(self.layout["title"], *labels, *line, figure.get("legend", "band"), *ends)

    def save(self, out: Path) -> None:
        """Write OUT/PAPER/TABLE.csv, and the layout beside it so that a report needs no paper."""
        folder = out / self.paper
        folder.mkdir(parents=True, exist_ok=True)
        rounded = self.frame.assign(
            **{name: self.frame[name].map(_significant) for name in ("ours", "se", "z")}
        )
        write_atomically(folder / f"{self.name}.csv", f"{frame_as_csv(rounded)}\n".encode())
        layouts = {**_read_layouts(folder / _LAYOUTS), self.name: self.layout}
        text = json.dumps(dict(sorted(layouts.items())), indent=1)
        write_atomically(folder / _LAYOUTS, f"{text}\n".encode())


def _significant(value: float) -> float:
    return float(f"{value:.10g}")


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
        numbers = {name: results[name].replace("", "nan").astype(float) for name in _NUMBERS}
    except (KeyError, ValueError):
        raise InputError(f"{path} is not as mcsim reproduce wrote it; run that again") from None
    return frame.assign(**numbers)
