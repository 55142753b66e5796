"""What a run would do and how long it would take, without writing anything."""

from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np

from mcsim.engine.block import Block
from mcsim.engine.dispatch import pack
from mcsim.engine.isolation import Sandbox
from mcsim.engine.plan import Plan, functions_of, make_plan
from mcsim.engine.runner import run_blocks
from mcsim.report.progress import Progress, duration
from mcsim.store.reuse import reusable
from mcsim.study.config import naming
from mcsim.study.grid import Grid
from mcsim.study.settings import Settings
from mcsim.study.study import Resolved
from mcsim.study.user_code import importing_from
from mcsim.study.values import label_text
from mcsim.workflow.simulate import find_missing, initial_counts

_PILOT_CELLS = 32
_PILOT_SECONDS = 1.0
_PILOT_REPLICATIONS = 2000
_LABELS_SHOWN = 12


def dry_run(study: Resolved, settings: Settings, path: Path, progress: Progress) -> str:
    """The cells, what is stored of them, and a forecast from a short pilot in this process."""
    counts = initial_counts(study)
    store, _ = reusable(path, study, overwrite=settings.overwrite)
    retry_from = {method: 0 * each for method, each in counts.items()}
    missing = find_missing(study, store, counts, retry_from if settings.retry_failed else None)
    lines = [f"{study.study.name}: dry run for {path}"]
    for method, wanted in counts.items():
        total, left = int(wanted.sum()), int(missing[method].sum())
        lines.append(
            f"  {method}: {np.count_nonzero(wanted):,} cell(s) x {study.study.replications:,} "
            f"replications; {total - left:,} stored, {left:,} to run"
        )
        for axis in Grid(study.experiment, method).axes:
            shown = ", ".join(map(label_text, axis.labels[:_LABELS_SHOWN]))
            more = f", ... ({len(axis.labels)} values)" if len(axis.labels) > _LABELS_SHOWN else ""
            lines.append(f"    {axis.name}: {shown}{more}")
    plan = make_plan(study, missing)
    if not plan.blocks:
        return "\n".join([*lines, "  Nothing is left to run."])
    with naming(study.source), importing_from(study.folder):
        seconds = _forecast(study, settings, plan, progress)
    workers = _workers(settings)
    lines.append(
        f"  Forecast: {duration(seconds)} of CPU time, or about {duration(seconds / workers)} on "
        f"{workers} worker(s), plus start-up."
    )
    if study.study.precision is not None:
        lines.append("  That is the first round; precision may add more.")
    return "\n".join(lines)


def _forecast(study: Resolved, settings: Settings, plan: Plan, progress: Progress) -> float:
    """Time evenly spaced blocks, and scale up to them all."""
    picks = np.unique(np.linspace(0, len(plan.blocks) - 1, _PILOT_CELLS).round().astype(int))
    functions = functions_of(study)
    sandbox = Sandbox(pack(study), settings.timeout) if settings.timeout else None
    run = sandbox.run_blocks if sandbox else run_blocks
    failures: dict[str, str] = {}

    def seconds_each(block: Block, seconds: float) -> float:
        most = max(_PILOT_REPLICATIONS, functions.step(block.methods))
        pilot = block.over(block.start, min(block.stop, block.start + most))
        [result] = run(functions, [pilot], seconds, lambda _: progress.compiling())
        failures.update({m: each.traceback for m, each in result.outcomes.items() if each.errors})
        return result.seconds / (result.stop - pilot.start)

    with closing(sandbox) if sandbox else nullcontext():
        costs = []
        for block in (plan.blocks[at] for at in picks):
            seconds_each(block, 0.0)  # the first call pays for imports and compiling
            costs.append(seconds_each(block, _PILOT_SECONDS / len(picks)))
    for method, traceback in failures.items():
        progress.warn(f"{method} failed in the pilot:\n{traceback}")
    lengths = np.array([block.stop - block.start for block in plan.blocks])
    return float(np.interp(np.arange(len(lengths)), picks, costs) @ lengths)


def _workers(settings: Settings) -> int:
    if settings.cluster["kind"] == "serial":
        return 1
    from mcsim.engine.clusters import expected_threads

    return expected_threads(settings.cluster)
