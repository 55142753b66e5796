"""Which replications a run computes twice to check its randomness, and what it says of that."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mcsim.engine import Block, BlockResult, Plan, Repeat
from mcsim.errors import McsimWarning
from mcsim.experiment import Grid
from mcsim.store import History
from mcsim.study import Study
from mcsim.workflow.cautions import randomness_cautions

_MOST_DESIGN_CELLS = 16


def with_repeats(plan: Plan, grid: Grid, history: History, new_methods: Collection[str]) -> Plan:
    """The plan, in which a new method runs twice in one design cell, and the design in a few."""
    telling = _telling_scenarios(grid)
    waiting = set(new_methods)
    blocks: list[Block] = []
    for block in plan.blocks:
        methods = tuple(name for name in block.methods if name in waiting)
        is_new = block.start == 0 and not history.samples(plan.design_cells[block.kind])
        is_telling = plan.scenarios[block.kind] in telling or not blocks
        if (methods and block.start == 0) or (is_new and is_telling):
            block = replace(block, repeat=Repeat(methods))
            waiting.difference_update(methods)
        blocks.append(block)
    return replace(plan, blocks=blocks)


class RandomnessWarnings:
    """Warns once in a run of each function whose draws do not all come from its stream."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._said: set[str] = set()

    def see(self, block: Block, result: BlockResult, history: History) -> None:
        """Record what a block has found, and warn of all that the store knows."""
        for owner, names in result.unrepeatable.items():
            history.unrepeatable[owner] = sorted({*history.unrepeatable.get(owner, ()), *names})
        if result.repeats_samples and block.design_owner not in history.repeats_samples:
            history.repeats_samples.append(block.design_owner)
        history.mixing = sorted({*history.mixing, *result.mixing})
        self.warn_of(history)

    def warn_of(self, history: History) -> None:
        """Warn of what has not been said yet."""
        for message in randomness_cautions(history, self._study.experiment.components):
            if message not in self._said:
                self._said.add(message)
                warnings.warn(message, McsimWarning, stacklevel=2)


def _telling_scenarios(grid: Grid) -> set[int]:
    """A few scenarios among which each value of each axis occurs, as far as a few allow."""
    shape = grid.shape[: len(grid.scenario_axes)]
    count = min(max(shape, default=1), _MOST_DESIGN_CELLS)
    places = [np.linspace(0, length - 1, count).round().astype(int) for length in shape]
    return set(np.atleast_1d(np.ravel_multi_index(places, shape)).tolist()) if shape else {0}
