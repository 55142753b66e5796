"""One method's results, cell by cell."""

from collections.abc import Iterator, Mapping
from itertools import compress, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, unknown
from mcsim.outcome import PENDING
from mcsim.store.results import Results, output_names
from mcsim.study.experiment import DESIGN, owner_of, split_key
from mcsim.study.grid import Grid
from mcsim.study.values import Label, follow_links, label_text, matches

Cell = Mapping[str, Label]


class Cells:
    """Finds a method's outputs and parameters in the cell that has given coordinates."""

    def __init__(self, results: Results, method: str) -> None:
        if method not in results.datasets:
            raise unknown("method", method, results.datasets)
        dataset = results.datasets[method]
        self.method, self._dataset = method, dataset
        self._elements: dict[str, dict[tuple[int, ...], tuple[int, ...]]] = {}
        self.outputs = output_names(dataset)
        self._experiment = results.experiment
        self._axes = {axis.name: axis for axis in Grid(results.experiment, method).axes}
        self.labels: dict[str, list[Label]] = {
            d: dataset[d].to_numpy().tolist() for d in self._axes
        }
        self._places = {d: {x: at for at, x in enumerate(xs)} for d, xs in self.labels.items()}
        self._arrays = {str(n): v.to_numpy() for n, v in dataset.data_vars.items()}
        owners = (DESIGN, owner_of(method))
        self._keys = [k for k in self._experiment.parameter_keys() if split_key(k)[0] in owners]

    def __iter__(self) -> Iterator[Cell]:
        """The cells in which anything has been run."""
        begun = np.ravel((self._arrays["status"] != PENDING).any(axis=-1))
        for labels in compress(product(*self.labels.values()), begun):
            yield dict(zip(self.labels, labels, strict=True))

    def has(self, cell: Cell) -> bool:
        """Whether the method has a cell with these coordinates."""
        return all(cell.get(dim) in places for dim, places in self._places.items())

    def values(self, name: str, cell: Cell) -> NDArray[Any]:
        """A variable in a cell; shape (replications, ...)."""
        index = tuple(places[cell[dim]] for dim, places in self._places.items())
        return self._arrays[name][index]  # type: ignore[no-any-return]

    def elements(self, name: str) -> dict[tuple[int, ...], tuple[int, ...]]:
        """The position of each element of an output, by its number; a scalar has the one ()."""
        if name not in self._elements:
            variable = self._dataset[name]
            dims = variable.dims[len(self.labels) + 1 :]
            numbers = [variable[dim].to_numpy().tolist() for dim in dims]
            positions = np.ndindex(*map(len, numbers))
            self._elements[name] = dict(zip(product(*numbers), positions, strict=True))
        return self._elements[name]

    def key_of(self, name: str) -> str | None:
        """The key of a parameter that is given by its key, or by the key's last part."""
        short = (key for key in self._keys if split_key(key)[1] == name)
        return name if name in self._keys else next(short, None)

    def parameter(self, key: str, cell: Cell) -> Any:
        """The value of a parameter in a cell."""
        value, axis = self._experiment.value(key), self._experiment.axis_setting(key)
        if axis is not None:
            value = axis.settings[axis.labels.index(cell[axis.name])].get(key, value)
        return follow_links(value, lambda source: self.parameter(f"{DESIGN}.{source}", cell))

    def label(self, name: str, wanted: Any) -> tuple[str, Label | None]:
        """The dimension that a name or key stands for, and its label that matches, if any."""
        swept = {axis.swept_key: axis.name for axis in self._axes.values() if axis.swept_key}
        dim = swept.get(name, name)
        if dim not in self.labels:
            raise unknown(f"dimension of {self.method}", name, self.labels)
        return dim, next((label for label in self.labels[dim] if matches(label, wanted)), None)

    def require_label(self, name: str, wanted: Any) -> tuple[str, Label]:
        """As `label`, but the label must exist."""
        dim, label = self.label(name, wanted)
        if label is None:
            have = ", ".join(map(label_text, self.labels[dim]))
            raise InputError(f"no cell has {dim}={label_text(wanted)}; {dim} is one of {have}")
        return dim, label

    def meets(self, cell: Cell, conditions: Mapping[str, Any]) -> bool:
        """Whether a cell meets the conditions that concern this method."""
        for name, wanted in conditions.items():
            key = self.key_of(name)
            if name == "method" or name in cell:
                value = self.method if name == "method" else cell[name]
            elif key is not None:
                value = self.parameter(key, cell)
            else:
                continue
            if not matches(value, wanted):
                return False
        return True
