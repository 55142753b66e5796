"""A dry run: what a run would do and how long it would take, without writing anything."""

from contextlib import closing

import numpy as np

from mcsim.config import label_text
from mcsim.engine import Block, Plan, SerialExecutor, expected_workers, make_plan
from mcsim.experiment import Axis, grids_of
from mcsim.report import Progress, duration
from mcsim.study import initial_counts, within
from mcsim.workflow.job import Job
from mcsim.workflow.opening import continuation_of

_PILOT_CELLS = 32
_PILOT_SECONDS = 1.0
_PILOT_REPLICATIONS = 500
_GROWTH = 4
_LABELS_SHOWN = 12


def forecast(job: Job, progress: Progress) -> str:
    """The cells, what is stored of them, and a forecast from a short pilot in this process."""
    study = job.study
    counts = initial_counts(study)
    with within(study):
        continuation = continuation_of(job, job.present())
        continuation.refuse_edits()
    job = continuation.job
    study = job.study
    missing = job.missing(continuation.reuse.old, counts)
    lines = [f"{study.name}: dry run for {job.path}"]
    for method, grid in grids_of(study.experiment).items():
        left = int(missing[method].sum())
        stored = int(counts[method].sum()) - left
        lines.append(
            f"  {method}: {np.count_nonzero(counts[method]):,} cell(s) x {study.replications:,} "
            f"replications; {stored:,} stored, {left:,} to run"
        )
        lines += map(_axis_line, grid.axes)
    plan = make_plan(study.experiment, job.functions, missing)
    if not plan.blocks:
        return "\n".join([*lines, "  Nothing is left to run."])
    with within(study):
        seconds = _pilot_seconds(job, plan, progress)
    workers = expected_workers(job.options.cluster)
    lines.append(
        f"  Forecast: {duration(seconds)} of CPU time, or about {duration(seconds / workers)} on "
        f"{workers} worker(s), plus start-up."
    )
    if study.precision is not None:
        lines.append("  That is the first round; precision may add more.")
    return "\n".join(lines)


def _axis_line(axis: Axis) -> str:
    shown = ", ".join(map(label_text, axis.labels[:_LABELS_SHOWN]))
    if len(axis.labels) > _LABELS_SHOWN:
        shown += f", ... ({len(axis.labels)} values)"
    return f"    {axis.name}: {shown}"


def _pilot_seconds(job: Job, plan: Plan, progress: Progress) -> float:
    """Time evenly spaced blocks, and scale up to them all."""
    picks = np.unique(np.linspace(0, len(plan.blocks) - 1, _PILOT_CELLS).round().astype(int))
    executor = SerialExecutor(job.functions, plan.blocks, job.options.timeout, progress)
    tracebacks = {}

    def timed(block: Block, count: int, seconds: float) -> tuple[float, int]:
        executor.submit([block.over(block.start, min(block.stop, block.start + count))], seconds)
        _, [result] = executor.collect()
        for method, outcome in result.outcomes.items():
            if outcome.first_failure:
                tracebacks[method] = outcome.first_failure.traceback
        return result.seconds, result.stop - block.start

    costs = []
    allowed = _PILOT_SECONDS / len(picks)
    with closing(executor):
        for block in (plan.blocks[pick] for pick in picks):
            count = job.functions.step(block.methods)
            timed(block, count, 0.0)  # the first call pays for imports and compiling
            seconds, done = timed(block, count, allowed)
            while seconds < allowed / _GROWTH and done == count < _PILOT_REPLICATIONS:
                count *= _GROWTH
                seconds, done = timed(block, count, allowed)
            costs.append(seconds / done)
    for method, traceback in tracebacks.items():
        progress.warn(f"{method} failed in the pilot:\n{traceback}")
    lengths = np.array([block.replications for block in plan.blocks])
    return float(np.interp(np.arange(len(lengths)), picks, costs) @ lengths)
