"""A large output in a dataset, of which only the cells that are asked for are read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from mcsim.errors import McsimError

ON_DEMAND = "on_demand"
"""The attribute that marks such an output."""
LARGEST_READ_AT_ONCE = 32 << 20


class _StoredOutput(BackendArray):
    def __init__(
        self,
        store: Path,
        read_cells: Callable[[NDArray[np.intp]], NDArray[Any]],
        grid_shape: tuple[int, ...],
        cell_shape: tuple[int, ...],
    ) -> None:
        self.shape = (*grid_shape, *cell_shape)
        self.dtype = np.dtype(np.float64)
        self._store = store
        self._folder_number = store.stat().st_ino
        self._read_cells = read_cells
        self._cells = np.arange(np.prod(grid_shape, dtype=int)).reshape(grid_shape)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        cells = np.asarray(self._cells[key[: self._cells.ndim]])
        values = self._read_cells(cells.ravel())
        # A store that has been built anew may have other cells under the same names.
        if self._store.stat().st_ino != self._folder_number:
            raise McsimError(f"a run has extended {self._store} while it was read; try again")
        values = values.reshape(*cells.shape, *values.shape[1:])
        return np.asarray(values[(..., *key[self._cells.ndim :])])


def on_demand(
    store: Path,
    read_cells: Callable[[NDArray[np.intp]], NDArray[Any]],
    grid_shape: tuple[int, ...],
    cell_shape: tuple[int, ...],
) -> Any:
    """Data for an xarray variable. `read_cells` gives shape (cells, *cell_shape)."""
    return indexing.LazilyIndexedArray(_StoredOutput(store, read_cells, grid_shape, cell_shape))
