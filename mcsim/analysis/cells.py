"""One method's results, looked up cell by cell. A cell is given by its label on each dimension."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.conditions import OUTPUT_PREFIX, holds
from mcsim.analysis.pairing import Element as Element
from mcsim.analysis.pairing import Vector, element_name
from mcsim.analysis.results import Results, layout_of, output_names
from mcsim.config import (
    DESIGN,
    DESIGNS,
    WHICH_DESIGN,
    Label,
    is_design,
    key_owner,
    key_parameter,
    key_path,
    label_text,
    matches,
    owner_of,
    unwrap,
)
from mcsim.elements import Elements
from mcsim.errors import InputError, unknown
from mcsim.experiment import Grid
from mcsim.outcome import PENDING
from mcsim.store import ON_DEMAND

Cell: TypeAlias = Mapping[str, Label]

_LARGEST_SCENARIO = 256 << 20


class MethodResults:
    """A method's outputs and parameters in each cell.

    Attributes
    ----------
    outputs
        The names of what the method returned.
    labels
        The labels of each of its dimensions.
    """

    def __init__(self, results: Results, method: str) -> None:
        if method not in results.datasets:
            raise unknown("method", method, results.datasets)
        self.method = method
        self._every = results.datasets.values()
        self._vectors: dict[Any, Vector | None] = {}
        self._dataset = results.datasets[method]
        self._arrays = {}
        for output, array in self._dataset.data_vars.items():
            if ON_DEMAND not in array.attrs:
                self._arrays[output] = array.to_numpy()
        self._last_read: dict[str, dict[tuple[int, ...], NDArray[Any]]] = {}
        self._elements: dict[str, dict[Element, Element]] = {}
        self.outputs = output_names(self._dataset)

        self.labels: dict[str, list[Label]] = {}
        self._places: dict[str, dict[Label, int]] = {}
        self._dims_by_key = {}
        self._grid = Grid(results.experiment, method)
        for axis in self._grid.axes:
            labels = self._dataset[axis.name].to_numpy().tolist()
            self.labels[axis.name] = labels
            self._places[axis.name] = {label: place for place, label in enumerate(labels)}
            self._dims_by_key[axis.swept_key] = axis.name

        # A parameter goes by its key or by the key's last part, where the design's comes first.
        self._keys: dict[str, str] = {}
        for key in results.experiment.parameter_keys():
            if is_design(key_owner(key)) or key_owner(key) == owner_of(method):
                self._keys[key] = key
                self._keys.setdefault(key_parameter(key), key)

    def begun_cells(self) -> Iterator[Cell]:
        """The cells in which anything has been run, less repeats along another design's factor."""
        counts = np.ravel((self._arrays["status"] != PENDING).sum(axis=-1))
        fullest: dict[tuple[Any, ...], tuple[int, Cell]] = {}
        for labels, count in zip(product(*self.labels.values()), counts.tolist(), strict=True):
            if count:
                cell: Cell = dict(zip(self.labels, labels, strict=True))
                key = tuple(self.shown(cell).values())
                if count > fullest.get(key, (0,))[0]:
                    fullest[key] = count, cell
        for _, cell in fullest.values():
            yield cell

    def shown(self, cell: Cell) -> Mapping[str, Any]:
        """A cell's labels, with None for a swept parameter that the cell's design does not take."""
        experiment = self._grid.experiment
        if not experiment.has_named_designs:
            return cell
        owner = f"{DESIGNS}.{self.parameter(WHICH_DESIGN, cell)}"
        shown: dict[str, Any] = dict(cell)
        for axis in self._grid.scenario_axes:
            key = axis.swept_key
            if key is None or key == WHICH_DESIGN or owner not in experiment.designs:
                continue
            is_shared = key_owner(key) == DESIGN and experiment.designs[owner].takes_parameter(
                key_path(key)[0]
            )
            if key_owner(key) != owner and not is_shared:
                shown[axis.name] = None
        return shown

    def scenarios(self, conditions: Mapping[str, Any]) -> Iterator[xr.Dataset]:
        """The dataset in parts that fit in memory, if some cell of theirs meets the conditions."""
        if all(name in self._arrays for name in self.outputs):
            yield self._dataset
            return
        dims = [axis.name for axis in self._grid.scenario_axes]
        wanted = [cell for cell in self.begun_cells() if self.meets(cell, conditions)]
        for labels in dict.fromkeys(tuple(cell[dim] for dim in dims) for cell in wanted):
            places = [self._places[dim][label] for dim, label in zip(dims, labels, strict=True)]
            yield self._dataset.isel(
                {dim: slice(at, at + 1) for dim, at in zip(dims, places, strict=True)}
            )

    def has(self, cell: Cell) -> bool:
        """Whether the method has a cell with these labels."""
        return all(cell.get(dim) in places for dim, places in self._places.items())

    def values(self, name: str, cell: Cell) -> NDArray[Any]:
        """A variable in a cell; shape (replications, ...)."""
        index = tuple(places[cell[dim]] for dim, places in self._places.items())
        if name in self._arrays:
            return self._arrays[name][index]  # type: ignore[no-any-return]
        return self._read(name, index)

    def _read(self, name: str, index: tuple[int, ...]) -> NDArray[Any]:
        """A cell of a large output. Its scenario is read with it, since chunks hold all of that."""
        variable = self._dataset.variables[name]
        cut = len(self._grid.scenario_axes)
        if variable.nbytes / self._grid.scenarios > _LARGEST_SCENARIO:
            cut = len(index)
        kept = self._last_read.setdefault(name, {})
        # A measure may go back and forth between a cell and its null cell.
        part = kept.pop(index[:cut], None)
        if part is None:
            if len(kept) > 1:
                del kept[next(iter(kept))]
            part = variable[index[:cut]].to_numpy()
        kept[index[:cut]] = part
        return np.asarray(part[index[cut:]])

    def elements(self, name: str) -> dict[Element, Element]:
        """Each element of an output, and its position, which differ after a selection."""
        if name not in self._elements:
            variable = self._dataset[name]
            dims = variable.dims[len(self.labels) + 1 :]
            numbers = [variable[dim].to_numpy().tolist() for dim in dims]
            positions = np.ndindex(*map(len, numbers))
            self._elements[name] = dict(zip(product(*numbers), positions, strict=True))
        return self._elements[name]

    def element_values(self, name: str, cell: Cell, element: Element | None) -> NDArray[Any]:
        """One element of an output in a cell, which is NaN if the output lacks it."""
        values = self.values(name, cell)
        if values.ndim == 1:
            return values
        position = self.elements(name).get(element)  # type: ignore[arg-type]
        if position is None:
            return np.full(len(values), np.nan)
        return values[(slice(None), *position)]

    def vector(self, name: str, cell: Cell) -> Vector | None:
        """The elements that an output has in a cell; None if it is a number."""
        if () in self.elements(name):
            return None
        layout = layout_of(self._dataset, name)
        key = (name, *(cell[dim] for dim in self.labels if layout.is_ragged))
        if key not in self._vectors:
            axes = [list(layout.along(axis)) for axis in range(len(layout.shape))]
            if layout.is_ragged:
                axes = self._used(name, cell, axes, layout)
            has_one_order = all(
                len({layout.along(axis)[label] for label in labels}) == len(labels)
                for axis, labels in enumerate(axes)
            )
            called = f"{name} of {self.method}"
            self._vectors[key] = Vector.along(called, axes, any(layout.labels), has_one_order)
        return self._vectors[key]

    def has_rival_order(self, name: str) -> bool:
        """Whether another method has an output of this name, with its labels in another order."""
        own = layout_of(self._dataset, name).names(0) or []
        for other in self._every:
            theirs = layout_of(other, name).names(0) if name in other else None
            if theirs and theirs != own and set(theirs) == set(own):
                return True
        return False

    def labels_of_any_method(self, name: str) -> dict[str, int]:
        """Every element of some method's output of this name, as text, numbered as they occur."""
        names: dict[str, int] = {}
        for dataset in self._every:
            if name in dataset:
                layout = layout_of(dataset, name)
                for element in product(*map(layout.along, range(len(layout.shape)))):
                    names.setdefault(element_name(element), len(names))
        return names

    def _used(
        self, name: str, cell: Cell, axes: list[list[Any]], layout: Elements
    ) -> list[list[Any]]:
        """Along each axis, the labels or positions that a cell has, selected or not."""
        is_used = ~np.isnan(self.values(name, cell)).all(axis=0)
        if not is_used.any():  # nothing is known of a cell that has failed throughout
            return [[] for _ in axes]
        kept = []
        for axis, labels in enumerate(axes):
            used = {own[axis] for own, position in self.elements(name).items() if is_used[position]}
            unused = {own[axis] for own in self.elements(name)} - used
            if layout.names(axis) is None:
                end = min((each for each in unused if each > max(used)), default=len(labels))
                kept.append(labels[:end])
            else:
                kept.append([label for label in labels if label not in unused])
        return kept

    def key_of(self, name: str) -> str | None:
        """The key of a parameter that is given by its key, or by the key's last part."""
        return self._keys.get(name)

    def parameter(self, key: str, cell: Cell) -> Any:
        """The value of a parameter in a cell."""
        places = [axis.labels.index(cell[axis.name]) for axis in self._grid.axes]
        number = int(np.ravel_multi_index(places, self._grid.shape)) if places else 0
        return unwrap(self._grid.value(key, number))

    def is_swept(self, key: str) -> bool:
        """Whether a key's values are the labels of a dimension."""
        return key in self._dims_by_key

    def find_label(self, name: str, wanted: Any) -> tuple[str, Label | None]:
        """The dimension that a name or key stands for, and its label that matches, if any."""
        dim = self._dims_by_key.get(name, name)
        if dim not in self.labels:
            raise unknown(f"dimension of {self.method}", name, self.labels)
        for label in self.labels[dim]:
            if matches(label, wanted):
                return dim, label
        return dim, None

    def require_labels(self, wanted: Mapping[str, Any]) -> dict[str, Label]:
        """The labels that values stand for, by dimension. Each must exist."""
        found = {}
        for name, value in wanted.items():
            dim, label = self.find_label(name, value)
            if label is None:
                have = ", ".join(map(label_text, self.labels[dim]))
                raise InputError(f"no cell has {dim}={label_text(value)}; {dim} is one of {have}")
            is_list = isinstance(value, list | tuple)
            if is_list and sum(matches(each, value) for each in self.labels[dim]) > 1:
                raise InputError(
                    f"{dim}={label_text(value)} picks several cells to compare with, and there can "
                    "be only one; give each a measure of its own, or sweep what they differ in"
                )
            found[dim] = label
        return found

    def meets(self, cell: Cell, conditions: Mapping[str, Any]) -> bool:
        """Whether a cell meets the conditions that concern this method."""
        for name, wanted in conditions.items():
            if self.shown(cell).get(self._dims_by_key.get(name, name), name) is None:
                continue
            if name == "method":
                value: Any = self.method
            elif name in cell:
                value = cell[name]
            elif name in self._dims_by_key:
                value = cell[self._dims_by_key[name]]
            elif name in self._keys:
                value = self.parameter(self._keys[name], cell)
            else:
                continue
            if not holds(value, wanted):
                return False
        return True

    def on_outputs(self, conditions: Mapping[str, Any]) -> dict[str, Any]:
        """The conditions that concern this method's outputs, by output."""
        found = {}
        for name, wanted in conditions.items():
            output = name.removeprefix(OUTPUT_PREFIX)
            is_taken = name in self.labels or name in self._keys or name in ("measure", "element")
            if output in self.outputs and not is_taken:
                found[output] = wanted
        return found
