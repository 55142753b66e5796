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
from mcsim.analysis.comparison import agreement
from mcsim.analysis.problems import Problem, problems
from mcsim.errors import InputError
from mcsim.outcome import PENDING
from mcsim.report import plots
from mcsim.report.comparisons import Comparison
from mcsim.report.measure_tables import tables
from mcsim.report.plots.of_comparisons import against_published
from mcsim.report.plots.of_curves import draw_curve
from mcsim.report.progress import duration
from mcsim.report.table import Table
from mcsim.store.manifest import Manifest, is_store
from mcsim.store.results import Results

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
    single = is_store(folder)
    stores = [folder] if single else sorted(_find_stores(folder))
    comparisons = [] if single else list(Comparison.find(folder))
    if not stores and not comparisons:
        raise InputError(f"{folder} holds no store and no reproduced table")
    home = folder.resolve().parent if single else folder.resolve()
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
    file = file or (folder.with_suffix(".html") if single else folder / "report.html")
    try:
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    return file


def _find_stores(folder: Path) -> Iterator[Path]:
    for child in folder.iterdir():
        if child.is_dir() and not child.name.startswith("."):
            if child.suffix == ".zarr":
                yield from [child] * is_store(child)
            elif not child.is_symlink():
                yield from _find_stores(child)


def _papers(comparisons: Sequence[Comparison]) -> Iterator[dict[str, Any]]:
    for name, group in groupby(comparisons, key=lambda comparison: comparison.paper):
        own = list(group)
        yield {
            "name": name,
            "citation": own[0].layout["citation"],
            "tables": [*map(_compared, own)],
        }


def _compared(comparison: Comparison) -> dict[str, Any]:
    readings = agreement(comparison.frame).to_dict("records")
    pictures = []
    if curve := comparison.curve():
        pictures.append(_picture(draw_curve(curve), curve.title))
    if comparison.frame["z"].notna().any():
        title = f"{comparison.paper}/{comparison.name}: ours against published"
        pictures.append(_picture(against_published(comparison.frame, title), title))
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
        section.manifest, results = Manifest.read(store), Results.open(store)
        section.problems = problems(results)
        statuses = (dataset["status"] for dataset in results.datasets.values())
        section.replications = sum(int((status != PENDING).sum()) for status in statuses)
        # A paper's study is shown by the paper's tables.
        in_a_paper = store.parent.name in compared
        _add_tables(section, [] if in_a_paper else tables(results, None, {}, {}))
        _add_plots(section, results, by_default=not in_a_paper)
    except InputError as error:
        section.remarks.append(str(error))
    return section


def _add_tables(section: _StudySection, made: list[Table]) -> None:
    section.tables = [table for table in made if len(table.row_keys) <= _MOST_TABLE_ROWS]
    if len(section.tables) < len(made):
        section.remarks.append(f"A table of over {_MOST_TABLE_ROWS} rows is left to mcsim show.")


def _add_plots(section: _StudySection, results: Results, *, by_default: bool) -> None:
    declared = results.config.get("plots") or {}
    for name in declared:
        try:
            section.pictures.append(_picture(plots.draw(results, name, {}), name))
        except InputError as error:
            section.remarks.append(str(error))
    for kind in ("power", "zip") if by_default and not declared else ():
        with suppress(InputError):  # each is drawn only if it suits the study
            section.pictures.append(_picture(plots.draw(results, kind, {}), f"{kind} plot"))


def _picture(figure: Figure, description: str) -> _Picture:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return _Picture(description, f"data:image/png;base64,{encoded}")


def _as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
