"""Running a study, from its file to its results.

`run_study` loads the study and checks it. `simulate` then makes sure that the store may be
continued, and computes rounds of replications: one, unless `precision` asks for more. A round finds
what the store lacks, plans blocks, hands them to the engine, and writes each outcome as it comes.
"""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis import Results, find_problems, rejections
from mcsim.config import Override
from mcsim.engine import Block, BlockResult, Dispatcher, make_plan
from mcsim.experiment import Counts, grids_of
from mcsim.provenance import Present
from mcsim.report import Progress, duration, write_tables
from mcsim.store import DamagedChunkError, Writer, repair_results, sole_access
from mcsim.study import Study, StudySource, initial_counts, load_study, redrawn_inputs, within
from mcsim.text import one_line
from mcsim.workflow.cautions import unchecked_cautions
from mcsim.workflow.dry_run import forecast
from mcsim.workflow.early_stop import EarlyStop
from mcsim.workflow.job import Job, most_replications, store_of
from mcsim.workflow.opening import open_store, report_lost
from mcsim.workflow.precision import next_counts
from mcsim.workflow.randomness import RandomnessWarnings, with_repeats

_PROBLEMS_SHOWN = 10
_PROBLEM_VERBS = {"error": "failed", "warning": "warned", "output": "gave a bad output"}


def run_study(
    source: StudySource, overrides: Sequence[Override], client: Any = None
) -> tuple[Study, Results | str]:
    """Run a study and write its tables' files. Returns it with its results, or the forecast."""
    study, options = load_study(source, overrides)
    job = Job(study, options, store_of(study, options, options.out))
    job.check()
    progress = Progress(options.progress)
    if options.dry_run:
        return study, forecast(job, progress)
    for sentence in redrawn_inputs(study).values():
        progress.note(f"{study.name}: {sentence}.")
    with Dispatcher(progress, client) as dispatcher:
        results = simulate(job, dispatcher, progress)
    if options.shards is None:  # a shard's tables would be those of a part, and replace each other
        with within(study):
            for file in write_tables(results, options.out):
                progress.note(f"Wrote {file}")
    return study, results


def simulate(job: Job, dispatcher: Dispatcher, progress: Progress) -> Results:
    """Compute what the store lacks, and return the results of the study's own cells."""
    started = time.perf_counter()
    with within(job.study), sole_access(job.store_path):
        job, present, writer = open_store(job, dispatcher, progress)
        rounds = _Rounds(job, present, writer, dispatcher, progress)
        try:
            datasets = rounds.run_to_the_end()
        except BaseException:
            writer.save_progress()
            raise

    study = job.study
    done = "nothing left to run"
    if rounds.computed:
        done = f"ran {rounds.computed:,} replications in {duration(time.perf_counter() - started)}"
    progress.note(f"{study.name}: {done}; results are in {job.path}")
    results = Results(study.experiment, study.presentation, datasets)
    report_problems(results, progress)
    for caution in unchecked_cautions(writer.store.manifest.history):
        progress.warn(caution)
    return results


def report_problems(
    results: Results, progress: Progress, where: Mapping[str, Any] | None = None
) -> None:
    """Tell the user of the commonest errors and warnings."""
    problems = find_problems(results, where)
    for problem in problems[:_PROBLEMS_SHOWN]:
        progress.warn(
            f"{problem.method} {_PROBLEM_VERBS[problem.kind]} in {problem.count:,} of "
            f"{problem.out_of:,} replications: {one_line(problem.message)[:200]} "
            f"(first at {problem.example})"
        )
    others = len(problems) - _PROBLEMS_SHOWN
    if others > 0:
        progress.warn(f"... and {others} other messages; see mcsim report.")


@dataclass
class _Rounds:
    """One study's rounds of replications, and how many they have computed."""

    job: Job
    present: Present
    writer: Writer
    dispatcher: Dispatcher
    progress: Progress
    computed: int = 0
    _randomness: RandomnessWarnings = field(init=False)
    _has_named_aside: bool = False

    def __post_init__(self) -> None:
        self._randomness = RandomnessWarnings(self.job.study)

    def run_to_the_end(self) -> dict[str, xr.Dataset]:
        """Run every round and finish the store; return the study's cells."""
        try:
            return self._finish(self._run_all())
        except DamagedChunkError:  # something else has tampered with the store meanwhile
            report_lost(repair_results(self.writer.store), self.progress)
            return self._finish(self._run_all())

    def _run_all(self) -> Counts:
        """Run rounds until each cell is as precise as asked; return the counts reached."""
        study = self.job.study
        counts = initial_counts(study)
        self._run_round(counts, None)
        while more := next_counts(study, self.writer.store, counts, self.progress):
            self._run_round(more, counts)
            counts = more
        if self.computed and any(
            map(np.any, self.job.missing(self.writer.store, counts, counts).values())
        ):
            self._run_round(counts, counts)  # a chunk of the status was lost meanwhile
        return counts

    def _finish(self, counts: Counts) -> dict[str, xr.Dataset]:
        study = self.job.study
        if not self.writer.store.manifest.finished:
            if not self.job.options.shards:  # a shard has too few to tell what is odd
                self.writer.fail_uneven()
            pvalues = self.writer.store.datasets(variables=rejections.NEEDED_OUTPUTS)
            self.writer.finish(rejections.summarise(pvalues, study.presentation))
            self._name_what_is_set_aside()
        return self.writer.store.datasets(study.experiment, counts)

    def _run_round(self, counts: Counts, tried: Counts | None) -> None:
        job = self.job
        study = job.study
        self.writer.extend(most_replications(counts))
        store = self.writer.store
        missing = job.missing(store, counts, tried)
        plan = make_plan(study.experiment, job.functions, missing, (), store.manifest.positional())
        # The store may hold more cells than the study asks for, and so number them otherwise.
        stored_cells = {}
        for method, grid in grids_of(study.experiment).items():
            stored_cells[method] = grid.locate_in(store.grids[method])
        unproven = [
            method for method in study.experiment.methods if not store.manifest.outputs(method)
        ]
        plan = with_repeats(plan, grid, store.manifest.history, unproven)
        early_stop = EarlyStop(plan, unproven)
        with (
            self.progress.stage(study.name, plan.replications),
            closing(self.dispatcher.run(job.functions, plan.blocks, job.options)) as results,
        ):
            for block, result in results:
                self._record(plan.design_cells[block.kind], block, result)
                for method, outcome in result.outcomes.items():
                    rejections.check_levels(study.presentation, outcome.values.get("pvalue_cut"))
                    cells = stored_cells[method][plan.cells[block.kind][method]]
                    self.writer.write(method, cells, block.start, outcome)
                    early_stop.see(method, block, outcome)
                self._name_what_is_set_aside()
        early_stop.finish()
        self.computed += plan.replications

    def _record(self, design_cell: str, block: Block, result: BlockResult) -> None:
        """Keep what a later run needs to check this one."""
        history = self.writer.store.manifest.history
        self.present.add_use(result.files, result.versions)
        history.add_samples(design_cell, result.samples)
        self._randomness.see(block, result, history)
        self.writer.charge(result.cpu_seconds, result.seconds, result.stop - block.start)

    def _name_what_is_set_aside(self) -> None:
        if self.writer.set_aside and not self._has_named_aside:
            self._has_named_aside = True
            self.progress.warn(
                f"The results from before the overwrite are in {self.writer.set_aside}, until the "
                "next overwrite takes their place."
            )
