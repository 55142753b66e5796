"""The probe: running stored replications again, to see whether the study still gives them.

A narrow probe runs one replication of a method. A wide one runs a replication of every requested
cell, and then more of each, for as long as its budget lasts.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.config import DESIGN, identity, label_text, method_of, name_in, owner_of
from mcsim.engine import Block, BlockResult, Dispatcher, Plan, Repeat, make_plan
from mcsim.experiment import Difference, Grid, grids_of
from mcsim.outcome import succeeded
from mcsim.store import Reuse
from mcsim.study import initial_counts
from mcsim.workflow.comparison import Mismatch, compare_outcome, compare_samples
from mcsim.workflow.job import Job

_LEAST_BUDGET = 10.0
_SHARE_OF_STORED_TIME = 0.02
_REPLICATIONS_SEARCHED = 20_000
_CONFIRMATIONS = 20
_STAND_INS = 200
_CHEAP_SECONDS = 0.05

# The first mismatch of each output, by owner and name, with the block that showed it.
_Suspects: TypeAlias = dict[tuple[str, str], tuple[Block, BlockResult, Mismatch]]


class Depth(Enum):
    """How far a probe goes: each round's reach, in stored replications per cell."""

    NARROW = (1,)
    # The run is refused in any case, and only looks for more to name.
    BRIEF = (1, 16)
    # A changed critical value may show in one replication of a hundred.
    WIDE = (1, 16, 256, _REPLICATIONS_SEARCHED)


@dataclass
class ProbeReport:
    """What a probe has found.

    Attributes
    ----------
    differences
        By owner, the first number that is not as stored.
    unrepeatable
        By owner, what differs whenever it is run again, and so says nothing.
    hindrance
        Why some replications could not be run again, if any could not.
    checked
        By method, how many replications of each of the store's cells were compared.
    results
        Each block's design cell and its result, less the outcomes.
    """

    differences: dict[str, Difference] = field(default_factory=dict)
    unrepeatable: dict[str, list[str]] = field(default_factory=dict)
    hindrance: str | None = None
    checked: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    results: list[tuple[str, BlockResult]] = field(default_factory=list)


class Probe:
    """Runs replications of one store again.

    Attributes
    ----------
    requested
        By stored method that the study has, the store's cells that it asks for and that hold
        results.
    design_cells
        Those that the study asks for, by the design's owner.
    """

    def __init__(self, job: Job, reuse: Reuse) -> None:
        assert reuse.old is not None
        self.report = ProbeReport()
        self.requested: dict[str, NDArray[np.intp]] = {}
        self.design_cells: dict[str, list[str]] = {}
        self._job = job
        self._store = reuse.old
        self._history = reuse.old.manifest.history
        merged = reuse.manifest.experiment
        self._experiment = merged.without(set(merged.methods) - set(job.study.experiment.methods))
        self._grids = grids_of(self._experiment)
        self._stored_cells: dict[str, NDArray[np.intp]] = {}
        # By method, shape (cells, replications): the successes that may be run again.
        self._candidates: dict[str, NDArray[np.bool_]] = {}
        self._spent = 0.0
        self._budget = max(_LEAST_BUDGET, _SHARE_OF_STORED_TIME * self._store.manifest.cpu_seconds)
        counts = initial_counts(job.study)
        for method, grid in grids_of(job.study.experiment).items():
            if method in self._store.grids:
                self._find_candidates(
                    method, grid.locate_in(self._grids[method])[counts[method] > 0]
                )
        any_grid = next(iter(grids_of(job.study.experiment).values()))
        for design_cell, scenarios in any_grid.design_cells.items():
            self.design_cells.setdefault(any_grid.design_owner(scenarios[0]), []).append(
                design_cell
            )

    def run(self, depths: Mapping[str, Depth], dispatcher: Dispatcher) -> None:
        """Probe the design and the methods that `depths` has, by owner."""
        for owner, depth in depths.items():
            if depth is Depth.NARROW and owner in self._history.unrepeatable:
                self.report.unrepeatable[owner] = list(self._history.unrepeatable[owner])
        for number in range(len(Depth.WIDE.value)):
            left = {
                owner: each
                for owner, each in depths.items()
                if owner not in self.report.differences
            }
            plan = self._plan(left, number)
            if not plan.blocks or self._spent > self._budget:
                return
            suspects = self._run_round(plan, dispatcher)
            self._confirm(plan, suspects, dispatcher)

    def _find_candidates(self, method: str, requested: NDArray[np.intp]) -> None:
        grid = self._grids[method]
        cells = grid.locate_in(self._store.grids[method])
        floors = np.where(cells >= 0, self._history.cells[method][cells, 1], 0)
        length = min(self._store.manifest.replications, floors.max() + _REPLICATIONS_SEARCHED)
        is_checkable = np.arange(length) >= floors[:, None]
        candidates = np.zeros((grid.cells, length), dtype=bool)
        candidates[requested] = succeeded(self._store.status(method, cells[requested], length))
        self.requested[method] = cells[requested[candidates[requested].any(axis=1)]]
        candidates &= is_checkable
        if not candidates.any():  # cells that are not requested serve as well
            stored = np.flatnonzero(cells >= 0)
            for some in np.array_split(stored, math.ceil(len(stored) / _STAND_INS) or 1):
                some = some[[self._can_run(grid, cell) for cell in some.tolist()]]
                successes = succeeded(self._store.status(method, cells[some], length))
                candidates[some] = successes & is_checkable[some]
                if candidates[some].any():
                    break
        self._candidates[method] = candidates
        self._stored_cells[method] = cells
        self.report.checked[method] = np.zeros(self._store.grids[method].cells, dtype=np.int64)

    def _can_run(self, grid: Grid, cell: int) -> bool:
        """Whether a cell's values are at hand. JSON does not say if a list was an array."""
        experiment = self._job.study.experiment
        design = grid.design_owner(cell // grid.settings)
        if design not in experiment.designs:
            return False
        given = {DESIGN: grid.design_parameters(cell // grid.settings)}
        given[owner_of(grid.method)] = grid.method_parameters(cell)
        for owner, parameters in given.items():
            for name, value in parameters.items():
                if isinstance(value, list | dict) or name_in(value):
                    requested = experiment.values_of(f"{owner}.{name}")
                    if identity(value) not in map(identity, requested):
                        return False
        return True

    def _plan(self, depths: Mapping[str, Depth], number: int) -> Plan:
        """The blocks of one round, in an order that spreads a short budget over the grid."""
        length = max((each.shape[1] for each in self._candidates.values()), default=1)
        wanted = {}
        for method, grid in self._grids.items():
            wanted[method] = np.zeros((grid.cells, length), dtype=bool)
            depth = depths.get(owner_of(method))
            if depth and method in self._candidates and number < len(depth.value):
                picked = _pick(self._candidates[method], depth, number)
                wanted[method][:, : picked.shape[1]] = picked
        samples_of = set()
        drawn = self._designs_drawn(wanted)
        for owner, design_cells in self.design_cells.items():
            summarised = [cell for cell in design_cells if self._history.samples(cell)]
            if number == 0 and depths.get(owner) is Depth.NARROW and owner not in drawn:
                samples_of.update(summarised[:1])
            elif number == 0 and depths.get(owner) in (Depth.BRIEF, Depth.WIDE):
                samples_of.update(summarised)
        positional = self._store.manifest.positional()
        plan = make_plan(self._experiment, self._job.functions, wanted, samples_of, positional)
        order = np.random.default_rng(0).permutation(len(plan.blocks))
        return replace(plan, blocks=[plan.blocks[place] for place in order])

    def _designs_drawn(self, wanted: Mapping[str, NDArray[np.bool_]]) -> set[str]:
        """The designs whose first sample some method is about to be run on."""
        owners: set[str] = set()
        for method, grid in self._grids.items():
            scenarios = np.flatnonzero(wanted[method][:, 0]) // grid.settings
            owners.update(map(grid.design_owner, np.unique(scenarios).tolist()))
        return owners

    def _run_round(self, plan: Plan, dispatcher: Dispatcher) -> _Suspects:
        suspects: _Suspects = {}
        unheard = {method for cells in plan.cells for method in cells}
        with closing(
            dispatcher.run(self._job.functions, plan.blocks, self._job.options)
        ) as results:
            for block, result in results:
                self._spent += result.seconds
                self.report.results.append(
                    (plan.design_cells[block.kind], replace(result, outcomes={}))
                )
                for mismatch in self._compare(plan, block, result):
                    if mismatch.name not in self.report.unrepeatable.get(mismatch.owner, ()):
                        suspects.setdefault(
                            (mismatch.owner, mismatch.name), (block, result, mismatch)
                        )
                unheard.difference_update(block.methods)
                if self._spent > self._budget and not unheard:
                    break
        return suspects

    def _compare(self, plan: Plan, block: Block, result: BlockResult) -> Iterator[Mismatch]:
        stored_samples = self._history.samples(plan.design_cells[block.kind])
        yield from compare_samples(block.design_owner, stored_samples, result.samples)
        for method, outcome in result.outcomes.items():
            cells = self._stored_cells[method][plan.cells[block.kind][method]]
            self.report.checked[method][cells] += succeeded(outcome.status).sum(axis=1)
            for place in outcome.hindered:
                self.report.hindrance = f"{owner_of(method)} gave {outcome.errors[place]}"
            yield from compare_outcome(self._store, method, cells, block.start, outcome)

    def _confirm(
        self,
        plan: Plan,
        suspects: _Suspects,
        dispatcher: Dispatcher,
    ) -> None:
        """Run the suspects twice more. What is the same both times has really changed."""
        blocks = {}
        for block, result, mismatch in suspects.values():
            is_cheap = result.seconds < _CHEAP_SECONDS * (result.stop - block.start)
            stop = mismatch.replication + (_CONFIRMATIONS if is_cheap else 1)
            twice = replace(block, repeat=Repeat(tuple(block.methods), in_full=True))
            blocks[block.kind, mismatch.replication] = twice.over(mismatch.replication, stop)
        for _, result in dispatcher.run(
            self._job.functions, list(blocks.values()), self._job.options
        ):
            for owner, names in result.unrepeatable.items():
                known = self.report.unrepeatable.get(owner, [])
                self.report.unrepeatable[owner] = sorted({*known, *names})
        for block, _, mismatch in suspects.values():
            if mismatch.name not in self.report.unrepeatable.get(mismatch.owner, ()):
                self.report.differences.setdefault(
                    mismatch.owner, self._describe(plan, block, mismatch)
                )

    def _describe(self, plan: Plan, block: Block, mismatch: Mismatch) -> Difference:
        method = method_of(mismatch.owner)
        if method is None:
            grid = next(iter(self._grids.values()))
            labels = grid.labels(plan.scenarios[block.kind] * grid.settings)
            labels = {axis.name: labels[axis.name] for axis in grid.scenario_axes}
        else:
            labels = self._grids[method].labels(plan.cells[block.kind][method][mismatch.setting])
        place = [f"{name}={label_text(label)}" for name, label in labels.items()]
        place.append(f"replication={mismatch.replication}")
        text = f"{mismatch.owner} gives other numbers: at {' '.join(place)}, {mismatch.text}"
        return Difference(text, method)


def _pick(candidates: NDArray[np.bool_], depth: Depth, number: int) -> NDArray[np.bool_]:
    """The replications that a round runs again; shape (cells, replications)."""
    reach = (0, *depth.value)
    rank = np.cumsum(candidates, axis=1, dtype=np.int32)
    picked: NDArray[np.bool_] = candidates & (rank > reach[number]) & (rank <= reach[number + 1])
    if depth is Depth.NARROW:
        picked[picked.any(axis=1).argmax() + 1 :] = False
    return picked
