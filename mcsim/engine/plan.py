"""The plan of a run: from the replications that are missing to blocks of work.

A block is a run of replications of one design cell, with every method and setting that lacks them,
so that each sample is drawn once. Planning runs nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.config import DESIGN, method_of
from mcsim.experiment import Experiment, Grid, Signature, stream_key
from mcsim.outcome import Outcome
from mcsim.protocol import is_vectorised, shared_parameters

Flags: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Functions:
    """A study's design and methods, ready to call.

    Attributes
    ----------
    targets
        By owner, the dotted names of those that another process should import by name.
    """

    design: Callable[..., Any]
    methods: Mapping[str, Callable[..., Any]]
    batch_size: int
    targets: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, signatures: Mapping[str, Signature], batch_size: int) -> Self:
        """The functions of a study, whose signatures are given by owner."""
        methods = {}
        targets = {}
        for owner, signature in signatures.items():
            if signature.by_name:
                targets[owner] = signature.target
            method = method_of(owner)
            if method is not None:
                methods[method] = signature.function
        return cls(signatures[DESIGN].function, methods, batch_size, targets)

    def is_batched(self, methods: Iterable[str]) -> bool:
        """Whether replications are drawn a batch at a time when the given methods run."""
        if is_vectorised(self.design):
            return True
        return any(is_vectorised(self.methods[name]) for name in methods)

    def step(self, methods: Iterable[str]) -> int:
        """The fewest replications that are worth running at once with the given methods.

        That is a batch only if they are all vectorised, since a plain method may be slow.
        """
        names = list(methods)
        if self.is_batched(names) and all(is_vectorised(self.methods[name]) for name in names):
            return self.batch_size
        return 1


@dataclass(frozen=True)
class MethodWork:
    """What one method has to do in a block: its stream, and the parameters of each setting."""

    stream: bytes
    settings: Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Block:
    """Replications start..stop of one design cell, with the methods to run on each sample.

    Attributes
    ----------
    kind
        A number that is shared by blocks which differ only in their replications.
    stream, design
        The design's stream and its parameters.
    """

    kind: int
    stream: bytes
    design: Mapping[str, Any]
    methods: Mapping[str, MethodWork]
    start: int
    stop: int

    @property
    def replications(self) -> int:
        """How many it has."""
        return self.stop - self.start

    def over(self, start: int, stop: int) -> "Block":
        """The same work on other replications."""
        return replace(self, start=start, stop=stop)


@dataclass(frozen=True)
class BlockResult:
    """The outcomes of a block's replications up to `stop`, which is early if time ran out."""

    stop: int
    outcomes: Mapping[str, Outcome]
    seconds: float
    cpu_seconds: float
    used_global_generator: bool


@dataclass
class Plan:
    """Blocks to run, and for each kind of block, by method, the cells that its settings fill."""

    blocks: list[Block] = field(default_factory=list)
    cells: list[dict[str, NDArray[np.intp]]] = field(default_factory=list)

    @property
    def replications(self) -> int:
        """The number of samples to draw."""
        return sum(block.replications for block in self.blocks)


def make_plan(experiment: Experiment, functions: Functions, missing: Mapping[str, Flags]) -> Plan:
    """Cover what is missing, given by method with shape (cells, replications), and no more."""
    grids = {method: Grid(experiment, method) for method in missing}
    any_grid = next(iter(grids.values()))
    plan = Plan()
    for scenarios in _scenarios_by_design_cell(any_grid):
        cells = {method: _cells_in(grid, scenarios) for method, grid in grids.items()}
        missing_here = {method: missing[method][cells[method]] for method in grids}
        kinds: dict[bytes, Block] = {}
        for start, stop, needed in _runs_alike(missing_here):
            pattern = np.concatenate(list(needed.values())).tobytes()
            if pattern not in kinds:
                wanted = {}
                for method, flags in needed.items():
                    if flags.any():
                        wanted[method] = cells[method][flags]
                kinds[pattern] = _block(len(plan.cells), grids, functions, scenarios[0], wanted)
                plan.cells.append(wanted)
            plan.blocks.append(kinds[pattern].over(start, stop))
    return plan


def _scenarios_by_design_cell(grid: Grid) -> Iterable[list[int]]:
    """Groups of scenarios whose design parameters are equal."""
    groups: dict[str, list[int]] = {}
    for scenario in range(grid.scenarios):
        groups.setdefault(grid.design_cell(scenario), []).append(scenario)
    return groups.values()


def _cells_in(grid: Grid, scenarios: list[int]) -> NDArray[np.intp]:
    first_cells: NDArray[np.intp] = np.array(scenarios)[:, None] * grid.settings
    return (first_cells + np.arange(grid.settings)).ravel()


def _runs_alike(missing: Mapping[str, Flags]) -> Iterator[tuple[int, int, dict[str, Flags]]]:
    """Each run of replications over which the same cells are missing, with those cells."""
    length = next(iter(missing.values())).shape[1]
    changes = np.zeros(length - 1, dtype=bool)
    for flags in missing.values():
        changes |= (flags[:, 1:] != flags[:, :-1]).any(axis=0)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), length]
    for start, stop in pairwise(edges):
        needed = {method: flags[:, start] for method, flags in missing.items()}
        if any(map(np.any, needed.values())):
            yield start, stop, needed


def _block(
    kind: int,
    grids: Mapping[str, Grid],
    functions: Functions,
    scenario: int,
    cells: Mapping[str, NDArray[np.intp]],
) -> Block:
    """A block for some cells of one design cell, as yet without replications."""
    any_grid = next(iter(grids.values()))
    experiment = any_grid.experiment
    address = any_grid.design_cell(scenario)
    if experiment.common_random_numbers:
        address = ""
    methods = {}
    for method, own_cells in cells.items():
        # The defaults of shared parameters are spelled out, so that their lists line up.
        shared = shared_parameters(functions.methods[method])
        defaults = {name: experiment.methods[method].value(name) for name in shared}
        settings = [defaults | grids[method].method_parameters(cell) for cell in own_cells.tolist()]
        methods[method] = MethodWork(stream_key(experiment.seed, address, method), settings)
    stream = stream_key(experiment.seed, address, None)
    return Block(kind, stream, any_grid.design_parameters(scenario), methods, 0, 0)
