"""A store on disk, and reading its arrays with every chunk checked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.outcome import FAILED, WARNED, as_index, succeeded
from mcsim.store.chunks import STATUS, ChunkedArray
from mcsim.store.manifest import Manifest
from mcsim.study.grid import Grid


@dataclass
class Store:
    """A store's folder and manifest."""

    path: Path
    manifest: Manifest
    grids: dict[str, Grid] = field(init=False)
    _arrays: dict[tuple[str, str], ChunkedArray] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        experiment = self.manifest.experiment
        self.grids = {method: Grid(experiment, method) for method in experiment.methods}

    @classmethod
    def open(cls, path: Path) -> Self:
        """Open a store for reading."""
        return cls(path, Manifest.read(path))

    def array(self, method: str, name: str) -> ChunkedArray:
        """One variable of one method."""
        if (method, name) not in self._arrays:
            layout, folder = self.manifest.arrays[method][name], self.path / method / name
            shape, length = tuple(layout["shape"]), layout["chunk"]
            self._arrays[method, name] = ChunkedArray(folder, self.grids[method], shape, length)
        return self._arrays[method, name]

    def status(self, method: str, cells: NDArray[np.intp], replications: int) -> NDArray[np.int8]:
        """The status of cells given by flat index, -1 for none; shape (cells, replications)."""
        return self.gather(method, STATUS, cells, np.ones((len(cells), replications), dtype=bool))

    def gather(
        self, method: str, name: str, cells: NDArray[np.intp], wanted: NDArray[np.bool_]
    ) -> NDArray[Any]:
        """A variable where `wanted`, of shape (cells, replications), and its fill elsewhere."""
        array = self.array(method, name)
        shape = (*wanted.shape, *array.shape)
        if array.dtype.kind == "O" and not wanted.any():
            return np.broadcast_to(np.array("", dtype=object), shape)
        gathered = np.full(shape, array.fill, array.dtype)
        stop = min(wanted.shape[1], self.manifest.replications)
        for row, *places in by_row(cells, array.grid):
            positions, columns = map(as_index, places)
            for index, within, part in array.spans(0, stop):
                keep = wanted[positions, part]
                if keep.any():
                    values = array.read(row, index, required=True)[columns, within]
                    if not keep.all():
                        values = values.copy()
                        values[~keep] = array.fill
                    gathered[positions, part] = values
        return gathered


def holds_data(name: str, status: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Where, going by the status, a variable other than the status has been written."""
    if name == "error":
        return np.equal(status, FAILED)
    return np.equal(status, WARNED) if name == "warning" else succeeded(status)


def by_row(
    cells: NDArray[np.intp], grid: Grid
) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.intp]]]:
    """Group flat cell indices by grid row: the row, their positions in `cells`, their columns."""
    present = np.flatnonzero(cells >= 0)
    rows, columns = np.divmod(cells[present], grid.columns)
    order = np.argsort(rows, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
        if group.size:
            yield int(rows[group[0]]), present[group], columns[group]
