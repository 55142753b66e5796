"""Running the studies behind papers' tables, and comparing with what was published."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.analysis.application import Application
from mcsim.analysis.comparison import compare
from mcsim.analysis.paper import Paper, PaperTable
from mcsim.engine.dispatch import Dispatcher
from mcsim.errors import InputError, unknown
from mcsim.report.comparisons import Comparison
from mcsim.report.progress import Progress
from mcsim.store.results import Results
from mcsim.store.reuse import check_writable
from mcsim.study.catalogue import paper_files
from mcsim.study.config import (
    read_settings,
    resolve,
)
from mcsim.study.overrides import Override, parse_overrides
from mcsim.study.settings import SETTINGS_KEYS, Settings
from mcsim.study.study import STUDY_KEYS, Resolved
from mcsim.workflow.applications import APPLICATION_KEYS, prepare_applications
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
    """Yield each table's comparison once it is written, or for a dry run each study's forecast.

    Remarks on the applications that were not run come last.
    """
    keys = [word for word in words if "=" in word or word.startswith("~")]
    overrides = [*map(_override, keys), *more]
    found, remarks = find_tables([word for word in words if word not in keys])
    wanted = [(paper, table) for paper, table in found if isinstance(table, PaperTable)]
    named = [(paper, table) for paper, table in found if isinstance(table, Application)]
    of_studies = [each for each in overrides if each.key.partition(".")[0] not in APPLICATION_KEYS]
    settings = read_settings(of_studies, {})
    jobs = _prepare(wanted, of_studies, settings)
    applications, left_out = prepare_applications(named, overrides, settings)
    progress = Progress(settings.progress)
    if settings.dry_run:
        yield from (dry_run(job.study, job.settings, job.path, progress) for job in jobs.values())
        yield from (f"{job.name}: computed afresh. {job.data.origin}" for job in applications)
    else:
        if applications:
            check_writable(settings.out)
        yield from _simulated(wanted, jobs, settings, progress, client)
        yield from (job.run(settings.out, progress) for job in applications)
    for remark in remarks:
        progress.note(remark)
    for remark in left_out:
        progress.warn(remark)


def _override(word: str) -> Override:
    """A key=value argument. Paths, column names and conditions under `data` stay as typed."""
    key, _, text = word.partition("=")
    if key.startswith("data.") and key != "data.drop_incomplete":
        return Override(key, (text,))
    return parse_overrides([word])[0]


def _simulated(
    wanted: Sequence[tuple[Paper, PaperTable]],
    jobs: Mapping[tuple[str, str], _Job],
    settings: Settings,
    progress: Progress,
    client: Any,
) -> Iterator[Comparison]:
    results: dict[tuple[str, str], Results] = {}
    with Dispatcher(progress, client) as dispatcher:
        for paper, table in wanted:
            for study in table.studies():
                if (paper.name, study) not in results:
                    job = jobs[paper.name, study]
                    done = simulate(job.study, job.settings, job.path, dispatcher, progress)
                    results[paper.name, study] = done
                    _save_plots(done, job.path.parent, progress)
            frame = compare(table, {study: results[paper.name, study] for study in table.studies()})
            comparison = Comparison.of(paper, table, frame)
            comparison.save(settings.out)
            yield comparison


def find_tables(
    names: Sequence[str],
) -> tuple[list[tuple[Paper, PaperTable | Application]], list[str]]:
    """The tables that names such as PAPER, PAPER/TABLE or a paper's folder stand for.

    With them comes a remark for each whole paper that has tables which run only when named.
    """
    found: dict[tuple[str, str], tuple[Paper, PaperTable | Application]] = {}
    unnamed: dict[tuple[str, str], list[str]] = {}
    for name in names or list(paper_files()):
        file, table_name = _paper_file(name)
        paper = Paper.read(file)
        tables: dict[str, PaperTable | Application] = {**paper.tables, **paper.applications}
        if table_name is not None and table_name not in tables:
            raise unknown(f"table of {paper.name}", table_name, tables)
        if table_name is None:
            extra = [each.name for each in paper.applications.values() if each.only_when_named]
            unnamed[paper.name, name.removesuffix("paper.yaml").rstrip("/")] = extra
        for each in [table_name] if table_name else [t for t in tables if t not in extra]:
            found[paper.name, each] = paper, tables[each]
    remarks = [
        f"{paper} also has {', '.join(left)}, run only when named: mcsim reproduce {name}/{left[0]}"
        for (paper, name), extra in unnamed.items()
        if (left := [each for each in extra if (paper, each) not in found])
    ]
    return list(found.values()), remarks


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
    for each in () if sources else stray:
        if each.key.partition(".")[0] not in _GENERAL_KEYS or each.is_parameter:
            raise InputError(
                f"unknown key {each.key!r}; an application takes its options as application.KEY, "
                "and your own data as data.KEY"
            )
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
