"""The plan of a run: from the replications that are missing to blocks of work.

A block is a run of replications of one design cell, with every method and setting that lacks them,
so that each sample is drawn once. Planning runs nothing.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.config import DESIGN, method_of
from mcsim.engine.fixed_inputs import with_recipes
from mcsim.experiment import Experiment, Grid, Signature, grids_of, stream_key
from mcsim.outcome import Outcome
from mcsim.protocol import is_vectorised, shared_parameters
from mcsim.provenance import Summary

Flags: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Functions:
    """A study's design and methods, ready to call.

    Attributes
    ----------
    design, designs
        The design; and all designs by owner, among which `for_block` picks.
    targets
        By owner, the dotted names of those that another process should import by name.
    sources
        The text of the user's modules by name, from when each was first needed. Workers get
        this text, so that a file which is edited during a run changes nothing.
    built
        The nested ``_target_``s that this process has called most recently.
    """

    design: Callable[..., Any]
    methods: Mapping[str, Callable[..., Any]]
    batch_size: int
    targets: Mapping[str, str] = field(default_factory=dict)
    sources: dict[str, bytes] = field(default_factory=dict)
    designs: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    built: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, signatures: Mapping[str, Signature], batch_size: int) -> Self:
        """The functions of a study, whose signatures are given by owner."""
        targets = {owner: each.target for owner, each in signatures.items() if each.by_name}
        functions = {owner: signature.function for owner, signature in signatures.items()}
        return replace(cls.by_owner(functions, batch_size), targets=targets)

    @classmethod
    def by_owner(cls, functions: Mapping[str, Callable[..., Any]], batch_size: int) -> Self:
        """Sort functions into designs and methods."""
        designs = {}
        methods = {}
        for owner, function in functions.items():
            method = method_of(owner)
            if method is None:
                designs[owner] = function
            else:
                methods[method] = function
        return cls(next(iter(designs.values())), methods, batch_size, designs=designs)

    def for_block(self, block: "Block") -> Self:
        """The functions with the block's own design."""
        if len(self.designs) < 2:
            return self
        return replace(self, design=self.designs[block.design_owner])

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
    """What one method has to do in a block: its stream, and the parameters of each setting.

    Attributes
    ----------
    positional
        The outputs whose labels are dropped, since the store holds them by position.
    """

    stream: bytes
    settings: Sequence[Mapping[str, Any]]
    positional: Collection[str] = ()


@dataclass(frozen=True)
class Repeat:
    """Has the design and some methods run twice: on the first replications, or on all."""

    methods: tuple[str, ...] = ()
    in_full: bool = False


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
    repeat: Repeat | None = None
    design_owner: str = DESIGN

    @property
    def replications(self) -> int:
        """How many it has."""
        return self.stop - self.start

    def over(self, start: int, stop: int) -> "Block":
        """The same work on other replications."""
        return replace(self, start=start, stop=stop)


@dataclass(frozen=True)
class BlockResult:
    """The outcomes of a block's replications up to `stop`, which is early if time ran out.

    Attributes
    ----------
    samples
        Summaries of its first samples, by replication.
    unrepeatable, repeats_samples
        What a `Repeat` has found: by owner, the names of what differed the second time; and
        whether the design gives one sample in different replications.
    mixing
        The vectorised methods, by owner, that were found to mix the replications of a batch.
    files, versions
        The user's files that were read, and the packages that the process has imported.
    """

    stop: int
    outcomes: Mapping[str, Outcome]
    seconds: float
    cpu_seconds: float
    samples: Mapping[int, Summary] = field(default_factory=dict)
    unrepeatable: Mapping[str, Sequence[str]] = field(default_factory=dict)
    repeats_samples: bool = False
    mixing: Sequence[str] = ()
    files: Sequence[str] = ()
    versions: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Plan:
    """Blocks to run, and where the results of each kind of block belong.

    Attributes
    ----------
    cells
        For each kind, by method, the cells that its settings fill.
    scenarios, design_cells
        For each kind, a scenario that has its samples, and the text of that design cell.
    """

    blocks: list[Block] = field(default_factory=list)
    cells: list[dict[str, NDArray[np.intp]]] = field(default_factory=list)
    scenarios: list[int] = field(default_factory=list)
    design_cells: list[str] = field(default_factory=list)

    @property
    def replications(self) -> int:
        """The number of samples to draw."""
        return sum(block.replications for block in self.blocks)


def make_plan(
    experiment: Experiment,
    functions: Functions,
    missing: Mapping[str, Flags],
    samples_of: Collection[str] = (),
    positional: Mapping[str, Collection[str]] | None = None,
) -> Plan:
    """Cover what is missing, given by method with shape (cells, replications), and no more.

    The design cells in `samples_of` have their first sample drawn even if no method needs it.
    `positional` has, by method, the outputs that the store holds by position.
    """
    grids = {method: grids_of(experiment)[method] for method in missing}
    any_grid = next(iter(grids.values()))
    plan = Plan()
    for design_cell, scenarios in any_grid.design_cells.items():
        cells = {method: _cells_in(grid, scenarios) for method, grid in grids.items()}
        missing_here = {method: missing[method][cells[method]] for method in grids}
        runs = list(_runs_alike(missing_here))
        if design_cell in samples_of and (not runs or runs[0][0] > 0):
            runs.insert(0, (0, 1, {}))
        kinds: dict[bytes, Block] = {}
        for start, stop, needed in runs:
            pattern = b"".join(flags.tobytes() for flags in needed.values())
            if pattern not in kinds:
                wanted = {}
                for method, flags in needed.items():
                    if flags.any():
                        wanted[method] = cells[method][flags]
                kinds[pattern] = _block(
                    len(plan.cells), grids, functions, scenarios[0], wanted, positional or {}
                )
                plan.cells.append(wanted)
                plan.scenarios.append(scenarios[0])
                plan.design_cells.append(design_cell)
            plan.blocks.append(kinds[pattern].over(start, stop))
    return plan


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
    positional: Mapping[str, Collection[str]],
) -> Block:
    """A block for some cells of one design cell, as yet without replications."""
    any_grid = next(iter(grids.values()))
    experiment = any_grid.experiment
    address = any_grid.address(scenario)
    methods = {}
    for method, own_cells in cells.items():
        # The defaults of shared parameters are spelled out, so that their lists line up.
        shared = shared_parameters(functions.methods[method])
        defaults = {name: experiment.methods[method].value(name) for name in shared}
        settings = [defaults | grids[method].method_parameters(cell) for cell in own_cells.tolist()]
        stream = stream_key(experiment.seed, address, method)
        if experiment.methods[method].builds:
            settings = [with_recipes(setting, stream) for setting in settings]
        methods[method] = MethodWork(stream, settings, positional.get(method, ()))
    owner = any_grid.design_owner(scenario)
    stream = stream_key(experiment.seed, address, None)
    design = any_grid.design_parameters(scenario)
    if experiment.designs[owner].builds:
        design = with_recipes(design, stream)
    return Block(kind, stream, design, methods, 0, 0, design_owner=owner)
