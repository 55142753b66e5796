"""The grid of one method: every combination of parameter values on which it runs.

A *scenario* is a point of the axes that vary the design, and a *setting* a point of the axes that
vary only the method. A *cell* is one setting in one scenario. Cells are numbered scenario by
scenario, so that cell = scenario * settings + setting.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import product
from math import prod
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.config import (
    DESIGN,
    DESIGNS,
    WHICH_DESIGN,
    Label,
    address_of,
    follow_links,
    is_design,
    key_owner,
    key_path,
    links_in,
    matches,
    owner_of,
    read_key,
    value_at,
    with_value_at,
)
from mcsim.errors import InputError
from mcsim.experiment.experiment import Axis, Component, Experiment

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

    def design_owner(self, scenario: int) -> str:
        """The design that draws a scenario's samples."""
        if self.experiment.has_named_designs:
            return f"{DESIGNS}.{self._scenario_points[scenario][WHICH_DESIGN]}"
        return DESIGN

    def design_parameters(self, scenario: int) -> dict[str, Any]:
        """What the design is called with in a scenario."""
        owner = self.design_owner(scenario)
        design = self.experiment.designs[owner]
        point = self._scenario_points[scenario]
        varied = {}
        for key, value in point.items():
            is_choice = key == WHICH_DESIGN and owner != DESIGN
            if (
                key_owner(key) == DESIGN
                and design.takes_parameter(key_path(key)[0])
                and not is_choice
            ):
                varied[key] = value
        varied.update(_keys_of(owner, point))
        given = _with_values(design, varied)
        own = {**design.defaults, **given}
        return self._follow_links(given, {DESIGN: own, owner: own})

    def method_parameters(self, cell: int) -> dict[str, Any]:
        """What the method is called with in a cell."""
        scenario, setting = divmod(cell, self.settings)
        method = self.experiment.methods[self.method]
        point = {**self._scenario_points[scenario], **self._setting_points[setting]}
        given = _with_values(method, _keys_of(self._owner, point))
        if not links_in(given):
            return given
        known = {DESIGN: self._design_values(scenario), self._owner: {**method.defaults, **given}}
        return self._follow_links(given, known)

    def value(self, key: str, cell: int) -> Any:
        """The value of a key in a cell; None if the cell's design or method does not have it."""
        scenario = cell // self.settings
        if key == WHICH_DESIGN and self.experiment.has_named_designs:
            return self._scenario_points[scenario][key]
        values = {}
        if key_owner(key) in (DESIGN, self.design_owner(scenario)):
            values = self._design_values(scenario)
        elif key_owner(key) == self._owner:
            values = {
                **self.experiment.methods[self.method].defaults,
                **self.method_parameters(cell),
            }
        return value_at(values, key_path(key))

    def design_cell(self, scenario: int) -> str:
        """Text that is equal for scenarios with one design and equal values: they share samples."""
        owner = self.design_owner(scenario)
        text = self.experiment.designs[owner].identify(self.design_parameters(scenario))
        return text if owner == DESIGN else f"{owner}:{text}"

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
        design = self.experiment.designs[self.design_owner(scenario)]
        return design.identify(self.design_parameters(scenario), address_of)

    def labels(self, cell: int) -> dict[str, Label]:
        """A cell's coordinates."""
        index = np.unravel_index(cell, self.shape)
        return {axis.name: axis.labels[at] for axis, at in zip(self.axes, index, strict=True)}

    def matching(self, conditions: Mapping[str, Any]) -> NDArray[np.bool_]:
        """Whether each cell meets every condition on a key, a dimension or ``method``."""
        met = np.ones(self.shape, dtype=bool)
        for name, wanted in conditions.items():
            met &= self._meets(read_key(name, self.experiment.components), wanted)
        return met.ravel()

    def locate_in(self, other: "Grid") -> NDArray[np.intp]:
        """For each cell, the number of the one in `other` that has equal parameters, or -1."""
        if self.experiment is other.experiment or self._definition == other._definition:
            return np.arange(self.cells)
        by_values: dict[tuple[str, str], int] = {}
        by_values_and_cases = {}
        for cell, (values, cases) in enumerate(other._identities):
            by_values.setdefault(values, cell)
            by_values_and_cases[values, cases] = cell
        located = []
        for values, cases in self._identities:
            # Two cases may set the same values; the one with the same name is then preferred.
            located.append(by_values_and_cases.get((values, cases), by_values.get(values, -1)))
        return np.array(located)

    def check_size(self, replications: int) -> None:
        """Refuse a grid whose results could not be read back."""
        check_count(self.method, self.cells, replications)

    @cached_property
    def _definition(self) -> object:
        stored = self.experiment.to_json()
        return (
            stored.get(DESIGN),
            stored.get(DESIGNS),
            stored["methods"][self.method],
            stored["axes"],
        )

    @cached_property
    def _identities(self) -> list[tuple[tuple[str, str], tuple[Label, ...]]]:
        """For each cell, its design's and its method's values as text, and its cases' labels."""
        method = self.experiment.methods[self.method]
        case_dims = [axis.name for axis in self.axes if axis.swept_key is None]
        identities = []
        for design, scenarios in self.design_cells.items():
            for scenario in scenarios:
                for cell in range(scenario * self.settings, (scenario + 1) * self.settings):
                    values = design, method.identify(self.method_parameters(cell))
                    cases = tuple(self.labels(cell)[dim] for dim in case_dims)
                    identities.append((cell, (values, cases)))
        return [each for _, each in sorted(identities, key=itemgetter(0))]

    def _meets(self, name: str, wanted: Any) -> bool | NDArray[np.bool_]:
        """Where one condition holds, in a shape that broadcasts against the grid."""
        if name == "method":
            return matches(self.method, wanted)
        for position, axis in enumerate(self.axes):
            if name in (axis.name, axis.swept_key):
                values: Sequence[Any] = axis.labels
            elif name in axis.keys and not self.experiment.has_named_designs:
                values = self.experiment.values_of(name)
            else:
                continue
            shape = [1] * len(self.axes)
            shape[position] = len(values)
            return np.reshape([matches(value, wanted) for value in values], shape)
        if name == DESIGN and self.experiment.has_named_designs:
            name = WHICH_DESIGN
        if key_owner(name) != self._owner and not is_design(key_owner(name)):
            return False  # it is about another method
        if not self.experiment.has_named_designs:
            return matches(self.experiment.value(name), wanted)
        met = [matches(self.value(name, cell), wanted) for cell in range(self.cells)]
        return np.reshape(met, self.shape)

    def _design_values(self, scenario: int) -> dict[str, Any]:
        design = self.experiment.designs[self.design_owner(scenario)]
        return {**design.defaults, **self.design_parameters(scenario)}

    def _follow_links(self, given: dict[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
        """Parameters with their links followed, given the values of each owner."""

        def look_up(written: str) -> Any:
            key = read_key(written, known)
            return value_at(known.get(key_owner(key)), key_path(key))

        return dict(follow_links(given, look_up))

    @cached_property
    def _scenario_points(self) -> list[dict[str, Any]]:
        return _cross(self.scenario_axes)

    @cached_property
    def _setting_points(self) -> list[dict[str, Any]]:
        return _cross(self.setting_axes)


def grids_of(experiment: Experiment) -> dict[str, Grid]:
    """The grid of each method. The last few experiments' are kept, with what they worked out."""
    return dict(_grids_of(experiment))


@lru_cache(maxsize=8)
def _grids_of(experiment: Experiment) -> dict[str, Grid]:
    return {method: Grid(experiment, method) for method in experiment.methods}


def with_recorders(experiment: Experiment, counts: Counts) -> Counts:
    """Counts in which what is recorded of a sample is wanted wherever a method wants the sample."""
    grids = grids_of(experiment)
    wanted = {method: counts[method] for method in grids if method not in experiment.recorders}
    by_scenario = [
        own.reshape(grids[name].scenarios, -1).max(axis=1) for name, own in wanted.items()
    ]
    for recorder in experiment.recorders:
        wanted[recorder] = np.repeat(np.max(by_scenario, axis=0), grids[recorder].settings)
    return wanted


def check_count(method: str, cells: int, replications: int) -> None:
    """Refuse more results of a method than could be read back."""
    if cells > MAX_CELLS or cells * replications > MAX_CELL_REPLICATIONS:
        of = f" of {replications:,} replications" if replications > 1 else ""
        raise InputError(
            f"sweep: {method} has {cells:,} cell(s){of}; the limit per method is {MAX_CELLS:,} "
            f"cells and {MAX_CELL_REPLICATIONS:,} replications in all. Sweep fewer values, or "
            "split the study"
        )


def _cross(axes: Sequence[Axis]) -> list[dict[str, Any]]:
    """What each combination of the axes' points sets, with the last axis varying fastest."""
    crossed = []
    for points in product(*(axis.points for axis in axes)):
        values: dict[str, Any] = {}
        for point in points:
            values.update(point)
        crossed.append(values)
    return crossed


def _keys_of(owner: str, point: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in point.items() if key_owner(key) == owner}


def _with_values(component: Component, varied: Mapping[str, Any]) -> dict[str, Any]:
    """A function's fixed parameters, with some keys set. One that leads into a value comes last."""
    given = dict(component.parameters)
    for key in sorted(varied, key=lambda each: len(key_path(each))):
        parameter, *path = key_path(key)
        whole = given.get(parameter, component.defaults.get(parameter))
        given[parameter] = with_value_at(whole, path, varied[key], key)
    return given
