"""The grid of one method: every combination of parameter values on which it runs.

A *scenario* is a point of the axes that vary the design, and a *setting* a point of the axes that
vary only the method. A *cell* is one setting in one scenario. Cells are numbered scenario by
scenario, so that cell = scenario * settings + setting.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.config import (
    DESIGN,
    Label,
    address_of,
    follow_links,
    key_owner,
    key_parameter,
    links_in,
    matches,
    owner_of,
)
from mcsim.errors import InputError
from mcsim.experiment.experiment import Axis, Experiment

Counts: TypeAlias = Mapping[str, NDArray[np.int64]]
"""A number of replications for each cell, by method."""

MAX_CELLS = 1_000_000
MAX_CELL_REPLICATIONS = 500_000_000


class Grid:
    """The cells of one method. Every method of an experiment has the same scenarios.

    Attributes
    ----------
    axes, dims, shape
        The scenarios' axes and then the settings', with their names and lengths.
    scenarios, settings, cells
        How many there are of each.
    """

    def __init__(self, experiment: Experiment, method: str) -> None:
        self.experiment = experiment
        self.method = method
        self._owner = owner_of(method)
        self.scenario_axes: list[Axis] = []
        self.setting_axes: list[Axis] = []
        for axis in experiment.axes:
            if axis.touches(DESIGN):
                self.scenario_axes.append(axis)
            elif axis.touches(self._owner) or not axis.keys:
                self.setting_axes.append(axis)
        self.axes = [*self.scenario_axes, *self.setting_axes]
        self.dims = tuple(axis.name for axis in self.axes)
        self.shape = tuple(len(axis.labels) for axis in self.axes)
        self.scenarios = prod(self.shape[: len(self.scenario_axes)])
        self.settings = prod(self.shape[len(self.scenario_axes) :])
        self.cells = self.scenarios * self.settings

    def design_parameters(self, scenario: int) -> dict[str, Any]:
        """What the design is called with in a scenario."""
        given = dict(self.experiment.design.parameters)
        given.update(_parameters_of(DESIGN, self._scenario_points[scenario]))
        return self._follow_links(given, given)

    def method_parameters(self, cell: int) -> dict[str, Any]:
        """What the method is called with in a cell."""
        scenario, setting = divmod(cell, self.settings)
        given = dict(self.experiment.methods[self.method].parameters)
        given.update(_parameters_of(self._owner, self._scenario_points[scenario]))
        given.update(_parameters_of(self._owner, self._setting_points[setting]))
        if not links_in(given):
            return given
        return self._follow_links(given, self.design_parameters(scenario))

    def design_cell(self, scenario: int) -> str:
        """Text that is equal for scenarios with equal design parameters, which share samples."""
        return self.experiment.design.identify(self.design_parameters(scenario))

    @cached_property
    def design_cells(self) -> dict[str, list[int]]:
        """The scenarios of each design cell."""
        groups: dict[str, list[int]] = {}
        for scenario in range(self.scenarios):
            groups.setdefault(self.design_cell(scenario), []).append(scenario)
        return groups

    def address(self, scenario: int) -> str:
        """The part of a scenario's streams' addresses that comes from the design's parameters."""
        if self.experiment.common_random_numbers:
            return ""
        return self.experiment.design.identify(self.design_parameters(scenario), address_of)

    def labels(self, cell: int) -> dict[str, Label]:
        """A cell's coordinates."""
        index = np.unravel_index(cell, self.shape)
        return {axis.name: axis.labels[at] for axis, at in zip(self.axes, index, strict=True)}

    def matching(self, conditions: Mapping[str, Any]) -> NDArray[np.bool_]:
        """Whether each cell meets every condition on a key, a dimension or ``method``."""
        met = np.ones(self.shape, dtype=bool)
        for name, wanted in conditions.items():
            met &= self._meets(name, wanted)
        return met.ravel()

    def locate_in(self, other: "Grid") -> NDArray[np.intp]:
        """For each cell, the number of the one in `other` that has equal parameters, or -1."""
        if self.experiment is other.experiment or self._definition() == other._definition():
            return np.arange(self.cells)
        by_values: dict[tuple[str, str], int] = {}
        by_values_and_cases = {}
        for cell, (values, cases) in enumerate(other._identities()):
            by_values.setdefault(values, cell)
            by_values_and_cases[values, cases] = cell
        located = []
        for values, cases in self._identities():
            # Two cases may set the same values; the one with the same name is then preferred.
            located.append(by_values_and_cases.get((values, cases), by_values.get(values, -1)))
        return np.array(located)

    def check_size(self, replications: int) -> None:
        """Refuse a grid whose results could not be read back."""
        if self.cells > MAX_CELLS or self.cells * replications > MAX_CELL_REPLICATIONS:
            raise InputError(
                f"sweep: {self.method} has {self.cells:,} cell(s) of {replications:,} "
                f"replications; the limit per method is {MAX_CELLS:,} cells and "
                f"{MAX_CELL_REPLICATIONS:,} replications in all. Sweep fewer values, or split "
                "the study"
            )

    def _definition(self) -> object:
        stored = self.experiment.to_json()
        return stored["design"], stored["methods"][self.method], stored["axes"]

    def _identities(self) -> Iterator[tuple[tuple[str, str], tuple[Label, ...]]]:
        """For each cell, its design's and its method's values as text, and its cases' labels."""
        method = self.experiment.methods[self.method]
        case_dims = [axis.name for axis in self.axes if axis.swept_key is None]
        for scenario in range(self.scenarios):
            design = self.design_cell(scenario)
            for cell in range(scenario * self.settings, (scenario + 1) * self.settings):
                values = design, method.identify(self.method_parameters(cell))
                yield values, tuple(self.labels(cell)[dim] for dim in case_dims)

    def _meets(self, name: str, wanted: Any) -> bool | NDArray[np.bool_]:
        """Where one condition holds, in a shape that broadcasts against the grid."""
        if name == "method":
            return matches(self.method, wanted)
        for position, axis in enumerate(self.axes):
            if name == axis.name:
                values: Sequence[Any] = axis.labels
            elif name in axis.keys:
                values = self.experiment.values_of(name)
            else:
                continue
            shape = [1] * len(self.axes)
            shape[position] = len(values)
            return np.reshape([matches(value, wanted) for value in values], shape)
        if key_owner(name) in (DESIGN, self._owner):
            return matches(self.experiment.value(name), wanted)
        return False  # it is about another method

    def _follow_links(self, given: dict[str, Any], design: Mapping[str, Any]) -> dict[str, Any]:
        known = {**self.experiment.design.defaults, **design}
        return dict(follow_links(given, known.__getitem__))

    @cached_property
    def _scenario_points(self) -> list[dict[str, Any]]:
        return _cross(self.scenario_axes)

    @cached_property
    def _setting_points(self) -> list[dict[str, Any]]:
        return _cross(self.setting_axes)


def grids_of(experiment: Experiment) -> dict[str, Grid]:
    """The grid of each method."""
    return {method: Grid(experiment, method) for method in experiment.methods}


def _cross(axes: Sequence[Axis]) -> list[dict[str, Any]]:
    """What each combination of the axes' points sets, with the last axis varying fastest."""
    crossed = []
    for points in product(*(axis.points for axis in axes)):
        values: dict[str, Any] = {}
        for point in points:
            values.update(point)
        crossed.append(values)
    return crossed


def _parameters_of(owner: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {key_parameter(key): values[key] for key in values if key_owner(key) == owner}
