"""One self-contained HTML page on everything in an output folder."""

import base64
import io
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mcsim._version import VERSION
from mcsim.analysis import Problem, Results, find_problems, outputs_of
from mcsim.errors import InputError, McsimWarning
from mcsim.outcome import PENDING
from mcsim.papers import ComparedTable, agreement
from mcsim.report import (
    TABLE_STYLE,
    PlotRequest,
    Table,
    as_html,
    draw_curve,
    draw_plot,
    duration,
    make_tables,
    note_as_html,
)
from mcsim.store import Manifest, is_store
from mcsim.workflow.cautions import store_cautions

_MOST_TABLE_ROWS = 500
# With fewer scored cells than this, a plot of them tells no more than the table does.
_CELLS_FOR_A_PLOT = 10
# A table with more columns than this has its asides below its numbers.
_COLUMNS_SIDE_BY_SIDE = 7
_AUTHORS_AND_YEAR = re.compile(r"(.+?) (\(\d{4}[a-z]?\))")
_INITIALS = re.compile(r",? ?\b(?:[A-Z]\.-? ?)+(?=,| and|$)|\b(?:[A-Z]\.-?)+ ")


@dataclass(frozen=True)
class _Picture:
    description: str
    source: str


@dataclass
class _StudySection:
    name: str
    paper: str | None
    manifest: Manifest | None = None
    replications: int = 0
    tables: list[Table] = field(default_factory=list)
    pictures: list[_Picture] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)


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
    papers = {Path(comparison.paper).name for comparison in comparisons}
    studies = [_study(store.resolve(), home, papers) for store in stores]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "as_json": _as_json}
    environment.filters |= {"as_html": as_html, "note_as_html": note_as_html}
    page = environment.get_template("report.html.jinja").render(
        name=folder.resolve().name,
        version=VERSION,
        table_style=TABLE_STYLE,
        side_by_side=_COLUMNS_SIDE_BY_SIDE,
        papers=list(_papers(comparisons, studies)),
        studies=studies,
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


def _papers(
    comparisons: Sequence[ComparedTable], studies: Sequence[_StudySection]
) -> Iterator[dict[str, Any]]:
    for name, group in groupby(comparisons, key=lambda comparison: comparison.paper):
        own = list(group)
        yield {
            "name": _short_citation(own[0].layout["citation"]) or name,
            "studies": [study for study in studies if study.paper == Path(name).name],
            "citation": own[0].layout["citation"],
            "tables": [*map(_compared, own)],
        }


def _short_citation(citation: str) -> str:
    """The authors' surnames and the year; empty unless the citation starts with those.

    Examples
    --------
    >>> _short_citation("Hong, S., L. Su and Y. Wang (2019). Inference.")
    'Hong, Su and Wang (2019)'
    >>> _short_citation("Tsyawo, E. S. and Soale, A.-N. (2024). An estimator.")
    'Tsyawo and Soale (2024)'
    """
    found = _AUTHORS_AND_YEAR.match(citation)
    if found is None:
        return ""
    return f"{_INITIALS.sub('', found[1])} {found[2]}"


def _compared(comparison: ComparedTable) -> dict[str, Any]:
    readings = agreement(comparison.frame).to_dict("records")
    pictures = []
    if curve := comparison.curve():
        pictures.append(_picture(draw_curve(curve), curve.title))
    if comparison.frame["z"].notna().sum() >= _CELLS_FOR_A_PLOT:
        figure = comparison.plot(PlotRequest({}, {}, title=""))
        pictures.append(_picture(figure, f"{comparison.heading}: ours against published"))
    return {
        "heading": comparison.heading,
        "readings": readings,
        "table": comparison.table(with_se=True),
        "pictures": pictures,
    }


def _study(store: Path, home: Path, papers: set[str]) -> _StudySection:
    name = store.relative_to(home) if store.is_relative_to(home) else Path(store.name)
    paper = store.parent.name if store.parent.name in papers else None
    section = _StudySection(name.as_posix().removesuffix(".zarr"), paper)
    try:
        section.manifest = Manifest.read(store)
        section.remarks += store_cautions(section.manifest)
        results = Results.open(store)
        section.problems = find_problems(results)
        for dataset in results.datasets.values():
            section.replications += int((dataset["status"] != PENDING).sum())
        # A paper's study is shown by the paper's tables.
        if paper is None:
            _add_tables(section, results)
        with warnings.catch_warnings(record=True) as caveats:
            warnings.simplefilter("always", McsimWarning)
            _add_plots(section, results, by_default=paper is None)
        said = [str(each.message) for each in caveats if each.category is McsimWarning]
        section.caveats = list(dict.fromkeys(said))
    except InputError as error:
        section.remarks.append(str(error))
    return section


def _add_tables(section: _StudySection, results: Results) -> None:
    try:
        made = make_tables(results, None, {}, {})
    except InputError as error:
        section.remarks.append(str(error))
        return
    if own := results.presentation.not_imported:
        section.remarks.append(f"Measures of your own are left to `mcsim run`: {', '.join(own)}.")
    section.tables = [table for table in made if len(table.row_keys) <= _MOST_TABLE_ROWS]
    if len(section.tables) < len(made):
        section.remarks.append(f"A table of over {_MOST_TABLE_ROWS} rows is left to `mcsim show`.")


def _add_plots(section: _StudySection, results: Results, *, by_default: bool) -> None:
    declared = results.presentation.plots
    for name in declared:
        try:
            section.pictures.append(_picture(draw_plot(results, name, {}), name))
        except InputError as error:
            section.remarks.append(str(error))
    if declared or not by_default:
        return
    for kind in ("power", "zip") if "pvalue" in outputs_of(results) else ("zip",):
        with suppress(InputError):  # each is drawn only if it suits the study
            section.pictures.append(_picture(draw_plot(results, kind, {}), f"{kind} plot"))


def _picture(figure: Figure, description: str) -> _Picture:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return _Picture(description, f"data:image/png;base64,{encoded}")


def _as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
