"""Which replications a run computes twice to check its randomness, and what it says of that."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from mcsim.config import is_design, method_of
from mcsim.engine import STATUS_ITSELF, Block, BlockResult, Plan, Repeat
from mcsim.errors import McsimWarning
from mcsim.experiment import Component, Grid
from mcsim.store import History
from mcsim.study import Study

_MOST_DESIGN_CELLS = 16
_FROM_RNG = (
    "Draw every random number from the argument rng: rng.normal(size=n), SciPy's "
    "rvs(n, random_state=rng), or seed=rng.integers(2**32) for a library that wants a seed"
)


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
        self.warn_of(history)

    def warn_of(self, history: History) -> None:
        """Warn of what has not been said yet."""
        for message in randomness_cautions(history, self._study.experiment.components):
            if message not in self._said:
                self._said.add(message)
                warnings.warn(message, McsimWarning, stacklevel=2)


def randomness_cautions(history: History, components: Mapping[str, Component]) -> list[str]:
    """What a store's checks have found wrong with the randomness of some functions, by owner."""
    cautions = []
    for owner, component in components.items():
        design = f"{owner} ({component.target})"
        if owner in history.repeats_samples:
            cautions.append(
                f"{design} gives the same sample in different replications, so they are not "
                f"independent. It may seed a generator of its own. {_FROM_RNG}."
            )
        elif is_design(owner) and owner in history.unrepeatable:
            cautions.append(
                f"{design} gives another sample when one replication is drawn twice, so it reads a "
                "clock, keeps a state, or has a generator of its own. Such samples cannot be "
                f"reproduced or checked, and may repeat. {_FROM_RNG}. What is to be drawn once "
                "and held fixed belongs in a nested _target_."
            )
    if cautions:  # and then every output differs too
        return cautions
    for owner, names in history.unrepeatable.items():
        if owner in components and method_of(owner) is not None:
            named = ["whether it fails" if name == STATUS_ITSELF else repr(name) for name in names]
            cautions.append(
                f"{owner} ({components[owner].target}) differs when one replication is run twice, "
                f"in {', '.join(named)}, which is left out when the store is checked. A timing "
                "does no harm, but draws of its own cannot be reproduced, and may repeat. "
                f"{_FROM_RNG}."
            )
    return cautions


def _telling_scenarios(grid: Grid) -> set[int]:
    """A few scenarios among which each value of each axis occurs, as far as a few allow."""
    shape = grid.shape[: len(grid.scenario_axes)]
    count = min(max(shape, default=1), _MOST_DESIGN_CELLS)
    places = [np.linspace(0, length - 1, count).round().astype(int) for length in shape]
    return set(np.atleast_1d(np.ravel_multi_index(places, shape)).tolist()) if shape else {0}
