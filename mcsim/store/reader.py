"""Reading a store, with every chunk checked: its arrays, and each method's dataset."""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mcsim.config import Label
from mcsim.elements import Elements, conform
from mcsim.errors import InputError
from mcsim.experiment import Counts, Experiment, Grid, grids_of, with_recorders
from mcsim.outcome import FAILED, PENDING, WARNED, as_index, succeeded
from mcsim.store.chunks import MESSAGES, STATUS, ChunkedArray
from mcsim.store.manifest import Manifest
from mcsim.store.on_demand import LARGEST_READ_AT_ONCE, ON_DEMAND, on_demand

LAYOUT = "layout"
"""The attribute under which an output in a dataset has its `Elements`."""

_READ_ATTEMPTS = 5


@dataclass
class Store:
    """A store on disk: its folder, its manifest and the grid of each method."""

    path: Path
    manifest: Manifest
    grids: dict[str, Grid] = field(init=False)
    _arrays: dict[tuple[str, str], ChunkedArray] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.grids = grids_of(self.manifest.experiment)

    @classmethod
    def open(cls, path: Path) -> Self:
        """Open a store for reading."""
        return cls(path, Manifest.read(path))

    def set_layout(self, method: str, name: str, entry: dict[str, Any]) -> None:
        """Enter an array in the manifest, or say more of one whose chunks stay as they are."""
        self.manifest.arrays[method][name] = entry
        self._arrays.pop((method, name), None)

    def mark_unfinished(self) -> None:
        """Note in the manifest that the stored rejection frequencies are out of date."""
        self.manifest.finished = False
        self.manifest.summaries = {}

    def array(self, method: str, name: str) -> ChunkedArray:
        """One variable of one method."""
        if (method, name) not in self._arrays:
            layout = self.manifest.arrays[method][name]
            self._arrays[method, name] = ChunkedArray(
                self.path / method / name,
                self.grids[method],
                Elements.from_json(layout),
                layout["chunk"],
            )
        return self._arrays[method, name]

    def status(self, method: str, cells: NDArray[np.intp], replications: int) -> NDArray[np.int8]:
        """The status of some cells, of which -1 is not stored; shape (cells, replications)."""
        return self.gather(method, STATUS, cells, np.ones((len(cells), replications), dtype=bool))

    def gather(
        self,
        method: str,
        name: str,
        cells: NDArray[np.intp],
        wanted: NDArray[np.bool_],
        start: int = 0,
    ) -> NDArray[Any]:
        """A variable where `wanted`, of shape (cells, replications), and its fill elsewhere.

        The replications count from `start`.
        """
        array = self.array(method, name)
        shape = (*wanted.shape, *array.shape)
        if array.dtype.kind == "O" and not wanted.any():  # takes no memory
            return np.broadcast_to(np.array("", dtype=object), shape)
        gathered = np.full(shape, array.fill, array.dtype)
        stop = min(start + wanted.shape[1], self.manifest.replications)
        for scenario, positions, settings in by_scenario(cells, array.grid):
            target = as_index(positions)
            source = as_index(settings)
            for span in array.spans(start, stop):
                keep = wanted[target, span.in_run]
                if not keep.any():
                    continue
                values = array.read(scenario, span.number)[source, span.in_chunk]
                if (array.unwritten(values) & keep).any():
                    state = "older than the status that promises its values"
                    raise array.damage(scenario, span.number, state)
                if not keep.all():
                    values = values.copy()
                    values[~keep] = array.fill
                gathered[target, span.in_run] = values
        return gathered

    def datasets(
        self,
        experiment: Experiment | None = None,
        counts: Counts | None = None,
        variables: Collection[str] | None = None,
    ) -> dict[str, xr.Dataset]:
        """The results as a dataset per method. A large output is read only when it is used.

        Parameters
        ----------
        experiment
            The one whose cells are wanted; by default the store's own.
        counts
            The replications wanted of each cell; by default all.
        variables
            The names of those wanted; by default all.
        """
        experiment = experiment or self.manifest.experiment
        grids = grids_of(experiment)
        if counts is None:
            counts = {
                name: np.full(grid.cells, self.manifest.replications)
                for name, grid in grids.items()
            }
        counts = with_recorders(experiment, counts)
        datasets = {}
        recorded: dict[Any, xr.DataArray] = {}
        for method, grid in grids.items():
            if method not in experiment.recorders:
                datasets[method] = self._dataset(grid, counts[method], variables)
            elif variables is None or method in variables:
                recorded.update(self._dataset(grid, counts[method], [method]).data_vars)
        for method in datasets:
            for name, variable in recorded.items():
                datasets[method] = _with_recorded(datasets[method], grids[method], name, variable)
        return datasets

    def _dataset(
        self, grid: Grid, counts: NDArray[np.int64], names: Collection[str] | None
    ) -> xr.Dataset:
        method = grid.method
        cells = grid.locate_in(self.grids[method])
        replications = max(1, int(counts.max()))
        # The status goes first: a run writes it last, so whatever it calls done is there to read.
        status = self.status(method, cells, replications)
        for cell in np.flatnonzero(counts < replications):
            status[cell, counts[cell] :] = PENDING
        layouts = self.manifest.elements(method)
        coords = coordinates(grid) | {"replication": pd.RangeIndex(replications)}
        variables = {}
        for name in (*layouts, STATUS, *MESSAGES):
            if names is not None and name not in names:
                continue
            if (
                name in layouts
                and 8 * status.size * prod(layouts[name].shape) > LARGEST_READ_AT_ONCE
            ):
                variables[name] = self._on_demand(grid, name, cells, status)
                coords.update(element_coordinates(name, layouts[name]))
                continue
            values: NDArray[Any] = status
            if name != STATUS:
                values = self.gather(method, name, cells, holds_data(name, status))
            attributes = {}
            if name in layouts:
                values, elements = _less_unused(values, layouts[name])
                coords.update(element_coordinates(name, elements))
                attributes = {LAYOUT: elements}
            dims = (*grid.dims, "replication", *output_dims(name, values.shape[2:]))
            shaped = values.reshape(*grid.shape, *values.shape[1:])
            # The fast path keeps xarray from scanning every message for dates.
            variables[name] = xr.Variable(dims, shaped, attributes, fastpath=True)
        return xr.Dataset(variables, coords)

    def _on_demand(
        self, grid: Grid, name: str, cells: NDArray[np.intp], status: NDArray[np.int8]
    ) -> xr.Variable:
        elements = self.array(grid.method, name).elements

        def read_cells(own: NDArray[np.intp]) -> NDArray[Any]:
            return self.gather(grid.method, name, cells[own], succeeded(status[own]))

        data = on_demand(self.path, read_cells, grid.shape, (status.shape[1], *elements.shape))
        dims = (*grid.dims, "replication", *output_dims(name, elements.shape))
        return xr.Variable(dims, data, {LAYOUT: elements, ON_DEMAND: True})


def read_whole(path: Path) -> tuple[Manifest, dict[str, xr.Dataset]]:
    """Read every cell of a store, also of one that a run is writing or extending."""
    for _ in range(_READ_ATTEMPTS):
        before = _manifest_stamp(path)
        try:
            store = Store.open(path)
            datasets = store.datasets()
        except InputError:
            time.sleep(0.02)
            if _manifest_stamp(path) == before:
                raise
            continue
        if _manifest_stamp(path) == before:
            return store.manifest, datasets
    store = Store.open(path)
    return store.manifest, store.datasets()


def holds_data(name: str, status: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Where, going by the status, a variable other than the status has been written."""
    if name == "error":
        return np.equal(status, FAILED)
    if name == "warning":
        return np.equal(status, WARNED)
    return succeeded(status)


def by_scenario(
    cells: NDArray[np.intp], grid: Grid
) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.intp]]]:
    """Group cells by scenario: the scenario, their positions in `cells`, and their settings."""
    present = np.flatnonzero(cells >= 0)
    scenarios, settings = np.divmod(cells[present], grid.settings)
    order = np.argsort(scenarios, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(scenarios[order])) + 1):
        if group.size:
            yield int(scenarios[group[0]]), present[group], settings[group]


def coordinate(labels: Sequence[Label]) -> NDArray[Any]:
    """Labels as an array; text is held as objects, so that it has no fixed width."""
    if isinstance(labels[0], str):
        return np.array(labels, dtype=object)
    return np.array(labels)


def coordinates(grid: Grid) -> dict[str, Any]:
    """The coordinate of each of a grid's dimensions."""
    return {axis.name: coordinate(axis.labels) for axis in grid.axes}


def output_dims(name: str, shape: Sequence[int]) -> list[str]:
    """The dimensions of an output that is an array in each replication."""
    return [f"{name}_dim_{axis}" for axis in range(len(shape))]


def element_coordinates(name: str, elements: Elements) -> dict[str, NDArray[Any]]:
    """The labels of an output, by each of its dimensions that has any."""
    found = {}
    for axis, dim in enumerate(output_dims(name, elements.shape)):
        if labels := elements.names(axis):
            is_mixed = len({isinstance(label, str) for label in labels}) > 1
            found[dim] = coordinate(list(map(str, labels)) if is_mixed else labels)
    return found


def _with_recorded(
    dataset: xr.Dataset, grid: Grid, name: str, recorded: xr.DataArray
) -> xr.Dataset:
    """A method's results with a part of each sample, which is the same for all its settings."""
    own = recorded.isel(replication=slice(dataset.sizes["replication"]))
    sizes: dict[Any, int] = {dim: dataset.sizes[dim] for dim in (*grid.dims, "replication")}
    variable: Any = own.variable
    spread = variable.set_dims({**sizes, **own.sizes})
    return dataset.assign({name: spread}).assign_coords(own.coords)


def _less_unused(values: NDArray[Any], elements: Elements) -> tuple[NDArray[Any], Elements]:
    """An output of shape (cells, replications, ...) less the elements of other cells."""
    if not elements.is_ragged or np.isnan(values).all():
        return values, elements
    used = ~np.isnan(values).all(axis=(0, 1))
    shape = []
    labels: list[Any] = []
    for axis, own in enumerate(elements.labels):
        kept = np.flatnonzero(np.moveaxis(used, axis, 0).reshape(used.shape[axis], -1).any(axis=1))
        shape.append(len(kept) if own else int(kept[-1]) + 1)
        labels.append(own and tuple(own[place] for place in kept))
    needed = replace(elements, shape=tuple(shape), labels=tuple(labels))
    return conform(values, elements, needed), needed


def _manifest_stamp(path: Path) -> tuple[int, int] | None:
    """A value that changes whenever the manifest is replaced."""
    try:
        stat = (path / ".zattrs").stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns
