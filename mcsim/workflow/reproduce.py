"""Running the studies behind papers' tables, and comparing with what was published."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.analysis.comparison import compare
from mcsim.analysis.paper import Paper, PaperTable
from mcsim.engine.session import Session
from mcsim.errors import InputError, unknown
from mcsim.report.comparisons import Comparison
from mcsim.report.progress import Progress
from mcsim.store.results import Results
from mcsim.study.catalogue import paper_files
from mcsim.study.config import (
    read_settings,
    resolve,
)
from mcsim.study.overrides import Override, parse_overrides
from mcsim.study.settings import SETTINGS_KEYS, Settings
from mcsim.study.study import STUDY_KEYS, Resolved
from mcsim.workflow.dry_run import dry_run
from mcsim.workflow.simulate import check_runnable, simulate

_GENERAL_KEYS = (*STUDY_KEYS, *SETTINGS_KEYS)


@dataclass(frozen=True)
class _Job:
    study: Resolved
    settings: Settings
    path: Path


def reproduce_tables(
    words: Sequence[str], more: Sequence[Override] = (), client: Any = None
) -> Generator[Comparison | str, None, None]:
    """Yield each table's comparison once it is written, or for a dry run each study's forecast."""
    keys = [word for word in words if "=" in word or word.startswith("~")]
    overrides = [*parse_overrides(keys), *more]
    wanted = find_tables([word for word in words if word not in keys])
    settings = read_settings(overrides, {})
    jobs = _prepare(wanted, overrides, settings)
    progress = Progress(settings.progress)
    if settings.dry_run:
        yield from (dry_run(job.study, job.settings, job.path, progress) for job in jobs.values())
        return
    results: dict[tuple[str, str], Results] = {}
    with Session(progress, client) as session:
        for paper, table in wanted:
            for study in table.studies():
                if (paper.name, study) not in results:
                    job = jobs[paper.name, study]
                    done = simulate(job.study, job.settings, job.path, session, progress)
                    results[paper.name, study] = done
                    _save_plots(done, job.path.parent, progress)
            frame = compare(table, {study: results[paper.name, study] for study in table.studies()})
            comparison = Comparison.of(paper, table, frame)
            comparison.save(settings.out)
            yield comparison


def find_tables(names: Sequence[str]) -> list[tuple[Paper, PaperTable]]:
    """The tables that names such as PAPER, PAPER/TABLE or a paper's folder stand for."""
    found: dict[tuple[str, str], tuple[Paper, PaperTable]] = {}
    for name in names or list(paper_files()):
        file, table_name = _paper_file(name)
        paper = Paper.read(file)
        if table_name is not None and table_name not in paper.tables:
            raise unknown(f"table of {paper.name}", table_name, paper.tables)
        for table in paper.tables.values():
            if table_name in (None, table.name):
                found[paper.name, table.name] = paper, table
    return list(found.values())


def _paper_file(name: str) -> tuple[Path, str | None]:
    built_in, path = paper_files(), Path(name)
    first, _, rest = name.rstrip("/").partition("/")
    if first in built_in:
        return built_in[first], rest or None
    for folder, table in ((path, None), (path.parent, path.name)):
        if (folder / "paper.yaml").is_file():
            return (folder / "paper.yaml").resolve(), None if table == "paper.yaml" else table
    raise unknown("paper", first or name, built_in)


def _prepare(
    wanted: Sequence[tuple[Paper, PaperTable]], overrides: Sequence[Override], settings: Settings
) -> dict[tuple[str, str], _Job]:
    """Resolve and check every study, so that a mistake shows before any of them runs."""
    sources = {
        (paper.name, study): _source(paper, study)
        for paper, table in wanted
        for study in table.studies()
    }
    concerns = {key: _concerning(source, overrides) for key, source in sources.items()}
    # One that concerns no study goes to them all, and is refused there with the nearest name.
    stray = [each for each in overrides if not any(each in own for own in concerns.values())]
    jobs = {}
    for (paper_name, name), source in sources.items():
        study, own_settings = resolve(source, [*concerns[paper_name, name], *stray])
        path = settings.out / paper_name / f"{study.study.name}.zarr"
        check_runnable(study, own_settings, path)
        jobs[paper_name, name] = _Job(study, own_settings, path)
    for paper, table in wanted:
        studies = {name: jobs[paper.name, name].study for name in table.studies()}
        compare(table, {name: Results.empty(study) for name, study in studies.items()})
    return jobs


def _source(paper: Paper, study: str) -> str | Path:
    own = paper.folder / study
    return own if own.is_file() else study


def _concerning(source: str | Path, overrides: Sequence[Override]) -> list[Override]:
    """The overrides that name something in a study; papers' studies differ in their parameters."""
    general = [
        override
        for override in overrides
        if not override.is_parameter and override.key.partition(".")[0] in _GENERAL_KEYS
    ]
    if len(general) == len(overrides):
        return general
    study, _ = resolve(source, [])
    own = (*study.experiment.parameter_keys(), *study.study.cases)
    return [override for override in overrides if override in general or override.key in own]


def _save_plots(results: Results, folder: Path, progress: Progress) -> None:
    if results.config["plots"]:
        from mcsim.report.plots import save_declared

        try:
            for file in save_declared(results, folder):
                progress.note(f"Wrote {file}")
        except InputError as error:  # an override may have left out the cells that it shows
            progress.warn(f"A plot was left out: {error}")
