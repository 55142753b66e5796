"""From what a study wants and what a store has, to the blocks that are left."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.engine.block import Block, Functions, MethodWork
from mcsim.protocol import shared_parameters
from mcsim.study.experiment import DESIGN, owner_of
from mcsim.study.grid import Grid
from mcsim.study.streams import stream_key
from mcsim.study.study import Resolved


@dataclass
class Plan:
    """Blocks to run, and for each kind of block the flat cells that its settings fill."""

    blocks: list[Block] = field(default_factory=list)
    cells: list[dict[str, NDArray[np.intp]]] = field(default_factory=list)

    @property
    def replications(self) -> int:
        """The number of samples to draw."""
        return sum(block.stop - block.start for block in self.blocks)


def functions_of(study: Resolved) -> Functions:
    """A study's functions, as the runner takes them."""
    methods = {name: study.signatures[owner_of(name)].function for name in study.study.methods}
    return Functions(study.signatures[DESIGN].function, methods, study.study.batch_size)


def make_plan(study: Resolved, missing: Mapping[str, NDArray[np.bool_]]) -> Plan:
    """Cover what is missing, given by method with shape (cells, replications), and no more."""
    grids = {method: Grid(study.experiment, method) for method in missing}
    any_grid, plan = next(iter(grids.values())), Plan()
    for design_cell, rows in _rows_by_design_cell(any_grid).items():
        own = {
            method: (np.array(rows)[:, None] * grid.columns + np.arange(grid.columns)).ravel()
            for method, grid in grids.items()
        }
        kinds: dict[bytes, Block] = {}
        for start, stop, needed in _runs({m: missing[m][cells] for m, cells in own.items()}):
            pattern = b"".join(flags.tobytes() for flags in needed.values())
            if pattern not in kinds:
                cells = {m: own[m][flags] for m, flags in needed.items() if flags.any()}
                kinds[pattern] = _block(study, grids, design_cell, rows[0], cells, len(plan.cells))
                plan.cells.append(cells)
            plan.blocks.append(kinds[pattern].over(start, stop))
    return plan


def _rows_by_design_cell(grid: Grid) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row in range(grid.rows):
        rows.setdefault(grid.design_cell(row), []).append(row)
    return rows


def _runs(
    missing: Mapping[str, NDArray[np.bool_]],
) -> Iterator[tuple[int, int, dict[str, NDArray[np.bool_]]]]:
    """Runs of replications over which the same cells are missing."""
    length = next(iter(missing.values())).shape[1]
    changes = np.zeros(length - 1, dtype=bool)
    for flags in missing.values():
        changes |= (flags[:, 1:] != flags[:, :-1]).any(axis=0)
    for start, stop in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), length]):
        needed = {method: flags[:, start] for method, flags in missing.items()}
        if any(flags.any() for flags in needed.values()):
            yield start, stop, needed


def _block(
    study: Resolved,
    grids: Mapping[str, Grid],
    design_cell: str,
    row: int,
    cells: Mapping[str, NDArray[np.intp]],
    kind: int,
) -> Block:
    seed = study.study.seed
    address = "" if study.study.common_random_numbers else design_cell
    methods = {
        method: MethodWork(
            stream_key(seed, address, method),
            [_setting(study, grids[method], cell) for cell in flat.tolist()],
        )
        for method, flat in cells.items()
    }
    design = next(iter(grids.values())).design_parameters(row)
    return Block(kind, stream_key(seed, address, None), design, methods, 0, 0)


def _setting(study: Resolved, grid: Grid, cell: int) -> dict[str, Any]:
    """A cell's parameters, with the defaults of shared ones spelled out so that lists line up."""
    owner = owner_of(grid.method)
    component = study.experiment.components[owner]
    shared = shared_parameters(study.signatures[owner].function)
    given = grid.method_parameters(*divmod(cell, grid.columns))
    return {name: component.value(name) for name in shared} | given
