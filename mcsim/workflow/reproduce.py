"""Reproducing papers: run the studies behind their tables, and compare with what was published."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from mcsim.analysis import Results
from mcsim.config import RUN_KEYS, Override, RunOptions, parse_overrides
from mcsim.engine import Dispatcher
from mcsim.errors import InputError
from mcsim.papers import (
    DATA_TABLE_KEYS,
    ComparedTable,
    DataTable,
    Paper,
    SimulatedTable,
    compare_table,
    find_tables,
    prepare_data_jobs,
)
from mcsim.report import Progress, draw_plot, save_figure, write_tables
from mcsim.store import check_writable
from mcsim.study import STUDY_KEYS, load_study
from mcsim.workflow.dry_run import forecast
from mcsim.workflow.job import Job, store_of
from mcsim.workflow.run import simulate

# A paper's name, and that of one of its studies.
_StudyKey: TypeAlias = tuple[str, str]


def reproduce_tables(
    words: Sequence[str], more: Sequence[Override] = (), client: Any = None
) -> Generator[ComparedTable | str, None, None]:
    """Yield each table's comparison once it is written, or for a dry run each study's forecast.

    `words` are the names of papers and tables, and overrides. Remarks on the tables that were not
    run come last.
    """
    names, overrides = _read_words(words)
    overrides += more
    found, remarks = find_tables(names)
    simulated = []
    from_data = []
    for paper, table in found:
        if isinstance(table, DataTable):
            from_data.append((paper, table))
        else:
            simulated.append((paper, table))

    of_studies = [each for each in overrides if each.section not in DATA_TABLE_KEYS]
    options = RunOptions.read({}, of_studies)
    jobs = _prepare_jobs(simulated, of_studies, options.out)
    data_jobs, left_out = prepare_data_jobs(from_data, overrides, options.data_dir)
    progress = Progress(options.progress)
    if options.dry_run:
        for job in jobs.values():
            yield forecast(job, progress)
        for data_job in data_jobs:
            yield f"{data_job.name}: computed afresh. {data_job.data.origin}"
    else:
        if data_jobs:
            check_writable(options.out)
        with Dispatcher(progress, client) as dispatcher:
            yield from _simulate_tables(simulated, jobs, options.out, dispatcher, progress)
        for data_job in data_jobs:
            yield data_job.run(options.out, progress)
    for remark in remarks:
        progress.note(remark)
    for remark in left_out:
        progress.warn(remark)


def _read_words(words: Sequence[str]) -> tuple[list[str], list[Override]]:
    names = []
    overrides = []
    for word in words:
        key, equals, text = word.partition("=")
        if not equals and not word.startswith("~"):
            names.append(word)
        elif key.startswith("data.") and key != "data.drop_incomplete":
            overrides.append(Override(key, (text,)))  # paths, columns and conditions stay as typed
        else:
            overrides += parse_overrides([word])
    return names, overrides


def _prepare_jobs(
    tables: Sequence[tuple[Paper, SimulatedTable]], overrides: Sequence[Override], out: Path
) -> dict[_StudyKey, Job]:
    """Load and check every study, so that a mistake shows before any of them runs."""
    sources: dict[_StudyKey, str | Path] = {}
    for paper, table in tables:
        for name in table.studies():
            own_file = paper.folder / name
            sources[paper.name, name] = own_file if own_file.is_file() else name
    concerning = {key: _concerning(source, overrides) for key, source in sources.items()}
    # One that concerns no study goes to them all, and is refused there with the nearest name.
    stray = []
    for override in overrides:
        if not sources and not _is_general(override):
            raise InputError(
                f"unknown key {override.key!r}; an application takes its options as "
                "application.KEY, and your own data as data.KEY"
            )
        if not any(override in own for own in concerning.values()):
            stray.append(override)

    jobs = {}
    for key, source in sources.items():
        study, options = load_study(source, [*concerning[key], *stray])
        jobs[key] = Job(study, options, store_of(study, options, out / key[0]))
        jobs[key].check()
    for paper, table in tables:
        nothing_yet = {}
        for name in table.studies():
            study = jobs[paper.name, name].study
            nothing_yet[name] = Results.empty(study.experiment, study.presentation)
        compare_table(table, nothing_yet)
    return jobs


def _is_general(override: Override) -> bool:
    """Whether an override means something to every study."""
    return not override.is_parameter and override.section in (*STUDY_KEYS, *RUN_KEYS)


def _concerning(source: str | Path, overrides: Sequence[Override]) -> list[Override]:
    """The overrides that name something in a study; papers' studies differ in their parameters."""
    if all(map(_is_general, overrides)):
        return list(overrides)
    study, _ = load_study(source, [])
    own = (*study.experiment.parameter_keys(), *study.cases)
    return [override for override in overrides if _is_general(override) or override.key in own]


def _simulate_tables(
    tables: Sequence[tuple[Paper, SimulatedTable]],
    jobs: Mapping[_StudyKey, Job],
    out: Path,
    dispatcher: Dispatcher,
    progress: Progress,
) -> Iterator[ComparedTable]:
    """Each table as soon as its studies have run. A study that serves several runs once."""
    results: dict[_StudyKey, Results] = {}
    for paper, table in tables:
        own = {}
        for name in table.studies():
            key = paper.name, name
            if key not in results:
                results[key] = simulate(jobs[key], dispatcher, progress)
                _save_plots(results[key], jobs[key].path.parent, progress)
                for file in write_tables(results[key], jobs[key].path.parent):
                    progress.note(f"Wrote {file}")
            own[name] = results[key]
        comparison = compare_table(table, own)
        notes = [*comparison.remarks, *table.notes]
        compared = ComparedTable.of(paper, table, comparison.frame, notes=notes)
        compared.save(out)
        yield compared


def _save_plots(results: Results, folder: Path, progress: Progress) -> None:
    for name in results.presentation.plots:
        file = folder / f"{name}.png"
        try:
            save_figure(draw_plot(results, name, {}), file)
        except InputError as error:  # an override may have left out the cells that it shows
            progress.warn(f"A plot was left out: {error}")
        else:
            progress.note(f"Wrote {file}")
