"""Running a study into its store."""

import time
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis import rejections
from mcsim.engine.dispatch import Dispatcher
from mcsim.engine.plan import make_plan
from mcsim.errors import InputError
from mcsim.outcome import FAILED, PENDING
from mcsim.report.measure_tables import check_tables
from mcsim.report.plot_specs import check_plots
from mcsim.report.progress import Progress, duration
from mcsim.store.reader import Store
from mcsim.store.results import Counts, Results
from mcsim.store.reuse import check_writable, reusable
from mcsim.store.writer import Writer, open_writer
from mcsim.study.axes import check_key
from mcsim.study.config import naming
from mcsim.study.grid import Grid
from mcsim.study.settings import Settings
from mcsim.study.study import Resolved, check_size
from mcsim.study.user_code import importing_from
from mcsim.workflow.early_stop import EarlyStop
from mcsim.workflow.problems import report_problems

_GLOBAL_GENERATOR = (
    "A design or method used NumPy's global generator (np.random.normal, np.random.seed, or SciPy "
    "without random_state=rng). Such draws cannot be reproduced, and may repeat; draw from rng."
)


def check_runnable(study: Resolved, settings: Settings, path: Path) -> None:
    """Refuse whatever can be known to be wrong before any work."""
    check_writable(path.parent)
    with naming(study.source), importing_from(study.folder):
        check_tables(study.experiment, study.config())
        check_plots(study.experiment, study.config())
        if isinstance(study.study.truth, str) and "." in study.study.truth:
            check_key(study.signatures, study.study.truth, "truth")
        if not any(counts.any() for counts in initial_counts(study).values()):
            raise InputError("exclude leaves no cell to run")
    reusable(path, study, overwrite=settings.overwrite)


def simulate(
    study: Resolved, settings: Settings, path: Path, dispatcher: Dispatcher, progress: Progress
) -> Results:
    """Compute what the store lacks, and return the results of the study's own cells."""
    started = time.perf_counter()
    with (
        naming(study.source),
        importing_from(study.folder),
        open_writer(path, study, overwrite=settings.overwrite) as writer,
    ):
        for chunk in writer.repaired:
            progress.warn(f"The chunk {chunk} was damaged or missing; what it held is run again.")
        run = _Run(study, settings, writer, dispatcher, progress)
        counts = run.all_rounds()
        if not writer.store.manifest.finished:
            stored = Results.read(writer.store, rejections.NEEDED_OUTPUTS)
            writer.finish(rejections.summarise(stored))
        results = Results.read_part(writer.store, study.experiment, study.config(), counts)
    took = duration(time.perf_counter() - started)
    done = f"ran {run.computed:,} replications in {took}" if run.computed else "nothing left to run"
    progress.note(f"{study.study.name}: {done}; results are in {path}")
    report_problems(results, progress)
    return replace(results, trusted=True)


def initial_counts(study: Resolved) -> Counts:
    """The replications that each cell wants at first, by method; shape (rows, columns)."""
    return {
        method: study.included(Grid(study.experiment, method)) * study.study.replications
        for method in study.study.methods
    }


def find_missing(
    study: Resolved, store: Store | None, counts: Counts, retry_from: Counts | None
) -> dict[str, NDArray[np.bool_]]:
    """What is wanted and not stored, by method; shape (cells, replications).

    Failures count as missing from the replication that `retry_from` gives for their cell.
    """
    length, missing = max(int(each.max()) for each in counts.values()), {}
    for method, wanted in counts.items():
        status = np.zeros((wanted.size, length), dtype=np.int8)
        if store is not None and method in store.grids:
            cells = Grid(study.experiment, method).locate_in(store.grids[method])
            status = store.status(method, cells.ravel(), length)
        missing[method] = status == PENDING
        for cell, count in enumerate(wanted.ravel()):
            if retry_from is not None:
                first = retry_from[method].flat[cell]
                missing[method][cell, first:] |= status[cell, first:] == FAILED
            missing[method][cell, count:] = False
    return missing


class _Run:
    """One study's rounds of replications."""

    def __init__(
        self,
        study: Resolved,
        settings: Settings,
        writer: Writer,
        dispatcher: Dispatcher,
        shown: Progress,
    ) -> None:
        self._study, self._settings, self._writer = study, settings, writer
        self._dispatcher, self._progress = dispatcher, shown
        self.computed = 0

    def all_rounds(self) -> Counts:
        """Run rounds until each cell is as precise as asked; return the counts reached."""
        config, counts = self._study.study, initial_counts(self._study)
        before: Counts = {method: 0 * each for method, each in counts.items()}
        for dataset in self._read(counts, ["pvalue_cut"]).datasets.values():
            rejections.check_levels(self._study.config(), dataset.get("pvalue_cut"))
        while any((counts[method] > before[method]).any() for method in counts):
            most = max(int(each.max()) for each in counts.values())
            for grid in self._writer.store.grids.values():
                check_size(grid, most)
            self._writer.extend(most)
            self._round(counts, before if self._settings.retry_failed else None)
            before = counts
            if config.precision is not None:
                so_far = self._read(counts, rejections.NEEDED_OUTPUTS)
                cap = config.max_replications
                counts = rejections.next_round(so_far, counts, config.precision, cap)
        self._warn_if_imprecise(counts)
        return counts

    def _round(self, counts: Counts, retry_from: Counts | None) -> None:
        study, writer, store = self._study, self._writer, self._writer.store
        plan = make_plan(study, find_missing(study, store, counts, retry_from))
        places = {m: Grid(study.experiment, m).locate_in(store.grids[m]).ravel() for m in counts}
        early_stop = EarlyStop(plan, [m for m in counts if not store.manifest.outputs(m)])
        config = study.config()
        with (
            self._progress.stage(study.study.name, plan.replications),
            closing(self._dispatcher.run(study, self._settings, plan.blocks)) as results,
        ):
            for block, result in results:
                writer.charge(result.cpu_seconds)
                if result.used_global_generator:
                    self._progress.warn_once(_GLOBAL_GENERATOR)
                for method, outcome in result.outcomes.items():
                    rejections.check_levels(config, outcome.values.get("pvalue_cut"))
                    cells = places[method][plan.cells[block.kind][method]]
                    writer.write(method, cells, block.start, outcome)
                    early_stop.see(method, block, outcome)
        early_stop.finish()
        self.computed += plan.replications

    def _read(self, counts: Counts, outputs: Collection[str]) -> Results:
        study = self._study
        store = self._writer.store
        return Results.read_part(store, study.experiment, study.config(), counts, outputs)

    def _warn_if_imprecise(self, counts: Counts) -> None:
        precision = self._study.study.precision
        if precision is not None:
            summaries = rejections.summarise(self._read(counts, rejections.NEEDED_OUTPUTS))
            worst = max(float(each["rejection_frequency_se"].max()) for each in summaries.values())
            if worst > precision:
                self._progress.warn(
                    f"max_replications={self._study.study.max_replications} was reached with a "
                    f"standard error of {worst:.2g}, above precision={precision:g}."
                )
