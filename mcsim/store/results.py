"""A store's contents in memory, as xarray datasets."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.outcome import PENDING
from mcsim.store.chunks import MESSAGES, STATUS
from mcsim.store.reader import Store, holds_data
from mcsim.study.experiment import Experiment
from mcsim.study.grid import Grid
from mcsim.study.study import Resolved
from mcsim.study.values import Label

Counts = Mapping[str, NDArray[np.int64]]

_READ_ATTEMPTS = 5


@dataclass(frozen=True)
class Results:
    """Every replication's outputs, a dataset per method, with the study that gave them.

    The config is `trusted` if it is that of a study being run, and not one read from a store.
    """

    experiment: Experiment
    config: Mapping[str, Any]
    datasets: Mapping[str, xr.Dataset]
    trusted: bool = False

    @classmethod
    def open(cls, path: Path) -> Self:
        """Read a whole store, also one that a run is writing or extending."""
        for _ in range(_READ_ATTEMPTS):
            before = _generation(path)
            try:
                results = cls.read(Store.open(path))
            except InputError:
                time.sleep(0.02)
                if _generation(path) == before:
                    raise
            else:
                if _generation(path) == before:
                    return results
        return cls.read(Store.open(path))

    @classmethod
    def read(cls, store: Store, outputs: Collection[str] | None = None) -> Self:
        """Read every cell of a store; only some outputs, if they are named."""
        manifest = store.manifest
        counts = {
            method: np.full((grid.rows, grid.columns), manifest.replications)
            for method, grid in store.grids.items()
        }
        return cls.read_part(store, manifest.experiment, manifest.config, counts, outputs)

    @classmethod
    def read_part(
        cls,
        store: Store,
        experiment: Experiment,
        config: Mapping[str, Any],
        counts: Counts,
        outputs: Collection[str] | None = None,
    ) -> Self:
        """Read the cells of an experiment within a store, each up to its count of replications."""
        datasets = {
            method: _read_method(store, Grid(experiment, method), counts[method].ravel(), outputs)
            for method in experiment.methods
        }
        return cls(experiment, config, datasets)

    @classmethod
    def empty(cls, study: Resolved) -> Self:
        """A study's cells before any replication, to check what will be asked of them."""
        grids = [Grid(study.experiment, method) for method in study.experiment.methods]
        datasets = {grid.method: xr.Dataset(coords=_coordinates(grid)) for grid in grids}
        return cls(study.experiment, study.config(), datasets, trusted=True)


def coordinate(labels: Sequence[Label]) -> NDArray[Any]:
    """Labels as an array; text is held as objects, so that it has no fixed width."""
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)


def output_dims(name: str, shape: Sequence[int]) -> list[str]:
    """The dimensions of an output that is an array in each replication."""
    return [f"{name}_dim_{axis}" for axis in range(len(shape))]


def output_names(dataset: xr.Dataset) -> list[str]:
    """The variables that a method returned."""
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if "replication" in variable.dims and name not in (STATUS, *MESSAGES)
    ]


def _generation(path: Path) -> tuple[int, int] | None:
    """Changes whenever the manifest is replaced."""
    try:
        stat = (path / ".zattrs").stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns


def _read_method(
    store: Store, grid: Grid, counts: NDArray[np.int64], outputs: Collection[str] | None
) -> xr.Dataset:
    cells = grid.locate_in(store.grids[grid.method]).ravel()
    replications = max(1, int(counts.max()))
    # The status goes first: a run writes it last, so whatever it calls done is there to read.
    status = store.status(grid.method, cells, replications)
    for cell in np.flatnonzero(counts < replications):
        status[cell, counts[cell] :] = PENDING
    variables = {}
    stored = (*store.manifest.outputs(grid.method), STATUS, *MESSAGES)
    for name in stored if outputs is None else [name for name in stored if name in outputs]:
        values: NDArray[Any] = status
        if name != STATUS:
            values = store.gather(grid.method, name, cells, holds_data(name, status))
        dims = (*grid.dims, "replication", *output_dims(name, values.shape[2:]))
        shaped = values.reshape(*grid.shape, *values.shape[1:])
        # The fast path keeps xarray from scanning every message for dates.
        variables[name] = xr.Variable(dims, shaped, fastpath=True)
    return xr.Dataset(variables, _coordinates(grid) | {"replication": pd.RangeIndex(replications)})


def _coordinates(grid: Grid) -> dict[str, Any]:
    return {axis.name: coordinate(axis.labels) for axis in grid.axes}
