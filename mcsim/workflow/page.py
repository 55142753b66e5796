"""One self-contained HTML page on everything in an output folder."""

import base64
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mcsim._version import VERSION
from mcsim.analysis import Problem, Results, find_problems
from mcsim.errors import InputError
from mcsim.outcome import PENDING
from mcsim.papers import ComparedTable, agreement
from mcsim.report import Table, draw_curve, draw_plot, duration, make_tables
from mcsim.store import Manifest, is_store

_MOST_TABLE_ROWS = 500


@dataclass(frozen=True)
class _Picture:
    description: str
    source: str


@dataclass
class _StudySection:
    name: str
    manifest: Manifest | None = None
    replications: int = 0
    tables: list[Table] = field(default_factory=list)
    pictures: list[_Picture] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def write_page(folder: Path, file: Path | None) -> Path:
    """Write the page, by default as FOLDER/report.html, and return its path."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; give the out of a run, such as results")
    if is_store(folder):
        stores = [folder]
        comparisons = []
        home = folder.resolve().parent
        file = file or folder.with_suffix(".html")
    else:
        stores = sorted(_find_stores(folder))
        comparisons = list(ComparedTable.find(folder))
        home = folder.resolve()
        file = file or folder / "report.html"
    if not stores and not comparisons:
        raise InputError(f"{folder} holds no store and no reproduced table")
    compared = {Path(comparison.paper).name for comparison in comparisons}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "as_json": _as_json}
    page = environment.get_template("report.html.jinja").render(
        name=folder.resolve().name,
        version=VERSION,
        papers=list(_papers(comparisons)),
        studies=[_study(store.resolve(), home, compared) for store in stores],
    )
    try:
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    return file


def _find_stores(folder: Path) -> Iterator[Path]:
    for child in folder.iterdir():
        if not child.is_dir() or child.name.startswith("."):
            continue
        if child.suffix == ".zarr":
            if is_store(child):
                yield child
        elif not child.is_symlink():
            yield from _find_stores(child)


def _papers(comparisons: Sequence[ComparedTable]) -> Iterator[dict[str, Any]]:
    for name, group in groupby(comparisons, key=lambda comparison: comparison.paper):
        own = list(group)
        yield {
            "name": name,
            "citation": own[0].layout["citation"],
            "tables": [*map(_compared, own)],
        }


def _compared(comparison: ComparedTable) -> dict[str, Any]:
    readings = agreement(comparison.frame).to_dict("records")
    pictures = []
    if curve := comparison.curve():
        pictures.append(_picture(draw_curve(curve), curve.title))
    if comparison.frame["z"].notna().any():
        figure = comparison.plot()
        pictures.append(_picture(figure, figure.get_suptitle()))
    return {
        "name": comparison.name,
        "title": comparison.layout["title"],
        "readings": readings,
        "table": comparison.table(),
        "pictures": pictures,
    }


def _study(store: Path, home: Path, compared: set[str]) -> _StudySection:
    name = store.relative_to(home) if store.is_relative_to(home) else Path(store.name)
    section = _StudySection(name.as_posix().removesuffix(".zarr"))
    try:
        section.manifest = Manifest.read(store)
        results = Results.open(store)
        section.problems = find_problems(results)
        for dataset in results.datasets.values():
            section.replications += int((dataset["status"] != PENDING).sum())
        # A paper's study is shown by the paper's tables.
        in_a_paper = store.parent.name in compared
        if not in_a_paper:
            _add_tables(section, make_tables(results, None, {}, {}))
        _add_plots(section, results, by_default=not in_a_paper)
    except InputError as error:
        section.remarks.append(str(error))
    return section


def _add_tables(section: _StudySection, made: list[Table]) -> None:
    section.tables = [table for table in made if len(table.row_keys) <= _MOST_TABLE_ROWS]
    if len(section.tables) < len(made):
        section.remarks.append(f"A table of over {_MOST_TABLE_ROWS} rows is left to mcsim show.")


def _add_plots(section: _StudySection, results: Results, *, by_default: bool) -> None:
    declared = results.presentation.plots
    for name in declared:
        try:
            section.pictures.append(_picture(draw_plot(results, name, {}), name))
        except InputError as error:
            section.remarks.append(str(error))
    if declared or not by_default:
        return
    for kind in ("power", "zip"):
        with suppress(InputError):  # each is drawn only if it suits the study
            section.pictures.append(_picture(draw_plot(results, kind, {}), f"{kind} plot"))


def _picture(figure: Figure, description: str) -> _Picture:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return _Picture(description, f"data:image/png;base64,{encoded}")


def _as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
