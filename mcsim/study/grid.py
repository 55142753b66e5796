"""The cells of one method, as a table: design axes make its rows, tuning axes its columns."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.study.experiment import DESIGN, Axis, Experiment, owner_of, split_key
from mcsim.study.values import Label, follow_links, links_in, matches


class Grid:
    """The cells of one method. Every method of an experiment has the same rows."""

    def __init__(self, experiment: Experiment, method: str) -> None:
        self.experiment = experiment
        self.method = method
        self._owner = owner_of(method)
        self.row_axes = [axis for axis in experiment.axes if axis.touches(DESIGN)]
        self.column_axes = [
            axis
            for axis in experiment.axes
            if not axis.touches(DESIGN) and (axis.touches(self._owner) or not axis.keys)
        ]
        self.axes = [*self.row_axes, *self.column_axes]
        self.dims = tuple(axis.name for axis in self.axes)
        self.shape = tuple(len(axis.labels) for axis in self.axes)
        self.rows = prod(self.shape[: len(self.row_axes)])
        self.columns = prod(self.shape[len(self.row_axes) :])

    def design_parameters(self, row: int) -> dict[str, Any]:
        """What the design is called with in a row."""
        given = {**self.experiment.design.parameters, **_own(self._row_settings[row], DESIGN)}
        return self._follow_links(given, given)

    def method_parameters(self, row: int, column: int) -> dict[str, Any]:
        """What the method is called with in a cell."""
        given = {
            **self.experiment.methods[self.method].parameters,
            **_own(self._row_settings[row], self._owner),
            **_own(self._column_settings[column], self._owner),
        }
        return self._follow_links(given, self.design_parameters(row)) if links_in(given) else given

    def design_cell(self, row: int) -> str:
        """Text that is equal for rows with one design, which therefore share their samples."""
        return self.experiment.design.identify(self.design_parameters(row))

    def labels(self, row: int, column: int) -> dict[str, Label]:
        """A cell's coordinates."""
        index = np.unravel_index(row * self.columns + column, self.shape)
        return {axis.name: axis.labels[at] for axis, at in zip(self.axes, index, strict=True)}

    def matching(self, conditions: Mapping[str, Any]) -> NDArray[np.bool_]:
        """The cells that meet every condition on a key, an axis or ``method``; (rows, columns)."""
        met = np.ones(self.shape, dtype=bool)
        for key, wanted in conditions.items():
            position, values = self._values_of(key)
            hits = np.array([matches(value, wanted) for value in values])
            met &= hits.reshape([-1 if at == position else 1 for at in range(len(self.shape))])
        return met.reshape(self.rows, self.columns)

    def locate_in(self, other: "Grid") -> NDArray[np.intp]:
        """For each cell, the flat index of the one in `other` with equal parameters, or -1."""
        if self.experiment is other.experiment or self._definition() == other._definition():
            return np.arange(self.rows * self.columns).reshape(self.rows, self.columns)
        # Two cases may set the same values; the one with the same name is then preferred.
        found: dict[object, int] = {}
        for index, (values, cases) in enumerate(other._identities()):
            found.setdefault(values, index)
            found[values, cases] = index
        located = [found.get(cell, found.get(cell[0], -1)) for cell in self._identities()]
        return np.array(located).reshape(self.rows, self.columns)

    def _definition(self) -> object:
        stored = self.experiment.to_json()
        return stored["design"], stored["methods"][self.method], stored["axes"]

    def _identities(self) -> Iterable[tuple[tuple[str, str], tuple[Label, ...]]]:
        method = self.experiment.methods[self.method]
        cases = [axis.name for axis in self.axes if axis.swept_key is None]
        for row in range(self.rows):
            design = self.design_cell(row)
            for column in range(self.columns):
                names = tuple(self.labels(row, column)[name] for name in cases)
                yield (design, method.identify(self.method_parameters(row, column))), names

    def _values_of(self, key: str) -> tuple[int | None, Sequence[Any]]:
        """The axis along which a key varies, if any, and its values there."""
        if key == "method":
            return None, [self.method]
        for position, axis in enumerate(self.axes):
            if key == axis.name:
                return position, axis.labels
            if key in axis.keys:
                fixed = self.experiment.value(key)
                return position, [setting.get(key, fixed) for setting in axis.settings]
        if split_key(key)[0] in (DESIGN, self._owner):
            return None, [self.experiment.value(key)]
        return None, [_OF_ANOTHER_METHOD]

    def _follow_links(self, given: dict[str, Any], design: Mapping[str, Any]) -> dict[str, Any]:
        known = {**self.experiment.design.defaults, **design}
        return dict(follow_links(given, known.__getitem__))

    @cached_property
    def _row_settings(self) -> list[dict[str, Any]]:
        return _cross(self.row_axes)

    @cached_property
    def _column_settings(self) -> list[dict[str, Any]]:
        return _cross(self.column_axes)


_OF_ANOTHER_METHOD = "\0"


def _cross(axes: Sequence[Axis]) -> list[dict[str, Any]]:
    return [
        {key: value for setting in point for key, value in setting.items()}
        for point in product(*(axis.settings for axis in axes))
    ]


def _own(settings: Mapping[str, Any], owner: str) -> dict[str, Any]:
    split = ((split_key(key), value) for key, value in settings.items())
    return {name: value for (whose, name), value in split if whose == owner}
