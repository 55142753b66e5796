"""Running a study, from its file to its results.

`run_study` loads the study and checks it. `simulate` then opens the store and computes rounds of
replications: one, unless `precision` asks for more. A round finds what the store lacks, plans
blocks, hands them to the engine, and writes each outcome as it comes back.
"""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from mcsim.analysis import Results, find_problems, rejections
from mcsim.config import DESIGN, Override, owner_of
from mcsim.engine import Block, Dispatcher, Plan, make_plan
from mcsim.errors import InputError, McsimError
from mcsim.experiment import Counts, grids_of
from mcsim.outcome import Failure, Outcome
from mcsim.report import Progress, duration
from mcsim.store import Writer, open_writer
from mcsim.study import Study, StudySource, initial_counts, load_study, within
from mcsim.text import one_line
from mcsim.workflow.dry_run import forecast
from mcsim.workflow.job import Job, most_replications
from mcsim.workflow.precision import next_counts

_PROBLEMS_SHOWN = 10
_PROBLEM_VERBS = {"error": "failed", "warning": "warned", "output": "gave a bad output"}
_FAILURES_TO_STOP = 20
# A method may rightly fail in some design cells, so this many are tried first, if there are.
_DESIGN_CELLS_TO_TRY = 100
_GLOBAL_GENERATOR = (
    "A design or method used NumPy's global generator (np.random.normal, np.random.seed, or SciPy "
    "without random_state=rng). Such draws cannot be reproduced, and may repeat; draw from rng."
)


def run_study(
    source: StudySource, overrides: Sequence[Override], client: Any = None
) -> tuple[Study, Results | str]:
    """Run a study. Returns it with its results or, for a dry run, with the forecast."""
    study, options = load_study(source, overrides)
    job = Job(study, options, options.out / f"{study.name}.zarr")
    job.check()
    progress = Progress(options.progress)
    if options.dry_run:
        return study, forecast(job, progress)
    with Dispatcher(progress, client) as dispatcher:
        return study, simulate(job, dispatcher, progress)


def simulate(job: Job, dispatcher: Dispatcher, progress: Progress) -> Results:
    """Compute what the store lacks, and return the results of the study's own cells."""
    study = job.study
    started = time.perf_counter()
    with (
        within(study),
        open_writer(job.path, job.manifest(), overwrite=job.options.overwrite) as writer,
    ):
        for chunk in writer.repaired:
            progress.warn(f"The chunk {chunk} was damaged or missing; what it held is run again.")
        rounds = _Rounds(job, writer, dispatcher, progress)
        counts = rounds.run_all()
        if not writer.store.manifest.finished:
            pvalues = writer.store.datasets(variables=rejections.NEEDED_OUTPUTS)
            writer.finish(rejections.summarise(pvalues, study.presentation))
        datasets = writer.store.datasets(study.experiment, counts)

    done = "nothing left to run"
    if rounds.computed:
        done = f"ran {rounds.computed:,} replications in {duration(time.perf_counter() - started)}"
    progress.note(f"{study.name}: {done}; results are in {job.path}")
    results = Results(study.experiment, study.presentation, datasets)
    report_problems(results, progress)
    return results


def report_problems(results: Results, progress: Progress) -> None:
    """Tell the user of the commonest errors and warnings."""
    problems = find_problems(results)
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
    writer: Writer
    dispatcher: Dispatcher
    progress: Progress
    computed: int = 0

    def run_all(self) -> Counts:
        """Run rounds until each cell is as precise as asked; return the counts reached."""
        study = self.job.study
        counts = initial_counts(study)
        for cuts in self.writer.store.datasets(study.experiment, counts, ["pvalue_cut"]).values():
            rejections.check_levels(study.presentation, cuts.get("pvalue_cut"))
        self._run_round(counts, None)
        while more := next_counts(study, self.writer.store, counts, self.progress):
            self._run_round(more, counts)
            counts = more
        return counts

    def _run_round(self, counts: Counts, tried: Counts | None) -> None:
        job = self.job
        study = job.study
        self.writer.extend(most_replications(counts))
        store = self.writer.store
        plan = make_plan(study.experiment, job.functions, job.missing(store, counts, tried))
        # The store may hold more cells than the study asks for, and so number them otherwise.
        stored_cells = {}
        for method, grid in grids_of(study.experiment).items():
            stored_cells[method] = grid.locate_in(store.grids[method])
        unproven = [method for method in study.methods if not store.manifest.outputs(method)]
        early_stop = _EarlyStop(plan, unproven)
        with (
            self.progress.stage(study.name, plan.replications),
            closing(self.dispatcher.run(job.functions, plan.blocks, job.options)) as results,
        ):
            for block, result in results:
                self.writer.charge(result.cpu_seconds)
                if result.used_global_generator:
                    self.progress.warn_once(_GLOBAL_GENERATOR)
                for method, outcome in result.outcomes.items():
                    rejections.check_levels(study.presentation, outcome.values.get("pvalue_cut"))
                    cells = stored_cells[method][plan.cells[block.kind][method]]
                    self.writer.write(method, cells, block.start, outcome)
                    early_stop.see(method, block, outcome)
        early_stop.finish()
        self.computed += plan.replications


@dataclass
class _Failures:
    """The failures so far of a method that has had no success."""

    kinds_to_try: int
    kinds_tried: set[int] = field(default_factory=set)
    count: int = 0
    first: Failure | None = None


class _EarlyStop:
    """Stops a run in which a method has only ever failed."""

    def __init__(self, plan: Plan, unproven: list[str]) -> None:
        self._watched = {}
        for method in unproven:
            kinds = sum(method in cells for cells in plan.cells)
            self._watched[method] = _Failures(min(kinds, _DESIGN_CELLS_TO_TRY))

    def see(self, method: str, block: Block, outcome: Outcome) -> None:
        """Count an outcome; raise once enough has failed."""
        if outcome.values:
            self._watched.pop(method, None)
        if method not in self._watched:
            return
        failures = self._watched[method]
        failures.kinds_tried.add(block.kind)
        failures.count += outcome.status.shape[1]
        failures.first = failures.first or outcome.first_failure
        tried_enough = len(failures.kinds_tried) >= failures.kinds_to_try
        if tried_enough and failures.count >= _FAILURES_TO_STOP:
            self._raise_if_failed(method)

    def finish(self) -> None:
        """Raise if the run has ended with a method that failed throughout."""
        for method in self._watched:
            self._raise_if_failed(method)

    def _raise_if_failed(self, method: str) -> None:
        failures = self._watched[method]
        first = failures.first
        if first is None:
            return
        owner = DESIGN if first.in_design else owner_of(method)
        if first.mistake is not None:
            raise InputError(f"{owner}: {first.mistake}")
        raise McsimError(
            f"{owner} failed in all of the first {failures.count} replications, so the run "
            f"stopped. The first failure:\n{first.traceback}"
        )
